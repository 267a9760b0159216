"""A trial whose hold-out the retailer drew, and named with --group and --control."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.trial_rows import NO_LABEL, Labels
from couponsim.retail.trials.trial import FEWEST_IN_A_GROUP, MOST_LEAKAGE, Trial
from scenarios.files.labels import plain
from scenarios.wording import counted, some_of
from sim.arrays import Flags, Integers
from sim.errors import InputError, shown

MOST_ARMS = 8
_TOO_UNLIKELY = 1e-6
_NEARLY_ALL = 0.9


def first_labelled_period(labels: Labels) -> int:
    return int((labels.first != NO_LABEL).any(axis=0).argmax())


@dataclass(frozen=True, eq=False)
class RetailersDraw(Trial):
    control: str

    @cached_property
    def labels(self) -> Labels:
        """With all spellings of the hold-out's as one."""
        labels = self.rows.labels
        assert labels is not None
        alike = [number for number, name in enumerate(labels.names) if _is_spelling_of(self.control, name)]
        if len(alike) < 2:
            return labels
        first, last = (np.where(np.isin(own, alike), alike[0], own) for own in (labels.first, labels.last))
        return labels._replace(first=first, last=last)

    @cached_property
    def _control(self) -> int:
        labels = self.labels
        for number, name in enumerate(labels.names):
            if _is_spelling_of(self.control, name):
                return number
        has = some_of([name for name in labels.names if name], 8) or "no values"
        advice = "" if labels.is_of_audience else " If the hold-out has no rows there, give the groups with --audience."
        problem = f"nobody has {shown(self.control)} under {shown(labels.heading)}, which has {has}."
        raise InputError(f"{problem}{advice}", "--control", labels.source)

    @cached_property
    def _label(self) -> Integers:
        """Each customer's first in the trial. A later one may depend on what they did.

        Whoever has none there keeps their last before it, unless the earlier labels are those of something else.
        """
        first = _first_of(self.labels.first[:, self.since :])
        earlier = _first_of(self.labels.last[:, : self.since][:, ::-1])
        has_both = (first != NO_LABEL) & (earlier != NO_LABEL)
        for was_held, is_held in ((earlier, first), (first, earlier)):
            own = has_both & (is_held == self._control)
            if (was_held[own] != self._control).sum() > MOST_LEAKAGE * own.sum():
                return first
        return np.where(first == NO_LABEL, earlier, first)

    @property
    def _is_assigned(self) -> Flags:
        return np.asarray(self._label != NO_LABEL)

    @cached_property
    def is_in_holdout(self) -> Flags:
        is_in_holdout = np.asarray(self._label == self._control)
        self._checked(is_in_holdout[self._is_assigned], "--control")
        return is_in_holdout

    @cached_property
    def is_compared(self) -> Flags:
        """A file of customers lists all who were drawn. In the sends, a newcomer may show up only if mailed."""
        is_compared = self._is_assigned.copy()
        if not self.labels.is_of_audience and self._was_there[is_compared].mean() >= 0.5:
            is_compared &= self._was_there
        self._checked(self.is_in_holdout[is_compared], "--control")
        return is_compared

    @property
    def newcomers(self) -> int:
        return int((self._is_assigned & ~self.is_compared).sum())

    @cached_property
    def _is_on_trial(self) -> Flags:
        """The retailer's hold-out may get any offer that is not targeted."""
        numbers = np.arange(NO_ROW + 1)
        return (numbers >= self.log.first_targeted) & (numbers < len(self.log.offers))

    @property
    def _offers_on_trial(self) -> str:
        return "targeted offers"

    @cached_property
    def _has_moved(self) -> Flags:
        """Customer × period from `since` on: whether they have been labelled as of the other side by then."""
        has_moved = np.zeros_like(self.labels.first[:, self.since :], dtype=bool)
        for label in (self.labels.first[:, self.since :], self.labels.last[:, self.since :]):
            has_moved |= (label != NO_LABEL) & ((label == self._control) != self.is_in_holdout[:, None])
        return np.logical_or.accumulate(has_moved, axis=1)

    @cached_property
    def _is_redrawn(self) -> Flags:
        """By period from `since` on."""
        return np.asarray(np.max([self._has_moved[own].mean(axis=0) for own in self._groups], axis=0) > MOST_LEAKAGE)

    @cached_property
    def change(self) -> int | None:
        kept = int(self._is_redrawn.argmax())
        by_labels = self.since + kept if 0 < kept < self._end_of_outcomes - self.since else None
        return min(filter(None, [by_labels, super().change]), default=None)

    @cached_property
    def arms(self) -> dict[str, Flags]:
        """Not if customers go from one to another, as between `recommend`'s policy and its random offers."""
        label = self._label[self.is_compared]
        later = self.labels.last[self.is_compared, self.span]
        has_moved = ((later != NO_LABEL) & (later != label[:, None])).any(axis=1)
        numbers, sizes = np.unique(label[~self.is_held_out], return_counts=True)
        if not 1 < numbers.size <= MOST_ARMS or has_moved.mean() > MOST_LEAKAGE:
            return {}
        return {self.labels.names[number]: label == number for number in numbers[sizes >= FEWEST_IN_A_GROUP]}

    @property
    def refusal(self) -> str | None:
        if not self.was_held_out:
            return f"{self._not_held_out} Check --since and --control, and that the groups are those first drawn."
        if self._is_redrawn[0]:
            return (
                f"many customers are both in the hold-out and outside it in {self.log.calendar.name(self.since)}. "
                "Check --group and --since, or keep one trial's rows with --where."
            )
        if self._holdout_is_its_buyers:
            return (
                "all or nearly all of the hold-out bought something, so those who did not are probably missing from "
                "the log. Give all the customers and their groups with --audience."
            )
        return None

    @property
    def _holdout_is_its_buyers(self) -> bool:
        """A few may seem to have bought nothing, because they were refunded."""
        is_idle = ~np.asarray((self.amount[self.is_compared, self.since :] > 0).any(axis=1))
        held = is_idle[self.is_held_out]
        usual = is_idle[~self.is_held_out].mean()
        is_too_few = held.mean() <= (1 - _NEARLY_ALL) * usual
        chance = special.bdtr(held.sum(), held.size, usual)
        return bool(self.log.outcome == "spend" and is_too_few and chance < _TOO_UNLIKELY)

    @property
    def _is_one_plain_table(self) -> bool:
        """One that has the groups and the outcomes, and no offers."""
        return not (self.rows.has_offers or self.labels.is_of_audience)

    @property
    def _is_of_buyers_alone(self) -> bool:
        """As a table of orders is. That does no harm if all who are compared had bought before the trial."""
        if not self._is_one_plain_table or self._was_there[self.is_compared].all():
            return False
        amount = self.amount[self.is_compared]
        has_buyers_alone = (amount > 0).any(axis=1).mean() >= _NEARLY_ALL
        has_few_zeros = (amount[np.isfinite(amount)] != 0).mean() >= _NEARLY_ALL
        return bool(self.log.outcome == "spend" and has_buyers_alone and has_few_zeros)

    @property
    def _unlabelled(self) -> int:
        """How many seem to be in the trial, and have no group. Beside sends or an audience, a mere buyer is a guest."""
        is_listed = self.log.offer != NO_ROW if self._is_one_plain_table else self._is_sent
        return int((is_listed[:, self.span].any(axis=1) & ~self._is_assigned).sum())

    @property
    def warnings(self) -> list[str]:
        found = super().warnings
        if moved := self._has_moved[self.is_compared, self.periods - 1].sum():
            found.append(
                f"{counted(moved, 'customer')} moved into the hold-out or out of it. They count in the group that they "
                "had first, which draws the result towards 0."
            )
        if unlabelled := self._unlabelled:
            what = "rows" if self._is_one_plain_table else "sends"
            found.append(
                f"{counted(unlabelled, 'customer')} with {what} in the trial had no {shown(self.labels.heading)}, and "
                "are left out. If they are missing because they unsubscribed or left, the result is biased."
            )
        if self._is_of_buyers_alone:
            found.append(
                "The log seems to list only those who bought. If so, it cannot show that the offers made more people "
                "buy, and the result is biased. Give all the customers and their groups with --audience."
            )
        if idle := int((self._treated[1, self.span] > 0).argmax()):
            found.append(
                f"Nobody outside the hold-out got a targeted offer until {self.log.calendar.name(self.since + idle)}. "
                "If the trial began then, give that as --since. Earlier periods draw the saving towards 0."
            )
        return found


def _is_spelling_of(control: str, name: str) -> bool:
    """Beyond the rule for any label: "holdout" is "hold out", and "0.0" is "0"."""
    one, other = (re.sub(r"(?<=[a-z])_(?=[a-z])|\.0$", "", plain(own)) for own in (control, name))
    return bool(name) and one == other


def _first_of(labels: Integers) -> Integers:
    """By customer, from customer × period."""
    padded = np.column_stack([labels, np.full(len(labels), NO_LABEL, labels.dtype)])
    return np.asarray(padded[np.arange(len(labels)), (padded != NO_LABEL).argmax(axis=1)])
