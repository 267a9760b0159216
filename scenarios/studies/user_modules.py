"""The user's modules: all that Python can import, apart from couponsim and the installed libraries.

Which of them a run will import cannot be known beforehand, so all are taken.
"""

import importlib.util
import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sim.source import PACKAGES


class Source(NamedTuple):
    file: str | None  # None for a package that has no __init__.py
    folder: str | None  # None unless it is a package
    text: bytes


def locate(defining_modules: Iterable[str]) -> dict[str, list[Path]]:
    """The file or the folders of each of the user's top-level modules. Nothing is imported.

    `defining_modules` are those of the user's classes, which an editable install may keep off `sys.path`.
    """
    names = {name.partition(".")[0] for name in defining_modules}
    for entry in sys.path:
        names |= _names_in(Path(entry).resolve())
    locations = {name: _where_python_finds(name) for name in sorted(names - {"__main__", *PACKAGES})}
    return {name: paths for name, paths in locations.items() if paths and not any(map(_is_installed, paths))}


def read_sources(locations: dict[str, list[Path]], names_in_code: set[str]) -> dict[str, Source]:
    """Every module and submodule at `locations`, by its full name.

    Python can import any folder at all, and a home folder is too large to search. So one without an __init__.py
    is read only if it has been imported, or is named by `names_in_code` or by an import in another of the sources.
    """
    sources: dict[str, Source] = {}
    wanted = {name for name, paths in locations.items() if not _is_plain_folder(paths[0])}
    wanted |= names_in_code | sys.modules.keys()
    unread = dict(locations)
    while names := wanted & unread.keys():
        for name in names:
            for path in reversed(unread.pop(name)):  # where folders share a package, the first wins
                for module_name, source in _read(name, path):
                    sources[module_name] = source
                    wanted |= _words_in_imports(source.text)
    return dict(sorted(sources.items()))


def _names_in(folder: Path) -> set[str]:
    """Without what `pip install --target` has put there."""
    if _is_installed(folder):
        return set()
    try:
        names = {path.stem for path in folder.iterdir() if path.suffix in ("", ".py")}
        for record in folder.glob("*.dist-info/RECORD"):
            names -= set(re.findall(r"^\w+", record.read_text(encoding="utf-8"), re.MULTILINE))
    except OSError:  # sys.path may name archives, and folders that do not exist
        return set()
    return {name for name in names if "." not in name}


def _where_python_finds(name: str) -> list[Path]:
    """This need not be where the name was seen, since a library may come earlier on `sys.path`."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):  # a module that was made in memory, as a plug-in is
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(folder).absolute() for folder in spec.submodule_search_locations]
    return [Path(spec.origin).absolute()] if spec.origin and spec.origin.endswith(".py") else []


def _is_installed(path: Path) -> bool:
    if {"site-packages", "dist-packages"} & set(path.parts):
        return True
    return any(path.is_relative_to(sysconfig.get_path(name)) for name in ("stdlib", "scripts"))


def _is_plain_folder(path: Path) -> bool:
    return path.suffix != ".py" and not os.path.isfile(path / "__init__.py")  # noqa: PTH113  # Path's may raise


def _read(name: str, path: Path) -> Iterator[tuple[str, Source]]:
    with suppress(OSError):  # what cannot be read cannot be imported either
        if path.suffix == ".py":
            yield name, Source(str(path), None, path.read_bytes())
            return
        submodules: dict[str, Source] = {}
        # As in Python, a package comes before a file of the same name, and a plain folder after it.
        for child in sorted(path.iterdir(), key=lambda child: (not _is_plain_folder(child), child.suffix != ".py")):
            is_a_loop = path.resolve().is_relative_to(child.resolve())
            if child.stem.isidentifier() and child.stem != "__init__" and child.suffix in ("", ".py") and not is_a_loop:
                submodules.update(_read(f"{name}.{child.stem}", child))
        yield from submodules.items()
        if (file := path / "__init__.py").is_file():
            yield name, Source(str(file), str(path), file.read_bytes())
        elif submodules:
            yield name, Source(None, str(path), b"")


def _words_in_imports(text: bytes) -> set[str]:
    lines = [line for line in text.decode(errors="replace").splitlines() if "import" in line]
    return {word for line in lines for word in re.findall(r"\w+", line)}
