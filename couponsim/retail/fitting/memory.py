"""Two questions that need no hidden states: do earlier offers carry over, and does a reaction to them last?

Both are put to one aspect of the outcomes, less each customer's, each period's and each offer's mean.
"""

from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats

LAGS = 3  # how many periods apart outcomes are compared
_OFFER_LAGS = 10
_DECAYS = np.arange(0, 0.91, 0.05)


class CarryOver(NamedTuple):
    decay: float
    strength: float  # about χ² with two degrees of freedom, if there is none
    is_harmful: bool


def lagged(grid: Floats | Flags, lag: int) -> Floats:
    shifted = np.zeros(grid.shape)
    shifted[:, lag:] = grid[:, : max(grid.shape[1] - lag, 0)]
    return shifted


class Regression:
    """Of outcomes, where they are `known`, on the offer and on whether each of the last few offers was targeted."""

    def __init__(self, panel: Panel, known: Flags) -> None:
        self._panel = panel
        self._known = known
        terms = [(panel.offer == offer).astype(float) for offer in range(1, panel.offers)]
        before = [lagged(panel.targeted, lag) for lag in range(1, _OFFER_LAGS + 1)]
        terms += [one * now for now in (panel.targeted, ~panel.targeted) for one in before]
        self._terms = np.array([self._within(term)[known] for term in terms])
        self._products = self._terms @ self._terms.T
        self._offers = panel.offers - 1

    @property
    def contrast(self) -> float:
        """The share of the variance in being targeted that is due neither to the customer nor to the period."""
        targeted = self._panel.targeted.astype(float)
        return float(self._within(targeted)[self._known].var() / max(targeted[self._known].var(), 1e-12))

    def _within(self, values: Floats) -> Floats:
        """Less each customer's and each period's mean, and 0 where unknown."""
        values = np.where(self._known, values, 0)
        for axis in (1, 0, 1):
            counts = np.maximum(self._known.sum(axis, keepdims=True), 1)
            values -= self._known * (values.sum(axis, keepdims=True) / counts)
        return values

    def link(self, one: Floats, other: Floats) -> Floats:
        """Each customer's part of their covariance, within customers and periods."""
        return np.asarray((self._within(one) * self._within(other)).sum(axis=1))

    def _fit(self, values: Floats, combinations: Floats) -> tuple[Floats, float]:
        """The coefficients of some `combinations` of the terms, and the sum of squares that they explain."""
        moments = combinations @ (self._terms @ values)
        coefficients = np.linalg.lstsq(combinations @ self._products @ combinations.T, moments, rcond=1e-10)[0]
        return coefficients, float(coefficients @ moments)

    def carry_over(self, costs: Floats) -> CarryOver:
        """The effect of a stock of earlier targeted offers, at the decay that fits best."""
        values = self._within(costs)[self._known]
        offers = np.eye(len(self._terms))[: self._offers]
        _, plain = self._fit(values, offers)
        noise = max(float(values @ values) - plain, 1e-12) / max(values.size, 1)
        found = []
        for decay in _DECAYS:
            # Two sums of the earlier offers at this decay: one for targeted periods, and one for the others.
            stocks = np.pad(np.kron(np.eye(2), decay ** np.arange(_OFFER_LAGS)), ((0, 0), (self._offers, 0)))
            coefficients, explained = self._fit(values, np.vstack([offers, stocks]))
            found.append(CarryOver(round(float(decay), 2), (explained - plain) / noise, coefficients[-2:].sum() > 0))
        return max(found, key=lambda one: one.strength)

    def surprises(self, costs: Floats, *, without_carry_over: bool) -> "Surprises":
        """What the regression leaves unexplained, in units of each customer's own spread."""
        known = self._known
        offer = self._panel.offer
        rest = self._within(costs)
        used = np.eye(len(self._terms))[: None if without_carry_over else self._offers]
        rest[known] -= self._fit(rest[known], used)[0] @ used @ self._terms
        squares = np.bincount(offer[known], rest[known] ** 2, self._panel.offers)
        overall = max(squares.sum() / max(known.sum(), 1), 1e-12)
        variance = squares / np.maximum(np.bincount(offer[known], minlength=squares.size), 1)
        weight = known / np.maximum(variance / overall, 0.1)[offer]
        # With a mean weighted by precision, its error enters every pair of outcomes alike, whatever their offers.
        rest -= known * (weight * rest).sum(1, keepdims=True) / np.maximum(weight.sum(1, keepdims=True), 1e-12)
        # Each customer's variance, drawn towards the overall one as if by five more periods.
        own = ((weight * rest**2).sum(1, keepdims=True) + 5 * overall) / (known.sum(1, keepdims=True) + 5)
        return Surprises(rest / np.sqrt(own), weight)


class Surprises:
    def __init__(self, values: Floats, weight: Floats) -> None:
        self._values = values
        self._weight = weight
        self._before = [lagged(values * weight, lag) for lag in range(1, LAGS + 1)]

    @property
    def squares(self) -> Floats:
        """Not weighed by offer, and so in proportion to the outcomes' own spread."""
        return self._values**2

    def memory(self, targeted: Flags) -> Floats:
        """How much more a surprise foretells a later one if both followed `targeted` offers: each customer's part.

        The parts add up to the coefficient in a regression on the last few surprises, the nearest counting most.
        Their spread gives its error. Holidays and other lulls make all surprises foretell later ones,
        and so leave it at 0.
        """
        both = targeted * sum(one * lagged(targeted, lag) / lag for lag, one in enumerate(self._before, 1))
        terms = np.array([both, *self._before, targeted, ~targeted], dtype=float)
        weighted = terms * self._weight
        inverse = np.linalg.pinv(np.tensordot(weighted, terms, ([1, 2], [1, 2])), 1e-10, hermitian=True)
        coefficients = inverse @ np.tensordot(weighted, self._values, 2)
        errors = self._values - np.tensordot(coefficients, terms, 1)
        return np.asarray(coefficients[0] / len(errors) + (np.tensordot(inverse[0], weighted, 1) * errors).sum(axis=1))
