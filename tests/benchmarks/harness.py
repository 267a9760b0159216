"""Timing, memory, and the rows of the table that `make bench` prints."""

import operator
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
_COMPARISONS = {"≥": operator.ge, "≤": operator.le}


@dataclass
class Figure:
    what: str
    value: float
    unit: str
    target: str = ""  # as in "≥ 200"
    detail: str = ""

    @property
    def verdict(self):
        if not self.target:
            return ""
        sign, bar = self.target.split()
        return "met" if _COMPARISONS[sign](self.value, float(bar)) else "MISSED"

    def __str__(self):
        value = f"{self.value:,.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        target = f"{self.target}{self.unit}" if self.target else ""
        return f"| {self.what} | {value}{self.unit} | {target} | {self.verdict} | {self.detail} |"


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def fastest(*works, rounds=3):
    """The least time of each, taken in turns so that a busy spell of the machine falls on all."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def peak_gigabytes(code):
    """The most memory that a fresh interpreter holds while it runs `code` in a user's environment."""
    process, peak = psutil.Popen([sys.executable, "-c", code], env=as_typed(), stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.NoSuchProcess:
            break
        time.sleep(0.005)
    if process.wait():
        raise RuntimeError(f"this failed: {code}")
    return peak / 1e9


def side_by_side(work, arguments):
    """`work` for each tuple of `arguments`, on two processes."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return list(pool.map(work, *zip(*arguments, strict=True)))


def as_typed():
    """A user's environment: threads are not limited, and an installed package has its bytecode."""
    unwanted = ("_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")
    return {key: value for key, value in os.environ.items() if not key.endswith(unwanted)}


def command_line(folder, code=ROOT):
    """A function that runs a command in `folder` as typed, with the couponsim that lies in `code`."""
    package = "couponsim" if (code / "couponsim/cli").exists() else "scenarios"
    program = [sys.executable, "-c", f"from {package}.cli.app import main; main()"]

    def run(*arguments, **variables):
        env = as_typed() | {"PYTHONPATH": str(code)} | variables
        subprocess.run([*program, *map(str, arguments)], cwd=folder, env=env, check=True, capture_output=True)

    return run


@contextmanager
def commands():
    """An empty folder, and its `command_line`."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name), command_line(Path(name))
