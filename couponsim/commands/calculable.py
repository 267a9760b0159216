"""A scenario as `solve` and `export` take it. They calculate with each segment's mean chain, and do not simulate."""

import logging
from collections.abc import Mapping
from typing import Any

from scenarios.inputs import events
from scenarios.inputs.document import entry_name
from scenarios.inputs.scenario import Scenario, Source
from scenarios.inputs.schema import ScenarioKeys
from sim.consumers.population import Population
from sim.errors import InputError, shown

log = logging.getLogger("couponsim")


def calculable(source: Source, settings: Mapping[str, Any] | None, command: str) -> Scenario:
    """Refuses what the `command` cannot allow for, and warns of what it blurs."""
    scenario = Scenario.unswept(source, settings)
    keys = scenario.keys()
    if keys.mechanisms:
        problem = f"`{command}` cannot allow for {shown(entry_name(keys.mechanisms[0]))}, as `run` does."
        hint = "For the model without any, add --set 'mechanisms=[]'."
        raise InputError(f"{problem} {hint}", "mechanisms", scenario.source)
    with scenario.at(0):
        if beyond := _keys_that_need_time(keys, scenario.population(keys)):
            key, able = beyond[0]
            problem = f"`{command}` cannot allow for it, and only {able} can."
            raise InputError(f"{problem} For the model without it, remove the key.", key)
    if any(entry.kinds for entry in keys.segments):
        log.warning(
            "This is for each segment's mean chain, as if its kinds were all alike. A policy that learns each "
            "customer's kind may do far better, as `run` shows for “learning”."
        )
    return scenario


def _keys_that_need_time(keys: ScenarioKeys, population: Population) -> list[tuple[str, str]]:
    """Each with the commands that do allow for it."""
    menu = population.menu
    in_a_list_too = [f"offers.{menu.names[offer]}.at_most" for offer in menu.binding_send_limits]
    in_a_list_too += [f"offers.{offer.name}.delay" for offer in menu.offers if offer.longest_delay]
    in_a_list_too += [f"segments.{one.name}.arrives" for one in population.segments if one.arrival.support[1]]
    found = [(key, "`run` and `recommend`") for key in in_a_list_too]
    return found + [(f"events.{spell.number}.set", "`run`") for spell in events.spells(keys.events)]
