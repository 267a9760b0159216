"""Puts a log's rows into customer × period cells."""

import datetime
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from couponsim.retail.fitting.keenness import REPLIES, UNSUBSCRIBED
from couponsim.retail.logs.entries import NO_END, Entries
from couponsim.retail.logs.extent import Extent
from couponsim.retail.logs.notes import Notes
from scenarios.files.columns import slices, tally
from scenarios.files.numbers import numbers
from scenarios.wording import counted
from sim.arrays import Codes, Flags, Floats, Integers

# What was sent in a cell. The offer numbered n is FIRST_OFFER + n, so the largest is the most personal.
NOTHING, BLANK, FIRST_OFFER = range(3)
_FOR_EVER = datetime.date(2090, 1, 1).toordinal()  # a later end is a way to say that there is none
_NO_SEND = np.iinfo(np.uint16).max
# Customers have send days of their own if this share of late sends is followed by one on the same day of the period.
_SAME_DAY_SHARE = 0.8


class Responses(NamedTuple):
    number: Integers  # customer × period: a place among `names`, or -1
    names: list[str]
    lost: list[str]  # those that gave way somewhere to another row of their cell


class Grids:
    """With `follows_sends`, a period opens for each customer on the day of their own send."""

    def __init__(self, sends: Entries, customers: int, extent: Extent, notes: Notes, *, follows_sends: bool) -> None:
        self._sends = sends
        self._calendar = extent.calendar
        self._notes = notes
        self._shape = (customers, extent.periods)
        self._follows_sends = follows_sends and sends.ends is None
        self._has_own_days = False

    def _cells(self, entries: Entries) -> Iterator[tuple[slice, Flags | slice, Integers]]:
        """Some rows, which of them fall in the log, and those rows' cells in a flat grid."""
        periods = self._shape[1]
        times = entries.times.values
        period_of = self._calendar.count(times)
        offset_of = self._calendar.offset(times)
        are_all_inside = period_of.min() >= 0 and period_of.max() < periods
        opens = None if entries is self._sends else self._opening_days
        for rows in slices(entries.table.size):
            first = entries.customer(rows) * periods
            period = entries.per_row("period", period_of, rows)
            if opens is not None:
                own = opens[first + period.clip(0, periods - 1)]
                period -= (entries.per_row("period", offset_of, rows) < own) & (own != _NO_SEND)
            inside = slice(None) if are_all_inside and opens is None else (period >= 0) & (period < periods)
            yield rows, inside, (first + period)[inside]

    @cached_property
    def _opening_days(self) -> Integers | None:
        """By cell, how far into the period its first send went out. None if all went out at the start."""
        offset_of = self._calendar.offset(self._sends.times.values).clip(max=_NO_SEND - 1).astype(np.uint16)
        if not (self._follows_sends and offset_of.any()):
            return None
        rule = "A purchase before a customer's send counts for their period before."
        self._notes.say("Calendar", f"Sends go out on different days. {rule}")
        opens = np.full(np.prod(self._shape), _NO_SEND, dtype=np.uint16)
        for rows, _, cells in self._cells(self._sends):
            np.minimum.at(opens, cells, self._sends.per_row("period", offset_of, rows))
        grid = opens.reshape(self._shape)
        earlier = grid[:10_000, :-1]
        later = grid[:10_000, 1:]
        is_late = (earlier > 0) & (earlier != _NO_SEND) & (later != _NO_SEND)
        self._has_own_days = is_late.sum() >= 5 and (earlier == later)[is_late].mean() >= _SAME_DAY_SHARE
        for period in range(1, self._shape[1]) if self._has_own_days else ():
            np.copyto(grid[:, period], grid[:, period - 1], where=grid[:, period] == _NO_SEND)
        return opens

    def cut_short(self, purchases: Entries) -> Flags:
        """By customer: whether their own last period runs on well past the last purchase of all."""
        if purchases is self._sends or self._opening_days is None or not self._has_own_days:
            return np.zeros(self._shape[0], dtype=bool)
        own = self._opening_days.reshape(self._shape)[:, -1].astype(int)
        start, end = self._calendar.start(np.array([-1, 0]) + self._shape[1])
        is_cut = (own > 0) & (own != _NO_SEND) & (3 * (end + own - 1 - purchases.times.values.max()) > end - start)
        if is_cut.any():
            who = counted(is_cut.sum(), "customer's", "customers'")
            text = f"The purchases end well before {who} last period does. That outcome counts as unknown."
            self._notes.say("Calendar", text)
        return np.asarray(is_cut)

    def sent(self, rank_of_text: Codes) -> Codes:
        grid = np.zeros(np.prod(self._shape), dtype=np.uint8)
        sends = self._sends
        for rows, _, cells in self._cells(sends):
            np.maximum.at(grid, cells, sends.per_row("offer", rank_of_text, rows))
        if sends.ends is not None:
            self._add_spans(grid, rank_of_text, self._last_days(sends.ends))
        elif merged := sends.table.size - np.count_nonzero(grid):
            added = "Amounts are added, and the" if sends.table.amounts else "The"
            text = (
                f"{counted(merged, 'row shares', 'rows share')} a customer and period with another. "
                f"{added} most personal offer counts."
            )
            if not sends.table.amounts and "response" not in sends.table and 4 * merged > sends.table.size:
                text += " To keep the sends apart, give --every a shorter period."
            self._notes.say("Offers", text)
        return grid.reshape(self._shape)

    def overtaken(self, sent: Codes, rank_of_text: Codes) -> float:
        sends = self._sends
        first_counted, first_other = np.full((2, sent.size), _NO_SEND, dtype=np.uint16)
        offset_of = self._calendar.offset(sends.times.values).clip(max=_NO_SEND - 1).astype(np.uint16)
        for rows, _, cells in self._cells(sends):
            counts = sends.per_row("offer", rank_of_text, rows) == sent.ravel()[cells]
            offsets = sends.per_row("period", offset_of, rows)
            np.minimum.at(first_counted, cells[counts], offsets[counts])
            np.minimum.at(first_other, cells[~counts], offsets[~counts])
        return float((first_other < first_counted).sum() / max((first_counted != _NO_SEND).sum(), 1))

    def latest_sends(self, is_offer: Flags, periods: int) -> Codes:
        """Customer × the last `periods`: the sends of an offer, which `is_offer` flags by distinct text.

        Rows with the same time and campaign are one send. So are a period's rows, if they are those of its purchases.
        """
        sends = self._sends
        first = max(self._shape[1] - periods, 0)
        found = [np.zeros((0, 3), np.int64)]
        for rows, _, cells in self._cells(sends):
            is_own = sends.per_row("offer", is_offer, rows) & (cells % self._shape[1] >= first)
            codes = [sends.table.texts[name].codes[rows] * (not sends.table.amounts) for name in ("period", "offer")]
            found.append(np.column_stack([own[is_own] for own in (cells, *codes)]))
        customer, period = np.divmod(pd.DataFrame(np.concatenate(found)).drop_duplicates()[0], self._shape[1])
        width = self._shape[1] - first
        counts = np.bincount(customer * width + period - first, minlength=self._shape[0] * width)
        return counts.clip(max=255).astype(np.uint8).reshape(self._shape[0], width)

    def _add_spans(self, grid: Codes, rank_of_text: Codes, last_days: Integers) -> None:
        """A send that reaches less than half-way into its last period gives way there to any other."""
        calendar = self._calendar
        periods = self._shape[1]
        tails = np.zeros_like(grid)
        last_of = calendar.count(last_days)
        length_of = calendar.start(last_of + 1) - calendar.start(last_of)
        is_short_of = (2 * (calendar.offset(last_days) + 1) < length_of) & (last_of < periods)
        for rows, _, cells in self._cells(self._sends):
            rank = self._sends.per_row("offer", rank_of_text, rows)
            is_short = self._sends.per_row("end", is_short_of, rows)
            left = self._sends.per_row("end", last_of.clip(max=periods - 1), rows) - cells % periods
            while (goes_on := left > 0).any():
                cells = cells[goes_on] + 1
                rank = rank[goes_on]
                is_short = is_short[goes_on]
                left = left[goes_on] - 1
                is_tail = is_short & (left == 0)
                np.maximum.at(tails, cells[is_tail], rank[is_tail])
                np.maximum.at(grid, cells[~is_tail], rank[~is_tail])
        np.copyto(grid, np.maximum(grid, tails), where=grid < FIRST_OFFER)

    def _last_days(self, ends: Integers) -> Integers:
        """By distinct text of the column `end`."""
        sends = self._sends
        is_one_day = False
        for rows in slices(sends.table.size):
            start = sends.per_row("period", sends.times.values, rows)
            end = sends.per_row("end", ends, rows)
            if (is_wrong := (end < start) & (end != NO_END)).any():
                sends.table.refuse("end", rows.start + np.argmax(is_wrong), "is before the send's start. Correct it.")
            is_one_day |= bool((end == start).any())
        is_given = ends != NO_END
        if (is_far := (ends > sends.times.values.max() + 2 * 365) & (ends < _FOR_EVER)).any():
            row = np.argmax(sends.table.rows_with("end", is_far))
            self._notes.warn(
                f"{sends.table.where(row)}: the end {sends.table.cell('end', row)} is years after the last send. "
                "Check it."
            )
        is_exclusive = (
            self._calendar.is_dated
            and self._calendar.step != 1
            and not (is_one_day or sends.times.length or self._calendar.offset(ends[is_given]).any())
        )
        rule = (
            "up to its end, which is always the first day of the next"
            if is_exclusive
            else "that it touches, from its start to its end"
        )
        self._notes.say(
            "Calendar", f"A send counts in every period {rule}.{' One with no end counts once.' * (not is_given.all())}"
        )
        return np.where(is_given, ends - is_exclusive, self._calendar.first)

    def amounts(self, entries: Entries, column: str) -> tuple[Floats, Flags, Flags]:
        """Each cell's sum, whether it has any amount, and whether it has any row."""
        values = numbers(entries.table, column)
        size = np.prod(self._shape)
        total = np.zeros(size)
        has_amount = np.zeros(size, dtype=bool)
        blank_cells = list[Integers]()
        for rows, inside, cells in self._cells(entries):
            amounts = values[rows][inside]
            if (is_blank := np.isnan(amounts)).any():
                blank_cells.append(cells[is_blank].astype(np.int32))
                cells = cells[~is_blank]
                amounts = amounts[~is_blank]
            np.add.at(total, cells, amounts)
            has_amount[cells] = True
        if blank_cells:
            blanks = counted(sum(map(len, blank_cells)), "row has", "rows have")
            first = entries.table.where(np.argmax(np.isnan(values)))
            self._notes.say(
                "Outcomes",
                f"{blanks} no {column} (the first is {first}). Other rows of the customer and period still count.",
            )
        has_row = has_amount.copy() if blank_cells else has_amount
        for cells in blank_cells:
            has_row[cells] = True
        return total.reshape(self._shape), has_amount.reshape(self._shape), has_row.reshape(self._shape)

    def responses(
        self, entries: Entries, sent: Codes, rank_of_text: Codes, has_amount: Flags | None, *, are_replies: bool
    ) -> tuple[Responses, Flags]:
        """The responses, named as REPLIES are or else from the commonest down, and which cells have rows.

        Of several responses to the offer that counts, the last of those is taken: an opt-out outweighs a click.
        """
        label_of, labels = entries.table.labels("response", fold=True)
        counts = np.bincount(label_of, tally(entries.table.texts["response"].codes, label_of.size))
        commonest_first = [labels[n] for n in np.argsort(-counts, kind="stable") if labels[n]]
        names = list(dict.fromkeys([*REPLIES * are_replies, *commonest_first]))
        places = {name: place for place, name in enumerate(names)}
        number = np.array([places.get(label, -1) for label in labels], np.int16 if len(names) < 2**15 else np.int32)
        # -2 is no row and -1 an empty response. Rarer responses have higher numbers, so the maximum picks the rarest.
        grid = np.full(sent.size, -2, dtype=number.dtype)
        given = np.zeros(len(names), dtype=int)
        rows_in_cell = np.zeros(sent.size, dtype=np.uint16)
        for rows, inside, cells in self._cells(entries):
            response = entries.per_row("response", number[label_of], rows)[inside]
            given += tally(response[response >= 0], len(names))
            if has_amount is not None:
                np.add.at(rows_in_cell, cells, np.uint16(1))
            if entries is self._sends:
                is_to_another = entries.per_row("offer", rank_of_text, rows) != sent.ravel()[cells]
                response[is_to_another & ~(are_replies & (response == UNSUBSCRIBED))] = -1
            np.maximum.at(grid, cells, response)
        has_row = (grid > -2).reshape(self._shape)
        is_whole = grid >= 0
        if has_amount is not None:  # which outweighs the response, though it may be another row's
            is_whole &= (rows_in_cell == 1) | ~has_amount.ravel()
        kept = tally(grid[is_whole], len(names))
        lost = [names[n] for n in np.flatnonzero(kept < given)]
        return Responses(np.maximum(grid, -1, out=grid).reshape(self._shape), names, lost), has_row

    def book_unplaced(self, entries: Entries, is_covered: Flags) -> None:
        """The rows that fall outside the log, or in a cell whose outcome is unknown."""
        is_outside = np.ones(entries.table.size, dtype=bool)
        is_uncovered = np.zeros(entries.table.size, dtype=bool)
        for rows, inside, cells in self._cells(entries):
            is_outside[rows][inside] = False
            is_uncovered[rows][inside] = ~is_covered.ravel()[cells]
        entries.book(is_outside, "outside the sends' periods, where the export has only stragglers or part of a period")
        entries.book(is_uncovered, "in a period that the export covers only in part")
