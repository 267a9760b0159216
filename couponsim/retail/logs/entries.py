"""A table's rows, each with its customer and its time."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.logs.dates import Times, read_times
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.strays import without_strays
from scenarios.files.columns import TextColumn, tally
from scenarios.files.labels import plain
from scenarios.files.table import Table
from scenarios.wording import counted, some_of
from sim.arrays import Integers
from sim.errors import shown

NO_END = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Entries:
    """`times` and `ends` are by distinct text, and so is `customers`, which has their places in the log."""

    table: Table
    customers: Integers
    times: Times
    ends: Integers | None = None

    def customer(self, rows: slice) -> Integers:
        return self.customers[self.table.texts["customer"].codes[rows]].astype(np.int64)

    def per_row(self, column: str, by_text: NDArray[Any], rows: slice) -> NDArray[Any]:
        return by_text[self.table.texts[column].codes[rows]]

    def rows_by_time(self) -> Integers:
        return tally(self.table.texts["period"].codes, self.times.values.size)


def dated(tables: list[Table], places: list[Integers], every: str | None, notes: Notes) -> list[Entries]:
    """Rows with a stray date are left out, and so the entries may lack some of the customers in `places`."""
    sends, columns = tables[0], [(table, "period") for table in tables]
    is_open = sends.matches("end", r"^(|na|n/a|nat|null|none|-)$") if "end" in sends else np.ones(1, dtype=bool)
    if not is_open.all():
        own = sends.texts["end"]
        filled = TextColumn(own.codes, pc.if_else(is_open, own.texts[int(is_open.argmin())], own.texts))
        columns.append((replace(sends, texts={**sends.texts, "end": filled}), "end"))
    times, entries = read_times(columns, every, notes), []
    for table, place, written in zip(tables, places, times, strict=False):
        kept, kept_times = without_strays(table, written, notes)
        if table is not sends:
            kept_times = kept_times.at_their_middles()
        ends = np.where(is_open, NO_END, times[-1].values) if table is sends and not is_open.all() else None
        entries.append(
            Entries(
                kept,
                _for_kept_texts(table, kept, "customer", place),
                kept_times,
                None if ends is None else _for_kept_texts(table, kept, "end", ends),
            )
        )
    return entries


def without_other_events(sends: Table, place: Integers, notes: Notes, *, are_needed: bool) -> tuple[Table, Integers]:
    """A mailer's stream of events has a row for each open and click too. Returns the customers' places as well.

    Rows that `are_needed` stay, with a warning. Other exports have one row for each send, with its last event, and
    the dates do not reliably tell the two kinds apart.
    """
    if "response" not in sends or not re.search("event|action|activity", plain(sends.found["response"].heading)):
        return sends, place
    is_send = sends.matches("response", r"^(e?-?mail[ _])?(sent|send|delivered|delivery|received)([ _]e?-?mail)?$")
    if not is_send.any() or is_send.all():
        return sends, place
    heading = shown(sends.found["response"].heading)
    others = some_of(pc.filter(sends.trimmed("response"), ~is_send).to_pylist())
    if are_needed:
        notes.warn(
            f"{sends.source}: every row counts as a send, also where its {heading} is {others}. If such events have "
            "rows of their own, late or repeated ones make the result wrong. Give one row for each send, with what "
            "came of it in a column headed response."
        )
        return sends, place
    kept = sends.without(sends.rows_with("response", ~is_send))
    notes.say(
        "Left out",
        f"{sends.source}: left out {counted(sends.size - kept.size, 'row')} whose {heading} is no send: {others}.",
    )
    return kept, _for_kept_texts(sends, kept, "customer", place)


def _for_kept_texts(before: Table, after: Table, column: str, by_text: Integers) -> Integers:
    """Without the texts that were dropped with their rows."""
    if after is before:
        return by_text
    return by_text[np.flatnonzero(pc.is_in(before.texts[column].texts, after.texts[column].texts))]
