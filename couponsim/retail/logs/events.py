"""A mailer's events, turned into a row for each send that arrived, with what came of it, and a row for each order."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import MESSAGE_HEADING, Column, columns_to_judge
from couponsim.retail.logs.consent import is_about_consent, means_opting_out
from couponsim.retail.logs.customers import as_mailed, bare_addresses, people_of
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.replies import NO_SEND, Part, Stream
from couponsim.retail.logs.stamps import MINUTES_IN_A_DAY
from couponsim.retail.logs.words import EVENTS, Meaning
from scenarios.files.columns import TextColumn, look_up, tally
from scenarios.files.headings import BY_ITS_NAME, BY_VALUES, Found
from sim.arrays import Codes, Flags, Floats, Integers
from sim.errors import InputError, shown

ROWS_IN_A_PART = 2**21
_ROWS_TO_TELL_THE_FORM = 200_000
_MOST_MINUTES_TO_ARRIVE = 4 * MINUTES_IN_A_DAY  # mailers give up after three days
_MOST_KINDS = 20
_SENDS = [Meaning.SEND, Meaning.DELIVERY]
_MONEY = [Meaning.SALE, Meaning.CANCELLED, Meaning.REFUND]
_REPLIES = [Meaning.OPEN, Meaning.CLICK, Meaning.SALE, Meaning.OPT_OUT]
_OF_A_MESSAGE = [*_SENDS, Meaning.FAILURE, Meaning.OPEN, Meaning.CLICK]
_EVENT_HEADING = r"^(event|activity|metric|action)( (name|type|kind)( id)?)?$"
_SOFT = r"^(soft|transient|temporary)$|soft.?bounce|bounce.*soft"

# What becomes of a row, and why it is left out if it is.
_KEPT, _MERGED, _FAILED, _REPEATS, _UNANSWERED, _UNUSED, _OTHER = range(7)
_REASONS = {
    _FAILED: "of sends that were skipped or bounced",
    _REPEATS: "of deliveries, whose sends count",
    _UNANSWERED: "of replies to no send in the log",
}


def event_column(export: Export, options: LogOptions) -> Column | None:
    """The column that says what happened to each message, if the sends have one."""
    best = None
    most = 0
    for column in columns_to_judge(export, options):
        if column.is_headed(options.event):
            return column
        meanings = column.meanings(EVENTS)
        kinds = np.isin(_OF_A_MESSAGE, meanings).sum()
        is_known = meanings > Meaning.BLANK
        is_mostly_known = column.share_of_rows(is_known) > 0.5 or 2 * is_known.sum() > is_known.size
        is_of_mail = np.isin(meanings, [*_SENDS, Meaning.OPEN, Meaning.CLICK]).any()
        is_of_mail |= bool(kinds and export.table.matches(column.name, "bounce").any())
        if is_of_mail and is_mostly_known and (variety := kinds + np.unique(meanings).size) > most:
            best = column
            most = variety
    if best is None and options.event is None:
        _stop_at_unknown_events(export, options)
    return best


def _stop_at_unknown_events(export: Export, options: LogOptions) -> None:
    for column in columns_to_judge(export, options):
        is_varied = np.count_nonzero(~column.is_blank) > 1
        if column.name != "response" and column.heading_has(_EVENT_HEADING) and is_varied and not column.is_vouched_for:
            advice = (
                f"Keep the sends with --where {shown(f'{column.heading}=VALUE')}, and name opt-outs with --opt-out."
            )
            column.stop(~column.is_blank, "which may be kinds of event, and it is not clear which is a send.", advice)


def stop_at_unread_events(sends: Entries, options: LogOptions) -> None:
    """Whatever its words, a column has events if its other values come soon after a send that has the usual one."""
    columns = [column for column in columns_to_judge(sends, options) if _may_have_events(column)]
    if not columns or options.event is not None:
        return
    part = next(Stream(sends, [], np.ones(sends.table.size, dtype=bool)).parts(_ROWS_TO_TELL_THE_FORM))
    for column in columns:
        codes = sends.table.texts[column.name].codes[part.rows]
        counts = np.bincount(codes)
        for value in np.argsort(-counts)[:2]:  # repeated opens may outnumber the sends
            if counts[counts > 0].min() > 0.8 * counts[value]:  # as with weekdays, where each has its turn
                continue
            answers = part.answers(codes == value, codes != value)
            if np.mean(answers.is_prompt & (answers.minutes <= _MOST_MINUTES_TO_ARRIVE)) > 0.5:
                advice = f"If they are kinds of event, give --event {shown(column.heading)}."
                advice += " Then name the opt-outs with --opt-out, and leave out the other replies with --where."
                column.stop(np.ones_like(column.is_blank), "on rows that repeat a customer's send.", advice)


def _may_have_events(column: Column) -> bool:
    table = column.export.table
    if not 1 < len(table.texts[column.name].texts) <= _MOST_KINDS or column.is_vouched_for:
        return False
    is_named = column.name == "response" and table.found["response"].how <= BY_ITS_NAME
    return not (is_named or is_about_consent(column) or np.isin(column.meanings(EVENTS), _OF_A_MESSAGE).any())


def with_events_as_responses(column: Column) -> Export:
    """Unless the table has responses of its own, or the events tell of none."""
    table = column.export.table
    has_own = "response" in table and table.found["response"].how <= BY_ITS_NAME
    if column.name == "response" or has_own or not np.isin(column.meanings(EVENTS), _REPLIES).any():
        return column.export
    found = Found(-1, column.heading, BY_VALUES)
    return column.export.having(table.with_text("response", table.texts[column.name], found))


@dataclass(frozen=True)
class Events:
    """The sends' table, whose `column` has the events. With `has_responses`, what came of each send is wanted."""

    entries: Entries
    column: Column
    has_responses: bool
    notes: Notes
    has_replies: bool  # whether those are only opens, clicks and opt-outs, beside the spend
    # For some opens and clicks: the minute of the send, and that of the first reply to it. Filled in as it is read.
    timings: list[Integers] = field(default_factory=list)

    def sends_and_orders(self) -> list[Entries]:
        """The orders are there only if the table is a stream with amounts."""
        self.column.use()
        if not self._is_stream:
            return [self._without_failures()]
        self._stop_at_what_is_unclear()
        self._describe()
        is_order = self._orders()
        fate, response = self._fates()
        self._book(np.where(is_order, _KEPT, fate) if is_order.any() else fate)
        table = self.entries.table
        orders = []
        if is_order.any():
            unwanted = ["offer"] if self.column.name == "response" else ["offer", "response"]
            orders.append(self.entries.having(table.without_columns(*unwanted).without(~is_order)))
        if "response" in table and table.heading("response") == self.column.heading:
            answered = TextColumn(response, table.texts["response"].texts)
            if self.has_replies:  # whatever the mailer calls a send, one with no reply has none
                answered = answered.blanked(response == table.texts["response"].codes)
            table = table.with_text("response", answered)
        if not self.has_responses:
            table = table.without_columns("response")
        spent = {self.column.name, *table.amounts} - {"response"}
        sends = table.without_columns(*spent).without(fate != _KEPT)
        if not sends.size:
            raise InputError("none of its rows is a send that arrived. Export the sends too.", source=table.source)
        return [self.entries.having(sends), *orders]

    def bounced(self) -> Any:
        """The people, in an Arrow array, with a bounce that is not called soft and no sign of arrival since."""
        entries = self.entries
        table = self.entries.table
        is_bounce = self.column.rows((self._meanings == Meaning.FAILURE) & table.matches(self.column.name, "bounce"))
        if not is_bounce.any():
            return table.texts["customer"].texts[:0]
        for column in columns_to_judge(entries, self.column.options):
            is_bounce &= ~column.rows(table.matches(column.name, _SOFT))
        people = people_of(table)
        bounced_at, arrived_at = np.full((2, people.size), -np.inf)

        def note(latest: Floats, chosen: Flags) -> None:
            rows = np.flatnonzero(chosen)
            minutes = entries.per_row("period", entries.times.in_minutes.astype(float), rows)
            np.maximum.at(latest, entries.per_row("customer", people, rows), minutes)

        note(bounced_at, is_bounce)
        is_theirs = table.rows_with("customer", np.isfinite(bounced_at)[people])
        note(arrived_at, is_theirs & self._rows(Meaning.DELIVERY, Meaning.OPEN, Meaning.CLICK))
        is_dead = np.isfinite(bounced_at) & (bounced_at >= arrived_at)
        return pc.unique(as_mailed(bare_addresses(pc.filter(table.trimmed("customer"), is_dead[people]))))

    @cached_property
    def _meanings(self) -> Codes:
        """By distinct event."""
        column = self.column
        options = self.column.options
        meanings = column.meanings(EVENTS)
        if options.opt_out:
            meanings[meanings == Meaning.OPT_OUT] = Meaning.OTHER
            is_named = np.array([means_opting_out(value, options.opt_out) for value in column.values()])
            meanings[is_named & ~np.isin(meanings, _OF_A_MESSAGE)] = Meaning.OPT_OUT
        may_be_a_send = np.isin(meanings, [Meaning.UNKNOWN, Meaning.BLANK])
        if may_be_a_send.any() and not np.isin(meanings, _SENDS).any() and (options.event or not self._is_the_response):
            counts = tally(self.entries.table.texts[column.name].codes, meanings.size)
            meanings[np.argmax(counts * may_be_a_send)] = Meaning.SEND  # the form will show whether replies follow it
        return meanings

    @property
    def _is_the_response(self) -> bool:
        """Whether the user calls the column so. Its values are then taken as they are, unless it is a stream."""
        found = self.entries.table.found.get(self.column.name)
        return found is not None and found.how <= BY_ITS_NAME

    def _rows(self, *kinds: Meaning) -> Flags:
        return self.column.rows(np.isin(self._meanings, kinds))

    def _kinds(self, part: Part) -> Codes:
        return self.entries.per_row(self.column.name, self._meanings, part.rows)

    @cached_property
    def _stream(self) -> Stream:
        columns = columns_to_judge(self.entries, self.column.options)
        messages = [column for column in columns if column.heading_has(MESSAGE_HEADING)]
        for column in messages:
            column.use()
        return Stream(self.entries, [column.name for column in messages], self._rows(Meaning.OPEN, Meaning.CLICK))

    @cached_property
    def _is_stream(self) -> bool:
        """In a stream, a reply soon follows a send of its campaign. Other exports have a send's last event alone."""
        if self.column.options.event is not None:
            return self.column.options.event != "none"
        if not np.isin(self._meanings, _SENDS).any():
            self._warn_of_no_sends()
            return False
        part = next(self._stream.parts(_ROWS_TO_TELL_THE_FORM))
        kinds = self._kinds(part)
        is_send = kinds == (Meaning.SEND if Meaning.SEND in self._meanings else Meaning.DELIVERY)
        is_other = ~is_send & ~np.isin(kinds, [Meaning.FAILURE, Meaning.BLANK])
        is_reply = is_other & np.isin(kinds, [Meaning.DELIVERY, *_REPLIES]) & (part.campaign > 0)
        if 10 * np.count_nonzero(is_reply) <= np.count_nonzero(is_other & (part.campaign == 0)):
            return bool((is_other & ((part.campaign == 0) | (kinds == Meaning.OTHER))).any())
        answers = part.answers(is_send, is_reply)
        if answers.is_prompt.mean() <= 0.1:
            return False
        if answers.is_prompt.mean() < 0.3 or (answers.send == NO_SEND).mean() > 0.3:
            advice = f"If each event has a row of its own, give --event {shown(self.column.heading)}."
            advice += " If each row is a send with its last event, give --event none."
            self.column.stop(~self.column.is_blank, "and only some of the replies follow a send.", advice)
        return True

    def _warn_of_no_sends(self) -> None:
        if not self._is_the_response and np.isin(self._meanings, [Meaning.FAILURE, *_REPLIES]).all():
            self.notes.warn(
                f"{self.entries.table.source}: every row is a reply, going by {shown(self.column.heading)}, and each "
                "counts as a send. If the sends that got no reply are missing, export them too."
            )

    def _without_failures(self) -> Entries:
        if Meaning.FAILURE not in self._meanings or self._is_the_response:
            return self.entries
        fate, _ = self._fates()
        is_failed = fate == _FAILED
        if self.entries.amounts is not None:  # what they bought counts all the same
            return self._with_no_offer(is_failed)
        return self.entries.without(is_failed, _REASONS[_FAILED])

    def _with_no_offer(self, rows: Flags) -> Entries:
        table = self.entries.table
        self.notes.say("Offers", f"{table.source}: {np.count_nonzero(rows):,} skipped or bounced sends are no offer.")
        offers = table.texts["offer"].blanked(rows)
        return self.entries.having(table.with_text("offer", offers))

    def _stop_at_what_is_unclear(self) -> None:
        column = self.column
        is_unknown = self._meanings == Meaning.UNKNOWN
        if is_unknown.any() and not column.is_vouched_for:
            advice = "If any is, name all the opt-outs with --opt-out. Leave out the others, as in "
            column.stop(is_unknown, "which may or may not be opt-outs.", f"{advice}{column.where(is_unknown, '!=')}.")
        is_sale = self._meanings == Meaning.SALE
        has_rivals = len({value.casefold() for value in column.values(is_sale)}) > 1
        if self.entries.amounts is not None and has_rivals and not column.is_vouched_for:
            advice = f"If so, leave one out, as in {column.where(is_sale, '!=')}. If not, name all events with --where."
            column.stop(is_sale, "which may tell of the same orders twice.", advice)

    def _describe(self) -> None:
        groups = {"sends": _SENDS, "replies": [Meaning.OPEN, Meaning.CLICK], "orders and refunds": _MONEY}
        parts = [
            f" Its {name} are {self.column.quoted(is_own)}."
            for name, kinds in groups.items()
            if (is_own := np.isin(self._meanings, kinds)).any()
        ]
        heading = shown(self.column.heading)
        self.notes.say("Columns", f"{self.entries.table.source} is a stream of events, by {heading}.{''.join(parts)}")

    def _orders(self) -> Flags:
        """With no event for an order, any row that has an amount is one."""
        if (amounts := self.entries.amounts) is None:
            return np.zeros(self.entries.table.size, dtype=bool)
        if Meaning.SALE not in self._meanings:
            self._stop_at_amounts_of_other_events(amounts)
            return np.asarray(~np.isnan(amounts))
        is_order = self._rows(*_MONEY)
        self.entries.change_amounts(~is_order & ~np.isnan(amounts), np.nan, "of events that are no orders")
        return is_order

    def _stop_at_amounts_of_other_events(self, amounts: Floats) -> None:
        column = self.column
        has_amount = column.values_in(np.abs(amounts) > 0)
        is_other = has_amount & (self._meanings == Meaning.OTHER)
        if is_other.any() and not (column.is_vouched_for and np.count_nonzero(has_amount) == 1):
            advice = (
                f"Keep only the sends, replies and orders, with --where {shown(f'{column.heading}=VALUE')} for each."
            )
            column.stop(has_amount, "with amounts, and it is not clear which event is an order.", advice)

    def _fates(self) -> tuple[Codes, Integers]:
        """By row: what becomes of it, and for a send the event that tells most of what followed."""
        fate_of = np.full(len(Meaning) + 1, _OTHER, np.uint8)
        fate_of[_SENDS] = _KEPT
        fate_of[[Meaning.OPEN, Meaning.CLICK]] = _UNUSED
        fate_of[[Meaning.OPT_OUT, Meaning.CHANGE]] = _MERGED
        fate_of[Meaning.FAILURE] = _FAILED
        events = self.entries.table.texts[self.column.name].codes
        fate = look_up(fate_of[self._meanings], events)
        response = events.copy()
        has_twins = np.isin(_SENDS, self._meanings).all()
        if self.has_responses or has_twins or Meaning.FAILURE in self._meanings:
            for part in self._stream.parts(ROWS_IN_A_PART):
                self._follow(part, fate, response)
        return fate, response

    def _follow(self, part: Part, fate: Codes, response: Integers) -> None:
        """Settles the `fate` and `response` of one part's rows."""
        kinds = self._kinds(part)
        is_send = np.isin(kinds, _SENDS)
        has_arrived = np.zeros_like(is_send)

        def promptly_answered(sends: Flags, kind: Meaning) -> tuple[Integers, Integers]:
            answers = part.answers(sends, kinds == kind)
            is_own = answers.is_prompt & (answers.minutes <= _MOST_MINUTES_TO_ARRIVE)
            return answers.send[is_own], np.flatnonzero(kinds == kind)[is_own]

        delivered, deliveries = promptly_answered(kinds == Meaning.SEND, Meaning.DELIVERY)
        has_arrived[delivered] = True
        is_send[deliveries] = False
        fate[part.rows[deliveries]] = _REPEATS

        counts_sales = self.entries.amounts is None and not self.has_replies
        is_reply = np.isin(kinds, _REPLIES) & ((kinds != Meaning.SALE) | counts_sales)
        answered = part.answers(is_send, is_reply).send
        replies = np.flatnonzero(is_reply)[answered != NO_SEND]
        answered = answered[answered != NO_SEND]
        is_read = np.isin(kinds[replies], [Meaning.OPEN, Meaning.CLICK])
        has_arrived[answered[is_read]] = True
        if self.has_replies and not self.timings and is_read.any():
            first = pd.Series(part.minutes[replies[is_read]]).groupby(answered[is_read]).min()
            self.timings.extend([part.minutes[first.index], first.to_numpy()])
        if self.has_responses:
            fate[part.rows[is_reply & (kinds != Meaning.OPT_OUT)]] = _UNANSWERED
            fate[part.rows[replies]] = _MERGED
            for kind in _REPLIES:
                is_own = kinds[replies] == kind
                response[part.rows[answered[is_own]]] = response[part.rows[replies[is_own]]]

        failed, _ = promptly_answered(is_send, Meaning.FAILURE)
        fate[part.rows[failed[~has_arrived[failed]]]] = _FAILED

    def _book(self, fate: Codes) -> None:
        for own, reason in _REASONS.items():
            self.entries.book(fate == own, reason)
        self.entries.book(fate == _UNUSED, "of opens and clicks, since the outcome is an amount")
        if (is_other := fate == _OTHER).any():
            self.entries.book(is_other, self.column.whose(self.column.values_in(is_other)))
