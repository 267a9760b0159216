"""Amounts in several currencies cannot be added until the user says how."""

import numpy as np

from couponsim.retail.logs.columns import FEW_VALUES, Column, columns_to_judge
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.words import CURRENCIES
from scenarios.files.labels import plain
from sim.errors import InputError, shown

_SURELY_CURRENCIES = frozenset(["usd", "eur", "gbp"])  # unlike "pen" and "try"


def in_one_currency(orders: Entries, options: LogOptions, notes: Notes) -> Entries:
    """The currency that has no `rate` is the one that all amounts end up in."""
    assert orders.amounts is not None
    rates = {plain(currency): factor for currency, factor in options.rate.items()}
    columns = [column for column in columns_to_judge(orders, options) if _has_currencies(column)]
    if rates and not columns:
        raise InputError("it has no column of currencies, so the rates cannot apply.", "--rate", orders.table.source)
    mixed = [column for column in columns if len(set(map(plain, column.values(~column.is_blank)))) > 1]
    if rates and len(mixed) > 1:
        problem = f"and so has {shown(mixed[0].heading)}."
        mixed[1].stop(~mixed[1].is_blank, problem, "Give --ignore for the one that the amounts are not in.")
    for column in (mixed or columns)[:1]:
        column.use()
        currencies = np.array([plain(value) for value in column.values()])
        is_base = ~column.is_blank & ~np.isin(currencies, list(rates))
        if np.unique(currencies[is_base]).size > 1:
            other = column.values(is_base)[-1]
            advice = f"Give what a unit of each but one is worth, as in --rate {other}=FACTOR, or keep one with "
            column.stop(
                is_base,
                "and amounts in several currencies cannot be added.",
                f"{advice}{column.where(currencies == currencies[is_base][0])}.",
            )
        is_unstated = column.rows(column.is_blank) & (np.abs(orders.amounts) > 0)
        if mixed and is_unstated.any() and not column.is_vouched_for:
            advice = f"Fill them in, or leave those rows out with {column.where(column.is_blank, '!=')}."
            column.stop(column.is_blank, "so it is not clear which currency some amounts are in.", advice)
        if is_base.any():
            notes.say("Outcomes", f"{orders.table.source}: amounts are in {shown(column.values(is_base)[0])}.")
        for currency, factor in rates.items():
            if (rows := column.rows(currencies == currency)).any():
                reason = f"{column.whose(currencies == currency)}, at a rate of {factor:g}"
                orders.change_amounts(rows, orders.amounts[rows] * factor, reason)
    return orders


def _has_currencies(column: Column) -> bool:
    if not 0 < np.count_nonzero(~column.is_blank) <= FEW_VALUES:
        return False
    values = [value.casefold() for value in column.values(~column.is_blank)]
    is_mostly_known = np.mean([value in CURRENCIES for value in values]) > 0.5
    are_codes = all(len(value) == 3 for value in values) and not _SURELY_CURRENCIES.isdisjoint(values)
    return bool(is_mostly_known or are_codes or column.heading_has(r"(currency|währung|devise)( (iso )?code| id)?$"))
