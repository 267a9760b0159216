"""The audience: a mailer's table of people, of whom those who consent may be mailed."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import Column, columns_to_judge
from couponsim.retail.logs.conditions import where
from couponsim.retail.logs.consent import ANOTHER_CHANNEL, meanings_of, stop_at_unclear_consent
from couponsim.retail.logs.customers import as_mailed, index_in, loosely
from couponsim.retail.logs.leftovers import names_nobody
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.people import people_in
from couponsim.retail.logs.words import CONSENT, Meaning
from scenarios.files.identifiers import refuse_damaged
from scenarios.files.labels import plain
from scenarios.files.reader import check_filled
from scenarios.files.table import Table
from scenarios.wording import counted, listed
from sim.arrays import Codes, Flags
from sim.errors import InputError, shown, suggest

_YES = [Meaning.CONSENT, Meaning.ACTIVE]
_SURELY_NO = [Meaning.OPT_OUT, Meaning.NO_CONSENT, Meaning.UNREACHABLE]
_MAY_BE_OF_CONSENT = r"\bstatus\b|newsletter|subscription|marketing|mailable|marketable|consent|permission"
# Mailchimp exports a file for each status, and only its name says which.
_FILE_OF_REFUSALS = re.compile(r"(?i)(^|[/\\, ])((un|non)[-_]?subscribed|cleaned_(members|segment|email))[^/\\]*$")
_OF_A_SEND_LIST = ("customer", "p_alerted", "offer", "reason", "kind", "gain", "group")
_FEW_KNOWN = 0.1  # of an audience; with fewer in the log, the two probably use other identifiers


@dataclass(frozen=True)
class Audience:
    consenting: Any  # Arrow strings, as are `others`: each person once, as the audience spells them
    others: Any
    kept: dict[str, NDArray[np.object_]]  # by heading, in the order of `consenting`
    states_consent: bool  # whether any column does

    def columns_for(self, customers: NDArray[Any]) -> dict[str, NDArray[np.object_]]:
        """The kept columns, for some of those who consent."""
        place = index_in(pa.array(customers, pa.string()), self.consenting)
        return {heading: values[place] for heading, values in self.kept.items()}


def audience_of(table: Table, customers: Any, options: LogOptions, notes: Notes) -> Audience:
    """`customers` are the log's. Whoever has several rows must consent in all of them."""
    export = notes.opened(check_filled(table))
    if heading := table.found["customer"].heading:
        notes.say("Columns", f"{table.source}: took {shown(heading)} as the customer.")
    has_address = table.matches("customer", "@")
    is_nobody = names_nobody(table) | (~has_address & (has_address.mean() >= 0.5))
    export = export.without(table.rows_with("customer", is_nobody), "with no customer")
    everyone = _people(export.table, notes)
    says_no = _in_files_of_refusals(export.table)
    for column in _of_this_channel(export, options):
        says_no |= column.rows(np.isin(meanings_of(column), _SURELY_NO))

    export, states_consent = _consenting(where(export, options), options, notes)
    export = export.without(index_in(_people(export.table), everyone.filter(says_no)) >= 0, "of people who said no")
    mailboxes = as_mailed(_people(export.table))
    is_repeat = np.asarray(pc.index_in(mailboxes, mailboxes)) < np.arange(len(mailboxes))
    export = export.without(is_repeat, "of people who are there twice")
    if not export.table.size:
        raise InputError("nobody in it may be mailed. Check its columns of consent, and --where.", source=table.source)
    _compare_with_log(pc.unique(everyone), customers, table.source, notes)
    consenting = _people(export.table)
    others = pc.unique(everyone.filter(index_in(everyone, consenting) < 0))
    return Audience(consenting, others, dict(_kept(export, one, options) for one in options.keep), states_consent)


def _people(table: Table, notes: Notes | None = None) -> Any:
    """By row."""
    return people_in(table, notes or Notes()).take(table.texts["customer"].codes)


def _in_files_of_refusals(table: Table) -> Flags:
    is_in = np.zeros(table.stretches[-1].start + len(table.stretches[-1].rows), dtype=bool)
    for stretch in table.stretches:
        is_in[stretch.start : stretch.start + len(stretch.rows)] = bool(_FILE_OF_REFUSALS.search(stretch.source))
    for gone in table.taken_out:
        is_in = np.delete(is_in, gone)
    return is_in


def _of_this_channel(export: Export, options: LogOptions) -> list[Column]:
    return [column for column in columns_to_judge(export, options) if not column.heading_has(ANOTHER_CHANNEL)]


def _consenting(export: Export, options: LogOptions, notes: Notes) -> tuple[Export, bool]:
    """And whether any column says who consents."""
    columns = _of_this_channel(export, options)
    telling = [column for column in columns if _tells_of_consent(column)]
    for column in columns:
        stop_at_unclear_consent(column, meanings_of(column))
    says_yes = [column for column in telling if np.isin(meanings_of(column), _YES).any()]
    says_yes += [column for column in columns_to_judge(export, options) if column.is_vouched_for]
    if not says_yes:
        known = {column.name for column in telling}
        telling += [one for one in columns_to_judge(export, options) if one.name not in known and _may_tell(one)]
    for name in (column.name for column in telling):
        column = Column(export, name, options)
        column.use()
        is_no = _refusing(column)
        export = export.without(column.rows(is_no), column.whose(is_no))
    if headings := list(dict.fromkeys(shown(column.heading) for column in (*says_yes, *telling))):
        notes.say("Columns", f"{export.table.source}: consent is read from {listed(headings)}.")
    else:
        notes.say("Columns", f"{export.table.source} has no column of consent, so all its people count as consenting.")
    return export, bool(says_yes)


def _tells_of_consent(column: Column) -> bool:
    meanings = meanings_of(column)
    is_headed_so = CONSENT.meaning(column.heading) == Meaning.CONSENT and column.is_blank.all()
    return bool(np.isin(meanings, [Meaning.CONSENT, *_SURELY_NO]).any() or is_headed_so)


def _may_tell(column: Column) -> bool:
    """Where no column says yes, any that could be the missing one must be settled."""
    meanings = meanings_of(column)
    if CONSENT.meaning(column.heading) in _SURELY_NO or column.is_blank.all():
        return False
    if column.heading_has(ANOTHER_CHANNEL):
        is_suspect = np.isin(meanings, [Meaning.CONSENT, *_SURELY_NO]).any() or column.is_flag
    elif np.isin(meanings, [Meaning.ACTIVE, Meaning.INACTIVE]).any() and column.heading_has(r"\b(status|state)\b"):
        return True
    elif CONSENT.meaning(column.heading) == Meaning.CONSENT:
        is_suspect = column.is_blank.any()
    else:
        is_two_valued = column.is_flag and not column.is_date.any() and np.count_nonzero(column.is_yes) <= 1
        is_suspect = (is_two_valued or column.heading_has(_MAY_BE_OF_CONSENT)) and not column.is_yes.all()
    if is_suspect:
        advice = f"If it does, keep only those who may, as in {column.where(column.is_yes | np.isin(meanings, _YES))}."
        column.stop(~column.is_blank, "and may say who may be mailed, which no other column does.", advice)
    return False


def _refusing(column: Column) -> Flags:
    """By distinct value. Beside a yes, a blank is no consent. In a column of refusals alone, it is no refusal."""
    meanings: Codes = meanings_of(column)
    if column.is_vouched_for:
        return np.isin(meanings, _SURELY_NO)
    is_yes = np.isin(meanings, _YES)
    if (is_unknown := meanings == Meaning.UNKNOWN).any():
        advice = f"Name each value that does, as in {column.where(is_yes)}."
        column.stop(is_unknown, "and it is not clear whether that means consent.", advice)
    if CONSENT.meaning(column.heading) in _SURELY_NO or not (is_yes.any() or column.is_blank.all()):
        return np.isin(meanings, [*_SURELY_NO, Meaning.INACTIVE])
    return ~is_yes


def _compare_with_log(people: Any, customers: Any, source: str, notes: Notes) -> None:
    """An opt-out in the log protects only someone who has the same identifier in both."""
    newcomers = people.filter(index_in(people, customers) < 0)
    absent = customers.filter(index_in(customers, people) < 0)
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
