"""How large a hold-out, and how many periods, would settle whether a saving is real."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from couponsim.retail.trials.comparison import covariates, residuals
from couponsim.retail.trials.huge_totals import capped
from scenarios.wording import counted, percent
from sim.arrays import Floats

HOLDOUTS = (0.05, 0.1, 0.2, 0.5)
PERIODS = (4, 13, 26, 52, 104)
SMALLEST_WORTH_FINDING = 0.01
_LONGEST_ADVISED = 52
_TO_COVER = 1.96  # standard errors, for a 95% interval
_TO_FIND = 2.8  # for that to exclude 0 four times in five


class Plan(NamedTuple):
    holdout: float
    periods: int


@dataclass(frozen=True)
class TrialSize:
    """After allowing for earlier outcomes, a customer's mean over n periods has the variance `lasting` + `passing` / n.

    Both are in squares of the mean outcome.
    """

    customers: int
    lasting: float
    passing: float
    saving: float  # the one to be found
    lengths: tuple[int, ...] = PERIODS  # of the trials that the log can speak for

    @classmethod
    def of(cls, earlier: Floats, later: Floats, customers: int, saving: float | None) -> "TrialSize | None":
        """From outcomes, customer × period. None if their mean is so near 0 that shares of it mean nothing."""
        known = covariates(capped(earlier))
        later = np.nan_to_num(capped(later))
        if abs(later.mean()) <= later.std() / 100:
            return None
        saving = saving if saving and saving > 0 else SMALLEST_WORTH_FINDING
        periods = later.shape[1]
        whole = _variance(known, later, periods)
        if periods == 1:  # which cannot show how much of the variance would pass
            return cls(customers, whole, 0, saving, lengths=(1,))
        # Solves variance = lasting + passing / n at two lengths, keeping both parts at 0 or above.
        few = max(periods // 4, 1)
        passing = (_variance(known, later, few) - whole) / (1 / few - 1 / periods)
        passing = min(max(passing, 0), whole * periods)
        return cls(customers, max(whole - passing / periods, 0), passing, saving)

    def margin(self, holdout: float, periods: int) -> float:
        """Half of the 95% interval that such a trial would give. That of a ratio grows with the ratio."""
        variance = (self.lasting + self.passing / periods) / (self.customers * holdout * (1 - holdout))
        return _TO_COVER * (1 + self.saving) * math.sqrt(variance)

    def _shortfall(self, plan: Plan) -> float:
        """How many times as many customers it would take to show the saving four times in five."""
        return (_TO_FIND / _TO_COVER * self.margin(*plan) / self.saving) ** 2

    @property
    def _plans(self) -> list[Plan]:
        return [Plan(share, length) for share in HOLDOUTS for length in self.lengths if length <= _LONGEST_ADVISED]

    @property
    def smallest(self) -> Plan | None:
        """The trial that would show the saving, and forgo the least of it meanwhile. None if no trial would."""
        enough = [plan for plan in self._plans if self._shortfall(plan) <= 1]
        return min(enough, key=lambda plan: (plan.holdout * plan.periods, plan.periods), default=None)

    @property
    def advice(self) -> str:
        plan = self.smallest or max(self._plans)
        trial = f"hold-out of {percent(plan.holdout, 0)} for {counted(plan.periods, 'period')}"
        aim = f"show a gain of {percent(self.saving)} four times in five"
        if self.smallest:
            return f"A {trial} would {aim}."
        needed = self.customers * self._shortfall(plan)
        step = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
        advice = (
            f"With {counted(self.customers, 'customer')}, even a {trial} is too small to {aim}. "
            f"That would take about {math.ceil(needed / step) * step:,} customers."
        )
        # Solves saving = reach × (1 + saving).
        reach = _TO_FIND / _TO_COVER * self.margin(*plan) / (1 + self.saving)
        if reach >= 0.5:
            return advice
        return f"{advice} With {self.customers:,}, it would show one of {percent(reach / (1 - reach))}."

    def record(self) -> dict[str, Any]:
        holdout, periods = self.smallest or (None, None)
        return {"saving": self.saving, "holdout": holdout, "periods": periods, "advice": self.advice}


def _variance(known: Floats, later: Floats, length: int) -> float:
    """Over stretches of that length. Each counts in squares of its own mean, so that a busy season sets no scale."""
    stretches = later[:, : later.shape[1] // length * length].reshape(len(later), -1, length).mean(axis=2)
    squares = np.maximum(stretches.mean(axis=0) ** 2, later.mean() ** 2 / 4)  # a dead season would count without end
    return float((residuals(known, stretches).var(axis=0) / squares).mean())
