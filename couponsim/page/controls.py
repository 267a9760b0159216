"""The page's controls, which come from the scenario: each number in it that a reader may want to change."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any

import numpy as np

from scenarios.inputs import values
from scenarios.inputs.document import Document, entry_name
from scenarios.inputs.key_names import in_words
from sim.consumers.population import DEFAULT_STATES
from sim.distributions import Distribution
from sim.errors import InputError
from sim.experiment.design import Experiment

Path = tuple[str | int, ...]

_FEW_STATES = 3  # with more, only the moves that can happen get a control
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_MAY_HAVE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")
_LONGEST_NUMBER = 40


@dataclass(frozen=True, eq=False)
class Switch:
    label: str
    value: bool
    put: Callable[[Document, bool], None] = lambda scenario, value: None

    def read(self, text: str) -> bool:
        if text not in ("yes", "no"):
            raise InputError("The address must have “yes” or “no” for this.")
        return text == "yes"


@dataclass(frozen=True, eq=False)
class Slider:
    """A number. Its slider runs over `usual`, and any number within `allowed` can be typed."""

    label: str
    value: float
    usual: tuple[float, float]
    step: float
    allowed: tuple[float, float] = (-1e15, 1e15)
    is_whole: bool = False
    put: Callable[[Document, float], None] = lambda scenario, value: None

    def read(self, text: str) -> float:
        """What the browser sent, as a number. Nothing else from there gets into a scenario."""
        low, high = self.allowed
        text = text.strip().replace("−", "-")
        if _MAY_HAVE_THOUSANDS.fullmatch(text) and ("," in text or self.is_whole):
            raise InputError("Write thousands without a mark, as in 2500, and decimals with a point, as in 2.5.")
        if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text):
            raise InputError("Type a number.")
        value = float(text.replace(",", "."))
        if not low <= value <= high or (self.is_whole and value != int(value)):
            raise InputError(f"Use a {'whole ' * self.is_whole}number from {low:.12g} to {high:.12g}.")
        is_still_whole = isinstance(self.value, int) and value == int(value)  # a user's code may count with it
        return int(value) if self.is_whole or is_still_whole else float(value)


@dataclass(frozen=True, eq=False)
class Choice:
    label: str
    value: str
    options: tuple[str, ...]

    def read(self, text: str) -> str:
        if text not in self.options:
            raise InputError("Choose one from the list.")
        return text


Control = Switch | Slider | Choice
Values = Mapping[Control, Any]


def at(scenario: Document, path: Path) -> Any:
    return reduce(getitem, path, scenario)  # type: ignore[arg-type]


def put_at(path: Path, convert: Callable[[float], Any], scenario: Document, value: float) -> None:
    at(scenario, path[:-1])[path[-1]] = convert(value)


def _put_and_balance(path: Path, balancing: Path, scenario: Document, value: float) -> None:
    """For one of some chances that sum to 1. The one at `balancing` makes room."""
    rest = at(scenario, balancing) + at(scenario, path) - value
    put_at(balancing, float, scenario, round(rest, 12) + 0)
    put_at(path, float, scenario, value)


def key_of(scenario: Document, path: Path) -> str:
    # A position could be another entry's name, so an entry that has a name goes by it.
    names = (entry_name(at(scenario, path[:n])) if isinstance(part, int) else part for n, part in enumerate(path, 1))
    return ".".join(name if isinstance(name, str) else str(part) for name, part in zip(names, path, strict=True))


def label_of(scenario: Document, path: Path, *, is_mean: bool = False) -> str:
    words = "mean " * is_mean + in_words(key_of(scenario, path), scenario)
    return words[0].upper() + words[1:]


def _shown(value: float) -> float:
    return float(f"{value:.4g}")


def round_step(span: float) -> float:
    """1, 2 or 5 times a power of ten, and about a hundredth of the `span`."""
    power = 10.0 ** math.floor(math.log10(span / 100))
    return float(f"{max(times for times in (1, 2, 5) if times * power <= span / 99) * power:.1g}")


def _mean(value: Any) -> float:
    stated = values.distribution(value)
    return float(stated.mean if isinstance(stated, Distribution) else stated)


def number(scenario: Document, path: Path, usual: tuple[float, float], step: float, **options: Any) -> Slider:
    value = at(scenario, path)
    usual = min(usual[0], value), max(usual[1], value)
    return Slider(label_of(scenario, path), value, usual, step, put=partial(put_at, path, lambda new: new), **options)


def count(scenario: Document, path: Path, least: int = 1) -> Slider:
    most = max(3 * at(scenario, path), 20)
    step = max(int(round_step(most)), 1)
    return number(scenario, path, (step * least, most), step, allowed=(least, 10**9), is_whole=True)


def option(scenario: Document, path: Path) -> Slider:
    """For a number of a user's own, whose range is not known. Its slider runs from 0, and any number can be typed."""
    value = at(scenario, path)
    if isinstance(value, int):
        reach = max(3 * abs(value), 10)
        step = max(round_step(reach), 1)
    else:
        reach = min(4 * abs(value), 1) if 0 < abs(value) <= 1 else 3 * abs(value) or 1
        step = round_step(reach)
    return number(scenario, path, (-reach if value < 0 else 0, reach), step)


def as_share(percent: float) -> float:
    """Without the stray last digits that dividing leaves, which a downloaded scenario would show."""
    return round(percent / 100, 12)


def percentage(label: str, share: float, most: float = 100, **options: Any) -> Slider:
    value = float(f"{100 * share:.6g}")
    return Slider(f"{label}, in %", value, (0, max(most, value)), most / 100, (0, 100), **options)


def share(scenario: Document, path: Path, otherwise: float = 0) -> Slider:
    """In percent. The key may be missing."""
    own = at(scenario, path[:-1]).get(path[-1], otherwise)
    return percentage(label_of(scenario, path), own, put=partial(put_at, path, as_share))


# Chains.


def chain(scenario: Document, path: Path) -> Iterator[Slider]:
    """For a segment or a kind, with its chains after offers and its own kinds."""
    table = at(scenario, path)
    yield from (_chance(scenario, (*path, key)) for key in ("become_alerted", "stay_alerted") if key in table)
    for state in range(len(table.get("transition", ()))):
        yield from chances(scenario, (*path, "transition", state))
    for offer in table.get("after", ()):
        yield from chain(scenario, (*path, "after", offer))
    yield from shares_of_kinds(scenario, path)
    for kind in range(len(table.get("kinds", ()))):
        yield from chain(scenario, (*path, "kinds", kind))


def chances(scenario: Document, path: Path) -> Iterator[Slider]:
    """For a list that sums to 1. The largest has no slider, and takes what the others leave."""
    row = at(scenario, path)
    largest = int(np.argmax(row))
    for place, one in enumerate(row):
        if place != largest and (one or len(row) <= _FEW_STATES):
            yield _one_of_several(scenario, (*path, place), (*path, largest))


def shares_of_kinds(scenario: Document, path: Path) -> Iterator[Slider]:
    shares = [kind["share"] for kind in at(scenario, path).get("kinds", ())]
    for kind in range(len(shares)):
        if kind != (largest := int(np.argmax(shares))):
            yield _one_of_several(scenario, (*path, "kinds", kind, "share"), (*path, "kinds", largest, "share"))


def _one_of_several(scenario: Document, path: Path, balancing: Path) -> Slider:
    value = at(scenario, path)
    most = round(value + at(scenario, balancing), 12)
    put = partial(_put_and_balance, path, balancing)
    return Slider(label_of(scenario, path), _shown(value), (0, most), 0.005, (0, most), put=put)


def _chance(scenario: Document, path: Path) -> Slider:
    stated = at(scenario, path)
    label = label_of(scenario, path, is_mean=isinstance(stated, dict))
    return chance(label, _mean(stated), partial(put_at, path, partial(_chance_with_mean, stated)))


def chance(label: str, value: float, put: Callable[[Document, float], None]) -> Slider:
    return Slider(label, _shown(value), (0, 0.5 if value < 0.25 else 1), 0.005, (0, 1), put=put)


def _chance_with_mean(stated: Any, mean: float) -> Any:
    """Its values move towards 0 or 1 in proportion, and so all stay probabilities."""
    old = _mean(stated)
    return _with_mean(
        stated, mean, lambda one: one * mean / old if mean < old else 1 - (1 - one) * (1 - mean) / (1 - old)
    )


# Costs.


def cost_scale(experiment: Experiment) -> tuple[float, float]:
    """The lowest and the highest of all mean costs."""
    means = [cost.mean for menu in experiment.population.menus for own in menu.costs for cost in own]
    return float(min(means)), float(max(means))


def costs(scenario: Document, path: Path, scale: tuple[float, float], *, is_seen: bool) -> Iterator[Slider]:
    """For one cost, or a list with one for each state."""
    stated = at(scenario, path)
    if not isinstance(stated, list):
        yield _cost(scenario, [path], scale)
        return
    for state, one in enumerate(stated):
        # States whose cost is seen to be the same cannot be told apart, and a slider should not change that.
        alike = [n for n, other in enumerate(stated) if n == state or (is_seen and other == one)]
        if state == alike[0]:
            yield _cost(scenario, [(*path, n) for n in alike], scale)


def _cost(scenario: Document, paths: list[Path], scale: tuple[float, float]) -> Slider:
    stated = at(scenario, paths[0])
    label = label_of(scenario, paths[0], is_mean=isinstance(stated, dict))
    low, high = scale
    sign = 1
    label += "".join(f" or {scenario.get('states', DEFAULT_STATES)[path[-1]]}" for path in paths[1:])
    margin = (high - low) or abs(high) or 1
    low = max(low - margin, 0) if low >= 0 else low - margin
    high = high + margin
    if isinstance(stated, dict) and "spend" in stated:
        label = label.replace("cost of", "spend after", 1)
        low, high = (0, -low)
        sign = -1

    def put(changed: Document, value: float) -> None:
        mean = sign * value
        for path in paths:
            put_at(path, lambda mean: _with_mean(stated, mean, lambda one: one + mean - _mean(stated)), changed, mean)

    step = round_step(high - low)
    return Slider(label, _shown(sign * _mean(stated)), (math.floor(low / step) * step, high), step, put=put)


def _with_mean(stated: Any, mean: float, moved: Callable[[float], float]) -> Any:
    """A number or a distribution, as a scenario writes it, with another mean. `moved` gives each value its new one."""
    if not isinstance(stated, dict):
        return mean
    if "values" in stated:
        return stated | {"values": [round(moved(one), 12) for one in stated["values"]]}
    ((family, (first, *others)),) = stated.items()
    ratio = mean / (_mean(stated) or 1)
    match family:
        case "uniform":
            numbers = [moved(first), moved(others[0])]
        case "normal":
            numbers = [mean, *others]
        case "beta":
            numbers = [mean * (first + others[0]), (1 - mean) * (first + others[0])]
        case "gamma":
            numbers = [first, ratio * others[0]]
        case _:
            numbers = [ratio * first, *others]
    return {family: [round(one, 12) for one in numbers]}
