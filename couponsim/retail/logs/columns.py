"""An export's further columns, as the rules on events, consent and money see them.

A column is judged by its values. Only where those are yes, no, a date or an amount does its heading say what of.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.offers import fits
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.words import CONSENT, SOUNDS_UNDONE, Meaning, Vocabulary, words_of
from scenarios.files.columns import tally
from scenarios.files.labels import plain
from scenarios.wording import some_of
from sim.arrays import Codes, Flags, Integers
from sim.errors import InputError, shown

FEW_VALUES = 1000
FREE_TEXT = r"\b(product|item|lineitem|sku|name|title|subject|description)\b"
MESSAGE_HEADING = r"^(property |e ?mail )?(campaign|message|send|job|mailing|dispatch) ?id$"
ORDER_HEADING = r"^(order|(order ?)?(id|name|no|nr|number|ref|reference)|(invoice|receipt) ?(id|no|nr|number))$"
MONEY_HEADING = r"amount|total|value|credit|adjust|\b(net|paid|payment)$|betrag|importe|montant|bedrag"
_MOST_FLAGS_SHOWN = 8
_MOST_IDENTIFIERS = 2**21
_TELLING_HEADING = rf"sub|opt|consent|permission|do ?not|dnc|suppress|spam|complain|bounce|clean|delete|{SOUNDS_UNDONE}"
_OF_A_REFUSAL = [Meaning.OPT_OUT, Meaning.UNREACHABLE, Meaning.INACTIVE]
_NO = r"^(0+([.,]0+)?(e[+-]?\d+)?|0000-.*|false|f|no|n|nein|nee|falsch|non|faux)$"
_BLANK = r"^(|[<(\[#]?(n[/.]?a\.?|nan|nat|null|none)[>)\]]?|[-–—.]+|\\n|\[\]|\{\})$"
_YES = r"^(-?[1-9]\d{0,2}([.,]0+)?|true|t|yes|y|x|ja|j|oui|si|sí|wahr|vrai|[✓✔✅☑]\x{fe0f}?)$"
_DATE = r"^([1-9]\d{4,}([.,]\d+)?|[^:]*\b(19|20)\d\d(\b.*)?|\d+[-/.]\d+[-/.]\d+.*)$"


def most_values(heading: str, options: LogOptions, *, has_orders: bool = False) -> float:
    """How many distinct values a further column may have, and still be worth keeping."""
    is_telling = re.search(_TELLING_HEADING, words_of(heading)) or CONSENT.meaning(heading) in _OF_A_REFUSAL
    if is_telling or plain(heading) in map(plain, options.named_columns):
        return math.inf
    wanted = MESSAGE_HEADING + f"|{ORDER_HEADING}|{MONEY_HEADING}" * has_orders
    return _MOST_IDENTIFIERS if re.search(wanted, words_of(heading)) else FEW_VALUES


@dataclass(frozen=True, eq=False)
class Column:
    """Its arrays are by distinct value."""

    export: Export
    name: str
    options: LogOptions

    @property
    def heading(self) -> str:
        return self.export.table.heading(self.name)

    def is_headed(self, heading: str | None) -> bool:
        """A flag may name one table's column alone, as in purchases:Status."""
        return heading is not None and plain(heading) in map(plain, [self.heading, self.full_heading])

    @property
    def full_heading(self) -> str:
        return f"{self.export.account.role}:{self.heading}"

    @property
    def is_ignored(self) -> bool:
        """Whether it says nothing of consent or money, as the groups of a trial do not."""
        return any(map(self.is_headed, [*self.options.ignore, self.options.group]))

    def heading_has(self, pattern: str) -> bool:
        return bool(re.search(pattern, words_of(self.heading)))

    def named_by_where(self, *, keeps: bool) -> Flags:
        """The values that --where says to keep, or to leave out."""
        patterns = [one.value for one in self.options.conditions if self.is_headed(one.heading) and one.keeps == keeps]
        values = self.export.table.trimmed(self.name)
        if not patterns:
            return np.zeros(len(values), dtype=bool)
        return np.array([any(fits(value, one) for one in patterns) for value in values.to_pylist()], dtype=bool)

    @cached_property
    def is_kept_by_name(self) -> Flags:
        return self.named_by_where(keeps=True)

    @property
    def is_vouched_for(self) -> bool:
        """Whether the user has named the values to keep, which leaves none of them in doubt."""
        return bool(self.is_kept_by_name.any())

    @property
    def is_ruled_out(self) -> Flags:
        """By --where."""
        return self.named_by_where(keeps=False) | (~self.is_kept_by_name & self.is_vouched_for)

    @cached_property
    def is_blank(self) -> Flags:
        return self.export.table.matches(self.name, _BLANK)

    @cached_property
    def is_no(self) -> Flags:
        return self.export.table.matches(self.name, _NO)

    @cached_property
    def is_date(self) -> Flags:
        return self.export.table.matches(self.name, _DATE) & ~self.is_no

    @cached_property
    def is_yes(self) -> Flags:
        """A count says yes, and so does a date, or any reason in a column of reasons."""
        if self.heading_has(r"\breason"):
            return ~(self.is_blank | self.is_no)
        return self.export.table.matches(self.name, _YES) | self.is_date

    @property
    def is_word(self) -> Flags:
        return ~(self.is_blank | self.is_no | self.is_yes)

    @property
    def is_flag(self) -> bool:
        return not self.is_word.any()

    def values(self, chosen: Flags | None = None) -> list[str]:
        texts = self.export.table.trimmed(self.name)
        values: list[str] = (texts if chosen is None else pc.filter(texts, chosen)).to_pylist()
        return values

    def meanings(self, vocabulary: Vocabulary) -> Codes:
        """All are unknown in a column with many values."""
        meanings = np.where(self.is_blank, Meaning.BLANK, Meaning.UNKNOWN).astype(np.uint8)
        is_looked_up = ~(self.is_blank | self.is_date)
        if np.count_nonzero(is_looked_up) <= FEW_VALUES:
            meanings[is_looked_up] = [vocabulary.meaning(value) for value in self.values(is_looked_up)]
        return meanings

    def rows(self, chosen: Flags) -> Flags:
        return self.export.table.rows_with(self.name, chosen)

    def values_in(self, rows: Flags | Integers) -> Flags:
        """Those that any of these rows has."""
        return self.export.table.texts[self.name].occurs_in(rows)

    def share_of_rows(self, chosen: Flags) -> float:
        """Among those that are not blank."""
        counts = tally(self.export.table.texts[self.name].codes, chosen.size)
        return float(counts[chosen].sum() / max(counts[~self.is_blank].sum(), 1))

    def quoted(self, chosen: Flags) -> str:
        return some_of(list(dict.fromkeys(self.values(chosen))), 6)

    def whose(self, chosen: Flags) -> str:
        """The reason for leaving out such rows."""
        value = self.quoted(chosen).replace(" and '", " or '").replace("''", "empty") if chosen.any() else ""
        value = "filled in" if self.is_date[chosen].all() else value
        return f"whose {shown(self.heading)} is {value}"

    def use(self) -> None:
        self.export.account.unused.pop(self.name, None)

    def where(self, chosen: Flags, operator: str = "=") -> str:
        """The flags that keep those values, or with != leave them out."""
        values = list(dict.fromkeys(self.values(chosen))) or ["VALUE"]
        flags = [f"--where {shown(f'{self.heading}{operator}{value}')}" for value in values[:_MOST_FLAGS_SHOWN]]
        return " ".join(flags) + " and so on" * (len(values) > _MOST_FLAGS_SHOWN)

    def stop(self, chosen: Flags, problem: str, advice: str) -> NoReturn:
        """Refuse the export for those values."""
        source, row = self.export.table.place(np.argmax(self.rows(chosen)))
        other = f"If the column says nothing of the kind, give --ignore {shown(self.heading)}."
        text = f"it has {self.quoted(chosen)}, {problem} {advice} {other}"
        raise InputError(text, f"{row}, column {self.heading}", source)


def all_columns(export: Export, options: LogOptions) -> list[Column]:
    """But for the amounts."""
    return [Column(export, name, options) for name in export.table.texts]


def further_columns(export: Export, options: LogOptions) -> Iterator[Column]:
    """The response, and the further columns that the user has not set aside."""
    for column in all_columns(export, options):
        if (column.name == "response" or column.name in export.table.further) and not column.is_ignored:
            yield column


def columns_to_judge(export: Export, options: LogOptions) -> Iterator[Column]:
    """Without the orders' numbers and amounts, where those are too many to be words."""
    for column in further_columns(export, options):
        is_many = len(export.table.texts[column.name].texts) > most_values(column.heading, options)
        if not (is_many and column.heading_has(f"{ORDER_HEADING}|{MONEY_HEADING}")):
            yield column
