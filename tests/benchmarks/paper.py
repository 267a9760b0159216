"""The paper's other models: the exact solver, the cost of noise, and the reproduction."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from policies import Filtering, Optimal
from policies.solvers import waiting
from scenarios.inputs.scenario import Scenario
from sim import Market, Normal, Offer, Population, Uniform
from tests.benchmarks import pbvi
from tests.benchmarks.harness import Figure, as_typed, fastest, seconds
from tests.benchmarks.market import MILLION, loyalty

PEER_MODELS = 10


def _exact_solver():
    population = Scenario("three-levels", {"segments.members.consumers": 100_000}).experiment().population
    cohort = population.draw()
    (ours,) = fastest(lambda: waiting.solve(cohort, 0.95).plan(cohort.initial))
    exact = waiting.solve(cohort, 0.95).plan(cohort.initial)[0]
    signal, errors = np.array([[[1, 0, 0]] * 3, np.eye(3)]), []

    def peer():
        for i in range(PEER_MODELS):
            belief = cohort.initial[:, i]
            vectors, _ = pbvi.solve(cohort.chains[..., i], cohort.mean_cost, signal, 0.95, belief, 6, 60)
            errors.append((vectors @ belief).min() - exact[i])

    theirs = seconds(peer) / PEER_MODELS
    each = ours / cohort.size
    detail = f"{each * 1e6:.1f} µs against {theirs * 1e3:.0f} ms a model"
    yield Figure("Exact three-state solver against PBVI_SSEA", theirs / each, "×", "≥ 1000", detail)
    yield Figure("Least that PBVI_SSEA's cost lies above ours", min(errors), "", "≥ 0", f"at most {max(errors):.1e}")


def _noise():
    plain = loyalty(MILLION)
    noises = {
        "uniform": [Offer("generic", Uniform(1, 5)), Offer("targeted", [Uniform(-5, 7), Uniform(4, 20)])],
        "normal": [Offer("generic", Normal(3, 1)), Offer("targeted", [Normal(1, 3), Normal(12, 4)])],
    }
    runs = [(plain, Optimal())] + [(Population(plain.segments, offers), Filtering()) for offers in noises.values()]
    free, *noisy = fastest(*(lambda run=run: Market(*run, 0.95, 100).run() for run in runs))
    for name, taken in zip(noises, noisy, strict=True):
        yield Figure(f"bayes-filter under {name} noise against no noise", taken / free, "×", "≤ 5", f"{taken:.2f} s")


def figures():
    yield from _exact_solver()
    yield from _noise()
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("couponsim"), "paper", "--out", folder]
        taken = seconds(lambda: subprocess.run(command, env=as_typed(), check=True, capture_output=True))
    yield Figure("couponsim paper", taken, " s", "≤ 60")
