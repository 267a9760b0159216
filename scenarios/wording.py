"""Numbers and names as people read them, for the terminal and the reports alike."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import SupportsFloat, SupportsInt

from sim.errors import shown

Grid = tuple[list[str], list[list[str]], int]  # a table's headings, its rows, and how many columns are text

# Control characters, those that reverse the direction of text, and those that XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def decimals(values: Iterable[float]) -> int:
    """Enough decimals to show four digits of the largest value, and never fewer than two."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return min(max(3 - math.floor(math.log10(largest)), 2), 12) if largest else 2


def rounded(value: SupportsFloat) -> float:
    """To six digits, for a file that people read."""
    return float(f"{float(value):.6g}")


def amount(value: float, places: int = 2) -> str:
    return "" if math.isnan(value) else f"{round(value, places) + 0:,.{places}f}"


def span(low: float, high: float, places: int = 2) -> str:
    return "" if math.isnan(low) else f"{amount(low, places)} to {amount(high, places)}"


def percent(share: float, places: int = 1) -> str:
    return "" if math.isnan(share) else f"{round(share * 100, places) + 0:.{places}f}%"


def violation_rate(share: float) -> str:
    """With three digits, as it may be far below 1%."""
    return f"{share * 100:.3g}%" if share >= 1e-6 else percent(share, 0 if share == 0 else 6)


def cell(value: object) -> str:
    """A swept value. The result tables hold a table or a list as JSON, which is put into words."""
    if isinstance(value, str) and value.startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            return _in_words(json.loads(value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _in_words(value: object) -> str:
    match value:
        case {"uniform": [low, high], **rest} if not rest:
            return f"{cell(low)} to {cell(high)}"
        case {"use": name, **options}:
            return f"{name} with {_in_words(options)}" if options else str(name)
        case dict() | list() if not value:
            return "none"
        case dict():
            return ", ".join(f"{key} {_bracketed(item)}" for key, item in value.items())
        case list():
            return ", ".join(map(_bracketed, value)) if len(value) > 1 else _in_words(value[0])
    return str(value).lower() if isinstance(value, bool) else cell(value)


def _bracketed(value: object) -> str:
    words = _in_words(value)
    return f"({words})" if ", " in words else words


def counted(count: SupportsInt, one: str, many: str = "") -> str:
    return f"{int(count):,} {one if count == 1 else many or one + 's'}"


def period_name(every: str) -> str:
    """From a calendar's `every`."""
    return every if every in ("day", "week", "month", "quarter") else "period"


def periods_have(cells: SupportsInt) -> str:
    """The start of a sentence about that many cells of a log."""
    return counted(cells, "period of a customer has", "periods of customers have")


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(names: Iterable[str]) -> str:
    return listed([f"“{name}”" for name in names])


def some_of(names: Sequence[str], most: int = 4) -> str:
    """Quoted. Of a long list, the first few and the last."""
    if len(names) <= most + 1:
        return listed([shown(name) for name in names])
    return f"{', '.join(map(shown, [*names[: most - 1], names[-1]]))} and {len(names) - most:,} more"
