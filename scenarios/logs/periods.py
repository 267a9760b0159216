"""A column of periods, written as numbers or as dates in any usual spelling, counted from the first."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc
from dateutil import parser

from scenarios.files.table import NATIVE, Table, renumbered
from sim.arrays import Integers
from sim.errors import InputError, check_choice, shown

EVERY = ("day", "week", "month")
_TIME = r"(?i)(T|,?\s+)[0-9]{1,2}:[0-9]{2}.*$"
_NUMBER = re.compile(r"(?:(?:week|wk|w|kw|period|p|month|day) ?)?([+-]?\d{1,9}|[1-9]\d{0,2},\d{3})(?:[.,]0{1,2})?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. 年] ?(\d\d?)(?:[-/. 月] ?(\d\d?))?[.日月]?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)\.?")
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)


@dataclass(frozen=True)
class Calendar:
    """How periods are counted. `every` is None where the log numbers them itself."""

    first: int
    every: str | None = None

    def count(self, day: datetime.date) -> int:
        days = day.toordinal() - 1  # day 1 was a Monday
        return {"day": days, "week": days // 7, "month": day.year * 12 + day.month - 1}[
            self.every or "day"
        ] - self.first

    def name(self, period: int) -> str:
        number = self.first + period
        if self.every is None:
            return f"period {number}"
        if self.every == "month":
            return f"{number // 12}-{number % 12 + 1:02}"
        day = datetime.date.fromordinal(number * (7 if self.every == "week" else 1) + 1)
        return f"the week of {day}" if self.every == "week" else str(day)

    def find(self, written: str) -> int:
        """The period of a number, or of a date written year first."""
        try:
            return int(written) - self.first if self.every is None else self.count(datetime.date.fromisoformat(written))
        except ValueError:
            example = "a whole number, as the log does" if self.every is None else "a date such as 2025-04-03"
            raise InputError(f"{shown(written)} is not a period. Give {example}.", "--at") from None


def periods(table: Table, every: str | None, usual: str | None = None) -> tuple[Integers, Calendar]:
    """`every` is asked for, and `usual` is only used if the column has dates."""
    if every or usual:
        check_choice(every or usual, EVERY, "length of period", "--every")
    codes, distinct = table.distinct("period")
    # Without their times of day, millions of time stamps are a few hundred dates.
    dates = pc.dictionary_encode(pc.replace_substring_regex(distinct, _TIME, ""))
    if len(dates.dictionary) < len(distinct):
        codes, distinct = renumbered(codes, dates.indices.to_numpy()), dates.dictionary
    texts = [_tidy(text) for text in distinct.to_pylist()]

    def refuse(number: int, problem: str) -> None:
        table.refuse("period", int(np.argmax(codes == number)), problem)

    matches = [_NUMBER.fullmatch(text) for text in texts]
    numbers = [int(match[1].replace(",", "")) for match in matches if match]
    days = (
        _numbers_as_dates(numbers, every or usual)
        if len(numbers) == len(texts)
        else _dates(texts, table.options.dates, refuse)
    )
    if days is None:
        if every is not None:
            raise InputError("it groups dates, and this log numbers its periods. Leave it out.", "--every")
        return renumbered(codes, (np.array(numbers) - min(numbers)).astype(np.int32)), Calendar(min(numbers))
    calendar = Calendar(0, every or usual or _evident_length(days))
    counts = np.array([calendar.count(day) for day in days])
    return renumbered(codes, (counts - counts.min()).astype(np.int32)), replace(calendar, first=int(counts.min()))


def _tidy(text: str) -> str:
    return re.sub(_TIME, "", unicodedata.normalize("NFKC", text).strip(f" \t\u200b\ufeff'{NATIVE}")).casefold()


def _numbers_as_dates(numbers: list[int], every: str | None) -> list[datetime.date] | None:
    """20250403, 202504, 202514 and a spreadsheet's 45750 are dates. Counted as numbers they would leave gaps."""
    low, high = min(numbers), max(numbers)
    try:
        if low >= 19000101 and high <= 21001231:
            return [datetime.date(n // 10000, n // 100 % 100, n % 100) for n in numbers]
        if low >= 190001 and high <= 210053:
            if every == "week" or any(n % 100 > 12 for n in numbers):
                return [datetime.date.fromisocalendar(n // 100, n % 100, 1) for n in numbers]
            return [datetime.date(n // 100, n % 100, 1) for n in numbers]
    except ValueError:
        return None
    return [_SPREADSHEET_EPOCH + datetime.timedelta(n) for n in numbers] if low > 30_000 and high < 70_000 else None


def _dates(texts: list[str], order: str | None, refuse: Callable[[int, str], None]) -> list[datetime.date]:
    pairs = {n: match for n, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text))}
    if order is None:
        day_first = [n for n, match in pairs.items() if int(match[1]) > 12]
        month_first = [n for n, match in pairs.items() if int(match[3]) > 12]
        if day_first and month_first:
            refuse(month_first[0], f"has the month first, and {shown(texts[day_first[0]])} the day. Write all one way.")
        # Nobody who writes dates with points puts the month first.
        unclear = [n for n, match in pairs.items() if int(match[1]) != int(match[3]) and match[2] != "."]
        if unclear and not day_first and not month_first:
            refuse(
                unclear[0], "could have the day or the month first. Say which with --dates day-first or month-first."
            )
        order = "month-first" if month_first else "day-first"
    days = []
    for number, text in enumerate(texts):
        try:
            days.append(_date(text, order))
        except (ValueError, OverflowError):
            if not _NUMBER.fullmatch(text):
                refuse(number, "is not a period. Write a whole number, or a date such as 2025-04-03.")
    if len(days) < len(texts):
        refuse(
            next(n for n, text in enumerate(texts) if _NUMBER.fullmatch(text)), "is a number among dates. Use one kind."
        )
    return days


def _date(text: str, order: str) -> datetime.date:
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime.date(int(match[1]), int(match[2] or match[4]), int(match[3] or match[5] or 1))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if order == "day-first" else (match[3], match[1])
        year = int(match[4]) + (0 if len(match[4]) == 4 else 2000 if int(match[4]) < 70 else 1900)
        return datetime.date(year, int(month), int(day))
    if match := _MONTH_AND_YEAR.fullmatch(text):
        return datetime.date(int(match[2]), int(match[1]), 1)
    if match := _ISO_WEEK.fullmatch(text):
        return datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
    if match := re.fullmatch(r"([a-z]{3,9})[- ]'?(\d\d)", text):  # Apr-25, as spreadsheets show a month
        text = f"{match[1]} 20{match[2]}"
    # What is left must name its month and its year, so that dateutil has nothing to guess.
    defaults = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 1)
    readings = {parser.parse(text[:60], default=default, ignoretz=True).date() for default in defaults}
    if len(readings) > 1 or not re.search("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        raise ValueError(text)
    return readings.pop()


def _evident_length(days: list[datetime.date]) -> str:
    """Months if every date starts or ends one or is on the same day of one, and otherwise weeks."""
    ends = all((day + datetime.timedelta(1)).day == 1 for day in days if day < datetime.date.max)
    return "month" if len(set(days)) > 1 and (ends or len({day.day for day in days}) == 1) else "week"
