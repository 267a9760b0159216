"""A log as it was read: in one screen of words, and as a table."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.cleaning import UNMAILED
from couponsim.retail.logs.customers import describe_exclusions, is_among
from couponsim.retail.logs.gaps import since_first_appearance
from couponsim.retail.logs.notes import Topic
from couponsim.retail.logs.reading import OfferLog, Source
from scenarios.files.columns import tally
from scenarios.files.headings import USUAL
from scenarios.files.labels import plain
from scenarios.wording import amount, counted, listed, percent, some_of
from sim.errors import shown

_CELLS_AT_ONCE = 2**20


def summary(log: OfferLog) -> dict[str, list[str]]:
    """The lines under each topic."""
    calendar = log.calendar
    counts = tally(log.offer.ravel(), NO_ROW + 1)
    shares = [f"{name} {percent(counts[n] / max(counts[:NO_ROW].sum(), 1))}" for n, name in enumerate(log.offers)]
    facts: dict[Topic, list[str]] = {
        "Columns": [text for source in log.sources if (text := _source(source, log.outcome))],
        "Calendar": [f"{counted(log.periods, 'period')}, from {calendar.name(0)} to {calendar.name(log.periods - 1)}."],
        "Offers": [f"Shares of customers' periods: {listed(shares)}."],
        "Customers": _customers(log),
        "Outcomes": _outcomes(log),
    }
    if not any(text.startswith(calendar.describe()) for _, text in log.notes.notices):
        facts["Calendar"].append(f"{calendar.describe()}.")
    lines = {
        topic: facts.get(topic, []) + [text for own, text in log.notes.notices if own == topic]
        for topic in get_args(Topic)
    }
    lines["Used"] = [account.balance() for account in log.notes.accounts]
    return {topic: own or ["Nothing."] for topic, own in lines.items()}


def _source(source: Source, outcome: str) -> str:
    sure = {
        name: one
        for name, one in source.columns.items()
        if one.how < USUAL and (name == outcome or name not in ("cost", "spend", "price", "quantity"))
    }
    columns = [
        name if plain(one.heading) == name else f"{shown(one.heading)} as the {name}" for name, one in sure.items()
    ]
    return f"{source.name} has {listed(columns)}." if columns else ""


def _customers(log: OfferLog) -> list[str]:
    examples = some_of(list(dict.fromkeys(log.customers[[0, -1]])))
    lines = [f"{counted(log.customers.size, 'customer')}, such as {examples}."]
    if log.segments and log.segments.names:
        lines.append(f"{counted(len(log.segments.names), 'segment')}: {some_of(log.segments.names, 8)}.")
    if len(exclusions := log.permissions.exclusions):
        lines.append(describe_exclusions(pa.array(log.customers, pa.string()), exclusions)[1])
    return lines


def _outcomes(log: OfferLog) -> list[str]:
    present = np.count_nonzero(since_first_appearance(log.offer != NO_ROW))
    if log.amount is not None:
        blocks = np.array_split(log.amount, log.amount.size // _CELLS_AT_ONCE + 1)
        sums = [((~np.isnan(own)).sum(), (own == 0).sum(), (own < 0).sum(), np.nansum(own)) for own in blocks]
        known, zeros, negative, total = np.sum(sums, axis=0)
        shape = f"zero in {percent(zeros / known)} of periods" if zeros else f"no zero {log.outcome} at all"
        below = f", and below zero in {percent(negative / known)}" if negative else ""
        line = f"Mean {log.outcome} {amount(total / max(known, 1))}; {shape}{below}."
    else:
        assert log.response is not None
        counts = tally(log.response.ravel() + 1, len(log.responses) + 1)[1:]
        known = counts.sum()
        shares = [f"{shown(name)} {percent(n / max(known, 1))}" for name, n in zip(log.responses, counts, strict=True)]
        line = f"The commonest responses: {listed(shares[:8]) or 'none'}."
    unknown = int(present - known)
    gaps = f"Gaps: {unknown:,} of the {present:,} periods since customers first appear have an unknown {log.outcome}."
    return [line, gaps if unknown else "No gaps since each customer first appears."]


def accounts(log: OfferLog) -> pd.DataFrame:
    """For each table: the rows and amount that were used, and those left out for each other reason."""
    rows = []
    for account in log.notes.accounts:
        rows.append((account.source, "used", account.rows_used, account.amount_used))
        rows += [(account.source, line.reason, line.rows, line.amount) for line in account.left_out]
    return pd.DataFrame(rows, columns=["table", "reason", "rows", "amount"])


def as_tables(log: OfferLog) -> Iterator[Any]:
    """Arrow tables with a row for each customer and period that is in the log. Read again, they give the same log."""
    calendar = log.calendar
    step = _CELLS_AT_ONCE // log.periods + 1
    starts = calendar.start(np.arange(log.periods))
    periods = pa.array([calendar.time(start) for start in starts] if calendar.is_dated else starts)
    names = pa.array(log.customers, pa.string())
    refusals = log.permissions.refusals
    flags = {
        "unsubscribed": is_among(names, refusals.opted_out) | is_among(names, refusals.without_consent),
        UNMAILED: np.asarray(pc.is_in(names, log.permissions.unmailed)),
    }
    for first in range(0, log.customers.size, step):
        own = slice(first, first + step)
        customer, period = cells = np.nonzero(log.offer[own] != NO_ROW)
        columns = {
            "customer": names[own].take(customer),
            "period": periods.take(period),
            "offer": pa.array(log.offers, pa.string()).take(log.offer[own][cells]),
        }
        if log.amount is not None:
            columns[log.outcome] = pa.array(_without_float_dust(log.amount[own][cells]), from_pandas=True)
        if log.response is not None:
            columns["response"] = pa.array([*log.responses, ""]).take(
                log.response[own][cells] % (len(log.responses) + 1)
            )
        if log.segments:
            segments = [*log.segments.names, ""]
            columns["segment"] = pa.array(segments).take(log.segments.of_customer[own][customer] % len(segments))
        for heading, flag in flags.items():
            if flag.any():
                columns[heading] = pa.array(["no", "yes"]).take(flag[own][customer].astype(int))
        yield pa.table(columns)


def _without_float_dust(amounts: Any) -> Any:
    """0.1 + 0.2 is written 0.3."""
    rounded = np.round(amounts, 6)
    return np.where(np.abs(rounded - amounts) <= 1e-12 * np.abs(amounts), rounded, amounts)
