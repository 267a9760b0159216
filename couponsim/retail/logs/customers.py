"""One list of customers for all of a log's tables, and a word on those who may be there twice."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs.notes import Notes
from scenarios.files.columns import tally
from scenarios.files.table import Table
from scenarios.wording import counted
from sim.arrays import Flags, Integers
from sim.errors import InputError, shown

_WRAPPED = r"""^(?:.*<(\S+@\S+)>|mailto:(\S+?)|['"](\S+@\S+)['"]|(\S+@\S+?))[.,;]*$"""


def number_customers(tables: Sequence[Table], notes: Notes) -> tuple[Any, list[Integers]]:
    """The sorted identifiers as an Arrow array, and for each table the place among them of each distinct text."""
    own = [identifiers(table, notes) for table in tables]
    encoded = _one_spelling_for_each(pa.concat_arrays(own), tables, notes)
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    place = np.empty(order.size, dtype=np.int32)
    place[order] = np.arange(order.size)
    customers = encoded.dictionary.take(order)
    places = np.split(place[encoded.indices], [len(own[0])])[: len(tables)]
    twins = _twins(customers)
    if len(tables) == 2:
        _check_overlap(tables, customers, places, twins, notes)
    if twins:
        notes.warn(
            f"{counted(len(twins), 'identifier differs', 'identifiers differ')} from another only in case, spaces, "
            "leading zeros "
            f"or a trailing .0, such as {shown(twins[0][0])} and {shown(twins[0][1])}. They count as different "
            "customers. If they are the same, write them one way."
        )
    return customers, places


def as_mailed(identifiers: Any) -> Any:
    """Mail goes to one person whatever the case of the address, and whether é is one character or two."""
    if not pc.all(pc.string_is_ascii(identifiers), min_count=0).as_py():  # older Arrows cannot compose accents
        identifiers = pa.array(
            [text and unicodedata.normalize("NFC", text) for text in identifiers.to_pylist()], pa.string()
        )
    return pc.if_else(pc.match_substring(identifiers, "@"), pc.utf8_lower(identifiers), identifiers)


def bare_addresses(identifiers: Any) -> Any:
    """Ann <ann@example.org>, mailto:ann@example.org and 'ann@example.org'; are that address."""
    trimmed = pc.ascii_rtrim(identifiers, """>'".,;""")
    if trimmed.equals(identifiers) and not pc.any(pc.starts_with(identifiers, "mailto:")).as_py():
        return identifiers
    return pc.replace_substring_regex(identifiers, _WRAPPED, r"\1\2\3\4")


def people_of(table: Table) -> Integers:
    """By distinct text of its customers: a number that is the same for one person."""
    mailboxes = as_mailed(bare_addresses(table.trimmed("customer")))
    return np.asarray(pc.dictionary_encode(mailboxes).indices, dtype=np.int64)


def index_in(names: Any, known: Any) -> Integers:
    """Each name's place among the known ones, or -1. The very same spelling comes first."""
    if not len(names):  # which spares hashing the known ones
        return np.zeros(0, np.int32)
    same = pc.index_in(names, known)
    place = np.array(pc.fill_null(same, -1))
    if same.null_count and len(known):
        unmatched = as_mailed(pc.filter(names, place < 0))
        mailboxes = as_mailed(known)
        # The fewer are put in a table, since that is what takes the time.
        candidates = np.flatnonzero(pc.is_in(mailboxes, unmatched))
        alike = pc.fill_null(pc.index_in(unmatched, mailboxes.take(candidates)), -1).to_numpy()
        place[place < 0] = np.append(candidates, -1)[alike]
    return place


def is_among(customers: Any, entries: Any) -> Flags:
    """An offer too few does less harm than one too many, so an entry that matches nobody exactly is matched loosely."""
    if not len(entries):
        return np.zeros(len(customers), dtype=bool)
    own, entries = (pc.utf8_lower(pc.utf8_normalize(texts, "NFKC")) for texts in (customers, entries))
    is_in = pc.is_in(own, entries)
    unmatched = entries.filter(pc.invert(pc.is_in(entries, own.filter(is_in))))
    return np.asarray(pc.or_(is_in, pc.is_in(loosely(own), loosely(unmatched))) if len(unmatched) else is_in)


def describe_exclusions(customers: Any, exclusions: Any) -> tuple[Flags, str]:
    """Who is excluded, and a sentence on that and on the entries that match nobody."""
    excluded = is_among(customers, exclusions)
    unmatched = pc.filter(exclusions, ~is_among(exclusions, pc.filter(customers, excluded)))
    text = f"{counted(excluded.sum(), 'customer is', 'customers are')} excluded from the send list."
    if len(unmatched):
        entries = counted(len(unmatched), "entry", "entries")
        text += f" {entries} to exclude, such as {shown(unmatched[0].as_py())}, matched nobody."
    return excluded, text


def loosely(identifiers: Any) -> Any:
    """The same for identifiers that only a careless export would tell apart."""
    return pc.replace_substring_regex(pc.utf8_lower(identifiers), r"^['0]+|\.0+$|\s", "")


def identifiers(table: Table, notes: Notes) -> Any:
    """By distinct text."""
    texts = bare_addresses(table.spellings("customer"))
    if len(texts) and pc.all(pc.ends_with(texts, ".0")).as_py() and table.matches("customer", r"^\d+\.0$").all():
        notes.say("Customers", f"{table.source}: every identifier ends in .0, as a float's does. That is left off.")
        return pc.utf8_slice_codeunits(texts, 0, -2)
    return texts


def _one_spelling_for_each(spellings: Any, tables: Sequence[Table], notes: Notes) -> Any:
    """Dictionary-encoded. Of those that are the same `as_mailed`, the one that the sends use most stands for all."""
    encoded = pc.dictionary_encode(spellings)
    mailboxes = as_mailed(spellings)
    keys = encoded if mailboxes.equals(spellings) else pc.dictionary_encode(mailboxes)
    if not (merged := len(encoded.dictionary) - len(keys.dictionary)):
        return encoded
    column = tables[0].texts["customer"]
    key = keys.indices.to_numpy()
    order = np.argsort(-tally(column.codes, len(spellings)), kind="stable")
    _, first = np.unique(key[order], return_index=True)
    usual = spellings.take(order[first][key])
    other = pc.index(pc.not_equal(usual, spellings), True).as_py()
    pair = f"{shown(spellings[other].as_py())} counts as {shown(usual[other].as_py())}"
    notes.say(
        "Customers",
        f"{counted(merged, 'identifier differs', 'identifiers differ')} from another only in case, as an address may, "
        f"or in how an accent is stored. So {pair}.",
    )
    return pc.dictionary_encode(usual)


def _twins(customers: Any) -> list[tuple[str, str]]:
    if (loose := loosely(customers)).equals(customers):
        return []
    key = pc.dictionary_encode(loose).indices.to_numpy()
    if key.max() + 1 == key.size:
        return []
    _, first = np.unique(key, return_index=True)
    later = np.flatnonzero(first[key] != np.arange(key.size))
    return list(zip(customers.take(first[key[later]]).to_pylist(), customers.take(later).to_pylist(), strict=True))


def _check_overlap(
    tables: Sequence[Table], customers: Any, places: Sequence[Integers], twins: list[tuple[str, str]], notes: Notes
) -> None:
    was_sent, has_bought = (tally(own, len(customers)) > 0 for own in places)
    if not (was_sent & has_bought).any():
        sent, bought = (f"{shown(table.found['customer'].heading)} has {table.cell('customer', 0)}" for table in tables)
        hint = "Name the right columns with --customer, once for each table."
        if twins:
            hint = (
                f"Some differ only in how they are written, as {shown(twins[0][0])} and {shown(twins[0][1])} do. "
                "Write them one way."
            )
        problem = f"none of its customers is in {tables[0].source}. There the column {sent}, and here {bought}. {hint}"
        raise InputError(problem, source=tables[1].source)
    if 10 * np.count_nonzero(was_sent & has_bought) < min(was_sent.sum(), has_bought.sum()) and not was_sent.all():
        both = counted(np.count_nonzero(was_sent & has_bought), "customer is", "customers are")
        if 2 * np.count_nonzero(~was_sent) > has_bought.sum():
            notes.warn(f"Only {both} in both the sends and the purchases. Check that they use the same identifiers.")
