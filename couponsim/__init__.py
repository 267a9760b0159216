"""couponsim: when to send a personalised offer, and what each rule costs across a customer base.

The simulation is in the packages `sim`, `policies` and `scenarios`. This one holds what is built on it, and gathers
every public name. Each loads on first use.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_OWN_HOMES = {
    "ReadOptions": "scenarios.files.options",
    "Results": "couponsim.commands.results",
    "check": "couponsim.commands.checking",
    "explore": "couponsim.page.serving",
    "export": "couponsim.commands.exporting",
    "fit": "couponsim.commands.fitting",
    "init": "couponsim.commands.starting",
    "list_policies": "couponsim.commands.starting",
    "list_scenarios": "couponsim.commands.starting",
    "measure": "couponsim.commands.measuring",
    "paper": "couponsim.commands.reproducing",
    "recommend": "couponsim.commands.recommending",
    "run": "couponsim.commands.running",
    "solve": "couponsim.commands.solving",
}


@cache
def _homes() -> dict[str, str]:
    """The module that has each public name."""
    origin = getattr(find_spec("scenarios"), "origin", None)
    if origin and not Path(origin).with_name("__init__.pyi").is_file():
        raise ImportError(f"{origin} hides couponsim's package `scenarios`. Rename it, or use the couponsim command.")
    import_module("scenarios")  # it looks out for the other two in the same way
    below = {name: package for package in ("policies", "sim") for name in import_module(package).__all__}
    return below | _OWN_HOMES


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return __dir__()
    if name.startswith("_") or name not in _homes():
        raise AttributeError(f"module 'couponsim' has no attribute {name!r}")
    return getattr(import_module(_homes()[name]), name)


def __dir__() -> list[str]:
    return sorted(_homes())
