"""A table with a row for each friendship."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from scenarios.files.headings import ColumnSearch
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.options import ReadOptions
from scenarios.files.reader import check_filled, check_sheets, read_table
from sim.errors import shown
from sim.networks.edge_list import EdgeList, is_graph

log = logging.getLogger("couponsim")

_ENDS = ("customer", "friend")
_NO_HEADINGS = ("column 1", "column 2")  # what a table that came with none is saved under
_COLUMNS = ColumnSearch(
    required=[[end] for end in _ENDS],
    usual={
        "customer": [["source", "from", "referrer", "customerid", "userid", "user"]],
        "friend": [["target", "to", "referred", "friendid"]],
    },
    bare=_ENDS,
    kind="the edge list",
    advice="A table with only two columns may have any headings, or none.",
    further=lambda heading: 0,
)


@dataclass(frozen=True, eq=False)
class EdgeTable:
    """It is read and saved as a consumer table is."""

    SAVED_AS = "edges"

    edges: EdgeList

    @classmethod
    def read(cls, origin: Any, options: ReadOptions) -> "EdgeTable":
        """`origin` is a path, a DataFrame or a NetworkX graph."""
        if is_graph(origin):
            return cls(EdgeList.of_graph(origin))
        table = check_filled(read_table(origin, _COLUMNS, options))
        check_sheets([table], options)
        if table.further:
            others = shown(list(table.further.values()))
            log.warning("%s: every row counts as one friendship, whatever it has under %s.", table.source, others)
        for end in _ENDS:
            refuse_damaged(table, end)
        spellings = [table.spellings(end) for end in _ENDS]
        names = pc.unique(pa.concat_arrays(spellings))
        places = (pc.index_in(own, names).to_numpy() for own in spellings)
        ends = np.stack([place[table.texts[end].codes] for place, end in zip(places, _ENDS, strict=True)])
        has_no_headings = table.found["customer"].heading in ("", _NO_HEADINGS[0])
        return cls(EdgeList(names, ends, table.source, may_have_headings=has_no_headings))

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return {"names": self.edges.names.to_numpy(zero_copy_only=False), "ends": self.edges.ends.ravel()}

    def save(self, path: Path) -> None:
        headings = _NO_HEADINGS if self.edges.may_have_headings else _ENDS
        with path.open("wb") as file:
            pq.write_table(pa.table([self.edges.names.take(end) for end in self.edges.ends], list(headings)), file)
