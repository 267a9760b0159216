"""Reads a log's one or two tables, and settles which column is which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from couponsim.retail.logs import headings
from couponsim.retail.logs.dates import without_time_of_day
from couponsim.retail.logs.leftovers import without_leftovers
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.opt_outs import OPT_OUT_COLUMNS
from couponsim.retail.logs.options import AMOUNTS, OUTCOMES, LogOptions
from couponsim.retail.logs.repeats import RowSample
from scenarios.files.columns import AmountColumn
from scenarios.files.headings import BY_ITS_NAME, NAMED, USUAL, ColumnSearch, Found, UnclearColumnError
from scenarios.files.identifiers import refuse_errors
from scenarios.files.labels import plain
from scenarios.files.numbers import numbers
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.reader import Origins, as_origins, check_filled, check_sheets, read_table
from scenarios.files.table import Table
from scenarios.wording import counted, listed
from sim.errors import InputError, check_choice, shown

_UNDONE = r"cancel|refund|void|fail|declin|charge.?back"
# A plain `status` may be the customer's, and "returning" is then no return. Arrow's patterns cannot look ahead.
_RETURNED_BY_COLUMN = dict.fromkeys(headings.ORDER_STATUSES, "return") | {"status": r"return($|[^i]|i[^n]|in[^g])"}
_IN_ANY_TABLE = ["segment", "status", *OPT_OUT_COLUMNS]
_ONE_TABLE = ColumnSearch(
    required=[["customer"], ["period"], ["offer"], OUTCOMES],
    optional=_IN_ANY_TABLE,
    amounts=AMOUNTS,
    usual=headings.OF_ONE_TABLE,
    advice="If sends and purchases are two tables, give the sends and add --purchases.",
)
_SENDS = ColumnSearch(
    required=[["customer"], ["period"], ["offer"]],
    optional=["end", "response", *_IN_ANY_TABLE],
    usual=headings.OF_SENDS,
    kind="the sends",
    advice="The sends come first, and the purchases after --purchases.",
)
_PURCHASES = ColumnSearch(
    required=[["customer"], ["period"], ["spend", "cost", "price", "response"]],
    optional=["quantity", *headings.ORDER_STATUSES, *_IN_ANY_TABLE],
    amounts=[*AMOUNTS, "price", "quantity"],
    usual=headings.OF_PURCHASES,
    kind="the purchases",
)


@dataclass(frozen=True)
class Exports:
    """`tables` is the sends and then the purchases, or one table that is both."""

    tables: list[Table]
    outcome: str

    @classmethod
    def read(
        cls,
        log: Origins,
        purchases: Origins | None,
        given: LogOptions,
        usual: LogOptions,
        wanted: Sequence[str],
        notes: Notes,
    ) -> "Exports":
        """`wanted` are the outcomes that a scenario can use, best first. With none, the log must have a clear one."""
        if not as_origins(log):
            raise InputError("no file is given. Give at least one.", "log")
        reader = _Reader(given.reading, usual.reading, notes)
        bought = as_origins(purchases)
        tables = reader.both(log, bought) if bought else [reader.table(log, _ONE_TABLE)]
        check_sheets(tables, given.reading)
        _check_named(tables, given.reading)
        tables[-1] = _priced(tables[-1], notes)
        outcome = _outcome(tables, given, usual, wanted, notes)
        for table in tables:
            _say_guesses(table, outcome, notes)
        return cls(tables if len(tables) == 2 else _unstacked(tables[0], outcome, notes), outcome)


@dataclass(frozen=True)
class _Reader:
    options: ReadOptions
    usual: ReadOptions
    notes: Notes

    def table(self, origins: Origins, search: ColumnSearch, by_email: bool | None = None) -> Table:
        order = -1 if search is _PURCHASES else 1  # of two headings for one column, the second is the purchases'
        named, remembered = (
            {name: as_list(given)[::order] for name, given in options.headings.items()}
            for options in (self.options, self.usual)
        )
        own = replace(
            search,
            named={name: given for name, given in named.items() if name in search.names},
            remembered=remembered,
            usual={**search.usual, "customer": headings.of_customers(by_email=by_email)},
            needs_named=search is _ONE_TABLE,
            has_flags=True,
        )
        sample, shorten = RowSample(), dict.fromkeys(("period", "end"), without_time_of_day)
        table = check_filled(read_table(origins, own, self.options, self.usual, shorten=shorten, watch=sample.add))
        spellings, table = table.texts["customer"].texts, without_leftovers(table, self.notes)
        sample.warn_of_repeats(table, spellings, self.notes)
        if "offer" in table:
            refuse_errors(table, "offer")
        else:
            _warn_of_undone_orders(table, self.notes)
        return table

    def both(self, log: Origins, purchases: Origins) -> list[Table]:
        try:
            sends = self.table(log, _SENDS)
        except UnclearColumnError:
            bought = self.table(purchases, _PURCHASES)
            return [self.table(log, _SENDS, headings.is_email(bought.found["customer"].heading)), bought]
        return [sends, self.table(purchases, _PURCHASES, headings.is_email(sends.found["customer"].heading))]


def _check_named(tables: Sequence[Table], options: ReadOptions) -> None:
    """No heading that the user named may go unread."""
    for name, given in options.headings.items():
        read = [plain(table.found[name].heading) for table in tables if name in table]
        for heading in (one for one in as_list(given) if plain(one) not in read):
            if name == "end" and len(tables) == 1:
                raise InputError("it says when a send ends, which needs the purchases apart. Add --purchases.", "--end")
            where = "the purchases" if name in AMOUNTS else listed([table.source for table in tables])
            raise InputError(f"{shown(heading)} is not the heading of this column in {where}. Check it.", f"--{name}")


def _warn_of_undone_orders(purchases: Table, notes: Notes) -> None:
    """They are kept, since a shop may book a refund as a row of its own, and only the shop knows which it does."""
    undone = {
        column: purchases.rows_with(column, purchases.matches(column, f"{_UNDONE}|{returned}"))
        for column, returned in _RETURNED_BY_COLUMN.items()
        if column in purchases
    }
    if (is_undone := np.any([*undone.values()], axis=0)).any():
        first, rows = np.argmax(is_undone), counted(np.count_nonzero(is_undone), "row")
        status = purchases.cell(next(column for column, own in undone.items() if own[first]), first)
        notes.warn(
            f"{purchases.where(first)}: {status} sounds like an order that was not kept. "
            f"The amounts of {rows} of that kind count as they stand. If they were never paid, remove the rows."
        )


def _priced(table: Table, notes: Notes) -> Table:
    """Line items that have no amount of their own."""
    if "price" not in table or "spend" in table or ("cost" in table and table.found["cost"].how == NAMED):
        return table
    spend, heading = numbers(table, "price"), table.found["price"].heading
    if "quantity" in table:
        spend *= numbers(table, "quantity")
        heading += f" × {table.found['quantity'].heading}"
    else:
        notes.warn(
            f"{table.source} has no column of quantities, so each row's spend is its {shown(heading)}. If it has one, "
            "head it quantity."
        )
    amounts = {"spend": AmountColumn(spend, None, None, has_points=True, point_is_decimal=True)}
    found = {name: one for name, one in table.found.items() if name not in table.amounts}
    return replace(table, amounts=amounts, found=found | {"spend": Found(-1, heading, USUAL)})


def _outcome(tables: Sequence[Table], given: LogOptions, usual: LogOptions, wanted: Sequence[str], notes: Notes) -> str:
    found = {name: table.found[name] for table in tables for name in OUTCOMES if name in table}
    if given.outcome:
        return check_choice(given.outcome, found, "column", "--outcome")
    named_amounts = [name for name in AMOUNTS if name in found and found[name].how == NAMED]
    if named_amounts and not set(wanted) & set(AMOUNTS):  # a scenario of responses can be measured by an amount too
        found, wanted = {name: found[name] for name in named_amounts}, ()
    usable = [name for name in wanted if name in found] or list(found)
    named = [name for name in usable if found[name].how == NAMED]
    if named:
        usable = named
    elif usual.outcome in usable:
        usable = [usual.outcome]
    elif len(tables) == 2:  # among purchases, a cost is the shop's own
        usable = sorted(usable, key=lambda name: (name not in tables[1], name != "spend"))[:1]
    surest = min(found[name].how for name in usable)
    outcome, *rivals = (name for name in usable if found[name].how == surest)
    if "spend" in rivals and not wanted:
        problem = f"it has the columns {listed([outcome, *rivals])}. Say which counts with --outcome."
        raise InputError(problem, source=tables[-1].source)
    if outcome == "cost" and "spend" in found and surest == BY_ITS_NAME < found["spend"].how:
        cost, spend = (shown(found[name].heading) for name in AMOUNTS)
        notes.warn(f"The outcome is read from {cost}, and {spend} is ignored. If that is wrong, give --spend {spend}.")
    elif len(found) > 1 and (outcome == "response" if wanted else not named):
        notes.say("Columns", f"The outcome is the {outcome}. For another, use --outcome.")
    return outcome


def _say_guesses(table: Table, outcome: str, notes: Notes) -> None:
    read = [name for name in table.found if name == outcome or name not in table.amounts]
    guesses = [f"{shown(table.found[name].heading)} as the {name}" for name in read if table.found[name].how >= USUAL]
    if guesses:
        notes.say("Columns", f"{table.source}: took {listed(guesses)}. Flags such as --customer name other columns.")


def _unstacked(table: Table, outcome: str, notes: Notes) -> list[Table]:
    """Sends and purchases that were put one under the other are taken apart again."""
    is_blank = np.asarray(table.trimmed("offer").to_numpy(zero_copy_only=False) == "")
    if outcome not in AMOUNTS or not is_blank.any() or is_blank.all():
        return [table]
    has_offer, amounts = ~table.rows_with("offer", is_blank), numbers(table, outcome)
    has_amount = (amounts > 0) | (amounts < 0)
    if not has_amount.any() or (has_offer & has_amount).any():
        return [table]
    purchases = counted(int(has_amount.sum()), "row")
    notes.say(
        "Columns", f"Only rows with no offer have a {outcome}. Those {purchases} are purchases, and the rest sends."
    )
    return [
        table.without(has_amount).without_columns(*AMOUNTS),
        table.without(~has_amount).without_columns("offer", "response"),
    ]
