"""A log's offers and outcomes in a scenario's terms: the feedback that its retailer would have had."""

import logging
from dataclasses import replace

import numpy as np

from scenarios.files.labels import plain
from scenarios.logs.cells import NO_RESPONSE, NO_ROW
from scenarios.logs.reading import OfferLog
from sim.arrays import Codes, Floats, Integers
from sim.calibration import spending_levels
from sim.calibration.panel import Panel
from sim.consumers.offers import Menu
from sim.distributions import Spend
from sim.errors import InputError, shown
from sim.retailer.knowledge import UNKNOWN

notices = logging.getLogger("couponsim")

_SOUNDS_SILENT = ("no_response", "none", "nothing", "ignore", "ignored")


def history(log: OfferLog, menu: Menu) -> tuple[Panel, Integers]:
    """A panel of signals for the offers that have them and of costs for the others, and each customer's last period.

    The panel takes over the log's amounts.
    """
    is_missing, source = log.offer == NO_ROW, log.sources[-1].name
    last_seen = np.where(is_missing.all(axis=1), -1, log.periods - 1 - is_missing[:, ::-1].argmin(axis=1))
    if log.amount is None and not all(offer.signal or offer.is_blind for offer in menu.offers):
        problem = "the scenario's offers are judged by their cost, and this log has only responses."
        raise InputError(f"{problem} Add a column `cost` or --purchases, or give the offers a `signal`.", source=source)
    if log.response is None and any(one.signal and not one.is_blind for one in menu.offers):
        problem = "the scenario's offers are judged by their signals, and this log has no column `response`."
        raise InputError(f"{problem} Add it, or name it with --response.", source=source)
    has_signal = np.array([bool(offer.signal) for offer in menu.offers])
    value = np.full(log.offer.shape, np.nan) if log.amount is None else log.amount
    panel = Panel(log.offer * ~is_missing, value, np.zeros(len(value), dtype=int), len(menu), 1, menu.first_targeted)
    np.copyto(value, np.nan, where=(is_missing | has_signal[panel.offer]) if has_signal.any() else is_missing)
    if log.outcome == "spend" and menu.is_of_spend:
        panel = _for_an_average_customer(panel, menu)
    elif log.amount is not None:
        value *= -1 if log.outcome == "spend" else 1
        _warn_of_impossible_costs(panel.offer, value, menu)
    if log.response is not None:
        signal = _signals(log, menu)[log.offer, log.response]
        np.copyto(panel.value, signal, where=signal != UNKNOWN)
    return panel, last_seen


def _signals(log: OfferLog, menu: Menu) -> Integers:
    """Offer × response. The last column is for an unknown response."""
    signal_of = np.full((NO_ROW + 1, len(log.responses) + 1), UNKNOWN, dtype=np.int8)
    for number, offer in enumerate(menu.offers):
        known = {plain(name): signal for signal, name in enumerate(offer.response_names)}
        silence = next((known[name] for name in _SOUNDS_SILENT if name in known), UNKNOWN)
        signal_of[number, :-1] = [
            known.get(plain(name), silence if name == NO_RESPONSE else UNKNOWN) for name in log.responses
        ]
        if offer.signal and not offer.is_blind and NO_RESPONSE in log.responses and silence == UNKNOWN:
            problem = f"None of the `responses` to {shown(offer.name)} is called {shown(NO_RESPONSE)}"
            notices.warning(
                "%s, so periods without one tell nothing. Give that name to the one that means it.", problem
            )
    return signal_of


def _for_an_average_customer(panel: Panel, menu: Menu) -> Panel:
    """A fitted scenario describes the average customer, so a light shopper must not be read as an Alerted one."""
    logs = np.array([[one.mean_log for one in offer.costs if isinstance(one, Spend)] for offer in menu.offers])
    # A customer's spending level is best told by offers whose spend the state does not move.
    trust = 1 / (1 + (np.ptp(logs, axis=1) / 0.15) ** 2)
    adjusted, _ = spending_levels.adjusted(panel, logs[:, 0].copy(), trust)
    odds = adjusted.zero_odds
    if odds is not None:
        none = np.count_nonzero(adjusted.value == 0) / np.count_nonzero(panel.seen)
        odds = odds[0], odds[1] * (1 - none + 1e-9) / none
    return replace(adjusted, value=np.negative(adjusted.value, out=adjusted.value), zero_odds=odds)


def _warn_of_impossible_costs(offer: Codes, cost: Floats, menu: Menu) -> None:
    ranges = np.array([[one.quantile(np.array([1e-6, 1 - 1e-6])) for one in sent.costs] for sent in menu.offers])
    (low, high), sample = (
        (ranges[..., 0].min(axis=1), ranges[..., 1].max(axis=1)),
        slice(None, None, len(offer) // 2000 + 1),
    )
    offer, cost = offer[sample], cost[sample]
    telling = np.array([not one.is_blind for one in menu.offers])[offer] & ~np.isnan(cost)
    reach = (high - low)[offer] / 2
    outside = telling & ((cost < low[offer] - reach) | (cost > high[offer] + reach))
    if outside.sum() > 0.2 * telling.sum():
        notices.warning(
            "%.0f%% of the log's costs lie far outside what the scenario allows, and count as its nearest state. "
            "Check units and signs: spend counts as a negative cost.",
            100 * outside.sum() / telling.sum(),
        )
