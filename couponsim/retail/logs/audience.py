"""The audience: a mailer's table of people, of whom those who consent may be mailed."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import Column, all_columns
from couponsim.retail.logs.consent import is_about_consent, is_of_another_channel, meaning_of_heading, meanings_of
from couponsim.retail.logs.customers import as_mailed, identifiers, index_in, loosely
from couponsim.retail.logs.file_names import own_words, rows_from
from couponsim.retail.logs.leftovers import names_nobody
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.words import CONSENT, SURELY_NO, Meaning, words_of
from scenarios.files.columns import tally
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.labels import plain
from scenarios.wording import counted, listed
from sim.arrays import Flags
from sim.errors import InputError, shown, suggest

_YES = [Meaning.CONSENT, Meaning.ACTIVE]
_STATUS = r"\bstatus\b"
_BARE_STATUS = r"^((e ?mail|subscriber|member|contact|list) )?(status|state)$"
_WHEN = r"\b(at|on|date|time|timestamp)$"
# These tell even of a file that is given alone.
_FILE_OF_REFUSALS = re.compile(
    r"(?i)(^|[/\\, ])((un|non)[-_]?subscribe[ds]|opt[-_ ]?outs|suppress|cleaned_(members|segment|email))[^/\\]*$"
)
_FILE_OF_SUBSCRIBERS = re.compile(r"(?i)(^|[/\\, ])subscribed_(members|segment|email)[^/\\]*$")
_OF_A_SEND_LIST = ("customer", "p_alerted", "offer", "reason", "kind", "gain", "group")
_MOST_CHOICES = 3  # yes, no and not asked
_FEW_KNOWN = 0.1  # of an audience; with fewer in the log, the two probably use other identifiers


@dataclass(frozen=True)
class Audience:
    consenting: Any  # Arrow strings: each person once, as the audience spells them
    others: Any  # those of its other rows
    kept: dict[str, NDArray[np.object_]]  # by heading, in the order of `consenting`
    states_consent: bool  # whether any column does
    export: Export  # with every row, since a trial counts those who no longer consent

    def columns_for(self, customers: NDArray[Any]) -> dict[str, NDArray[np.object_]]:
        """The kept columns, for some of those who consent."""
        if not self.kept:
            return {}
        place = index_in(pa.array(customers, pa.string()), self.consenting)
        return {heading: values[place] for heading, values in self.kept.items()}


def audience_of(export: Export, customers: Any, options: LogOptions, notes: Notes) -> Audience:
    """`customers` are the log's. Whoever has several rows must consent in all of them."""
    table = export.table
    if heading := table.found["customer"].heading:
        notes.say("Columns", f"{table.source}: took {shown(heading)} as the customer.")
    people = identifiers(table, notes).take(table.texts["customer"].codes)
    has_address = table.matches("customer", "@")
    is_nobody = table.rows_with("customer", names_nobody(table) | (~has_address & (has_address.mean() >= 0.5)))
    sieve = _Sieve(export, np.ones(table.size, dtype=bool))
    sieve.drop(is_nobody, "with no customer")

    says_no, states_consent = _judge(sieve, options, notes)
    mailboxes = as_mailed(people)
    sieve.drop(np.asarray(pc.is_in(mailboxes, pc.filter(mailboxes, says_no))), "of people for whom another row says no")
    rows = np.flatnonzero(sieve.is_kept)
    is_repeat = np.zeros(table.size, dtype=bool)
    is_repeat[rows] = pd.Series(pc.dictionary_encode(mailboxes.take(rows)).indices).duplicated()
    sieve.drop(is_repeat, "of people who are there twice")
    if not sieve.is_kept.any():
        raise InputError("nobody in it may be mailed. Check its columns of consent, and --where.", source=table.source)

    _compare_with_log(pc.filter(people, ~is_nobody & ~is_repeat), customers, table.source, notes)
    kept = {one: values[sieve.is_kept] for one, values in (_kept(export, one, options) for one in options.keep)}
    for heading, values in kept.items():
        if re.search(r"\b(id|key)$", words_of(heading)) and (blanks := np.count_nonzero(values == "")):
            who = counted(blanks, "person has", "people have")
            notes.warn(f"{table.source}: {who} no {shown(heading)}, and the mailer may not find them. Fill it in.")
    return Audience(pc.filter(people, sieve.is_kept), pc.filter(people, ~sieve.is_kept), kept, states_consent, export)


@dataclass(frozen=True)
class _Sieve:
    export: Export
    is_kept: Flags  # by row

    def drop(self, rows: Flags, reason: str) -> None:
        self.export.book(rows & self.is_kept, reason)
        self.is_kept[rows] = False


def _judge(sieve: _Sieve, options: LogOptions, notes: Notes) -> tuple[Flags, bool]:
    """Drops those who may not be mailed. Returns the rows that say no, and whether any column says who consents."""
    export = sieve.export
    names = own_words(export.table)
    refusals = {one for one in names if _FILE_OF_REFUSALS.search(one) or CONSENT.meaning(names[one]) in SURELY_NO}
    says_no = rows_from(export.table, refusals)
    sieve.drop(says_no, "in a file of people who are not subscribed")
    states_consent = any(map(_FILE_OF_SUBSCRIBERS.search, names))
    telling = []
    unsettled = []
    columns = all_columns(export, options)
    for column in columns:
        is_out = column.is_ruled_out
        is_judged = column.name != "customer" and not column.is_ignored
        is_no = _refusing(column) if is_judged and not is_of_another_channel(column) else None
        if is_no is not None or (is_judged and column.is_vouched_for and is_about_consent(column)):
            is_out = is_out if is_no is None else is_out | is_no
            says_no |= column.rows(is_out)
            states_consent |= column.is_vouched_for or bool(np.isin(meanings_of(column), _YES).any())
            telling.append(column)
        if is_out.any() or column.is_vouched_for or is_no is not None:
            column.use()
            sieve.drop(column.rows(is_out), column.whose(is_out))
        if is_judged and not column.is_vouched_for:
            unsettled.append(column)
    for column in unsettled:
        is_left = column.values_in(sieve.is_kept)
        _stop_if_in_doubt(column, is_left, is_telling=column in telling, is_backed=states_consent)
    if telling:
        headings = listed([shown(column.heading) for column in telling])
        notes.say("Columns", f"{export.table.source}: consent is read from {headings}.")
    elif not states_consent:
        notes.say("Columns", f"{export.table.source} has no column of consent, so its people count as consenting.")
        if not any(column.is_vouched_for or column.named_by_where(keeps=False).any() for column in columns):
            _warn_of_unread_choices(sieve, unsettled, options, notes)
    return says_no, states_consent


def _warn_of_unread_choices(sieve: _Sieve, columns: list[Column], options: LogOptions, notes: Notes) -> None:
    """Consent may be in words that no list has. It then takes few values, of which any date is one."""
    for column in columns:
        is_left = column.values_in(sieve.is_kept)
        choices = np.count_nonzero(is_left & ~column.is_date) + (is_left & column.is_date).any()
        is_unread = not (is_about_consent(column) or any(map(column.is_headed, options.keep)))
        if is_unread and 1 < choices <= min(_MOST_CHOICES, sieve.is_kept.sum() / 2):
            notes.warn(
                f"{sieve.export.table.source}: everyone counts as consenting, though {shown(column.heading)} has "
                f"{column.quoted(is_left)}. If that says who may be mailed, give "
                f"--where {shown(f'{column.heading}=VALUE')}. If not, give --ignore {shown(column.heading)}."
            )


def _refusing(column: Column) -> Flags | None:
    """The values that say no, if it is a column of consent. A blank is no, except in a column of refusals."""
    meanings = meanings_of(column)
    heading = meaning_of_heading(column)
    is_status = column.heading_has(_STATUS)
    is_empty = heading == Meaning.CONSENT and column.is_blank.all() and not column.heading_has(_WHEN)
    has_words = np.isin(meanings, [Meaning.CONSENT, *SURELY_NO]).any()
    has_states = np.isin(meanings, [Meaning.ACTIVE, Meaning.INACTIVE]).any()
    if not (has_words or is_empty or (has_states and (column.heading_has(_BARE_STATUS) or is_about_consent(column)))):
        return None
    if column.is_vouched_for:
        return np.isin(meanings, SURELY_NO)
    is_no = np.isin(meanings, [*SURELY_NO, Meaning.INACTIVE])
    if heading in SURELY_NO:
        return is_no
    return is_no | (column.is_blank & (is_status or heading == Meaning.CONSENT or np.isin(meanings, _YES).any()))


def _stop_if_in_doubt(column: Column, is_left: Flags, *, is_telling: bool, is_backed: bool) -> None:
    """Only the rows that would be mailed count. `is_backed` says that some column states who consents."""
    meanings = meanings_of(column)
    heading = meaning_of_heading(column)
    is_unknown = is_left & (meanings == Meaning.UNKNOWN)
    is_varied = len({value.casefold() for value in column.values(is_left)}) > 1
    if is_of_another_channel(column):
        is_doubtful = is_left & (
            is_about_consent(column) and is_varied and not is_backed and heading != Meaning.OPT_OUT
        )
    elif is_telling or (heading in SURELY_NO and (is_about_consent(column) or not is_backed)):
        is_doubtful = is_unknown & ~column.export.table.matches(column.name, "://")
    elif column.is_flag and heading in (Meaning.ACTIVE, Meaning.INACTIVE) and not column.is_yes.all():
        is_doubtful = is_left & (column.is_no if heading == Meaning.ACTIVE else column.is_yes)
    elif column.is_date[is_left & ~column.is_blank].all():  # when consent was given, which some rows may not say
        is_doubtful = is_left & column.is_blank & (heading == Meaning.CONSENT and is_varied and not is_backed)
    elif is_about_consent(column):
        is_doubtful = is_left & (is_varied or (heading == Meaning.CONSENT and not is_backed))
    else:
        is_yes_or_no = column.is_flag and np.count_nonzero(column.is_yes) <= 1
        is_doubtful = is_left & (is_varied and not is_backed and (is_yes_or_no or column.heading_has(_STATUS)))
    if is_doubtful.any():
        flag = shown(f"{column.heading}=VALUE")
        advice = f"If it does, give --where {flag} for each value of those who may be mailed, or != for the others."
        column.stop(is_doubtful, "and may say who can be mailed.", advice)


def _compare_with_log(people: Any, customers: Any, source: str, notes: Notes) -> None:
    """An opt-out in the log protects only someone who has the same identifier in both."""
    place = index_in(people, customers)
    newcomers = pc.filter(people, place < 0)
    absent = pc.filter(customers, tally(place[place >= 0], len(customers)) == 0)
    if len(absent):
        notes.say("Customers", f"{source} lacks {len(absent):,} of the log's {counted(len(customers), 'customer')}.")
    twin = np.asarray(pc.fill_null(pc.index_in(loosely(newcomers), loosely(absent)), -1))
    if (twin >= 0).any():
        first = int(np.argmax(twin >= 0))
        pair = f"{shown(newcomers[first].as_py())} and {shown(absent[int(twin[first])].as_py())}"
        notes.warn(
            f"{source}: {counted((twin >= 0).sum(), 'identifier differs', 'identifiers differ')} from the log's only "
            f"in case, spaces or leading zeros, such as {pair}. They count as newcomers. Write them one way."
        )
    elif len(newcomers) == len(people):
        examples = f"It has {shown(people[0].as_py())}, and the log {shown(customers[0].as_py())}."
        raise InputError(f"none of its people is in the log. {examples} Give the log's identifiers.", source=source)
    elif (known := len(people) - len(newcomers)) < _FEW_KNOWN * min(len(people), len(customers)):
        notes.warn(f"{source}: only {known:,} of its people are in the log. Check that both use the same identifiers.")


def _kept(export: Export, heading: str, options: LogOptions) -> tuple[str, NDArray[np.object_]]:
    table = export.table
    name = next((name for name in table.texts if plain(table.heading(name)) == plain(heading)), None)
    if name is None:
        choices = [table.heading(name) for name in ("customer", *table.further)]
        raise InputError(f"there is no column {shown(heading)}. {suggest(heading, choices)}", "--keep", table.source)
    if plain(heading) in _OF_A_SEND_LIST:
        raise InputError(f"a send list has a column of that name already. Rename {shown(heading)}.", "--keep")
    Column(export, name, options).use()
    refuse_damaged(table, name)
    return table.heading(name), np.asarray(table.trimmed(name).take(table.texts[name].codes), dtype=object)
