"""Which offer each of a log's names is, and which offers are targeted."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from scenarios.files.columns import tally
from scenarios.files.labels import plain
from scenarios.files.table import Table
from scenarios.wording import some_of
from sim import limits
from sim.arrays import Integers
from sim.consumers.offers import Menu
from sim.errors import InputError, shown, suggest

NO_OFFER = "none"
GENERIC = "generic"
TARGETED = "targeted"
SOUNDS_TARGETED = ("*target*", "*personal*", "hp")
# These two are for names that have been made `plain`.
_MEANS_NO_OFFER = re.compile(r"_?|none|nothing|n/?a|null|nan|no_(offer|(e_?)?mail(ing)?|contact|campaign)")
_IS_HELD_OUT = re.compile(r"hold_?out|control(_group)?|no_send|not_sent")
_NOT = r"(?<![a-z])(un|non|not|no|im|de|without|never)[\W_]*"


@dataclass(frozen=True)
class Offers:
    """`names` run from the least personal offer to the most. `none` is the place of no offer, if it has one."""

    names: list[str]
    first_targeted: int
    none: int | None
    of_text: Integers  # by distinct text: a place among `names`, or -1 for no offer
    patterns: Sequence[str] = ()  # those that folded campaigns into offers


def fits(name: str, pattern: str) -> bool:
    """* stands for any text and ? for one character. Case and spacing do not count."""
    expression = re.sub(r"(\\\*)+", ".*", re.escape(plain(pattern))).replace(r"\?", ".")
    return bool(re.fullmatch(expression, plain(name)))


def find_offers(
    sends: Table, given: LogOptions, usual: LogOptions, menu: Menu | None, notes: Notes, *, has_gaps: bool
) -> Offers:
    """The offers are the `menu`'s, or else the log's own. `has_gaps` says that some periods may have no offer."""
    place, labels = sends.labels("offer", fold=True)
    campaigns = [label for label in labels if not _MEANS_NO_OFFER.fullmatch(plain(label))]
    if not campaigns and given.targeted:
        sends.refuse("offer", 0, "is no offer, and nor is any other in this column. Name the right one with --offer.")
    for pattern in given.targeted:
        if not any(_is_targeted(name, [pattern]) for name in campaigns):
            raise InputError(
                f"there is no offer {shown(pattern)}. {suggest(pattern, campaigns)}", "--targeted", sends.source
            )
    patterns = given.targeted or usual.targeted or SOUNDS_TARGETED
    if menu is None:
        has_wildcards = any(pattern not in campaigns and re.search(r"[*?]", pattern) for pattern in given.targeted)
        is_folded = has_wildcards or len(campaigns) + (has_gaps or campaigns != labels) > limits.OFFERS
        offer_of = {name: _folded(name, patterns) if is_folded else name for name in campaigns}
        targeted = {offer_of[name] for name in campaigns if _is_targeted(name, patterns)}
        rows = tally(sends.texts["offer"].codes, place.size)
        names = _ranked([offer_of.get(labels[n], NO_OFFER) for n in place], rows, targeted)
        first_targeted = len(names) - len(targeted)
    else:
        offer_of = _in_scenario(
            sends, place, labels, campaigns, menu, patterns, has_given_patterns=bool(given.targeted)
        )
        names = list(menu.names)
        first_targeted = menu.first_targeted
        is_folded = any(plain(a) != plain(b) for a, b in offer_of.items())
    needs_targeted = not given.group  # with --group, the groups say who was treated
    if (is_folded or menu is None) and (needs_targeted or first_targeted < len(names)):
        _say_which_are_targeted(offer_of, names[first_targeted:], notes, is_folded=is_folded)
    none = next((n for n, name in enumerate(names) if _is_called_none(name)), None)
    number = {name: n for n, name in enumerate(names) if n != none}
    of_label = np.array([number.get(offer_of.get(label, NO_OFFER), -1) for label in labels])
    return Offers(names, first_targeted, none, of_label[place], patterns if is_folded else ())


def _is_called_none(name: str) -> bool:
    return plain(name) == NO_OFFER or (plain(name).startswith("no_") and bool(_MEANS_NO_OFFER.fullmatch(plain(name))))


def _is_targeted(name: str, patterns: Sequence[str]) -> bool:
    """Whatever wildcards make of them, "non-targeted" and "not picked" are not, unless the pattern itself says so."""

    def is_negated(pattern: str) -> bool:
        negation = f"{_NOT}({'|'.join(['target', 'person', *re.findall('[a-z]{3,}', plain(pattern))[:1]])})"
        return bool(re.search(negation, plain(name)) and not re.search(negation, plain(pattern)))

    return any(fits(name, one) and not is_negated(one) for one in patterns)


def _folded(campaign: str, patterns: Sequence[str]) -> str:
    if _is_targeted(campaign, patterns):
        return TARGETED
    return NO_OFFER if _IS_HELD_OUT.fullmatch(plain(campaign)) else GENERIC


def _ranked(offer_of_text: list[str], rows: Integers, targeted: set[str]) -> list[str]:
    """Untargeted offers first, with a real one before none, and within each kind the commoner first."""
    counts = dict.fromkeys([*offer_of_text, NO_OFFER], 0)
    for name, count in zip(offer_of_text, rows, strict=True):
        counts[name] += count
    return sorted(counts, key=lambda name: (name in targeted, name == NO_OFFER, -counts[name], name))


def _in_scenario(
    sends: Table,
    place: Integers,
    labels: list[str],
    campaigns: list[str],
    menu: Menu,
    patterns: Sequence[str],
    *,
    has_given_patterns: bool,
) -> dict[str, str]:
    """The scenario's offer for each campaign. Unless there are patterns, one odd name among its own is a slip."""
    own = {plain(name): name for name in reversed(menu.names)}
    kinds = {
        GENERIC: menu.names[: menu.first_targeted][:1],
        TARGETED: menu.names[menu.first_targeted :],
        NO_OFFER: [NO_OFFER],
    }
    has_own_names = any(difflib.get_close_matches(plain(name)[:200], own, cutoff=0.85) for name in campaigns)
    is_clear = not has_own_names and any(_is_targeted(name, patterns) for name in campaigns)
    may_fold = patterns is not SOUNDS_TARGETED or is_clear
    offer_of = {}
    for name in campaigns:
        same = name if name in menu.names else own.get(plain(name))
        kind = _folded(name, patterns)
        if same and not (has_given_patterns and kind == TARGETED and same not in kinds[TARGETED]):
            offer_of[name] = same
        elif may_fold and (kind in own or len(kinds[kind]) == 1):
            offer_of[name] = own.get(kind) or kinds[kind][0]
        else:
            hint = (
                "Give it one of those names."
                if may_fold
                else "If it is a campaign, say which are targeted, as in --targeted '*personal*'."
            )
            problem = f"is not an offer of the scenario. {suggest(name, menu.names)} {hint}"
            sends.refuse_text("offer", place == labels.index(name), problem)
    return offer_of


def _say_which_are_targeted(
    offer_of: dict[str, str], targeted: Sequence[str], notes: Notes, *, is_folded: bool
) -> None:
    if not any(offer in targeted for offer in offer_of.values()):
        notes.warn(
            f"None of the offers {some_of(list(offer_of))} counts as targeted. Name those that are with --targeted."
        )
        return
    groups: dict[str, list[str]] = {}
    for campaign, offer in sorted(offer_of.items(), key=lambda pair: pair[1] not in targeted):
        kind = "Targeted" if offer in targeted else "Not targeted"
        groups.setdefault(f"{kind}, as the offer {shown(offer)}" if is_folded else kind, []).append(campaign)
    for kind, campaigns in groups.items():
        notes.say("Offers", f"{kind}: {some_of(campaigns, 3 if is_folded else limits.OFFERS)}.")
