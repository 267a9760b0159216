"""Reads a table from a file of any format, or from a DataFrame."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from scenarios.files import delimited, workbooks
from scenarios.files.content import read_bytes, user_path
from scenarios.files.headings import Wanted
from scenarios.files.table import LARGEST_FILE, ReadOptions, Table
from sim.errors import InputError, located


def read_table(
    origin: str | Path | pd.DataFrame,
    required: Sequence[Sequence[str]],
    optional: Sequence[str],
    options: ReadOptions,
    remembered: Mapping[str, str] | None = None,
) -> Table:
    """A file's format is told by its content, since files are often misnamed."""
    wanted, source = (
        Wanted(required, optional, options.headings, remembered or {}),
        str(origin) if isinstance(origin, str | Path) else "the table",
    )
    with located(source=source):
        if isinstance(origin, str | Path):
            content = read_bytes(user_path(origin), LARGEST_FILE)
            if content.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError("this is an old or a locked Excel file. Save it as xlsx or CSV, with no password.")
            if content.startswith((b"\x1f\x8b", b"%PDF")):
                raise InputError("this is a compressed file or a PDF. Give a CSV, TSV, xlsx or Parquet file.")
            readers = {b"PAR1": workbooks.read_parquet, b"PK\x03\x04": workbooks.read_xlsx}
            table = readers.get(content[:4], delimited.read_delimited)(content, source, wanted, options)
        else:
            table = workbooks.read_frame(origin, source, wanted, options)
        if not table.rows.size:
            raise InputError("it has headings and no rows. Add the rows.")
        return table
