"""The files that a table is spread over: within folders, gzip files and zip archives."""

import gzip
import io
import logging
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import unquote

from scenarios.files.content import as_unreadable
from sim.errors import InputError, located, shown

log = logging.getLogger("couponsim")

MOST_BYTES = 20_000 * 2**20  # of all of a table's files together, once they are unpacked
MOST_BYTES_AT_ONCE = 2_000 * 2**20  # of a workbook, and of any file that must be unpacked whole to be read
_DEEPEST = 3
_MOST_PARTS = 100_000
_NOT_TABLES = (".md", ".pdf", ".html", ".doc", ".docx", ".png", ".jpg", ".crc")


class Part(NamedTuple):
    name: str
    file: BinaryIO  # open until the next part is asked for
    start: bytes  # its first few bytes, which tell its format; the file has not moved past them
    constants: dict[str, str]  # columns that its folders' names give, as in period=2025-03-03/


class Allowance:
    """Counts what a table's files unpack to."""

    def __init__(self) -> None:
        self._bytes = 0

    def check(self, size: int, most: int | None = None) -> None:
        """Refuse in advance what says of itself that it is too large."""
        if self._bytes + size > MOST_BYTES or size > (most or MOST_BYTES):
            raise InputError(
                f"it unpacks to over {min(most or MOST_BYTES, MOST_BYTES) // 2**20:,} MB, which is the limit."
            )

    def spend(self, size: int) -> None:
        self.check(size)
        self._bytes += size


@contextmanager
def as_damaged(kind: str) -> Iterator[None]:
    """The libraries raise a dozen kinds of exception on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is not a sound {kind} file ({shown(str(error))}). Save it again.") from None


def parts(paths: Iterable[Path], allowance: Allowance) -> Iterator[Part]:
    """A name is only ever a name, and never a pattern. A file's format is told by its content."""
    for path in paths:
        with as_unreadable(path):
            names = [one.relative_to(path) for one in path.rglob("*") if one.is_file()] if path.is_dir() else [Path()]
        for name in _tables_among(names, str(path)):
            with as_unreadable(path / name), located(source=str(path / name)):
                allowance.check((path / name).stat().st_size)
                file = (path / name).open("rb")
            with file:
                yield from _unpacked(str(path / name), file, _constants(name), allowance, _DEEPEST)


def _tables_among(names: list[Any], source: str) -> list[Any]:
    """In order, and without what Spark, macOS and people leave beside a table's parts."""
    visible = sorted(name for name in names if not any(step.startswith((".", "_", "~$")) for step in name.parts))
    others = [one for one in visible if one.suffix.lower() in _NOT_TABLES or one.stem.lower() in ("readme", "license")]
    if not 0 < len(visible) - len(others) <= _MOST_PARTS:
        problem = f"it holds {len(visible) - len(others):,} tables. Give from 1 to {_MOST_PARTS:,}."
        raise InputError(problem, source=source)
    underscored = [one for one in names if one.name.startswith("_") and not one.name.startswith("_SUCCESS")]
    if hidden := [str(one) for one in underscored if one.suffix]:
        log.info("%s: names that start with _ are left out: %s.", source, shown(hidden))
    if others:
        log.info("%s: these are not tables, and are left out: %s.", source, shown([str(name) for name in others]))
    return [name for name in visible if name not in others]


def _constants(name: PurePath) -> dict[str, str]:
    pairs = (step.split("=", 1) for step in name.parts[:-1] if "=" in step)
    return {key: "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs}


def _unpacked(name: str, file: Any, constants: dict[str, str], allowance: Allowance, depth: int) -> Iterator[Part]:
    with located(source=name):
        with as_damaged("packed"):
            start = file.peek(8)[:8]
        is_gzip = start.startswith(b"\x1f\x8b")
        is_zip = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        if (is_gzip or is_zip) and not depth:
            raise InputError("archives are packed too deeply within each other here. Unpack it.")
        # These two formats are read from their ends, and a stream that is being unpacked has no end to go to.
        if (is_zip or start.startswith(b"PAR1")) and not (depth == _DEEPEST and file.seekable()):
            file = _in_memory(file, allowance)
        archive = None
        if is_zip:
            with as_damaged("xlsx or zip"):
                archive = zipfile.ZipFile(file)
    if is_gzip:
        yield from _unpacked(name, gzip.GzipFile(fileobj=file), constants, allowance, depth - 1)
    elif archive is None or "[Content_Types].xml" in archive.namelist():
        yield Part(name, file, start, constants)
    else:
        members = {PurePath(one.filename): one for one in archive.infolist() if not one.is_dir()}
        with located(source=name):
            allowance.check(sum(member.file_size for member in members.values()))
            if "mimetype" in archive.namelist():
                raise InputError("this is an OpenDocument file. Save it as xlsx or CSV.")
        for inner in _tables_among(list(members), name):
            with located(source=name), as_damaged("zip"):
                member = archive.open(members[inner])
            yield from _unpacked(f"{name}/{inner}", member, constants | _constants(inner), allowance, depth - 1)


def _in_memory(file: BinaryIO, allowance: Allowance) -> BinaryIO:
    content = io.BytesIO()
    with as_damaged("packed"):
        while block := file.read(2**23):
            allowance.check(content.tell() + len(block), MOST_BYTES_AT_ONCE)
            content.write(block)
    allowance.spend(content.tell())
    content.seek(0)
    return content
