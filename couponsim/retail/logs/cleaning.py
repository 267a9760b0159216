"""From a retailer's exports to the sends that arrived and the orders that count, with who may be mailed.

In order: the tables are read, and the outcome is settled. Opt-outs are taken from every row. Then go the rows that
--where rules out, and guests. Times are put on one clock, a stream of events is turned into sends and orders, and
orders are netted. Each row and amount that goes is booked in its table's account.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from couponsim.retail.logs import money, responses
from couponsim.retail.logs.audience import Audience, audience_of
from couponsim.retail.logs.columns import Column, columns_to_judge
from couponsim.retail.logs.conditions import check_named_columns, where
from couponsim.retail.logs.consent import Refusals, refusals_in
from couponsim.retail.logs.customers import index_in, is_among, number_customers
from couponsim.retail.logs.entries import Entries, as_purchases, dated
from couponsim.retail.logs.events import Events, event_column, stop_at_unread_events, with_events_as_responses
from couponsim.retail.logs.exports import Reader, check_named_headings, with_outcome
from couponsim.retail.logs.leftovers import check_sends_have_customers, without_guests
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.people import read_exclusions, read_people
from couponsim.retail.logs.sheets import judge_unread_sheets
from couponsim.retail.logs.strays import without_strays
from couponsim.retail.logs.suspect_sends import warn_of_triggered_sends
from scenarios.files.memory import give_back_freed_memory
from scenarios.files.reader import Origins, check_filled
from scenarios.wording import counted
from sim.arrays import Flags, Integers
from sim.consumers.offers import Menu
from sim.errors import InputError, shown

UNMAILED = "only_in_purchases"  # the heading under which one table can say so


@dataclass(frozen=True)
class Permissions:
    """Who may be mailed. Identifiers are in Arrow arrays."""

    refusals: Refusals
    audience: Audience | None
    exclusions: Any
    unmailed: Any  # those who are only in the purchases


@dataclass(frozen=True)
class Cleaned:
    entries: list[Entries]  # the sends and then the purchases, or one table that is both
    customers: Any  # sorted identifiers, in an Arrow array
    outcome: str
    has_responses: bool
    has_replies: bool  # whether they were read as a mail's opens, clicks and unsubscribes
    timings: list[Integers]  # the minutes of some sends, and of the first replies to them, if the log has those
    permissions: Permissions


def cleaned(
    log: Origins,
    purchases: Origins | None,
    reader: Reader,
    menu: Menu | None,
    *,
    keeps_unmailed: bool,
) -> Cleaned:
    """Unless it `keeps_unmailed`, those who are only in the purchases are left out.

    With a `menu`, a send list is being made, and those among them who are in the audience stay.
    """
    given = reader.given
    usual = reader.usual
    notes = reader.notes
    options = given.over(usual)
    if options.keep and not options.audience:
        raise InputError("it carries a column of the audience onto the list. Add --audience.", "--keep")
    exports = reader.exports(log, purchases)
    give_back_freed_memory()
    members = []
    if options.audience:
        table = read_people(options.audience, "audience", exports[0].table, given, options)
        members.append(notes.opened(check_filled(table), "audience"))
    exclusions = read_exclusions(exports[0].table, given, options, usual, notes)
    check_named_headings([export.table for export in (*exports, *members)], given.reading)
    check_named_columns([*exports, *members], given, options)
    judge_unread_sheets([export.table for export in (*exports, *members)], options, notes)

    events = event_column(exports[0], options)
    event = events.name if events else None
    refusals = refusals_in(exports, event, options, notes)
    exports[0] = with_events_as_responses(events) if events else exports[0]
    exports, outcome = with_outcome(exports, given, usual, _wanted_outcomes(menu, usual), notes)
    if menu is not None and (menu.has_signals or not keeps_unmailed):
        has_replies = _is_fitted_to_replies(menu, usual)
    else:
        has_replies = outcome == "spend" and responses.tells_of_opens_or_clicks(exports[0].table)
    has_responses = has_replies or outcome == "response" or (menu is not None and menu.has_signals)
    if event is None:
        check_sends_have_customers(exports[0].table)
    entries = dated([without_guests(where(export, options)) for export in exports], options, notes)
    del exports, events

    bounced = None
    timings = []
    if event is not None:
        stream = Events(entries[0], Column(entries[0], event, options), has_responses, notes, has_replies)
        bounced = stream.bounced()
        entries[:1] = stream.sends_and_orders()
        timings = stream.timings
        del stream
    entries = _unstacked(entries[0], outcome, notes) if len(entries) == 1 else entries
    give_back_freed_memory()
    stop_at_unread_events(entries[0], options)
    warn_of_triggered_sends(entries[0], options, notes)
    if has_replies:
        entries[0] = responses.with_replies(entries[0], options.opt_out, notes)
    entries = [without_strays(own, notes) for own in entries]
    entries[1:] = map(as_purchases, entries[1:])
    if entries[-1].amounts is not None:
        entries[-1] = money.net(entries[-1], options, notes)
    if not entries[-1].table.size:
        raise InputError("none of its orders was kept. Check its statuses.", source=entries[-1].table.source)

    customers, entries = _numbered(entries, notes)
    is_unmailed = _unmailed(entries, len(customers), options, notes)
    audience = audience_of(members[0], customers, options, notes) if members else None
    permissions = Permissions(refusals, audience, exclusions, pc.filter(customers, is_unmailed))
    if bounced is not None and len(bounced):
        _tell_of_bounces(bounced, customers, permissions, notes)
    if audience is not None and menu is not None:
        is_unmailed[is_unmailed] = index_in(permissions.unmailed, audience.consenting) < 0
    if is_unmailed.any() and not keeps_unmailed:
        rows = entries[-1].table.rows_with("customer", is_unmailed[entries[-1].customers])
        entries[-1] = entries[-1].without(rows, "of people who were never mailed")
        customers, entries = _numbered(entries, Notes())
    read = ("customer", "period", "end", "offer", "response", "segment", outcome)
    entries = [replace(own, table=own.table.without_columns(*own.table.texts.keys() - read)) for own in entries]
    return Cleaned(entries, customers, outcome, has_responses, has_replies, timings, permissions)


def _tell_of_bounces(bounced: Any, customers: Any, permissions: Permissions, notes: Notes) -> None:
    """A bounce is no refusal, and the address may work again, so the user decides."""
    audience = permissions.audience
    is_listed = index_in(bounced, audience.consenting if audience else customers) >= 0
    if audience is None:
        is_listed &= index_in(bounced, permissions.unmailed) < 0
    is_listed &= ~(is_among(bounced, permissions.refusals.opted_out) | is_among(bounced, permissions.exclusions))
    if is_listed.any():
        who = f"{counted(is_listed.sum(), 'customer')}, such as {shown(bounced[int(is_listed.argmax())].as_py())}"
        text = f"Mail to {who}, has bounced and not arrived since. Soft bounces are not counted."
        notes.say("Customers", f"{text} They stay on a send list, unless you give them to --exclude.")


def _is_fitted_to_replies(menu: Menu, usual: LogOptions) -> bool:
    return usual.outcome == "spend" and responses.reads_replies(menu)


def _wanted_outcomes(menu: Menu | None, usual: LogOptions) -> tuple[str, ...]:
    if menu is None:
        return ()
    if _is_fitted_to_replies(menu, usual):
        return ("spend", "response")
    if all(offer.signal for offer in menu.offers):
        return ("response",)
    return ("spend", "cost") if menu.is_of_spend else ("cost", "spend")


def _unstacked(entries: Entries, outcome: str, notes: Notes) -> list[Entries]:
    """Sends and purchases that were put one under the other are taken apart again."""
    table = entries.table
    is_blank = table.matches("offer", "^$")
    if entries.amounts is None or not is_blank.any() or is_blank.all():
        return [entries]
    has_amount = np.abs(entries.amounts) > 0
    if not has_amount.any() or (has_amount & ~table.rows_with("offer", is_blank)).any():
        return [entries]
    count = counted(int(has_amount.sum()), "row")
    notes.say("Columns", f"Only rows with no offer have a {outcome}. Those {count} are purchases, and the rest sends.")
    return [
        entries.having(table.without_columns(outcome).without(has_amount)),
        entries.having(table.without_columns("offer", "response").without(~has_amount)),
    ]


def _numbered(entries: Sequence[Entries], notes: Notes) -> tuple[Any, list[Entries]]:
    customers, places = number_customers([own.table for own in entries], notes)
    return customers, [replace(own, customers=place) for own, place in zip(entries, places, strict=True)]


def _unmailed(entries: Sequence[Entries], customers: int, options: LogOptions, notes: Notes) -> Flags:
    """By customer."""
    sends = entries[0]
    is_unmailed = np.ones(customers, dtype=bool)
    is_unmailed[sends.customers] = False
    for column in columns_to_judge(sends, options):
        if column.is_headed(UNMAILED) and len(entries) == 1:
            column.use()
            is_unmailed[sends.per_row("customer", sends.customers, np.flatnonzero(column.rows(column.is_yes)))] = True
    if is_unmailed.any():
        who = counted(is_unmailed.sum(), "customer appears", "customers appear")
        text = f"{who} only in the purchases. They stay out of a fit, and off a send list unless --audience has them."
        notes.say("Customers", text)
    return is_unmailed
