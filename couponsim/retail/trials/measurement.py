"""What a trial's log says of the saving, with no model: the hold-out against everyone else."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.send_lists import trial
from couponsim.retail.send_lists.held_out import held_out_share, is_treatment
from couponsim.retail.send_lists.history import NEVER
from couponsim.retail.trials.comparison import Comparison, compare, covariates
from couponsim.retail.trials.outcomes import Outcomes, outcomes_of
from couponsim.retail.trials.trial_size import TrialSize
from scenarios.inputs.document import FORMAT
from scenarios.inputs.schema import ScenarioKeys
from scenarios.saving import Saving
from scenarios.wording import amount, counted, decimals, percent, span
from sim.arrays import Flags, Floats
from sim.consumers.offers import Menu
from sim.errors import InputError, shown

FEWEST_IN_A_GROUP = 20
_MOST_LEAKAGE = 0.1  # the hold-out's rate of other offers than the first, as a share of the others' rate
_CLEAR = 3.5  # standard errors, for checks that are made of many periods and should seldom cry wolf
_LITTLE_EXPLORING = 0.1
_MOST_POINTS, _CUSTOMERS_TO_PLAN_BY = 52, 50_000


@dataclass(frozen=True, eq=False)
class Measurement:
    """The trial runs from the log's period `since` to its end."""

    log: OfferLog
    keys: ScenarioKeys
    menu: Menu
    since: int
    values: Mapping[str, float]

    @cached_property
    def _lots(self) -> Floats:
        return trial.holdout_lots(self.log.customers, self.keys.seed)

    @cached_property
    def _is_in_holdout(self) -> Flags:
        return self._checked(self._lots < self.keys.trial.holdout)

    @staticmethod
    def _checked(held: Flags) -> Flags:
        if min(held.sum(), (~held).sum()) < FEWEST_IN_A_GROUP:
            problem = f"it holds out {held.sum():,} of the log's {counted(held.size, 'customer')}."
            raise InputError(f"{problem} Each group needs at least {FEWEST_IN_A_GROUP}.", "trial.holdout")
        return held

    @cached_property
    def _is_compared(self) -> Flags:
        """Those who were there before the trial, if most were. Whether a newcomer appears may depend on the offers."""
        before = slice(self._untouched)
        was_there = ((self.log.offer[:, before] != NO_ROW) | np.isfinite(self._outcomes.amount[:, before])).any(axis=1)
        return np.asarray(was_there if was_there.mean() >= 0.5 else np.ones_like(was_there))

    @cached_property
    def is_held_out(self) -> Flags:
        """For each customer who is compared."""
        return self._checked(self._is_in_holdout[self._is_compared])

    @property
    def is_whole(self) -> bool:
        """Whether the hold-out is as large a share of those customers as the lot made it."""
        share, held = self.keys.trial.holdout, self.is_held_out
        return bool(abs(held.mean() - share) <= _CLEAR * np.sqrt(share * (1 - share) / held.size))

    @cached_property
    def periods(self) -> int:
        """Up to the last one with any outcome."""
        (known,) = np.nonzero(np.isfinite(self._outcomes.amount[:, self.since :]).any(axis=0))
        if not known.size:
            raise InputError(f"the log has no outcome from {self.log.calendar.name(self.since)} on.", "--since")
        return int(known[-1]) + 1

    @property
    def _trial(self) -> slice:
        return slice(self.since, self.since + self.periods)

    @property
    def unit(self) -> str:
        if self.log.outcome != "spend":
            return "cost"
        return "profit" if any(offer.margin != 1 or offer.price for offer in self.menu.offers) else "spend"

    @cached_property
    def _outcomes(self) -> Outcomes:
        return outcomes_of(self.log, self.menu, self.values, self.keys.fit.values if self.keys.fit else {})

    @cached_property
    def _earned(self) -> Floats:
        """For those who are compared: spend, profit, or cost with its sign turned."""
        offer, earned = self.log.offer[self._is_compared], self._outcomes.amount[self._is_compared]
        earned *= 1 if self.log.outcome == "spend" else -1
        for number, one in enumerate(self.menu.offers):
            if one.margin != 1:
                earned[(offer == number) | ((offer == NO_ROW) & (number == 0))] *= one.margin
            if one.price:
                earned[offer == number] = np.nan_to_num(earned[offer == number]) - one.price
        return earned

    @cached_property
    def _treated(self) -> Floats:
        """Group × period: the share who got another offer than the first. The hold-out comes first."""
        groups = self._is_in_holdout, ~self._is_in_holdout
        return np.array([is_treatment(self.menu)[self.log.offer[own]].mean(axis=0) for own in groups])

    @property
    def _larger_holdout(self) -> float | None:
        """The share that was really held out, if those next in the lot were left alone, beyond all chance."""
        others = ~self._is_in_holdout
        is_treated = is_treatment(self.menu)[self.log.offer[others, self._trial]].any(axis=1)
        return held_out_share(self._lots[others], np.where(is_treated, self.since, NEVER))

    @cached_property
    def _untouched(self) -> int:
        """How many of the log's first periods both groups were treated alike in. Only those can serve as covariates."""
        held, others = self._treated[:, : self.since]
        error = np.sqrt(others * (1 - others) / self._is_in_holdout.sum() + others / (~self._is_in_holdout).sum())
        is_apart = (others - held > _CLEAR * error) & (held <= _MOST_LEAKAGE * others)
        return int(is_apart.argmax()) if is_apart.any() else self.since

    @cached_property
    def _known(self) -> Floats:
        return covariates(self._earned[:, : self._untouched])

    def _up_to(self, periods: int) -> Comparison:
        """A customer with no outcome in a period counts as 0 there. Leaving them out would hide those driven away."""
        return compare(
            np.nansum(self._earned[:, self.since : self.since + periods], axis=1), self._known, self.is_held_out
        )

    @cached_property
    def comparison(self) -> Comparison:
        return self._up_to(self.periods)

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """The saving as it would have been measured after each number of periods."""
        lengths = np.unique(np.linspace(1, self.periods, _MOST_POINTS).round().astype(int)).tolist()
        savings = [self._up_to(length).saving or (np.nan,) * 3 for length in lengths]
        return pd.DataFrame(savings, columns=list(Saving._fields)).assign(periods=lengths)[["periods", *Saving._fields]]

    @property
    def treated(self) -> tuple[float, float]:
        """For the hold-out and for the others: the share of the trial's periods with another offer than the first."""
        held, others = self._treated[:, self._trial].mean(axis=1).tolist()
        return held, others

    @property
    def was_held_out(self) -> bool:
        held, others = self.treated
        return held <= _MOST_LEAKAGE * others

    @property
    def saving(self) -> Saving | None:
        return self.comparison.saving if self.was_held_out and self.is_whole else None

    @property
    def promise(self) -> Saving | None:
        """A promise about responses says nothing of amounts, nor the other way round."""
        fit = self.keys.fit
        if not (fit and fit.promise) or (fit.outcome == "response") != (self.log.outcome == "response"):
            return None
        return Saving(**dict(fit.promise))

    @cached_property
    def size(self) -> TrialSize | None:
        rows = slice(None, None, len(self._earned) // _CUSTOMERS_TO_PLAN_BY + 1)
        earlier, later = self._earned[rows, : self._untouched], self._earned[rows, self._trial]
        expected = self.promise or self.saving
        return TrialSize.of(earlier, later, self.is_held_out.size, expected.share if expected else None)

    @property
    def answer(self) -> str:
        found, first = self.comparison, shown(self.menu.names[0])
        if not self.was_held_out:
            held, others = map(percent, self.treated)
            return (
                f"Nothing can be measured, because the hold-out was not held out: it got other offers than {first} in "
                f"{held} of its periods, against {others} for the others. Check --since, and that the scenario has the "
                "`seed` and the `trial.holdout` with which the send lists were made."
            )
        if not self.is_whole:
            return (
                f"Nothing can be measured, because the hold-out is {percent(self.is_held_out.mean())} of the log's "
                f"customers, and the lot made it {percent(self.keys.trial.holdout)}. A customer who was sent nothing "
                "and bought nothing may be missing. Add rows for everyone on the send lists, or earlier periods."
            )
        places, gain = decimals([found.holdout]), found.others - found.holdout
        low, high = gain - found.margin, gain + found.margin
        size = self.saving or f"{amount(gain, places)} per customer (95% interval {span(low, high, places)})"
        low, high = (self.saving.low, self.saving.high) if self.saving else (low, high)
        opening = "The offers paid" if low > 0 else "The offers lost money" if high < 0 else "Not settled yet"
        length = f"{counted(self.periods, 'period')} from {self.log.calendar.name(self.since)}"
        what = f" of the hold-out's {self.unit}" if self.saving else ""
        return f"{opening}: in {length}, the saving is {size}{what}.{self._against_promise}"

    @property
    def _against_promise(self) -> str:
        saving, promise = self.saving, self.promise
        if not (saving and promise):
            return ""
        is_restricted = self.menu.caps or self.menu.binding_send_limits
        if not self.treated[1] or self.keys.trial.explore > _LITTLE_EXPLORING or is_restricted:
            terms = "for its policy alone and with no cap or `at_most`"
            return f" The fit promised {promise}, but {terms}, which is not what was tried."
        gap, margin = saving.share - promise.share, np.hypot(saving.high - saving.low, promise.high - promise.low) / 2
        verdict = "The two agree" if abs(gap) <= margin else f"The result is clearly {'better' if gap > 0 else 'worse'}"
        return f" The fit promised {promise}. {verdict}."

    @cached_property
    def warnings(self) -> list[str]:
        found, (held, others), first = [], self.treated, shown(self.menu.names[0])
        if held and self.was_held_out:
            found.append(
                f"The hold-out got other offers than {first} in {percent(held, 2)} of its periods. They count as held "
                "out all the same, which draws the result towards 0."
            )
        if (larger := self._larger_holdout) is not None:
            found.append(
                f"The log looks as if about {percent(larger, 0)} were held out, which is more than `trial.holdout`. "
                "The rest of them count among the others, which draws the result towards 0. Give the true share."
            )
        found += self._outcomes.warnings
        if not others:
            found.append(f"Nobody got another offer than {first} in these periods, so the groups differ by luck alone.")
        if self._untouched < self.since:
            found.append(
                f"The hold-out was already held out in {self.log.calendar.name(self._untouched)}. Only outcomes before "
                "that serve to take out noise. To measure the whole trial, give an earlier --since."
            )
        elif not self.since:
            found.append("The log has no periods before the trial. With them the interval would be much narrower.")
        present = np.isfinite(self._outcomes.amount[:, self._trial]).mean(axis=1)[self._is_compared]
        gap = compare(present, np.ones((present.size, 1)), self.is_held_out)
        if abs(gap.others - gap.holdout) > max(gap.margin * _CLEAR / 2, 0.01):
            found.append(
                f"The log has an outcome for {percent(gap.holdout)} of the hold-out's periods, and "
                f"{percent(gap.others)} of the others'. The rest count as 0. If they are not 0, the result is biased."
            )
        return found

    def record(self) -> dict[str, Any]:
        """measure.json."""
        found, sign, held = self.comparison, -1 if self.unit == "cost" else 1, int(self.is_held_out.sum())
        return {
            "format": FORMAT,
            "answer": self.answer,
            "saving": self.saving and self.saving.as_keys(),
            "promised": self.promise and self.promise.as_keys(),
            "held_out": self.was_held_out,
            "warnings": self.log.notes.warnings + self.warnings,
            "since": self.log.calendar.label(self.since),
            "periods": self.periods,
            "newcomers_left_out": int((~self._is_compared).sum()),
            "earlier_periods": self._untouched,
            "outcome": self.unit,
            "groups": {
                "holdout": {"customers": held, "mean": sign * found.holdout, "other_offers": self.treated[0]},
                "others": {
                    "customers": self.is_held_out.size - held,
                    "mean": sign * found.others,
                    "other_offers": self.treated[1],
                },
            },
            "trial_needed": self.size and self.size.record(),
        }
