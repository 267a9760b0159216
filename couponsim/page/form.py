"""All the controls for one scenario, in groups, and the scenario that their values come to."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from couponsim.page import controls, timing
from couponsim.page.controls import Control, Slider, Switch
from couponsim.page.word_of_mouth import WordOfMouthControls
from policies.catalogue.planner import Planner
from scenarios.inputs import document, entries, values
from scenarios.inputs.document import Document
from scenarios.inputs.entries import as_entry
from scenarios.inputs.scenario import Scenario, entries_with_a_file
from sim import limits
from sim.errors import InputError
from sim.horizon import HIGHEST_DISCOUNT, Horizon

Values = Mapping[Control, Any]

_OFFERED_POLICIES = (
    "optimal",
    "greedy",
    "cooldown",
    "always",
    "lazy",
    "whittle",
    "learning",
    "social",
    "social-learning",
)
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
    """A control at its first value changes nothing, so the page opens with exactly the scenario's own result."""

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

        labels = self._experiment.labels
        others = [name for name in _OFFERED_POLICIES if name not in labels]
        self._document["policies"] += others
        self._policies = [Switch(name, name in labels) for name in [*labels, *others]]
        planners = {n: one for n, one in enumerate(self._experiment.policies) if isinstance(one, Planner)}
        self._limits = {n: one.violation_limit for n, one in planners.items() if one.violation_limit is not None}
        self._limited = min(self._limits, default=None)
        limit = None if self._limited is None else self._limits[self._limited]
        self._has_limit = Switch("Limit the violations", limit is not None)
        self._limit = controls.percentage("Most violations, of all offers", 0.01 if limit is None else limit, most=10)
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
        self.groups = list(self._groups())

    @property
    def controls(self) -> list[Control]:
        return [control for group in self.groups for control in group.controls]

    def _groups(self) -> Iterator[Group]:
        scenario = self._document
        population = self._experiment.population
        means = np.array([cost.mean for menu in population.menus for costs in menu.costs for cost in costs])
        scale = float(means.min()), float(means.max())
        yield Group("Policies to compare", [*self._policies, *self._policy_options()])
        for place, switch in enumerate(self._mechanisms):
            yield Group(f"Mechanism “{switch.label}”", list(self._of_mechanism(place)))
        if self._talk.controls:
            yield Group("Friends", self._talk.controls, self._talk.is_in_scenario)
        yield Group("Costs", [one for name in scenario["offers"] for one in self._of_offer(name, scale)])
        caps = [
            name
            for n, name in enumerate(scenario["offers"], 1)
            if n == len(population.menu) or "cap" in scenario["offers"][name]
        ]
        note = "A violation is a targeted offer to someone who is Alerted. A cap of 100% is no cap."
        capped = [controls.share(scenario, ("offers", name, "cap"), otherwise=1) for name in caps]
        yield Group("Limits", [self._has_limit, self._limit, *capped], note=note)
        for number, segment in enumerate(scenario["segments"][:_MOST_SEGMENTS]):
            path = ("segments", number)
            title = segment.get("name", document.usual_segment_name(number, len(scenario["segments"])))
            own: list[Control] = [controls.count(scenario, (*path, "consumers"))] if "consumers" in segment else []
            own += controls.chain(scenario, path)
            for offer in segment.get("costs", ()):
                own += controls.costs(
                    scenario, (*path, "costs", offer), scale, is_seen="signal" not in scenario["offers"][offer]
                )
            is_open = number < _MOST_OPEN and len(own) <= _MOST_IN_AN_OPEN_GROUP
            own += timing.arrivals(scenario, number, self._experiment.periods)
            note = "Its consumers and their chains come from a table." if "file" in segment else ""
            yield Group(f"Segment “{title}”", own, is_open, note)
        yield Group(
            "Privacy scares",
            [*self._own_scares(), self._has_scare, self._scare_period, self._scare_share, self._is_announced],
        )
        yield Group("Late responses", list(timing.delays(scenario)), bool(population.menu.longest_delay))
        if changes := list(timing.changes(scenario)):
            yield Group("Changes in mid-run", changes)
        for title, addition in self._additions.items():
            yield Group(title, [addition.switch, *addition.options], is_open=False)
        discounts = (0, 1 if "periods" in scenario else HIGHEST_DISCOUNT)
        time: list[Control] = [controls.number(scenario, ("discount",), (0.5, 0.99), 0.005, allowed=discounts)]
        time += [controls.count(scenario, ("periods",))] if "periods" in scenario else []
        yield Group("The run", [*time, self.is_for_everyone])

    def _policy_options(self) -> Iterator[Slider]:
        for number, entry in enumerate(self._document["policies"]):
            if entry == "cooldown":
                entry = self._document["policies"][number] = {"use": entry, "wait": 4}
            if isinstance(entry, dict) and type(entry.get("wait")) is int:
                yield controls.count(self._document, ("policies", number, "wait"), least=0)
            if isinstance(entry, dict) and type(entry.get("threshold")) in (int, float):
                yield controls.number(self._document, ("policies", number, "threshold"), (0, 1), 0.01)
            if isinstance(entry, dict) and (price := entry.get("violation_price")):
                path = ("policies", number, "violation_price")
                yield controls.number(self._document, path, (0, 4 * price), price / 25)

    def _of_mechanism(self, place: int) -> Iterator[Control]:
        """A switch, and a slider for each number among the options."""
        yield self._mechanisms[place]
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
            changed["events"] = [*changed.get("events", ()), self._scare(given, changed)]

        chosen = [number for number, switch in enumerate(self._policies) if given[switch]]
        if not chosen:
            raise InputError("choose at least one policy.")
        is_as_stated = self._limited in chosen and given[self._limit] == self._limit.value
        if not given[self._has_limit]:
            self._lift_limits(changed["policies"])
        elif not is_as_stated:
            self._put_limit(changed["policies"], chosen, round(given[self._limit] / 100, 12))
        changed["policies"] = [changed["policies"][number] for number in chosen]
        own = [number for number in chosen if number < len(self._experiment.policies)] or chosen
        baseline = self._experiment.baseline if self._experiment.baseline in chosen else own[-1]
        changed["baseline"] = self._policies[baseline].label
        return self.scenario.with_document(changed)

    def _scare(self, given: Values, scenario: Document) -> Document:
        periods = Horizon.of_run(scenario["discount"], scenario.get("periods")).periods
        if given[self._scare_period] >= periods:
            raise InputError(f"the scare would come after the run's last period, {periods - 1}. Make it earlier.")
        return {
            "at": given[self._scare_period],
            "alert": round(given[self._scare_share] / 100, 12),
            "announced": given[self._is_announced],
            "state": self._scare_state,
        }

    def _put_limit(self, listed: list[Any], chosen: list[int], limit: float) -> None:
        """On the policy that the scenario limits, or else on the first chosen one that can keep a limit."""
        planners = [n for n in chosen if isinstance(entries.policy(listed[n], self.scenario.catalogue), Planner)]
        if not planners:
            raise InputError("none of these policies can keep a limit. Choose one that plans ahead, such as “optimal”.")
        number = self._limited if self._limited in planners else planners[0]
        listed[number] = _unlimited(listed[number]) | {"violation_limit": limit}

    def _lift_limits(self, listed: list[Any]) -> None:
        for number in self._limits:
            listed[number] = _unlimited(listed[number])


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < limits.COST


def _are_numbers(values: Sequence[Any]) -> bool:
    return len(values) <= _MOST_IN_A_LIST and all(map(_is_number, values))


def _unlimited(policy: Any) -> Document:
    entry = {"use": policy} if isinstance(policy, str) else as_entry(policy)
    return {key: value for key, value in entry.items() if key not in ("violation_limit", "violation_price")}
