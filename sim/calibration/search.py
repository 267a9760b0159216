"""Finds the best fit of one structure, from several starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from sim.arrays import Floats
from sim.calibration.em import Expectation, Model, Parameters, Structure, maximise
from sim.calibration.outcomes.base import BLIND, Outcome
from sim.calibration.panel import Panel

ROUGH, FINE = 0.05, 1e-3  # the gain in log-likelihood at which a round is the last


def structure_for(panel: Panel, outcome: Outcome, states: int, kind: str) -> Structure:
    """The state moves all offers "alike"; or each targeted one in a "specific" way; or those "only"."""
    own = np.maximum(np.arange(panel.offers) - panel.first_targeted + 1, 0)
    return Structure(outcome, states, {"alike": 0 * own, "specific": own, "only": own + BLIND}[kind])


def guesses(panel: Panel, outcome: Outcome, states: int, count: int) -> list[Floats]:
    """Posteriors to start from: bad targeted outcomes, bad spells under any offer, and then variations."""
    rng, badness = np.random.default_rng(0), np.nan_to_num(outcome.costliness(panel))
    for offer in range(panel.offers):
        own = panel.seen & (panel.offer == offer)
        if own.any():
            badness[own] = (badness[own] - badness[own].mean()) / (badness[own].std() + 1e-12)
    badness = np.clip(badness, -3, 3)
    recipes = [(1.0, 0.5, 0.3), (0.0, 1.5, 0.5), (1.0, 2.0, 0.15), (0.0, 0.3, 0.15)]
    recipes += [tuple(rng.uniform([0, 0.3, 0.1], [1, 4, 0.8])) for _ in range(count)]
    posteriors = []
    for focus, width, share in recipes[:count]:
        smooth = ndimage.gaussian_filter1d(badness * (1 - focus * ~panel.targeted), width, axis=1)
        cuts = np.quantile(smooth[panel.seen], np.linspace(1 - share, 1, states)[:-1])
        above = special.expit((smooth[..., None] - cuts) * 4 / (smooth.std() + 1e-12))
        posteriors.append(-np.diff(above, prepend=1, append=0))
    return posteriors


def from_posterior(structure: Structure, panel: Panel, posterior: Floats) -> Model:
    states, shares = structure.states, posterior[panel.seen].mean(axis=0)
    sticky = shares[:, None] * (0.5 * np.eye(states) + 0.5 * shares)
    counts = np.tile(shares, (panel.segments, 1)), np.tile(sticky, (panel.segments, panel.offers, 1, 1))
    expected = Expectation(np.zeros(0), posterior, 100 * counts[0], 100 * counts[1])
    outcomes: Floats = np.zeros((panel.offers, states, structure.outcome.width))
    for _ in range(4):
        parameters = maximise(structure, panel, expected, outcomes)
        outcomes = parameters.outcomes
    return Model(structure, parameters)


def recast(model: Model, structure: Structure, panel: Panel) -> Model:
    """A start for `structure` that keeps what `model` makes of the hidden states."""
    expected = model.expect(panel)
    outcomes = from_posterior(structure, panel, expected.posterior).parameters.outcomes
    return Model(structure, maximise(structure, panel, expected, outcomes))


def best_of(starts: Sequence[Model], panel: Panel, tolerance: float = ROUGH) -> Model:
    """Gives every start a few rounds, and takes the best on to the end."""
    if len(starts) > 1:
        starts = [max((start.converged(panel, tolerance, 4) for start in starts), key=lambda m: m.log_likelihood)]
    return starts[0].converged(panel, tolerance, 40 if tolerance >= ROUGH else 150)


def calmest_first(model: Model, panel: Panel) -> Model:
    """States in order of what targeted offers cost in them, so that they cannot swap between fits."""
    parameters = model.parameters
    order = np.argsort(model.structure.outcome.mean_cost(parameters.outcomes)[panel.first_targeted :].mean(axis=0))
    arrays = (
        parameters.log_initial[:, order],
        parameters.log_chains[:, :, order][..., order],
        parameters.outcomes[:, order],
    )
    return replace(model, parameters=Parameters(*(np.ascontiguousarray(array) for array in arrays)))
