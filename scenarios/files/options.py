"""What the user can say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sim.errors import check_choice


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open.

    Args:
        encoding: A code page, such as "cp1250".
        decimal: The decimal mark: "point" or "comma".
        sheet: The sheet of a workbook to read, or several.
        dates: How to read 03/04/25: "day-first", "month-first" or "year-first".
        headings: For a column's usual name, the file's own heading. A list gives the sends' and then the purchases'.

    Example:
        >>> reading = ReadOptions(decimal="comma", headings={"customer": "Card no."})
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | Sequence[str] | None = None
    dates: str | None = None
    headings: Mapping[str, str | Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice(self.decimal, ("point", "comma"), "decimal mark", "decimal")
        if self.dates is not None:
            check_choice(self.dates, ("day-first", "month-first", "year-first"), "order of dates", "dates")


def as_list(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
