"""The time of day in a time stamp, and its offset from UTC. Both are kept to the quarter of an hour."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.arrays import Floats, Integers

MINUTES_IN_A_DAY = 1440
_QUARTER = 900  # seconds; every zone's offset is a multiple of it
_UNIX_SECONDS = range(5 * 10**8, 5 * 10**9)
_CLOCK = (
    r"(?i)(?:T|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?\s*(?P<half>[ap]\.?m\b\.?)?(?P<zone>.*)$"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?):?(\d\d)?\b.*")
_ZONES = dict.fromkeys(["z", "utc", "gmt"], 0) | {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_ZONES |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}


def ticks_in_a_second(number: float) -> int | None:
    """If this is a Unix time of our age, in seconds or in thousandths, millionths or billionths of one."""
    return next((1000**n for n in range(4) if int(number // 1000**n) in _UNIX_SECONDS), None)


def to_quarter_hours(cells: Any) -> Any:
    """So that millions of time stamps are a few thousand texts. It is a shortcut: what it misses is still read."""
    if pa.types.is_timestamp(cells.type):
        return _of_typed(cells) if not cells.null_count else cells
    first = str(cells[0].as_py()) if len(cells) else ""
    if pa.types.is_string(cells.type) and ":" in first:
        if re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d", first) and not cells.null_count:
            with suppress(pa.ArrowInvalid):
                return _of_iso(cells)
        return _of_any_text(cells)
    if re.fullmatch(r"1\d{9}(\d{3})*(\.\d+)?|[3-6]\d{4}\.\d+", first):
        with suppress(pa.ArrowInvalid):
            values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            step = _QUARTER * (ticks_in_a_second(float(first)) or 0) or 1  # a spreadsheet's number keeps its day
            if np.all(values > float(first) / 2) and np.all(values < min(2 * float(first), 2.0**63)):
                return pa.array((values // step).astype(np.int64) * step)
    return cells


def _seconds(stamps: Any) -> Integers:
    return np.asarray(stamps.to_numpy(zero_copy_only=False).astype("datetime64[s]").view(np.int64))


def _of_typed(cells: Any) -> Any:
    if not cells.type.tz:
        return _written(_seconds(cells), np.zeros(len(cells), np.int64), [""])
    local = _seconds(pc.local_timestamp(cells))
    zone, offsets = pd.factorize((local - _seconds(cells)) // 60)
    return _written(local, zone, [f"{'+-'[int(one < 0)]}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in offsets])


def _of_iso(cells: Any) -> Any:
    runs = pc.run_end_encode(cells)  # exports come in order of time, and a mailing's rows share their seconds
    raw = runs.values.view(pa.binary())
    local = pc.cast(pc.binary_slice(raw, 0, 16).view(pa.string()), pa.timestamp("s"))
    ends = pc.dictionary_encode(pc.ascii_ltrim(pc.binary_slice(raw, 16, 100).view(pa.string()), ":.,0123456789"))
    of_runs = _written(_seconds(local), ends.indices.to_numpy(), ends.dictionary.to_pylist())
    codes = np.repeat(of_runs.indices.to_numpy(), np.diff(runs.run_ends.to_numpy(), prepend=0))
    return pa.DictionaryArray.from_arrays(codes, of_runs.dictionary)


def _written(local_seconds: Integers, zone: Integers, zones: list[str]) -> Any:
    codes, distinct = pd.factorize(local_seconds // _QUARTER * len(zones) + zone)
    quarters, zone = np.divmod(distinct, len(zones))
    stamps = pc.cast(pa.array(quarters * _QUARTER, pa.timestamp("s")), pa.string())
    texts = pc.binary_join_element_wise(stamps, pa.array(zones, pa.string()).take(zone), "")
    return pa.DictionaryArray.from_arrays(codes, texts)


def _of_any_text(cells: Any) -> Any:
    without_seconds = pc.replace_substring_regex(pc.fill_null(cells, ""), r"(\d:\d\d):\d\d([.,]\d+)?", r"\1")
    encoded = pc.dictionary_encode(without_seconds)
    texts = encoded.dictionary
    for quarter, minutes in (("00", r"0\d|1[0-4]"), ("15", r"1\d|2\d"), ("30", r"3\d|4[0-4]"), ("45", r"4\d|5\d")):
        texts = pc.replace_substring_regex(texts, rf"^([^:]*\d:)(?:{minutes})", rf"\1{quarter}")
    return pa.DictionaryArray.from_arrays(encoded.indices, texts)


def split(texts: Any) -> tuple[Any, Integers, Floats]:
    """Each text's date, its minute of the day, and its offset from UTC in minutes, or NaN if it states none."""
    parts = pc.extract_regex(texts, _CLOCK)

    def part(name: str) -> Any:
        return pc.utf8_lower(pc.fill_null(pc.struct_field(parts, name), "0"))

    hour = pc.cast(part("hour"), pa.int64()).to_numpy()
    is_morning, is_afternoon = (np.asarray(pc.starts_with(part("half"), letter)) for letter in "ap")
    hour = np.where(is_morning | is_afternoon, hour % 12 + 12 * is_afternoon, hour)
    minutes = (60 * hour + pc.cast(part("minute"), pa.int64()).to_numpy()).clip(max=MINUTES_IN_A_DAY - 1)
    zones = pc.dictionary_encode(part("zone"))
    offsets = np.array([_offset(zone.strip()) for zone in zones.dictionary.to_pylist()], dtype=float)
    return pc.replace_substring_regex(texts, _CLOCK, ""), minutes, offsets[zones.indices.to_numpy()]


def _offset(zone: str) -> float:
    if match := _OFFSET.fullmatch(zone):
        return int(f"{match[1]}1") * (60 * int(match[2]) + int(match[3] or 0))
    return 60 * _ZONES.get(zone, np.nan)
