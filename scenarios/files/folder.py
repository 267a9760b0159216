"""A result folder: locked while in use, and changed only once everything new is ready."""

import contextlib
import json
import logging
import os
import shutil
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from scenarios.files.content import making_folder, unused_name, unwinding_on_sigterm, user_path, write_atomically
from sim.errors import InputError

log = logging.getLogger("couponsim")

WORK = ".couponsim"
_SECONDS_TO_COPY = 60


class Folder:
    """Write into `staging`, then `publish`.

    `expected` names the main files to come, so that a clash with someone else's is refused before any work.
    """

    def __init__(self, path: str | Path, command: str, expected: Iterable[str]) -> None:
        self.path = user_path(path)
        self._command = command
        self._expected = list(expected)
        self.work = self.path / WORK
        self.staging = self.work / "staging"
        self._record = self.work / f"written-by-{command}.json"

    def __enter__(self) -> Self:
        self._refuse_clashes(self._expected)
        with contextlib.ExitStack() as undo:
            try:
                undo.enter_context(making_folder(self.work))
                undo.enter_context(self._locked())
            except Timeout:
                raise self._refusal("another run is writing here. Wait for it, or") from None
            except OSError as error:
                raise self._refusal(f"results cannot be written here ({error.strerror}). Mend that, or") from None
            shutil.rmtree(self.staging, ignore_errors=True)
            self.staging.mkdir()
            undo.callback(shutil.rmtree, self.staging, ignore_errors=True)
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._undo.__exit__(*failure)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        lock_file = self.work / "lock"
        with FileLock(lock_file, timeout=0):
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    if list(self.work.iterdir()) == [lock_file]:  # nothing came of it, so the folder may go too
                        lock_file.unlink()

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{problem} choose another folder with --out.", source=str(self.path))

    def _written_before(self) -> dict[str, Any]:
        """File names and checksums. The record may have come with a copied folder, so it is not trusted far."""
        try:
            record = dict(json.loads(self._record.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
        home = self.path.resolve()
        return {name: mark for name, mark in record.items() if (home / name).resolve().is_relative_to(home)}

    def _refuse_clashes(self, names: Iterable[str]) -> None:
        ours = self._written_before()
        for name in names:
            target = self.path / name
            in_the_way = target.parent != self.path and os.path.isfile(target.parent)  # noqa: PTH113
            if in_the_way or (os.path.lexists(target) and (name not in ours or target.is_dir())):
                raise self._refusal(f"{name} is there, and `{self._command}` did not write it. Move it, or")

    def publish(self, approve: Callable[[], None] = lambda: None, edits_carried: Collection[str] = ()) -> None:
        """Put the staged files in place of those that this command wrote before. None that was edited is lost.

        `approve` is called after any warning and before any change, and may raise. The files in `edits_carried` have
        their edits in the new ones too, and so need no warning.
        """
        staged = [path for path in sorted(self.staging.rglob("*")) if path.is_file()]
        new = {path.relative_to(self.staging).as_posix(): _checksum(path) for path in staged}
        self._refuse_clashes(new)
        old = self._written_before()
        edited = {name for name, mark in old.items() if self._is_edited(self.path / name, mark, new.get(name))}
        kept = {name: unused_name(self.path / name, "edited") for name in sorted(edited & new.keys())}
        for name in sorted(kept.keys() - set(edits_carried)):
            log.warning("%s has been edited, and a new one lacks those changes.", name)
        approve()
        with unwinding_on_sigterm():
            write_atomically(self._record, json.dumps(new | old | dict.fromkeys(edited, "edited")).encode())
            self._move_into_place(new, old, edited, kept)
            write_atomically(self._record, json.dumps(new).encode())
        for name, path in kept.items():
            log.info("A new %s has taken the edited one's place, and yours is now %s.", name, path)

    def _move_into_place(
        self, new: dict[str, str], old: dict[str, Any], edited: set[str], kept: dict[str, Path]
    ) -> None:
        displaced = self.staging / WORK
        moves: list[tuple[Path, Path]] = []
        displaced.mkdir()
        try:
            for number, name in enumerate(old | new):
                target = self.path / name
                if target.is_file() and (name in new or name not in edited):
                    moves.append((target, target.replace(kept.get(name, displaced / str(number)))))
                if name in new:
                    target.parent.mkdir(exist_ok=True)
                    moves.append((self.staging / name, (self.staging / name).replace(target)))
        except BaseException:  # a file open in a spreadsheet, say: put the earlier results back
            for origin, moved in reversed(moves):
                with contextlib.suppress(OSError):
                    moved.replace(origin)
            raise

    def _is_edited(self, path: Path, recorded: Any, coming: str | None) -> bool:
        if not path.is_file():
            return False
        if isinstance(recorded, int):  # format 1 recorded sizes, and wrote its record after the files
            # Copying a folder shuffles those times. Only a figure, which nobody edits to the same size, gets leeway.
            latest = self._record.stat().st_mtime + (_SECONDS_TO_COPY if path.suffix == ".svg" else 0)
            is_same = path.stat().st_size == recorded and path.stat().st_mtime <= latest
            return not is_same and _checksum(path) != coming
        return _checksum(path) not in (recorded, coming)


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"
