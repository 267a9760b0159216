"""Who is compared with whom, and over which periods.

One rule keeps a comparison fair: nothing that the offers could have changed decides who counts, or in which group.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.offers import NO_OFFER
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.logs.trial_rows import TrialRows
from scenarios.wording import counted, percent
from sim.arrays import Flags, Floats
from sim.errors import InputError

FEWEST_IN_A_GROUP = 20
MOST_LEAKAGE = 0.1  # the hold-out's rate of the offers on trial, as a share of the others' rate
_MOST_SIGN_UPS = 0.2  # as a share of those who are mailed in one period
CLEAR = 3.5  # standard errors, for checks that are made of many periods and should seldom cry wolf


@dataclass(frozen=True, eq=False)
class Trial(ABC):
    """It starts in the log's period `since`. `amount` is customer × period, with NaN where it is unknown."""

    log: OfferLog
    amount: Floats
    since: int

    @property
    @abstractmethod
    def is_in_holdout(self) -> Flags:
        """For all the log's customers, as they were first drawn."""

    @property
    @abstractmethod
    def is_compared(self) -> Flags:
        """For all the log's customers."""

    @property
    @abstractmethod
    def newcomers(self) -> int:
        """How many are left out because they were not there before the trial."""

    @property
    @abstractmethod
    def refusal(self) -> str | None:
        """Why nothing can be measured, if that is so. It follows the word “because”."""

    @property
    @abstractmethod
    def _is_on_trial(self) -> Flags:
        """By an offer's number: whether it is one that the hold-out should not get."""

    @property
    @abstractmethod
    def _offers_on_trial(self) -> str:
        """The same in words."""

    @property
    def arms(self) -> dict[str, Flags]:
        """If the others are several groups: who is in each, among those who are compared."""
        return {}

    @property
    def rows(self) -> TrialRows:
        assert self.log.trial is not None
        return self.log.trial

    @cached_property
    def is_held_out(self) -> Flags:
        """For each customer who is compared."""
        return np.asarray(self.is_in_holdout[self.is_compared])

    @property
    def bystanders(self) -> int:
        """How many are left out as no part of the trial: those who were not being mailed, or have no group."""
        return int((~self.is_compared).sum()) - self.newcomers

    @staticmethod
    def _checked(held: Flags, key: str) -> Flags:
        if min(held.sum(), (~held).sum()) < FEWEST_IN_A_GROUP:
            problem = f"it holds out {held.sum():,} of the log's {counted(held.size, 'customer')}."
            raise InputError(f"{problem} Each group needs at least {FEWEST_IN_A_GROUP}.", key)
        return held

    @cached_property
    def _is_sent(self) -> Flags:
        """Customer × period."""
        nothing = [NO_ROW, *(number for number, name in enumerate(self.log.offers) if name == NO_OFFER)]
        return ~np.isin(self.log.offer, nothing)

    @cached_property
    def _was_there(self) -> Flags:
        """Before the trial. Whether a newcomer appears may depend on the offers."""
        before = slice(self.untouched)
        return np.asarray(((self.log.offer[:, before] != NO_ROW) | np.isfinite(self.amount[:, before])).any(axis=1))

    @property
    def _is_assigned(self) -> Flags:
        return np.ones_like(self.is_in_holdout)

    @cached_property
    def _groups(self) -> tuple[Flags, Flags]:
        return self.is_in_holdout, self._is_assigned & ~self.is_in_holdout

    @cached_property
    def _treated(self) -> Floats:
        """Group × period: the share who got an offer on trial. The hold-out comes first."""
        return np.array([self._is_on_trial[self.log.offer[own]].mean(axis=0) for own in self._groups])

    @cached_property
    def _lead_in_offers(self) -> Floats:
        """By period before the trial: how many standard errors more of those offers the others got."""
        held, others = self._treated[:, : self.since]
        variance = others * (1 - others) / self._groups[0].sum() + others / self._groups[1].sum()
        return np.asarray((others - held) / np.sqrt(np.maximum(variance, 1e-300)))

    @property
    def _was_apart(self) -> Flags:
        """By period before the trial: whether the hold-out was already held out."""
        held, others = self._treated[:, : self.since]
        return np.asarray((self._lead_in_offers > CLEAR) & (held <= MOST_LEAKAGE * others))

    @cached_property
    def untouched(self) -> int:
        """How many of the log's first periods both groups were treated alike in. Only those can serve as covariates."""
        return int(self._was_apart.argmax()) if self._was_apart.any() else self.since

    @cached_property
    def _end_of_outcomes(self) -> int:
        (known,) = np.nonzero(np.isfinite(self.amount[:, self.since :]).any(axis=0))
        if not known.size:
            raise InputError(f"the log has no outcome from {self.log.calendar.name(self.since)} on.", "--since")
        return self.since + int(known[-1]) + 1

    @cached_property
    def change(self) -> int | None:
        """The period from which the hold-out was no longer the one that was drawn, if that came midway."""
        held, others = self._treated[:, self.since : self._end_of_outcomes] * self.is_in_holdout.sum()
        # From each period to the end: the offers that the hold-out got beyond what may slip through.
        excess = (held - MOST_LEAKAGE * others)[::-1].cumsum()[::-1]
        start = excess.size - 1 - int(excess[::-1].argmax())
        is_clear = excess[start] > CLEAR * np.sqrt(MOST_LEAKAGE * others[start:].sum() + 1)
        was_kept = others[:start].sum() > CLEAR**2  # or else so little was sent that any group would look held out
        return self.since + start if is_clear and was_kept else None

    @property
    def span(self) -> slice:
        """The periods that are compared."""
        return slice(self.since, self.change or self._end_of_outcomes)

    @property
    def periods(self) -> int:
        return int(self.span.stop) - self.since

    @property
    def treated(self) -> tuple[float, float]:
        """For the hold-out and for the others: the share of the trial's periods with an offer on trial."""
        held, others = self._treated[:, self.span].mean(axis=1).tolist()
        return held, others

    @property
    def was_held_out(self) -> bool:
        held, others = self.treated
        return held <= MOST_LEAKAGE * others

    @property
    def _not_held_out(self) -> str:
        held, others = map(percent, self.treated)
        return (
            f"the hold-out was not held out: it got {self._offers_on_trial} in {held} of its periods, against {others} "
            "for the others."
        )

    @property
    def _unknown_at_the_start(self) -> int:
        """How many of the first period's recipients are left out as newcomers, if they are too many to be new."""
        is_mailed = self._is_sent[:, self.since] & self._is_assigned
        unknown = int((is_mailed & ~self._was_there & ~self.is_compared).sum())
        return unknown if unknown > _MOST_SIGN_UPS * is_mailed.sum() else 0

    @property
    def is_holdout_mailed_less(self) -> bool:
        held, others = (self._is_sent[own, self.span].mean() for own in self._groups)
        return bool(held < (1 - MOST_LEAKAGE) * others)

    @property
    def warnings(self) -> list[str]:
        found = []
        name = self.log.calendar.name
        if self.treated[0] and self.was_held_out:
            found.append(
                f"The hold-out got {self._offers_on_trial} in {percent(self.treated[0], 2)} of its periods. They count "
                "as held out all the same, which draws the result towards 0."
            )
        if self.change:
            found.append(
                f"The hold-out changed or ended in {name(self.change)}, so only the {counted(self.periods, 'period')} "
                "before that are measured. Measure a later hold-out apart, with its own --since."
            )
        if self.untouched < self.since:
            found.append(
                f"The hold-out was already held out in {name(self.untouched)}. Only outcomes before "
                "that serve to take out noise. To measure the whole trial, give an earlier --since."
            )
        if unknown := self._unknown_at_the_start:
            found.append(
                f"{counted(unknown, 'customer')} who were mailed in {name(self.since)} have no earlier row, and are "
                "left out as newcomers. The result says nothing about them. To count them, add the earlier sends."
            )
        return found
