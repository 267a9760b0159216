"""Finds the columns that say what became of an order, and the one that says how much was refunded."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from couponsim.retail.logs.columns import FEW_VALUES, FREE_TEXT, MONEY_HEADING, Column
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.words import EVENTS, ORDERS, SOUNDS_UNDONE, Meaning, words_of
from scenarios.files.columns import AmountBuilder
from scenarios.files.numbers import numbers
from sim.arrays import Codes, Flags, Floats
from sim.errors import InputError, shown

_REFUNDS = [Meaning.REFUND, Meaning.REFUNDED, Meaning.PARTLY_REFUNDED]
_TELLING = [Meaning.VOID, Meaning.TEST, Meaning.CANCELLED, *_REFUNDS]
_STARTS_UNDONE = r"^(order.?)?((cancel|ann?ul)l?(ed|é|a[dt][oa])|refunded|storniert)"
_ORDER_STATUS = r"(order|payment|financial|transaction|charge) ?(status|state)( id| code)?$"
_BARE_STATUS = r"^status( id| code)?$"
_ANY_STATUS = r"(status|^type|^kind|transaction (type|kind)|gateway|payment method)$"
_OF_SOMETHING_ELSE = r"\b(customer|loyalty|member|membership|subscription|account|sync|card|coupon|consent|e ?mail)\b"
_EVENT_HEADING = r"\b(event|metric|activity)\b"
_NUMBER = r"^\D{0,6}\d[\d.,' ]*(e[+-]?\d+)?\D{0,5}$"
_NOT_SO = r"^(no|not)([ _-].*)?$"
_TRUE_OF_A_SALE = r"^(is )?(paid|captured|live ?mode|success(ful)?|valid)$"
_OF_THE_TERMS = r"\b(url|policy|method|days|rate|window|deadline|until|eligible)\b|(refund|return|cancell?)able"
_NO_AMOUNT = rf"\b(id|number|no|code|count)\b|{_OF_THE_TERMS}"
_PART_OF_A_TOTAL = (
    r"discount|coupon|promo|voucher|gift|tax|\bvat\b|dut(y|ies)|shipping|delivery|freight|postage|\b(fee|tip)s?\b|"
    r"sub ?total|price|cost|margin|profit|commission|balance|outstanding|points|quantity|qty|weight|\b(items|orders)\b"
)


@dataclass(frozen=True)
class Status:
    column: Column
    meanings: Codes  # by distinct value
    has_own_rows: bool  # whether a refund is a row beside its order, and not a state of the order's row

    def among(self, *meanings: Meaning) -> Flags:
        return np.isin(self.meanings, meanings)


def statuses(columns: Sequence[Column]) -> list[Status]:
    found = []
    for column in filter(_may_be_of_the_order, columns):
        found.append(_of_flag(column) if column.is_flag and not _is_the_orders_status(column) else _of_words(column))
    return [status for status in found if status is not None]


def _may_be_of_the_order(column: Column) -> bool:
    is_said_to_be = column.heading_has(rf"{_ORDER_STATUS}|\bby\b") or column.is_headed(column.options.refund)
    return is_said_to_be or not column.heading_has(_OF_SOMETHING_ELSE)


def _is_the_orders_status(column: Column) -> bool:
    """Beside offers, a bare status may be the message's."""
    return column.heading_has(_ORDER_STATUS if "offer" in column.export.table else f"{_ORDER_STATUS}|{_BARE_STATUS}")


def stop_at_unread_marks(columns: Sequence[Column], counts_in_full: Flags, *, has_refund_column: bool) -> None:
    """No order may count in full while one of these `columns`, which no rule could read, says that it was undone."""
    for column in filter(_may_be_of_the_order, columns):
        is_mark = _marks(column)
        is_told_by_amounts = has_refund_column and column.heading_has("refund|return")
        if is_mark.any() and not (is_mark.all() or is_told_by_amounts or column.is_vouched_for):
            is_mark &= column.values_in(counts_in_full)
            if is_mark.any():
                _stop_at_marks(column, is_mark)


def _marks(column: Column) -> Flags:
    """Under a heading such as Cancelled by, whatever is filled in. Elsewhere, values such as CANCELED_BY_BUYER."""
    table = column.export.table
    if column.heading_has(SOUNDS_UNDONE) and not column.heading_has(_OF_THE_TERMS):
        return ~(column.is_blank | column.is_no | table.matches(column.name, _NOT_SO))
    if column.heading_has(r"\b(tag|label)s?$"):
        tags = [re.split("[,;|]", value) for value in column.values()]
        return np.array([any(ORDERS.meaning(tag) in _TELLING for tag in own) for own in tags], dtype=bool)
    is_unknown = column.meanings(ORDERS) == Meaning.UNKNOWN
    return np.asarray(table.matches(column.name, _STARTS_UNDONE) & is_unknown & (not column.heading_has(FREE_TEXT)))


def _with_spend(column: Column) -> Flags:
    """The values that stand beside an amount above 0. The others cannot be taken for sales."""
    assert column.export.amounts is not None
    return column.values_in(column.export.amounts > 0)


def _of_flag(column: Column) -> Status | None:
    """A yes or a date means what the heading says."""
    meaning = ORDERS.meaning(column.heading)
    is_yes = column.is_yes
    if column.heading_has(_TRUE_OF_A_SALE) and column.is_no.any() and np.count_nonzero(is_yes) == 1:
        meaning = Meaning.VOID
        is_yes = column.is_no
    if not is_yes.any() or _has_amounts(column) or (meaning == Meaning.TEST and "offer" in column.export.table):
        return None
    if column.is_headed(column.options.refund) or column.heading_has("^is (a )?(refund|return)$"):
        return Status(column, np.where(is_yes, Meaning.REFUND, Meaning.BLANK).astype(np.uint8), has_own_rows=True)
    if meaning in _TELLING and meaning != Meaning.REFUND:
        return Status(column, np.where(is_yes, meaning, Meaning.BLANK).astype(np.uint8), has_own_rows=False)
    return None


def _stop_at_marks(column: Column, is_marked: Flags) -> NoReturn:
    advice = f"If those orders came to nothing, give {column.where(~is_marked)}. If the rows are refunds beside their "
    advice += f"orders, give --refund {shown(column.heading)}. If refunds may be partial, export their amounts."
    column.stop(is_marked, "which may mark orders that were not kept.", advice)


def _of_words(column: Column) -> Status | None:
    is_word = ~(column.is_blank | column.is_date)
    if np.count_nonzero(is_word) > FEW_VALUES or (_has_amounts(column) and not _is_the_orders_status(column)):
        return None
    meanings = _meanings(column)
    is_named = column.is_headed(column.options.refund)
    is_sale = meanings == Meaning.SALE
    is_telling = np.isin(meanings, [*_TELLING, Meaning.OTHER])
    is_unknown = (meanings == Meaning.UNKNOWN) & _with_spend(column) & (not column.is_vouched_for)
    if column.heading_has(SOUNDS_UNDONE) and not is_named:
        return _of_refunds_own_status(column, meanings)

    # Kinds of row, such as sale and refund, as against the states of an order, such as paid and refunded.
    has_kinds = column.share_of_rows(is_sale) > column.share_of_rows(meanings == Meaning.KEPT)
    is_status = column.heading_has(_ANY_STATUS)
    is_mostly_known = 4 * np.count_nonzero(meanings > Meaning.BLANK) > np.count_nonzero(is_word)
    if is_status:
        sounds_undone = np.array([bool(re.search(SOUNDS_UNDONE, words_of(value))) for value in column.values()])
        _stop_at(column, is_unknown & sounds_undone)
    if is_telling.any() and (is_status or is_mostly_known):
        _stop_at(column, is_unknown, beside=is_telling)
    elif _is_the_orders_status(column) or (is_status and column.share_of_rows(meanings > Meaning.BLANK) > 0.5):
        _stop_at(column, is_unknown & (np.count_nonzero(is_word) > 1))
    elif not is_named:
        return None

    is_noun = (meanings == Meaning.REFUND) & _with_spend(column)
    if is_noun.any() and not (has_kinds or is_named or Meaning.KEPT in meanings or column.is_vouched_for):
        _stop_at_marks(column, is_noun)
    return Status(column, meanings, has_own_rows=is_named or has_kinds)


def _meanings(column: Column) -> Codes:
    meanings = column.meanings(ORDERS)
    as_events = column.meanings(EVENTS)
    words = [words_of(value) for value in column.values(~column.is_date)]
    has_offers = "offer" in column.export.table
    if has_offers and np.isin(as_events, [Meaning.SEND, Meaning.OPEN, Meaning.CLICK]).any():
        return np.full_like(meanings, Meaning.BLANK)  # it tells of the message
    if has_offers or any(re.search("control|hold ?out", one) for one in words):
        meanings[meanings == Meaning.TEST] = Meaning.UNKNOWN  # an arm of a trial
    if Meaning.SALE in meanings and (column.heading_has(_EVENT_HEADING) or "placed order" in words):
        meanings[(as_events > Meaning.BLANK) & ~np.isin(meanings, [Meaning.SALE, *_TELLING])] = Meaning.OTHER
    return meanings


def _of_refunds_own_status(column: Column, meanings: Codes) -> Status | None:
    """Under Refund status, "completed" is no sale and "failed" is one."""
    is_clear = column.is_blank | np.isin(meanings, [Meaning.CANCELLED, Meaning.REFUNDED, Meaning.PARTLY_REFUNDED])
    is_clear |= column.export.table.matches(column.name, _NOT_SO)
    if is_clear.all():
        return Status(column, meanings, has_own_rows=False)
    if column.heading_has(_ANY_STATUS) and not column.is_vouched_for:
        _stop_at_marks(column, ~is_clear)
    return None


def _stop_at(column: Column, is_unknown: Flags, beside: Flags | None = None) -> None:
    if not is_unknown.any():
        return
    problem = "and it is not clear whether such rows brought in their amount."
    advice = f"Leave out each that did not, as in {column.where(is_unknown, '!=')}. If they all did, give "
    advice += f"{column.where(np.ones_like(is_unknown))}."
    column.stop(is_unknown, problem if beside is None else f"beside {column.quoted(beside)}, {problem}", advice)


def _has_amounts(column: Column) -> bool:
    """As against 0 and 1, dates and words. A few words among them are refused when the amounts are read."""
    table = column.export.table
    is_number = table.matches(column.name, _NUMBER) & ~table.matches(column.name, r"\..*\.\d{4}$")
    is_other = ~(is_number | column.is_blank)
    if is_other.sum() >= max(is_number.sum(), 1) or column.heading_has(r"\b(at|on|date|time|timestamp|utc)$"):
        return False
    is_zero_or_one = table.matches(column.name, "^[01]$") | column.is_blank
    return column.heading_has(r"amount|total|value") or not is_zero_or_one.all()


def refund_column(columns: Sequence[Column]) -> tuple[Column, Floats] | None:
    """With each row's refund, from 0 up."""
    if named := [one for one in columns if one.is_headed(one.options.refund) and _has_amounts(one)]:
        return named[0], _amounts(named[0])
    near = [one for one in columns if one.heading_has(SOUNDS_UNDONE) and not one.heading_has(_NO_AMOUNT)]
    near = [column for column in near if _has_amounts(column) and not (column.is_blank | column.is_no).all()]
    sure = [column for column in near if ORDERS.meaning(column.heading) in _REFUNDS]
    if len(sure) == 1:
        return sure[0], _amounts(sure[0])
    for column in sure or near:
        advice = f"If these are the amounts to take off, give --refund {shown(column.heading)}."
        column.stop(~(column.is_blank | column.is_no), "which may be refunds.", advice)
    return None


def warn_of_unread_amounts(columns: Iterable[Column], rows: Flags, notes: Notes) -> None:
    """A refund is 0 in most `rows`, and what is left of an order is its whole amount in most."""
    for column in filter(_may_be_unread_money, columns):
        try:
            own = _amounts(column)[rows]
        except InputError:  # words, or numbers of another kind
            continue
        assert column.export.amounts is not None
        spend = np.nan_to_num(column.export.amounts[rows])
        if own.any() and np.mean(own == 0) > 0.5:
            advice = f"If they are refunds, give --refund {shown(column.heading)}."
        elif (own < spend).any() and np.mean(own == spend) > 0.5:
            advice = f"If they are what the shop kept, give --spend {shown(column.heading)}."
        else:
            continue
        notes.warn(
            f"{column.export.table.source}: the amounts under {shown(column.heading)} are not read, and may change "
            f"what some orders brought in. {advice} If not, give --ignore {shown(column.heading)}."
        )


def _may_be_unread_money(column: Column) -> bool:
    is_known = column.heading_has(f"{_PART_OF_A_TOTAL}|{SOUNDS_UNDONE}|{_NO_AMOUNT}")
    if is_known or column.name not in column.export.account.unused:
        return False
    return column.heading_has(MONEY_HEADING) or column.export.table.matches(column.name, r"\d[.,]\d\d\D*$").any().item()


def _amounts(column: Column) -> Floats:
    """Read as the table's amounts are."""
    table = column.export.table
    (like,) = table.amounts.values()
    own = table.texts[column.name]
    builder = AmountBuilder(table.options.decimal)
    builder.add([(own.texts, like.point_is_decimal)])
    written = builder.column().take(own.codes)
    return np.abs(np.nan_to_num(numbers(replace(table, texts={}, amounts={column.name: written}), column.name)))
