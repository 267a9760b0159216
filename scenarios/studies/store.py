"""Finished pieces on disk, so that an interrupted study can go on from where it was."""

import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from scenarios.files.content import replacing
from scenarios.studies.study import Task, TaskResult
from sim.experiment.measure import Tally
from sim.experiment.paired_variance import PairedVariance

_GROUPS_OF_ARRAYS = {"tally": Tally, "luck": PairedVariance}


def pack(result: TaskResult) -> bytes:
    packed = io.BytesIO()
    _write(result, packed)
    return packed.getvalue()


def _write(result: TaskResult, file: BinaryIO) -> None:
    """In NumPy's .npz format. Unlike a pickle, it cannot run code when it is read."""
    plain = dict(vars(result))
    arrays: dict[str, Any] = {}
    for group in _GROUPS_OF_ARRAYS:
        if (part := plain.pop(group)) is not None:
            arrays |= {f"{group}.{name}": array for name, array in vars(part).items()}
    np.savez(file, plain=json.dumps(plain, default=float), **arrays)


def unpack(packed: bytes) -> TaskResult:
    with np.load(io.BytesIO(packed)) as stored:
        parts = json.loads(stored["plain"].item())
        for group, kind in _GROUPS_OF_ARRAYS.items():
            arrays = {key.partition(".")[2]: stored[key] for key in stored if key.startswith(f"{group}.")}
            parts[group] = kind(**arrays) if arrays else None
    return TaskResult(**parts)


class Store:
    """The pieces of the one study with this `fingerprint`. Those of any other are never read."""

    def __init__(self, work: Path, fingerprint: str) -> None:
        self._all = work / "pieces"
        self._folder = self._all / fingerprint
        self._folder.mkdir(parents=True, exist_ok=True)

    def _path(self, task: Task) -> Path:
        return self._folder / f"{task.points.start}-{task.piece}.piece"

    def has(self, task: Task) -> bool:
        """A power cut can leave a renamed file without its content, so the archive's checksums are tested."""
        try:
            with zipfile.ZipFile(self._path(task)) as archive:
                return archive.testzip() is None
        except Exception:  # a damaged archive can raise anything
            return False

    def save(self, task: Task, result: TaskResult) -> None:
        with replacing(self._path(task)) as file:
            _write(result, file)

    def load(self, task: Task) -> TaskResult:
        return unpack(self._path(task).read_bytes())

    def clear(self) -> None:
        shutil.rmtree(self._all, ignore_errors=True)
