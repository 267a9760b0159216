"""The rows of an export that are no customer's: totals, footers, repeated headings and guests."""

import numpy as np
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.labels import PADDING
from scenarios.files.table import Table
from sim.arrays import Flags
from sim.errors import InputError

_TOTAL = r"(grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|totaal|totale|suma|razem|all|overall|average"
_GUEST = r"|-+|\(?((guest|anonymous|walk[- _]?in|unknown)( checkout| customer| user)?|no customer|blank|not set)\)?"
_FOOTER = r"^(exported|generated|created|printed|downloaded|report|page|as of)\b[^@]*$|^(sub-?)?totals? | totals?:?$"
_NULL = r"n/a|nan|null|none|<na>|\\n"
_ODD = rf"^({_TOTAL}|{_GUEST}|{_NULL}|na|-1):?$|{_FOOTER}"


def without_footers(export: Export) -> Export:
    table = export.table
    if table.matches("customer", _ODD).any() or table.matches("period", rf"^\D*$|\b({_TOTAL})\b").any():
        export = export.without(_headings(export.table), "with the headings again")
        export = export.without(_totals(export.table), "with a total or a footer")
    return export


def without_guests(export: Export) -> Export:
    table = export.table
    is_guest = table.rows_with("customer", _guests(table))
    if is_guest.all():
        raise InputError("none of its rows has a customer. Check that column.", source=table.source)
    export = export.without(is_guest, "of a guest, with no customer")
    refuse_damaged(export.table)
    return export


def check_sends_have_customers(sends: Table) -> None:
    """Most purchases may be those of guests, but offers are sent to someone."""
    is_guest = sends.rows_with("customer", _guests(sends))
    if sends.size < 2 * np.count_nonzero(is_guest) < 2 * sends.size:
        cause = "If each customer is named only in their first row, as in a pivot table, repeat them in every row."
        sends.refuse("customer", np.argmax(is_guest), f"is no customer, and so it is in most rows. {cause}")


def names_nobody(table: Table) -> Flags:
    """By distinct text of the customers: a guest, a total, a footer or the heading again."""
    is_label = table.matches("customer", rf"^({_TOTAL}):?$" + f"|{_FOOTER}" * _has_codes(table))
    return np.asarray(_guests(table) | is_label | _is_heading(table, "customer"))


def _rows(table: Table, column: str, pattern: str) -> Flags:
    return table.rows_with(column, table.matches(column, pattern))


def _is_heading(table: Table, column: str) -> Flags:
    heading = table.found[column].heading.strip(PADDING).lower()
    return np.asarray(pc.equal(pc.utf8_lower(table.trimmed(column)), heading))


def _headings(table: Table) -> Flags:
    customer, period = (table.rows_with(column, _is_heading(table, column)) for column in ("customer", "period"))
    return customer & period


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
    """By distinct text."""
    if not table.matches("customer", _ODD).any():
        return np.zeros(len(table.texts["customer"].texts), dtype=bool)
    is_minus_one_odd = table.matches("customer", r"^-\d").sum() == 1
    further = "|na" * _has_codes(table) + "|-1" * bool(is_minus_one_odd)
    return table.matches("customer", rf"^({_GUEST}|{_NULL}{further})$")
