"""Numbers as people write them: decimal commas, thousands marks, currency and percent signs."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.files.table import NATIVE, Table
from sim.arrays import Floats, Integers
from sim.errors import shown

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"}
_CODES = r"USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|kr\.?|zł|Kč|Fr\.|[A-Z]{0,2}\$"
_DIGITS = re.compile(r"([+-]?)([0-9.,]*[0-9][.,]?)([eE][+-]?[0-9]{1,3})?(%?)(-?)")
_COULD_BE_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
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
        if re.fullmatch(_COULD_BE_THOUSANDS, self.digits):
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
    if not parts or len(parts[2]) > 400 or (parts[1] == "-") + bool(parts[5]) + in_brackets > 1:
        return None
    sign = -1 if in_brackets or "-" in (parts[1], parts[5]) else 1
    return _Written(parts[2], sign, int((parts[3] or "e0")[1:]) - 2 * bool(parts[4]), currency)


def numbers(table: Table, column: str, *, at_most_one: bool = False) -> tuple[Integers, Floats]:
    """Each row's place among some numbers, and those, with NaN for an empty cell.

    `at_most_one` says that none can be in the thousands.
    """
    cells = table.columns[column]
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        codes: Integers = np.arange(len(cells), dtype=np.int32)
        values = np.asarray(pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    else:
        codes, texts = table.distinct(column)
        plain = _plain_numbers(table, texts)
        values = _written_numbers(table, column, at_most_one) if plain is None else plain
    if (too_large := np.abs(values) > 1e15).any():
        table.refuse(column, int(np.argmax(too_large[codes])), "is too large. Check the value.")
    return codes, values


def _plain_numbers(table: Table, texts: Any) -> Floats | None:
    """The quick way, for numbers as a program writes them."""
    if table.options.decimal == "comma":
        return None
    if not table.point_is_decimal and table.options.decimal is None:
        unclear = pc.match_substring_regex(texts[:1000], f"^{_COULD_BE_THOUSANDS}$")
        if not pc.any(pc.and_not(pc.match_substring(texts[:1000], "."), unclear)).as_py():
            return None
    try:
        filled = pc.if_else(pc.equal(texts, ""), None, texts)
        return np.asarray(pc.cast(filled, pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def _written_numbers(table: Table, column: str, at_most_one: bool) -> Floats:
    codes, texts = table.distinct(column)
    cells = texts.to_pylist()
    parsed = [_parse(text) for text in cells]
    written = {number: one for number, one in enumerate(parsed) if isinstance(one, _Written)}

    def refuse(number: int, problem: str) -> None:
        table.refuse(column, int(np.argmax(codes == number)), problem)

    if None in parsed:
        refuse(parsed.index(None), "is not a number. Correct it, or remove the row.")
    priced = [number for number, one in written.items() if one.currency]
    for number in priced:
        if written[number].currency != written[priced[0]].currency:
            refuse(number, f"is in another currency than {shown(cells[priced[0]])}. Convert all to one.")
    mark = _MARKS.get(table.options.decimal or "") or next(filter(None, (w.decimal_mark for w in written.values())), "")
    for number, one in written.items():
        if not mark and one.decimal_mark is None:
            if at_most_one or (table.point_is_decimal and "." in one.digits):
                mark = one.digits[-4]
            else:
                hint = "Say which with --decimal point or --decimal comma (`decimal` in a scenario)."
                refuse(number, f"could have decimals or be in the thousands. {hint}")
        parsed[number] = one.value(mark or ".")
        if parsed[number] is None:
            refuse(number, f"is not a number where the decimal mark is {shown(mark)}. Write all rows one way.")
    return np.array(parsed, dtype=float)
