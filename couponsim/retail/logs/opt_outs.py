"""Who must not be on a send list: those who unsubscribed in the log, and those in a table of exclusions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs import headings
from couponsim.retail.logs.customers import loosely
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import fits
from couponsim.retail.logs.options import LogOptions
from scenarios.files.headings import ColumnSearch
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.reader import Origin, read_table
from scenarios.files.table import Table
from scenarios.wording import counted, listed, some_of
from sim.arrays import Flags, Integers
from sim.errors import InputError, shown

_SOUNDS_LIKE_LEAVING = (
    *("*unsub*", "*opt out*", "*optout*", "*opted out*", "*optedout*", "*complain*", "*spam*", "abuse*"),
    *("stop", "do not contact", "do not email", "do not mail"),
)
_SAYS_OTHERWISE = ("no *", "not *", "non *", "never *", "did not *")
_MEANS_NO = (
    r"^(|0+([.,]0+)?|0000-.*|false|f|no|n|na|n/a|nan|nat|null|none|-|\\n|subscribed|active|nein|nee|falsch|non|faux)$"
)
_A_DATE = r"[1-9]\d{4,}.*|.*(19|20)\d\d.*|\d+/\d+/\d+.*"
_MEANS_YES = rf"^(-?1([.,]0+)?|true|t|yes|y|x|ja|j|oui|si|sí|wahr|vrai|unsub.*|opt(ed)?.?out|{_A_DATE})$"
OPT_OUT_COLUMNS = ("unsubscribed", "opted_out", "do_not_contact")
NOBODY = "none"


def means_opting_out(response: str, patterns: Sequence[str]) -> bool:
    if patterns:
        return list(patterns) != [NOBODY] and any(fits(response, one) for one in patterns)
    sounds_so, says_otherwise = (
        any(fits(response, one) for one in own) for own in (_SOUNDS_LIKE_LEAVING, _SAYS_OTHERWISE)
    )
    return sounds_so and not says_otherwise


def unsubscribed(
    tables: Sequence[Table], places: Sequence[Integers], customers: int, patterns: Sequence[str], notes: Notes
) -> Flags:
    """By customer. `places` are those of each table's distinct customers."""
    has_left, reasons, responses = np.zeros(customers, dtype=bool), list[str](), list[str]()
    if list(patterns) == [NOBODY]:
        return has_left
    for table, place in zip(tables, places, strict=True):
        is_leaving: dict[str, Flags] = {}
        for column in (name for name in ("response", "status") if name in table):
            label_of, labels = table.labels(column, fold=True)
            is_leaving[column] = (flags := np.array([means_opting_out(label, patterns) for label in labels]))[label_of]
            responses += [
                label for label, flag in zip(labels, flags, strict=True) if flag or (label and column == "response")
            ]
        for column in (name for name in OPT_OUT_COLUMNS if name in table):
            is_leaving[column] = _says_yes(table, column, notes)
            reasons += [f"the column {shown(table.found[column].heading)}"] * bool(is_leaving[column].any())
        for column, flags in is_leaving.items():
            has_left[place[table.texts["customer"].codes[table.rows_with(column, flags)]]] = True
    responses = list(dict.fromkeys(responses))
    if leaving := [name for name in responses if means_opting_out(name, patterns)]:
        reasons.append(f"the response{'s' * (len(leaving) > 1)} {some_of(leaving, 8)}")
    for pattern in (one for one in patterns if not any(fits(name, one) for name in responses)):
        notes.warn(
            f"No response is {shown(pattern)}, which --opt-out names. The log has {some_of(responses, 8) or 'none'}."
        )
    if has_left.any():
        count = counted(int(has_left.sum()), "customer has", "customers have")
        text = f"{count} opted out, going by {listed(list(dict.fromkeys(reasons)))}, and will not be on a send list."
        notes.say("Customers", f"{text} To name other responses, or none, use --opt-out.")
    elif responses and not patterns:
        notes.say(
            "Customers",
            f"None of the responses {some_of(responses, 8)} is taken for an opt-out. Name any with --opt-out.",
        )
    return has_left


def _says_yes(table: Table, column: str, notes: Notes) -> Flags:
    """By distinct text. A date says when."""
    is_no = table.matches(column, _MEANS_NO)
    is_yes = table.matches(column, _MEANS_YES) & ~is_no & ~table.matches(column, "://")
    if (is_unclear := ~is_yes & ~is_no).any():
        row, heading = np.argmax(table.rows_with(column, is_unclear)), shown(table.found[column].heading)
        notes.warn(
            f"{table.where(row)}: {table.cell(column, row)} under {heading} is neither yes, no nor a date. "
            "It is not taken for an opt-out."
        )
    return is_yes


def read_exclusions(log: Table, given: LogOptions, usual: LogOptions, notes: Notes) -> Any:
    """The identifiers in the tables of exclusions, as an Arrow array."""
    if dropped := given.exclude and [one for one in usual.exclude if one not in given.as_keys().get("exclude", ())]:
        notes.warn(
            f"--exclude takes the place of {dropped[0]}, which the scenario remembers. To keep that out too, give both."
        )
    own = [_read_one(origin, log, notes, is_remembered=not given.exclude) for origin in given.exclude or usual.exclude]
    return pc.unique(pa.concat_arrays([pa.array([], pa.string()), *own]))


def _read_one(origin: Origin, log: Table, notes: Notes, *, is_remembered: bool) -> Any:
    share_of_addresses = float(log.matches("customer", "@").mean())
    search = ColumnSearch(
        required=[["customer"]],
        remembered={"customer": [log.found["customer"].heading, *as_list(log.options.headings.get("customer"))]},
        usual={"customer": [*headings.of_customers(by_email=share_of_addresses > 0.5), ["id"]]},
        kind="the exclusions",
        advice="Or keep only that column.",
        lone="customer",
    )
    try:
        table = read_table(
            origin, search, ReadOptions(), ReadOptions(encoding=log.options.encoding or log.usual.encoding)
        )
    except InputError as error:
        if not is_remembered:
            raise
        advice = (
            "The scenario remembers this table of exclusions. Give today's with --exclude, or take it out of [fit]."
        )
        raise InputError(f"{error} {advice}") from None
    refuse_damaged(table)
    identifiers = pc.filter(table.spellings("customer"), table.matches("customer", "."))
    identifiers = pc.replace_substring_regex(identifiers, r"^.*<(\S+@\S+)>$|^mailto:(.*)$", r"\1\2")
    if not len(identifiers):
        notes.warn(f"{table.source} names no customer, so it excludes nobody.")
    # The log has no addresses and this table has some, or the log has only addresses and this table has none.
    if len(identifiers) and (share_of_addresses, bool(table.matches("customer", "@").any())) in (
        (0.0, True),
        (1.0, False),
    ):
        problem = (
            f"is not of the same kind as the log's customers, such as {log.cell('customer', 0)}, "
            "so nobody would be excluded."
        )
        table.refuse("customer", table.size - 1, f"{problem} Give a table with the log's identifiers.")
    if heading := table.found["customer"].heading:
        notes.say("Columns", f"{table.source}: took {shown(heading)} as the customers to exclude.")
    return identifiers


def is_excluded(customers: Any, exclusions: Any) -> Flags:
    """An offer too few does less harm than one too many, so an entry that matches nobody exactly is matched loosely."""
    own, entries = (pc.utf8_lower(pc.utf8_normalize(texts, "NFKC")) for texts in (customers, exclusions))
    unmatched = entries.filter(pc.invert(pc.is_in(entries, own)))
    is_out = pc.is_in(own, entries)
    return np.asarray(pc.or_(is_out, pc.is_in(loosely(own), loosely(unmatched))) if len(unmatched) else is_out)


def describe_exclusions(customers: Any, exclusions: Any) -> tuple[Flags, str]:
    """Who is excluded, and a sentence on that and on the entries that match nobody."""
    excluded = is_excluded(customers, exclusions)
    unmatched = pc.filter(exclusions, ~is_excluded(exclusions, pc.filter(customers, excluded)))
    text = f"{counted(excluded.sum(), 'customer is', 'customers are')} excluded from the send list."
    if len(unmatched):
        entries = counted(len(unmatched), "entry", "entries")
        text += f" {entries} to exclude, such as {shown(unmatched[0].as_py())}, matched nobody."
    return excluded, text
