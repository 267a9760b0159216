"""Feedback as the hook `report` edits it: one copy for all the blocks, checked before the retailer sees it."""

from dataclasses import fields
from typing import Any

import numpy as np

from sim import limits
from sim.arrays import read_only
from sim.errors import InputError, shown
from sim.hooks import checks
from sim.hooks.people import People
from sim.retailer.knowledge import UNKNOWN, Feedback


def draft(people: People) -> Feedback:
    parts = [block.feedback(people.period) for block in people.blocks]
    told = [part.state for part in parts if part.state is not None]
    return Feedback(
        offer=np.concatenate([part.offer for part in parts], dtype=np.int64),
        cost=np.concatenate([part.cost for part in parts]),
        signal=np.concatenate([part.signal for part in parts], dtype=np.int64),
        state=np.concatenate(told, dtype=np.int64) if told else None,
        period=people.period,
    )


def deliver(edited: Any, people: People) -> None:
    """Make `edited` what each block's retailer sees in this period."""
    checked = _checked(edited, people)
    for block, span in people.spans():
        arrays: dict[str, Any] = {name: read_only(array[span]) for name, array in checked.arrays.items()}
        block.seen = Feedback(**arrays, active=None if block.absent is None else block.present, period=people.period)


def _checked(edited: Any, people: People) -> Feedback:
    """A copy, in the types that the trackers' kernels take."""
    if not isinstance(edited, Feedback):
        raise InputError(f"it returned {shown(edited)}. Edit `feedback`, or return a Feedback in its place.")
    if unknown := vars(edited).keys() - {field.name for field in fields(Feedback)}:
        raise InputError(f"it set `feedback.{unknown.pop()}`. Feedback has `offer`, `cost` and `signal`.")
    if edited.late:
        raise InputError("it set `feedback.late`. To make responses late, give the offer a `delay`.")
    menu = people.population.menu

    offer = checks.as_column(edited.offer, "feedback.offer", people.size)
    checks.check_numbered(offer, "feedback.offer", "offer", len(menu))
    offer = offer.astype(np.uint8)

    cost = checks.as_column(edited.cost, "feedback.cost", people.size).astype(float)
    checks.check_finite(np.where(np.isnan(cost), 0, cost), "feedback.cost", limits.COST)  # NaN means not seen

    signal = checks.as_column(edited.signal, "feedback.signal", people.size)
    for number, sent in enumerate(menu.offers):
        if (own := signal[offer == number]).size:
            kind = f"signal of the offer {shown(sent.name)}"
            checks.check_numbered(own, "feedback.signal", kind, sent.signals, UNKNOWN)

    state = None
    if people.blocks[0].retailer.policy.is_told_state:
        told = np.full(people.size, UNKNOWN) if edited.state is None else edited.state
        state = checks.as_column(told, "feedback.state", people.size)
        checks.check_numbered(state, "feedback.state", "state", len(people.states), UNKNOWN)
        state = state.astype(np.int8)
    return Feedback(offer, cost, signal.astype(np.int8), state)
