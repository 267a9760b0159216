"""Finds the columns that say what became of an order, and the one that says how much was refunded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from couponsim.retail.logs.columns import FEW_VALUES, Column
from couponsim.retail.logs.words import EVENTS, ORDERS, Meaning, words_of
from scenarios.files.columns import AmountColumn
from scenarios.files.numbers import numbers
from sim.arrays import Codes, Flags, Floats
from sim.errors import shown

_REFUNDS = [Meaning.REFUND, Meaning.REFUNDED, Meaning.PARTLY_REFUNDED]
_TELLING = [Meaning.VOID, Meaning.TEST, Meaning.CANCELLED, *_REFUNDS]
_SOUNDS_UNDONE = r"cancel|refund|\bvoid|\breturn(s|ed)?\b|charge ?back|disput"
_STATUS_HEADING = r"(order|payment|financial|transaction|charge) ?(status|state)$"
_EVENT_HEADING = r"\b(event|metric|activity)\b"
_TRUE_OF_A_SALE = r"^(is )?(paid|live ?mode)$"
_NO_AMOUNT = r"\b(id|number|no|code|url|policy|method|days|rate|count)\b"


@dataclass(frozen=True)
class Status:
    column: Column
    meanings: Codes  # by distinct value
    has_own_rows: bool  # whether a refund is a row beside its order, and not a state of the order's row

    def among(self, *meanings: Meaning) -> Flags:
        return np.isin(self.meanings, meanings)


def statuses(columns: Sequence[Column]) -> list[Status]:
    found = [_of_flag(column) if column.is_flag else _of_words(column) for column in columns]
    return [status for status in found if status is not None]


def _of_flag(column: Column) -> Status | None:
    """A yes or a date means what the heading says."""
    meaning = ORDERS.meaning(column.heading)
    is_named = column.is_headed(column.options.refund)
    is_yes = column.is_yes
    if column.heading_has(_TRUE_OF_A_SALE) and column.is_no.any() and np.count_nonzero(is_yes) == 1:
        meaning, is_yes = Meaning.VOID, column.is_no
    if not is_yes.any() or _has_amounts(column) or (meaning == Meaning.TEST and "offer" in column.export.table):
        return None
    if meaning in _TELLING or is_named:
        meanings = np.where(is_yes, Meaning.REFUND if is_named else meaning, Meaning.BLANK).astype(np.uint8)
        is_noun = meaning == Meaning.REFUND and not column.is_date.any()
        return Status(column, meanings, has_own_rows=is_named or is_noun)
    if column.heading_has(_SOUNDS_UNDONE) and not (column.is_vouched_for or column.heading_has(_NO_AMOUNT)):
        advice = f"If so, keep only the others, as in {column.where(~is_yes)}."
        column.stop(is_yes, "which may mark orders that were not kept.", advice)
    return None


def _of_words(column: Column) -> Status | None:
    meanings = column.meanings(ORDERS)
    is_word = ~(column.is_blank | column.is_date)
    if not is_word.any() or np.count_nonzero(is_word) > FEW_VALUES or _has_amounts(column):
        return None
    words = [words_of(value) for value in column.values()]
    if "offer" in column.export.table or any(re.search("control|hold ?out", one) for one in words):
        meanings[meanings == Meaning.TEST] = Meaning.UNKNOWN  # an arm of a trial
    if "offer" in column.export.table:
        of_messages = column.meanings(EVENTS)
        if np.isin(of_messages, [Meaning.SEND, Meaning.OPEN, Meaning.CLICK]).any():
            return None
    has_sales = Meaning.SALE in meanings
    if has_sales and (column.heading_has(_EVENT_HEADING) or "placed order" in words):
        is_other = ~np.isin(column.meanings(EVENTS), [Meaning.UNKNOWN, Meaning.BLANK])
        meanings[is_other & ~np.isin(meanings, [Meaning.SALE, *_TELLING])] = Meaning.OTHER

    is_unknown = meanings == Meaning.UNKNOWN
    is_telling = np.isin(meanings, [*_TELLING, Meaning.OTHER])
    is_headed_so = column.heading_has(_STATUS_HEADING)
    is_status = is_headed_so or column.heading_has("status$")
    sounds_undone = is_unknown & np.array([bool(re.search(_SOUNDS_UNDONE, one)) for one in words])
    is_named = column.is_headed(column.options.refund)
    if not column.is_vouched_for:
        if is_status and sounds_undone.any():
            _stop_at(column, sounds_undone)
        is_partly_known = is_status and column.share_of_rows(~is_unknown & is_word) > 0.5
        is_varied = np.count_nonzero(is_word) > 1
        if is_unknown.any() and (is_telling.any() or (is_varied and (is_headed_so or is_partly_known))):
            _stop_at(column, is_unknown, is_telling)
    if not (is_telling.any() or is_named or (is_status and not is_unknown.all())):
        return None
    has_nouns_alone = Meaning.REFUND in meanings and Meaning.KEPT not in meanings
    return Status(column, meanings, has_own_rows=is_named or has_sales or has_nouns_alone)


def _stop_at(column: Column, is_unknown: Flags, is_telling: Flags | None = None) -> None:
    beside = f"beside {column.quoted(is_telling)}, " if is_telling is not None and is_telling.any() else ""
    advice = f"Leave out each that did not, as in {column.where(is_unknown, '!=')}, or name all that count, as in "
    advice += f"{column.where(is_unknown)}."
    column.stop(is_unknown, f"{beside}and it is not clear whether such orders brought in their amount.", advice)


def _has_amounts(column: Column) -> bool:
    """As against 0 and 1, dates and words."""
    table = column.export.table
    is_number = table.matches(column.name, r"^\D{0,4}\d[\d.,' ]*\D{0,4}$") & ~table.matches(
        column.name, r"\..*\.\d{4}$"
    )
    if not (is_number | column.is_blank).all() or column.heading_has(r"\b(at|on|date|time|timestamp)$"):
        return False
    is_zero_or_one = table.matches(column.name, "^[01]$") | column.is_blank
    return column.heading_has(r"amount|total|value") or not is_zero_or_one.all()


def refund_column(columns: Sequence[Column], found: Sequence[Status]) -> tuple[Column, Floats] | None:
    """With each row's refund, from 0 up."""
    taken = {status.column.name for status in found}
    free = [column for column in columns if column.name not in taken and not (column.is_blank | column.is_no).all()]
    if named := [column for column in free if column.is_headed(column.options.refund)]:
        return named[0], _amounts(named[0])
    near = [one for one in free if one.heading_has(_SOUNDS_UNDONE) and not one.heading_has(_NO_AMOUNT)]
    near = [column for column in near if _has_amounts(column)]
    sure = [column for column in near if ORDERS.meaning(column.heading) in _REFUNDS]
    if len(sure) == 1:
        return sure[0], _amounts(sure[0])
    for column in sure or near:
        advice = f"If these are the amounts to take off, give --refund {shown(column.heading)}."
        column.stop(~(column.is_blank | column.is_no), "which may be refunds.", advice)
    return None


def _amounts(column: Column) -> Floats:
    """Read as the table's amounts are."""
    table = column.export.table
    (like,) = table.amounts.values()
    own = table.texts[column.name]
    written = AmountColumn(
        own.codes.astype(float), np.ones(table.size, dtype=bool), own.texts, False, like.point_is_decimal
    )
    return np.abs(np.nan_to_num(numbers(replace(table, texts={}, amounts={column.name: written}), column.name)))
