"""A table that goes to another program is whole or not there, and its texts change only with a warning."""

import errno
import signal
import subprocess
import sys
import tempfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import couponsim
from couponsim import InputError
from scenarios.files.writing import write_table
from tests.models import ROOT, small

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="it uses signals and limits that Windows lacks")


def send(offer, out, **keywords):
    scenario = small(offers={"generic": {"cost": 3}, offer: {"cost": [1, 12]}})
    log = pd.DataFrame({"customer": ["a"], "period": 0, "offer": "generic", "cost": 3, "segment": "calm"})
    return couponsim.recommend(scenario, log, out=out, policy="always", **keywords)


def written_offer(path):
    if path.suffix == ".xlsx":
        cell = openpyxl.load_workbook(path).active["C2"]
        assert cell.data_type == "s"
        return cell.value
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.offer[0]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("offer", ["10% off", 'a "b", c', "007", "Zoë\t& co\n", "-10% off", "=1+1", "@home", "a\x1bb"])
def test_an_offers_name_is_written_unchanged_or_with_a_warning(offer, suffix, tmp_path, caplog):
    changes = {"csv": {"-10% off": "'-10% off", "=1+1": "'=1+1", "@home": "'@home"}, "xlsx": {"a\x1bb": r"a\x1bb"}}
    expected = changes.get(suffix, {}).get(offer, offer)
    assert send(offer, tmp_path / f"send.{suffix}").offer[0] == offer
    assert written_offer(tmp_path / f"send.{suffix}") == expected
    assert (f"1 text in the column 'offer', such as {offer!r}" in caplog.text) == (expected != offer)
    assert [record.levelname for record in caplog.records].count("WARNING") == (expected != offer)


@pytest.mark.parametrize(("offer", "name"), [("-10% off", "send.csv"), ("a\x1bb", "send.xlsx")])
def test_when_strict_a_name_that_would_change_leaves_everything_as_it_was(offer, name, tmp_path):
    send("coupon", tmp_path / name, strict=True)
    before = (tmp_path / name).read_bytes()
    for out in (tmp_path / name, tmp_path / "new/folder" / name):
        with pytest.raises(InputError, match=r"nothing was written.*in the column 'offer'"):
            send(offer, out, strict=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: before}


def test_headings_and_categories_do_not_run_either(tmp_path, caplog):
    write_table([pa.Table.from_pandas(pd.DataFrame({"=a": pd.Categorical(["=b", "c", None])}))], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines() == ["'=a", '"\'=b"', '"c"', ""]
    assert "2 texts in the column '=a'" in caplog.text


def test_a_place_that_cannot_be_written_is_refused_before_the_log_is_read(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    code, _, error = cli("recommend", "loyalty", "no-such-log.csv", "--out", "file/new/send.csv")
    assert (code, "send.csv: it cannot be written" in error) == (2, True)

    def refuse(dir):  # permissions do not hold for root
        raise PermissionError(errno.EACCES, "Permission denied", f"{dir}/tmp123")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    code, _, error = cli("recommend", "loyalty", "no-such-log.csv", "--out", "send.csv")
    assert (code, error) == (2, "Error: send.csv: it cannot be written: Permission denied.\n")


WRITER = """
import os, resource, signal, sys
from pathlib import Path
import pyarrow as pa
from scenarios.files.writing import write_table

def parts():
    yield pa.table({"customer": [str(n) for n in range(50_000)]})
    if sys.argv[2] == "terminated":
        os.kill(os.getpid(), signal.SIGTERM)
    yield pa.table({"customer": ["last"]})

if sys.argv[2] == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
try:
    write_table(parts(), Path(sys.argv[1]))
except OSError as error:
    print(error.filename)
"""


@needs_posix
@pytest.mark.parametrize(
    ("name", "fate"),
    [("send.csv", "terminated"), ("send.csv", "full"), ("send.parquet", "full"), ("send.xlsx", "full")],
)
def test_a_write_that_is_cut_short_leaves_only_the_earlier_file(name, fate, tmp_path):
    out = tmp_path / name
    out.write_text("earlier")
    done = subprocess.run([sys.executable, "-c", WRITER, out, fate], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == ((0, f"{out}\n") if fate == "full" else (128 + signal.SIGTERM, ""))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


def test_a_programs_own_way_with_sigterm_is_left_alone(tmp_path):
    seen = []
    for handler in (signal.SIG_IGN, signal.SIG_DFL):
        usual = signal.signal(signal.SIGTERM, handler)
        try:
            table = pa.table({"customer": ["a"]})
            write_table([table], tmp_path / "t.csv", approve=lambda: seen.append(signal.getsignal(signal.SIGTERM)))
            assert signal.getsignal(signal.SIGTERM) is handler
        finally:
            signal.signal(signal.SIGTERM, usual)
    assert seen[0] is signal.SIG_IGN
