"""What each offer is worth in each hidden state, where spend comes over several periods.

Spend is regressed on the offers of the last few periods, each times the belief that was held when it was sent. Only
what was known then enters a belief. So where offers are random, this finds what they cause even if the model of the
hidden states is wrong, and even if people buy because they clicked. This is Robins's g-estimation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting.worth import Level, Takings, Valuation, Worth
from sim.arrays import Floats

LAGS = 4
MOST_LAGS = 8
_ERRORS_TO_LOOK_FURTHER = 3
_LARGEST = 0.999  # larger amounts count as this quantile of those that are not 0, so that no one order decides
# The standard error of an effect of which the log says nothing, as a share of a period's spend. Few logs say much of
# those who open nothing, and offers are unlikely to move them more than they usually move others.
_WIDEST = 1.0
_WIDEST_IF_UNREAD = 0.15


def valuation(takings: Takings, beliefs: Floats, reach: Floats, draws: int) -> Valuation:
    """`beliefs` are customer × period × alert state × activity state, as they stood before each period's offer."""
    regression = _Regression(takings, beliefs, reach, MOST_LAGS, moves_unread=reach.size > 1)
    found = regression.valuation(draws)
    has_late_effects = _is_clear([own.lifts[LAGS:].sum(axis=0) for own in found.draws])
    if not has_late_effects:
        regression = replace(regression, lags=LAGS)
        found = regression.valuation(draws)
    if not regression.moves_unread or _is_clear([own.unread for own in found.draws]):
        return found
    # No list should chase what may be noise, but the intervals must allow that it is not.
    return found._replace(estimate=replace(regression, moves_unread=False).valuation(draws).estimate)


def _is_clear(draws: list[Floats]) -> bool:
    return bool((np.abs(np.mean(draws, axis=0)) > _ERRORS_TO_LOOK_FURTHER * np.std(draws, axis=0) + 1e-9).any())


class _Period(NamedTuple):
    terms: Floats  # customer × term, less their means, as are the next
    instruments: Floats
    mean_terms: Floats
    foretold: Floats  # by each customer's level
    spend: Floats

    def surprise(self, coefficients: Floats) -> Floats:
        return self.spend - self.foretold * (1 + self.terms @ coefficients)


@dataclass(frozen=True, eq=False)
class _Regression:
    """A period's spend is its mean over customers, times the customer's level, times 1 + the terms' effects."""

    takings: Takings
    beliefs: Floats
    reach: Floats
    lags: int
    moves_unread: bool  # whether offers have terms for those who are not seen to open mail

    def valuation(self, draws: int) -> Valuation:
        coefficients = self._draws(draws)
        estimate, *drawn = map(self._worth, [coefficients.mean(axis=0), *coefficients])
        return Valuation(estimate, drawn, self.level, self.levels[:, -1], self.takings.step)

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
        """Before each period and after the last.

        Those who never open are drawn to their own mean, lest it pass for what a customer spends on falling silent.
        """
        total, periods = (
            np.nancumsum(np.pad(own, ((0, 0), (1, 0))), axis=1) / self.level.usual for own in (self._spend, self._usual)
        )
        group = np.broadcast_to(self.takings.never_opens, len(total)).astype(int)
        centre = self.level.of_sums(*np.array([np.bincount(group, own[:, -1]) for own in (total, periods)], float))
        return self.level.of_sums(total, periods, centre[group, None])

    @cached_property
    def _reached(self) -> Floats:
        """Customer × period × alert state: the belief, less the part of it in which a mail would move nothing."""
        return np.asarray(self.beliefs @ self.reach)

    def _exposure(self, *, is_centred: bool) -> Floats:
        """Period × customer × term: one for any mail, and one for each later offer and, if it is targeted, alert state.

        Centred, an offer counts less its share in the period. Under a lottery its terms then have nothing to do with
        anything that went before, and so serve as instruments.
        """
        panel = self.takings.panel
        is_mailed = self.takings.is_mailed
        terms = [self._reached.sum(axis=-1, keepdims=True) * is_mailed[..., None]]
        for belief in [self._reached, self.beliefs @ (1 - self.reach)][: 1 + self.moves_unread]:
            for offer in range(1, panel.offers):
                is_sent = (panel.offer == offer) & is_mailed
                share = is_sent.sum(axis=0) / np.maximum(is_mailed.sum(axis=0), 1)
                own = belief * (is_sent - share * is_centred * is_mailed)[..., None]
                terms.append(own if offer >= panel.first_targeted else own.sum(axis=-1, keepdims=True))
        return np.concatenate(terms, axis=-1).swapaxes(0, 1).astype(np.float32, order="C")

    @cached_property
    def _exposures(self) -> list[Floats]:
        return [self._exposure(is_centred=is_centred) for is_centred in (False, True)]

    def _periods(self) -> Iterator[_Period]:
        step = self.takings.step
        for period in np.flatnonzero(self._usual.any(axis=0)):
            ends = np.maximum(period + 1 - step * np.arange(self.lags + 1), 0)
            # The level and the alert state are from before these offers, which moved any later ones.
            foretold = self._usual[:, period] * self.levels[:, ends[-1]]
            states = [self.beliefs[:, period].sum(axis=1)[:, 1:], self._reached[:, ends[-1], 1:]]
            terms, instruments = (
                np.hstack([*states, *(own[start:stop].sum(axis=0) / step for stop, start in pairwise(ends))])
                for own in self._exposures
            )
            spend = np.nan_to_num(self._spend[:, period])
            foretold *= spend.sum() / foretold.sum()
            shares = foretold / foretold.sum()
            yield _Period(terms - shares @ terms, instruments - shares @ instruments, shares @ terms, foretold, spend)

    @cached_property
    def _mean_terms(self) -> Floats:
        """Over the periods whose earlier offers are all in the log, or else in the last."""
        means = [one.mean_terms for one in self._periods()]
        return np.asarray(np.mean(means[min(self.lags * self.takings.step, len(means)) - 1 :], axis=0))

    def _prior_widths(self) -> Floats:
        widths = np.full(self._mean_terms.size, _WIDEST)
        if self.moves_unread:
            in_a_lag = self._exposures[0].shape[-1]
            widths[-self.lags * in_a_lag :].reshape(self.lags, -1)[:, -(in_a_lag // 2) :] = _WIDEST_IF_UNREAD
        return widths

    def _draws(self, count: int) -> Floats:
        """Of the coefficients, in opposite pairs. The errors take customers, and not periods, to be independent."""
        # A faint prior gives an effect that the log cannot show a wide interval, in place of none at all.
        noise = self.level.usual * (self.level.weight + 1)
        widths = self._prior_widths()
        curvature = np.diag(noise / widths**2)
        slope = np.zeros(len(curvature))
        for one in self._periods():
            curvature += one.instruments.T @ (one.terms * one.foretold[:, None])
            slope += (one.spend - one.foretold) @ one.instruments
        estimate = np.linalg.solve(curvature, slope)
        scores = sum(one.instruments * one.surprise(estimate)[:, None] for one in self._periods())
        rng = np.random.default_rng(0)
        jolts = rng.normal(size=(count // 2, self.takings.panel.customers)) @ scores
        jolts += rng.normal(size=jolts.shape) * noise / widths
        errors = np.linalg.solve(curvature, jolts.T).T
        return np.array([estimate + way * error for error in errors for way in (1, -1)])

    def _worth(self, coefficients: Floats) -> Worth:
        panel = self.takings.panel
        alerts = self.beliefs.shape[2]
        by_activity, by_alert, by_lag = np.split(coefficients, np.cumsum([self.reach.size - 1, alerts - 1]))
        of_mail, of_offers = np.split(by_lag.reshape(self.lags, -1), [1], axis=1)
        lifts = np.zeros((2, self.lags, panel.offers, alerts))  # of mail that is read, and of the rest
        for own, terms in zip(lifts, np.split(of_offers, 1 + self.moves_unread, axis=1), strict=False):
            untargeted, targeted = np.split(terms, [panel.first_targeted - 1], axis=1)
            own[:, 1 : panel.first_targeted] = untargeted[..., None]
            own[:, panel.first_targeted :] = targeted.reshape(self.lags, -1, alerts)

        # That those who mind spend less, or more, whatever is sent need not be an effect of their state.
        of_alerts = self.reach * (by_alert @ self._alert_shares[1:])
        unmailed = 1 - self._mean_terms @ coefficients + np.append(0, by_activity) + of_alerts
        mailed = unmailed + self.reach * of_mail.sum()
        usual = self.level.usual
        read, unread = usual * lifts
        return Worth(read, unread.sum(axis=0), self.reach, *usual * np.maximum([mailed, unmailed], 0))

    @cached_property
    def _alert_shares(self) -> Floats:
        reached = self._reached[self.takings.panel.seen].sum(axis=0)
        return np.asarray(reached / reached.sum())
