"""What each customer and period of a trial's log came to, from its amounts and what its responses are worth."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from couponsim.retail.logs import panels
from couponsim.retail.logs.cells import NO_RESPONSE
from couponsim.retail.logs.reading import OfferLog
from scenarios.inputs.schema import FitKeys
from scenarios.wording import periods_have
from sim.arrays import Flags, Floats
from sim.consumers.offers import Offer
from sim.errors import InputError, located, shown


class Outcomes(NamedTuple):
    amount: Floats  # customer × period: spend if that is the log's outcome, and otherwise cost. NaN where it is unknown
    warnings: list[str]


def outcomes_of(log: OfferLog, offers: Sequence[Offer], given: Mapping[str, float], fit: FitKeys | None) -> Outcomes:
    """An amount counts where the log gives one, and otherwise the response's cost, as `given` or as `fit` stored it."""
    stored: Mapping[str, float] = fit.values if fit else {}
    if log.amount is None:
        return Outcomes(_costs_by_cell(log, given, stored), _of_lost(log, given, stored))
    unused = [f"--value is not used, because the log's {log.outcome} is what counts for every offer."] if given else []
    # In a scenario fitted to spend, responses only tell who minds.
    has_valued_responses = any(offer.signal for offer in offers) and not (fit and fit.outcome == "spend")
    if log.response is None or log.lacks_amount is None or not has_valued_responses:
        return Outcomes(log.amount, unused)

    has_signal = np.isin(log.offer, [number for number, offer in enumerate(offers) if offer.signal])
    is_response_alone = (log.response >= 0) & log.lacks_amount
    # If such offers have amounts elsewhere, a response alone may well be a click with no purchase.
    has_amounts = (has_signal & ~log.lacks_amount & np.isfinite(log.amount)).any()
    if has_amounts:  # the costs that `fit` stored were guesses at those amounts, and would count them twice
        stored = dict.fromkeys(stored, 0)
    warnings = _of_lost(log, given, stored)
    if not (has_signal & is_response_alone).any():
        return Outcomes(log.amount, warnings or unused)
    if has_amounts and not given:
        is_unvalued = has_signal & is_response_alone & ~log.is_silent
        return Outcomes(log.amount, warnings + _of_unvalued(is_unvalued, log.outcome))

    costs = _costs_by_cell(log, given, stored)
    if passed_over := np.count_nonzero(~has_signal & is_response_alone & (costs != 0)):
        warnings.append(
            f"{periods_have(passed_over)} a response and no {log.outcome}, for an offer that has no `signal`. The "
            f"response's cost is not used there. If it should be, put it in the log as the {log.outcome}."
        )
    amount = np.where(has_signal & is_response_alone, -costs if log.outcome == "spend" else costs, log.amount)
    return Outcomes(amount, warnings)


def _of_lost(log: OfferLog, given: Mapping[str, float], stored: Mapping[str, float]) -> list[str]:
    """Losing a response does no harm if it is known to cost nothing."""
    lost = log.lost_responses
    if lost and (given or stored):
        costs = _costs(log, given, stored)
        lost = [name for name in lost if costs[log.responses.index(name)]]
    if not lost:
        return []
    return [
        f"Rows with the response {shown(lost[0])} share a customer and period with other rows. Amounts are added, but "
        "only one response is kept, and it does not count beside an amount. If each of those rows stands for an "
        "amount, the result is wrong. To keep them apart, give --every a shorter period."
    ]


def _of_unvalued(is_unvalued: Flags, outcome: str) -> list[str]:
    if not is_unvalued.any():
        return []
    advice = "If a response stands for an amount, give its cost with --value, or the result is wrong."
    return [f"{periods_have(is_unvalued.sum())} a response and no {outcome}, which counts as 0. {advice}"]


def _costs_by_cell(log: OfferLog, given: Mapping[str, float], stored: Mapping[str, float]) -> Floats:
    return np.asarray(np.append(_costs(log, given, stored), np.nan)[log.response])


def _costs(log: OfferLog, given: Mapping[str, float], stored: Mapping[str, float]) -> Floats:
    """By response. Those that `fit` stored need not all occur in this log."""
    if not (given or stored):
        example = next((name for name in reversed(log.responses) if name != NO_RESPONSE), "click")
        problem = "the log has responses, and nothing says what they are worth."
        raise InputError(f"{problem} Give their costs, as in --value {example}=-5.", "--value")
    with located(source=next(one.name for one in reversed(log.sources) if "response" in one.columns)):
        return panels.costs_of(log.responses, given, stored)
