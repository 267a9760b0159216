"""The page's controls for things that take time: delays, arrivals, changes, and the mechanisms that can be added."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from couponsim.page import controls
from couponsim.page.controls import Choice, Control, Path, Slider, Switch, Values, as_share
from scenarios.inputs import events
from scenarios.inputs.document import Document
from sim import limits
from sim.experiment.design import Experiment

_USUAL_DELAYS = (0, 8)
_MOST_SEGMENTS_CHANGED = 3


class Addition(NamedTuple):
    """Something that the scenario lacks. While its `switch` is on, it is one more entry of the list `key`."""

    key: str
    switch: Switch
    options: list[Control]
    entry: Callable[..., Document | None]  # from the values of the options

    def put(self, scenario: Document, given: Values) -> None:
        if given[self.switch] and (entry := self.entry(*(given[one] for one in self.options))):
            scenario[self.key] = [*scenario.get(self.key, ()), entry]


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
        label = controls.label_of(scenario, path).replace("Period", "Last period", 1)  # as it is called once set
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
        chances = {"after_violation": as_share(after_violation), "anyway": as_share(anyway)}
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
    options: list[Control] = [
        controls.percentage("Budget, of the price of the dearest offer for everyone", 0.3),
        Choice("The budget is for each", "period", ("period", "run")),
    ]

    def entry(percent: float, per: str) -> Document:
        periods = experiment.periods if per == "run" else 1
        return {"use": "budget", "amount": round(percent / 100 * for_everyone * periods, 6), "per": per}

    return Addition("mechanisms", Switch("Add a budget", False), options, entry)


def _change(scenario: Document, experiment: Experiment) -> Addition:
    """Each of its sliders begins at the scenario's own value, and those that are moved are set."""
    name, offer = list(scenario["offers"].items())[-1]
    paths: list[Path] = []
    if isinstance(offer["cost"], list):
        paths += [("offers", name, "cost", state) for state in range(len(offer["cost"]))]
    for number, segment in enumerate(scenario["segments"][:_MOST_SEGMENTS_CHANGED]):
        paths += [("segments", number, key) for key in ("become_alerted", "stay_alerted") if key in segment]
    by_key = {
        controls.key_of(scenario, path): controls.option(scenario, path) for path in paths if _is_plain(scenario, path)
    }
    by_key[f"offers.{name}.cap"] = Slider(f"Cap on “{name}”, as a share", offer.get("cap", 1), (0, 1), 0.01, (0, 1))
    sliders = [Slider(f"{one.label}, once changed", one.value, one.usual, one.step) for one in by_key.values()]
    last = experiment.periods - 1
    period = Slider("Period of the change", min(10, last), (0, min(last, 100)), 1, (0, last), is_whole=True)
    is_announced = Switch("The retailer hears of the change", True)

    def entry(at: int, announced: bool, *values: float) -> Document | None:
        moved = {key: value for (key, one), value in zip(by_key.items(), values, strict=True) if value != one.value}
        return {"at": at, "set": moved, "announced": announced} if moved else None

    return Addition("events", Switch("Add a change in mid-run", False), [period, is_announced, *sliders], entry)


def _is_plain(scenario: Document, path: Path) -> bool:
    return type(controls.at(scenario, path)) in (int, float)
