"""Batch studies: two workers against one, a sweep against a Mesa loop, and memory."""

import tempfile

import numpy as np

import scenarios
from policies import kappa, optimal_threshold
from tests.benchmarks import peers
from tests.benchmarks.harness import Figure, peak_gigabytes, seconds
from tests.benchmarks.market import MILLION, sized

CONSUMERS, PERIODS, SAMPLED_POINTS = 2_000, 100, 5


def sweep_scenario(points):
    return {
        "discount": 0.95,
        "periods": PERIODS,
        "offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12]}},
        "segments": [{"consumers": CONSUMERS, "become_alerted": {"uniform": [0.01, 0.1]}, "stay_alerted": 0.7}],
        "sweep": {"segments.0.stay_alerted": {"from": 0.5, "to": 0.9, "steps": points}},
    }


def sweep(points, out):
    """Every table is written, with exact costs and intervals; the per-consumer file and the report are not."""
    scenarios.run(sweep_scenario(points), settings={"output.consumers": False}, out=out, report=False)


def mesa_point(stay):
    become, stay = np.random.default_rng(0).uniform(0.01, 0.1, CONSUMERS), np.full(CONSUMERS, stay)
    for threshold in (optimal_threshold(become, stay, (3, 1, 12), 0.95), kappa((3, 1, 12)), -1.0):
        shop = peers.MesaShop(become, stay, np.full(CONSUMERS, threshold), 0.95)
        for _ in range(PERIODS):
            shop.step()
        shop.datacollector.get_model_vars_dataframe()


def crowd(millions, out, workers=None, periods=PERIODS):
    settings = sized(millions * MILLION) | {"periods": periods, "output.consumers": False}
    scenarios.run("loyalty", settings=settings, policies=["optimal", "greedy"], out=out, workers=workers, report=False)


def figures():
    with tempfile.TemporaryDirectory() as out:
        sweep(2, out)
        ours = seconds(lambda: sweep(1000, out))
        theirs = seconds(lambda: [mesa_point(stay) for stay in np.linspace(0.5, 0.9, SAMPLED_POINTS)])
        theirs *= 1000 / SAMPLED_POINTS
        detail = f"{ours:.1f} s against {theirs:.0f} s"
        yield Figure("A 1,000-point sweep against a Mesa loop", theirs / ours, "×", "≥ 30", detail)

        millions = round(60 / (seconds(lambda: crowd(2, out)) / 2))
        here, one, two = (seconds(lambda n=n: crowd(millions, out, n)) for n in (None, 1, 2))
        detail = f"{two:.0f} s against {one:.0f} s, on {millions} million consumers"
        yield Figure("Two workers against one", one / two, "×", "≥ 1.7", detail)
        yield Figure("Two workers against the calling process", here / two, "×", "", f"{here:.0f} s")

        growths = {
            "100 points to 1,000": [f"sweep({points}, {out!r})" for points in (100, 1000)],
            "10 million consumers to 100 million": [f"crowd({n}, {out!r}, periods=20)" for n in (10, 100)],
        }
        for name, calls in growths.items():
            less, more = (peak_gigabytes(f"from tests.benchmarks.batch import *; {call}") for call in calls)
            yield Figure(f"Growth of memory from {name}", 100 * (more / less - 1), "%", "≤ 20", f"{more:.2f} GB")
