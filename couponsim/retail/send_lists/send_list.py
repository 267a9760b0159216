"""The next offer for each customer, with its reason."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS
from couponsim.retail.send_lists import trial
from couponsim.retail.send_lists.matching import NOT_IN_LOG
from couponsim.retail.send_lists.replay import Replay, Served
from policies.catalogue.belief import BeliefPolicy
from policies.catalogue.learning import Learning
from policies.catalogue.myopic import Greedy
from policies.catalogue.optimal import Whittle
from policies.rules.base import Rule
from policies.trackers.types import TypeTracker
from sim.arrays import Codes, Floats, Integers
from sim.mechanisms import caps
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy
from sim.source import is_ours

HEADINGS = ("customer", "p_alerted", "offer", "reason")


class _Learner(Learning):
    """Learns each customer's kind, and spares itself the plan."""

    def make_rule(self, known: Knowledge) -> Rule:
        return Greedy().make_rule(known)


def send_list(
    replay: Replay,
    policy: Policy,
    lots: trial.Lots | None,
    advance: Callable[[int], None],
    *,
    is_split: bool,
    is_detailed: bool,
) -> pd.DataFrame:
    """`is_detailed` adds `kind` and `gain`, and `lots` add `group`. `advance` gets the number of customers done."""
    served = []
    population = replay.model.population
    chosen = np.zeros(population.size, np.uint8)
    for part in replay.served(policy, is_split=is_split):
        own = np.zeros(part.rows.size, np.uint8)
        part.retailer.choose(replay.now, own)
        chosen[part.rows] = own
        served.append(part)
        advance(own.size)
    customers = population.customers()
    group = np.full(population.size, trial.POLICY)
    if lots is not None:
        group, chosen = lots.assign(customers, chosen, population.menu)
    belief = _gathered(served, lambda one: one.numbers(one.policy.p_alerted))
    # The policy may keep no belief, or none about kinds, and the reader still wants one.
    readers = _with_beliefs(replay, policy, served) if is_detailed or np.isnan(belief).all() else served
    offers = chosen
    if population.menu.caps:
        priority = _gathered(served, lambda one: one.numbers(one.policy.priority, otherwise=0))
        # A place is worth more with a heavy spender.
        if is_detailed and is_ours(type(policy)) and (replay.scale != 1).any():
            priority = priority * replay.scale if isinstance(policy, Whittle) else _gains(replay, readers, chosen)
        # A random offer must not depend on the customer's history, so it is served before any that the policy chose.
        offers = _within_caps(served, chosen, np.where(group == trial.RANDOM, np.inf, priority), replay.now)

    thresholds = _gathered(served, lambda one: one.numbers(one.policy.thresholds))
    last_seen = np.where(replay.in_log == NOT_IN_LOG, -1, replay.history.last_seen[replay.in_log])
    absence = np.where(last_seen < 0, 0, replay.now - last_seen)
    is_belief_the_reason = readers is served and not (
        population.menu.first_alerted > 1 or (isinstance(policy, Learning) and is_detailed)
    )
    reasons = _reasons(
        policy, group, chosen, offers, belief if is_belief_the_reason else np.nan * belief, thresholds, absence
    )
    if readers is not served:
        belief = _gathered(readers, lambda one: one.numbers(one.policy.p_alerted))
    columns = dict(zip(HEADINGS, (customers, belief, _named(population.menu.names, offers), reasons), strict=True))
    if is_detailed:
        gains = _gains(replay, readers, offers).round(6) + 0  # which turns -0 into 0
        columns |= {"p_alerted": belief.round(6), "kind": _gathered(readers, _kinds), "gain": gains}
    return pd.DataFrame(columns if lots is None else columns | {"group": _named(trial.GROUPS, group)})


def _named(names: Sequence[str], numbers: Integers) -> NDArray[np.object_]:
    return np.asarray(np.array(names, dtype=object)[numbers])


def _gathered(served: Sequence[Served], ask: Callable[[GuardedPolicy], NDArray[Any]]) -> NDArray[Any]:
    """What each copy of the policy says of its customers, in the order of all customers."""
    order = np.argsort(np.concatenate([rows for rows, _ in served]), kind="stable")
    return np.concatenate([ask(retailer) for _, retailer in served])[order]


def _within_caps(served: Sequence[Served], chosen: Codes, priority: Floats, now: int) -> Codes:
    rows = np.concatenate([rows for rows, _ in served])
    offers = np.empty_like(chosen)
    blocks = [chosen[rows] for rows, _ in served]
    caps.enforce([retailer for _, retailer in served], blocks, now, priority[rows])
    offers[rows] = np.concatenate(blocks)
    return offers


def _with_beliefs(replay: Replay, policy: Policy, served: list[Served]) -> list[Served]:
    """Policies that track each customer's state and, if the scenario has kinds, their kind."""
    has_kinds = any(segment.kinds for prior in replay.model.priors for segment in prior.population.segments)
    if isinstance(policy, Learning if has_kinds else BeliefPolicy) and is_ours(type(policy)):
        return served
    return list(replay.served(_Learner() if has_kinds else Greedy(), is_split=True))


def _kinds(retailer: GuardedPolicy) -> NDArray[np.object_]:
    """Where a segment has no kinds, its chain is all that there is to say."""
    assert isinstance(retailer.policy, BeliefPolicy)
    known = retailer.known
    tracker = retailer.policy.tracker
    alerted = known.menu.alerted_part
    chain = known.transition(len(known.menu) - 1)
    never = alerted(known.initial) + alerted(chain[0]) == 0
    always = alerted(known.initial) * alerted(chain[-1]) == 1
    by_chain = _named((SPELLS, NEVER, ALWAYS), never + 2 * always)
    likeliest = tracker.likeliest_kinds() if isinstance(tracker, TypeTracker) else by_chain
    return np.where(likeliest == "", by_chain, likeliest)


def _gains(replay: Replay, served: Sequence[Served], offers: Codes) -> Floats:
    """What each offer should earn in this period over the first offer, at the customer's own spending level."""
    gains = np.empty(offers.size)
    scale = replay.scale
    for rows, retailer in served:
        assert isinstance(retailer.policy, BeliefPolicy)
        menu = replay.model.population.menus[retailer.known.cohort.segment[0]]  # as it was before any repricing
        before_price = menu.mean_cost - menu.prices[:, None]
        earned = ((before_price[0] - before_price)[offers[rows]].T * retailer.policy.tracker.belief).sum(axis=0)
        gains[rows] = scale[rows] * earned - (menu.prices - menu.prices[0])[offers[rows]]
    return gains


def _reasons(
    policy: Policy, group: Integers, chosen: Codes, sent: Codes, belief: Floats, threshold: Floats, absence: Integers
) -> NDArray[np.object_]:
    """Customers with the same reason share one string, which keeps a list of millions small and quick."""

    label = policy.label
    policy_learns = isinstance(policy, BeliefPolicy)

    def reason(group: int, refused: int, is_first: int, p: int, bar: int, periods: int) -> str:
        if group != trial.POLICY:
            text = "in the hold-out" if group == trial.HOLDOUT else "drawn at random"
        elif refused:
            text = "left out by the cap, as others rank higher"
        elif p < 0:
            text = f"best for policy {label}, given their history" if policy_learns else f"the rule of policy {label}"
        elif bar < 0:
            text = f"best for policy {label} at a {p / 10:g}% chance of being Alerted"
        else:
            side = "above" if is_first else "within"
            text = f"the {p / 10:g}% chance of being Alerted is {side} the limit of {bar / 10:g}%"
        return text + {0: "; no history yet", 1: ""}.get(periods, f"; last seen {periods} periods ago")

    in_tenths = [np.nan_to_num(np.round(1000 * share), nan=-1).astype(int) for share in (belief, threshold)]
    parts = np.array([group, chosen != sent, sent == 0, *in_tenths, absence])
    _, first, kind = np.unique(
        np.ravel_multi_index(parts + 1, parts.max(axis=1) + 2), return_index=True, return_inverse=True
    )
    return _named([reason(*row) for row in parts.T[first].tolist()], kind)
