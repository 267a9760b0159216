"""Reads a table of people beside the log: an audience, or exclusions."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs import headings
from couponsim.retail.logs.accounts import Account, Export
from couponsim.retail.logs.columns import columns_to_judge, most_values
from couponsim.retail.logs.consent import meanings_of
from couponsim.retail.logs.customers import identifiers
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.words import Meaning
from scenarios.files.headings import ColumnSearch
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.reader import Origin, read_table
from scenarios.files.table import Table
from scenarios.wording import counted
from sim.errors import InputError, shown


def read_people(origins: Sequence[Origin], flag: str, log: Table, given: LogOptions, options: LogOptions) -> Table:
    """`flag` is "audience" or "exclude". The column of customers must be of the same kind as the `log`'s."""
    share_of_addresses = float(log.matches("customer", "@").mean())
    search = ColumnSearch(
        required=[["customer"]],
        remembered={"customer": [log.found["customer"].heading, *_named_customers(log)]},
        usual={"customer": [*headings.of_customers(by_email=share_of_addresses > 0.5), ["id"]]},
        further=partial(most_values, options=options),
        kind="the audience" if flag == "audience" else "the exclusions",
        advice="Or keep only that column.",
        bare=["customer"],
    )
    usual = ReadOptions(encoding=log.options.encoding or log.usual.encoding)
    try:
        table = read_table(origins, search, ReadOptions(), usual)
    except InputError as error:
        if getattr(given, flag):
            raise
        advice = f"The scenario remembers this table. Give today's with --{flag}, or take `{flag}` out of [fit]."
        raise InputError(f"{error} {advice}") from None
    refuse_damaged(table)
    has_addresses = table.matches("customer", "@").any()
    if table.matches("customer", ".").any() and share_of_addresses == (0 if has_addresses else 1):
        problem = f"is not of the same kind as the log's customers, such as {log.cell('customer', 0)}."
        table.refuse("customer", table.size - 1, f"{problem} Give a table with the log's identifiers.")
    return table


def _named_customers(log: Table) -> list[str]:
    return [heading for own in (log.options, log.usual) for heading in as_list(own.headings.get("customer"))]


def read_exclusions(log: Table, given: LogOptions, options: LogOptions, usual: LogOptions, notes: Notes) -> Any:
    """The identifiers, as an Arrow array."""
    if dropped := given.exclude and [one for one in usual.exclude if one not in given.as_keys().get("exclude", ())]:
        notes.warn(
            f"--exclude takes the place of {dropped[0]}, which the scenario remembers. To keep that out too, give both."
        )
    found = [pa.array([], pa.string())]
    for origin in options.exclude:
        table = read_people([origin], "exclude", log, given, options)
        found.append(pc.filter(identifiers(table, notes), table.matches("customer", ".")))
        if not len(found[-1]):
            notes.say("Customers", f"{table.source} names no customer, so it excludes nobody.")
        elif heading := table.found["customer"].heading:
            notes.say("Columns", f"{table.source}: took {shown(heading)} as the customers to exclude.")
        _warn_of_subscribers(table, options, notes)
    return pc.unique(pa.concat_arrays(found))


def _warn_of_subscribers(table: Table, options: LogOptions, notes: Notes) -> None:
    """Staff may all be subscribers. A mix with opt-outs looks like the mailer's whole list."""
    for column in columns_to_judge(Export(table, Account.of(table, "exclusions")), options):
        meanings = meanings_of(column)
        is_consent = meanings == Meaning.CONSENT
        if column.share_of_rows(is_consent) > 0.5 and Meaning.OPT_OUT in meanings:
            entries = counted(column.rows(is_consent).sum(), "entry", "entries")
            notes.warn(
                f"{table.source}: {entries} to exclude say {column.quoted(is_consent)}, and are excluded all the same. "
                "If this is the list of all members, give it as --audience."
            )
            return
