import json
from pathlib import Path

import pytest

import scenarios
from scenarios.files.folder import Folder
from sim import InputError, Policy
from tests.models import small


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".couponsim" not in path.parts}


def test_a_failed_run_leaves_earlier_results_whole(tmp_path):
    class Breaks(Policy):
        def choose(self, period):
            raise RuntimeError("no")

    scenarios.run(small(), out=tmp_path, report=False)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="policy 'breaks'"):
        scenarios.run(small(seed=5), policies=["lazy", Breaks()], out=tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_cannot_be_replaced_leaves_all_the_others_too(tmp_path, monkeypatch):
    scenarios.run(small(), out=tmp_path, report=False)
    before, replace = contents(tmp_path), Path.replace

    def locked(self, target):
        if self == tmp_path / "summary.csv":
            raise PermissionError("open in a spreadsheet")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError):
        scenarios.run(small(seed=5), out=tmp_path, report=False)
    assert contents(tmp_path) == before


def test_a_run_removes_its_own_leftovers_and_nothing_else(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("notes.txt", "figures/mine.svg"):
        (tmp_path / name).write_text("mine")
    scenarios.run(small(), out=tmp_path, report=False)
    assert (tmp_path / "consumers.parquet").exists()
    scenarios.run(small(output={"consumers": False}), out=tmp_path, report=False)
    assert not (tmp_path / "consumers.parquet").exists()
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "figures/mine.svg").read_text() == "mine"


def test_someone_elses_file_of_the_same_name_is_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match=r"summary.csv is there, and `run` did not write it"):
        scenarios.run(small(), out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.csv"]


def test_a_record_that_points_outside_the_folder_deletes_nothing(tmp_path):
    (tmp_path / "precious").write_text("mine")
    (tmp_path / "out/.couponsim").mkdir(parents=True)
    (tmp_path / "out/.couponsim/written-by-run.json").write_text(json.dumps({"../precious": 4}))
    scenarios.run(small(), out=tmp_path / "out", report=False)
    assert (tmp_path / "precious").exists()


def test_a_second_run_into_a_busy_folder_is_refused(tmp_path):
    with Folder(tmp_path, "run", []), pytest.raises(InputError, match="another run is writing here"):
        scenarios.run(small(), out=tmp_path)
