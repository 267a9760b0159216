"""Studies: scenario files, the batch runner, and the reports of runs."""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path
from typing import Any as _Any

for _name in ("sim", "policies"):
    _origin = getattr(_find_spec(_name), "origin", None)
    if _origin and not _Path(_origin).with_name("__init__.pyi").is_file():
        raise ImportError(f"{_origin} hides couponsim's package `{_name}`. Rename it, or use the couponsim command.")

# Programs may import these from here. They belong to the package `couponsim`, and load from there on first use.
__all__ = [
    "ReadOptions",
    "Results",
    "check",
    "explore",
    "export",
    "fit",
    "init",
    "list_policies",
    "list_scenarios",
    "measure",
    "paper",
    "recommend",
    "run",
    "solve",
]


def __getattr__(name: str) -> _Any:
    if name not in __all__:
        raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
    return getattr(_import_module("couponsim"), name)


def __dir__() -> list[str]:
    return __all__.copy()
