"""Distributions, costs and chains: from how a scenario spells them to the objects of `sim`, and back."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields, is_dataclass
from typing import Any

import numpy as np

from scenarios.inputs.schema import AssumesKeys, ChainKeys, KindKeys
from sim.consumers.chains import Chain
from sim.consumers.segments import Assumptions, Kind
from sim.distributions import FAMILIES, Discrete, Distribution, Fixed
from sim.errors import InputError, check_choice, located, shown
from sim.hooks.extension import Extension
from sim.names import usual_name

UNRECORDED = "unrecorded"


def is_distribution(value: Any) -> bool:
    return isinstance(value, dict) and any(key in value for key in (*FAMILIES, "values"))


def distribution(value: Any) -> Any:
    """A table as a Distribution. Anything else is left for its user to check."""
    if not isinstance(value, dict):
        return value
    for key in value:
        check_choice(key, [*FAMILIES, "values", "probabilities"], "distribution")
    if value.keys() == {"values", "probabilities"}:
        return Discrete(**value)
    if len(value) != 1 or not value.keys() <= FAMILIES.keys():
        examples = "{ uniform = [3, 9] } or { values = [1, 5], probabilities = [0.8, 0.2] }"
        raise InputError(f"{shown(value)} is not one distribution. Write one such as {examples}.")
    ((family, numbers),) = value.items()
    names = [field.name for field in fields(FAMILIES[family])]  # type: ignore[arg-type]
    if not isinstance(numbers, list) or len(numbers) != len(names):
        raise InputError(f"{shown(numbers)} does not fit. Write [{', '.join(names)}].", family)
    with located(family):
        return FAMILIES[family](*numbers)


def cost(value: Any) -> Any:
    return [distribution(one) for one in value] if isinstance(value, list) else distribution(value)


def chain(keys: ChainKeys) -> Chain:
    if keys.transition is not None and (keys.become_alerted is not None or keys.stay_alerted is not None):
        raise InputError("give either this or become_alerted and stay_alerted, not both.", "transition")
    with located("become_alerted"):
        become = distribution(keys.become_alerted)
    with located("stay_alerted"):
        stay = distribution(keys.stay_alerted)
    return Chain(become, stay, keys.transition, keys.concentration)


def kind(keys: KindKeys) -> Kind:
    with located(f"kinds.{keys.name}"):
        stated = assumptions(keys)
    return Kind(keys.name, keys.share, stated.chain, stated.after, stated.initial)


def assumptions(keys: AssumesKeys | KindKeys) -> Assumptions:
    """The parameters that a segment or a kind states, or that a policy assumes."""
    after = {}
    for offer, chain_keys in keys.after.items():
        with located(f"after.{offer}"):
            after[offer] = chain(chain_keys)
    costs, worth = (_costs(getattr(keys, key, {}), key) for key in ("costs", "worth"))
    return Assumptions(chain(keys), after, keys.initial, costs, worth)


def attributes(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table of `values` is left as it is, since here they need not be numbers."""
    found = {}
    for name, value in table.items():
        with located(f"attributes.{name}"):
            found[name] = value if isinstance(value, dict) and "values" in value else distribution(value)
    return found


def _costs(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    costs = {}
    for offer, value in table.items():
        with located(f"{key}.{offer}"):
            costs[offer] = cost(value)
    return costs


def recorded_entry(kind: type, table: Mapping[str, Any], lost: Sequence[str] = ()) -> dict[str, Any]:
    """A class's entry in plain types. What those cannot hold is named under UNRECORDED, so no repeat guesses."""
    parameters = inspect.signature(kind.__init__).parameters  # type: ignore[misc]
    entry: dict[str, Any] = {"use": usual_name(kind)}
    unrecorded = list(lost)
    for name, value in table.items():
        default = parameters[name].default if name in parameters else None
        if name != "use" and _survives_being_plain(value):
            entry[name] = to_plain(value)
        elif name != "use" and value is not default:
            unrecorded.append(name)
    return entry | ({UNRECORDED: unrecorded} if unrecorded else {})


def _survives_being_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _survives_being_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_survives_being_plain, value))
    return isinstance(value, str | int | float | np.number | np.bool_ | Distribution | Assumptions)


def to_plain(value: Any) -> Any:
    """A value as a scenario file would have it, in types that JSON and TOML can hold."""
    if isinstance(value, Extension):
        return to_plain({"use": value})
    if isinstance(value, Mapping) and isinstance(use := value.get("use"), Extension):
        table = {"use": use, **use.given_options(), "name": use.name_in_results, **value}
        return recorded_entry(use.defining_class, table, use.parts_beyond_options())
    if isinstance(value, Mapping) and isinstance(use := value.get("use"), type):
        return recorded_entry(use, value)
    if isinstance(value, type):
        return usual_name(value)
    if isinstance(value, Fixed):
        return to_plain(value.low)
    if isinstance(value, Distribution) and not isinstance(value, Discrete):
        for family, maker in FAMILIES.items():
            if type(value) is maker:
                return {family: to_plain(astuple(value))}  # type: ignore[call-overload]
    if isinstance(value, Assumptions):
        parts = {"initial": value.initial} | {key: getattr(value, key) or None for key in ("after", "costs", "worth")}
        return to_plain(value.chain) | to_plain(parts)
    if is_dataclass(value):
        return to_plain({field.name: getattr(value, field.name) for field in fields(value)})
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else repr(value)
