"""Logs with false offers that keep the confounding."""

from dataclasses import replace

import numpy as np

from couponsim.retail.fitting.confounding import History
from couponsim.retail.fitting.panel import Panel

_STRATA = 4


def shifted(panel: Panel, rng: np.random.Generator) -> Panel:
    """Each customer keeps their offers, turned round in time. Who is targeted, and how often, stays."""
    customer, period = np.nonzero(panel.seen)
    counts = panel.seen.sum(axis=1)
    starts = np.cumsum(counts) - counts
    turns = (counts * rng.uniform(0.2, 0.8, counts.size)).astype(int)
    source = starts[customer] + (np.arange(customer.size) - starts[customer] + turns[customer]) % counts[customer]
    offer = panel.offer.copy()
    offer[customer, period] = panel.offer[customer[source], period[source]]
    return replace(panel, offer=offer)


def swapped(panel: Panel, history: History, rng: np.random.Generator) -> Panel:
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
