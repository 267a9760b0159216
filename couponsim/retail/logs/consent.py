"""What a table's columns say of who may be mailed."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.columns import FEW_VALUES, FREE_TEXT, Column, columns_to_judge
from couponsim.retail.logs.customers import bare_addresses
from couponsim.retail.logs.leftovers import names_nobody
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import fits
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.words import CONSENT, EVENTS, SURELY_NO, Meaning
from scenarios.wording import listed, some_of
from sim.arrays import Codes, Flags
from sim.errors import shown

NOBODY = "none"
_ANOTHER_CHANNEL = r"\b(sms|text|push|phone|calls?|whats ?app|post(al)?|fax|cookies?)\b"
_OF_CONSENT = [Meaning.OPT_OUT, Meaning.NO_CONSENT, Meaning.CONSENT]
_SOUNDS_LIKE_CONSENT = r"consent|\bopt(ed)? ?(in|out)\b|unsub|permission|einwilligung"
_ABOUT_CONSENT = (
    rf"{_SOUNDS_LIKE_CONSENT}|subscri(be\b|bed|ption)|\bopt|newsletter|marketing|do ?not|suppress|solicit|suspend|"
    r"mailable|marketable|contactable|\b(blocked|invalid|deleted|spam|can|gdpr|no ?e? ?mail)\b|(mail|contact) pref"
)
_BOTH_WAYS = r"(?<!un )\b(opt(ed)? ?in|subscribed?)\b|\b(not|never)\b.*(unsub|opt)"
_CODE = r"^(-|[2-9]|1\d)"
_ONLY_A_DETAIL = r"\b(url|source|method|ip|campaign|score|rate|version|form|text|basis|note)s?\b|(?<!channel) id$"


class Refusals(NamedTuple):
    """Identifiers, as Arrow arrays."""

    opted_out: Any
    without_consent: Any  # those whose purchases say that they never gave it
    evidence: list[str]  # in words, for the first


def means_opting_out(response: str, patterns: Sequence[str]) -> bool:
    if patterns:
        return list(patterns) != [NOBODY] and any(fits(response, one) for one in patterns)
    return EVENTS.meaning(response) == Meaning.OPT_OUT


def meaning_of_heading(column: Column) -> Meaning:
    """A yes under "Opt in / Opt out" or "Has not unsubscribed" is no opt-out, and so a no may be one."""
    meaning = CONSENT.meaning(column.heading)
    return Meaning.UNKNOWN if meaning == Meaning.OPT_OUT and column.heading_has(_BOTH_WAYS) else meaning


def meanings_of(column: Column) -> Codes:
    """By distinct value. Under a heading such as Unsubscribed or Accepts Marketing, yes and no have a meaning too."""
    meanings = column.meanings(CONSENT)
    heading = meaning_of_heading(column)
    if heading in SURELY_NO:
        meanings[column.is_yes] = heading
        meanings[column.is_no] = Meaning.BLANK
    elif heading == Meaning.CONSENT:
        meanings[column.is_yes & ~column.export.table.matches(column.name, _CODE)] = Meaning.CONSENT  # 2 may be no
        meanings[column.is_no] = Meaning.NO_CONSENT
        meanings[column.is_date] = Meaning.OTHER  # when it was given or changed, which says nothing of today
        meanings[meanings == Meaning.INACTIVE] = Meaning.NO_CONSENT
    return meanings


def is_of_another_channel(column: Column) -> bool:
    return column.heading_has(_ANOTHER_CHANNEL) and not column.heading_has("mail")


def is_about_consent(column: Column) -> bool:
    """By its heading or by its values."""
    is_headed_so = column.heading_has(_ABOUT_CONSENT) and not column.heading_has(_ONLY_A_DETAIL)
    is_nested = column.export.table.matches(column.name, r"^[{\[].*(consent|subscri|opt.?(in|out)|marketing)").any()
    return bool(is_headed_so or is_nested or np.isin(meanings_of(column), [*_OF_CONSENT, Meaning.UNREACHABLE]).any())


def _stop_at_unclear_consent(column: Column, meanings: Codes) -> None:
    """A heading that speaks of consent, above values that do not settle it."""
    is_unknown = (meanings == Meaning.UNKNOWN) & ~column.export.table.matches(column.name, "://")
    if column.is_vouched_for or not is_unknown.any() or column.heading_has(_ONLY_A_DETAIL):
        return
    advice = "Write yes or no under a heading such as Unsubscribed, or name the values of opt-outs with --opt-out."
    if meaning_of_heading(column) in _OF_CONSENT:
        column.stop(is_unknown, "which is neither yes, no nor a date.", advice)
    if column.heading_has(_SOUNDS_LIKE_CONSENT) and column.is_flag and column.is_no.any():
        column.stop(~column.is_blank, "which may say who must not be mailed.", advice)


def refusals_in(exports: Sequence[Export], events: str | None, options: LogOptions, notes: Notes) -> Refusals:
    """`events` is a column of the first export. An opt-out counts in any row, even one that is left out later."""
    nobody = pa.array([], pa.string())
    opted_out = [nobody]
    without_consent = [nobody]
    evidence = list[str]()
    responses = list[str]()
    for export in exports if list(options.opt_out) != [NOBODY] else ():
        event = events if export is exports[0] else None
        for column, meanings in _judged(export, event, options, notes):
            is_response = column.name in ("response", event)
            responses += column.values(~column.is_blank if is_response else meanings == Meaning.OPT_OUT)[:FEW_VALUES]
            is_refusal = _is_refusal(column, meanings)
            if (is_lack := (meanings == Meaning.NO_CONSENT) & ~is_refusal).any():
                without_consent.append(_customers(export, column.rows(is_lack)))
            if (rows := _refusing_rows(column, meanings, notes)).any():
                _stop_at_nobodys_opt_out(export, rows, options)
                opted_out.append(_customers(export, rows))
                evidence.append(_in_words(column, is_refusal | (meanings == Meaning.CHANGE)))
    _say_what_is_not_taken(list(dict.fromkeys(responses)), options.opt_out, notes, has_opt_outs=bool(evidence))
    return Refusals(pc.unique(pa.concat_arrays(opted_out)), pc.unique(pa.concat_arrays(without_consent)), evidence)


def opt_out_rows(sends: Export, events: str | None, options: LogOptions) -> Flags | None:
    """The rows that `refusals_in` takes for opt-outs. None if nothing shows that the sends would record one."""
    told = Notes()  # `refusals_in` has said it all
    found = []
    for column, meanings in _judged(sends, events, options, told) if list(options.opt_out) != [NOBODY] else ():
        rows = _refusing_rows(column, meanings, told)
        if rows.any() or (meaning_of_heading(column) == Meaning.OPT_OUT and column.is_no.any()):
            found.append(rows)
    return np.logical_or.reduce(found) if found else None


def _is_refusal(column: Column, meanings: Codes) -> Flags:
    """A mailer's no is a withdrawal. A shop's is a box that was not ticked at the checkout."""
    is_of_mailer = "offer" in column.export.table
    return np.asarray((meanings == Meaning.OPT_OUT) | ((meanings == Meaning.NO_CONSENT) & is_of_mailer))


def _refusing_rows(column: Column, meanings: Codes, notes: Notes) -> Flags:
    rows = column.rows(_is_refusal(column, meanings))
    if (is_change := meanings == Meaning.CHANGE).any():
        rows |= _withdrawals(column, is_change, notes)
    return rows


def _judged(export: Export, event: str | None, options: LogOptions, notes: Notes) -> Iterator[tuple[Column, Codes]]:
    """The columns that can hold an opt-out, with what each of their values means."""
    segments = [Column(export, "segment", options)] if "segment" in export.table else []
    for column in (*columns_to_judge(export, options), *segments):
        if is_of_another_channel(column) or column.is_ignored:
            continue
        is_response = column.name in ("response", event)
        is_status = column.heading_has("status$") or column.name == "segment"
        meanings = meanings_of(column)
        if is_response or is_status:
            events = column.meanings(EVENTS)
            meanings = np.where(np.isin(events, [Meaning.OPT_OUT, Meaning.CHANGE]), events, meanings)
        may_have_codes = is_response or is_status or column.is_vouched_for or column.heading_has(_SOUNDS_LIKE_CONSENT)
        is_named = _named_by_opt_out(column, may_have_codes=may_have_codes)
        if is_named.any() or (is_response and options.opt_out):
            meanings = _as_the_user_says(column, meanings, is_named, notes)
        elif not is_response:
            _stop_at_unclear_consent(column, meanings)
            if not (is_status or column.heading_has(FREE_TEXT)):
                _stop_at_a_stray_opt_out(column, meanings)
        if is_response:
            yield column, meanings
        elif np.isin(meanings, _OF_CONSENT).any() or (column.is_flag and meaning_of_heading(column) in _OF_CONSENT):
            column.use()
            yield column, meanings


def _named_by_opt_out(column: Column, *, may_have_codes: bool) -> Flags:
    """Elsewhere than among responses, a 1 or a yes has nothing to do with it."""
    is_named = ~column.is_blank if may_have_codes else column.is_word.copy()
    if not column.options.opt_out or np.count_nonzero(is_named) > FEW_VALUES:
        return np.zeros_like(is_named)
    is_named[is_named] = [means_opting_out(value, column.options.opt_out) for value in column.values(is_named)]
    return is_named


def _as_the_user_says(column: Column, meanings: Codes, is_named: Flags, notes: Notes) -> Codes:
    """--opt-out takes the place of the words that sound like opting out."""
    is_passed = column.is_word & ~is_named & np.isin(meanings, [Meaning.OPT_OUT, Meaning.CHANGE])
    if (sounds_so := is_passed & (meanings == Meaning.OPT_OUT)).any():
        notes.warn(
            f"--opt-out does not name {column.quoted(sounds_so)} under {shown(column.heading)}, so those customers "
            "stay on the send list. If they opted out, name that too."
        )
    return np.select([is_named, is_passed], [Meaning.OPT_OUT, Meaning.OTHER], meanings).astype(np.uint8)


def _stop_at_a_stray_opt_out(column: Column, meanings: Codes) -> None:
    """Among subject lines or products, such a word may mean anything."""
    is_opt_out = meanings == Meaning.OPT_OUT
    is_mostly_unknown = np.count_nonzero(meanings == Meaning.UNKNOWN) >= np.count_nonzero(meanings > Meaning.BLANK)
    if is_opt_out.any() and is_mostly_unknown and meaning_of_heading(column) not in _OF_CONSENT:
        advice = f"If so, give --opt-out {shown(column.values(is_opt_out)[0])}, and likewise for all other opt-outs."
        column.stop(is_opt_out, "which may be an opt-out.", advice)


def _withdrawals(events: Column, is_change: Flags, notes: Notes) -> Flags:
    """The rows with a change of subscription, less those in which another column says that it was a sign-up."""
    rows = events.rows(is_change)
    is_told = np.zeros_like(rows)
    for column in columns_to_judge(events.export, events.options):
        if is_of_another_channel(column):
            continue
        meanings = meanings_of(column)
        rows &= ~column.rows(meanings == Meaning.CONSENT)
        is_told |= column.rows(np.isin(meanings, _OF_CONSENT))
    if (rows & ~is_told).any():
        notes.warn(
            f"{events.export.table.source} does not say whether {events.quoted(is_change)} is a sign-up or an opt-out, "
            "so those customers are kept off the send list. To settle it, name all the opt-outs with --opt-out."
        )
    return rows


def _stop_at_nobodys_opt_out(export: Export, rows: Flags, options: LogOptions) -> None:
    """A mailer's event may name the person in another column alone."""
    table = export.table
    customer = Column(export, "customer", options)
    is_set_aside = any(customer.is_headed(one.heading) for one in options.conditions)
    if "offer" in table and not is_set_aside and (nameless := rows & customer.rows(names_nobody(table))).any():
        advice = "Name a column that identifies everyone with --customer, or leave such rows out with"
        problem = f"names nobody, and the row is an opt-out. {advice} {customer.where(names_nobody(table), '!=')}."
        table.refuse("customer", np.argmax(nameless), problem)


def _customers(export: Export, rows: Flags) -> Any:
    is_own = export.table.texts["customer"].occurs_in(rows)
    return bare_addresses(pc.filter(export.table.trimmed("customer"), is_own & ~names_nobody(export.table)))


def _in_words(column: Column, is_refusal: Flags) -> str:
    if column.is_flag and meaning_of_heading(column) in _OF_CONSENT:
        return f"the column {shown(column.heading)}"
    if column.name == "response":
        return f"the response{'s' * (int(is_refusal.sum()) > 1)} {column.quoted(is_refusal)}"
    return f"{column.quoted(is_refusal)} under {shown(column.heading)}"


def _say_what_is_not_taken(responses: list[str], patterns: Sequence[str], notes: Notes, *, has_opt_outs: bool) -> None:
    unmet = [shown(one) for one in patterns if one != NOBODY and not any(fits(name, one) for name in responses)]
    if unmet:
        has = some_of(responses, 8) or "none"
        notes.warn(f"No response is {listed(unmet)}, which --opt-out names. The log has {has}.")
    elif responses and not (patterns or has_opt_outs):
        text = f"None of the responses {some_of(responses, 8)} is taken for an opt-out. Name any with --opt-out."
        notes.say("Customers", text)
