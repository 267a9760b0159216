"""How often `fit` is right, on invented logs of 3,000 customers × 52 periods. This is no test of speed."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from scenarios.retail.fitted import margin_of
from sim.calibration import calibrate, verdict
from tests.benchmarks.harness import Figure
from tests.logs import BECOME, STAY, panel_of, spend_log

SEEDS = range(1000, 1040)


def trial(truth, seed):
    """The verdict and, where a reaction was planted, the chain's errors and the margins of their intervals."""
    raw = panel_of(*spend_log(seed, truth, noise=("gamma", "log-normal")[seed % 2]))
    panel, specific, history = calibrate.prepare(raw, "spend", 2, None, None)
    is_supported = verdict.judge(panel, specific.structure, history, find_smallest=False).is_supported
    if truth != "reaction":
        return is_supported, None, None
    panel, model = calibrate.finish(raw, panel, specific)
    draws = np.array([draw.chains[0, 0, :, 1] for draw in calibrate.resample(model, panel)])
    return is_supported, model.parameters.chains[0, 0, :, 1] - (BECOME, STAY), margin_of(draws)


def figures():
    cases = {
        "reaction": ("a planted 50% cut", "≥ 90"),
        "nothing": ("no hidden state", "≤ 5"),
        "alike": ("a state that moves all spend alike", "≤ 5"),
    }
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for truth, (name, target) in cases.items():
            verdicts, errors, margins = zip(*pool.map(trial, [truth] * len(SEEDS), SEEDS), strict=True)
            yield Figure(f"“supported” with {name}", 100 * np.mean(verdicts), "%", target, f"{len(SEEDS)} logs")
            if truth == "reaction":
                covered = np.abs(errors) <= margins
                yield Figure("Largest error in a planted chain", np.abs(errors).max(), "", "≤ 0.02")
                yield Figure("95% intervals that cover it", 100 * covered.mean(), "%", "≥ 90", f"of {covered.size}")
