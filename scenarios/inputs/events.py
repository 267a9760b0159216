"""A scenario's `events`: scares, and changes that `set` some of its keys for a time."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from scenarios.inputs import document, schema, values
from scenarios.inputs.document import Document
from sim import limits
from sim.consumers.population import Population
from sim.errors import InputError, check_count, located
from sim.mechanisms.changes import Change
from sim.mechanisms.scares import Scare

log = logging.getLogger("couponsim")

_OF_A_CHAIN = (*schema.ChainKeys.model_fields, "after")
_OF_AN_OFFER = ("cost", "hidden_cost", "margin", "price", "cap")
_EXAMPLE = 'set = { "offers.targeted.cost.1" = 20 }'


class Spell(NamedTuple):
    """The time for which an event's `settings` hold."""

    number: int  # among the events
    at: int
    until: int | None
    settings: dict[str, Any]
    announced: bool

    def holds_in(self, period: int) -> bool:
        return self.at <= period and (self.until is None or period < self.until)


def settings_of(table: dict[str, Any]) -> dict[str, Any]:
    return dict(document.flattened(table, values.is_distribution))


def scares(events: Sequence[schema.EventKeys], population: Population) -> list[Scare]:
    found = []
    for number, event in enumerate(events):
        if event.set is None:
            with located(f"events.{number}"):
                if event.alert is None:
                    raise InputError(f"this is missing. Add alert = 0.5 for a scare, or {_EXAMPLE}.", "alert")
                if event.until is not None:
                    raise InputError("a scare strikes once, and only an event with `set` lasts. Remove it.", "until")
                found.append(Scare(**event.model_dump(exclude={"set", "until"})))
                found[-1].check(population)
    return found


def spells(events: Sequence[schema.EventKeys]) -> list[Spell]:
    """In the order in which they begin. Where two set the same key, the later one holds."""
    found = []
    for number, event in enumerate(events):
        if event.set is None:
            continue
        with located(f"events.{number}"):
            for key in ("alert", "every", "segments", "state"):
                if getattr(event, key) is not None:
                    raise InputError("this is for a scare, and the event has `set`. Make them two events.", key)
            if not event.set:
                raise InputError(f"it is empty. Write one such as {_EXAMPLE}.", "set")
            if event.at is None:
                raise InputError("this is missing. Add the period in which the change comes, as in at = 20.", "at")
            at = check_count(event.at, "at", 0, limits.PERIODS)
            until = None if event.until is None else check_count(event.until, "until", at + 1, limits.PERIODS + 1)
            found.append(Spell(number, at, until, settings_of(event.set), event.announced))
    return sorted(found, key=lambda spell: spell.at)


def changes(
    scenario: Document, listed: Sequence[Spell], periods: int, population_of: Callable[[Document], Population]
) -> list[Change]:
    """One for each period in which the world, or what the retailer has been told of it, becomes another."""
    for spell in listed:
        with located(f"events.{spell.number}.set"):
            population_of(_checked(scenario, spell))
        if spell.at >= periods:
            log.warning("Event %d comes in period %d, after the run has ended.", spell.number + 1, spell.at)
    found = []
    true = told = scenario
    for period in sorted({end for spell in listed for end in (spell.at, spell.until) if end is not None}):
        holding = [spell for spell in listed if spell.holds_in(period)]
        now_true = _under(scenario, holding)
        now_told = _under(scenario, [spell for spell in holding if spell.announced])
        if (now_true, now_told) != (true, told):
            with located("events"):
                to = population_of(now_true)
                announced = now_told != told and (now_told == now_true or population_of(now_told))
            found.append(Change(at=period, to=to, announced=announced))
        true = now_true
        told = now_told
    return found


def _under(scenario: Document, holding: Sequence[Spell]) -> Document:
    for spell in holding:
        scenario = document.changed(scenario, spell.settings)
    return scenario


def _checked(scenario: Document, spell: Spell) -> Document:
    for key, value in spell.settings.items():
        if _fixed_part(document.changed(scenario, {key: value})) != _fixed_part(scenario):
            chains = "a segment's chains and `costs`"
            raise InputError(f"this cannot change in mid-run. Only {chains} can, and an offer's costs and `cap`.", key)
    return _under(scenario, [spell])


def _fixed_part(scenario: Document) -> Document:
    """Without all that an event may set."""

    def without(table: Any, keys: Sequence[str]) -> Any:
        if not isinstance(table, dict):
            return table
        kept = {key: value for key, value in table.items() if key not in keys}
        if isinstance(kept.get("kinds"), list):
            kept["kinds"] = [without(kind, _OF_A_CHAIN) for kind in kept["kinds"]]
        return kept

    offers = scenario["offers"]
    segments = scenario["segments"]
    if not (isinstance(offers, dict) and isinstance(segments, list)):
        return scenario
    return scenario | {
        "offers": {name: without(offer, _OF_AN_OFFER) for name, offer in offers.items()},
        "segments": [without(segment, (*_OF_A_CHAIN, "costs")) for segment in segments],
    }
