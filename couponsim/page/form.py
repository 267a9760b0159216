"""All the controls for one scenario, in groups, and the scenario that their values come to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from couponsim.page import combined_states, controls, timing
from couponsim.page.controls import Control, Slider, Switch, Values, as_share
from couponsim.page.policy_controls import PolicyControls
from couponsim.page.word_of_mouth import WordOfMouthControls
from scenarios.inputs import document, values
from scenarios.inputs.document import Document
from scenarios.inputs.named_tables import entries_with_a_file
from scenarios.inputs.scenario import Scenario
from sim import limits
from sim.horizon import HIGHEST_DISCOUNT

_OF_BUILT_IN_OPTIONS: dict[str, Callable[[Document, controls.Path], Slider]] = {
    "chance": controls.share,
    "after_violation": controls.share,
    "anyway": controls.share,
    "length": controls.count,
}
_MOST_IN_A_LIST = 24
_MOST_SEGMENTS = 30
_MOST_OPEN = 3
_MOST_IN_AN_OPEN_GROUP = 8


@dataclass(frozen=True)
class Group:
    title: str
    controls: list[Control]
    is_open: bool = True
    note: str = ""


class Form:
    """A control at its first value changes nothing, so the page opens with exactly the scenario's own result.

    A control in `switch_of` counts only while its switch is on.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._experiment = scenario.experiment()
        # These lists may hold objects, which stay as they are.
        lists = {key: list(scenario.document[key]) for key in document.LISTS_OF_CLASSES if key in scenario.document}
        own = {key: value for key, value in scenario.document.items() if key not in lists}
        self._document: Document = values.to_plain(own) | {"name": scenario.name} | lists
        self._document.setdefault("policies", list(document.DEFAULT_POLICIES))
        self._mechanisms = [Switch(one.name_in_results, True) for one in self._experiment.mechanisms]
        self._document.get("output", {}).pop("log", None)  # it names a policy that may be unticked
        for _, entry in entries_with_a_file(self._document):
            if (path := scenario.path_of(entry["file"])).exists():  # a downloaded scenario will lie elsewhere
                entry["file"] = str(path.absolute())
        self._talk = WordOfMouthControls(self._experiment)
        self._policies = PolicyControls(self._document, self._experiment, scenario.catalogue)
        last = self._experiment.periods - 1
        population = self._experiment.population
        self._has_scare = Switch("Add a privacy scare", False)
        self._scare_period = Slider(
            "Period of the scare", min(10, last), (0, min(last, 100)), 1, (0, limits.PERIODS), True
        )
        self._scare_state = population.states[population.menu.first_alerted]
        self._scare_share = controls.percentage(f"Consumers whom it makes {self._scare_state}", 0.5)
        self._is_announced = Switch("The retailer hears of it", True)
        self._additions = timing.additions(self._document, self._experiment)
        self.is_for_everyone = Switch("Use every consumer, however long that takes", False)
        self.switch_of: dict[Control, Switch] = {}
        self.groups = list(self._groups())

    @property
    def controls(self) -> list[Control]:
        return [control for group in self.groups for control in group.controls]

    @property
    def meaning_of_a_violation(self) -> str:
        population = self._experiment.population
        *others, last = dict.fromkeys(combined_states.plain_names(population)[population.menu.first_alerted :])
        states = f"{', '.join(others)} or {last}" if others else last
        return f"A violation is a targeted offer to someone whose state is {states}."

    def _under(self, switch: Switch, options: Sequence[Control]) -> list[Control]:
        self.switch_of |= dict.fromkeys(options, switch)
        return [switch, *options]

    def _groups(self) -> Iterator[Group]:
        scenario = self._document
        population = self._experiment.population
        scale = controls.cost_scale(self._experiment)
        policies = self._policies
        options = [one for switch, own in policies.options.items() for one in self._under(switch, own)[1:]]
        yield Group("Policies to compare", [*policies.switches, *options])
        for place, switch in enumerate(self._mechanisms):
            yield Group(f"Mechanism “{switch.label}”", self._under(switch, list(self._of_mechanism(place))))
        if self._talk.controls:
            self.switch_of |= self._talk.switch_of
            yield Group("Friends", self._talk.controls, self._talk.is_in_scenario)
        yield Group("Costs", [one for name in scenario["offers"] for one in self._of_offer(name, scale)])
        caps = [
            name
            for n, name in enumerate(scenario["offers"], 1)
            if n == len(population.menu) or "cap" in scenario["offers"][name]
        ]
        note = f"{self.meaning_of_a_violation} A cap of 100% is no cap."
        capped = [controls.share(scenario, ("offers", name, "cap"), otherwise=1) for name in caps]
        yield Group("Limits", [*self._under(policies.has_limit, [policies.limit]), *capped], note=note)
        for number, segment in enumerate(scenario["segments"][:_MOST_SEGMENTS]):
            path = ("segments", number)
            title = segment.get("name", document.usual_segment_name(number, len(scenario["segments"])))
            own: list[Control] = [controls.count(scenario, (*path, "consumers"))] if "consumers" in segment else []
            own += combined_states.sliders(scenario, path) or controls.chain(scenario, path)
            for offer in segment.get("costs", ()):
                own += controls.costs(
                    scenario, (*path, "costs", offer), scale, is_seen="signal" not in scenario["offers"][offer]
                )
            is_open = number < _MOST_OPEN and len(own) <= _MOST_IN_AN_OPEN_GROUP
            own += timing.arrivals(scenario, number, self._experiment.periods)
            note = "Its consumers and their chains come from a table." if "file" in segment else ""
            yield Group(f"Segment “{title}”", own, is_open, note)
        added_scare = self._under(self._has_scare, [self._scare_period, self._scare_share, self._is_announced])
        yield Group("Privacy scares", [*self._own_scares(), *added_scare])
        yield Group("Late responses", list(timing.delays(scenario)), bool(population.menu.longest_delay))
        if changes := list(timing.changes(scenario)):
            yield Group("Changes in mid-run", changes)
        for title, addition in self._additions.items():
            yield Group(title, self._under(addition.switch, addition.options), is_open=False)
        discounts = (0, 1 if "periods" in scenario else HIGHEST_DISCOUNT)
        time: list[Control] = [controls.number(scenario, ("discount",), (0.5, 0.99), 0.005, allowed=discounts)]
        time += [controls.count(scenario, ("periods",))] if "periods" in scenario else []
        yield Group("The run", [*time, self.is_for_everyone])

    def _of_mechanism(self, place: int) -> Iterator[Control]:
        """A slider for each number among the options."""
        given = self._experiment.mechanisms[place].given_options()
        options = {name: value for name, value in given.items() if _is_number(value)}
        lists = {name: list(own) for name, own in given.items() if isinstance(own, list | tuple) and _are_numbers(own)}
        entry = self._document["mechanisms"][place]
        self._document["mechanisms"][place] = (entry if isinstance(entry, dict) else {"use": entry}) | options | lists
        for name in options:
            path = ("mechanisms", place, name)
            slider = _OF_BUILT_IN_OPTIONS.get(name) if self._experiment.mechanisms[place].is_built_in else None
            yield (slider or controls.option)(self._document, path)
        for name, own in lists.items():
            yield from (controls.option(self._document, ("mechanisms", place, name, n)) for n in range(len(own)))

    def _of_offer(self, name: str, scale: tuple[float, float]) -> Iterator[Slider]:
        offer = self._document["offers"][name]
        if not all(name in segment.get("costs", ()) for segment in self._document["segments"]):
            yield from controls.costs(self._document, ("offers", name, "cost"), scale, is_seen="signal" not in offer)
        if np.any(hidden := offer.get("hidden_cost", 0)):
            own_scale = min(float(np.min(hidden)), 0), max(float(np.max(hidden)), 0)
            yield from controls.costs(self._document, ("offers", name, "hidden_cost"), own_scale, is_seen=False)
        if "margin" in offer:
            yield controls.share(self._document, ("offers", name, "margin"))
        if price := offer.get("price"):
            yield controls.number(self._document, ("offers", name, "price"), (0, 4 * abs(price)), abs(price) / 25)

    def _own_scares(self) -> Iterator[Slider]:
        for number, event in enumerate(self._document.get("events", ())):
            if "set" in event:
                continue
            yield controls.share(self._document, ("events", number, "alert"))
            if "at" in event:
                yield controls.count(self._document, ("events", number, "at"), least=0)
            else:
                yield controls.number(self._document, ("events", number, "every"), (1, 3 * event["every"]), 1)

    def scenario_at(self, given: Values) -> Scenario:
        """Not yet checked. `given` has a checked value for every control."""
        changed = document.changed(self._document, {})
        for control in self.controls:
            if isinstance(control, Slider | Switch) and given[control] != control.value:
                control.put(changed, given[control])
        if self._mechanisms:
            switched = zip(changed["mechanisms"], self._mechanisms, strict=True)
            changed["mechanisms"] = [entry for entry, switch in switched if given[switch]]
        self._talk.put(changed, given)
        for addition in self._additions.values():
            addition.put(changed, given)
        if given[self._has_scare]:
            changed["events"] = [*changed.get("events", ()), self._scare(given)]
        self._policies.put(changed, given)
        return self.scenario.with_document(changed)

    def _scare(self, given: Values) -> Document:
        return {
            "at": given[self._scare_period],
            "alert": as_share(given[self._scare_share]),
            "announced": given[self._is_announced],
            "state": self._scare_state,
        }


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < limits.COST


def _are_numbers(values: Sequence[Any]) -> bool:
    return len(values) <= _MOST_IN_A_LIST and all(map(_is_number, values))
