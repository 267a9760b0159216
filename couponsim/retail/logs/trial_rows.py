"""What a trial needs from the rows themselves, since a cell keeps one offer and one response.

That is each customer's group, and every opt-out and click, whatever send it answers.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.audience import Audience
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.columns import Column, all_columns, columns_to_judge
from couponsim.retail.logs.consent import is_about_consent, opt_out_rows
from couponsim.retail.logs.customers import as_mailed, identifiers, index_in
from couponsim.retail.logs.entries import dated
from couponsim.retail.logs.events import event_column
from couponsim.retail.logs.extent import Extent
from couponsim.retail.logs.leftovers import names_nobody
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import NO_OFFER
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.trial_reader import MADE_UP
from couponsim.retail.logs.words import EVENTS, Meaning
from scenarios.files.identifiers import refuse_errors
from scenarios.files.table import Table
from sim.arrays import Flags, Integers
from sim.errors import InputError, shown, suggest

NO_LABEL = -1


class Happenings(NamedTuple):
    """For each: a customer's place in the log, and a period, which may lie outside it."""

    customer: Integers
    period: Integers


class Labels(NamedTuple):
    """The column that --group names. A label is a place among `names`, or NO_LABEL."""

    heading: str
    source: str
    names: list[str]
    first: Integers  # customer × period: that of the cell's first row
    last: Integers
    is_of_audience: bool  # and then it is the same in all periods


@dataclass(frozen=True)
class TrialRows:
    """What the log does not record is None."""

    has_offers: bool
    gaps_are_zero: bool  # whether a period with no row is known to be one with no purchase
    labels: Labels | None
    opt_outs: Happenings | None  # one for each customer who opted out
    clicks: Happenings | None


def with_whole_audience(customers: Any, audience: Audience | None, notes: Notes) -> Any:
    """The log's `customers`, and then those who have no row in it, as a hold-out that is sent nothing may not."""
    if audience is None:
        return customers
    notes.say("Customers", "In a trial, the people of the audience count whether they still consent or not.")
    table = audience.export.table
    people = pc.filter(identifiers(table, Notes()), ~names_nobody(table))
    return pa.concat_arrays([customers, pc.unique(as_mailed(pc.filter(people, index_in(people, customers) < 0)))])


def trial_rows(
    exports: list[Export],
    audience: Audience | None,
    customers: Any,
    extent: Extent,
    missing: str | None,
    options: LogOptions,
) -> TrialRows:
    """From the `exports` as they were read."""
    sends = exports[0]
    has_offers = sends.table.found["offer"] is not MADE_UP
    events = event_column(sends, options)
    event = events.name if events else None
    as_given = sends if has_offers else sends.having(sends.table.without_columns("offer"))
    is_opt_out = opt_out_rows(as_given, event, options)
    is_kept = _kept_rows(sends, options)
    is_click = _click_rows(sends, event, is_kept, options)
    # An opt-out counts even where --where leaves its row out.
    is_dated = sends.table.rows_with("period", sends.table.matches("period", r"\d"))
    is_placed = is_kept if is_opt_out is None else is_kept | (is_opt_out & is_dated)
    rows = _Rows.of(exports, is_placed, customers, extent.calendar, options)
    is_send = ~sends.table.rows_with("offer", sends.table.matches("offer", f"^({NO_OFFER})?$"))
    labels = None
    if (column := _group_column(sends, audience, options)) is not None:
        is_of_sends = column.export is sends
        shape = len(customers), extent.periods
        labels = _of_sends(column, rows, is_kept, shape) if is_of_sends else _of_audience(column, customers, shape)
    return TrialRows(
        has_offers=has_offers,
        gaps_are_zero=missing == "zero" or not has_offers,
        labels=labels,
        opt_outs=None if is_opt_out is None else _opt_outs(rows, is_opt_out, is_send),
        clicks=None if is_click is None else _clicks(rows, is_click),
    )


class _Rows(NamedTuple):
    """The rows of the sends that are about one of the log's customers, in the order of time."""

    row: Integers  # in the table
    customer: Integers
    period: Integers
    minute: Integers

    @classmethod
    def of(
        cls, exports: list[Export], chosen: Flags, customers: Any, calendar: Calendar, options: LogOptions
    ) -> "_Rows":
        sends, *purchases = exports
        kept = [sends.having(sends.table.without(~chosen))]
        kept += [own.having(own.table.without(~_kept_rows(own, options))) for own in purchases]
        entries = dated(kept, options, Notes())[0]
        customer = _places(entries.table, customers)
        minute = entries.per_row("period", entries.times.in_minutes, slice(None))
        order = np.argsort(minute, kind="stable")
        order = order[customer[order] >= 0]
        period = entries.per_row("period", calendar.count(entries.times.values), order)
        return cls(np.flatnonzero(chosen)[order], customer[order], period, minute[order])

    def where(self, chosen: Flags) -> "_Rows":
        """`chosen` is by row of the table."""
        is_own = chosen[self.row]
        return _Rows(*(column[is_own] for column in self))


def _places(table: Table, customers: Any) -> Integers:
    """By row: the customer's place among `customers`, or -1."""
    return np.asarray(index_in(identifiers(table, Notes()), customers)[table.texts["customer"].codes])


def _kept_rows(export: Export, options: LogOptions, *, whatever_consent: bool = False) -> Flags:
    """Those that name someone, and that --where keeps."""
    is_kept = ~export.table.rows_with("customer", names_nobody(export.table))
    for column in all_columns(export, options):
        if column.is_ruled_out.any() and not (whatever_consent and is_about_consent(column)):
            is_kept &= ~column.rows(column.is_ruled_out)
    return is_kept


def _opt_outs(rows: _Rows, is_opt_out: Flags, is_send: Flags) -> Happenings:
    """Each customer's first. One that stands on all their rows is today's status, and followed their last send."""
    marked = rows.where(is_opt_out)
    customers, first = np.unique(marked.customer, return_index=True)
    # Each one's last send or, if they had none, their last row.
    latest_first = np.lexsort((marked.period, is_send[marked.row]))[::-1]
    last = latest_first[np.unique(marked.customer[latest_first], return_index=True)[1]]
    is_status = ~np.isin(customers, rows.where(~is_opt_out).customer)
    return Happenings(customers, marked.period[np.where(is_status, last, first)])


def _click_rows(sends: Export, event: str | None, is_kept: Flags, options: LogOptions) -> Flags | None:
    """By the event or the response, or by a yes under a heading such as Clicked."""
    found = []
    for column in columns_to_judge(sends, options):
        if column.name in ("response", event) and (is_click := column.meanings(EVENTS) == Meaning.CLICK).any():
            found.append(column.rows(is_click) & is_kept)
        elif EVENTS.meaning(column.heading) == Meaning.CLICK and column.is_flag and not _has_counts(column):
            column.use()
            found.append(column.rows(column.is_yes) & is_kept)
    return np.logical_or.reduce(found) if np.any(found) else None


def _has_counts(column: Column) -> bool:
    return bool(column.export.table.matches(column.name, r"^([2-9]|[1-9]\d+)(\.0*)?$").any())


def _clicks(rows: _Rows, is_click: Flags) -> Happenings:
    """Those of one customer at one time are one click."""
    marked = rows.where(is_click)
    _, first = np.unique([marked.customer, marked.minute], axis=1, return_index=True)
    return Happenings(marked.customer[first], marked.period[first])


def _group_column(sends: Export, audience: Audience | None, options: LogOptions) -> Column | None:
    if not options.group:
        return None
    exports = [sends, audience.export] if audience else [sends]
    columns = [column for export in exports for column in all_columns(export, options)]
    if not (named := [column for column in columns if column.is_headed(options.group)]):
        hint = suggest(
            options.group, [one.heading for one in columns if one.export.table.found.get(one.name) is not MADE_UP]
        )
        where = "in the sends or the audience" if audience else "in the sends"
        advice = " If it is in a file of customers, give that with --audience." * (audience is None)
        raise InputError(f"there is no column {shown(options.group)} {where}. {hint}{advice}", "--group")
    if named[0].export is not named[-1].export:
        choices = " or ".join(shown(column.full_heading) for column in (named[0], named[-1]))
        raise InputError(f"the sends and the audience both have it. Say which is meant: {choices}.", "--group")
    named[0].use()
    refuse_errors(named[0].export.table, named[0].name)
    return named[0]


def _labels_by_row(column: Column) -> tuple[Integers, list[str]]:
    table = column.export.table
    place, names = table.labels(column.name, fold=True)
    if len(names) > np.iinfo(np.int16).max:
        raise InputError(f"{shown(column.heading)} has {len(names):,} different values, so it is no group.", "--group")
    number = np.where(table.matches(column.name, "^$"), NO_LABEL, place).astype(np.int16)
    return number[table.texts[column.name].codes], names


def _of_sends(column: Column, rows: _Rows, is_kept: Flags, shape: tuple[int, int]) -> Labels:
    label, names = _labels_by_row(column)
    rows = rows.where(is_kept & (label != NO_LABEL))
    cells = rows.customer.astype(np.int64) * shape[1] + rows.period.clip(0, shape[1] - 1)
    first = np.full(shape, NO_LABEL, np.int16)
    last = first.copy()
    np.put(last, cells, label[rows.row])  # of several for one cell, the last stays
    np.put(first, cells[::-1], label[rows.row][::-1])
    return Labels(column.heading, column.export.table.source, names, first, last, is_of_audience=False)


def _of_audience(column: Column, customers: Any, shape: tuple[int, int]) -> Labels:
    table = column.export.table
    label, names = _labels_by_row(column)
    (rows,) = np.nonzero(_kept_rows(column.export, column.options, whatever_consent=True) & (label != NO_LABEL))
    place = _places(table, customers)[rows]
    own = np.full(shape[0], NO_LABEL, np.int16)
    own[place] = label[rows]
    if (differs := own[place] != label[rows]).any():
        table.refuse("customer", rows[differs.argmax()], f"has two values of {shown(column.heading)}. Keep one.")
    grid = np.broadcast_to(own[:, None], shape)
    return Labels(column.heading, table.source, names, grid, grid, is_of_audience=True)
