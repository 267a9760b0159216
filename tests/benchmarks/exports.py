"""The weekly job on a large shop's raw exports: a mailer's events, the orders and the audience."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tests.benchmarks.harness import Figure, peak_gigabytes

EVENTS, WEEKS = 100_000_000, 52
MONDAY, DAY = np.datetime64("2025-01-06", "s"), 86_400
PLAIN = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")


def _stamps(seconds, offset_hours=0):
    local = pc.cast(pa.array(MONDAY + seconds.astype(int) + 3600 * offset_hours), pa.string())
    return pc.binary_join_element_wise(local, f"{offset_hours:+03}:00", "")


def write_exports(folder, events):
    """Invented, with the columns of tests/mailer.py. Returns the number of events, and who may be mailed."""
    rng = np.random.default_rng(0)
    size = round(events / WEEKS / 1.36)
    email = pa.array([f"user{number:07}@example.com" for number in range(size)])
    profile = pa.array([f"01H{number:010X}" for number in rng.permutation(size)])
    is_subscribed, level, written = np.ones(size, bool), rng.lognormal(np.log(50), 0.5, size), 0
    names = pa.array(["Received Email", "Opened Email", "Clicked Email", "Unsubscribed"])
    with (folder / "events.csv").open("wb") as stream, (folder / "orders.csv").open("wb") as orders:
        stream.write(b"Profile ID,Email,Event Name,Campaign Name,Timestamp\n")
        orders.write(b"Email,Financial Status,Currency,Total,Refunded Amount,Created at\n")
        for week in range(WEEKS):
            is_targeted, lots = rng.random(size) < 0.5, rng.random(size)
            groups = [np.flatnonzero(is_subscribed & (lots < share)) for share in (1, 0.35, 0.06, 0.001)]
            who, kind = np.concatenate(groups), np.repeat(range(4), list(map(len, groups)))
            when = (7 * week + 1.375) * DAY + np.where(kind, 1800 + rng.exponential(2.5 * DAY, kind.size), who % 1800)
            rows = np.argsort(when)[: np.count_nonzero(when < 7 * WEEKS * DAY)]
            campaigns = pa.array([f"{week} Weekly news", f"{week} Picked for you"]).take(is_targeted[who].astype(int))
            columns = [profile.take(who), email.take(who), names.take(kind), campaigns, _stamps(when)]
            pyarrow.csv.write_csv(pa.table(columns, list("abcde")).take(rows), stream, PLAIN)
            is_subscribed[who[rows][kind[rows] == 3]] = False
            written += rows.size

            buyers = rng.permutation(size)[: size // 7]
            total = (level[buyers] * rng.lognormal(0, 0.5, buyers.size) * (1 + 0.1 * is_targeted[buyers])).round(2)
            status = rng.choice(4, buyers.size, p=[0.89, 0.03, 0.04, 0.04])
            columns = [
                email.take(buyers),
                pa.array(["paid", "voided", "refunded", "partially_refunded"]).take(status),
                pa.repeat("EUR", buyers.size),
                total,
                (total * np.array([0, 0, 1, 0.5])[status]).round(2),
                _stamps((7 * week + 7 * np.sort(rng.random(buyers.size))) * DAY, -5),
            ]
            pyarrow.csv.write_csv(pa.table(columns, list("abcdef")), orders, PLAIN)
    consent = np.where(is_subscribed, "SUBSCRIBED", "UNSUBSCRIBED")
    audience = pa.table({"Profile ID": profile, "Email": email, "Email Marketing Consent": consent})
    pyarrow.csv.write_csv(audience, folder / "subscribers.csv")
    return written, email.filter(is_subscribed).to_pylist()


def _timed(code):
    began = time.perf_counter()
    return peak_gigabytes(code), time.perf_counter() - began


def _command(*arguments):
    return _timed(f"from couponsim.cli.app import main; main({[str(one) for one in arguments]!r})")


def figures(events=EVENTS):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        written, subscribers = write_exports(folder, events)
        paths = [str(folder / f"{table}.csv") for table in ("events", "orders", "subscribers")]
        files = [paths[0], "--purchases", paths[1], "--audience", paths[2]]
        memory, seconds = _command("fit", *files, "--targeted", "*Picked*", "--out", folder / "fit")
        yield Figure(f"Memory for fit on {written:,} events", memory, " GB", "≤ 4", f"{seconds:.0f} s")
        memory, ours = _command(
            "recommend", folder / "fit/scenario.toml", *files, "--strict", "--out", folder / "s.csv"
        )
        yield Figure("Memory for recommend on them", memory, " GB", "≤ 4", f"{ours:.0f} s")
        assert list(pd.read_csv(folder / "s.csv").customer) == subscribers
        # In parts, since the whole would not fit in memory. That is no slower.
        _, theirs = _timed(f"import pandas; [len(x) for p in {paths!r} for x in pandas.read_csv(p, chunksize=2**20)]")
        detail = f"{ours:.0f} s against {theirs:.0f} s"
        yield Figure("recommend on them against pandas reading them", ours / theirs, "×", "≤ 3", detail)
