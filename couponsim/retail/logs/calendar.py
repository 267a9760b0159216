"""How a log's days or numbers are grouped into periods."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np

from couponsim.retail.logs.options import WEEKDAYS
from sim.arrays import Integers
from sim.errors import InputError, shown

_DAYS = {"day": 1, "week": 7, "fortnight": 14}
_MONTHS = {"month": 1, "quarter": 3}
UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()
_LAST_DAY_OF_EVERY_MONTH = 28


def months_and_days(days: Integers) -> tuple[Integers, Integers]:
    """Months since 1970, and days of the month from 1."""
    dates = (np.asarray(days) - UNIX_EPOCH).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return months.astype(np.int64), (dates - months).astype(np.int64) + 1


@dataclass(frozen=True)
class Calendar:
    """Period 0 starts at `first`: a day's ordinal if `is_dated`, and otherwise one of the log's own numbers."""

    first: int
    every: str  # as --every has it
    is_dated: bool = True

    @property
    def step(self) -> int | None:
        """In days or numbers. Months and quarters have none."""
        return None if self.every in _MONTHS else _DAYS.get(self.every) or int(self.every)

    @property
    def has_weeks(self) -> bool:
        """Whether every period starts on the same day of the week."""
        return self.is_dated and (self.step or 1) % 7 == 0

    def count(self, times: Integers) -> Integers:
        """The period that each time is in."""
        if self.step:
            return (np.asarray(times) - self.first) // self.step
        months, days = months_and_days(times)
        month, day = self._first_month()
        return (months - month - (days < day)) // _MONTHS[self.every]

    def start(self, periods: Integers) -> Integers:
        if self.step:
            return self.first + np.asarray(periods) * self.step
        month, day = self._first_month()
        months = (month + np.asarray(periods) * _MONTHS[self.every]).astype("datetime64[M]")
        return months.astype("datetime64[D]").astype(np.int64) + UNIX_EPOCH + day - 1

    def _first_month(self) -> tuple[int, int]:
        month, day = months_and_days(np.array([self.first]))
        return int(month[0]), min(int(day[0]), _LAST_DAY_OF_EVERY_MONTH)

    def offset(self, times: Integers) -> Integers:
        """How far into its period each time is."""
        return np.asarray(times - self.start(self.count(times)))

    def starting_with(self, period: int) -> "Calendar":
        return replace(self, first=int(self.start(np.array([period]))[0]))

    @property
    def length_of_first(self) -> int:
        """In days or numbers. Only months and quarters differ in that."""
        return self.starting_with(1).first - self.first

    def time(self, time: int) -> str:
        """A day or a number, as a log would have it."""
        return str(
            datetime.date.fromordinal(min(max(time, 1), datetime.date.max.toordinal())) if self.is_dated else time
        )

    def label(self, period: int) -> str:
        return self.time(self.starting_with(period).first)

    def labels(self, periods: int) -> list[str]:
        return [self.time(int(start)) for start in self.start(np.arange(periods))]

    def name(self, period: int) -> str:
        start = self.label(period)
        if not self.is_dated:
            return f"period {start}"
        if self.every == "month" and start.endswith("-01"):
            return start[:-3]
        if self.every == "quarter" and re.search("-(01|04|07|10)-01", start):
            return f"{start[:4]}Q{int(start[5:7]) // 3 + 1}"
        return start if self.step == 1 else f"the {self._length} {'of' if self.every == 'week' else 'from'} {start}"

    @property
    def _length(self) -> str:
        return f"{self.every} days" if self.every.isdigit() else self.every

    def describe(self) -> str:
        if not self.is_dated:
            return "The log numbers its periods" + f", and each {self.every} of them are one" * (self.step != 1)
        starts = f", from {WEEKDAYS[(self.first - 1) % 7].title()}" * self.has_weeks
        if not self.step and (day := self._first_month()[1]) > 1:
            starts = f", from day {day} of the month"
        return f"Dates are grouped by {self._length}{starts}"

    def time_of(self, written: str, flag: str) -> int:
        """From a number, or from a date written year first."""
        try:
            return datetime.date.fromisoformat(written).toordinal() if self.is_dated else int(written[:15])
        except ValueError:
            example = "a date such as 2025-04-03" if self.is_dated else "a whole number, as the log does"
            raise InputError(f"{shown(written)} is not a period. Give {example}.", flag) from None
