"""The classes that a scenario can name: built in, from entry points, from files, or from Python."""

import sys
import types
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, NamedTuple

from policies.registry import BUILT_IN
from scenarios.files.content import read_bytes, user_path
from scenarios.files.encodings import to_utf8
from sim.errors import InputError, PolicyError, shown, suggest
from sim.mechanisms.base import Mechanism
from sim.mechanisms.budget import Budget
from sim.mechanisms.leaving import Leaving
from sim.mechanisms.seasons import Seasons
from sim.mechanisms.word_of_mouth import WordOfMouth
from sim.metrics.base import Metric
from sim.metrics.privacy import EverViolated, LongestStreak
from sim.names import usual_name
from sim.retailer.guard import describe_fault
from sim.retailer.policy import Policy

Plugin = str | Path | type


class Role(NamedTuple):
    """What a class is for."""

    key: str  # of its list in a scenario; its entry points are in the group "couponsim.KEY"
    singular: str
    built_in: tuple[type, ...]
    example: str


POLICY = Role("policies", "policy", tuple(BUILT_IN.values()), '"optimal" or { use = "threshold", threshold = 0.3 }')
MECHANISM = Role(
    "mechanisms", "mechanism", (WordOfMouth, Leaving, Seasons, Budget), '{ use = "word-of-mouth", chance = 0.1 }'
)
METRIC = Role("metrics", "metric", (LongestStreak, EverViolated), '"longest-streak"')
ROLES = (POLICY, MECHANISM, METRIC)

_BASES = "couponsim.Policy, Mechanism, Metric or Consumer"


def role_of(kind: Any) -> Role | None:
    """A Consumer subclass counts as a mechanism."""
    if not isinstance(kind, type):
        return None
    for role, base in {POLICY: Policy, MECHANISM: Mechanism, METRIC: Metric}.items():
        if issubclass(kind, base):
            return role
    # Importing Consumer would load Mesa. If nobody has, there is no subclass.
    agents = sys.modules.get("sim.market.agents")
    return MECHANISM if agents and issubclass(kind, agents.Consumer) else None


def summary_of(kind: type) -> str:
    """The first line of a class's own docstring, if it has one."""
    line = (kind.__doc__ or "").strip().partition("\n")[0]
    return "" if line.startswith(f"{kind.__name__}(") else line  # which a dataclass makes up


class Catalogue:
    """Classes by role and name. An installed plug-in is imported only if it is asked for."""

    def __init__(self, plugins: Iterable[Plugin] = ()) -> None:
        self._own: dict[tuple[Role, str], type] = {}
        self.sources: list[str] = []
        self.plugins: list[list[type]] = []  # the classes that each brought
        for plugin in [plugins] if isinstance(plugins, str | Path | type) else plugins:
            found = self._load(user_path(plugin)) if isinstance(plugin, str | Path) else [plugin]
            self.plugins.append(found)
            for kind in found:
                self._add(kind)

    def _add(self, kind: type) -> None:
        if (role := role_of(kind)) is None:
            raise InputError(f"{shown(kind)} is not a plug-in's class. Give a subclass of {_BASES}.", "plugins")
        if kind in role.built_in:
            return
        name = usual_name(kind)
        # A user's mechanism or metric wins over ours, so that a later release may add one of the same name.
        is_taken = role is POLICY and name in BUILT_IN
        if is_taken or self._own.setdefault((role, name), kind) is not kind:
            problem = f"there is a {role.singular} {shown(name)} already. Give the class another `name`."
            raise InputError(problem, f"plug-in {kind.__name__}")

    def _load(self, path: Path) -> list[type]:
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
        kinds = [kind for kind in defined if role_of(kind)]
        if not kinds:
            problem = "it defines no policy, mechanism or metric."
            raise InputError(f"{problem} Write a subclass of {_BASES} in it.", source=str(path))
        return kinds

    @property
    def own_classes(self) -> list[type]:
        """Those that did not come with couponsim."""
        return list(self._own.values())

    def names(self, role: Role) -> list[str]:
        own = [name for own_role, name in self._own if own_role == role]
        return list(dict.fromkeys([*map(usual_name, role.built_in), *own, *_installed(role.key)]))

    def find(self, role: Role, name: str) -> type:
        if (role, name) in self._own:
            return self._own[role, name]
        for kind in role.built_in:
            if usual_name(kind) == name:
                return kind
        if name not in _installed(role.key):
            raise self._unknown(role, name)
        try:
            loaded: type = _installed(role.key)[name].load()
        except Exception as error:
            raise PolicyError(f"loading the plug-in {shown(name)} raised {describe_fault(error)}") from error
        if role_of(loaded) != role:
            base = f"couponsim.{role.singular.title()}"
            raise InputError(f"{shown(loaded)} is not a {role.singular} class. Give a subclass of {base}.")
        self._own[role, name] = loaded
        return loaded

    def _unknown(self, role: Role, name: str) -> InputError:
        problem = f"there is no {role.singular} {shown(name)}."
        for other in ROLES:
            if name in self.names(other):
                return InputError(f"{problem} That is a {other.singular}, so list it under `{other.key}`.")
        hints = [suggest(name, self.names(role))] if self.names(role) else []
        if role is not POLICY or not any(hint.startswith("Did") for hint in hints):
            hints.append(f"For a {role.singular} of your own, add --plugin FILE.py, or from Python `plugins`.")
        return InputError(" ".join([problem, *hints]))


@cache
def _installed(key: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"couponsim.{key}")}
