"""The page's controls for policies: which to compare, their options, what they assume, and a limit on violations."""

from collections.abc import Iterator
from typing import Any

from couponsim.page import controls
from couponsim.page.controls import Control, Slider, Switch, Values, as_share
from policies.catalogue.planner import Planner
from scenarios.inputs import entries, tuning
from scenarios.inputs.document import Document
from scenarios.inputs.plugins import Catalogue
from sim.errors import InputError
from sim.experiment.design import Experiment

_OFFERED = ("optimal", "greedy", "cooldown", "always", "lazy", "whittle", "learning", "social", "social-learning")
_USUAL_WAIT = 4


class PolicyControls:
    """It adds the policies that can be ticked to the `scenario`, after those that it has."""

    def __init__(self, scenario: Document, experiment: Experiment, catalogue: Catalogue) -> None:
        self._experiment = experiment
        self._catalogue = catalogue
        # Nobody can see a customer's kind, and a fit finds no chain for any one customer.
        is_hidden = "fit" in scenario or any(segment.kinds for segment in experiment.population.segments)
        others = [name for name in _OFFERED if name not in experiment.labels]
        scenario["policies"] += [{"use": name, "knows": "segment"} if is_hidden else name for name in others]
        self.switches = [Switch(name, name in experiment.labels) for name in [*experiment.labels, *others]]
        self.options: dict[Switch, list[Control]] = {
            switch: [*_options(scenario, number), *_assumptions(scenario, number, controls.cost_scale(experiment))]
            for number, switch in enumerate(self.switches)
        }

        planners = {n: one for n, one in enumerate(experiment.policies) if isinstance(one, Planner)}
        self._limits = {n: one.violation_limit for n, one in planners.items() if one.violation_limit is not None}
        # The highest limit is the one that the best policy must keep.
        self._limited = max(self._limits, key=self._limits.__getitem__, default=None)
        limit = None if self._limited is None else self._limits[self._limited]
        self.has_limit = Switch("Limit the violations", limit is not None)
        self.limit = controls.percentage("Most violations, of all offers", 0.01 if limit is None else limit, most=10)

    def put(self, scenario: Document, given: Values) -> None:
        chosen = [number for number, switch in enumerate(self.switches) if given[switch]]
        if not chosen:
            raise InputError("choose at least one policy.")
        listed = scenario["policies"]
        is_as_stated = self._limited in chosen and given[self.limit] == self.limit.value
        if not given[self.has_limit]:
            for number in self._limits:
                listed[number] = _unlimited(listed[number])
        elif not is_as_stated:
            self._put_limit(listed, chosen, as_share(given[self.limit]))
        scenario["policies"] = [listed[number] for number in chosen]
        own = [number for number in chosen if number < len(self._experiment.policies)] or chosen
        baseline = self._experiment.baseline if self._experiment.baseline in chosen else own[-1]
        scenario["baseline"] = self.switches[baseline].label

    def _put_limit(self, listed: list[Any], chosen: list[int], limit: float) -> None:
        """On the policy that the scenario limits, or else on the first chosen one that can keep a limit.

        Any other limit that is higher comes down to it.
        """
        planners = [n for n in chosen if isinstance(entries.policy(listed[n], self._catalogue), Planner)]
        if not planners:
            raise InputError("none of these policies can keep a limit. Choose one that plans ahead, such as “optimal”.")
        number = self._limited if self._limited in planners else planners[0]
        for limited in [number, *(other for other, own in self._limits.items() if own > limit)]:
            listed[limited] = _unlimited(listed[limited]) | {"violation_limit": limit}


def _options(scenario: Document, number: int) -> Iterator[Slider]:
    path = ("policies", number)
    entry = controls.at(scenario, path)
    entry = {"use": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, dict):
        return
    if entry["use"] == "cooldown":
        entry = scenario["policies"][number] = entry | {"wait": entry.get("wait", _USUAL_WAIT)}
    if type(entry.get("wait")) is int:
        yield controls.count(scenario, (*path, "wait"), least=0)
    if type(entry.get("threshold")) in (int, float):
        yield controls.number(scenario, (*path, "threshold"), (0, 1), 0.01)
    if type(price := entry.get("violation_price")) in (int, float) and price:
        yield controls.number(scenario, (*path, "violation_price"), (0, 4 * price), price / 25)


def _assumptions(scenario: Document, number: int, scale: tuple[float, float]) -> Iterator[Slider]:
    entry = scenario["policies"][number]
    if not isinstance(entry, dict) or not isinstance(entry.get("assumes"), dict):
        return
    # What is tuned has no value to move.
    assumed = {key: value for key, value in entry["assumes"].items() if not any(tuning.marked(value, key))}
    policies = list(scenario["policies"])
    policies[number] = entry | {"assumes": assumed}
    untuned = scenario | {"policies": policies}
    path = ("policies", number, "assumes")
    yield from controls.chain(untuned, path)
    if "initial" in assumed:
        yield from controls.chances(untuned, (*path, "initial"))
    for key in ("costs", "worth"):
        for offer in assumed.get(key, ()):
            yield from controls.costs(untuned, (*path, key, offer), scale, is_seen=False)


def _unlimited(policy: Any) -> Document:
    entry = {"use": policy} if isinstance(policy, str) else entries.as_entry(policy)
    return {key: value for key, value in entry.items() if key not in ("violation_limit", "violation_price")}
