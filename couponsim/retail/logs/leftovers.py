"""The rows of an export that are no customer's: totals, footers, repeated headings and guests."""

import numpy as np
import pyarrow.compute as pc

from couponsim.retail.logs.notes import Notes
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.labels import PADDING
from scenarios.files.table import Table
from scenarios.wording import counted
from sim.arrays import Flags
from sim.errors import InputError

_TOTAL = r"(grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|totaal|totale|suma|razem|all|overall|average"
_GUEST = r"|-+|\(?((guest|anonymous|walk[- _]?in|unknown)( checkout| customer| user)?|no customer|blank|not set)\)?"
_FOOTER = r"^(exported|generated|created|printed|downloaded|report|page|as of)\b[^@]*$|^(sub-?)?totals? | totals?:?$"
_NULL = r"n/a|nan|null|none|<na>|\\n"
_ODD = rf"^({_TOTAL}|{_GUEST}|{_NULL}|na|-1):?$|{_FOOTER}"


def without_leftovers(table: Table, notes: Notes) -> Table:
    if table.matches("customer", _ODD).any() or table.matches("period", rf"^\D*$|\b({_TOTAL})\b").any():
        for kind, find in (("repeated heading", _headings), ("total or footer", _totals), ("guest", _guests)):
            if (rows := find(table)).any():
                count, (source, first) = int(np.count_nonzero(rows)), table.place(np.argmax(rows))
                if kind == "guest":
                    _check_guests(table, count, int(np.argmax(rows)))
                what = counted(count, *_WORDS[kind])
                notes.say(
                    "Left out", f"{source}: left out {what} ({first if count == 1 else f'the first is {first}'})."
                )
                table = table.without(rows)
    if not table.size:
        raise InputError("none of its rows has a customer. Check that column.", source=table.source)
    refuse_damaged(table)
    return table


_WORDS = {
    "repeated heading": ("row that repeats the headings", "rows that repeat the headings"),
    "total or footer": ("row with a total or a footer", "rows with totals or footers"),
    "guest": ("row of a guest, with no customer", "rows of guests, with no customer"),
}


def _rows(table: Table, column: str, pattern: str) -> Flags:
    return table.rows_with(column, table.matches(column, pattern))


def _headings(table: Table) -> Flags:
    def is_heading(column: str) -> Flags:
        heading = table.found[column].heading.strip(PADDING).lower()
        return table.rows_with(column, np.asarray(pc.equal(pc.utf8_lower(table.trimmed(column)), heading)))

    return is_heading("customer") & is_heading("period")


def _totals(table: Table) -> Flags:
    """A footer is a line of text that has neither a period, nor an offer, nor an amount."""
    has_no_offer = _rows(table, "offer", rf"^({_TOTAL})?:?$") if "offer" in table else True
    is_label = _rows(table, "customer", rf"^({_TOTAL}):?$" + f"|{_FOOTER}" * _has_codes(table))
    totals = _rows(table, "period", rf"\b({_TOTAL})\b") | (is_label & has_no_offer)
    if (undated := np.flatnonzero(_rows(table, "period", "^$"))).size:
        is_nobody = _rows(table, "customer", rf"^$|\b({_TOTAL})\b")[undated]
        is_bare = (has_no_offer | totals)[undated]
        for name in table.texts.keys() - {"customer", "period", "offer"}:  # an undated opt-out is no footer
            is_bare &= _rows(table, name, "^$")[undated]
        for column in table.amounts.values():
            is_bare &= column.is_blank(undated)
        totals[undated[is_nobody | is_bare]] = True
    return totals


def _has_codes(table: Table) -> bool:
    """Whether customers go by numbers or addresses. Among names, "NA" and "Total Wine" may be customers."""
    is_code = table.matches("customer", r"\d|@")[~table.matches("customer", _ODD)]
    return bool(is_code.sum() >= 0.9 * is_code.size)


def _guests(table: Table) -> Flags:
    is_minus_one_odd = table.matches("customer", r"^-\d").sum() == 1
    return _rows(table, "customer", rf"^({_GUEST}|{_NULL}{'|na' * _has_codes(table)}{'|-1' * bool(is_minus_one_odd)})$")


def _check_guests(table: Table, count: int, first: int) -> None:
    """Most purchases may be those of guests, but offers are sent to someone."""
    if "offer" in table and 2 * count > table.size:
        cause = "If each customer is named only in their first row, as in a pivot table, repeat them in every row."
        table.refuse("customer", first, f"is no customer, and so it is in most rows. {cause}")
