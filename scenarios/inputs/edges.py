"""A table with a row for each friendship."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from scenarios.files.headings import ColumnSearch, MissingColumnError, UnclearColumnError
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.options import ReadOptions
from scenarios.files.reader import check_filled, check_sheets, read_table
from sim.arrays import Integers
from sim.errors import InputError, shown
from sim.networks.edge_list import EdgeList, is_graph

log = logging.getLogger("couponsim")

_ENDS = ("customer", "friend")
_NO_HEADINGS = ("column 1", "column 2")  # what a table that came with none is saved under
_NAME_THEM = """name the two columns, as in --set "network.columns=['referrer', 'referred']"."""
_A_COMMENT = "^[#%]( |$)"  # an order's number, such as #1001, has no space
_A_GROUP = re.compile(r"(household|family|group|team|segment)[ _-]?(id|no|number|name)?", re.IGNORECASE)
_COLUMNS = ColumnSearch(
    required=[[end] for end in _ENDS],
    usual={
        "customer": [["customerid", "userid", "user", "referrer", "referreremail", "referrerid"], ["source"], ["from"]],
        "friend": [["friendid", "referred", "referredemail", "referredid"], ["target"], ["to"]],
    },
    bare=_ENDS,
    kind="the edge list",
    further=lambda heading: 0,
)


@dataclass(frozen=True, eq=False)
class EdgeTable:
    """It is read and saved as a consumer table is."""

    SAVED_AS = "edges"

    edges: EdgeList

    @classmethod
    def read(cls, origin: Any, options: ReadOptions, columns: Sequence[str] = ()) -> "EdgeTable":
        """`origin` is a path, a DataFrame or a NetworkX graph. `columns` are the headings of the two ends."""
        if is_graph(origin):
            return cls(EdgeList.of_graph(origin))
        named = {end: [heading] for end, heading in zip(_ENDS, columns, strict=False)}
        try:
            table = check_filled(
                read_table(origin, replace(_COLUMNS, named=named, bare=()) if named else _COLUMNS, options)
            )
        except (MissingColumnError, UnclearColumnError) as error:
            if named:
                raise
            problem = "it is not clear which two columns have the customers. Cells are parted by , ; | or a tab."
            raise InputError(f"{problem} Keep only those, or {_NAME_THEM}", source=error.source) from None
        check_sheets([table], options)
        if table.further and not named:
            others = shown(list(table.further.values()))
            words = "%s: every row counts as one friendship, whatever it has under %s. If that is right, %s"
            log.warning(words, table.source, others, _NAME_THEM)
        for end in _ENDS:
            refuse_damaged(table, end)
        spellings = [table.spellings(end) for end in _ENDS]
        names = pc.unique(pa.concat_arrays(spellings))
        places = (pc.index_in(own, names).to_numpy() for own in spellings)
        ends = np.stack([place[table.texts[end].codes] for place, end in zip(places, _ENDS, strict=True)])
        has_no_headings = table.found["customer"].heading in ("", _NO_HEADINGS[0])
        headings = [table.found[end].heading for end in _ENDS]
        if has_no_headings:
            names, ends = _without_leading_comments(names, ends)
            headings = names.take(ends[:, 0]).to_pylist()
        if not named:
            _refuse_memberships(headings, table.source)
        return cls(EdgeList(names, ends, table.source, may_have_headings=has_no_headings))

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return {"names": self.edges.names.to_numpy(zero_copy_only=False), "ends": self.edges.ends.ravel()}

    def save(self, path: Path) -> None:
        headings = _NO_HEADINGS if self.edges.may_have_headings else _ENDS
        with path.open("wb") as file:
            pq.write_table(pa.table([self.edges.names.take(end) for end in self.edges.ends], list(headings)), file)


def _without_leading_comments(names: Any, ends: Integers) -> tuple[Any, Integers]:
    """Published networks begin with some. Their words would count as customers."""
    is_comment = np.asarray(pc.match_substring_regex(names, _A_COMMENT))
    if not (comments := int(is_comment[ends[0]].argmin())):
        return names, ends
    ends = ends[:, comments:]
    is_used = np.zeros(len(names), bool)
    is_used[ends] = True
    return names.filter(pa.array(is_used)), (np.cumsum(is_used, dtype=np.int32) - 1)[ends]


def _refuse_memberships(headings: Sequence[str], source: str) -> None:
    """Household 7 would be taken for customer 7."""
    for heading in filter(_A_GROUP.fullmatch, headings):
        problem = f"{shown(heading)} names a group, and an edge list has two customers in each row."
        raise InputError(f"{problem} List the pairs of members. If these are customers, {_NAME_THEM}", source=source)
