"""A table with a row for each consumer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.files.headings import ColumnSearch
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.numbers import numbers
from scenarios.files.options import ReadOptions
from scenarios.files.reader import Origin, check_filled, check_sheets, read_table
from scenarios.files.table import Table
from scenarios.inputs.further_columns import FurtherColumns
from sim import limits
from sim.arrays import Floats, Integers
from sim.consumers.chains import Chain
from sim.consumers.population import spread_over
from sim.consumers.segments import Assumptions, Segment
from sim.errors import InputError

_CHANCES = ("become_alerted", "stay_alerted", "initial_alerted")
_COLUMNS = ColumnSearch(
    required=[["customer"], ["become_alerted"], ["stay_alerted"]],
    optional=["segment", "initial_alerted"],
    amounts=_CHANCES,
)


@dataclass(frozen=True, eq=False)
class ConsumerTable:
    """Checked columns, sorted by segment and customer so that the file's order changes no result."""

    SAVED_AS = "consumers"

    columns: dict[str, NDArray[Any]]

    @classmethod
    def read(cls, origin: Origin, options: ReadOptions) -> "ConsumerTable":
        further = FurtherColumns()
        table = check_filled(read_table(origin, _COLUMNS, options, watch=further.watch))
        check_sheets([table], options)
        refuse_damaged(table)
        customer, customers = _labels(table, "customer")
        if len(customers) < customer.size:
            repeat = int(np.argmax(pd.Series(customer).duplicated()))
            _, first = table.place(np.argmax(customer == customer[repeat]))
            table.refuse("customer", repeat, f"is also in {first}. Keep one row for each customer.")
        columns = {"customer": customers[customer]} | {
            one: _probabilities(table, one) for one in _CHANCES if one in table
        }
        segment = np.zeros_like(customer)
        if "segment" in table:
            segment, names = _labels(table, "segment", fold=True)
            if len(names) > limits.SEGMENTS:
                problem = f"{len(names):,} segments are too many. Use at most {limits.SEGMENTS:,}."
                raise InputError(problem, "column segment", table.source)
            columns["segment"] = names[segment]
        columns = columns | further.columns(table)
        order = np.lexsort((customer, segment))
        return cls({name: column[order] for name, column in columns.items()})

    def segments(self, name: str, stated: Assumptions, attributes: Mapping[str, Any]) -> list[Segment]:
        """A segment for each name in the `segment` column, or one called `name`. `attributes` add to the table's."""
        further = [heading for heading in self.columns if heading not in _COLUMNS.names]
        for heading in attributes.keys() & further:
            raise InputError("the file gives this. Remove the key, or the column.", f"attributes.{heading}")
        names = self.columns.get("segment")
        segments = []
        for start, stop in self._rows_by_segment():
            own = {key: column[start:stop] for key, column in self.columns.items()}
            alerted = own.get("initial_alerted")
            segment = Segment(
                name if names is None else names[start],
                stop - start,
                Chain(own["become_alerted"], own["stay_alerted"]),
                stated.after,
                stated.initial if alerted is None else np.stack([1 - alerted, alerted]),
                stated.costs,
                own["customer"],
                attributes={heading: own[heading] for heading in further} | dict(attributes),
            )
            segments.append(segment)
        return segments

    def sampled(self, share: float) -> "ConsumerTable":
        parts = (spread_over(start, stop, math.ceil(share * (stop - start))) for start, stop in self._rows_by_segment())
        rows = np.concatenate(list(parts))
        return ConsumerTable({name: column[rows] for name, column in self.columns.items()})

    def _rows_by_segment(self) -> list[tuple[int, int]]:
        names = self.columns.get("segment")
        changes = [] if names is None else (np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()
        return list(pairwise([0, *changes, len(self.columns["customer"])]))

    def save(self, path: Path) -> None:
        path.write_bytes(pd.DataFrame(self.columns).to_parquet(index=False))


def _labels(table: Table, column: str, *, fold: bool = False) -> tuple[Integers, NDArray[Any]]:
    """Each row's place among the sorted labels, and those."""
    place, labels = table.labels(column, fold=fold)
    table.refuse_text(column, np.array([not label for label in labels])[place], "needs a value.")
    return place[table.texts[column].codes], np.array(labels, dtype=object)


def _probabilities(table: Table, column: str) -> Floats:
    values = numbers(table, column, at_most_one=True)
    wrong = ~((values >= 0) & (values <= 1))
    if wrong.any():
        hint = "Use a number from 0 to 1, or a percentage with its sign, as in 20%."
        table.refuse(column, int(np.argmax(wrong)), f"is not a probability. {hint}")
    return values
