"""Users' files as bytes."""

import itertools
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sim.errors import InputError, suggest


def user_path(path: str | Path) -> Path:
    """A leading ~ is the home folder, also where the shell has left it, as in --out=~/results."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  Path.expanduser raises for a name such as ~draft.csv


@contextmanager
def as_unreadable(path: Path) -> Iterator[None]:
    """Turns the reasons why a file cannot be opened into an InputError."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        near = [one.name for one in path.parent.iterdir() if one.suffix == path.suffix] if path.parent.is_dir() else []
        hint = suggest(path.name, near[:200])
        hint = hint if hint.startswith("Did") else "Check the path."
        raise InputError(f"there is no such file. {hint}", source=str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', None) or error}.", source=str(path)) from None


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"it cannot be written: {error.strerror}.", source=str(path))


def read_bytes(path: Path, most: int) -> bytes:
    """The file's content, refused past `most` bytes before it is read."""
    with as_unreadable(path):
        if (size := path.stat().st_size) <= most:
            with path.open("rb") as file:
                content = file.read(size + 1 if path.is_file() else most + 1)  # a pipe has no size, and may have no end
            if len(content) <= most:
                return content
    raise InputError(f"the file is over {most // 2**20:,} MB, which is the limit.", source=str(path))


def create(path: Path, content: bytes) -> None:
    """Write a new file. One that is there may have been edited, and is left alone."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError("it is there already. Give another name, or remove it.", source=str(path)) from None
    except OSError as error:
        raise unwritable(path, error) from None


def _missing_folders(folder: Path) -> list[Path]:
    """Those that would have to be made for `folder`, the innermost first."""
    return list(itertools.takewhile(lambda one: not os.path.lexists(one), [folder, *folder.parents]))


def check_writable(path: Path) -> None:
    """Refuse, before any work, a file that could not be made. Only a try tells, as permissions may mislead."""
    missing = _missing_folders(path.parent)
    try:
        tempfile.TemporaryFile(dir=(missing[-1] if missing else path).parent).close()
    except OSError as error:
        raise unwritable(path, error) from None


@contextmanager
def making_folder(folder: Path) -> Iterator[None]:
    """Makes it and its parents. After a failure, those that it made are removed again if they are empty."""
    missing = _missing_folders(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for made in missing:
            with suppress(OSError):
                made.rmdir()
        raise


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """SIGTERM ends a process on the spot. In here it raises SystemExit, so that files can be cleared up first."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    def stop(number: int, _: object) -> None:
        raise SystemExit(128 + number)  # as a shell reports a process that the signal ended

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` once it is whole. A reader never sees a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with unwinding_on_sigterm():
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        except OSError as error:  # it names the hidden file, or none
            raise (error if error.errno is None else OSError(error.errno, error.strerror, str(path))) from None
        finally:
            with suppress(OSError):
                partial.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def unused_name(path: Path, word: str) -> Path:
    """Such as scenario.edited-1.toml, beside `path`."""
    names = (path.with_stem(f"{path.stem}.{word}-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
