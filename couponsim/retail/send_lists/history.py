"""A log's offers and outcomes in a scenario's terms: the feedback that its retailer would have had."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting import spending_levels
from couponsim.retail.fitting.adjustment import trust_in
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.logs.cells import NO_RESPONSE, NO_ROW
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.send_lists import adjustment_keys, engagement
from couponsim.retail.send_lists.engagement import Readers
from scenarios.files.labels import plain
from scenarios.inputs.schema import ScenarioKeys
from scenarios.wording import counted
from sim.arrays import Codes, Flags, Floats, Integers
from sim.consumers.offers import Menu, Offer
from sim.distributions import Spend
from sim.errors import InputError, shown
from sim.retailer.knowledge import UNKNOWN

notices = logging.getLogger("couponsim")

NEVER = -1  # in place of a period
_SOUNDS_SILENT = ("no_response", "none", "nothing", "ignore", "ignored")


class History(NamedTuple):
    panel: Panel  # of signals for the offers that have them, and of costs for the others
    last_seen: Integers  # by customer, as are the next two
    level: Floats  # their baskets, as a multiple of those that the scenario describes
    scale: Floats  # the same for their spend per period, which also depends on how often they buy
    first_seen: Integers | None = None  # if the scenario's consumers arrive
    is_silent: Flags | None = None  # customer × period, under a delay: where the log may say only that nothing came
    readers: Readers | None = None  # if the signals are replies to mail


def last_period_with(cells: Flags) -> Integers:
    """For each customer, from customer × period."""
    return np.where(cells.any(axis=1), cells.shape[1] - 1 - cells[:, ::-1].argmax(axis=1), NEVER)


def history(log: OfferLog, menu: Menu, keys: ScenarioKeys) -> History:
    """The panel takes over the log's amounts."""
    is_missing = log.offer == NO_ROW
    source = log.sources[-1].name
    last_seen = last_period_with(~is_missing)
    if log.amount is None and not all(offer.signal or offer.is_blind for offer in menu.offers):
        problem = "the scenario's offers are judged by their cost, and this log has only responses."
        raise InputError(f"{problem} Add a column `cost` or --purchases, or give the offers a `signal`.", source=source)
    if log.response is None and any(one.signal and not one.is_blind for one in menu.offers):
        problem = "the scenario's offers are judged by their signals, and this log has no column `response`."
        raise InputError(f"{problem} Add it, or name it with --response.", source=source)
    has_signal = np.array([bool(offer.signal) for offer in menu.offers])
    value = np.full(log.offer.shape, np.nan) if log.amount is None else log.amount
    panel = Panel(log.offer * ~is_missing, value, np.zeros(len(value), dtype=int), len(menu), 1, menu.first_targeted)
    signal = None if log.response is None else _signals(log, menu)[log.offer, log.response]
    if keys.engagement and signal is not None:
        engagement.check_recorded(signal, menu, log.sources[0].name)
        found = of_replies(replace(panel, value=np.where(signal == UNKNOWN, np.nan, signal)), value, menu, keys)
    else:
        np.copyto(value, np.nan, where=(is_missing | has_signal[panel.offer]) if has_signal.any() else is_missing)
        labels = log.calendar.labels(log.periods)
        found = in_scenario_terms(panel, log.outcome if log.amount is not None else "response", labels, menu, keys)
        if signal is not None:
            np.copyto(found.panel.value, signal, where=signal != UNKNOWN)
    is_silent = None
    if menu.longest_delay:
        is_silent = _silent_cells(found.panel, menu)
        _leave_pending(found.panel, is_silent, menu)
        _warn_of_purchases_in_their_own_period(log, menu, keys)
    has_arrivals = any(segment.arrives != 0 for segment in keys.segments)
    first_seen = (~is_missing).argmax(axis=1) if has_arrivals else None
    return found._replace(last_seen=last_seen, first_seen=first_seen, is_silent=is_silent)


def _silent_cells(panel: Panel, menu: Menu) -> Flags:
    """Those that may only say that nothing has come: an amount of 0, or the signal that means no response.

    If no signal is named as such, any may be it.
    """
    is_silent = np.zeros(panel.value.shape, bool)
    for number, offer in enumerate(menu.offers):
        silence = _silence_after(offer) if offer.signal else 0
        may_be_silence = ~np.isnan(panel.value) if silence == UNKNOWN else panel.value == silence
        is_silent |= may_be_silence & (panel.offer == number)
    return is_silent


def _silence_after(offer: Offer) -> int:
    """The signal that means that no response came, or UNKNOWN."""
    known = {plain(name): signal for signal, name in enumerate(offer.response_names)}
    return next((known[name] for name in _SOUNDS_SILENT if name in known), UNKNOWN)


def _leave_pending(panel: Panel, is_silent: Flags, menu: Menu) -> None:
    """A silence says nothing until the longest delay has passed within the log."""
    recent = slice(-menu.longest_delay, None)
    longest = np.array([offer.longest_delay for offer in menu.offers])
    shortest = np.array([min(offer.delay_chances) for offer in menu.offers])
    age = np.arange(panel.periods)[::-1][recent]
    offer = panel.offer[:, recent]
    value = panel.value[:, recent]
    value[is_silent[:, recent] & (longest[offer] > age)] = np.nan
    if pending := np.count_nonzero(np.isnan(value) & (longest[offer] > age)):
        awaiting = counted(pending, "offer has", "offers have")
        notices.info("%s no response yet, and none is due. That counts as pending.", awaiting)
    if early := np.count_nonzero(~np.isnan(value) & (shortest[offer] > age)):
        notices.warning(
            "%s sooner than the `delay` allows, which is taken as pending. If responses can come so soon, shorten it.",
            counted(early, "response came", "responses came"),
        )


def _warn_of_purchases_in_their_own_period(log: OfferLog, menu: Menu, keys: ScenarioKeys) -> None:
    is_moved_back = keys.adjustment and keys.adjustment.lag
    if len(log.sources) > 1 and not is_moved_back and any(one.longest_delay and not one.signal for one in menu.offers):
        notices.warning(
            "A purchase counts as the response to the offer of its own period, though the scenario has a `delay`. To "
            "count it for an earlier offer, give one table in which each send's row has the spend that it led to."
        )


def of_replies(replies: Panel, spend: Floats, menu: Menu, keys: ScenarioKeys) -> History:
    """For a scenario with an `engagement` table."""
    assert keys.engagement is not None
    keenness, level = engagement.from_keys(keys.engagement, menu)
    readers = Readers(keenness, keenness.of_each(replies, menu.signal_chances[:, 0]))
    scale = level.of(spend)
    return History(replies, np.full(replies.customers, replies.periods - 1), scale, scale, readers=readers)


def in_scenario_terms(panel: Panel, outcome: str, labels: Sequence[str], menu: Menu, keys: ScenarioKeys) -> History:
    """Spend becomes a negative cost, in the panel's own array.

    A scenario fitted to spend describes the average customer, so a light shopper must not be read as an Alerted one.
    """
    level = scale = np.ones(panel.customers)
    is_fitted_to_spend = keys.adjustment or menu.is_of_spend or (keys.fit and keys.fit.outcome == "spend")
    if outcome == "spend" and is_fitted_to_spend:
        if keys.adjustment:
            panel = panel.answered_after(keys.adjustment.lag) if keys.adjustment.lag else panel
            panel, effects = adjustment_keys.from_keys(keys.adjustment, menu.names).applied(panel, labels)
        else:
            panel, effects = _adjusted_by_itself(panel, menu)
        level = scale = np.exp(effects.by_customer)
        if effects.zero_odds is not None:
            none = keys.adjustment.customer_zeros.centre if keys.adjustment else menu[0].costs[0].atoms.get(0, 0)
            # The divisor is the average customer's chance of buying over this customer's.
            scale = level / (1 + none * (effects.zero_odds[0] - 1))
    if outcome == "spend":
        np.negative(panel.value, out=panel.value)
    if outcome == "cost" or (outcome == "spend" and not is_fitted_to_spend):
        _warn_of_impossible_costs(panel.offer, panel.value, menu)
    return History(panel, np.full(panel.customers, panel.periods - 1), level, scale)


def _signals(log: OfferLog, menu: Menu) -> Integers:
    """Offer × response. The last column is for an unknown response."""
    signal_of = np.full((NO_ROW + 1, len(log.responses) + 1), UNKNOWN, dtype=np.int8)
    for number, offer in enumerate(menu.offers):
        known = {plain(name): signal for signal, name in enumerate(offer.response_names)}
        silence = _silence_after(offer)
        signal_of[number, :-1] = [
            known.get(plain(name), silence if name == NO_RESPONSE else UNKNOWN) for name in log.responses
        ]
        if offer.signal and not offer.is_blind and silence == UNKNOWN and (log.offer[log.is_silent] == number).any():
            problem = f"None of the `responses` to {shown(offer.name)} is called {shown(NO_RESPONSE)}"
            notices.warning(
                "%s, so periods without one tell nothing. Give that name to the one that means it.", problem
            )
    return signal_of


def _adjusted_by_itself(panel: Panel, menu: Menu) -> tuple[Panel, spending_levels.Effects]:
    """For a scenario that stores no adjustment."""
    logs = np.array(
        [[one.mean_log if isinstance(one, Spend) else np.nan for one in offer.costs] for offer in menu.offers]
    )
    for offer, own in zip(menu.offers, logs, strict=True):
        # Where a cost is not a Spend, its mean stands for a basket, with as much noise and as many zeros as others.
        if np.isnan(own).any():
            spends = [one for other in menu.offers for one in other.costs if isinstance(one, Spend)]
            gap = np.mean([one.mean_log - np.log(-one.mean) for one in spends]) if spends else 0
            own[:] = np.log(np.maximum([-one.mean for one in offer.costs], 1e-9)) + gap
    effects = spending_levels.estimate(panel, trust_in(logs), logs[:, 0].copy())
    return effects.taken_out(panel, panel.value)[0], effects


def _warn_of_impossible_costs(offer: Codes, cost: Floats, menu: Menu) -> None:
    ranges = np.array([[one.quantile(np.array([1e-6, 1 - 1e-6])) for one in sent.costs] for sent in menu.offers])
    low = ranges[..., 0].min(axis=1)
    high = ranges[..., 1].max(axis=1)
    sample = slice(None, None, len(offer) // 2000 + 1)
    offer = offer[sample]
    cost = cost[sample]
    telling = np.array([not one.is_blind for one in menu.offers])[offer] & ~np.isnan(cost)
    reach = (high - low)[offer] / 2
    outside = telling & ((cost < low[offer] - reach) | (cost > high[offer] + reach))
    if outside.sum() > 0.2 * telling.sum():
        notices.warning(
            "%.0f%% of the log's costs lie far outside what the scenario allows, and count as its nearest state. "
            "Check units and signs: spend counts as a negative cost.",
            100 * outside.sum() / telling.sum(),
        )
