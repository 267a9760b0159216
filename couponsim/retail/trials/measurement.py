"""What a trial's log says of the saving, with no model: the hold-out against everyone else."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.trials.comparison import Comparison, compare, covariates
from couponsim.retail.trials.counts import Count, counts_by_customer
from couponsim.retail.trials.huge_totals import shares_that_count
from couponsim.retail.trials.promise import Promise
from couponsim.retail.trials.retailers_draw import RetailersDraw
from couponsim.retail.trials.trial import Trial
from couponsim.retail.trials.trial_size import TrialSize
from scenarios.saving import Saving
from sim.arrays import Flags, Floats, Integers
from sim.consumers.offers import Offer

_MOST_POINTS = 52
_CUSTOMERS_TO_PLAN_BY = 50_000


class Contrast(NamedTuple):
    """Some or all of the others, against the hold-out."""

    customers: int
    comparison: Comparison
    counts: dict[str, Count]


@dataclass(frozen=True, eq=False)
class Measurement:
    """`offers` are the scenario's, if there is one. They give the margins and prices."""

    trial: Trial
    offers: tuple[Offer, ...]
    promise: Promise | None

    @property
    def is_booked(self) -> bool:
        return any(offer.margin != 1 or offer.price for offer in self.offers)

    @property
    def unit(self) -> str:
        if self.trial.log.outcome != "spend":
            return "cost"
        return "profit" if self.is_booked else "spend"

    @property
    def sign(self) -> int:
        """What turns the outcome into one of which more is better, and back."""
        return -1 if self.unit == "cost" else 1

    def _earned(self, periods: slice, shares: Floats) -> Floats:
        """For those who are compared: spend, profit, or cost with its sign turned. Amounts count by their `shares`."""
        log = self.trial.log
        rows = self.trial.is_compared
        offer = log.offer[rows, periods]
        earned = self.sign * self.trial.amount[rows, periods] * shares[:, None]
        for number, one in enumerate(self.offers):
            if one.margin != 1:
                earned[(offer == number) | ((offer == NO_ROW) & (number == 0))] *= one.margin
        for number, one in enumerate(self.offers):
            if one.price:
                sends = np.maximum(log.latest_sends[number][rows, periods], offer == number)
                earned = np.where(sends > 0, np.nan_to_num(earned) - one.price * sends, earned)
        return earned

    @cached_property
    def shares(self) -> Floats:
        """How much of each customer's amounts in the trial counts. What responses are worth is never huge."""
        amounts = self.trial.amount[self.trial.is_compared, self.trial.span]
        return np.ones(len(amounts)) if self.trial.log.amount is None else shares_that_count(amounts)

    @cached_property
    def _during(self) -> Floats:
        """A customer with no outcome in a period counts as 0 there. Leaving them out would hide those driven away."""
        return np.nan_to_num(self._earned(self.trial.span, self.shares))

    @cached_property
    def _before(self) -> Floats:
        before = slice(self.trial.untouched)
        return self._earned(before, shares_that_count(self.trial.amount[self.trial.is_compared, before]))

    @cached_property
    def _known(self) -> Floats:
        return covariates(self._before)

    @cached_property
    def _counts(self) -> dict[str, Integers]:
        return counts_by_customer(self.trial)

    def _contrast(self, others: Flags) -> Contrast:
        rows = others | self.trial.is_held_out
        is_held_out = self.trial.is_held_out[rows]
        counts = {name: Count.of(name, own[rows], is_held_out) for name, own in self._counts.items()}
        comparison = compare(self._during.sum(axis=1)[rows], self._known[rows], is_held_out)
        return Contrast(int(others.sum()), comparison, counts if self.is_fair else {})

    @cached_property
    def overall(self) -> Contrast:
        return self._contrast(~self.trial.is_held_out)

    @cached_property
    def arms(self) -> dict[str, Contrast]:
        return {name: self._contrast(own) for name, own in self.trial.arms.items()} if self.is_fair else {}

    @property
    def huge_totals(self) -> int:
        return int((self.shares < 1).sum())

    @cached_property
    def uncapped(self) -> Comparison:
        earned = self._earned(self.trial.span, np.ones_like(self.shares))
        return compare(np.nansum(earned, axis=1), self._known, self.trial.is_held_out)

    @cached_property
    def balance(self) -> Comparison | None:
        """The groups' outcomes before the trial, where the retailer drew them and there are some."""
        earlier = np.nansum(self._before, axis=1)
        if not isinstance(self.trial, RetailersDraw) or not earlier.any():
            return None
        return compare(earlier, None, self.trial.is_held_out)

    @property
    def is_unbalanced(self) -> bool:
        return self.balance is not None and self.balance.is_beyond_chance

    @cached_property
    def is_fair(self) -> bool:
        return self.trial.refusal is None and not self.is_unbalanced

    @property
    def saving(self) -> Saving | None:
        return self.overall.comparison.saving if self.is_fair else None

    @property
    def comparable_promise(self) -> Saving | None:
        return self.promise.saving if self.promise and not self.promise.terms else None

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """The saving as it would have been measured after each number of periods."""
        lengths = np.unique(np.linspace(1, self.trial.periods, _MOST_POINTS).round().astype(int)).tolist()
        totals = (self._during[:, :length].sum(axis=1) for length in lengths)
        savings = [compare(total, self._known, self.trial.is_held_out).saving or (np.nan,) * 3 for total in totals]
        return pd.DataFrame(savings, columns=list(Saving._fields)).assign(periods=lengths)[["periods", *Saving._fields]]

    @cached_property
    def size(self) -> TrialSize | None:
        """Plans for the least saving that the evidence allows. An estimate is too high half of the time."""
        found = [arm.comparison.saving for arm in self.arms.values()] or [self.saving]
        lows = [saving.low for saving in found if saving and saving.low > 0]
        promised = self.comparable_promise
        least = min(lows, default=promised.low if promised else None)
        rows = slice(None, None, len(self._during) // _CUSTOMERS_TO_PLAN_BY + 1)
        return TrialSize.of(self._before[rows], self._during[rows], self.trial.is_held_out.size, least)
