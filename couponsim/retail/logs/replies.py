"""Finds the send that each reply answers: the person's latest one before it, of the same message or campaign."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from couponsim.retail.logs.customers import people_of
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.stamps import MINUTES_IN_A_DAY
from scenarios.files.columns import look_up
from sim.arrays import Flags, Integers

NO_SEND = -1
_FEW_REPEATS = 0.05  # of sends; a campaign that goes out again to fewer is still a single one
_MOST_PARTS = 255


class Answers(NamedTuple):
    """For each reply."""

    send: Integers  # a place among the part's rows, or NO_SEND
    minutes: Integers  # since that send
    is_prompt: Flags  # whether it came before the next such send would have been due


@dataclass(frozen=True)
class Part:
    """All the rows of some of the people. The arrays are by those rows."""

    rows: Integers
    person: Integers
    minutes: Integers
    messages: list[Integers]  # for each column that identifies a message: its number, or 0 where it is blank
    campaign: Integers  # 0 where it is blank

    def answers(self, is_send: Flags, is_reply: Flags) -> Answers:
        """A reply that names neither message nor campaign answers the latest send of all."""
        sends = np.flatnonzero(is_send)
        replies = np.flatnonzero(is_reply)
        found = _no_answers(replies.size)
        is_open = np.ones(replies.size, dtype=bool)
        for key in (*self.messages, self.campaign, np.ones_like(self.campaign)):
            if not (sends.size and (asked := np.flatnonzero(is_open & (key[replies] > 0))).size):
                continue
            own = self._latest(key, sends, replies[asked])
            # An identifier that finds few sends is the event's own, and not the message's.
            if key is self.campaign or 2 * np.count_nonzero(own.send != NO_SEND) >= asked.size:
                for whole, part in zip(found, own, strict=True):
                    whole[asked] = part
                is_open[asked] = False
        return found

    def _latest(self, key: Integers, sends: Integers, replies: Integers) -> Answers:
        group = pd.factorize(self.person * (key.max() + 1) + key)[0]
        place = group * (np.ptp(self.minutes) + 1) + (self.minutes - self.minutes.min())
        sends = sends[np.argsort(place[sends], kind="stable")]
        send = sends[np.searchsorted(place[sends], place[replies], side="right") - 1]
        minutes = self.minutes[replies] - self.minutes[send]
        is_found = (group[send] == group[replies]) & (minutes >= 0)

        gaps = np.diff(self.minutes[sends])[np.diff(group[sends]) == 0]
        gaps = gaps[2 * gaps >= MINUTES_IN_A_DAY]
        next_is_due = 0.9 * np.quantile(gaps, 0.1) if gaps.size > _FEW_REPEATS * sends.size else np.inf
        return Answers(np.where(is_found, send, NO_SEND), minutes, is_found & (minutes < next_is_due))


def _no_answers(size: int) -> Answers:
    return Answers(np.full(size, NO_SEND), np.zeros(size, np.int64), np.zeros(size, dtype=bool))


@dataclass(frozen=True)
class Stream:
    """`messages` are the columns that may identify a message. `is_reply` is by row."""

    entries: Entries
    messages: Sequence[str]
    is_reply: Flags

    @cached_property
    def _people(self) -> Integers:
        return people_of(self.entries.table)

    @cached_property
    def _minutes(self) -> Integers:
        """By distinct time. Replies that have only a date would seem to come before their day's send."""
        times = self.entries.times
        sample = self.entries.per_row("period", times.minutes, np.flatnonzero(self.is_reply[: 2**20]))
        has_clock = 2 * np.count_nonzero(sample) >= sample.size
        return times.in_minutes if has_clock else times.values * MINUTES_IN_A_DAY

    @cached_property
    def _numbers(self) -> dict[str, Integers]:
        """For each column and distinct text."""
        table = self.entries.table
        numbers = {name: np.arange(len(table.texts[name].texts)) for name in self.messages}
        numbers["offer"] = table.labels("offer", fold=True)[0].astype(np.int64)
        return {name: (own + 1) * ~table.matches(name, "^(|na|n/a|nan|null)$") for name, own in numbers.items()}

    def parts(self, rows_in_each: int) -> Iterator[Part]:
        entries = self.entries
        count = min(entries.table.size // rows_in_each + 1, _MOST_PARTS)
        part_of_row = look_up((self._people % count).astype(np.uint8), entries.table.texts["customer"].codes)
        finest_first = sorted(self.messages, key=lambda name: -self._numbers[name].size)
        for number in range(count):
            if (rows := np.flatnonzero(part_of_row == number)).size:
                yield Part(
                    rows=rows,
                    person=entries.per_row("customer", self._people, rows),
                    minutes=entries.per_row("period", self._minutes, rows),
                    messages=[entries.per_row(name, self._numbers[name], rows) for name in finest_first],
                    campaign=entries.per_row("offer", self._numbers["offer"], rows),
                )
