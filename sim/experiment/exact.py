"""Each consumer's expected discounted cost, calculated and not simulated.

A policy that restarts after certain offers amounts to a few plans: from the start, and after each such
offer in each state, wait so many periods and then make that offer. The plans are read off the policy
itself, so its ties and wrong assumptions count as they do in the simulation. Expected cost over the run's
own horizon then follows from a renewal equation under the true chains.
"""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from sim.arrays import Flags, Floats
from sim.blocks import kernels
from sim.blocks.block import Block
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu, Offer
from sim.driver import Driver
from sim.errors import shown
from sim.experiment import probes, renewal
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy
from sim.retailer.promises import Waits, is_kept, maker_of
from sim.source import is_ours

log = logging.getLogger("couponsim")


# It gives each consumer's expected cost, from their true chains and costs and from the true discount.
Formula = Callable[[Cohort, float], Floats]


def exact_cost(truth: Cohort, known: Knowledge, policy: Policy) -> Floats:
    """NaN where there is no exact method. Of all mechanisms only leaving is allowed for, and no cap or scare."""
    return formula_of(truth, known, policy)(truth, known.discount)


def formula_of(truth: Cohort, known: Knowledge, policy: Policy) -> Formula:
    """For a built-in policy it holds for any other truth whose menu has the same `outline` and `open_to_misreading`."""
    maker = maker_of("promised_restarts", policy)
    if maker is Policy or not is_kept(maker, policy, "choose", "observe"):
        return _unknown
    retailer = GuardedPolicy(policy, known)
    restarts = retailer.call(retailer.policy.promised_restarts)
    # A policy's own table of waits is by the state that it reads, where a probed one is by the true state.
    if restarts is None or not _is_read_one_way(truth.menu, known.menu, rightly=restarts.waits is not None):
        return _unknown
    menu = truth.menu
    if (menu.longest_delay or menu.attrition) and not is_ours(type(policy)):  # its promise is tried without either
        return _unknown

    def on_schedule(truth: Cohort, cost: Floats, weights: Floats) -> Floats:
        return probes.cost_of_schedule(truth, GuardedPolicy(policy, known), cost, weights)

    if not restarts.offers:
        return partial(_from_base_cost, on_schedule, known.periods)
    if restarts.offers == {0} and _is_waiting_free(menu) and is_ours(type(policy)):
        return partial(_from_base_cost, lambda truth, *_: np.zeros(truth.size), known.periods)

    # Under a delay, each pattern of further offers counts as an offer of its own.
    offers = np.minimum(np.arange(1 + 2**restarts.delay), 1) if restarts.delay else np.arange(len(menu))
    is_restart = np.isin(offers, list(restarts.offers))
    waits = restarts.waits or probes.read_waits(truth, retailer, restarts.offers)
    if not is_ours(type(policy)) and not _keeps_to(waits, is_restart, truth, GuardedPolicy(policy, known)):
        problem = "depends on more than its latest telling response, so it has no exact cost."
        log.warning("The policy %s %s", shown(policy.label), problem)
        return _unknown
    plans = renewal.Plans(waits, is_restart, truth.states, known.periods)

    def by_renewal(truth: Cohort, cost: Floats, weights: Floats) -> Floats:
        return plans.expected_cost(truth, cost[offers], weights)

    return partial(_from_base_cost, by_renewal, known.periods)


def outline(menu: Menu) -> object:
    """What any `Formula` takes from the true menu. Of fixed responses, that is only which states share one."""

    def responses(offer: Offer) -> object:
        is_fixed = all(cost.is_fixed for cost in offer.costs) and not offer.signal
        return [offer.costs.index(cost) for cost in offer.costs] if is_fixed else (offer.costs, offer.signal)

    offers = [(responses(offer), offer.delay) for offer in menu.offers]
    return offers, _is_waiting_free(menu)


def open_to_misreading(true: Menu, believed: Menu) -> object:
    """The true responses that the retailer reads by a model of its own. What it makes of those rests on their size."""
    pairs = zip(true.offers, believed.offers, strict=True)
    return [real.costs for real, own in pairs if real.is_noisy or not all(cost.is_fixed for cost in own.costs)]


def _is_waiting_free(menu: Menu) -> bool:
    return bool((menu.mean_cost[0] == menu.base_cost).all())


def _unknown(truth: Cohort, discount: float) -> Floats:
    return np.full(truth.size, np.nan)


def _from_base_cost(
    beyond: Callable[[Cohort, Floats, Floats], Floats], periods: int, truth: Cohort, discount: float
) -> Floats:
    """`beyond` gives the rest, from what offers cost above the base and from the periods' weights."""
    menu = truth.menu
    at_base = menu.base_cost * (discount ** np.arange(periods)).sum()
    weights = menu.discount_for_staying(discount) ** np.arange(periods + 1)
    return np.asarray(at_base + beyond(truth, menu.mean_cost - menu.base_cost, weights))


def _is_read_one_way(true: Menu, believed: Menu, *, rightly: bool) -> bool:
    """A response that the retailer's model does not expect must still point to one state, and always the same.

    With `rightly`, that must be the true state.
    """
    for real, offer in zip(true.offers, believed.offers, strict=True):
        if real.signal != offer.signal:
            return False
        if real.signal or real.costs == offer.costs:
            continue
        if not all(cost.is_fixed for cost in real.costs):
            return False
        costs = np.array([[cost.mean] for cost in real.costs])
        low, high = np.array([cost.support for cost in offer.costs]).T
        distances = np.maximum(np.maximum(low - costs, costs - high), 0)
        nearest = distances == distances.min(axis=1, keepdims=True)
        is_clear = (nearest.sum(axis=1) == 1).all() and (not rightly or nearest.diagonal().all())
        if not (offer.is_blind or is_clear):
            return False
    return True


def _keeps_to(waits: Waits, is_restart: Flags, truth: Cohort, retailer: GuardedPolicy) -> bool:
    """Whether, in a simulated run, the policy makes exactly the offers that its plans say."""
    periods = retailer.known.periods
    first_plan = renewal.first_plans(is_restart, truth.states)
    block = Block(slice(0, truth.size), slice(0, 1), truth, retailer, 1, np.zeros((1, periods, kernels.TOTALS)))
    driver = Driver([block])
    due = waits.wait[-1, 0, waits.column]
    offer = waits.offer[-1, 0, waits.column]
    for period in range(periods):
        state = block.state.copy()
        is_due = due == period
        driver.run(until=period + 1)
        if (block.offer != offer * is_due).any() or not is_restart[block.offer[is_due]].all():
            return False
        plan = (min(periods - period - 1, len(waits.wait) - 1), (first_plan[offer] + state) * is_due, waits.column)
        due = np.where(is_due, period + 1 + waits.wait[plan], due)
        offer = np.where(is_due, waits.offer[plan], offer)
    return True
