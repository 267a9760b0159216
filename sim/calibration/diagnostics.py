"""The fitted model held against the data."""

from dataclasses import replace

import numpy as np

from sim.arrays import Floats
from sim.calibration.em import Model
from sim.calibration.panel import Panel

LAGS = 8


def observed_and_simulated(model: Model, panel: Panel) -> tuple[Floats, Floats]:
    """The log's costs, and those of a log drawn from the model with the same offers and the same gaps."""
    rng, parameters, outcome = np.random.default_rng(0), model.parameters, model.structure.outcome
    states, initial, chains = np.empty(panel.offer.shape, dtype=np.uint8), parameters.initial, parameters.chains
    chances = initial[panel.segment]
    for period in range(panel.periods):
        chances = np.where(panel.spans[:, :1] == period, initial[panel.segment], chances)
        states[:, period] = (chances.cumsum(axis=1)[:, :-1] < rng.random((panel.customers, 1))).sum(axis=1)
        chances = chains[panel.segment, panel.offer[:, period], states[:, period]]
    drawn = np.where(panel.seen, outcome.draw(panel, parameters.outcomes, states, rng), np.nan)
    return outcome.costliness(panel), outcome.costliness(replace(panel, value=drawn))


def memory(costs: Floats, panel: Panel) -> Floats:
    """The correlation between targeted offers' costs 1, 2, ... periods apart. NaN where there are no such pairs."""
    is_known = panel.targeted & panel.seen
    centred = np.where(is_known, costs - costs[is_known].mean(), 0)
    variance = (centred**2).sum() / is_known.sum()
    lags = range(1, min(LAGS, costs.shape[1] - 1) + 1)
    products = np.array([(centred[:, lag:] * centred[:, :-lag]).sum() for lag in lags])
    pairs = np.array([(is_known[:, lag:] & is_known[:, :-lag]).sum() for lag in lags])
    return np.asarray(np.divide(products, pairs * variance, out=np.full(len(lags), np.nan), where=pairs * variance > 0))
