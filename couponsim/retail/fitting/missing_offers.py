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

from couponsim.retail.fitting import starts
from couponsim.retail.fitting.em import Chances, Model, Parameters
from couponsim.retail.fitting.outcomes.base import Outcome, Reader
from couponsim.retail.fitting.panel import Batch, Panel
from couponsim.retail.fitting.structure import SPELLS, Structure
from sim.arrays import Codes, Flags, Floats

_CELLS_AT_ONCE = 300_000
_STATES = 2


@dataclass(frozen=True, eq=False)
class _Buying:
    """As much of an Outcome as EM needs. Parameters are the log odds of buying; a value is 1 for a purchase, else 0."""

    shares: Floats  # period × offer
    is_alike: bool  # whether all offers are bought from with the same odds

    def silences(self, parameters: Floats) -> Floats:
        """Period × offer × state: the chance of that offer and no purchase."""
        return np.asarray(self.shares[:, :, None] * special.expit(-parameters[:, 0, :, 0]))

    def reader(self, parameters: Floats) -> Reader:
        bought = special.log_expit(parameters[:, 0, :, 0])
        silent = np.log(self.silences(parameters).sum(axis=1))

        def read(batch: Batch, out: Floats) -> None:
            value = batch.value[:, None]
            out[:, :, 0] = (value > 0) * bought[batch.offer].swapaxes(1, 2) + (value == 0) * silent[..., None]

        return read

    def sums(self, batch: Batch, parameters: Floats, posterior: Floats) -> Floats:
        """Purchases and silences, each by offer and state."""
        silences = self.silences(parameters)
        chances = posterior[:, :, 0]
        by_period = np.einsum("tki,ti->tk", chances, batch.value == 0)
        none = np.einsum("tk,tok->ok", by_period / silences.sum(axis=1), silences)
        some = [np.einsum("tki,ti->k", chances, (batch.value > 0) & (batch.offer == n)) for n in range(len(none))]
        return np.array([some, none])

    def update(self, sums: Floats, parameters: Floats, design: Floats) -> Floats:
        some, none = sums.sum(axis=1, keepdims=True) if self.is_alike else sums
        return np.broadcast_to(np.log((some + 0.5) / (none + 0.5))[:, None, :, None], parameters.shape).copy()


def draw(offer: Codes, has_bought: Flags, is_gap: Flags, luck: Callable[[slice, int], Floats]) -> None:
    """Fills in `offer` at the gaps. `luck` gives some customers' uniform numbers in a period."""
    offers = int(offer[has_bought].max()) + 1
    customers, periods = offer.shape
    counts = np.array(
        [np.bincount(own[bought], minlength=offers) for own, bought in zip(offer.T, has_bought.T, strict=True)]
    )
    counts[~counts.any(axis=1)] = counts.sum(axis=0)
    shares = counts / counts.sum(axis=1, keepdims=True)
    step = _CELLS_AT_ONCE // periods + 1

    def panel(rows: slice) -> Panel:
        value = np.where(has_bought[rows], 1, np.where(is_gap[rows], 0, np.nan))
        return Panel(
            offer[rows] * has_bought[rows], value, np.zeros(len(value), dtype=int), offers, 1, offers
        ).without_first_outcomes()

    model = _best_model(shares, panel(slice(None, None, customers // step + 1)))
    silences = _Buying(shares, False).silences(model.parameters.outcomes)
    given_state = silences / silences.sum(axis=1, keepdims=True)
    for rows in (slice(start, start + step) for start in range(0, customers, step)):
        below = np.einsum("itk,tok->ito", model.posterior(panel(rows)), given_state).cumsum(axis=-1)
        lots = np.column_stack([luck(rows, period) for period in range(periods)])
        drawn = (below < lots[..., None] * below[..., -1:]).sum(axis=-1)
        offer[rows][is_gap[rows]] = drawn[is_gap[rows]]


def _best_model(shares: Floats, panel: Panel) -> Model:
    """Quiet spells are taken to hit all offers alike, unless the Bayesian information criterion says otherwise."""

    def fitted(is_alike: bool) -> Model:
        structure = Structure(cast("Outcome", _Buying(shares, is_alike)), (SPELLS,), _STATES)
        chains = np.tile([[0.9, 0.1], [0.3, 0.7]], (1, 1, panel.offers, 1, 1))
        one = np.ones((1, 1))
        chances = Chances(
            one, np.array([[[0.75, 0.25]]]), chains, one, one[None], np.tile([1.0, 0], (1, panel.offers, 1))
        )
        start = Parameters.of(chances, np.tile([[1.0], [-1.0]], (panel.offers, 1, 1, 1)))
        return Model(structure, start).converged(panel, starts.ROUGH / 2, 40)

    alike = fitted(is_alike=True)
    specific = fitted(is_alike=False)
    extra = _STATES * (np.count_nonzero(shares.any(axis=0)) - 1)
    penalty = extra * math.log(panel.seen.sum()) / 2
    return specific if specific.log_likelihood - alike.log_likelihood > penalty else alike
