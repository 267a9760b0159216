"""The user's code as bytes: to reach workers that share no disk, and to tell when it has changed.

Both uses take the same two things.

1. The user's classes and objects, and all that they refer to, as they are in memory. They are pickled *by value*,
   with their code inside, where Python's own pickle would record only a name to import.
2. The source of all the user's modules, for whatever that code imports once it is running.
"""

import functools
import hashlib
import io
import json
import pickle
import sys
import types
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, NamedTuple

import cloudpickle
import pandas as pd
from numba.extending import is_jitted

from scenarios.studies import sent_modules, user_modules
from scenarios.studies.study import Study
from scenarios.studies.user_modules import Source
from sim.errors import PolicyError
from sim.source import PACKAGES, source_digest

_CACHED_FUNCTION = type(functools.cache(len))
# What Python notes in a module or a class for its own use. It varies between processes that have the same code.
_MODULE_BOOKKEEPING = {"__builtins__", "__cached__", "__loader__", "__path__", "__spec__", "__warningregistry__"}
_CLASS_BOOKKEEPING = {"_abc_impl", "__firstlineno__", "__slotnames__", "__static_attributes__"}


def pickled(study: Study) -> bytes:
    """The study, with its tables and the user's code inside, for `unpickled`."""
    try:
        pickled_study, sources = _dump(study, _Pickler, _users_objects(study))
    except Exception as error:
        hint = "Open files and connections in start(), or run without workers."
        raise PolicyError(f"a plug-in cannot be sent to the workers: {error}. {hint}") from error
    return pickle.dumps((pickled_study, sources))


def unpickled(content: bytes) -> Study:
    """On a worker, which from now on can import the user's modules."""
    pickled_study, sources = pickle.loads(content)
    sent_modules.make_importable(sources)
    study: Study = pickle.loads(pickled_study)
    return study


def fingerprint(study: Study) -> str:
    """Changes with anything that could change a piece: the scenario, its tables, the user's code, or ours."""
    document, tables = study.scenario.resolved()
    versions = [source_digest(), *(version(name) for name in ("numpy", "scipy", "numba", "pandas"))]
    digest = hashlib.sha256(json.dumps([document, versions, study.scenario.catalogue.sources]).encode())
    for table in tables.values():
        digest.update(repr(list(table.columns)).encode())
        for column in table.columns.values():
            digest.update(pd.util.hash_array(column, categorize=False).tobytes())
    if objects := _users_objects(study):
        try:
            description, sources = _dump(objects, _Describer, objects)
        except Exception:  # what cannot be described may have changed
            return uuid.uuid4().hex
        digest.update(description)
        digest.update(repr({name: source.text for name, source in sources.items()}).encode())
    return digest.hexdigest()[:32]


def _users_objects(study: Study) -> list[Any]:
    """Each is a class or an instance."""
    return study.scenario.own_code()


def _dump(value: object, pickler_class: type["_Pickler"], users_objects: list[Any]) -> tuple[bytes, dict[str, Source]]:
    """The pickle of `value`, and the sources that the code in it may import."""
    classes = [one if isinstance(one, type) else type(one) for one in users_objects]
    defining_modules = {kind.__module__ for kind in classes if kind.__module__.partition(".")[0] not in PACKAGES}
    locations = user_modules.locate(defining_modules) if users_objects else {}
    file = io.BytesIO()
    pickler = pickler_class(file)
    with _by_value({*defining_modules, *locations}):
        pickler.dump(value)
    # An object such as Optimal() brings no code, and so can import nothing.
    sources = user_modules.read_sources(locations, pickler.names_in_code) if pickler.has_met_code else {}
    return file.getvalue(), sources


@contextmanager
def _by_value(module_names: set[str]) -> Iterator[None]:
    """Covers their submodules too. cloudpickle treats `__main__` so without being told."""
    names = (module_names & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if getattr(sys.modules[name], "__name__", None) == name]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Recipe(NamedTuple):
    """What pickle asks of a reducer: call `make(*arguments)`, and then give the result its `state`.

    Only the state may refer back to the object.
    """

    make: Callable[..., Any]
    arguments: tuple[Any, ...]
    state: Any = None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Fills two gaps in cloudpickle, and notes the names in the code that it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.has_met_code = False
        self.names_in_code: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            self.has_met_code = True
            texts = [constant for constant in value.co_consts if isinstance(constant, str)]  # for import_module
            self.names_in_code |= {name.partition(".")[0] for name in (*value.co_names, *texts)}
        # A `functools.cache` function would go by its name, which a worker cannot find in a plug-in or a script.
        if isinstance(value, _CACHED_FUNCTION) and _is_by_value(value.__module__):
            return _Recipe(_cached, (value.__wrapped__, value.cache_parameters()))
        # cloudpickle would go round in circles between modules that import each other.
        if isinstance(value, types.ModuleType) and _is_by_value(value.__name__):
            members = {name: member for name, member in vars(value).items() if name not in _MODULE_BOOKKEEPING}
            return _Recipe(types.ModuleType, (value.__name__,), members)
        return self._reduce_other(value)

    def _reduce_other(self, value: Any) -> Any:
        return super().reducer_override(value)


class _Describer(_Pickler):
    """Gives the same bytes for the same code in any process. They are only hashed, and could not be loaded."""

    def _reduce_other(self, value: Any) -> Any:
        # Numba and cloudpickle tag each compiled function and each class with a random identifier.
        if is_jitted(value):
            return _description("compiled function", value.py_func)
        usual = super()._reduce_other(value)
        if isinstance(value, type) and usual is not NotImplemented and value.__module__ != "builtins":
            members = {name: member for name, member in vars(value).items() if name not in _CLASS_BOOKKEEPING}
            return _description("class", value.__qualname__, value.__bases__, members)
        # Code also records its file and lines, which change when a notebook's cell is run again.
        if isinstance(value, types.CodeType):
            return _description("code", value.co_code, value.co_consts, value.co_names)
        return usual

    def persistent_id(self, value: Any) -> list[str] | None:
        """Each process has its own order for a set of strings. Pickle shows sets to this hook alone."""
        if type(value) in (set, frozenset) and all(isinstance(member, str) for member in value):
            return sorted(value)
        return None


def _description(kind: str, *parts: Any) -> _Recipe:
    return _Recipe(make=str, arguments=(kind,), state=parts)


def _is_by_value(module_name: str | None) -> bool:
    registered = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return any(f"{module_name}.".startswith(f"{name}.") for name in registered)


def _cached(function: Callable[..., Any], parameters: dict[str, int | None]) -> Callable[..., Any]:
    return functools.lru_cache(parameters["maxsize"], typed=bool(parameters["typed"]))(function)
