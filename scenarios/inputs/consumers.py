"""A table with a row for each consumer."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.files.numbers import numbers
from scenarios.files.reader import read_table
from scenarios.files.table import ReadOptions, Table
from sim import limits
from sim.arrays import Floats
from sim.consumers.chains import Chain
from sim.consumers.segments import Assumptions, Segment
from sim.errors import InputError

_REQUIRED = [["customer"], ["become_alerted"], ["stay_alerted"]]


@dataclass(frozen=True, eq=False)
class ConsumerTable:
    """Checked columns, sorted by segment and customer so that the file's order changes no result."""

    columns: dict[str, NDArray[Any]]

    @classmethod
    def read(cls, path: Path, options: ReadOptions) -> "ConsumerTable":
        table = read_table(path, _REQUIRED, ["segment", "initial_alerted"], options)
        customer, customers = table.labels("customer")
        if len(customers) < customer.size:
            repeat = int(np.argmax(pd.Series(customer).duplicated()))
            first = table.rows[np.argmax(customer == customer[repeat])]
            table.refuse("customer", repeat, f"is also in row {first}. Keep one row for each customer.")
        columns = {"customer": customers[customer]}
        for name in ("become_alerted", "stay_alerted", "initial_alerted"):
            if name in table.columns:
                columns[name] = _probabilities(table, name)
        segment = np.zeros_like(customer)
        if "segment" in table.columns:
            segment, names = table.labels("segment", fold=True)
            if len(names) > limits.SEGMENTS:
                problem = f"{len(names):,} segments are too many. Use at most {limits.SEGMENTS:,}."
                raise InputError(problem, "column segment", table.source)
            columns["segment"] = names[segment]
        order = np.lexsort((customer, segment))
        return cls({name: column[order] for name, column in columns.items()})

    def segments(self, name: str, stated: Assumptions) -> list[Segment]:
        """A segment for each name in the `segment` column, or one called `name`."""
        size, names = len(self.columns["customer"]), self.columns.get("segment")
        starts = [0] if names is None else [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()]
        segments = []
        for start, stop in zip(starts, [*starts[1:], size], strict=True):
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
            )
            segments.append(segment)
        return segments

    def save(self, path: Path) -> None:
        path.write_bytes(pd.DataFrame(self.columns).to_parquet(index=False))


def _probabilities(table: Table, column: str) -> Floats:
    codes, distinct = numbers(table, column, at_most_one=True)
    values = distinct[codes]
    wrong = ~((values >= 0) & (values <= 1))
    if wrong.any():
        hint = "Use a number from 0 to 1, or a percentage with its sign, as in 20%."
        table.refuse(column, int(np.argmax(wrong)), f"is not a probability. {hint}")
    return values
