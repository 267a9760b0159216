"""How a fitted model loses customers, and that as a scenario's mechanism `leaving`."""

from typing import NamedTuple

import numpy as np

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.fitting.em import Parameters
from couponsim.retail.fitting.evidence import STANDARD_ERRORS
from couponsim.retail.fitting.outcomes.replies import Replies
from scenarios.inputs.document import Document
from sim.arrays import Floats


class Losses(NamedTuple):
    """Chances for an active customer. A violation is the last offer to one who is in the worst alert state."""

    driven_away: float  # into the last activity state, by a violation
    unsubscribes_anyway: float  # after the first offer
    unsubscribes_after_violation: float

    @classmethod
    def of(cls, fitted: Fitted, parameters: Parameters) -> "Losses":
        structure = fitted.structure
        goes = np.average(parameters.chances.driven_away[:, -1, 1], weights=fitted.prepared.sizes)
        unsubscribes: Floats = np.zeros((1, 1))
        if isinstance(structure.outcome, Replies):
            unsubscribes = structure.outcome.unsubscribes(fitted.outcomes(parameters)[:, :: structure.activities])
        return cls(float(goes) * structure.drives_away, float(unsubscribes[0, 0]), float(unsubscribes[-1, -1]))


def leaving(fitted: Fitted) -> Document | None:
    """None unless violations clearly lose customers."""
    keys = _leaving(fitted, fitted.calibration.model.parameters)
    error = np.std([_leaving(fitted, draw)["after_violation"] for draw in fitted.calibration.draws])
    is_clear = fitted.structure.reacts and keys["after_violation"] > STANDARD_ERRORS * error
    return keys if is_clear else None


def _leaving(fitted: Fitted, parameters: Parameters) -> Document:
    """The mechanism has one way to leave, after which there is no spend.

    A loss that leaves some spend, as unsubscribing does, counts by the share that it takes.
    """
    losses = Losses.of(fitted, parameters)
    by_activity = fitted.costs_by_stock(parameters)[0, : fitted.structure.activities, 0]
    without_them = 0 if fitted.prepared.kind == "spend" else by_activity[-1]

    def share_lost(cost: float) -> float:
        whole = without_them - by_activity[0]
        return float(np.clip((cost - by_activity[0]) / whole, 0, 1)) if whole > 0 else 0

    by_unsubscribing = 0 if parameters.worth is None else share_lost(-parameters.worth.unmailed[0])
    extra_unsubscribes = max(losses.unsubscribes_after_violation - losses.unsubscribes_anyway, 0)
    after_violation = losses.driven_away * share_lost(by_activity[-1]) + extra_unsubscribes * by_unsubscribing
    return {
        "use": "leaving",
        "after_violation": round(after_violation, 6),
        "anyway": round(losses.unsubscribes_anyway * by_unsubscribing, 6),
        "cost": round(float(fitted.margin * without_them), 6),
    }
