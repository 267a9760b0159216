"""What each customer and period of a trial's log came to, from its amounts and what its responses are worth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scenarios.logs.reading import OfferLog
from scenarios.retail import panels
from scenarios.wording import counted
from sim.arrays import Floats
from sim.consumers.offers import Menu
from sim.errors import InputError, located


class Outcomes(NamedTuple):
    amount: Floats  # customer × period: spend if that is the log's outcome, and otherwise cost. NaN where it is unknown
    warnings: list[str]


def outcomes_of(log: OfferLog, menu: Menu, given: Mapping[str, float], stored: Mapping[str, float]) -> Outcomes:
    """An amount counts where the log gives one, and otherwise the cost of the response, as `given` or else `stored`."""
    if log.amount is None:
        return Outcomes(_response_costs(log, given, stored), [])
    unused = [f"--value is not used, because the log's {log.outcome} is what counts for every offer."] if given else []
    if log.response is None or log.lacks_amount is None:
        return Outcomes(log.amount, unused)

    has_signal = np.isin(log.offer, [number for number, offer in enumerate(menu.offers) if offer.signal])
    is_response_alone = has_signal & (log.response >= 0) & log.lacks_amount
    if not is_response_alone.any():
        return Outcomes(log.amount, unused)
    if not (given or stored) and (has_signal & ~log.lacks_amount & np.isfinite(log.amount)).any():
        # Such offers do have amounts elsewhere, so this may well be a click with no purchase.
        which = counted(np.count_nonzero(is_response_alone), "period of a customer has", "periods of customers have")
        advice = "If a response stands for an amount, give its cost with --value, or the result is wrong."
        return Outcomes(log.amount, [f"{which} a response and no {log.outcome}, which counts as 0. {advice}"])
    costs = _response_costs(log, given, stored)
    return Outcomes(np.where(is_response_alone, -costs if log.outcome == "spend" else costs, log.amount), [])


def _response_costs(log: OfferLog, given: Mapping[str, float], stored: Mapping[str, float]) -> Floats:
    """By customer and period. The responses that `fit` stored need not all occur in this log."""
    if not (given or stored):
        problem = "the log has responses, and nothing says what they are worth."
        raise InputError(f"{problem} Give their costs, as in --value {log.responses[-1]}=-5.", "--value")
    with located(source=log.sources[-1].name):
        return np.asarray(np.append(panels.costs_of(log.responses, given, stored), np.nan)[log.response])
