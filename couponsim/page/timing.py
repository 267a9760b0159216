"""The page's controls for things that take time: delays, arrivals, changes, and the mechanisms that can be added."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from couponsim.page import controls
from couponsim.page.controls import Choice, Control, Path, Slider, Switch
from scenarios.inputs import events
from scenarios.inputs.document import Document
from scenarios.inputs.key_names import in_words
from sim import limits
from sim.experiment.design import Experiment

Values = Mapping[Control, Any]

_USUAL_DELAYS = (0, 8)


class Addition(NamedTuple):
    """Something that the scenario lacks. While its `switch` is on, it is one more entry of the list `key`."""

    key: str
    switch: Switch
    options: list[Control]
    entry: Callable[..., Document]  # from the values of the options

    def put(self, scenario: Document, given: Values) -> None:
        if given[self.switch]:
            scenario[self.key] = [*scenario.get(self.key, ()), self.entry(*(given[one] for one in self.options))]


def delays(scenario: Document) -> Iterator[Slider]:
    for number, (name, offer) in enumerate(scenario["offers"].items()):
        if number or "delay" in offer:
            yield from _periods(scenario, ("offers", name, "delay"), _USUAL_DELAYS, limits.DELAY)


def arrivals(scenario: Document, segment: int, periods: int) -> Iterator[Slider]:
    path = ("segments", segment, "arrives")
    usual = (0, min(periods - 1, 100))
    if "arrives" in scenario["segments"][segment]:
        yield from _periods(scenario, path, usual, limits.PERIODS)
    else:
        put = partial(controls.put_at, path, lambda last: {"uniform": [0, last]})
        label = controls.label_of(scenario, path).replace("Period", "Highest period", 1)  # as it is called once set
        yield Slider(label, 0, usual, 1, (0, limits.PERIODS), is_whole=True, put=put)


def _periods(scenario: Document, path: Path, usual: tuple[int, int], most: int) -> Iterator[Slider]:
    """For a whole number, which may be missing, or for those that a distribution lists."""
    stated = controls.at(scenario, path[:-1]).get(path[-1], 0)
    if not isinstance(stated, dict):
        put = partial(controls.put_at, path, int)
        yield Slider(controls.label_of(scenario, path), stated, (0, max(usual[1], stated)), 1, (0, most), True, put)
        return
    for key in stated.keys() & {"uniform", "values"}:
        for place in range(len(stated[key])):
            yield controls.number(scenario, (*path, key, place), usual, 1, allowed=(0, most), is_whole=True)


def changes(scenario: Document) -> Iterator[Control]:
    for number, event in enumerate(scenario.get("events", ())):
        if "set" in event:
            path = ("events", number)
            yield from (controls.count(scenario, (*path, key), least=0) for key in ("at", "until") if key in event)
            event["set"] = events.settings_of(event["set"])
            for key, value in event["set"].items():
                if type(value) in (int, float):
                    yield controls.option(scenario, (*path, "set", key))
            put = partial(controls.put_at, (*path, "announced"), bool)
            yield Switch(f"The retailer hears of change {number + 1}", event.get("announced", True), put)


def additions(scenario: Document, experiment: Experiment) -> dict[str, Addition]:
    """By the title of their group."""
    present = {one.name_in_results for one in experiment.mechanisms}
    possible = {"leaving": _leaving(experiment), "seasons": _seasons()}
    if experiment.population.menu.prices.any():
        possible["budget"] = _budget(experiment)
    lacking = {name.title(): addition for name, addition in possible.items() if name not in present}
    return lacking | {"A further change": _change(scenario, experiment)}


def _leaving(experiment: Experiment) -> Addition:
    costs = experiment.population.menu.mean_cost
    usual = float(costs[0].max())
    reach = float(abs(costs).max()) or 1
    # Where costs are revenue, a period without a consumer brings nothing.
    first_guess = float(f"{max(2 * usual, 0):.3g}")
    options: list[Control] = [
        controls.percentage("Chance of leaving after a violation", 0.05, most=50),
        controls.percentage("Chance of leaving after any period", 0, most=5),
        Slider("Cost of a period without a consumer", first_guess, (0, 2 * reach), controls.round_step(2 * reach)),
    ]

    def entry(after_violation: float, anyway: float, cost: float) -> Document:
        chances = {"after_violation": round(after_violation / 100, 12), "anyway": round(anyway / 100, 12)}
        return {"use": "leaving", **chances, "cost": cost}

    return Addition("mechanisms", Switch("Let consumers leave", False), options, entry)


def _seasons() -> Addition:
    options: list[Control] = [
        Slider(f"Factor of season {n}", 2.0 if n == 4 else 1.0, (0, 4), 0.05) for n in range(1, 5)
    ]
    options.append(Slider("Periods in a season", 13, (1, 52), 1, (1, limits.PERIODS), is_whole=True))

    def entry(*numbers: float) -> Document:
        return {"use": "seasons", "factors": list(numbers[:-1]), "length": numbers[-1]}

    return Addition("mechanisms", Switch("Add four seasons", False), options, entry)


def _budget(experiment: Experiment) -> Addition:
    for_everyone = float(experiment.population.menu.prices.max() * experiment.population.size)
    step = controls.round_step(abs(for_everyone) or 1)
    options: list[Control] = [
        Slider("Budget", float(f"{for_everyone / 2:.3g}"), (0, for_everyone), step),
        Choice("The budget is for each", "period", ("period", "run")),
    ]

    def entry(amount: float, per: str) -> Document:
        return {"use": "budget", "amount": amount, "per": per}

    return Addition("mechanisms", Switch("Add a budget", False), options, entry)


def _change(scenario: Document, experiment: Experiment) -> Addition:
    """Of one number, for good."""
    name, offer = list(scenario["offers"].items())[-1]
    keys = [f"offers.{name}.cap"]
    if isinstance(offer["cost"], list):
        keys += [f"offers.{name}.cost.{state}" for state in range(len(offer["cost"]))]
    if all("become_alerted" in segment for segment in scenario["segments"]):
        keys += ["segments.*.become_alerted", "segments.*.stay_alerted"]
    by_words = {in_words(key, scenario): key for key in keys}
    last = experiment.periods - 1
    options: list[Control] = [
        Choice("What changes", next(iter(by_words)), tuple(by_words)),
        Slider("Its new value, with a share as a number up to 1", 0.3, (0, 1), 0.01),
        Slider("Period of the change", min(10, last), (0, min(last, 100)), 1, (0, last), is_whole=True),
        Switch("The retailer hears of the change", True),
    ]

    def entry(words: str, value: float, at: int, announced: bool) -> Document:
        return {"at": at, "set": {by_words[words]: value}, "announced": announced}

    return Addition("events", Switch("Add a change in mid-run", False), options, entry)
