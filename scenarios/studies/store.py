"""Finished pieces on disk, so that an interrupted study can go on from where it was."""

import json
import math
import shutil
import zlib
from dataclasses import fields
from functools import reduce
from pathlib import Path

import numpy as np

from scenarios.files.content import write_atomically
from scenarios.studies.study import Task, TaskResult
from sim.experiment.measure import Tally
from sim.experiment.paired_variance import PairedVariance


def pack(result: TaskResult) -> bytes:
    """A checksum, a line of JSON, and the arrays' bytes. Unlike a pickle it cannot run code when read."""
    arrays = [array for part in (result.tally, result.luck) if part for array in vars(part).values()]
    bounds = [{name: float(value) for name, value in own.items()} for own in result.bounds]
    by_policy = [bounds, result.losses_to_the_end, result.shares_of_cost]
    heading = json.dumps({"shapes": [array.shape for array in arrays], "by_policy": by_policy})
    parts = [heading.encode() + b"\n", *(np.ascontiguousarray(array, "<f8").ravel().data for array in arrays)]
    checksum = reduce(lambda so_far, part: zlib.crc32(part, so_far), parts, 0)  # type: ignore[arg-type]
    return b"".join([checksum.to_bytes(4), *parts])  # type: ignore[list-item]


def unpack(packed: bytes) -> TaskResult:
    offset = packed.index(b"\n", 4) + 1
    heading, arrays = json.loads(packed[4:offset]), []
    for shape in heading["shapes"]:
        arrays.append(np.frombuffer(packed, "<f8", math.prod(shape), offset).reshape(shape).copy())
        offset += arrays[-1].nbytes
    tally, luck = arrays[: len(fields(Tally))], arrays[len(fields(Tally)) :]
    return TaskResult(Tally(*tally) if tally else None, PairedVariance(*luck) if luck else None, *heading["by_policy"])


class Store:
    """The pieces of the one study with this `fingerprint`. Those of any other are never read."""

    def __init__(self, work: Path, fingerprint: str) -> None:
        self._all = work / "pieces"
        self._folder = self._all / fingerprint
        self._folder.mkdir(parents=True, exist_ok=True)

    def _path(self, task: Task) -> Path:
        return self._folder / f"{task.point}-{task.piece}.piece"

    def has(self, task: Task) -> bool:
        """A power cut can leave a renamed file without its content, hence the checksum."""
        try:
            packed = self._path(task).read_bytes()
        except FileNotFoundError:
            return False
        return len(packed) > 4 and zlib.crc32(memoryview(packed)[4:]).to_bytes(4) == packed[:4]

    def save(self, task: Task, result: TaskResult) -> None:
        write_atomically(self._path(task), pack(result))

    def load(self, task: Task) -> TaskResult:
        return unpack(self._path(task).read_bytes())

    def clear(self) -> None:
        shutil.rmtree(self._all, ignore_errors=True)
