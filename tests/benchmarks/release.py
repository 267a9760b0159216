"""Whole commands against the last release, taken from git: their speed, and whether any digit has moved."""

import io
import subprocess
import zipfile
from functools import partial

import pandas as pd

from tests.benchmarks.commands import first_run, flags, jobs
from tests.benchmarks.harness import ROOT, Figure, command_line, commands, fastest

LAST_RELEASE = "a7d19e1"
TARGETS = {"sweep": 3, "uncertain-inputs": 3, "capped": 2.5, "capped with a plan for the run": 5}
TARGETS |= {"12 states and 8 offers": 5, "first run": 1.5}  # the other jobs must be no slower
TABLES = ("summary", "segments", "periods", "leads", "thresholds", "journeys", "frontier")


def _speed(name, now, then):
    target = f"≥ {TARGETS.get(name, 1)}"
    return Figure(f"“{name}” against {LAST_RELEASE}", then / now, "×", target, f"{now:.1f} s against {then:.1f} s")


def _read(folder):
    tables = [pd.read_csv(folder / f"{name}.csv", dtype=str) for name in TABLES]
    return [*tables, pd.read_parquet(folder / "consumers.parquet")]


def _moved_digits(folder):
    pairs = zip(_read(folder / "ours"), _read(folder / "released"), strict=True)
    differing = sum(not new[old.columns].equals(old) for new, old in pairs)
    return Figure("Its tables in which any digit differs", differing, "", "≤ 0", f"of {len(TABLES) + 1}")


def figures():
    with commands() as (folder, ours):
        archive = subprocess.check_output(["git", "archive", "--format=zip", LAST_RELEASE], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / "code")
        runs = {"ours": ours, "released": command_line(folder, folder / "code")}
        for name, (arguments, small) in jobs(folder).items():
            for out, run in runs.items():
                run("run", *arguments, *flags(small), "--out", out)
            timed = [partial(run, "run", *arguments, "--out", out) for out, run in runs.items()]
            takes_minutes = TARGETS.get(name) == 5
            yield _speed(name, *fastest(*timed, rounds=1 if takes_minutes else 3))
            if name == "million":
                yield _moved_digits(folder)
        yield _speed("first run", *fastest(*(partial(first_run, run, "--out", out) for out, run in runs.items())))
