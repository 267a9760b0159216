"""A mailer's own words for what came of a send, as the four replies that are read beside spend."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from couponsim.retail.fitting.keenness import CLICKED, IGNORED, OPENED, REPLIES, UNSUBSCRIBED, is_opened_or_clicked
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.consent import means_opting_out
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.stamps import MINUTES_IN_A_DAY
from couponsim.retail.logs.words import EVENTS, Meaning, words_of
from scenarios.files.columns import TextColumn, look_up, tally
from scenarios.files.table import Table
from scenarios.wording import counted, some_of
from sim import limits
from sim.arrays import Floats, Integers
from sim.consumers.offers import Menu

_MOST_REPLIES = 0.8
_FEW_STRAYS = 0.05  # of sends, or of periods
SURELY_SOME = 20  # so many opens or clicks are not missing, or there, by chance
_NEXT_TO_NONE = 0.1  # as a share of the opens and clicks to be expected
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


def with_replies(sends: Entries, opt_out: Sequence[str], notes: Notes) -> Entries:
    """A few responses that are no replies become unknown. If there are many, they keep their names."""
    if "response" not in sends.table:
        return sends
    column = sends.table.texts["response"]
    responses = column.texts.to_pylist()
    replies = [reply_in(response, opt_out) for response in responses]
    strays = [response for response, reply in zip(responses, replies, strict=True) if reply is None]
    rows = tally(column.codes, len(replies)) @ np.array([reply is None for reply in replies])
    if 0 < rows < _FEW_STRAYS * sends.table.size:
        which = f"{counted(rows, 'send has', 'sends have')} a response that is no open, click or unsubscribe"
        notes.say("Outcomes", f"{which}: {some_of(strays)}. The reply there counts as unknown.")
        responses = [""] * len(responses)
    names = [name if reply is None else REPLIES[reply] for name, reply in zip(responses, replies, strict=True)]
    distinct, place = np.unique(names, return_inverse=True)
    renamed = TextColumn(look_up(place.astype(column.codes.dtype), column.codes), pa.array(distinct.tolist()))
    return sends.having(sends.table.with_text("response", renamed))


def forget_uncovered(replies: Integers, calendar: Calendar, notes: Notes) -> None:
    """Where a period has next to no opens or clicks, the export lacks them, and its silences say nothing."""
    read = is_opened_or_clicked(replies).sum(axis=0)
    sent = (replies >= 0).sum(axis=0)
    expected = sent * np.average(read / np.maximum(sent, 1), weights=read + 1e-9)
    (uncovered,) = np.nonzero((expected >= SURELY_SOME) & (read < _NEXT_TO_NONE * expected))
    if not uncovered.size:
        return
    replies[:, uncovered] = np.where(replies[:, uncovered] == IGNORED, -1, replies[:, uncovered])
    which = f"{counted(uncovered.size, 'period has', 'periods have')} next to no opens or clicks"
    text = f"{which}, the first being {calendar.name(int(uncovered[0]))}. Silence there counts as unknown."
    if uncovered.size <= max(1, _FEW_STRAYS * replies.shape[1]):  # as with replies that are still to come
        notes.say("Outcomes", text)
    else:
        notes.warn(f"{text} Export the replies for as long as the sends.")


def delays_of(timings: list[Integers], calendar: Calendar) -> Floats:
    """The share of replies by periods after their send, up to where most are in. The few later ones count there."""
    if not (timings and calendar.is_dated):
        return np.ones(1)
    sent, answered = (calendar.count(minutes // MINUTES_IN_A_DAY) for minutes in timings)
    longest = min(int(np.quantile(answered - sent, _MOST_REPLIES, method="lower")), limits.DELAY)
    return np.bincount((answered - sent).clip(0, longest)) / sent.size
