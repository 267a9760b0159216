"""What the user can say about a log, and what a fitted scenario remembers of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from scenarios.files.content import user_path
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.reader import Origin, Origins, as_origins
from sim.errors import InputError, check_choice, shown

AMOUNTS = ("cost", "spend")
OUTCOMES = (*AMOUNTS, "response")
COLUMNS = ("customer", "period", "end", "offer", *OUTCOMES, "segment")
LENGTHS = ("day", "week", "fortnight", "month", "quarter")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Each is the flag of that name. None, or nothing, leaves it to the log."""

    every: str | None = None
    week_starts: str | None = None
    missing: str | None = None
    outcome: str | None = None
    targeted: Sequence[str] = ()
    opt_out: Sequence[str] = ()
    exclude: Sequence[Origin] = ()
    reading: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def of(
        cls,
        *,
        every: str | int | None = None,
        week_starts: str | None = None,
        missing: str | None = None,
        outcome: str | None = None,
        targeted: str | Sequence[str] | None = None,
        opt_out: str | Sequence[str] | None = None,
        exclude: Origins | None = None,
        reading: ReadOptions | None = None,
    ) -> "LogOptions":
        """From a command's keywords, which are checked."""
        reading = reading or ReadOptions()
        for name in reading.headings:
            check_choice(name, COLUMNS, "column", "headings")
        return cls(
            every=None if every is None else _length(str(every)),
            week_starts=None if week_starts is None else _weekday(str(week_starts)),
            missing=missing and check_choice(missing, ("zero", "unknown"), "meaning of a missing row", "--missing"),
            outcome=outcome and check_choice(outcome, OUTCOMES, "outcome", "--outcome"),
            targeted=[str(name) for name in as_list(targeted)],
            opt_out=[str(name) for name in as_list(opt_out)],
            exclude=as_origins(exclude),
            reading=reading,
        )

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "LogOptions":
        """From a scenario's `fit` table."""
        own, reading = (
            {one.name: keys[one.name] for one in fields(kind) if one.name in keys} for kind in (cls, ReadOptions)
        )
        return cls.of(**own, reading=ReadOptions(**reading))

    def as_keys(self) -> dict[str, Any]:
        files = [str(user_path(one).resolve()) for one in self.exclude if isinstance(one, str | Path)]
        headings = {name: _one_or_list(given) for name, given in self.reading.headings.items()}
        keys = vars(self) | vars(self.reading) | {"exclude": files, "headings": headings, "reading": None}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in keys.items() if value}


def _one_or_list(given: str | Sequence[str]) -> str | list[str]:
    names = list(dict.fromkeys(as_list(given)))
    return names[0] if len(names) == 1 else names


def _length(every: str) -> str:
    if every.isascii() and every.isdigit() and 0 < int(every[:7]) < 10**6:
        return str(int(every))
    if every.casefold() not in LENGTHS:
        choices = f"Use {', '.join(LENGTHS)}, or a number of days or of the log's own periods."
        raise InputError(f"there is no length of period {shown(every)}. {choices}", "--every")
    return every.casefold()


def _weekday(name: str) -> str:
    meant = next((day for day in WEEKDAYS if len(name) > 1 and day.startswith(name.casefold())), name)
    return check_choice(meant, WEEKDAYS, "day of the week", "--week-starts")
