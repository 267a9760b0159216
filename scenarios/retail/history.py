"""A log's offers and outcomes in a scenario's terms: the feedback that its retailer would have had."""

import logging
from dataclasses import replace

import numpy as np

from scenarios.files.table import plain
from scenarios.logs.reading import NO_OFFER, NO_ROW, Rows
from scenarios.wording import counted
from sim.arrays import Codes, Floats, Integers
from sim.calibration import spending_levels
from sim.calibration.panel import Panel
from sim.consumers.offers import Menu
from sim.distributions import Spend
from sim.errors import InputError, shown, suggest
from sim.retailer.knowledge import UNKNOWN

log = logging.getLogger("couponsim")


def history(rows: Rows, menu: Menu) -> tuple[Panel, Integers]:
    """A panel of signals for the offers that have them and of costs for the others, and each customer's last period."""
    number_of = [_offer_number(rows, menu, name) for name in rows.offers]
    grid = rows.offer_grid(number_of)
    is_missing = grid == NO_ROW
    last_seen = np.where(is_missing.all(axis=1), -1, grid.shape[1] - 1 - is_missing[:, ::-1].argmin(axis=1))
    is_spend = all(isinstance(cost, Spend) for offer in menu.offers for cost in offer.costs)
    usable = [name for name in (("spend", "cost") if is_spend else ("cost", "spend")) if name in rows.table.columns]
    if not usable and not all(offer.signal or offer.is_blind for offer in menu.offers):
        problem = "the scenario's offers are judged by their cost, and this log has only responses."
        raise InputError(f"{problem} Add a column `cost`, or give the offers a `signal`.", source=rows.table.source)
    has_signal = np.array([bool(offer.signal) for offer in menu.offers])
    column = usable[0] if usable and not has_signal.all() else None
    value = np.full(grid.shape, np.nan) if column is None else rows.amount_grid(column, grid.shape)
    panel = Panel(grid * ~is_missing, value, np.zeros(len(grid), dtype=int), len(menu), 1, menu.first_targeted)
    value[(is_missing | has_signal[panel.offer]) if has_signal.any() else is_missing] = np.nan
    if is_spend and column == "spend":
        panel = _for_an_average_customer(panel, menu)
    elif column is not None:
        value *= -1 if column == "spend" else 1
        _warn_of_impossible_costs(panel.offer, value, menu)
    if has_signal.any():
        signal = _signals(rows, menu, number_of, grid)
        panel.value[signal != UNKNOWN] = signal[signal != UNKNOWN]
    return panel, last_seen


def _offer_number(rows: Rows, menu: Menu, name: str) -> int:
    names = [plain(one) for one in menu.names]
    if name in menu.names or plain(name) in names:
        return menu.names.index(name) if name in menu.names else names.index(plain(name))
    is_it = rows.offer == rows.offers.index(name)
    if name != NO_OFFER:
        rows.refuse_first("offer", is_it, f"is not an offer of the scenario. {suggest(name, menu.names)}")
    if "no_offer" in names:
        return names.index("no_offer")
    log.info(
        "%s no offer. The scenario has none such, so only time passes there.",
        counted(is_it.sum(), "row has", "rows have"),
    )
    return NO_ROW


def _signals(rows: Rows, menu: Menu, number_of: list[int], grid: Codes) -> Integers:
    if "response" not in rows.table.columns:
        if not any(one.signal and not one.is_blind for one in menu.offers):
            return np.full(grid.shape, UNKNOWN, np.int8)
        problem = "the scenario's offers are judged by their signals, and this log has no column `response`."
        raise InputError(f"{problem} Add it, or name it with --response.", source=rows.table.source)
    response, labels = rows.responses()
    signal_of = np.full((NO_ROW + 1, len(labels) + 1), UNKNOWN, dtype=np.int8)  # the last column is for no response
    for number, offer in enumerate(menu.offers):
        known = {plain(name): signal for signal, name in enumerate(offer.response_names)}
        signal_of[number, :-1] = [known.get(plain(label), UNKNOWN) for label in labels]
        if offer.signal and not offer.is_blind:
            is_wrong = (np.array(number_of)[rows.offer] == number) & (response >= 0) & (signal_of[number, response] < 0)
            hint = f"Its `responses` are {shown(offer.response_names)}."
            rows.refuse_first("response", is_wrong, f"is not a response to {shown(offer.name)}. {hint}")
    return signal_of[grid, rows.response_grid(response, number_of, grid)]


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
        log.warning(
            "%.0f%% of the log's costs lie far outside what the scenario allows, and count as its nearest state. "
            "Check units and signs: spend counts as a negative cost.",
            100 * outside.sum() / telling.sum(),
        )
