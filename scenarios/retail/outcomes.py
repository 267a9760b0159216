"""What each customer and period of a trial's log came to, from its amounts and what its responses are worth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scenarios.logs.cells import NO_RESPONSE
from scenarios.logs.reading import OfferLog
from scenarios.retail import panels
from scenarios.wording import counted
from sim.arrays import Flags, Floats
from sim.consumers.offers import Menu
from sim.errors import InputError, located

_MERGED = (
    "Where rows share a customer and period, their amounts are added, but only one response is kept. Responses that "
    "stand for an amount then count too little. To keep them apart, give --every a shorter period."
)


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
    is_response_alone = (log.response >= 0) & log.lacks_amount
    if not (has_signal & is_response_alone).any():
        return Outcomes(log.amount, unused)
    if (has_signal & ~log.lacks_amount & np.isfinite(log.amount)).any():
        # Such offers do have amounts elsewhere, so this may well be a click with no purchase. The costs that `fit`
        # stored were guesses at those amounts, and would count them twice.
        stored = {}
        if not given:
            return Outcomes(log.amount, _of_unvalued(has_signal & is_response_alone & ~log.is_silent, log.outcome))
    costs = _response_costs(log, given, stored)
    amount = np.where(has_signal & is_response_alone, -costs if log.outcome == "spend" else costs, log.amount)
    warnings = [_MERGED] if log.has_merged_responses else []
    if (is_passed_over := ~has_signal & is_response_alone & (costs != 0)).any():
        warnings.append(
            f"{_periods(is_passed_over)} a response and no {log.outcome}, for an offer that has no `signal`. The "
            f"response's cost is not used there. If it should be, put it in the log as the {log.outcome}."
        )
    return Outcomes(amount, warnings)


def _of_unvalued(is_unvalued: Flags, outcome: str) -> list[str]:
    if not is_unvalued.any():
        return []
    advice = "If a response stands for an amount, give its cost with --value, or the result is wrong."
    return [f"{_periods(is_unvalued)} a response and no {outcome}, which counts as 0. {advice}"]


def _periods(cells: Flags) -> str:
    return counted(np.count_nonzero(cells), "period of a customer has", "periods of customers have")


def _response_costs(log: OfferLog, given: Mapping[str, float], stored: Mapping[str, float]) -> Floats:
    """By customer and period. The responses that `fit` stored need not all occur in this log."""
    if not (given or stored):
        example = next((name for name in reversed(log.responses) if name != NO_RESPONSE), "click")
        problem = "the log has responses, and nothing says what they are worth."
        raise InputError(f"{problem} Give their costs, as in --value {example}=-5.", "--value")
    with located(source=next(one.name for one in reversed(log.sources) if "response" in one.columns)):
        return np.asarray(np.append(panels.costs_of(log.responses, given, stored), np.nan)[log.response])
