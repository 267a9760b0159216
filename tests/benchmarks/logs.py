"""Speed on offer logs: an EM iteration against hmmlearn, and `recommend` against reading the file."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM

import scenarios
from scenarios.files.spreadsheet import write_csv
from scenarios.inputs.writing import to_toml
from sim.calibration.panel import Panel
from tests.benchmarks.harness import Figure, fastest, peak_gigabytes
from tests.logs import hidden_states, spend_log, table_of
from tests.sim.test_calibration import gaussian_model

ITERATIONS = 5


def _iteration():
    rng, shape = np.random.default_rng(0), (10_000, 52)
    values = rng.normal(1 + 5 * hidden_states(rng, np.zeros(shape, bool)), 2)
    panel = Panel(np.zeros(shape, np.uint8), values, np.zeros(shape[0], int), 1, 1, 0)
    initial, chain, means, sds = [0.5, 0.5], [[0.8, 0.2], [0.2, 0.8]], np.array([0.0, 4]), np.array([3.0, 3])

    def ours():
        model = gaussian_model(initial, [chain], [means], [sds])
        for _ in range(ITERATIONS):
            _, model = model.step(panel)

    def theirs():
        peer = GaussianHMM(2, init_params="", n_iter=ITERATIONS, tol=-np.inf, implementation="scaling")
        peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = initial, chain, means[:, None], sds[:, None] ** 2
        peer.fit(values.reshape(-1, 1), [shape[1]] * shape[0])

    mine, peers = (taken / ITERATIONS for taken in fastest(ours, theirs))
    yield Figure("An EM iteration against hmmlearn", peers / mine, "×", "≥ 20", f"{mine:.3f} s against {peers:.2f} s")


def _recommend(folder):
    log, scenario, out = folder / "log.csv", folder / "scenario.toml", folder / "send.csv"
    table = table_of(*spend_log(0, customers=200_000, periods=50, zeros=0.1)).round(2)
    days = pd.date_range("2025-01-06", periods=50, freq="7D").strftime("%Y-%m-%d")
    write_csv(log, table.assign(period=days[table.period - 1]).sort_values("period", kind="stable"))
    scenario.write_text(to_toml(scenarios.fit(table[:50_000]).scenario))
    del table
    ours, reading = fastest(lambda: scenarios.recommend(scenario, log, out=out), lambda: pd.read_csv(log))
    detail = f"{ours:.1f} s against {reading:.1f} s"
    yield Figure("recommend on 10 million rows against pandas reading them", ours / reading, "×", "≤ 3", detail)
    code = f"import scenarios; scenarios.recommend({str(scenario)!r}, {str(log)!r}, out={str(out)!r})"
    yield Figure("Memory for that", peak_gigabytes(code), " GB", "≤ 3")


def figures():
    logging.getLogger("couponsim").setLevel(logging.ERROR)
    yield from _iteration()
    with tempfile.TemporaryDirectory() as folder:
        yield from _recommend(Path(folder))
