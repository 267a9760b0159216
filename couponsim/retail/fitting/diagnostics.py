"""The fitted model held against the data."""

from dataclasses import replace

import numpy as np

from couponsim.retail.fitting.em import Model
from couponsim.retail.fitting.outcomes.base import pick
from couponsim.retail.fitting.panel import Panel
from sim.arrays import Floats

LAGS = 8


def observed_and_simulated(model: Model, panel: Panel) -> tuple[Floats, Floats]:
    """The log's costs, and those of a log drawn from the model with the same offers and the same gaps."""
    rng = np.random.default_rng(0)
    outcome = model.structure.outcome
    layout = model.structure.layout
    initial, _ = model.hidden_chances()
    chains = model.transitions()
    conditions = np.empty(panel.offer.shape, dtype=np.uint8)
    chances = initial[panel.segment]
    for period in range(panel.periods):
        hidden = pick(np.where(panel.spans[:, :1] == period, initial[panel.segment], chances), rng)
        conditions[:, period] = layout.condition[hidden]
        chances = chains[panel.segment, panel.offer[:, period], hidden]
    odds = 0.0 if panel.zero_odds is None else np.outer(*panel.zero_odds)
    point = np.zeros(1, int) if panel.levels is None else pick(panel.levels.prior.T, rng)[:, None]
    drawn = outcome.draw(model.parameters.outcomes[panel.offer, panel.stock_class, conditions], odds, point, rng)
    return outcome.costliness(panel), outcome.costliness(replace(panel, value=np.where(panel.seen, drawn, np.nan)))


def memory(costs: Floats, panel: Panel) -> tuple[Floats, Floats]:
    """The correlation between targeted offers' costs 1, 2, ... periods apart, and its standard error.

    Both are NaN where there are no such pairs.
    """
    is_known = panel.targeted & panel.seen
    centred = np.where(is_known, costs - costs[is_known].mean(), 0)
    variance = (centred**2).sum() / is_known.sum()
    lags = range(1, min(LAGS, costs.shape[1] - 1) + 1)
    products = np.array([(centred[:, lag:] * centred[:, :-lag]).sum(axis=1) for lag in lags])
    squares = np.array([(is_known[:, lag:] & is_known[:, :-lag]).sum(axis=1) for lag in lags]) * variance
    whole = np.where(squares.any(axis=1), squares.sum(axis=1), np.nan)
    correlation = products.sum(axis=1) / whole
    return correlation, np.linalg.norm(products - correlation[:, None] * squares, axis=1) / whole
