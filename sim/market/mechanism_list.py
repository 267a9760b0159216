"""The list of mechanisms that a market runs, from its arguments."""

from collections.abc import Mapping
from typing import Any

from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, shown
from sim.market.agents import Consumer
from sim.market.setting import Setting
from sim.mechanisms.at_most import AtMost
from sim.mechanisms.base import Mechanism
from sim.mechanisms.caps import Caps
from sim.mechanisms.own_consumers import OwnConsumers
from sim.mechanisms.scares import Scares


def in_order(setting: Setting, planned_for: Setting) -> list[Mechanism]:
    """Scares come first. Agents give the responses that other mechanisms change, so they come early."""
    agents_first = sorted(setting.mechanisms, key=lambda one: not isinstance(one, OwnConsumers))
    return [Scares(setting.events, planned_for.events), *agents_first, *_rules_of(setting.population.menu)]


def _rules_of(menu: Menu) -> list[Mechanism]:
    """They are the last to restrict, so that no other mechanism can break one."""
    rules: list[Mechanism] = []
    if menu.binding_send_limits:  # before the caps, so that nobody takes a place that they cannot use
        rules.append(AtMost())
    if menu.caps:
        rules.append(Caps())
    if menu.caps and menu.binding_send_limits.keys() - menu.caps.keys():  # for the second choices under a cap
        rules.append(AtMost())
    return rules


def from_entry(given: Any) -> Mechanism:
    if isinstance(given, type) and issubclass(given, Consumer):
        return OwnConsumers(given)
    if not isinstance(given, Mechanism):
        raise InputError(f"{shown(given)} is neither a Mechanism object nor a Consumer subclass.", "mechanisms")
    return given


def from_classes(consumer: type[Consumer] | Mapping[str, type[Consumer]], population: Population) -> list[Mechanism]:
    """For the argument `consumer`, whose exceptions reach the caller as they are."""
    names = [segment.name for segment in population.segments]
    kinds = consumer if isinstance(consumer, Mapping) else dict.fromkeys(names, consumer)
    for name in kinds:
        check_choice(name, names, "segment", "consumer")
    found: list[Mechanism] = []
    for name in names:
        if kinds.get(name, Consumer) is not Consumer:
            own = OwnConsumers(kinds[name], segments=[name])
            own.is_guarded = False
            found.append(own)
    return found
