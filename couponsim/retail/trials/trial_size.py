"""How large a hold-out, and how many periods, would settle whether a saving is real."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from couponsim.retail.trials.comparison import covariates, residuals
from scenarios.wording import counted, percent
from sim.arrays import Floats

HOLDOUTS, PERIODS = (0.05, 0.1, 0.2, 0.5), (4, 13, 26, 52, 104)
SMALLEST_WORTH_FINDING = 0.01
_TO_COVER, _TO_FIND = 1.96, 2.8  # standard errors: for a 95% interval, and for that to exclude 0 four times in five


@dataclass(frozen=True)
class TrialSize:
    """After allowing for earlier outcomes, a customer's mean over n periods has the variance `lasting` + `passing` / n.

    Both are in squares of the mean outcome.
    """

    customers: int
    lasting: float
    passing: float
    saving: float  # the one to be found

    @classmethod
    def of(cls, earlier: Floats, later: Floats, customers: int, saving: float | None) -> "TrialSize | None":
        """From outcomes, customer × period. None if their mean is so near 0 that shares of it mean nothing."""
        known, later = covariates(earlier), np.nan_to_num(later)
        if abs(later.mean()) <= later.std() / 100:
            return None
        few, all_of_them = max(later.shape[1] // 4, 1), later.shape[1]
        short, long = (
            residuals(known, later[:, :n].mean(axis=1)).var() / later.mean() ** 2 for n in (few, all_of_them)
        )
        # Solves variance = lasting + passing / n at the two lengths, keeping both parts at 0 or above.
        passing = long * all_of_them
        if few < all_of_them:
            passing = min(max((short - long) / (1 / few - 1 / all_of_them), 0), passing)
        return cls(
            customers,
            long - passing / all_of_them,
            passing,
            saving if saving and saving > 0 else SMALLEST_WORTH_FINDING,
        )

    def _error(self, holdout: float, periods: int) -> float:
        return math.sqrt(max(self.lasting + self.passing / periods, 0) / (self.customers * holdout * (1 - holdout)))

    def margin(self, holdout: float, periods: int) -> float:
        """Half of the 95% interval that such a trial would give."""
        return _TO_COVER * self._error(holdout, periods)

    @property
    def smallest(self) -> tuple[float, int] | None:
        """The hold-out and the periods that would find the saving, and forgo the least of it meanwhile."""
        enough = [(h, n) for h in HOLDOUTS for n in PERIODS[:-1] if _TO_FIND * self._error(h, n) <= self.saving]
        return min(enough, key=lambda trial: (trial[0] * trial[1], trial[1]), default=None)

    @property
    def advice(self) -> str:
        aim = f"a saving of {percent(self.saving)}"
        if self.smallest:
            holdout, periods = self.smallest
            trial = f"A hold-out of {percent(holdout, 0)} for {counted(periods, 'period')}"
            return f"{trial} would show {aim} four times in five."
        holdout, periods = HOLDOUTS[-1], PERIODS[-2]
        needed = self.customers * (_TO_FIND * self._error(holdout, periods) / self.saving) ** 2
        step = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
        needed = math.ceil(needed / step) * step
        return (
            f"With {counted(self.customers, 'customer')}, even a hold-out of {percent(holdout, 0)} for {periods} "
            f"periods is too small to show {aim} four times in five. That would take about {needed:,.0f} customers."
        )

    def record(self) -> dict[str, Any]:
        holdout, periods = self.smallest or (None, None)
        return {"saving": self.saving, "holdout": holdout, "periods": periods, "advice": self.advice}
