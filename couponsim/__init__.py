"""couponsim: when to send a personalised offer, and what each rule costs across a customer base.

This package only gathers the public names of `sim`, `policies` and `scenarios`. Each loads on first use.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any


@cache
def _homes() -> dict[str, ModuleType]:
    origin = getattr(find_spec("scenarios"), "origin", None)  # that package looks out for the other two
    if origin and not Path(origin).with_name("__init__.pyi").is_file():
        raise ImportError(f"{origin} hides couponsim's package `scenarios`. Rename it, or use the couponsim command.")
    return {
        name: package for package in map(import_module, ("scenarios", "policies", "sim")) for name in package.__all__
    }


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    if name.startswith("_") or name not in _homes():
        raise AttributeError(f"module 'couponsim' has no attribute {name!r}")
    return getattr(_homes()[name], name)


def __dir__() -> list[str]:
    return sorted(_homes())
