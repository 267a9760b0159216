"""Which consumer each name in an edge list stands for. Names are Arrow strings."""

import logging
from typing import Any, NamedTuple

import numpy as np

from sim.arrays import Integers
from sim.errors import InputError
from sim.luck import Luck

UNKNOWN = -1
NOBODY = -2  # an empty cell, beside a customer who has no friend

_WORDS_FOR_NOBODY = ("na", "n/a", "nan", "<na>", "null", "\\n", "none", "-", "-1")
_A_NUMBER = "^(0|[1-9][0-9]{0,8})$"


class Guess(NamedTuple):
    level: int  # of its message
    words: str


class Placed(NamedTuple):
    rows: Integers  # by name
    guess: Guess | None


def by_identifier(names: Any, customers: Any) -> Integers:
    """The very same spelling comes first. Then an address may be in another case, and a number may end in .0.

    A word such as NULL stands for an empty cell, unless a customer has that identifier.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    rows = np.array(pc.fill_null(pc.index_in(names, customers), UNKNOWN))
    rows[np.asarray(pc.equal(names, ""))] = NOBODY
    if (is_unknown := rows == UNKNOWN).any():
        others = _plain(pc.filter(names, is_unknown))
        is_nobody = pc.is_in(pc.utf8_lower(others), pa.array(_WORDS_FOR_NOBODY))
        rows[is_unknown] = pc.if_else(is_nobody, NOBODY, pc.fill_null(pc.index_in(others, _plain(customers)), UNKNOWN))
    return rows


def _plain(names: Any) -> Any:
    import pyarrow.compute as pc

    lowered = pc.if_else(pc.match_substring(names, "@"), pc.utf8_lower(names), names)
    return pc.replace_substring_regex(lowered, r"^(-?[0-9]+)\.0$", r"\1")


def among_drawn(names: Any, size: int, seed: int) -> Placed:
    """Drawn consumers are nobody in particular. Numbers count through them, and other names get one by lot."""
    import pyarrow.compute as pc

    if not len(names):
        return Placed(np.zeros(0, int), None)
    names = _plain(names)
    if pc.all(pc.match_substring_regex(names, _A_NUMBER)).as_py():
        numbers = pc.cast(names, "int32").to_numpy()
        first = min(int(numbers.min()), 1)
        if numbers.max() - first < size:
            words = f"took its numbers for the consumers in order, from {first}."
            return Placed(numbers - first, Guess(logging.INFO, words))
    people = pc.unique(names).sort()
    if len(people) > size:
        problem = f"it names {len(people):,} customers, and the scenario draws only {size:,} consumers."
        raise InputError(f"{problem} Give its segments that many `consumers`.")
    lots = np.argsort(Luck(seed, 0, "network/places").draw(np.arange(size, dtype=np.uint64)))
    words = (
        f"it names none of the scenario's consumers, who are drawn. So its {len(people):,} customers were given to "
        f"the {size:,} consumers by lot, and only the shape of the network is yours."
    )
    return Placed(lots[pc.index_in(names, people).to_numpy()], Guess(logging.WARNING, words))


def looks_like_headings(names: Any, first_row: Any, other_rows: Integers) -> bool:
    """Where no customer is known: neither cell occurs again, and both are plain words, or stand above mere numbers."""
    import pyarrow.compute as pc

    if np.isin(first_row, other_rows).any():
        return False
    is_number = np.asarray(pc.match_substring_regex(_plain(names), f"{_A_NUMBER}|^$"))
    is_a_word = np.asarray(pc.match_substring_regex(names.take(first_row), "^[^0-9@]*$"))
    return bool(is_a_word.all() or (other_rows.size and is_number[other_rows].all() and not is_number[first_row].any()))
