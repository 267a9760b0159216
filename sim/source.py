"""couponsim's own source: which code is ours, and whether any of it has changed."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType

PACKAGES = ("sim", "policies", "scenarios", "couponsim")
_ROOT = Path(__file__).parents[1]
FOLDERS = tuple(_ROOT / package for package in PACKAGES)
# The module and the names in `from MODULE import NAMES`, which is the one way in which our modules import each other.
_IMPORT = re.compile(rf"^from ((?:{'|'.join(PACKAGES)})\b\S*) import (\([^)]*|.*)", re.MULTILINE)


def is_ours(kind: type) -> bool:
    """Whether a class is built in. The examples stand for a user's own code."""
    return kind.__module__.partition(".")[0] in PACKAGES and not kind.__module__.startswith("scenarios.examples")


@cache
def source_digest() -> str:
    """Changes with any source file, even where the version number does not."""
    return _digest(_files_by_module().values())


@cache
def digest_with_imports(file: Path) -> str:
    """Changes with `file`, and with any file of ours that it imports, however indirectly."""
    reached = {file}
    waiting = [file]
    while waiting:
        news = _imported_by(waiting.pop()) - reached
        reached |= news
        waiting += news
    return _digest(reached)


@cache
def _files_by_module() -> dict[str, Path]:
    return {
        ".".join(file.parts[len(_ROOT.parts) :]).removesuffix(".py").removesuffix(".__init__"): file
        for folder in FOLDERS
        for file in folder.rglob("*.py")
    }


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(sorted(map(_own_digest, files)))).hexdigest()


@cache
def _own_digest(file: Path) -> bytes:
    return hashlib.sha256(f"{file.name}\n{_text(file)}".encode()).digest()


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


@cache
def _imported_by(file: Path) -> frozenset[Path]:
    """Found by a pattern, since parsing the files would slow every start."""
    modules = []
    for package, names in _IMPORT.findall(_text(file)):
        modules.append(package)
        modules += [f"{package}.{name}" for name in re.findall(r"\w+", names)]  # a name may be a module
    files = _files_by_module()
    return frozenset(files[module] for module in modules if module in files)


def names_in(code: CodeType) -> Iterator[str]:
    """The attributes and globals that a function mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # of a comprehension or an inner function
            yield from names_in(constant)
