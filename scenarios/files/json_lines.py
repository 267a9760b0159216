"""JSON Lines: a flat object on each line."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from scenarios.files.batch import Batch, Request, check_length
from scenarios.files.containers import Part
from scenarios.files.labels import NATIVE
from sim.errors import InputError, shown

# Numbers stay as they were written, so that a long identifier keeps its digits.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=lambda text: NATIVE + text.lower(), parse_constant=str)


def read_json_lines(part: Part, blocks: Iterable[bytes], request: Request) -> Iterator[Batch]:
    """The wanted keys must occur in the first few megabytes. A key that a line lacks is an empty cell."""
    headings = list[str]()
    above = 0
    for block in blocks:
        lines = block.decode().split("\n")[:-1]
        numbers = [number for number, line in enumerate(lines, above + 1) if line.strip()]
        rows = [part.constants | _object(lines[number - above - 1], number) for number in numbers]
        above += len(lines)
        check_length(above)
        keys = dict.fromkeys(key for row in rows for key in row)
        headings = headings or list(keys)
        found = request.search.columns_under(headings)
        new_keys = (key for key in keys if key not in headings)
        late = next((key for key in new_keys if request.search.columns_under([*headings, key]) != found), None)
        if late is not None:
            first = next(number for number, row in zip(numbers, rows, strict=True) if late in row)
            problem = f"{shown(late)} first appears here, too late to be a column. Add it to the first line, as null."
            raise InputError(problem, f"line {first}")
        headings = list(dict.fromkeys([*headings, *keys]))
        for heading in (headings[one.position] for one in found.values()):
            for number, row in zip(numbers, rows, strict=True):
                if isinstance(row.get(heading), dict | list):
                    raise InputError(f"{shown(heading)} is nested. Give a single value.", f"line {number}")
        try:
            cells = [pa.array([_text(row.get(heading)) for row in rows], pa.string()) for heading in headings]
        except UnicodeError:
            raise InputError("it has an escape that is only half of a character. Save it again.") from None
        yield Batch(part.name, found, headings, cells, np.array(numbers))


def _object(line: str, number: int) -> dict[str, Any]:
    try:
        value = _DECODER.decode(line.strip())
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        problem = f"{shown(line.strip())} is not a whole JSON object. Save one on each line, as JSON Lines has it."
        raise InputError(problem, f"line {number}")
    return value


def _text(value: Any) -> str:
    return "" if value is None else str(value)
