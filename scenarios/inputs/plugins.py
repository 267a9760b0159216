"""The policies that a scenario can name: built in, from entry points, from files, or from Python."""

import inspect
import sys
import types
from collections.abc import Iterable, Mapping
from functools import cache
from hashlib import sha256
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from policies.registry import BUILT_IN
from scenarios.files.content import read_bytes, user_path
from scenarios.files.encodings import to_utf8
from scenarios.inputs import schema, values
from sim.errors import InputError, PolicyError, check_choice, located, shown, suggest
from sim.retailer.guard import describe_fault
from sim.retailer.policy import Policy
from sim.source import is_ours

Plugin = str | Path | type[Policy]

ENTRY_POINT_GROUP = "couponsim.policies"
_COMMON_OPTIONS = ("use", "name", "knows", "assumes")


class Catalogue:
    """Policy classes by name. An installed plug-in is imported only if it is asked for."""

    def __init__(self, plugins: Iterable[Plugin] = ()) -> None:
        self.classes = dict(BUILT_IN)
        self.sources: list[str] = []
        self.plugins: list[list[type[Policy]]] = []  # the classes that each brought
        for plugin in [plugins] if isinstance(plugins, str | Path | type) else plugins:
            found = self._load(user_path(plugin)) if isinstance(plugin, str | Path) else [plugin]
            self.plugins += [found] if found else []
            for kind in found:
                name = _checked(kind, "plugins").usual_name()
                if self.classes.setdefault(name, kind) is not kind:
                    problem = f"there is a policy {shown(name)} already. Give the class another `name`."
                    raise InputError(problem, f"plug-in {kind.__name__}")

    def _load(self, path: Path) -> list[type[Policy]]:
        source = to_utf8(read_bytes(path, 2**24), str(path)).decode()
        if source in self.sources:
            return []
        self.sources.append(source)
        # Named by content and not by file, so that a plug-in called sim.py shadows nothing.
        module = types.ModuleType(f"couponsim_plugin_{sha256(source.encode()).hexdigest()[:12]}")
        module.__file__ = str(path.resolve())
        sys.modules[module.__name__] = module
        if str(path.resolve().parent) not in sys.path:
            sys.path.append(str(path.resolve().parent))
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise PolicyError(f"loading it raised {describe_fault(error)}", source=str(path)) from error
        defined = [kind for kind in vars(module).values() if getattr(kind, "__module__", "") == module.__name__]
        kinds = [kind for kind in defined if isinstance(kind, type) and issubclass(kind, Policy)]
        if not kinds:
            raise InputError("it defines no policy. Write a subclass of couponsim.Policy in it.", source=str(path))
        return kinds

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.classes, *_installed()]))

    def __getitem__(self, name: str) -> type[Policy]:
        if name not in self.classes:
            if name not in _installed():
                hint = suggest(name, self.names())
                own = "" if hint.startswith("Did") else " For a policy of your own, add --plugin FILE.py."
                raise InputError(f"there is no policy {shown(name)}. {hint}{own}")
            try:
                loaded = _installed()[name].load()
            except Exception as error:
                raise PolicyError(f"loading the plug-in {shown(name)} raised {describe_fault(error)}") from error
            self.classes[name] = _checked(loaded, "")
        return self.classes[name]

    def build(self, entry: Any) -> Policy:
        """A policy from an entry of a scenario's `policies`."""
        if isinstance(entry, Policy):
            return entry
        table: Any = {"use": entry} if isinstance(entry, str) else entry
        if not isinstance(table, dict) or not isinstance(table.get("use"), str):
            example = '"optimal" or { use = "threshold", threshold = 0.3 }'
            raise InputError(f"{shown(entry)} names no policy. Write one such as {example}.", "policies")
        with located("policies"):
            kind = self[table["use"]]
        with located(f"policies.{table.get('name', table['use'])}"):
            policy = _construct(kind, {key: table[key] for key in table if key not in _COMMON_OPTIONS})
            policy.name = table["name" if "name" in table else "use"]
            policy.knows = table.get("knows", policy.knows)
            if "assumes" in table:
                with located("assumes"):
                    policy.assumes = values.assumptions(schema.parse(schema.PolicyAssumesKeys, table["assumes"]))
        return policy


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def _checked(kind: Any, key: str) -> type[Policy]:
    if not (isinstance(kind, type) and issubclass(kind, Policy)):
        raise InputError(f"{shown(kind)} is not a policy class. Give a subclass of couponsim.Policy.", key)
    return kind


@cache
def _parameters(kind: type[Policy]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def _construct(kind: type[Policy], options: dict[str, Any]) -> Policy:
    parameters = _parameters(kind).values()
    named = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    for key, value in options.items():
        if not any(one.kind is one.VAR_KEYWORD for one in parameters):
            check_choice(key, [*(one.name for one in named), *_COMMON_OPTIONS], "option")
        with located(key):
            options[key] = values.distribution(value) if values.is_distribution(value) else value
    for one in named:
        if one.default is one.empty and one.name not in options:
            example = f'{{ use = "{kind.usual_name()}", {one.name} = ... }}'
            raise InputError(f"this is missing. Write the policy as {example}.", one.name)
    try:
        return kind(**options)
    except InputError:
        raise
    except Exception as error:
        if is_ours(kind):
            raise
        raise PolicyError(f"making it raised {describe_fault(error)}") from error


def as_entry(entry: Any) -> Any:
    """An entry of `policies` as run.json records it, even if it was given as an object."""
    if not isinstance(entry, Policy):
        return values.to_plain(entry)
    options = {name: getattr(entry, name, None) for name in [*_parameters(type(entry)), *_COMMON_OPTIONS[2:]]}
    return values.to_plain({"use": entry.usual_name(), **options, "name": entry.label})
