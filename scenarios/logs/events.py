"""A mailer's stream of events has a row for each open and click too. Such a row is no send, but a response to one."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from scenarios.files.columns import TextColumn
from scenarios.files.labels import plain
from scenarios.files.table import Table
from scenarios.logs.dates import read_times
from scenarios.logs.entries import for_kept_texts
from scenarios.logs.notes import Notes
from scenarios.wording import counted, some_of
from sim.arrays import Flags, Integers
from sim.errors import shown

_SENT = r"^(e?-?mail[ _])?(sent|send|delivered|delivery|received)([ _]e?-?mail)?$"
_NO_SEND = -1
_ON_THE_SAME_DAY = 0.1  # the share of other events, on the day of their send, that gives a stream away
_BETWEEN_SENDS = 0.5  # failing that, the share that must fall on days with no send at all


def as_sends(table: Table, place: Integers, every: str | None, notes: Notes) -> tuple[Table, Integers]:
    """A row for each send, with the event that followed it as its response. Returns the customers' places as well."""
    if "response" not in table or not re.search("event|action|activity", plain(table.found["response"].heading)):
        return table, place
    sounds_sent = table.matches("response", _SENT)
    if not sounds_sent.any() or sounds_sent.all():
        return table, place
    is_send, heading = table.rows_with("response", sounds_sent), shown(table.found["response"].heading)
    customer = place[table.texts["customer"].codes].astype(np.int64)
    (times,) = read_times([(table, "period")], every, Notes())  # its guesses are said when the sends are dated
    time = times.values[table.texts["period"].codes]
    latest = _latest_send(customer, time, is_send)
    if not _is_a_stream(customer, time, is_send, latest):
        notes.say("Columns", f"{table.source}: each row is taken as a send, and its {heading} as what came of it.")
        return table, place

    offer_of, offers = table.labels("offer", fold=True)
    offer = offer_of[table.texts["offer"].codes]
    names_an_offer = np.array([bool(name) for name in offers])[offer]
    send = np.where(names_an_offer, _latest_send(customer * len(offers) + offer, time, is_send), latest)
    responses = _with_events(table, np.flatnonzero(~is_send & (send != _NO_SEND)), send)
    kept = replace(table, texts={**table.texts, "response": responses}).without(~is_send)

    others = some_of(pc.filter(table.trimmed("response"), ~sounds_sent).to_pylist())
    rows, orphans = counted(table.size - kept.size, "row"), np.count_nonzero(send == _NO_SEND)
    notes.say(
        "Columns",
        f"{table.source}: took {rows} whose {heading} is no send ({others}) as what came of the customer's latest send."
        + f" Left out {orphans:,} of them, which no send came before." * bool(orphans),
    )
    return kept, for_kept_texts(table, kept, "customer", place)


def _latest_send(group: Integers, time: Integers, is_send: Flags) -> Integers:
    """For each row, the last row of its group that is a send, on that day or before."""
    order = np.lexsort((~is_send, time, group))
    last = np.maximum.accumulate(np.where(is_send[order], np.arange(order.size), _NO_SEND))
    latest = np.empty_like(order)
    latest[order] = np.where((last != _NO_SEND) & (group[order[last]] == group[order]), order[last], _NO_SEND)
    return latest


def _is_a_stream(customer: Integers, time: Integers, is_send: Flags, latest: Integers) -> bool:
    """Other exports have one row for each send, with its last event, and so no second row on a send's day.

    They may date a row by that event. A customer's first row is then still a click about as often as any other is.
    """
    is_orphan, is_other = latest == _NO_SEND, ~is_send
    if (~is_orphan & (time[latest] == time))[is_other].mean() > _ON_THE_SAME_DAY:
        return True
    between_sends = np.isin(time[is_other], time[is_send], invert=True).mean()
    starting_with_another_event = np.unique(customer[is_orphan]).size / np.unique(customer).size
    return bool(between_sends > _BETWEEN_SENDS and starting_with_another_event < is_other.mean() / 2)


def _with_events(table: Table, events: Integers, send: Integers) -> TextColumn:
    """The responses, with each of the rows `events` written to its send. Of several, the one that fewest sends have."""
    column, (label_of, labels) = table.texts["response"], table.labels("response", fold=True)
    events = events[np.array([bool(name) for name in labels])[label_of[column.codes[events]]]]
    label = label_of[column.codes[events]]
    sends_with = np.bincount(np.unique(send[events] * len(labels) + label) % len(labels), minlength=len(labels))
    rarest_first = events[np.lexsort((label, sends_with[label]))]
    sends, first = np.unique(send[rarest_first], return_index=True)
    codes = column.codes.copy()
    codes[sends] = column.codes[rarest_first[first]]
    return TextColumn(codes, column.texts)
