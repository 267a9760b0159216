"""Runs the benchmarks named on the command line, or all, and prints a Markdown table."""

import importlib
import os
import sys

GROUPS = [
    "commands",
    "release",
    "mechanisms",
    "networks",
    "time",
    "page",
    "market",
    "paper",
    "batch",
    "beyond",
    "logs",
    "exports",
    "calibration",
    "worlds",
    "shops",
    "trials",
    "fitting",
]

if __name__ == "__main__":
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(GROUPS)}.")
    print("| measure | result | target | | detail |\n| --- | --- | --- | --- | --- |")
    for group in sys.argv[1:] or GROUPS:
        for figure in importlib.import_module(f"tests.benchmarks.{group}").figures():
            print(figure, flush=True)
