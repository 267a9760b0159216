"""Draws the offers that a list of purchases leaves out: those of the periods in which nothing was bought.

Each period's offers are taken to have gone out in the shares that its buyers got, and regardless of anyone's state.
A plain lottery would then hide the clearest sign of an alert: in a quiet spell, the purchases that remain follow
generic offers, so the silences around them followed targeted ones. The draw heeds such spells, if the log has them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import special

from sim.arrays import Codes, Flags, Floats, Integers
from sim.calibration import search
from sim.calibration.em import Model, Parameters, Structure
from sim.calibration.outcomes.base import Outcome
from sim.calibration.panel import Panel

_CELLS_AT_ONCE = 300_000
_STATES = 2


@dataclass(frozen=True, eq=False)
class _Buying:
    """As much of an Outcome as EM needs. Parameters are the log odds of buying; a value is 1 for a purchase, else 0."""

    shares: Floats  # period × offer

    def silences(self, parameters: Floats) -> Floats:
        """Period × offer × state: the chance of that offer and no purchase."""
        return np.asarray(self.shares[:, :, None] * special.expit(-parameters[..., 0]))

    def log_likelihood(self, panel: Panel, parameters: Floats, out: Floats) -> None:
        bought, silent = special.log_expit(parameters[..., 0]), np.log(self.silences(parameters).sum(axis=1))
        out[:] = np.where(panel.value[..., None] > 0, bought[panel.offer], silent) * panel.seen[..., None]

    def update(self, panel: Panel, posterior: Floats, parameters: Floats, ties: Integers) -> Floats:
        silences, is_bought = self.silences(parameters), panel.value > 0
        by_period = (posterior * (panel.value == 0)[..., None]).sum(axis=0)
        none = np.einsum("tk,tok->ok", by_period / silences.sum(axis=1), silences)
        some = np.array([posterior[is_bought & (panel.offer == n)].sum(axis=0) for n in range(panel.offers)])
        same = ties[:, None] == ties
        return np.asarray(np.log((same @ some + 0.5) / (same @ none + 0.5))[..., None])


def draw(offer: Codes, has_bought: Flags, is_gap: Flags, luck: Callable[[slice, int], Floats]) -> None:
    """Fills in `offer` at the gaps. `luck` gives some customers' uniform numbers in a period."""
    offers, (customers, periods) = int(offer[has_bought].max()) + 1, offer.shape
    counts = np.array(
        [np.bincount(own[bought], minlength=offers) for own, bought in zip(offer.T, has_bought.T, strict=True)]
    )
    counts[~counts.any(axis=1)] = counts.sum(axis=0)
    buying, step = _Buying(counts / counts.sum(axis=1, keepdims=True)), _CELLS_AT_ONCE // periods + 1

    def panel(rows: slice) -> Panel:
        value = np.where(has_bought[rows], 1, np.where(is_gap[rows], 0, np.nan))
        return Panel(
            offer[rows] * has_bought[rows], value, np.zeros(len(value), dtype=int), offers, 1, offers
        ).without_first_outcomes()

    model = _best_model(buying, panel(slice(None, None, customers // step + 1)))
    silences = buying.silences(model.parameters.outcomes)
    given_state = silences / silences.sum(axis=1, keepdims=True)
    for rows in (slice(start, start + step) for start in range(0, customers, step)):
        below = np.einsum("itk,tok->ito", model.expect(panel(rows)).posterior, given_state).cumsum(axis=-1)
        lots = np.column_stack([luck(rows, period) for period in range(periods)])
        drawn = (below < lots[..., None] * below[..., -1:]).sum(axis=-1)
        offer[rows][is_gap[rows]] = drawn[is_gap[rows]]


def _best_model(buying: _Buying, panel: Panel) -> Model:
    """Quiet spells are taken to hit all offers alike, unless the Bayesian information criterion says otherwise."""

    def fitted(ties: Integers) -> Model:
        structure = Structure(cast("Outcome", buying), _STATES, ties)
        chains = np.log(np.tile([[0.9, 0.1], [0.3, 0.7]], (1, panel.offers, 1, 1)))
        start = Parameters(np.log([[0.75, 0.25]]), chains, np.tile([[1.0], [-1.0]], (panel.offers, 1, 1)))
        return Model(structure, start).converged(panel, search.ROUGH, 40)

    alike, specific = fitted(np.zeros(panel.offers, dtype=int)), fitted(np.arange(panel.offers))
    extra = _STATES * (np.count_nonzero(buying.shares.any(axis=0)) - 1)
    return (
        specific if specific.log_likelihood - alike.log_likelihood > extra * math.log(panel.seen.sum()) / 2 else alike
    )
