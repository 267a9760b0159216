"""What the fit promised, if that can be set beside what a trial measured."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from couponsim.retail.trials.trial import Trial
from scenarios.files.content import read_bytes
from scenarios.inputs.schema import FitKeys, ScenarioKeys
from scenarios.saving import Saving
from scenarios.wording import percent
from sim.consumers.offers import Menu
from sim.errors import InputError

_LITTLE_EXPLORING = 0.1
# Two targeted shares are unlike if they are further apart than both of these.
_SHARE_GAP = 0.05
_GAP_AS_PART_OF_THE_LARGER = 0.25
_LARGEST_RECORD = 2**26


class Promise(NamedTuple):
    saving: Saving
    terms: str | None  # those on which it was made, where the trial had others
    is_share_checked: bool = False  # whether the trial's targeted share could be held against the fit's


def foreseen_share(record: Path, fit: FitKeys | None) -> float | None:
    """The share of customers whom the fit expected to target, if `record` is the fit.json that made this promise."""
    if not (fit and fit.promise and record.is_file()):
        return None
    try:
        found = json.loads(read_bytes(record, _LARGEST_RECORD))
        return float(found["targeted_share"]) if found["saving"] == dict(fit.promise) else None
    except (InputError, ValueError, KeyError, TypeError):  # early releases did not record it
        return None


def promise_of(
    keys: ScenarioKeys, menu: Menu, trial: Trial, values: Mapping[str, float], foreseen: float | None
) -> Promise | None:
    """None if there is none, or it is about another outcome than the one that is measured."""
    fit = keys.fit
    if not (fit and fit.promise) or (fit.outcome == "response") != (trial.log.outcome == "response"):
        return None
    is_revalued = trial.log.outcome == "response" and any(fit.values.get(name) != values[name] for name in values)
    if is_revalued or fit.outcome not in (None, trial.log.outcome):
        return None
    if fit.every is not None and str(fit.every) != str(trial.log.calendar.every):
        foreseen = None
    tried = trial.treated[1]
    terms = None
    if not _is_booked_alike(fit, menu):
        terms = "at other margins or prices"
    elif keys.minds_violations:
        terms = "with no limit or price on violations"
    elif menu.caps or menu.binding_send_limits:
        terms = "with no cap or `at_most`"
    elif not tried or keys.trial.explore > _LITTLE_EXPLORING or trial.arms:
        terms = "for its policy alone"
    elif foreseen is not None and _are_unlike(foreseen, tried):  # the lists had rules that the scenario does not state
        terms = (
            f"with about {percent(foreseen, 0)} of customers targeted in a period (the trial had {percent(tried, 0)})"
        )
    return Promise(Saving(**dict(fit.promise)), terms, is_share_checked=foreseen is not None)


def _are_unlike(share: float, other: float) -> bool:
    return abs(share - other) > max(_SHARE_GAP, _GAP_AS_PART_OF_THE_LARGER * max(share, other))


def _is_booked_alike(fit: FitKeys, menu: Menu) -> bool:
    """A share is the same whatever the margin, as long as all offers have one margin and the prices keep step."""
    margins = np.array([offer.margin for offer in menu.offers])
    prices_then = np.array([fit.prices.get(name, 0) for name in menu.names])
    return bool(np.ptp(margins) == 0 and np.allclose(menu.prices * fit.margin, prices_then * margins))
