"""Reads a log's one or two tables, and settles which column is which."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from couponsim.retail.logs import headings
from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import most_values
from couponsim.retail.logs.events import event_column, with_events_as_responses
from couponsim.retail.logs.file_names import with_file_names
from couponsim.retail.logs.leftovers import without_footers
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import AMOUNTS, OUTCOMES, LogOptions
from couponsim.retail.logs.repeats import RowSample
from couponsim.retail.logs.stamps import to_quarter_hours
from scenarios.files.columns import AmountColumn
from scenarios.files.headings import (
    BY_ITS_NAME,
    BY_VALUES,
    NAMED,
    USUAL,
    ColumnSearch,
    Found,
    MissingColumnError,
    UnclearColumnError,
)
from scenarios.files.identifiers import refuse_errors
from scenarios.files.labels import plain
from scenarios.files.numbers import numbers
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.reader import Origins, as_origins, check_filled, check_sheets, read_table
from scenarios.files.table import Table
from scenarios.wording import listed
from sim.errors import InputError, check_choice, shown

_ONE_TABLE = ColumnSearch(
    required=[["customer"], ["period"], ["offer"], OUTCOMES],
    optional=["segment"],
    amounts=AMOUNTS,
    usual=headings.OF_ONE_TABLE,
    advice="If sends and purchases are two tables, give the sends and add --purchases.",
)
_EVENTS_ALONE = replace(_ONE_TABLE, required=_ONE_TABLE.required[:-1])
_SENDS = ColumnSearch(
    required=[["customer"], ["period"], ["offer"]],
    optional=["end", "response", "segment"],
    usual=headings.OF_SENDS,
    kind="the sends",
    advice="The sends come first, and the purchases after --purchases.",
    needs_named=False,
)
_PURCHASES = ColumnSearch(
    required=[["customer"], ["period"], ["spend", "cost", "price", "response"]],
    optional=["quantity", "segment"],
    amounts=[*AMOUNTS, "price", "quantity"],
    usual=headings.OF_PURCHASES,
    kind="the purchases",
    needs_named=False,
)


@dataclass(frozen=True)
class Reader:
    given: LogOptions
    usual: LogOptions
    notes: Notes

    def exports(self, log: Origins, purchases: Origins | None) -> list[Export]:
        """The sends and then the purchases, or one table that is both."""
        if not as_origins(log):
            raise InputError("no file is given. Give at least one.", "log")
        exports = self._both(log, bought) if (bought := as_origins(purchases)) else [self._one(log)]
        check_sheets([export.table for export in exports], self.given.reading)
        return exports

    def _one(self, log: Origins) -> Export:
        try:
            return self._export(log, _ONE_TABLE)
        except MissingColumnError:
            with suppress(MissingColumnError):  # only the values can show a column of events under any heading
                export = self._export(log, _EVENTS_ALONE)
                events = event_column(export, self.given.over(self.usual))
                if events and "response" in with_events_as_responses(events).table:
                    return export
            raise

    def _both(self, log: Origins, purchases: Origins) -> list[Export]:
        def has_addresses(export: Export) -> bool:
            return headings.is_email(export.table.found["customer"].heading)

        try:
            sends = self._export(log, _SENDS)
        except UnclearColumnError:
            bought = self._export(purchases, _PURCHASES)
            sends = self._export(log, _SENDS, has_addresses(bought))
            self.notes.accounts.reverse()
            return [sends, bought]
        return [sends, self._export(purchases, _PURCHASES, has_addresses(sends))]

    def _export(self, origins: Origins, search: ColumnSearch, by_email: bool | None = None) -> Export:
        given = self.given.reading
        usual = self.usual.reading
        order = -1 if search is _PURCHASES else 1  # of two headings for one column, the second is the purchases'
        named, remembered = (
            {name: as_list(own)[::order] for name, own in options.headings.items()} for options in (given, usual)
        )
        search = replace(
            search,
            named={name: own for name, own in named.items() if name in search.names},
            remembered=remembered,
            usual={**search.usual, "customer": headings.of_customers(by_email=by_email)},
            has_flags=True,
            judges_sheets=True,
            further=partial(most_values, options=self.given.over(self.usual), has_orders=bool(search.amounts)),
        )
        sample = RowSample()
        shorten = dict.fromkeys(("period", "end"), to_quarter_hours)
        table = check_filled(read_table(origins, search, given, usual, shorten=shorten, watch=sample.add))
        export = without_footers(self.notes.opened(table, "purchases" if order < 0 else "sends"))
        if not export.table.size:
            raise InputError("none of its rows has a customer. Check that column.", source=table.source)
        sample.tell_of_repeats(export, table.texts["customer"].texts, self.notes)
        if "offer" in table:
            refuse_errors(export.table, "offer")
        return export.having(with_file_names(export.table))


def with_outcome(
    exports: Sequence[Export], given: LogOptions, usual: LogOptions, wanted: Sequence[str], notes: Notes
) -> tuple[list[Export], str]:
    """`wanted` are the outcomes that a scenario can use, best first. With none, the log must have a clear one."""
    *others, last = exports
    last = last.having(_priced(last.table, notes))
    outcome = _outcome([export.table for export in (*others, last)], given, usual, wanted, notes)
    for export in (*others, last):
        _say_guesses(export.table, outcome, notes)
    unused = [name for name in last.table.amounts if name != outcome]
    last.account.unused |= {name: last.table.heading(name) for name in unused}
    last = last.having(last.table.without_columns(*unused))
    if outcome in AMOUNTS:
        last.account.amount = float(np.nansum(numbers(last.table, outcome)))
        last.account.amount_heading = last.table.heading(outcome)
    return [*others, last], outcome


def check_named_headings(tables: Sequence[Table], options: ReadOptions) -> None:
    """No heading that the user named may go unread."""
    for name, given in options.headings.items():
        read = [plain(table.found[name].heading) for table in tables if name in table]
        for heading in (one for one in as_list(given) if plain(one) not in read):
            if name == "end" and len(tables) == 1:
                raise InputError("it says when a send ends, which needs the purchases apart. Add --purchases.", "--end")
            where = "the purchases" if name in AMOUNTS else listed([table.source for table in tables])
            raise InputError(f"{shown(heading)} is not the heading of this column in {where}. Check it.", f"--{name}")


def _priced(table: Table, notes: Notes) -> Table:
    """Line items that have no amount of their own."""
    if "price" not in table or "spend" in table or ("cost" in table and table.found["cost"].how == NAMED):
        return table
    spend = numbers(table, "price")
    heading = table.heading("price")
    if "quantity" in table:
        spend *= numbers(table, "quantity")
        heading += f" × {table.found['quantity'].heading}"
    else:
        notes.warn(
            f"{table.source} has no column of quantities, so each row's spend is its {shown(heading)}. If it has one, "
            "head it quantity."
        )
    amounts = {"spend": AmountColumn(spend, None, None, True, table.amounts["price"].point_is_decimal)}
    found = {name: one for name, one in table.found.items() if name not in table.amounts}
    return replace(table, amounts=amounts, found=found | {"spend": Found(-1, heading, USUAL)})


def _outcome(tables: Sequence[Table], given: LogOptions, usual: LogOptions, wanted: Sequence[str], notes: Notes) -> str:
    found = {name: table.found[name] for table in tables for name in OUTCOMES if name in table}
    if given.outcome:
        return check_choice(given.outcome, found, "column", "--outcome")
    named_amounts = [name for name in AMOUNTS if name in found and found[name].how == NAMED]
    if named_amounts and not set(wanted) & set(AMOUNTS):  # a scenario of responses can be measured by an amount too
        found = {name: found[name] for name in named_amounts}
        wanted = ()
    usable = [name for name in wanted if name in found] or list(found)
    named = [name for name in usable if found[name].how == NAMED]
    if named:
        usable = named
    elif usual.outcome in usable:
        usable = [usual.outcome]
    elif len(tables) == 2:  # among purchases, a cost is the shop's own
        usable = sorted(usable, key=lambda name: (name not in tables[1], name != "spend"))[:1]
    surest = min(found[name].how for name in usable)
    outcome, *rivals = (name for name in usable if found[name].how == surest)
    if "spend" in rivals and not wanted:
        problem = f"it has the columns {listed([outcome, *rivals])}. Say which counts with --outcome."
        raise InputError(problem, source=tables[-1].source)
    if outcome == "cost" and "spend" in found and surest == BY_ITS_NAME < found["spend"].how:
        cost, spend = (shown(found[name].heading) for name in AMOUNTS)
        notes.warn(f"The outcome is read from {cost}, and {spend} is ignored. If that is wrong, give --spend {spend}.")
    elif len(found) > 1 and (outcome == "response" if wanted else not named):
        notes.say("Columns", f"The outcome is the {outcome}. For another, use --outcome.")
    return outcome


def _say_guesses(table: Table, outcome: str, notes: Notes) -> None:
    read = [name for name in table.found if name == outcome or name not in table.amounts]
    guessed = [name for name in read if USUAL <= table.found[name].how < BY_VALUES or name == outcome == "response"]
    guesses = [f"{shown(table.heading(name))} as the {name}" for name in guessed if table.found[name].how >= USUAL]
    if guesses:
        notes.say("Columns", f"{table.source}: took {listed(guesses)}. Flags such as --customer name other columns.")
