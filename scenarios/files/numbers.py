"""Numbers as people write them: decimal commas, thousands marks, currency and percent signs."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from scenarios.files.columns import COULD_BE_THOUSANDS, slices
from scenarios.files.labels import NATIVE
from scenarios.files.table import Table
from sim import limits
from sim.arrays import Floats, Integers
from sim.errors import shown

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "<na>", "\\n"}
_CODES = r"USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|kr\.?|zł|Kč|Fr\.|[A-Z]{0,2}\$"
# Its groups: a sign, digits with their marks, an exponent, a percent sign, and a trailing minus as in 2.25-.
_DIGITS = re.compile(r"([+-]?)([0-9.,]*[0-9][.,]?)([eE][+-]?[0-9]{1,3})?(%?)(-?)")
_MOST_DIGITS = 400
_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class _Written:
    digits: str  # with its marks
    sign: int = 1
    power: int = 0
    currency: str = ""

    @property
    def decimal_mark(self) -> str | None:
        """What these digits alone show the decimal mark to be: "" if they do not care, None if unclear."""
        marks = re.findall("[.,]", self.digits)
        if re.fullmatch(COULD_BE_THOUSANDS, self.digits):
            return None
        if marks and marks.count(marks[-1]) > 1:
            return "," if marks[-1] == "." else "."
        return marks[-1] if marks else ""

    def value(self, decimal_mark: str) -> float | None:
        thousands = re.escape("," if decimal_mark == "." else ".")
        whole, _, fraction = self.digits.partition(decimal_mark)
        if not re.fullmatch(rf"\d*|[1-9]\d{{0,2}}({thousands}\d{{2,3}})*{thousands}\d{{3}}", whole):
            return None
        if not re.fullmatch(r"\d*", fraction):
            return None
        return self.sign * float(Decimal(f"{re.sub(thousands, '', whole)}.{fraction}e{self.power}"))


def _parse(text: str) -> _Written | float | None:
    if text.startswith(NATIVE):
        return float(text[1:]) if re.fullmatch(r"[-+.e0-9]+", text[1:]) and text[-1].isdigit() else None
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).strip(" \t\u200b\ufeff")
    if text.casefold() in MISSING:
        return math.nan
    currency = "".join(re.findall(_CODES, text))
    text = re.sub(_CODES, "", text)
    currency += "".join(character for character in text if unicodedata.category(character) == "Sc")
    text = "".join(character for character in text if unicodedata.category(character) != "Sc")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))|(?<!\d)\s+|\s+(?!\d)|^'", "", text)
    in_brackets = text.startswith("(") and text.endswith(")")
    parts = _DIGITS.fullmatch(text[1:-1] if in_brackets else text)
    if not parts:
        return None
    leading_sign, digits, exponent, percent_sign, trailing_minus = parts.groups("")
    minuses = sum([leading_sign == "-", trailing_minus == "-", in_brackets])
    if len(digits) > _MOST_DIGITS or minuses > 1:
        return None
    power = int(exponent[1:] or 0) - (2 if percent_sign else 0)
    return _Written(digits, -1 if minuses else 1, power, currency)


def numbers(table: Table, column: str, *, at_most_one: bool = False) -> Floats:
    """By row, with NaN for an empty cell.

    `at_most_one` says that none can be in the thousands.
    """
    own = table.amounts[column]
    if own.is_written is not None:
        is_used = np.zeros(len(own.texts), dtype=bool)
        for rows in slices(table.size):
            is_used[own.values[rows][own.is_written[rows]].astype(int)] = True
        written = np.full(is_used.size, np.nan)
        written[is_used] = _written_numbers(table, column, np.flatnonzero(is_used), at_most_one)
        for rows in slices(table.size):
            values = own.values[rows]
            is_written = own.is_written[rows]
            values[is_written] = written[values[is_written].astype(int)]
            is_written[:] = False
    for rows in slices(table.size):
        if (too_large := np.abs(own.values[rows]) > limits.COST).any():
            table.refuse(column, rows.start + np.argmax(too_large), "is too large. Check the value.")
    return own.values


def _written_numbers(table: Table, column: str, codes: Integers, at_most_one: bool) -> Floats:
    own = table.amounts[column]
    cells = own.texts.take(codes).to_pylist()
    parsed = [_parse(text) for text in cells]
    written = {number: one for number, one in enumerate(parsed) if isinstance(one, _Written)}

    def refuse(number: int, problem: str) -> None:
        table.refuse(column, np.argmax(own.is_written & (own.values == codes[number])), problem)

    if None in parsed:
        refuse(parsed.index(None), "is not a number. Correct it, or remove the row.")
    priced = [number for number, one in written.items() if one.currency]
    for number in priced:
        if written[number].currency != written[priced[0]].currency:
            refuse(number, f"is in another currency than {shown(cells[priced[0]])}. Convert all to one.")
    mark = _MARKS.get(table.options.decimal or "", "." if own.has_points else "")
    mark = mark or next(filter(None, (one.decimal_mark for one in written.values())), "")
    mark = mark or _MARKS.get(table.usual.decimal or "", "")
    for number, one in written.items():
        if not mark and one.decimal_mark is None:
            if at_most_one or (own.point_is_decimal and "." in one.digits):
                mark = one.digits[-4]
            else:
                hint = "Say which with --decimal point or --decimal comma (`decimal` in a scenario)."
                refuse(number, f"could have decimals or be in the thousands. {hint}")
        parsed[number] = one.value(mark or ".")
        if parsed[number] is None:
            refuse(number, f"is not a number where the decimal mark is {shown(mark)}. Write all rows one way.")
    return np.array(parsed, dtype=float)
