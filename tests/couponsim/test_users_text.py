"""Names are never markup, mathtext, a formula, a terminal's control code or part of a path."""

import csv
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import scenarios
from tests.models import saved, small

NAMES = ["<script>x</script>", r"$\bad{x}$ 中文", "=1+1", "[red]\x1b[2Jx", "_../../up", '@a,"b\nc', "NA", "'=quoted"]


def scenario(**keys):
    markup, maths, formula, escape, path, quoted, missing, apostrophe = NAMES
    chain = {"consumers": 30, "become_alerted": {"uniform": [0, 0.1]}, "stay_alerted": 0.7}
    return small(
        name=markup + escape,
        states=[maths, formula],
        offers={path: {"cost": 3}, markup: {"cost": [1, 12]}},
        segments=[{"name": name, **chain} for name in (formula, maths, quoted, missing, path)],
        policies=[{"use": "optimal", "name": maths}, *({"use": "lazy", "name": n} for n in (escape, path, apostrophe))],
        **keys,
    )


@pytest.mark.parametrize("sweep", [{}, {"segments.0.name": ["=2+2", r"$\bad$"], "seed": [1, 2]}])
def test_names_stay_text_in_every_result(cli, tmp_path, sweep):
    code, out, error = cli("run", saved(tmp_path, scenario(sweep=sweep)), "--out", "out")
    assert (code, error) == (0, "")
    assert "\x1b" not in out
    assert r"<script>x</script>[red]\x1b[2Jx" in out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "study.toml"]

    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    texts = {
        text.strip()
        for figure in tmp_path.glob("out/figures/*")
        for text in ElementTree.parse(figure).getroot().itertext()
    }
    assert {NAMES[1], NAMES[4]} <= texts
    for table in tmp_path.glob("out/*.csv"):
        with table.open(encoding="utf-8", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "@"))]
    results = scenarios.Results(tmp_path / "out")
    assert results.summary.policy[:4].tolist() == [NAMES[n] for n in (1, 3, 4, 7)]
    assert {NAMES[5], "NA"} <= set(results.segments.segment)


def test_identifiers_in_a_send_list_match_the_users_own(tmp_path, caplog):
    customers = sorted(["=1+1", "007", "+4915112345678", "-12", "NA", "1e5", "Zoë"])
    log = pd.DataFrame({"customer": customers, "period": 1, "offer": "generic", "cost": 3})
    for suffix in ("xlsx", "parquet", "csv", "csv", "xlsx"):
        assert scenarios.recommend(small(), log, out=tmp_path / f"send.{suffix}").customer.tolist() == customers
    cells = openpyxl.load_workbook(tmp_path / "send.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(customer, "s") for customer in customers]
    assert pd.read_parquet(tmp_path / "send.parquet").customer.tolist() == customers
    written = pd.read_csv(tmp_path / "send.csv", dtype=str, keep_default_na=False).customer
    assert written.tolist() == ["'=1+1" if customer == "=1+1" else customer for customer in customers]
    assert "write .xlsx or .parquet" in caplog.text
