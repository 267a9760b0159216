"""What the user can say about a log, and what a fitted scenario remembers of it."""

import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.files.content import user_path
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.reader import Origin, Origins, as_origins
from sim.errors import InputError, check_choice, check_number, shown, suggest

AMOUNTS = ("cost", "spend")
OUTCOMES = (*AMOUNTS, "response")
COLUMNS = ("customer", "period", "end", "offer", *OUTCOMES, "segment")
LENGTHS = ("day", "week", "fortnight", "month", "quarter")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Condition(NamedTuple):
    heading: str
    value: str
    keeps: bool  # or else it leaves out the rows with that value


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
    audience: Sequence[Origin] = ()
    keep: Sequence[str] = ()
    group: str | None = None
    timezone: str | None = None
    event: str | None = None
    where: Sequence[str] = ()  # each is COLUMN=VALUE or COLUMN!=VALUE
    refund: str | None = None
    rate: Mapping[str, float] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    reading: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def of(
        cls,
        *,
        every: str | int | None = None,
        week_starts: str | None = None,
        missing: str | None = None,
        outcome: str | None = None,
        targeted: str | Sequence[str] | None = (),
        opt_out: str | Sequence[str] | None = (),
        exclude: Origins | None = None,
        audience: Origins | None = None,
        timezone: str | None = None,
        event: str | None = None,
        where: str | Sequence[str] | Mapping[str, Any] | None = None,
        refund: str | None = None,
        rate: Mapping[str, float] | None = None,
        ignore: str | Sequence[str] | None = (),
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
            audience=as_origins(audience),
            timezone=None if timezone is None else _zone(str(timezone)),
            event=event and str(event),
            where=_conditions(where),
            refund=refund and str(refund),
            rate={str(currency): _rate(currency, factor) for currency, factor in (rate or {}).items()},
            ignore=[str(name) for name in as_list(ignore)],
            reading=reading,
        )

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "LogOptions":
        """From a scenario's `fit` table."""
        own, reading = (
            {one.name: keys[one.name] for one in fields(kind) if one.name in keys} for kind in (cls, ReadOptions)
        )
        return cls.of(**own, reading=ReadOptions(**reading))

    def over(self, usual: "LogOptions") -> "LogOptions":
        """With the `usual` answer wherever none is given."""
        return replace(self, **{name: value for name, value in vars(usual).items() if not getattr(self, name)})

    @property
    def conditions(self) -> list[Condition]:
        parts = [re.split("(!?=)", text, maxsplit=1) for text in self.where]
        return [Condition(heading, value, keeps=operator == "=") for heading, operator, value in parts]

    @property
    def named_columns(self) -> list[str]:
        """The further columns that a flag names."""
        headings = [
            self.event,
            self.refund,
            self.group,
            *self.keep,
            *self.ignore,
            *(one.heading for one in self.conditions),
        ]
        named = [heading for heading in headings if heading]
        return named + [heading.partition(":")[2] for heading in named if ":" in heading]

    def as_keys(self) -> dict[str, Any]:
        files = {"exclude": _paths(self.exclude), "audience": _paths(self.audience)}
        files["given_as_data_frames"] = [name for name in files if len(files[name]) < len(getattr(self, name))]
        headings = {name: _one_or_list(given) for name, given in self.reading.headings.items()}
        keys = vars(self) | vars(self.reading) | files | {"headings": headings, "reading": None, "keep": None}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in keys.items() if value}


def _paths(origins: Sequence[Origin]) -> list[str]:
    return [str(user_path(one).resolve()) for one in origins if isinstance(one, str | Path)]


def _zone(name: str) -> str:
    zones = {zone.casefold(): zone for zone in zoneinfo.available_timezones()}
    if name.casefold() not in zones:
        close = suggest(name, sorted(zones.values()))
        hint = close if close.startswith("Did") else "Give a name such as UTC or Europe/Berlin."
        raise InputError(f"there is no time zone {shown(name)}. {hint}", "--timezone")
    return zones[name.casefold()]


def _conditions(where: str | Sequence[str] | Mapping[str, Any] | None) -> list[str]:
    if isinstance(where, Mapping):
        choices = {name: own if isinstance(own, list | tuple | set) else [own] for name, own in where.items()}
        return [f"{name}={value}" for name, values in choices.items() for value in values]
    for text in as_list(where):
        if "=" not in str(text)[1:]:
            raise InputError(f"{shown(text)} is not a condition. Write COLUMN=VALUE, or COLUMN!=VALUE.", "--where")
    return [str(text) for text in as_list(where)]


def _rate(currency: str, factor: float) -> float:
    if check_number(factor, f"--rate {currency}") <= 0:
        raise InputError(f"{shown(factor)} is not what one unit is worth. Give a number above 0.", f"--rate {currency}")
    return float(factor)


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
