"""`check`: how a log is read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from couponsim.commands.log_arguments import reads_a_log
from couponsim.commands.strictness import strictness
from couponsim.retail.logs import reading as logs
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.summary import accounts, as_tables, summary
from scenarios import progress as meter
from scenarios.files.content import user_path
from scenarios.files.reader import Origins, as_origins
from scenarios.files.writing import check_target, write_table


@dataclass(frozen=True)
class Check:
    """`summary` has the lines under each topic: columns, calendar, offers, customers, outcomes and rows left out."""

    summary: dict[str, list[str]]
    warnings: list[str]
    _log: logs.OfferLog = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each customer and period: `customer`, `period`, `offer` and the outcome."""
        table: pd.DataFrame = pa.concat_tables(as_tables(self._log)).to_pandas()
        return table

    @property
    def accounts(self) -> pd.DataFrame:
        """For each `table`, the `rows` and `amount` that were used, and those left out for each other `reason`."""
        return accounts(self._log)


@reads_a_log
def check(
    log: Origins,
    *,
    out: str | Path | None = None,
    strict: bool = False,
    purchases: Origins | None = None,
    progress: bool = False,
    **how_to_read: Any,
) -> Check:
    """Show how a log is read, without fitting anything.

    Args:
        out: A .csv, .xlsx or .parquet file to write the log to, as it was read.
        strict: Whether any warning is an InputError, with nothing written.

    Returns:
        The `summary` by topic, any `warnings`, and the `table` with a row for each customer and period.

    Example:
        >>> couponsim.check("sends.csv", purchases="orders.csv", targeted=["*picked*"]).table  # doctest: +SKIP
    """
    options = LogOptions.of(**how_to_read)
    if out is not None:
        inputs = [*as_origins(log), *as_origins(purchases), *options.exclude, *options.audience]
        check_target(user_path(out), "a log that `check` wrote", ["customer", "period", "offer"], inputs)
    with strictness(is_strict=strict) as watch:
        with meter.progress("Reading", logs.STEPS, show=progress) as advance:
            read = logs.read_log(log, purchases, options, advance=advance, keeps_unmailed=True)
        read.notes.publish(notices=False)
        if out is not None:
            # An earlier output cannot be told from a log of the user's own with the same headings.
            write_table(as_tables(read), user_path(out), keeps_earlier=True, approve=watch.stop_if_warned)
    return Check(summary(read), read.notes.warnings, read)
