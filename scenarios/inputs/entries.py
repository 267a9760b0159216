"""The entries of a scenario's `policies`, `mechanisms` and `metrics`, made into objects.

An entry is a name, or a table with `use` and options. From Python, a class or an object can stand for either name.
"""

import inspect
from collections.abc import Callable, Container, Mapping
from functools import cache, partial
from typing import Any

from policies.tuning.options import Tuning
from scenarios.inputs import schema, tuning, values
from scenarios.inputs.document import entry_name
from scenarios.inputs.plugins import MECHANISM, POLICY, Catalogue, Role, role_of
from sim.errors import InputError, PolicyError, check_choice, located, shown
from sim.hooks.extension import Extension
from sim.mechanisms.own_consumers import OwnConsumers
from sim.names import usual_name
from sim.options import Options
from sim.retailer.guard import describe_fault
from sim.retailer.policy import Policy
from sim.source import is_ours

Entry = str | Mapping[str, Any] | type | Extension

_OF_ANY_ENTRY = ("use", "name")
_OF_ANY_POLICY = (*_OF_ANY_ENTRY, "knows", "assumes")


def policy(entry: Any, catalogue: Catalogue) -> Policy:
    """Any options to tune stand in the middle of their ranges."""
    if isinstance(entry, Policy):
        return entry
    search = search_of(entry, catalogue)
    return _fixed_policy(entry, catalogue) if search is None else search.at_share(0.5)


def search_of(entry: Any, catalogue: Catalogue) -> Tuning | None:
    """Of a policy's entry, if it has options to tune."""
    if not any(tuning.marked(entry)):
        return None
    table = _as_table(entry, POLICY)
    with located("policies"):
        kind = _class_of(table["use"], POLICY, catalogue)
    with located(f"policies.{entry_name(table)}"):
        ranges = tuning.ranges_of(table, {one.name: one for one in _parameters(kind)}, entry_name(table))
    search = Tuning(ranges, partial(_policy_at, table, catalogue))
    for share in (0, 1):  # a range that the policy refuses should not take a search to find
        search.at_share(share)
    return search


def _policy_at(table: Mapping[str, Any], catalogue: Catalogue, chosen: Mapping[str, float]) -> Policy:
    return _fixed_policy(tuning.filled(table, chosen), catalogue)


def _fixed_policy(entry: Any, catalogue: Catalogue) -> Policy:
    table = _as_table(entry, POLICY)
    with located("policies"):
        kind = _class_of(table["use"], POLICY, catalogue)
    with located(f"policies.{entry_name(table)}"):
        made: Policy = _made(kind, kind, _options(table, kind, _OF_ANY_POLICY))
        made.name = entry_name(table)
        made.knows = table.get("knows", made.knows)
        if "assumes" in table:
            with located("assumes"):
                made.assumes = values.assumptions(schema.parse(schema.PolicyAssumesKeys, table["assumes"]))
    return made


def extension(entry: Any, role: Role, catalogue: Catalogue) -> Any:
    """A mechanism or a metric."""
    table = _as_table(entry, role)
    use = table["use"]
    with located(role.key):
        kind = _class_of(type(use) if isinstance(use, Extension) else use, role, catalogue)
    if entry is use and isinstance(use, Extension):
        return use
    with located(f"{role.key}.{entry_name(table)}"):
        for key, _ in tuning.marked(table):
            raise InputError("only a policy's options can be tuned. To try several values, use [sweep].", key)
        if not issubclass(kind, Extension):
            made = _made(kind, partial(OwnConsumers, kind), _options(table, OwnConsumers, _OF_ANY_ENTRY))
        elif isinstance(use, Extension):
            options = _options(table, kind, _OF_ANY_ENTRY, given=use.given_options())
            made = _made(kind, lambda **changes: use.with_options(changes), options)
        else:
            made = _made(kind, kind, _options(table, kind, _OF_ANY_ENTRY))
    vars(made)["name"] = entry_name(table)
    return made


def _as_table(entry: Any, role: Role) -> dict[str, Any]:
    table = entry if isinstance(entry, dict) else {"use": entry}
    if not isinstance(table.get("use"), str | type | Extension):
        hint = f"Write one such as {role.example}, or give an object of a subclass of {role.singular.title()}."
        raise InputError(f"{shown(entry)} names no {role.singular}. {hint}", role.key)
    if lost := table.get(values.UNRECORDED):
        problem = f"it was given as an object, and a file could not hold its {shown(lost)}."
        hint = f"Give the object again from Python, with {role.key}=[...]."
        raise InputError(f"{problem} {hint}", f"{role.key}.{entry_name(table)}")
    return table


def _class_of(use: Any, role: Role, catalogue: Catalogue) -> type:
    if isinstance(use, str):
        return catalogue.find(role, use)
    if role_of(use) != role:
        own_class = use if isinstance(use, type) else type(use)
        bases = "Mechanism or Consumer" if role == MECHANISM else role.singular.title()
        raise InputError(f"{own_class.__name__} is not a {role.singular}. Give a subclass of {bases}.")
    kind: type = use
    return kind


@cache
def _parameters(kind: type) -> list[inspect.Parameter]:
    """Those of its `__init__` that can be given by name."""
    _, *parameters = inspect.signature(kind.__init__).parameters.values()  # type: ignore[misc]
    return [one for one in parameters if one.kind not in (one.POSITIONAL_ONLY, one.VAR_POSITIONAL)]


def _options(
    table: Mapping[str, Any], kind: type, common: tuple[str, ...], given: Container[str] = ()
) -> dict[str, Any]:
    """The checked arguments for a class, from an entry's table. Those that are `given` already may be left out."""
    named = [one for one in _parameters(kind) if one.kind is not one.VAR_KEYWORD]
    takes_any = len(named) < len(_parameters(kind))
    options = {}
    for key, value in table.items():
        if not takes_any and key not in [one.name for one in named] and isinstance(vars(kind).get(key), int | float):
            raise InputError("a class attribute is no option. Make it an argument of __init__.", key)
        if not takes_any:
            check_choice(key, [*(one.name for one in named), *common], "option")
        if key not in common:
            with located(key):
                options[key] = values.distribution(value) if _is_distribution(value, kind) else value
    for one in named:
        if one.default is one.empty and one.name not in options and one.name not in given:
            example = f'{{ use = "{usual_name(kind)}", {one.name} = ... }}'
            raise InputError(f"this is missing. Write the entry as {example}.", one.name)
    return options


def _is_distribution(value: Any, kind: type) -> bool:
    """A user's option may be any table, such as { normal = 1, alerted = 2 }."""
    if not values.is_distribution(value):
        return False
    if issubclass(kind, Policy):
        return True
    is_shaped_as_one = len(value) == 1 or value.keys() == {"values", "probabilities"}
    lists = [own for own in value.values() if isinstance(own, list) and not any(isinstance(one, str) for one in own)]
    return is_shaped_as_one and len(lists) == len(value)


def _made(kind: type, make: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    try:
        return make(**options)
    except InputError:
        raise
    except Exception as error:
        if is_ours(kind):
            raise
        raise PolicyError(f"making it raised {describe_fault(error)}") from error


def as_entry(entry: Any) -> Any:
    """An entry as run.json records it, even if it was given as an object."""
    if not isinstance(entry, Policy):
        return values.to_plain(entry)
    given = Options(entry).named
    options = {name: getattr(entry, name, given.get(name)) for name in [*given, "knows", "assumes"]}
    return values.recorded_entry(type(entry), options | {"name": entry.label})
