"""Users' code, pickled by value: to reach workers that share no disk, and to tell when it has changed."""

import hashlib
import io
import json
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd

from scenarios.studies.study import Study
from sim.errors import PolicyError
from sim.source import PACKAGES, source_digest


@contextmanager
def _by_value(study: Study) -> Iterator[None]:
    """Covers the modules that define plug-ins, and the modules in the same folders, which they may import."""
    kinds = [one if isinstance(one, type) else type(one) for one in study.scenario.own_code()]
    homes = [sys.modules[kind.__module__] for kind in kinds if kind.__module__ in sys.modules]
    libraries = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
    folders = {Path(file).parent for home in homes if (file := getattr(home, "__file__", None))}
    folders = {folder for folder in folders if not any(map(folder.is_relative_to, libraries))}

    def is_beside(module: Any) -> bool:
        name, file = getattr(module, "__name__", ""), getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or not file.endswith(".py"):
            return False
        top = name.partition(".")[0]
        return any(Path(file).is_relative_to(folder / top) or Path(file) == folder / f"{top}.py" for folder in folders)

    modules = {*homes, *(filter(is_beside, list(sys.modules.values())) if folders else ())}
    names = {m.__name__ for m in modules if m.__name__.partition(".")[0] not in PACKAGES} & sys.modules.keys()
    names -= cloudpickle.list_registry_pickle_by_value()
    for name in names:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        yield
    finally:
        for name in names:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def pickled(study: Study) -> bytes:
    """The study, with its tables and plug-ins inside."""
    with _by_value(study):
        try:
            return bytes(cloudpickle.dumps(study))
        except Exception as error:
            hint = "Open files and connections in start(), or run without workers."
            raise PolicyError(f"a plug-in cannot be sent to the workers: {error}. {hint}") from error


class _Describer(cloudpickle.Pickler):  # type: ignore[misc]
    """Never loaded, so it can leave out the random tags that make pickles differ between processes."""

    def reducer_override(self, value: Any) -> Any:
        if hasattr(type(value), "get_overload") and hasattr(value, "py_func"):  # compiled by Numba
            return tuple, ([value.py_func],)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            members = {name: member for name, member in vars(value).items() if not name.startswith(("_abc", "__slotn"))}
            # What `__reduce__` returns. `print` fills the place of a state setter, and is never called.
            return str, (value.__qualname__,), (value.__bases__, members), None, None, print
        if isinstance(value, types.CodeType):
            return tuple, ([value.co_code, value.co_consts, value.co_names],)
        return reduced


def fingerprint(study: Study) -> str:
    """Changes with anything that could change a piece: the scenario, its tables, plug-ins, or the code."""
    document, tables = study.scenario.resolved()
    versions = [source_digest(), *(version(name) for name in ("numpy", "scipy", "numba", "pandas"))]
    digest = hashlib.sha256(json.dumps([document, versions, study.scenario.catalogue.sources]).encode())
    for column in (column for table in tables.values() for column in table.columns.values()):
        digest.update(pd.util.hash_array(column, categorize=False).tobytes())
    digest.update(repr([list(table.columns) for table in tables.values()]).encode())
    if own := study.scenario.own_code():
        described = io.BytesIO()
        with _by_value(study):
            try:
                _Describer(described).dump(own)
            except Exception:  # what cannot be described may have changed
                return uuid.uuid4().hex
        digest.update(described.getvalue())
    return digest.hexdigest()[:32]
