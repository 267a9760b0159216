"""Each consumer's expected discounted cost, calculated and not simulated.

A policy that restarts after certain offers amounts to a few plans: from the start, and after each such
offer in each state, wait so many periods and then make that offer. The plans are read off the policy
itself, so its ties and wrong assumptions count as they do in the simulation. Expected cost over the run's
own horizon then follows from a renewal equation under the true chains.
"""

import logging

import numpy as np

from sim.arrays import Flags, Floats
from sim.blocks import kernels
from sim.blocks.block import Block
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.driver import Driver
from sim.errors import shown
from sim.experiment import probes, renewal
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy
from sim.retailer.promises import Waits, is_kept, maker_of
from sim.source import is_ours

log = logging.getLogger("couponsim")


def exact_cost(truth: Cohort, known: Knowledge, policy: Policy, discount: float | None = None) -> Floats:
    """NaN where there is no exact method. Of all mechanisms only leaving is allowed for, and no cap or scare.

    `discount` is the true one, where the policy is set up for another.
    """
    unknown = np.full(truth.size, np.nan)
    maker = maker_of("promised_restarts", policy)
    if maker is Policy or not is_kept(maker, policy, "choose", "observe"):
        return unknown
    retailer = GuardedPolicy(policy, known)
    restarts = retailer.call(retailer.policy.promised_restarts)
    # A policy's own table of waits is by the state that it reads, where a probed one is by the true state.
    if restarts is None or not _is_read_one_way(truth.menu, known.menu, rightly=restarts.waits is not None):
        return unknown
    menu = truth.menu
    if (menu.longest_delay or menu.attrition) and not is_ours(type(policy)):  # its promise is tried without either
        return unknown
    discount = known.discount if discount is None else discount
    at_base = menu.base_cost * (discount ** np.arange(known.periods)).sum()
    weights = menu.discount_for_staying(discount) ** np.arange(known.periods + 1)
    cost = menu.mean_cost - menu.base_cost
    if not restarts.offers:
        return np.asarray(at_base + probes.cost_of_schedule(truth, retailer, cost, weights))
    if restarts.offers == {0} and not cost[0].any() and is_ours(type(policy)):
        return np.full(truth.size, at_base)
    is_restart = np.array([offer in restarts.offers for offer in range(len(menu))])
    if restarts.delay:  # each pattern of further offers counts as an offer of its own
        offers = np.minimum(np.arange(1 + 2**restarts.delay), 1)
        is_restart = is_restart[offers]
        cost = cost[offers]
    waits = restarts.waits or probes.read_waits(truth, retailer, restarts.offers)
    if not is_ours(type(policy)) and not _keeps_to(waits, is_restart, truth, GuardedPolicy(policy, known)):
        problem = "depends on more than its latest telling response, so it has no exact cost."
        log.warning("The policy %s %s", shown(policy.label), problem)
        return unknown
    return np.asarray(at_base + renewal.expected_cost(truth, cost, weights, is_restart, waits))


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
    block = Block(slice(0, truth.size), truth, retailer, 1, np.zeros((1, periods, kernels.TOTALS)))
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
