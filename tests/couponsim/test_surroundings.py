"""Trouble that comes from the machine around a run: paths, terminals, caches, edited files, and faults of our own."""

import io
import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import couponsim
from couponsim.cli.app import main
from policies.catalogue.myopic import Greedy
from scenarios.files.folder import Folder
from scenarios.studies import tables
from scenarios.studies.store import Store
from sim.source import PACKAGES
from tests.logs import spend_log, table_of
from tests.models import ROOT, saved, small


@pytest.mark.parametrize(
    ("shares", "is_rounding"),
    [
        ([0.333, 0.333, 0.333], True),
        ([0.33, 0.33, 0.33], True),
        ([0.667, 0.167, 0.167], True),
        ([0.3, 0.3, 0.3], False),
        ([0.333, 0.333, 0.331], False),
        ([0.5, 0.49, 0], False),
    ],
)
@pytest.mark.parametrize("key", ["transition.0", "initial"])
def test_mere_rounding_is_rescaled_with_one_notice(cli, tmp_path, shares, is_rounding, key):
    segment = {"consumers": 20, "transition": [[0.8, 0.1, 0.1], [0.35, 0.5, 0.15], [0.1, 0.2, 0.7]]}
    offers = {"generic": {"cost": 6}, "targeted": {"cost": [1, 9, 20]}}
    scenario = saved(tmp_path, small(states=list("abc"), offers=offers, segments=[segment], periods=60))
    code, _, error = cli("run", scenario, "--set", f"segments.0.{key}={shares}", "--no-report")
    assert (code, error.count("taken for rounding"), "Make it sum to 1" in error) == (
        (0, 1, False) if is_rounding else (2, 0, True)
    )
    if is_rounding:
        exact = couponsim.solve(scenario, settings={f"segments.0.{key}": [share / sum(shares) for share in shares]})
        assert couponsim.solve(scenario, settings={f"segments.0.{key}": shares})[0].cost == pytest.approx(exact[0].cost)


@pytest.mark.parametrize(("out", "place"), [("run-10:30", "run-10:30"), ("~/res", "home/res"), ("~draft", "~draft")])
def test_any_folder_takes_the_results(cli, tmp_path, monkeypatch, out, place):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tables, "MOST_ROWS_HELD", 1)
    (tmp_path / "people.csv").write_text("customer,become_alerted,stay_alerted\na,0.1,0.7\n")
    arguments = ["--consumers", "people.csv", "--log", "lazy", "--no-report"]
    assert cli("run", saved(tmp_path, small()), f"--out={out}", *arguments)[0] == 0
    assert (tmp_path / place / "summary.csv").exists()
    assert len(couponsim.Results(out).consumers) == 3
    assert cli("recommend", out, f"{out}/log.csv", f"--out={out}/send.parquet")[0] == 0
    assert (tmp_path / place / "send.parquet").exists()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_terminal_that_lacks_a_letter_still_gets_a_readable_table(tmp_path, monkeypatch, encoding):
    scenario = small(sweep={"segments.Łódź.stay_alerted": [0.5, 0.6]})
    scenario["segments"][0]["name"] = "Łódź"
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    for arguments in (["run", "--no-report", "--out", str(tmp_path / "out")], ["solve"]):
        with pytest.raises(SystemExit, match="0"):
            main([*arguments, str(saved(tmp_path, scenario))])
    printed = sys.stdout.buffer.getvalue().decode(encoding)
    assert f"segments.L{'ó' if encoding == 'cp1252' else 'o'}dz.stay_alerted" in printed
    assert "up to kappa = 0.18" in printed


@pytest.mark.parametrize("fault", [lambda self, period: 1 / 0, lambda self, period: [True]])
def test_a_fault_in_a_built_in_policy_is_not_passed_off_as_bad_input(cli, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(Greedy, "choose", fault)
    with pytest.raises((ZeroDivisionError, RuntimeError)):
        cli("run", saved(tmp_path, small()))


def test_fitting_again_keeps_an_edited_scenario(cli, tmp_path):
    table_of(*spend_log(0, customers=100, periods=12)).to_csv("log.csv", index=False)
    cli("fit", "log.csv", "--out", "fit")
    fitted = (tmp_path / "fit/scenario.toml").read_text(encoding="utf-8")
    (tmp_path / "fit/scenario.toml").write_text(edited := fitted.replace("0.95", "0.99"), encoding="utf-8")
    assert "yours is now fit/scenario.edited-1.toml" in cli("fit", "log.csv", "--out", "fit")[2]
    assert [path.read_text(encoding="utf-8") for path in sorted(tmp_path.glob("fit/*.toml"))] == [edited, fitted]


@pytest.mark.parametrize("format_1", [False, True])
def test_no_edit_to_a_published_file_is_lost_and_no_other_file_is_kept(tmp_path, format_1):
    def publish(**files):
        with Folder(tmp_path, "run", []) as folder:
            for name, text in files.items():
                (folder.staging / name).write_text(text)
            folder.publish()

    publish(edited="1", same="1", left="1", gone="1")
    record = tmp_path / ".couponsim/written-by-run.json"
    if format_1:
        record.write_text(json.dumps(dict.fromkeys(["edited", "same", "left", "gone"], 1)))
    for name in ("edited", "left"):
        (tmp_path / name).write_text("x")
        os.utime(tmp_path / name, (record.stat().st_mtime + 5,) * 2)
    publish(edited="2", same="2")
    found = {path.name: path.read_text() for path in tmp_path.iterdir() if path.is_file()}
    assert found == {"edited": "2", "edited.edited-1": "x", "same": "2", "left": "x"}


@pytest.mark.parametrize("most_rows", [1, 10**6])
def test_tables_in_memory_are_those_in_the_files(tmp_path, monkeypatch, most_rows):
    monkeypatch.setattr(tables, "MOST_ROWS_HELD", most_rows)
    for sweep in ({}, {"seed": [1, 2], "discount": [0.5, 0.6], "policies.optimal.knows": ["segment"]}):
        made = couponsim.run(small(sweep=sweep), out=tmp_path, report=False)
        with monkeypatch.context() as patch:
            patch.setattr(Store, "__init__", None)
            unwritten = couponsim.run(small(sweep=sweep))
        for name in (
            "summary",
            "segments",
            "periods",
            "leads",
            "consumers",
            *([] if sweep else ["journeys", "thresholds"]),
        ):
            for results in (made, unwritten):
                pd.testing.assert_frame_equal(
                    getattr(results, name), getattr(couponsim.Results(tmp_path), name), check_exact=True
                )
        assert (made.run, made.folder, unwritten.folder) == (unwritten.run, tmp_path, None)


@pytest.fixture
def answer_and_hits(tmp_path):
    """Calls a kernel in a new process, from a copy of sim/. Gives its answer and how often the cache had it."""
    shutil.copytree(ROOT / "sim", tmp_path / "sim", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "sim/factor.py").write_text("FACTOR = 2\n")
    (tmp_path / "sim/scaled.py").write_text(
        "from sim.arrays import kernel\nfrom sim.factor import FACTOR\n@kernel\ndef scaled(x):\n    return FACTOR * x\n"
    )

    def call(prelude=""):
        script = f"{prelude}\nfrom sim.scaled import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
        environment = {name: value for name, value in os.environ.items() if name in ("PATH", "SYSTEMROOT")}
        return subprocess.check_output(
            [sys.executable, "-Bc", script], cwd=tmp_path, env=environment, text=True
        ).split()

    return call


def test_compiled_kernels_follow_the_files_they_import_and_survive_a_damaged_cache(tmp_path, answer_and_hits):
    assert [answer_and_hits(), answer_and_hits()] == [["2", "0"], ["2", "1"]]
    (tmp_path / "sim/factor.py").write_text("FACTOR = 3\n")
    assert answer_and_hits() == ["3", "0"]
    for pattern in ("*.nbi", "*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(b"")
        assert answer_and_hits() == ["3", "0"]
    assert answer_and_hits() == ["3", "1"]


DISK_FILLS_AFTER_THE_INDEX = """
import errno, os
replace = os.replace
def replace_unless_a_kernel(source, target):
    if str(target).endswith(".nbc"):
        raise OSError(errno.ENOSPC, "No space left on device")
    replace(source, target)
os.replace = replace_unless_a_kernel
"""


def test_a_full_disk_after_a_change_of_source_does_not_bring_the_old_kernel_back(tmp_path, answer_and_hits):
    assert answer_and_hits() == ["2", "0"]
    (tmp_path / "sim/factor.py").write_text("FACTOR = 3\n")
    assert answer_and_hits(DISK_FILLS_AFTER_THE_INDEX) == ["3", "0"]
    assert [answer_and_hits(), answer_and_hits()] == [["3", "0"], ["3", "1"]]


def test_a_kernel_is_not_compiled_again_for_a_file_that_it_does_not_import(tmp_path, answer_and_hits):
    assert answer_and_hits() == ["2", "0"]
    with (tmp_path / "sim/market/model.py").open("a") as file:
        file.write("EDITED = True\n")
    assert answer_and_hits() == ["2", "1"]


def test_a_kernel_from_the_cache_runs_without_the_compiler_being_loaded(answer_and_hits):
    say_whether = "import atexit, sys; atexit.register(lambda: print('numba.np.arraymath' in sys.modules))"
    assert [answer_and_hits(say_whether), answer_and_hits(say_whether)] == [["2", "0", "True"], ["2", "1", "False"]]


DIGESTS = """
from sim.source import FOLDERS, digest_with_imports
for file in sorted(file for folder in FOLDERS for file in folder.rglob("*.py")):
    if "kernel\\n" in file.read_text(encoding="utf-8") or file.name == "ranking.py":
        print(file.name, digest_with_imports(file))
"""


def test_an_edit_to_the_reports_or_the_command_line_has_no_kernel_compiled_again(tmp_path):
    def digests():
        return set(subprocess.check_output([sys.executable, "-Bc", DIGESTS], cwd=tmp_path, text=True).splitlines())

    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    before = digests()
    for folder in ("scenarios/reports", "couponsim/retail/reports", "couponsim/cli", "couponsim/page"):
        for file in (tmp_path / folder).rglob("*.py"):
            file.write_bytes(file.read_bytes() + b"EDITED = True\n")
    after = digests()
    assert {line.split()[0] for line in before - after} == {"ranking.py"}
    assert {"fused.py", "theorem.py", "forward_backward.py"} <= {line.split()[0] for line in before & after}


def test_python_m_couponsim_works_beside_files_of_the_same_names(tmp_path):
    for name in ("sim", "policies", "scenarios"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('this is not couponsim')")
    listing = subprocess.check_output([sys.executable, "-m", "couponsim", "list"], cwd=tmp_path, text=True)
    assert "loyalty" in listing
    script = subprocess.run(
        [sys.executable, "-c", "from couponsim import run"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "scenarios.py hides couponsim's package" in script.stderr
