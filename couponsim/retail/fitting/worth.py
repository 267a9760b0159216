"""What each offer is worth in each hidden state, where spend comes over several periods.

Spend is regressed on the offers of the last few periods, each times the belief that was held when it was sent. Only
what was known then enters a belief. So where offers are random, this finds what they cause even if the model of the
hidden states is wrong, and even if people buy because they clicked.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats

LAGS, MOST_LAGS = 4, 8
_ERRORS_TO_LOOK_FURTHER = 3
_LARGEST = 0.999  # larger amounts count as this quantile of those that are not 0, so that no one order decides
_WIDEST = 1.0  # the standard error of an effect of which the log says nothing, as a share of a period's spend


class Takings(NamedTuple):
    panel: Panel  # of spend
    is_mailed: Flags  # customer × period
    step: int = 1  # the periods in a lag, which is at least a week where the log has dates


class Mail(NamedTuple):
    """What a mailer's exports add to spend."""

    replies: Panel
    takings: Takings  # with the periods in which a customer was sent nothing
    delays: Floats  # the share of replies that come in their send's period, in the next, and so on


class Level(NamedTuple):
    """A customer's spend per period as a multiple of the `usual`, as if they had `weight` more periods at that."""

    usual: float
    weight: float

    def of(self, spend: Floats) -> Floats:
        """From customer × period."""
        return self.of_sums(np.nansum(spend, axis=1) / self.usual, (~np.isnan(spend)).sum(axis=1))

    def of_sums(self, total: Floats, periods: Floats) -> Floats:
        return (np.maximum(total, 0) + self.weight) / (periods + self.weight)


class Worth(NamedTuple):
    """Spend per period, for a customer whose level is 1."""

    lifts: Floats  # lag × offer × alert state: what an offer adds to the first, for an active customer
    reach: Floats  # by activity state: the share of a lift that comes about
    mailed: Floats  # by activity state, with the first offer
    unmailed: Floats  # by activity state, after unsubscribing

    @property
    def spend(self) -> Floats:
        """Offer × alert state × activity state: with all that the offer brings, whenever it comes."""
        return np.asarray(self.mailed + self.lifts.sum(axis=0)[..., None] * self.reach)


class Valuation(NamedTuple):
    estimate: Worth
    draws: list[Worth]  # in opposite pairs
    level: Level
    levels: Floats  # by customer, at the end of the log
    step: int


def valuation(takings: Takings, beliefs: Floats, reach: Floats, draws: int) -> Valuation:
    """`beliefs` are customer × period × alert state × activity state, as they stood before each period's offer."""
    regression = _Regression(takings, beliefs, reach, MOST_LAGS)
    coefficients = regression.draws(draws)
    late = np.array([regression.worth(own).lifts[LAGS:].sum(axis=0) for own in coefficients])
    if not (np.abs(late.mean(axis=0)) > _ERRORS_TO_LOOK_FURTHER * late.std(axis=0) + 1e-9).any():
        regression = _Regression(takings, beliefs, reach, LAGS)
        coefficients = regression.draws(draws)
    estimate = regression.worth(coefficients.mean(axis=0))
    drawn = list(map(regression.worth, coefficients))
    return Valuation(estimate, drawn, regression.level, regression.levels[:, -1], takings.step)


@dataclass(frozen=True, eq=False)
class _Regression:
    """A period's spend is its mean over customers, times the customer's level, times 1 + the terms' effects."""

    takings: Takings
    beliefs: Floats
    reach: Floats
    lags: int

    @cached_property
    def _spend(self) -> Floats:
        spend = self.takings.panel.value
        largest = np.quantile(np.abs(spend[np.abs(spend) > 0]), _LARGEST)
        return np.asarray(np.clip(spend, -largest, largest))

    @cached_property
    def _usual(self) -> Floats:
        """What is to be expected in each cell at a level of 1, and 0 where spend is unknown."""
        seen = self.takings.panel.seen
        means = np.nansum(self._spend, axis=0) / np.maximum(seen.sum(axis=0), 1)
        return np.asarray(seen * np.maximum(means, 0))

    @cached_property
    def level(self) -> Level:
        """The weight is as great as the noise in a period is beside the lasting differences between customers."""
        usual = float(self._usual[self.takings.panel.seen].mean())
        surprise = np.nan_to_num(self._spend - self._usual) / usual
        periods = self.takings.panel.seen.sum(axis=1)
        squares = (surprise**2).sum()
        lasting = ((surprise.sum(axis=1) ** 2).sum() - squares) / (periods * (periods - 1)).sum()
        return Level(usual, float(max(squares / periods.sum() / max(lasting, 1e-3) - 1, 1)))

    @cached_property
    def levels(self) -> Floats:
        """Before each period and after the last."""
        sums = (np.nancumsum(np.pad(own, ((0, 0), (1, 0))), axis=1) for own in (self._spend, self._usual))
        return self.level.of_sums(*(own / self.level.usual for own in sums))

    @cached_property
    def _offer_shares(self) -> Floats:
        """Offer × period, among those who are mailed."""
        panel, is_mailed, _ = self.takings
        sends = np.array([((panel.offer == offer) & is_mailed).sum(axis=0) for offer in range(panel.offers)])
        return np.asarray(sends / np.maximum(sends.sum(axis=0), 1))

    @cached_property
    def _exposure(self) -> Floats:
        """Period × customer × term. One term for each alert state is for any mail, and the rest for later offers.

        An untargeted offer has one term, as nobody minds it. Offers count less their share in the period, so that
        under a lottery their terms have nothing to do with anything that went before.
        """
        panel = self.takings.panel
        reached = self.beliefs @ self.reach * self.takings.is_mailed[..., None]
        terms = [reached]
        for offer in range(1, panel.offers):
            own = reached * ((panel.offer == offer) - self._offer_shares[offer])[..., None]
            terms.append(own if offer >= panel.first_targeted else own.sum(axis=-1, keepdims=True))
        return np.concatenate(terms, axis=-1).swapaxes(0, 1).astype(np.float32, order="C")

    def _periods(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """For each: the terms less their means, those means, the spend that a level foretells, and the spend."""
        step = self.takings.step
        for period in np.flatnonzero(self._usual.any(axis=0)):
            ends = np.maximum(period + 1 - step * np.arange(self.lags + 1), 0)
            lagged = [self._exposure[start:stop].sum(axis=0) / step for stop, start in pairwise(ends)]
            now = self.beliefs[:, period]
            terms = np.hstack([now.sum(axis=1)[:, 1:], (now @ self.reach)[:, 1:], *lagged], dtype=float)
            # The level is from before those offers, since they moved any later spend.
            foretold = self._usual[:, period] * self.levels[:, ends[-1]]
            spend = np.nan_to_num(self._spend[:, period])
            foretold *= spend.sum() / foretold.sum()
            means = foretold @ terms / foretold.sum()
            yield terms - means, means, foretold, spend

    @cached_property
    def _mean_terms(self) -> Floats:
        means, weights = zip(*((means, foretold.sum()) for _, means, foretold, _ in self._periods()), strict=True)
        return np.asarray(np.average(means, axis=0, weights=weights))

    def draws(self, count: int) -> Floats:
        """Of the coefficients, in opposite pairs. The errors take customers, and not periods, to be independent."""
        size = self._mean_terms.size
        noise = self.level.usual * (self.level.weight + 1)
        curvature = np.eye(size) * noise / _WIDEST**2
        slope = np.zeros(size)
        for terms, _, foretold, spend in self._periods():
            curvature += terms.T @ (terms * foretold[:, None])
            slope += (spend - foretold) @ terms
        estimate = np.linalg.solve(curvature, slope)
        scores = sum(
            terms * (spend - foretold * (1 + terms @ estimate))[:, None]
            for terms, _, foretold, spend in self._periods()
        )
        rng = np.random.default_rng(0)
        jolts = rng.normal(size=(count // 2, self.takings.panel.customers)) @ scores
        jolts += rng.normal(size=jolts.shape) * noise / _WIDEST
        errors = np.linalg.solve(curvature, jolts.T).T
        return np.array([estimate + way * error for error in errors for way in (1, -1)])

    def worth(self, coefficients: Floats) -> Worth:
        panel = self.takings.panel
        alerts = self.beliefs.shape[2]
        by_activity, by_alert, by_lag = np.split(coefficients, np.cumsum([self.reach.size - 1, alerts - 1]))
        of_mail, of_offers = np.split(by_lag.reshape(self.lags, -1), [alerts], axis=1)
        untargeted, targeted = np.split(of_offers, [panel.first_targeted - 1], axis=1)
        lifts = np.zeros((self.lags, panel.offers, alerts))
        lifts[:, 1 : panel.first_targeted] = untargeted[..., None]
        lifts[:, panel.first_targeted :] = targeted.reshape(self.lags, -1, alerts)

        # That those who mind spend less, or more, whatever is sent need not be an effect of their state.
        of_alerts = self.reach * (by_alert @ self._alert_shares[1:])
        unmailed = 1 - self._mean_terms @ coefficients + np.append(0, by_activity) + of_alerts
        usual_mix = np.average(self._offer_shares, axis=1, weights=self.takings.is_mailed.sum(axis=0))
        of_first_offer = (of_mail - usual_mix @ lifts).sum(axis=0)
        mailed = unmailed + self.reach * (of_first_offer @ self._alert_shares)
        usual = self.level.usual
        return Worth(usual * lifts, self.reach, usual * np.maximum(mailed, 0), usual * np.maximum(unmailed, 0))

    @cached_property
    def _alert_shares(self) -> Floats:
        reached = self._exposure[..., : self.beliefs.shape[2]].sum(axis=(0, 1), dtype=float)
        return np.asarray(reached / reached.sum())
