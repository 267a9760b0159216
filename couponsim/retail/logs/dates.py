"""A column of periods, written as numbers or as dates in any usual spelling."""

import datetime
import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pyarrow.compute as pc
from dateutil import parser

from couponsim.retail.logs import stamps
from couponsim.retail.logs.calendar import UNIX_EPOCH
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.stamps import MINUTES_IN_A_DAY
from scenarios.files.labels import PADDING
from scenarios.files.table import Table
from sim.arrays import Floats, Integers
from sim.errors import shown

_NUMBER = re.compile(r"(?:(?:week|wk|w|kw|period|p|month|day) ?)?([+-]?\d{1,19}|[1-9]\d{0,2},\d{3})(?:[.,]0{1,2})?")
_WITH_FRACTION = re.compile(r"([3-6]\d{4}|\d{10})[.,]\d+")  # a spreadsheet's day or a Unix time
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. 年] ?(\d\d?)(?:[-/. 月] ?(\d\d?))?[.日月]?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_MONTH_AND_TWO_DIGITS = re.compile(r"([a-z]{3,9})[- ]'?(\d\d)")  # Apr-25, as spreadsheets show a month
_A_MONTH = re.compile(r"\d{4}[-/.]\d\d?|\d\d?[-/.]\d{4}|[a-z]{3,9}[- ]'?\d\d(\d\d)?")
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d)(?:/| - | to )(\d{4}-\d\d-\d\d)")
_YEAR = r"(?P<year>(?:fy ?)?\d{4}|fy ?\d\d)"
_WEEK = r"(?:w|wk|fw|kw|week) ?(?P<number>\d\d?)"
_QUARTER = r"q(?P<number>[1-4])"
_YEAR_AND_NUMBER = re.compile(r"(?P<year>19\d\d|20\d\d|2100)(?:[-/. _]|(?=\d\d$))(?P<number>\d\d?)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()
_SPREADSHEET_DAYS = range(30_001, 70_000)
SHORTEST_DAYS = {"week": 7, "month": 28, "quarter": 89}

Refuse = Callable[[int, str], NoReturn]
Weeks = list[tuple[int, int]]  # years and the weeks' numbers in them


@dataclass(frozen=True)
class Times:
    """By distinct text: a day's ordinal, or the log's own number. `length` is what the spelling says a period lasts."""

    values: Integers
    minutes: Integers  # of the day
    offsets: Floats  # from UTC, in minutes; NaN where none is stated
    are_days: bool = True
    length: str | None = None

    @classmethod
    def of(cls, values: Sequence[int], *, are_days: bool = True, length: str | None = None) -> "Times":
        """With no time of day."""
        return cls(np.array(values), np.zeros(len(values), np.int64), np.full(len(values), np.nan), are_days, length)

    @property
    def in_minutes(self) -> Integers:
        return np.asarray(self.values * MINUTES_IN_A_DAY + self.minutes)

    def take(self, texts: Integers) -> "Times":
        return replace(self, values=self.values[texts], minutes=self.minutes[texts], offsets=self.offsets[texts])

    def at_their_middles(self) -> "Times":
        """A total for a week or a month belongs to the send whose period holds the most of it."""
        return replace(self, values=self.values + SHORTEST_DAYS[self.length] // 2) if self.length else self


class _Written:
    """A column's distinct `dates`, without their times of day."""

    def __init__(self, table: Table, column: str) -> None:
        self._table = table
        self._column = column
        dates, self._minutes, self._offsets = stamps.split(pc.utf8_normalize(table.trimmed(column), "NFKD"))
        if self._minutes.any() and re.search(r"(?i)(\b|_)(utc|gmt)\b", table.heading(column)):
            self._offsets = np.nan_to_num(self._offsets)
        encoded = pc.dictionary_encode(dates)
        self._date_of_text = encoded.indices.to_numpy()
        self.dates = [_tidy(text) for text in encoded.dictionary.to_pylist()]

    def refuse(self, date: int, problem: str) -> NoReturn:
        rows = self._table.rows_with(self._column, self._date_of_text == date)
        self._table.refuse(self._column, np.argmax(rows), problem)

    def by_text(self, by_date: Times) -> Times:
        times = by_date.take(self._date_of_text)
        if times.length or not (self._minutes.any() or np.isfinite(self._offsets).any()):
            return times
        return replace(times, minutes=self._minutes, offsets=self._offsets)


def read_times(columns: Sequence[tuple[Table, str]], every: str | None, notes: Notes) -> list[Times]:
    """`every` tells whether 2026-03 is a month or a week."""
    written = [_Written(*column) for column in columns]
    weeks = [_weeks(own.dates, every) for own in written]
    is_fiscal = any(text.startswith("fy") or "fw" in text for own in written for text in own.dates)
    monday, is_fiscal = _mondays({week for own in weeks for week in own or ()}, is_fiscal=is_fiscal)
    times = []
    for own, own_weeks, (table, _) in zip(written, weeks, columns, strict=True):
        if own_weeks:
            times.append(own.by_text(Times.of([monday[week] for week in own_weeks], length="week")))
        else:
            times.append(own.by_text(_times(own.dates, table, notes, own.refuse)))
    for (table, name), when, own_weeks in zip(columns, times, weeks, strict=True):
        if when.are_days != times[0].are_days or (is_fiscal and not own_weeks):
            other, other_name = columns[0]
            if is_fiscal and not own_weeks:
                other, other_name = next(column for column, own in zip(columns, weeks, strict=True) if own)
            problem = f"cannot be placed among periods such as {other.cell(other_name, 0)} of {other.source}."
            table.refuse(name, 0, f"{problem} Give dates in both.")
    if is_fiscal:
        notes.say(
            "Calendar",
            "The weeks are fiscal: a year has a week 53 only if the log does. The dates shown for them may be off.",
        )
    return times


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip(f"{PADDING}'").casefold()
    return match[1] if (match := _WITH_FRACTION.fullmatch(text)) else text


def _in_a_year(text: str, part: str) -> tuple[int, int] | None:
    """As in 2025-W14, or Q2 FY25."""
    match = re.fullmatch(f"{_YEAR}[-/_ ]?{part}", text) or re.fullmatch(f"{part}[-/_, ]+{_YEAR}", text)
    return (_full_year(match["year"].lstrip("fy ")), int(match["number"])) if match else None


def _full_year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    return int(digits) + (2000 if int(digits) < 70 else 1900)


def _weeks(texts: list[str], every: str | None) -> Weeks | None:
    """None unless all the texts are weeks of a year."""
    weeks = []
    is_said = every in ("week", "fortnight")
    for text in texts:
        if week := _in_a_year(text, _WEEK):
            is_said = True
        elif match := _YEAR_AND_NUMBER.fullmatch(text.removesuffix(".0")):
            week = int(match["year"]), int(match["number"])
        if not (week and 1 < week[0] < 9999 and 1 <= week[1] <= 53):
            return None
        weeks.append(week)
    beyond_months = {number for _, number in weeks if number > 12}
    # A lone 13 among months is a slip, unless a year's first quarter is all that there is.
    is_of_one_year = len({year for year, _ in weeks}) == 1
    are_weeks = is_said or beyond_months - {13} or (beyond_months and is_of_one_year)
    return weeks if are_weeks else None


def _mondays(weeks: set[tuple[int, int]], *, is_fiscal: bool) -> tuple[dict[tuple[int, int], int], bool]:
    """The day on which each week starts, and whether they are fiscal. Those are counted back from the last year's."""
    years = sorted({year for year, _ in weeks})
    first_day = {year: datetime.date.fromisocalendar(year, 1, 1).toordinal() for year in years}
    for year in years:
        is_long = datetime.date(year, 12, 28).isocalendar().week == 53
        # Weeks are not ISO if they have a week 53 that ISO lacks, or skip one that it has.
        if (year, 53) in weeks:
            is_fiscal |= not is_long
        elif {(year, 52), (year + 1, 1)} <= weeks:
            is_fiscal |= is_long
    if is_fiscal:
        for year, later in reversed(list(itertools.pairwise(years))):
            first_day[year] = first_day[later] - 7 * (52 * (later - year) + ((year, 53) in weeks))
    return {(year, number): first_day[year] + 7 * (number - 1) for year, number in weeks}, is_fiscal and bool(weeks)


def _times(texts: list[str], table: Table, notes: Notes, refuse: Refuse) -> Times:
    matches = [_NUMBER.fullmatch(text) for text in texts]
    if all(matches):
        return _from_numbers([int(match[1].replace(",", "")) for match in matches if match], table, notes, refuse)
    _check_months_have_years(texts, refuse)
    order = _order_of_parts(texts, table, notes, refuse)
    days = []
    for number, text in enumerate(texts):
        try:
            days.append(_date(text, order).toordinal())
        except (ValueError, OverflowError):
            if not matches[number]:
                refuse(number, "is not a period. Write a whole number, or a date such as 2025-04-03.")
    if len(days) < len(texts):
        refuse(next(n for n, match in enumerate(matches) if match), "is a number among dates. Use one kind.")
    if all(_YEAR_AND_NUMBER.fullmatch(text) for text in texts):
        notes.say("Calendar", f"{shown(texts[0])} is read as a month. If it is a week, give --every week.")
    if all(_in_a_year(text, _QUARTER) for text in texts):
        return Times.of(days, length="quarter")
    if all(_A_MONTH.fullmatch(text) for text in texts):
        return Times.of(days, length="month")
    ranges = [_RANGE.fullmatch(text) for text in texts]
    are_weeks = all(
        one and one[2] == str(datetime.date.fromordinal(day + 6)) for one, day in zip(ranges, days, strict=True)
    )
    return Times.of(days, length="week" if are_weeks else None)


def _from_numbers(numbers: list[int], table: Table, notes: Notes, refuse: Refuse) -> Times:
    """20250403, 202504, a spreadsheet's 45750 and Unix times are dates. Counted as numbers they would leave gaps."""
    middle = sorted(numbers)[len(numbers) // 2]
    if ticks := stamps.ticks_in_a_second(middle):
        notes.say("Calendar", f"{table.source}: the periods are read as Unix times.")
    elif middle in _SPREADSHEET_DAYS:
        notes.say("Calendar", f"{table.source}: numbers such as {middle} are read as a spreadsheet's dates.")
    elif not (190001 <= middle <= 210012 or 19000101 <= middle <= 21001231):
        if (is_large := [abs(number) >= 10**9 for number in numbers]).count(True):
            refuse(is_large.index(True), "is too large for a period. Check the value.")
        return Times.of(numbers, are_days=False)
    days = []
    for place, number in enumerate(numbers):
        try:
            if ticks:
                day = datetime.date.fromordinal(UNIX_EPOCH + number // (60 * ticks * MINUTES_IN_A_DAY))
            elif middle in _SPREADSHEET_DAYS:
                day = datetime.date.fromordinal(_SPREADSHEET_EPOCH + number)
            else:
                digits = number if middle > 10**7 else 100 * number + 1
                day = datetime.date(digits // 10000, digits // 100 % 100, digits % 100)
        except (ValueError, OverflowError):
            if not ticks and max(numbers) - min(numbers) < 2 * len(numbers):  # a count that happens to be high
                return Times.of(numbers, are_days=False)
            refuse(place, f"is not a date, as others such as {middle} are. Correct it, or remove the row.")
        days.append(day.toordinal())
    if ticks:
        minutes = np.array([number // (60 * ticks) % MINUTES_IN_A_DAY for number in numbers])
        return Times(np.array(days), minutes, offsets=np.zeros(len(days)))
    return Times.of(days, length="month" if 190001 <= middle <= 210012 else None)


def _check_months_have_years(texts: list[str], refuse: Refuse) -> None:
    """As months, Dec 01, Dec 08 and Dec 15 would lie years apart."""
    matches = {n: match for n, text in enumerate(texts) if (match := _MONTH_AND_TWO_DIGITS.fullmatch(text))}
    if years := [int(match[2]) for match in matches.values() if not _NUMBER.fullmatch(match[0])]:
        span = max(years) - min(years)
        if max(years) <= 31 and (span > min(len(years) // 3 + 1, 15) or max(years) == 1):
            problem = "is ambiguous: it could be a day of the month, or a month of a year."
            refuse(next(iter(matches)), f"{problem} Write the dates with their full year, as in 2025-12-01.")


def _may_have_the_year_first(dates: Sequence[re.Match[str]]) -> bool:
    """Read with the year last, 25-03-04, 25-03-11 and 25-03-18 would lie years apart."""
    if not dates or any(len(date[4]) == 4 or len(date[1]) == 1 or int(date[3]) > 12 for date in dates):
        return False
    first, last = ([int(date[part]) for date in dates] for part in (1, 4))
    return 0 < min(last) <= max(last) <= 31 and 2 * (np.ptp(first) + 1) < np.ptp(last) + 1


def _order_of_parts(texts: list[str], table: Table, notes: Notes, refuse: Refuse) -> str:
    if table.options.dates:
        return table.options.dates
    pairs = {n: match for n, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text))}
    if table.usual.dates == "year-first" and all(len(date[4]) == 2 for date in pairs.values()):
        return "year-first"
    if _may_have_the_year_first(list(pairs.values())) and not table.usual.dates:
        refuse(next(iter(pairs)), "could have the year first or last. Say which with --dates year-first or day-first.")
    day_first = [n for n, match in pairs.items() if int(match[1]) > 12]
    month_first = [n for n, match in pairs.items() if int(match[3]) > 12]
    if day_first and month_first:
        refuse(month_first[0], f"has the month first, and {shown(texts[day_first[0]])} the day. Write all one way.")
    if shows := day_first or month_first:
        first = "day" if day_first else "month"
        notes.say("Calendar", f"{table.source}: dates have the {first} first, as {shown(texts[shows[0]])} shows.")
        return f"{first}-first"
    # Nobody who writes dates with points puts the month first.
    unclear = [n for n, match in pairs.items() if int(match[1]) != int(match[3]) and match[2] != "."]
    if unclear and not table.usual.dates:
        refuse(unclear[0], "could have the day or the month first. Say which with --dates day-first or month-first.")
    return table.usual.dates if unclear and table.usual.dates else "day-first"


def _date(text: str, order: str) -> datetime.date:
    if match := _RANGE.fullmatch(text):
        text = match[1]
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime.date(int(match[1]), int(match[2] or match[4]), int(match[3] or match[5] or 1))
    if match := _YEAR_LAST.fullmatch(text):
        if order == "year-first":
            return datetime.date(_full_year(match[1]), int(match[3]), int(match[4]))
        day, month = (match[1], match[3]) if order == "day-first" else (match[3], match[1])
        return datetime.date(_full_year(match[4]), int(month), int(day))
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return datetime.date(int(match[2]), int(match[1]), 1)
    if week := _in_a_year(text, _WEEK):
        return datetime.date.fromisocalendar(*week, 1)
    if quarter := _in_a_year(text, _QUARTER):
        return datetime.date(quarter[0], 3 * quarter[1] - 2, 1)
    if match := _MONTH_AND_TWO_DIGITS.fullmatch(text):
        text = f"{match[1]} {_full_year(match[2])}"
    # What is left must name its month and its year, so that dateutil has nothing to guess.
    defaults = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 1)
    readings = {parser.parse(text[:60], default=default, ignoretz=True).date() for default in defaults}
    if len(readings) > 1 or not re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        raise ValueError(text)
    return readings.pop()
