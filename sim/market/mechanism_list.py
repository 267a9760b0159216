"""The list of mechanisms that a market runs, from its arguments."""

from collections.abc import Mapping
from typing import Any

from sim.consumers.population import Population
from sim.errors import InputError, check_choice, shown
from sim.market.agents import Consumer
from sim.market.setting import Setting
from sim.mechanisms.arrivals import Arrivals
from sim.mechanisms.at_most import AtMost
from sim.mechanisms.base import Mechanism
from sim.mechanisms.budget import Budget
from sim.mechanisms.caps import Caps
from sim.mechanisms.changes import Changes, Era
from sim.mechanisms.leaving import Leaving
from sim.mechanisms.own_consumers import OwnConsumers
from sim.mechanisms.scares import Scares


def in_order(setting: Setting, planned_for: Setting, eras: Mapping[int, Era]) -> list[Mechanism]:
    """What opens a period comes first, and the rules that restrict offers last, so that nothing can break one."""
    opening: list[Mechanism] = [Changes(eras)] if eras else []
    if setting.population.has_arrivals:
        opening.append(Arrivals())
    opening.append(Scares(setting.events, planned_for.events))
    # Agents and leaving settle the costs that other mechanisms change.
    listed = sorted(
        setting.mechanisms, key=lambda one: (not isinstance(one, OwnConsumers), not isinstance(one, Leaving))
    )
    budgets = [one for one in listed if isinstance(one, Budget)]
    others = [one for one in listed if not isinstance(one, Budget)]
    return [*opening, *others, *_rules_of(setting), *budgets]


def _rules_of(setting: Setting) -> list[Mechanism]:
    menu = setting.population.menu
    rules: list[Mechanism] = []
    if menu.binding_send_limits:  # before the caps, so that nobody takes a place that they cannot use
        rules.append(AtMost())
    if setting.has_caps:
        rules.append(Caps())
    if setting.has_caps and menu.binding_send_limits:  # for the second choices under a cap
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
