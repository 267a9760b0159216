"""Takes a policy through a log, period by period, to the point where it makes its next offers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from couponsim.retail.send_lists.history import History
from couponsim.retail.send_lists.matching import NOT_IN_LOG, Customers
from policies.catalogue.hearing import HearsFriends
from policies.trackers.likelihoods import Likelihoods
from sim.arrays import Codes, Flags, Floats, Integers, kernel
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.driver import Driver, Feed
from sim.mechanisms.scares import Scare
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import UNKNOWN, Feedback, Knowledge
from sim.retailer.late_responses import Post
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy
from sim.retailer.promises import declares
from sim.source import is_ours

_BLOCK = 16_000
_PRICE_STEPS = 8


class Served(NamedTuple):
    """Some customers, and the copy of the policy that has seen their history."""

    rows: Integers
    retailer: GuardedPolicy


def gathered(served: Sequence[Served], ask: Callable[[GuardedPolicy], NDArray[Any]]) -> NDArray[Any]:
    """What each copy of the policy says of its customers, in the order of all customers."""
    order = np.argsort(np.concatenate([rows for rows, _ in served]), kind="stable")
    return np.concatenate([ask(retailer) for _, retailer in served])[order]


@dataclass(frozen=True)
class Trace:
    """A replay fills in the belief about the customer in `row`, as it stood before each period's offer."""

    row: int
    p_alerted: list[float] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Replay:
    """The customers of `model`, with their places `in_log` in the `history`, up to the period `now`."""

    model: RetailerModel
    in_log: Integers
    history: History
    scares: Sequence[Scare]
    now: int
    everyone: Customers | None = None  # on a network: with those who are not listed, whose friends still hear of them

    @property
    def scale(self) -> Floats:
        return np.where(self.in_log == NOT_IN_LOG, 1, self.history.scale[self.in_log])

    @property
    def prices_weigh_unequally(self) -> bool:
        return bool(self.model.population.menu.prices.any() and (self.scale != 1).any())

    @property
    def wants_splitting(self) -> bool:
        return self.in_log.size > _BLOCK or self.prices_weigh_unequally

    def served(self, policy: Policy, *, is_split: bool, trace: Trace | None = None) -> Iterator[Served]:
        """Copies of a policy that may look across customers go through the log together."""
        if self.everyone is not None and isinstance(policy, HearsFriends):
            yield from self._served_among(self.everyone, policy, is_split=is_split, trace=trace)
            return
        parts = self._started(policy, is_split=is_split)
        for together in ([part] for part in parts) if declares(policy, "blockwise") else [list(parts)]:
            self._take_through_log(together, trace)
            yield from together

    def _served_among(
        self, everyone: Customers, policy: Policy, *, is_split: bool, trace: Trace | None
    ) -> list[Served]:
        wider = replace(self, model=everyone.model, in_log=everyone.in_log)
        listed = list(wider._started(policy, is_split=is_split, only=everyone.is_listed))
        unlisted = list(wider._started(policy, is_split=is_split, only=~everyone.is_listed))
        scale = wider.scale
        for rows, retailer in [*listed, *unlisted]:
            cast(HearsFriends, retailer.policy).weigh_by(scale[rows])
        (places,) = np.nonzero(everyone.is_listed)
        wider._take_through_log([*listed, *unlisted], trace and replace(trace, row=int(places[trace.row])))
        return [Served(np.searchsorted(places, rows), retailer) for rows, retailer in listed]

    def _started(self, policy: Policy, *, is_split: bool, only: Flags | None = None) -> Iterator[Served]:
        scale = self.scale
        for block in self.model.blocks(_BLOCK if is_split else self.in_log.size):
            cohort = self.model.population.draw(block)
            rows = np.arange(block.start, block.stop)
            if only is not None:
                cohort = cohort.take(np.flatnonzero(only[block]))
                rows = rows[only[block]]
            if not rows.size:
                continue
            for own, priced in _by_weight_of_price(cohort, scale[rows]) if is_split else [(slice(None), cohort)]:
                yield Served(rows[own], GuardedPolicy(policy, Knowledge(self.model, priced)))

    def _take_through_log(self, together: Sequence[Served], trace: Trace | None) -> None:
        population = self.model.population
        feeds = []
        for rows, retailer in together:
            feeds.append(_LogFeed(retailer, self.history, self.in_log[rows]))
            if trace is not None and trace.row in rows:
                feeds[-1].trace = Trace(int(np.searchsorted(rows, trace.row)), trace.p_alerted)
        driver = Driver(feeds)
        times = [scare.times(self.now + 1, population.seed, 0, number) for number, scare in enumerate(self.scares)]
        joins = self._periods_of_joining
        arrivals = {period for rows, _ in together for period in np.unique(joins[rows]).tolist()}
        for period in sorted({*arrivals, *(period for own in times for period in own)}):
            driver.run(until=period)
            for rows, retailer in together:
                if period and (is_new := joins[rows] == period).any():
                    retailer.welcome_newcomers(is_new)
                for scare, own in zip(self.scares, times, strict=True):
                    if scare.announced and period in own:
                        _announce(scare, retailer)
        driver.run(until=self.now)

    @cached_property
    def _periods_of_joining(self) -> Integers:
        """Where the scenario's consumers arrive, a customer joins with their first row, or else now."""
        if self.history.first_seen is None:
            return np.zeros(self.in_log.size, int)
        return np.where(self.in_log == NOT_IN_LOG, self.now, self.history.first_seen[self.in_log])


def _announce(scare: Scare, retailer: GuardedPolicy) -> None:
    """The times of random scares are a simulation's own, and mean nothing for customers whom it does not have."""
    known = retailer.known
    is_simulated = known.segment == known.cohort.segment
    if (struck := is_simulated | (scare.every is None)).any():
        retailer.announce(
            scare.chances(known.population)[known.cohort.segment] * struck, scare.target(known.population)
        )


def _by_weight_of_price(cohort: Cohort, scale: Floats) -> Iterator[tuple[Integers | slice, Cohort]]:
    """An offer's price is the same for all, and so weighs more with a customer who spends less.

    Customers are grouped by that weight, in steps up to where the price takes all that its offer can gain.
    """
    menu = cohort.menu
    before_price = menu.cost_before_price
    extra = menu.prices - menu.prices.min()
    if not extra.any() or not np.ptp(before_price) or (scale == 1).all():
        yield slice(None), cohort
        return
    gains = (before_price[menu.prices.argmin()] - before_price).max(axis=1)[extra > 0]
    heaviest = max((gains / extra[extra > 0]).max(), 1e-9)
    steps = np.minimum(np.round(_PRICE_STEPS / scale / heaviest), _PRICE_STEPS).clip(0.25)
    for step in np.unique(steps):
        (own,) = np.nonzero(steps == step)
        weight = heaviest * (step / _PRICE_STEPS if step < _PRICE_STEPS else 1.01)
        yield own, cohort.take(own).repriced(before_price + weight * menu.prices[:, None])


class Reading:
    """Turns a period of a History's panel into feedback, for the customers in its `rows`."""

    def __init__(self, menu: Menu, history: History, rows: Integers) -> None:
        size = rows.size
        self._reply_chances = None if history.readers is None else history.readers.chances(menu, rows)
        self._has_signal = np.array([bool(offer.signal) for offer in menu.offers])
        self._usual_zeros = np.array([[one.atoms.get(0, 0) for one in offer.costs] for offer in menu.offers], float)
        self._likelihoods = Likelihoods(menu, size)
        self.silence = Feedback.of_silence(np.zeros(size, np.uint8))

    def feedback(self, offer: Codes, value: Floats, zero_odds: Floats | None) -> Feedback:
        feedback = Feedback(offer, value, self.silence.signal)
        if self._has_signal.any():
            is_signal = self._has_signal[offer] & ~np.isnan(value)
            signal = np.where(is_signal, value, UNKNOWN).astype(np.int8)
            feedback = Feedback(offer, np.where(is_signal, np.nan, value), signal)
        if self._reply_chances is not None:
            own = self._reply_chances[np.arange(offer.size), offer, feedback.signal].T
            is_telling = (feedback.signal != UNKNOWN) & own.any(axis=0)
            return replace(feedback, likelihood=np.where(is_telling, own, 1).copy(order="C"))
        if zero_odds is None:
            return feedback
        # A period with no spend is read by how usual that is for this customer, and not for the average one.
        likelihood = self._likelihoods.of(feedback)
        _reweigh(self._usual_zeros, feedback.offer, feedback.cost, zero_odds, likelihood)
        return replace(feedback, likelihood=likelihood)


class _LogFeed(Feed):
    """Answers with what was really sent and what followed, whatever the policy would have chosen."""

    trace: Trace | None = None  # its row is among this feed's customers

    def __init__(self, retailer: GuardedPolicy, history: History, in_log: Integers) -> None:
        super().__init__(retailer)
        panel = history.panel
        self._sent, self._value = (np.ascontiguousarray(grid[in_log].T) for grid in (panel.offer, panel.value))
        self._sent[:, in_log == NOT_IN_LOG] = 0
        self._value[:, in_log == NOT_IN_LOG] = np.nan
        self._odds = None if panel.zero_odds is None else (panel.zero_odds[0][in_log], panel.zero_odds[1])
        self._reading = Reading(retailer.known.menu, history, in_log)
        self._post = None
        if history.is_silent is not None:
            self._post = _LogPost(retailer.known.menu, history.is_silent[in_log].T)
        # A policy of one's own may keep count in `choose`. Ours do not, and choosing is their slow part.
        self._keeps_count = not is_ours(type(retailer.policy))

    def choose(self, period: int) -> None:
        if self._keeps_count:
            super().choose(period)
        if self.trace is not None:
            self.trace.p_alerted.append(float(self.retailer.numbers(self.retailer.policy.p_alerted)[self.trace.row]))

    def feedback(self, period: int) -> Feedback:
        if period >= len(self._sent):
            return self._reading.silence
        odds = None if self._odds is None else self._odds[0] * self._odds[1][period]
        return self._reading.feedback(self._sent[period], self._value[period], odds)

    def delivered(self, period: int) -> Feedback:
        feedback = replace(self.feedback(period), period=period)
        return feedback if self._post is None else self._post.deliver(feedback)


class _LogPost:
    """A log does not say when a response came. One is taken to come as soon as it can, and a silence as late."""

    def __init__(self, menu: Menu, is_silent: Flags) -> None:
        self._post = Post(menu)
        self._is_silent = is_silent  # period × customer
        self._shortest = np.array([min(offer.delay_chances) for offer in menu.offers], np.uint8)
        self._longest = np.array([offer.longest_delay for offer in menu.offers], np.uint8)

    def deliver(self, feedback: Feedback) -> Feedback:
        is_silent = self._is_silent[min(feedback.period, len(self._is_silent) - 1)]
        delay = np.where(is_silent, self._longest[feedback.offer], self._shortest[feedback.offer])
        return self._post.deliver(feedback, delay)


@kernel
def _reweigh(usual: Floats, offer: Codes, cost: Floats, odds: Floats, likelihood: Floats) -> None:
    for state in range(len(likelihood)):
        for i in range(offer.size):
            if cost[i] == cost[i]:
                likelihood[state, i] /= 1 + usual[offer[i], state] * (odds[i] - 1)
