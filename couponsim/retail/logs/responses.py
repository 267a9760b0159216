"""A mailer's own words for what came of a send, as the four replies that are read beside spend."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from couponsim.retail.fitting.keenness import CLICKED, IGNORED, OPENED, REPLIES, UNSUBSCRIBED
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.consent import means_opting_out
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.stamps import MINUTES_IN_A_DAY
from couponsim.retail.logs.words import EVENTS, Meaning, words_of
from scenarios.files.columns import TextColumn, look_up
from scenarios.files.table import Table
from sim import limits
from sim.arrays import Floats, Integers
from sim.consumers.offers import Menu

_MOST_REPLIES = 0.8
_SILENCE = re.compile(r"|none|nothing|ignored?|unopened|(no|not|never) (response|reply|open(ed)?)")
_BY_MEANING = {
    Meaning.SEND: IGNORED,
    Meaning.DELIVERY: IGNORED,
    Meaning.OPEN: OPENED,
    Meaning.CLICK: CLICKED,
    Meaning.SALE: CLICKED,
}


def reply_in(response: str, opt_out: Sequence[str] = ()) -> int | None:
    """A place among REPLIES, or None for a response that is none of them."""
    if response == REPLIES[UNSUBSCRIBED] or means_opting_out(response, opt_out):
        return UNSUBSCRIBED
    return IGNORED if _SILENCE.fullmatch(words_of(response)) else _BY_MEANING.get(EVENTS.meaning(response))


def tells_of_opens_or_clicks(sends: Table) -> bool:
    if "response" not in sends:
        return False
    responses = sends.texts["response"].texts[:1000].to_pylist()
    return any(EVENTS.meaning(response) in (Meaning.OPEN, Meaning.CLICK) for response in responses)


def reads_replies(menu: Menu) -> bool:
    return any(offer.response_names == REPLIES for offer in menu.offers)


def with_replies(sends: Entries, opt_out: Sequence[str]) -> Entries:
    """A response that is no reply keeps its name."""
    if "response" not in sends.table:
        return sends
    column = sends.table.texts["response"]
    names = [
        response if (reply := reply_in(response, opt_out)) is None else REPLIES[reply]
        for response in column.texts.to_pylist()
    ]
    distinct, place = np.unique(names, return_inverse=True)
    replies = TextColumn(look_up(place.astype(column.codes.dtype), column.codes), pa.array(distinct.tolist()))
    return sends.having(replace(sends.table, texts={**sends.table.texts, "response": replies}))


def delays_of(timings: list[Integers], calendar: Calendar) -> Floats:
    """The share of replies by periods after their send, up to where most are in. The few later ones count there."""
    if not (timings and calendar.is_dated):
        return np.ones(1)
    sent, answered = (calendar.count(minutes // MINUTES_IN_A_DAY) for minutes in timings)
    longest = min(int(np.quantile(answered - sent, _MOST_REPLIES, method="lower")), limits.DELAY)
    return np.bincount((answered - sent).clip(0, longest)) / sent.size
