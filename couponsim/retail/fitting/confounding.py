"""Whether offers follow earlier outcomes, and how much of their seeming effect that could make up."""

import numpy as np

from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats

STRONG = 0.1  # a rank correlation from which the tests of a reaction, too, can be misled
_LEAST = 0.03

History = tuple[Floats, ...]


def earlier(values: Floats) -> History:
    """Before each period: the last outcome, and the mean of all outcomes. NaN where there is none yet."""
    seen = ~np.isnan(values)
    before = np.full((2, *values.shape), np.nan)
    latest = np.maximum.accumulate(seen * np.arange(values.shape[1]), axis=1)
    before[0, :, 1:] = np.take_along_axis(values, latest, axis=1)[:, :-1]
    with np.errstate(invalid="ignore"):
        before[1, :, 1:] = (np.nancumsum(values, axis=1) / np.cumsum(seen, axis=1))[:, :-1]
    return before[0], before[1]


def dependence_on_past(panel: Panel, history: History, *, is_random: bool = False) -> float:
    """The stronger rank correlation of being targeted with earlier costs in a period, or 0 if it is slight.

    Where the user says that the offers were random, it counts only if it is too strong for that to be so.
    """
    from scipy.stats import rankdata

    strongest = 0.0
    for past in history:
        known = panel.seen & ~np.isnan(past)
        ranks = np.zeros(past.shape)
        ranks[known] = rankdata(past[known])
        x, y = (_within_periods(own, known) for own in (ranks, panel.targeted))
        products = (x * y).sum(axis=1)
        # The covariance must be 3.5 standard errors from 0, with customers as the independent units.
        if abs(products.sum()) > 3.5 * np.sqrt(((products - products.mean()) ** 2).sum()) > 0:
            strongest = max(strongest, float(products.sum() / np.sqrt((x**2).sum() * (y**2).sum())), key=abs)
    return strongest if abs(strongest) >= (STRONG if is_random else _LEAST) else 0.0


def imbalance(panel: Panel, outcomes: Floats, pasts: list[Floats], allowed_for: list[Floats]) -> float:
    """How far apart the `outcomes` of targeted and other offers would be if the offers did nothing.

    That is the gap in what the `pasts` foretell, among customers who are alike in all that is `allowed_for`. The fit
    takes out much of it. But what the log does not show may be as strong again, so the whole gap is held against it.
    """
    known = panel.seen & ~np.isnan([outcomes, *pasts]).any(axis=0)

    def columns(*grids: Floats | Flags) -> Floats:
        return np.column_stack([_within_periods(grid, known)[known] for grid in grids])

    signs = columns(*pasts)
    foretold = signs @ np.linalg.lstsq(signs, columns(outcomes))[0]
    return abs(float(np.linalg.lstsq(columns(panel.targeted, *allowed_for), foretold, rcond=1e-6)[0][0, 0]))


def _within_periods(values: Floats | Flags, known: Flags) -> Floats:
    """Less each period's mean, and 0 where not `known`."""
    values = np.where(known, values, 0.0)
    return np.asarray((values - values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) * known)
