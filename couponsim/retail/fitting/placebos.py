"""Logs with false offers that keep the confounding, and a test of whether there is any to keep."""

from dataclasses import replace

import numpy as np

from couponsim.retail.fitting.panel import Panel
from sim.arrays import Floats

_STRATA = 4
_LEAST_DEPENDENCE = 0.03


def shifted(panel: Panel, rng: np.random.Generator) -> Panel:
    """Each customer keeps their offers, turned round in time. Who is targeted, and how often, stays."""
    customer, period = np.nonzero(panel.seen)
    counts = panel.seen.sum(axis=1)
    starts, turns = np.cumsum(counts) - counts, (counts * rng.uniform(0.2, 0.8, counts.size)).astype(int)
    source = starts[customer] + (np.arange(customer.size) - starts[customer] + turns[customer]) % counts[customer]
    offer = panel.offer.copy()
    offer[customer, period] = panel.offer[customer[source], period[source]]
    return replace(panel, offer=offer)


def swapped(panel: Panel, history: tuple[Floats, Floats], rng: np.random.Generator) -> Panel:
    """In each period, offers change hands among customers with a like past. Targeting still follows that past."""
    stratum = np.broadcast_to(np.arange(panel.periods), panel.offer.shape)[panel.seen]
    for past in history:
        known = np.nan_to_num(past[panel.seen], nan=np.inf)
        cuts = np.quantile(known, np.linspace(0, 1, _STRATA + 1)[1:-1], method="lower")
        stratum = stratum * _STRATA + np.searchsorted(cuts, known)
    offers = panel.offer[panel.seen]
    offers[np.argsort(stratum, kind="stable")] = offers[np.lexsort((rng.random(stratum.size), stratum))]
    offer = panel.offer.copy()
    offer[panel.seen] = offers
    return replace(panel, offer=offer)


def earlier(values: Floats) -> tuple[Floats, Floats]:
    """Before each period: the last outcome, and the mean of all outcomes. NaN where there is none yet."""
    seen, before = ~np.isnan(values), np.full((2, *values.shape), np.nan)
    latest = np.maximum.accumulate(seen * np.arange(values.shape[1]), axis=1)
    before[0, :, 1:] = np.take_along_axis(values, latest, axis=1)[:, :-1]
    with np.errstate(invalid="ignore"):
        before[1, :, 1:] = (np.nancumsum(values, axis=1) / np.cumsum(seen, axis=1))[:, :-1]
    return before[0], before[1]


def dependence_on_past(panel: Panel, history: tuple[Floats, Floats]) -> float:
    """The stronger rank correlation of being targeted with earlier costs in a period, or 0 if it is slight."""
    from scipy.stats import rankdata

    strongest = 0.0
    for past in history:
        known = panel.seen & ~np.isnan(past)
        ranks = np.zeros(past.shape)
        ranks[known] = rankdata(past[known])
        x, y = ((v - (v * known).sum(0) / np.maximum(known.sum(0), 1)) * known for v in (ranks, panel.targeted))
        products = (x * y).sum(axis=1)
        # The covariance must be 3.5 standard errors from 0, with customers as the independent units.
        if abs(products.sum()) > 3.5 * np.sqrt(((products - products.mean()) ** 2).sum()) > 0:
            strongest = max(strongest, float(products.sum() / np.sqrt((x**2).sum() * (y**2).sum())), key=abs)
    return strongest if abs(strongest) >= _LEAST_DEPENDENCE else 0.0
