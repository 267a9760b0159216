"""Loads the largest libraries in half the time, by putting off or leaving out work whose result a run seldom uses.

While one of them loads, parts of the whole process are not as usual. So this is for a program that has no other thread
at work then, and never for a library. Afterwards each can do all that it ever could, as a plug-in may need that.

This is the one file that uses a private part of matplotlib. Should that be renamed, only time is lost.
"""

import gc
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from inspect import getmodule
from types import FrameType, ModuleType
from typing import Any


def install() -> None:
    """It loads nothing itself, so a refusal stays quick."""
    sys.meta_path.insert(0, _Finder())


@contextmanager
def _loading_special_functions() -> Iterator[None]:
    # SciPy copies every name that NumPy has.
    with _put_off("numpy.f2py"), _put_off("numpy.testing"):
        yield


@contextmanager
def _loading_mesa() -> Iterator[None]:
    with (
        _put_off("networkx"),
        _put_off("scipy.spatial.distance", "cdist"),
        # Mesa asks for the module of each frame on the stack, which `inspect` seeks among the files of all modules.
        _replaced(inspect, "getmodule", _module_of),
    ):
        yield
    gc.freeze()  # what is loaded lives to the end, so no garbage need be sought among it


@contextmanager
def _loading_seaborn() -> Iterator[None]:
    from matplotlib import artist

    with (
        _put_off("scipy.stats", "gaussian_kde"),
        _put_off("scipy.cluster", "hierarchy"),
        # These two only list each class's properties for `help`.
        _replaced(artist, "kwdoc", lambda *_: ""),
        _replaced(artist.Artist, "_update_set_signature_and_docstring", lambda *_: None),
    ):
        yield
    gc.freeze()


_SHORTCUTS = {"scipy.special": _loading_special_functions, "mesa": _loading_mesa, "seaborn": _loading_seaborn}


class _Finder:
    """Has each of `_SHORTCUTS` in force while its library loads."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _SHORTCUTS else None
        if spec is not None and spec.loader is not None:
            with_shortcuts = _SHORTCUTS[name]()
            spec.loader.exec_module = with_shortcuts(spec.loader.exec_module)  # type: ignore[method-assign]
        return spec


@contextmanager
def _replaced(owner: object, name: str, replacement: object) -> Iterator[None]:
    original = vars(owner).get(name)
    setattr(owner, name, replacement)
    try:
        yield
    finally:
        setattr(owner, name, original)


def _module_of(subject: Any, filename: str | None = None) -> ModuleType | None:
    if isinstance(subject, FrameType):
        return sys.modules.get(subject.f_globals.get("__name__", ""))
    return getmodule(subject, filename)


@contextmanager
def _put_off(module_name: str, *member_names: str) -> Iterator[None]:
    """Whoever imports the module meanwhile, or these members of it, gets stand-ins. Their first use loads it."""
    package_name, _, own_name = module_name.rpartition(".")
    places: list[tuple[dict[str, Any], str]] = [(sys.modules, module_name)]
    if package_name in sys.modules:
        places.append((vars(sys.modules[package_name]), own_name))

    def withdraw() -> None:
        for place, key in places:
            if place.get(key) is stand_in:
                del place[key]

    def real_member(name: str) -> Any:
        if name == "__path__" and member_names:  # `from ... import` asks for this, and does without
            raise AttributeError(name)
        withdraw()
        return getattr(__import__(module_name, fromlist=[name]), name)

    stand_in = ModuleType(module_name)
    vars(stand_in).update({name: _Member(partial(real_member, name)) for name in member_names})
    vars(stand_in).update(__getattr__=real_member)
    for place, key in places:
        place.setdefault(key, stand_in)
    try:
        yield
    finally:
        withdraw()


class _Member:
    """Stands in for a function, a class or a module."""

    def __init__(self, real: Callable[[], Any]) -> None:
        self._real = real

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._real()(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real(), name)
