"""A result folder: locked while in use, and changed only once everything new is ready."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from sim.errors import InputError

WORK = ".couponsim"


def write_atomically(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


class Folder:
    """Write into `staging`, then `publish`.

    `expected` names the main files to come, so that a clash with someone else's is refused before any work.
    """

    def __init__(self, path: Path, command: str, expected: Iterable[str]) -> None:
        self.path, self._command, self._expected = path, command, list(expected)
        self.work = path / WORK
        self.staging = self.work / "staging"
        self._record = self.work / f"written-by-{command}.json"
        self._lock = FileLock(self.work / "lock", timeout=0)

    def __enter__(self) -> Self:
        self._refuse_clashes(self._expected)
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise self._refusal("another run is writing here. Wait for it, or") from None
        except OSError as error:
            raise self._refusal(f"results cannot be written here ({error.strerror}). Mend that, or") from None
        shutil.rmtree(self.staging, ignore_errors=True)
        self.staging.mkdir()
        return self

    def __exit__(self, *failure: object) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)
        self._lock.release()

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{problem} choose another folder with --out.", source=str(self.path))

    def _written_before(self) -> dict[str, int]:
        """File names and sizes. The record may have come with a copied folder, so it is not trusted far."""
        try:
            record = dict(json.loads(self._record.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
        home = self.path.resolve()
        return {name: size for name, size in record.items() if (home / name).resolve().is_relative_to(home)}

    def _refuse_clashes(self, names: Iterable[str]) -> None:
        ours = self._written_before()
        for name in names:
            target = self.path / name
            in_the_way = target.parent != self.path and os.path.isfile(target.parent)  # noqa: PTH113
            if in_the_way or (os.path.lexists(target) and (name not in ours or target.is_dir())):
                raise self._refusal(f"{name} is there, and `{self._command}` did not write it. Move it, or")

    def publish(self) -> None:
        """Put the staged files in place of those that this command wrote before."""
        staged = [path for path in sorted(self.staging.rglob("*")) if path.is_file()]
        new = {path.relative_to(self.staging).as_posix(): path.stat().st_size for path in staged}
        self._refuse_clashes(new)
        old = self._written_before()
        write_atomically(self._record, json.dumps(old | new).encode())
        displaced, moves = self.staging / WORK, list[tuple[Path, Path]]()
        displaced.mkdir()
        try:
            for number, name in enumerate(old | new):
                target = self.path / name
                # A leftover of another size has been changed by its owner, and stays.
                if target.is_file() and (name in new or target.stat().st_size == old[name]):
                    moves.append((target, target.replace(displaced / str(number))))
                if name in new:
                    target.parent.mkdir(exist_ok=True)
                    moves.append((self.staging / name, (self.staging / name).replace(target)))
        except BaseException:  # a file open in a spreadsheet, say: put the earlier results back
            for origin, moved in reversed(moves):
                with contextlib.suppress(OSError):
                    moved.replace(origin)
            raise
        write_atomically(self._record, json.dumps(new).encode())
