"""From a policy's choice to each customer's offer: the trial, and then the rules that the list has to keep."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from couponsim.retail.send_lists import trial
from couponsim.retail.send_lists.beliefs import Beliefs
from couponsim.retail.send_lists.replay import Replay, Served, Trace, gathered
from couponsim.retail.send_lists.violation_limit import ViolationLimit
from policies.catalogue.belief import BeliefPolicy
from policies.catalogue.optimal import Whittle
from sim.arrays import Codes, Flags, Floats, Integers
from sim.consumers.offers import Menu
from sim.errors import shown
from sim.mechanisms import at_most, caps
from sim.retailer.policy import Policy
from sim.retailer.promises import declares
from sim.source import is_ours

notices = logging.getLogger("couponsim")


@dataclass(frozen=True)
class Rules:
    """What a list keeps to, beside its menu's caps."""

    lots: trial.Lots
    recent_sends: Mapping[int, Integers]  # by offer with an `at_most`
    violation_limit: ViolationLimit | None


class Step(NamedTuple):
    rule: Literal["at_most", "cap", "violation_limit"]
    offers: Codes  # as it left them


@dataclass(frozen=True, eq=False)
class Decision:
    """Each array has a value for each listed customer, in the order of the replay's model."""

    replay: Replay
    policy: Policy
    served: Sequence[Served]
    rules: Rules
    customers: NDArray[np.object_]
    beliefs: Beliefs
    thresholds: Floats
    chosen: Codes  # by the policy
    group: Integers
    assigned: Codes  # after the trial's lots
    steps: Sequence[Step]

    @property
    def menu(self) -> Menu:
        return self.replay.model.population.menu

    @property
    def offers(self) -> Codes:
        """Those that are to be sent."""
        return self.steps[-1].offers if self.steps else self.assigned


def decide(
    replay: Replay,
    policy: Policy,
    rules: Rules,
    advance: Callable[[int], None],
    *,
    is_detailed: bool,
    traced_row: int | None = None,
) -> Decision:
    """`advance` gets the number of customers done. The rules come in the same order as in a run."""
    population = replay.model.population
    menu = population.menu
    trace = None if traced_row is None else Trace(traced_row)
    served = []
    chosen = np.zeros(population.size, np.uint8)
    for part in replay.served(policy, is_split=_is_split(replay, policy), trace=trace):
        own = np.zeros(part.rows.size, np.uint8)
        part.retailer.choose(replay.now, own)
        chosen[part.rows] = own
        served.append(part)
        advance(own.size)
    beliefs = Beliefs(replay, policy, served, trace, is_detailed=is_detailed)
    customers = population.customers()
    group, assigned = rules.lots.assign(customers, chosen, menu)
    is_random = group == trial.RANDOM

    steps = []
    offers = assigned
    if menu.send_limits:
        offers = _within_at_most(offers, menu, rules)
        steps.append(Step("at_most", offers))
    if menu.caps:
        priority = _priority(replay, policy, served, beliefs, offers, is_random)
        offers = _within_caps(served, offers, priority, replay.now)
        steps.append(Step("cap", offers))
    if menu.caps and menu.send_limits:  # for the second choices under a cap
        offers = _within_at_most(offers, menu, rules)
        steps.append(Step("at_most", offers))
    if rules.violation_limit is not None:
        lots = rules.lots.draw("trim", gathered(served, lambda one: one.known.cohort.key))
        offers = rules.violation_limit.trimmed(offers, beliefs.p_alerted, beliefs.gains(offers), is_random, lots)
        steps.append(Step("violation_limit", offers))

    thresholds = gathered(served, lambda one: one.numbers(one.policy.thresholds))
    return Decision(replay, policy, served, rules, customers, beliefs, thresholds, chosen, group, assigned, steps)


def _is_split(replay: Replay, policy: Policy) -> bool:
    is_split = replay.wants_splitting and (declares(policy, "blockwise") or is_ours(type(policy)))  # ours compare notes
    if replay.prices_weigh_unequally and isinstance(policy, BeliefPolicy) and not is_split:
        notices.warning(
            "The policy %s weighs an offer's price as if every customer spent the average. If each customer's offer "
            "depends on that customer alone, give its class blockwise = True.",
            shown(policy.label),
        )
    return is_split


def _within_at_most(offers: Codes, menu: Menu, rules: Rules) -> Codes:
    allowed = offers.copy()
    at_most.enforce(allowed, menu.send_limits, rules.recent_sends)
    return allowed


def _priority(
    replay: Replay, policy: Policy, served: Sequence[Served], beliefs: Beliefs, offers: Codes, is_random: Flags
) -> Floats:
    priority = gathered(served, lambda one: one.numbers(one.policy.priority, otherwise=0))
    # A place is worth more with a heavy spender.
    if beliefs.is_detailed and is_ours(type(policy)) and (replay.scale != 1).any():
        priority = priority * replay.scale if isinstance(policy, Whittle) else beliefs.gains(offers)
    # A random offer must not depend on the customer's history, so it is served before any that the policy chose.
    return np.where(is_random, np.inf, priority)


def _within_caps(served: Sequence[Served], wanted: Codes, priority: Floats, now: int) -> Codes:
    rows = np.concatenate([rows for rows, _ in served])
    offers = np.empty_like(wanted)
    blocks = [wanted[rows] for rows, _ in served]
    caps.enforce([retailer for _, retailer in served], blocks, now, priority[rows])
    offers[rows] = np.concatenate(blocks)
    return offers
