"""Each customer's segment: the latest that the log gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from scenarios.files.columns import slices
from scenarios.files.table import Table
from scenarios.wording import counted
from sim.arrays import Integers
from sim.errors import shown

NO_SEGMENT = -1


@dataclass(frozen=True)
class Segments:
    names: list[str]
    of_customer: Integers  # a place among `names`, or NO_SEGMENT
    table: Table  # to refuse a name at its row; it has no other column


def find_segments(entries: Entries, customers: Any, notes: Notes) -> Segments:
    place, labels = entries.table.labels("segment", fold=True)
    _, time_rank = np.unique(entries.times.values, return_inverse=True)
    latest = np.full(len(customers), -1)
    least = np.full(len(customers), len(labels))
    most = latest.copy()
    for rows in slices(entries.table.size):
        label = entries.per_row("segment", place.astype(np.int64), rows)
        is_given = label >= (labels[0] == "")  # labels are sorted, so an empty one is number 0
        customer = entries.customer(rows)[is_given]
        label = label[is_given]
        time = entries.per_row("period", time_rank, rows)[is_given]
        # Time and label share one number, so that the maximum finds the latest time and keeps its label.
        np.maximum.at(latest, customer, time * len(labels) + label)
        np.minimum.at(least, customer, label)
        np.maximum.at(most, customer, label)
    if (changed := np.flatnonzero(least < most)).size:
        who = (
            f"{counted(changed.size, 'customer changes', 'customers change')} segment, "
            f"such as {shown(customers[changed[0]].as_py())}"
        )
        notes.say("Customers", f"{who}. The latest counts.")
    used, own = np.unique(latest[latest >= 0] % len(labels), return_inverse=True)
    of_customer = np.full(latest.size, NO_SEGMENT)
    of_customer[latest >= 0] = own
    others = [name for name in entries.table.found if name != "segment"]
    return Segments([labels[n] for n in used], of_customer, entries.table.without_columns(*others))
