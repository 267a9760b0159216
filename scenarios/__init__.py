"""Studies: scenario files, the batch runner, reports and the command line."""

from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path

import lazy_loader

for _name in ("sim", "policies"):
    _origin = getattr(_find_spec(_name), "origin", None)
    if _origin and not _Path(_origin).with_name("__init__.pyi").is_file():
        raise ImportError(f"{_origin} hides couponsim's package `{_name}`. Rename it, or use the couponsim command.")

# The exports are listed in __init__.pyi and load on first use, so `--help` does not wait for Mesa.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
