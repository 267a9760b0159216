"""How often `fit` is right on logs from its own model: 1,500 invented customers × 52 periods. No test of speed."""

import numpy as np

from couponsim.retail.findings.forecast import margin_of
from couponsim.retail.fitting import calibrate
from couponsim.retail.fitting.structure import SPELLS
from tests.benchmarks.harness import Figure, side_by_side
from tests.logs import BECOME, STAY, model_free_tests, panel_of, spend_log

SEEDS = range(1000, 1020)


def _log(truth, seed):
    return spend_log(seed, truth, customers=1500, noise=("gamma", "log-normal")[seed % 2])


def planted(seed):
    """The chain's errors and the margins of their intervals, or None if the fit found something else."""
    found = calibrate.calibrate(panel_of(*_log("reaction", seed)), "spend")
    if found.model.structure.kinds != (SPELLS,):
        return None
    estimate, *draws = (one.chances.chains[0, 0, 0, :, 1] for one in (found.model.parameters, *found.draws[::2]))
    return estimate - (BECOME, STAY), margin_of(np.array(draws))


def is_supported(targeted, spend):
    """The whole fit is needed only if the first test is passed."""
    is_possible = model_free_tests(targeted, spend).memory().is_found
    return is_possible and calibrate.calibrate(panel_of(targeted, spend), "spend").verdict.is_supported


def _false_alarm(truth, seed):
    return is_supported(*_log(truth, seed))


def figures():
    errors, margins = zip(*filter(None, side_by_side(planted, [(seed,) for seed in SEEDS])), strict=True)
    covered = np.abs(errors) <= margins
    yield Figure(
        "“supported” as spells, with a planted 50% cut",
        100 * len(errors) / len(SEEDS),
        "%",
        "≥ 90",
        f"{len(SEEDS)} logs",
    )
    yield Figure("Largest error in a planted chain", np.abs(errors).max(), "", "≤ 0.02")
    yield Figure("95% intervals that cover it", 100 * covered.mean(), "%", "≥ 90", f"of {covered.size}")
    for truth, name in {"nothing": "no hidden state", "alike": "a state that moves all spend alike"}.items():
        alarms = side_by_side(_false_alarm, [(truth, seed) for seed in range(1000, 1040)])
        yield Figure(f"“supported” with {name}", 100 * np.mean(alarms), "%", "≤ 5", f"{len(alarms)} logs")
