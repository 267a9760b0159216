"""How a trial's log is read, where that differs from a log to be fitted: nobody and nothing may be missed."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa

from couponsim.retail.logs import headings
from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import most_values
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.exports import Reader
from couponsim.retail.logs.leftovers import without_footers
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import AMOUNTS, OUTCOMES, LogOptions
from couponsim.retail.logs.repeats import RowSample
from couponsim.retail.logs.rhythm import find_calendar
from scenarios.files.columns import TextColumn
from scenarios.files.headings import BY_VALUES, ColumnSearch, Found, MissingColumnError
from scenarios.files.options import as_list
from scenarios.files.reader import Origins, check_filled, read_table
from scenarios.files.table import Table
from sim.consumers.offers import Menu
from sim.errors import InputError, shown

MADE_UP = Found(-1, "", BY_VALUES)  # a column that the table lacks

_OUTCOMES_ALONE = ColumnSearch(
    required=[OUTCOMES],
    optional=["customer", "period", "offer"],
    amounts=AMOUNTS,
    usual={**headings.OF_ONE_TABLE, "customer": headings.of_customers(by_email=False)},
    has_flags=True,
    judges_sheets=True,
)


@dataclass(frozen=True)
class TrialReader(Reader):
    """Keeps the exports `as_read`. With --group, the log needs no offers, and a one-off test no periods."""

    as_read: list[Export] = field(default_factory=list)

    def exports(self, log: Origins, purchases: Origins | None) -> list[Export]:
        try:
            self.as_read[:] = super().exports(log, purchases)
        except MissingColumnError:
            if purchases is not None or not self.given.group:
                raise
            self.as_read[:] = [self._outcomes_alone(log)]
        return self.as_read.copy()

    def _outcomes_alone(self, log: Origins) -> Export:
        given = self.given.reading
        named = {name: as_list(own) for name, own in given.headings.items() if name in _OUTCOMES_ALONE.names}
        search = replace(_OUTCOMES_ALONE, named=named, further=partial(most_values, options=self.given))
        sample = RowSample()
        table = check_filled(read_table(log, search, given, self.usual.reading, watch=sample.add))
        self.notes.accounts.clear()  # of the attempts that failed
        export = self.notes.opened(table, "sends")
        if "period" in table and "customer" not in table:
            raise InputError(
                "it has periods, and no column of customers. Name it with --customer.", source=table.source
            )
        if "customer" in table:
            sample.tell_of_repeats(export, table.texts["customer"].texts, self.notes)
        else:
            self.notes.warn(
                f"{table.source} has no column of customers, so each row counts as one. If a customer can have "
                "several rows, name that column with --customer, or the intervals will be too narrow."
            )
            table = _with_column(table, "customer", np.arange(1, table.size + 1).astype(str).tolist())
        if "period" not in table:
            self.notes.say("Calendar", f"{table.source} has no column of periods, so all its rows are one period.")
            table = _with_column(table, "period", ["1"])
        if "offer" not in table:
            table = _with_column(table, "offer", [""])
        return without_footers(export.having(table))


def _with_column(table: Table, name: str, texts: list[str]) -> Table:
    """One text for all rows, or one for each."""
    column = TextColumn(np.arange(table.size, dtype=np.int32) % len(texts), pa.array(texts))
    return table.with_text(name, column, MADE_UP)


def with_usable_length(
    given: LogOptions, usual: LogOptions, entries: list[Entries], menu: Menu | None, most_periods: int, notes: Notes
) -> LogOptions:
    """Without --every, where it would change the result and the log can do without it.

    Longer periods than the log's own lose sends and responses. Shorter ones part a purchase from its offer's margin.
    """
    if not given.every or entries[-1].times.length not in (None, entries[0].times.length):
        return given
    sends = entries[0]
    without = replace(given, every=None)
    doubts = Notes()
    try:
        own = find_calendar(sends.table, sends.times, without, usual, doubts, apart=len(entries) == 2)
    except InputError:
        return given
    asked = find_calendar(sends.table, sends.times, given, usual, Notes(), apart=len(entries) == 2)
    margins_differ = menu is not None and len({offer.margin for offer in menu.offers}) > 1
    is_harmless = asked.every == own.every or (asked.length_of_first <= own.length_of_first and not margins_differ)
    if is_harmless or doubts.warnings or np.ptp(own.count(sends.times.values)) >= most_periods:
        return given
    notes.say("Calendar", f"A trial is measured in the log's own periods, so --every {shown(given.every)} is not used.")
    return without
