"""Finds the calendar that a log's sends follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponsim.retail.logs.calendar import Calendar, months_and_days
from couponsim.retail.logs.dates import Times
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import WEEKDAYS, LogOptions
from scenarios.files.columns import tally
from scenarios.files.table import Table
from sim.arrays import Integers
from sim.errors import InputError

_FEWEST_DATES = 4  # to show a rhythm
_MOST_EMPTY = 1 / 3  # the share of periods with no send
_MOST_MERGED = 0.02  # the share of sends that share a customer's period
_CUSTOMERS_TO_LOOK_AT = 200
_STARTS_TO_TRY = 40
_NAMES = {1: "day", 7: "week", 14: "fortnight"}


def find_calendar(
    sends: Table, times: Times, given: LogOptions, usual: LogOptions, notes: Notes, *, apart: bool
) -> Calendar:
    """`apart` says that the purchases are in another table, so that each of these rows is a send on its own day."""
    weekday = given.week_starts or usual.week_starts
    rhythm = _Rhythm(sends, times, None if weekday is None else WEEKDAYS.index(weekday), apart)
    every = given.every or usual.every
    if not times.are_days:
        if given.week_starts or (given.every and not given.every.isdigit()):
            hint = "Leave it out, or give --every a number, such as 7 if the log counts days."
            raise InputError(
                f"it groups dates, and this log numbers its periods. {hint}",
                "--every" if given.every else "--week-starts",
            )
        every = every if every and every.isdigit() else None
        if every is None:
            rhythm.refuse_turn_of_the_year()
    calendar = rhythm.calendar(every or rhythm.length())
    if given.week_starts and not calendar.has_weeks:
        raise InputError(
            f"it goes with weeks, and these periods are by {calendar.every}. Add --every week.", "--week-starts"
        )
    if (calendar.is_dated or calendar.step != 1) and not (given.every and (given.week_starts or not apart)):
        flags = "--every or --week-starts" if calendar.has_weeks else "--every"
        notes.say("Calendar", f"{calendar.describe()}. For other periods, use {flags}.")
    if rhythm.times.size >= _FEWEST_DATES and "end" not in sends and (empty := rhythm.empty_share(calendar)) > 0.5:
        hint = f"--every {rhythm.common_gap}" if rhythm.common_gap > 1 and not calendar.is_dated else "--every"
        notes.warn(
            f"Most periods are empty: {empty:.0%} have no row for any customer. If a period lasts longer, "
            f"say so with {hint}."
        )
    return calendar


@dataclass(frozen=True)
class _Rhythm:
    sends: Table
    written: Times
    weekday: int | None
    apart: bool

    @cached_property
    def times(self) -> Integers:
        return np.unique(self.written.values)

    @cached_property
    def common_gap(self) -> int:
        return int(np.gcd.reduce(np.diff(self.times)))

    def _histories(self, customers: int) -> tuple[Integers, Integers]:
        """The first customers' rows, as their customers and times."""
        customer = self.sends.texts["customer"].codes
        rows = np.flatnonzero(customer < customers)
        return customer[rows], self.written.values[self.sends.texts["period"].codes[rows]]

    @cached_property
    def _successive(self) -> tuple[Integers, Integers]:
        """Pairs of a customer's send and their next."""
        customer, time = np.unique(self._histories(_CUSTOMERS_TO_LOOK_AT), axis=1)
        is_same = customer[1:] == customer[:-1]
        return time[:-1][is_same], time[1:][is_same]

    def empty_share(self, calendar: Calendar) -> float:
        periods = np.unique(calendar.count(self.times))
        return float(1 - periods.size / (np.ptp(periods) + 1))

    def _merged_share(self, calendar: Calendar) -> float:
        earlier, later = map(calendar.count, self._successive)
        return float((earlier == later).mean()) if earlier.size else 0

    def length(self) -> str:
        is_regular = self.times.size >= _FEWEST_DATES
        if not self.written.are_days:
            return str(self.common_gap if self.apart and is_regular else 1)
        if self.written.length in ("week", "quarter"):
            return "fortnight" if self.common_gap == 14 and is_regular else str(self.written.length)
        months, days = months_and_days(self.times)
        is_at_month_ends = (months_and_days(self.times + 1)[1] == 1).all()
        is_monthly = self.times.size > 1 and (np.ptp(days) == 0 or is_at_month_ends)
        if self.written.length or is_monthly:
            return "quarter" if is_regular and np.gcd.reduce(np.diff(months)) == 3 else "month"
        if not is_regular:
            return "week"
        if (
            self.common_gap > (1 if self.apart else 7)
            and self.empty_share(self.calendar(str(self.common_gap))) <= _MOST_EMPTY
        ):
            return _NAMES.get(self.common_gap, str(self.common_gap))
        if self.apart and self.common_gap == 1 and self._merged_share(self.calendar("week")) > 0.6:
            return "day"
        # The shortest length at which most periods have sends, as long as it keeps a customer's sends apart.
        for every in ("week", "fortnight", "month", "quarter"):
            if self.empty_share(calendar := self.calendar(every)) <= _MOST_EMPTY:
                is_fit = every != "week" and "end" not in self.sends and self._merged_share(calendar) <= _MOST_MERGED
                return every if is_fit else "week"
        return "week"

    def calendar(self, every: str) -> Calendar:
        """Periods start on the day that keeps each wave of sends together, and gives each period its own."""
        first = Calendar(int(self.times[0]), every, self.written.are_days)
        if not first.is_dated or first.step == 1:
            return first
        rows = tally(self.sends.texts["period"].codes, self.written.values.size)
        by_day = np.bincount(np.searchsorted(self.times, self.written.values), rows)
        starts = np.sort(self.times[np.argsort(-by_day, kind="stable")[:_STARTS_TO_TRY]])
        if first.step is None and not self.apart:
            months, days = months_and_days(self.times[:1])
            month = Calendar(int(self.times[0] - days[0] + 1), "month")
            return Calendar(month.starting_with(-int(months[0] % 3) if every == "quarter" else 0).first, every)
        if first.has_weeks:
            weekday = 0 if self.weekday is None and not self.apart and self.common_gap % 7 else self.weekday
            starts = starts if weekday is None else starts - (starts - 1 - weekday) % 7
        elif first.step:
            return first

        def untidiness(calendar: Calendar) -> tuple[int, float, int, int]:
            on_first_day = rows[calendar.offset(self.written.values) == 0].sum()
            periods = calendar.count(self.times)
            length = calendar.length_of_first
            waves_cut = np.count_nonzero((np.diff(periods) > 0) & (4 * np.diff(self.times) <= length))
            return int(waves_cut), self.empty_share(calendar), int(np.ptp(periods)), -int(on_first_day)

        return min((Calendar(int(start), every) for start in starts), key=untidiness)

    def refuse_turn_of_the_year(self) -> None:
        """Weeks or months of the year, sorted as numbers, would put January before the December that led to it."""
        if self.times[0] != 1 or (last := self.times[-1]) not in (12, 52, 53):
            return
        _, own = self._histories(1)
        falls = np.flatnonzero(np.diff(own) < 0)
        starts_again = (
            own.size > 3 and 0 < falls.size < 4 and (own[falls] >= min(last, 52)).all() and (own[falls + 1] == 1).all()
        )
        gaps = np.diff(self.times)
        if starts_again or (np.count_nonzero(gaps > 1) == 1 and gaps.max() > 12 and gaps[0] == gaps[-1] == 1):
            problem = (
                f"and {last} look like {'months' if last == 12 else 'weeks'} on both sides of the turn of the year, "
                "which as "
                "numbers come in the wrong order. Write them with their year, as in 202601. "
                "If they do count up from 1, give --every 1."
            )
            self.sends.refuse_text("period", self.written.values == 1, problem)
