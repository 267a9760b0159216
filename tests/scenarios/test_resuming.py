import errno
import re
import sys

import pytest

from scenarios.studies.store import Store
from scenarios.studies.study import Study
from tests.models import saved, small

PLUGIN = """
import numpy as np
from sim import Policy

class Rhythm(Policy):
    blockwise = True

    def choose(self, period):
        from resume_helper import every
        return np.full(self.known.size, period % every() == 0)
"""
TABLE = "customer,become_alerted,stay_alerted\na,0.1,0.7\nb,0.05,0.6\n"


@pytest.fixture
def study(tmp_path, cli, monkeypatch):
    """Runs a sweep of six points as a new process would, stopped by `fault` while saving the fourth."""

    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "resume_helper.py").write_text("import functools\n@functools.cache\ndef every():\n    return 2\n")
    (tmp_path / "people.csv").write_text(TABLE)
    saved(
        tmp_path, small(policies=["rhythm", "optimal"], segments=[{"file": "people.csv"}], sweep={"seed": [*range(6)]})
    )
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(fault=None, out="out"):
        performed, perform, save = [], Study.perform, Store.save

        def saving(self, task, packed):
            if fault and task.points.start == 3:
                raise fault
            save(self, task, packed)

        with monkeypatch.context() as patch:
            patch.setattr(
                Study, "perform", lambda s, task, tick: performed.append(task.points.start) or perform(s, task)
            )
            patch.setattr(Store, "save", saving)
            code, _, error = cli("run", "study.toml", "--plugin", "mine.py", "--no-report", "--out", out)
        sys.modules.pop("resume_helper")
        return code, error, performed

    return run


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [(KeyboardInterrupt(), 130, "same command"), (OSError(errno.ENOSPC, "No space left on device"), 1, "No space")],
)
def test_the_same_command_goes_on_from_where_it_stopped(study, tmp_path, fault, code, message):
    stopped = study(fault)
    assert stopped[0] == code
    assert message in stopped[1]
    assert study() == (0, "Resuming: 3 of 6 pieces are finished.\n", [3, 4, 5])
    study(out="fresh")
    for name in ("summary.csv", "periods.csv", "consumers.parquet"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()
    assert not list(tmp_path.rglob("*.piece"))


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("study.toml", "12", "13"),
        ("people.csv", "0.7", "0.8"),
        ("mine.py", "== 0", "== 1"),
        ("resume_helper.py", "2", "3"),
    ],
)
def test_a_change_never_reuses_stale_pieces(study, tmp_path, file, old, new):
    study(KeyboardInterrupt())
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert study() == (0, "", [0, 1, 2, 3, 4, 5])


def test_a_damaged_piece_is_done_again(study, tmp_path):
    study(KeyboardInterrupt())
    (piece,) = tmp_path.rglob("1-0.piece")
    piece.write_bytes(piece.read_bytes()[:-8] + b"garbage!")
    assert study()[2] == [1, 3, 4, 5]


def test_a_failing_piece_names_its_point_and_the_finished_ones_are_kept(study, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.replace("every()", "int(1 / (self.known.population.seed != 4))"))
    code, error, _ = study()
    assert code == 2
    assert re.search("sweep point seed = 4: policy 'rhythm'.*ZeroDivisionError.*mine.py, line 10", error)
    assert len(list(tmp_path.rglob("*.piece"))) == 4
