"""Speed on offer logs: an EM iteration against hmmlearn, and the commands on exports of real sizes."""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from hmmlearn.hmm import GaussianHMM

import scenarios
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.reading import read_log
from scenarios.files.spreadsheet import write_csv
from scenarios.inputs.writing import to_toml
from tests.benchmarks.engines import read_with_duckdb
from tests.benchmarks.harness import Figure, fastest, peak_gigabytes
from tests.couponsim.retail.test_calibration import gaussian_model
from tests.logs import hidden_states, spend_log, table_of

ITERATIONS = 5


def _iteration(shape, target):
    rng = np.random.default_rng(0)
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
    what = f"An EM iteration on {shape[0]:,} × {shape[1]:,} against hmmlearn"
    return Figure(what, peers / mine, "×", target, f"{mine:.3f} s against {peers:.2f} s")


def _command(*arguments):
    """Runs what a user types, and returns the most memory that it took."""
    return peak_gigabytes(f"from couponsim.cli.app import main; main({[str(one) for one in arguments]!r})")


def _against_pandas(name, scenario, logs):
    paths = [str(one) for one in logs if isinstance(one, Path)]
    reading = f"import pandas; [pandas.read_csv(path).size for path in {paths!r}]"
    recommend = ("recommend", scenario, *logs, "--out", scenario.with_name("send.csv"))
    ours, theirs = fastest(lambda: _command(*recommend), lambda: peak_gigabytes(reading), rounds=2)
    return Figure(
        f"recommend on {name} against pandas reading them",
        ours / theirs,
        "×",
        "≤ 3",
        f"{ours:.1f} s against {theirs:.1f} s",
    )


def _one_table(folder):
    log, scenario = folder / "log.csv", folder / "scenario.toml"
    table = table_of(*spend_log(0, customers=200_000, periods=50, zeros=0.1)).round(2)
    days = pd.date_range("2025-01-06", periods=50, freq="7D").strftime("%Y-%m-%d")
    write_csv(log, table.assign(period=days[table.period - 1]).sort_values("period", kind="stable"))
    scenario.write_text(to_toml(scenarios.fit(table[:50_000]).scenario))
    del table
    yield _against_pandas("10 million rows in one table", scenario, [log])


def _write_exports(folder, customers):
    """Invented sends on 104 Sundays, and the orders of the days after each: 4 GB and 1.5 GB for a million customers."""
    rng, paths = np.random.default_rng(0), (folder / "sends.csv", folder / "orders.csv")
    identifiers, level = 10**7 + np.arange(customers), rng.uniform(15, 150, customers)
    alerted, options = (
        rng.random(customers) < 0.25,
        pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"),
    )
    with paths[0].open("wb") as sends, paths[1].open("wb") as orders:
        sends.write(b"customer_id,sent_at,campaign\n")
        orders.write(b"customer_id,order_date,total\n")
        for day in pd.date_range("2024-01-07", periods=104, freq="7D"):
            targeted, buyers = rng.random(customers) < 0.5, rng.permutation(customers)[: customers * 2 // 5]
            campaigns = pa.array([f"{day:%Y%m%d} Mass", f"{day:%Y%m%d} Picked for you"]).take(targeted.astype(int))
            pyarrow.csv.write_csv(
                pa.table([identifiers, pa.repeat(day.date(), customers), campaigns], list("abc")), sends, options
            )
            spend = level * np.array([1, 1.2, 0.6])[targeted * (1 + alerted)] * rng.gamma(25, 1 / 25, customers)
            times = np.datetime64(day, "s") + np.sort(rng.integers(7 * 86_400, size=buyers.size))
            pyarrow.csv.write_csv(
                pa.table([identifiers[buyers], times, spend[buyers].round(2)], list("abc")), orders, options
            )
            alerted = rng.random(customers) < np.where(alerted, 0.7, 0.1)
    return paths


def _engines(folder):
    paths, options = _write_exports(folder, 100_000), LogOptions.of(targeted="*Picked*")
    log, (offer, spend) = read_log(*paths, options), read_with_duckdb(*paths)
    assert np.array_equal(log.offer == log.first_targeted, offer)
    assert np.allclose(log.amount, spend)
    ours, theirs = fastest(lambda: read_log(*paths, options), lambda: read_with_duckdb(*paths))
    yield Figure(
        "Reading two tables with Arrow against DuckDB",
        theirs / ours,
        "×",
        "",
        f"{ours:.1f} s against {theirs:.1f} s",
    )


def _two_tables(folder):
    sends, orders = _write_exports(folder, 1_000_000)
    logs, scenario, size = (
        [sends, "--purchases", orders],
        folder / "fit/scenario.toml",
        "a million customers × 104 weeks",
    )
    for name, arguments in {
        "check": [*logs, "--targeted", "*Picked*"],
        "fit": [*logs, "--targeted", "*Picked*", "--out", scenario.parent],
        "recommend": [scenario, *logs, "--out", folder / "send.csv"],
    }.items():
        began, memory = time.perf_counter(), _command(name, *arguments)
        yield Figure(f"Memory for {name} on {size}", memory, " GB", "≤ 4", f"{time.perf_counter() - began:.0f} s")
    yield _against_pandas(f"the two tables of {size}", scenario, logs)


def figures():
    logging.getLogger("couponsim").setLevel(logging.ERROR)
    yield from (_iteration((10_000, 52), "≥ 20"), _iteration((100, 5_200), ""))
    for measure in (_one_table, _engines, _two_tables):
        with tempfile.TemporaryDirectory() as folder:
            yield from measure(Path(folder))
