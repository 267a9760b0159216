"""Puts all of a log's times on one clock, before days are cut."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from couponsim.retail.logs.calendar import UNIX_EPOCH
from couponsim.retail.logs.dates import Times
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.stamps import MINUTES_IN_A_DAY
from sim.arrays import Floats

_SUMMER_TIME = 60  # minutes
_DAYS_WITH_ZONES = UNIX_EPOCH, UNIX_EPOCH + 250 * 365  # pandas knows no others, and they are strays anyway


def on_one_clock(times: Sequence[Times], sources: Sequence[str], zone: str | None, notes: Notes) -> list[Times]:
    """The clock is the `zone`'s, or else that of the sends, which come first. A time with no offset is on it."""
    states_offsets = [not np.isnan(own.offsets).all() for own in times]
    if not any(states_offsets):
        return list(times)
    sends = times[0]
    if zone is None and states_offsets[0] and np.nanmax(sends.offsets) - np.nanmin(sends.offsets) > _SUMMER_TIME:
        zone = "UTC"
    if zone is not None:
        moved = [_moved(own, _offsets_in(zone, own)) for own in times]
        text = f"Times are converted to {zone} before days are cut."
    elif states_offsets[0]:
        moved = [sends, *(_moved(own, _offsets_of(sends, own)) for own in times[1:])]
        offsets = np.unique(sends.offsets[~np.isnan(sends.offsets)])
        text = f"Days are cut on the clock of the sends, {' or '.join(map(_name, offsets))}."
    else:
        moved = list(times)
        text = "Days are cut as they are written."
    if unstated := [source for source, states in zip(sources, states_offsets, strict=True) if not states]:
        text += f" The times of {unstated[0]} state no zone, and are taken to be on the same clock as the others."
    notes.say("Calendar", f"{text} To name the zone, use --timezone.")
    return moved


def _name(offset: float) -> str:
    hours, minutes = divmod(int(abs(offset)), 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def _in_utc(times: Times) -> Floats:
    """In minutes."""
    return np.asarray(times.in_minutes - np.nan_to_num(times.offsets), dtype=float)


def _offsets_in(zone: str, times: Times) -> Floats:
    first, last = (day * MINUTES_IN_A_DAY for day in _DAYS_WITH_ZONES)
    utc = pd.to_datetime(60 * (_in_utc(times).clip(first, last) - first).astype(np.int64), unit="s")
    local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return np.asarray((local - utc).total_seconds() / 60)


def _offsets_of(sends: Times, times: Times) -> Floats:
    """The offset that the sends last stated before each time, or at first."""
    stated = np.flatnonzero(~np.isnan(sends.offsets))
    stated = stated[np.argsort(_in_utc(sends)[stated], kind="stable")]
    latest = np.searchsorted(_in_utc(sends)[stated], _in_utc(times), side="right") - 1
    return np.asarray(sends.offsets[stated[latest.clip(min=0)]])


def _moved(times: Times, offsets: Floats) -> Times:
    shift = np.nan_to_num(offsets - times.offsets).astype(np.int64)
    days, minutes = np.divmod(times.in_minutes + shift, MINUTES_IN_A_DAY)
    return replace(times, values=days, minutes=minutes)
