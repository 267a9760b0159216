"""What the fit promised, if that can be set beside what a trial measured."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from couponsim.retail.trials.trial import Trial
from scenarios.inputs.schema import FitKeys, ScenarioKeys
from scenarios.saving import Saving
from sim.consumers.offers import Menu

_LITTLE_EXPLORING = 0.1


class Promise(NamedTuple):
    saving: Saving
    terms: str | None  # those on which it was made, where the trial had others


def promise_of(keys: ScenarioKeys, menu: Menu, trial: Trial, values: Mapping[str, float]) -> Promise | None:
    """None if there is none, or it is about another outcome than the one that is measured."""
    fit = keys.fit
    if not (fit and fit.promise) or (fit.outcome == "response") != (trial.log.outcome == "response"):
        return None
    is_revalued = trial.log.outcome == "response" and any(fit.values.get(name) != values[name] for name in values)
    if is_revalued or fit.outcome not in (None, trial.log.outcome):
        return None
    terms = None
    if not _is_booked_alike(fit, menu):
        terms = "at other margins or prices"
    elif keys.minds_violations:
        terms = "with no limit or price on violations"
    elif menu.caps or menu.binding_send_limits:
        terms = "with no cap or `at_most`"
    elif not trial.treated[1] or keys.trial.explore > _LITTLE_EXPLORING or trial.arms:
        terms = "for its policy alone"
    return Promise(Saving(**dict(fit.promise)), terms)


def _is_booked_alike(fit: FitKeys, menu: Menu) -> bool:
    """A share is the same whatever the margin, as long as all offers have one margin and the prices keep step."""
    margins = np.array([offer.margin for offer in menu.offers])
    prices_then = np.array([fit.prices.get(name, 0) for name in menu.names])
    return bool(np.ptp(margins) == 0 and np.allclose(menu.prices * fit.margin, prices_then * margins))
