"""Takes a policy through a log, period by period, to the offers it would make next."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from policies.catalogue.belief import BeliefPolicy
from policies.catalogue.myopic import Greedy
from policies.trackers.evidence import Evidence
from scenarios.logs.history import History
from scenarios.logs.matching import NOT_IN_LOG, Group
from sim.arrays import Codes, Floats, Integers, kernel
from sim.experiment.design import Experiment
from sim.luck import Luck
from sim.market import caps
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import UNKNOWN, Feedback, Knowledge
from sim.retailer.policy import Policy


def next_offers(
    experiment: Experiment,
    policy: Policy,
    groups: Sequence[Group],
    history: History,
    now: int,
    advance: Callable[[int], None],
) -> pd.DataFrame:
    """The send list for period `now`, counted from the log's first. Calls `advance` with each group's size."""
    retailers, wanted = [], []
    for group in groups:
        retailers.append(_replay(experiment, policy, group, history, now))
        wanted.append(np.zeros(group.cohort.size, dtype=np.uint8))
        retailers[-1].choose(now, wanted[-1])
        advance(group.cohort.size)

    def gathered(method: str) -> Floats:
        return np.concatenate([one.numbers(getattr(one.policy, method)) for one in retailers])

    menu, chosen = experiment.population.menu, np.concatenate(wanted)
    offers = chosen.copy()
    caps.enforce(menu.caps, offers, retailers, Luck(experiment.population.seed, 0, "cap"), now)
    in_log = np.concatenate([group.in_log for group in groups])
    last_seen = np.where(in_log == NOT_IN_LOG, -1, history.last_seen[in_log])
    belief = gathered("p_alerted")
    reasons = _reasons(
        policy.label, chosen, offers, belief, gathered("thresholds"), np.where(last_seen < 0, 0, now - last_seen)
    )
    if np.isnan(belief).all():  # the policy keeps none, and the reader still wants one
        belief = np.concatenate([_filtered(experiment, group, history, now) for group in groups])
    customers = np.concatenate([group.customers for group in groups])
    table = {
        "customer": customers,
        "p_alerted": belief,
        "offer": np.array(menu.names, dtype=object)[offers],
        "reason": reasons,
    }
    return pd.DataFrame(table)


def _filtered(experiment: Experiment, group: Group, history: History, now: int) -> Floats:
    retailer = _replay(experiment, Greedy(), group, history, now)
    return retailer.numbers(retailer.policy.p_alerted)


def _replay(experiment: Experiment, policy: Policy, group: Group, history: History, now: int) -> GuardedPolicy:
    cohort, population, seed = group.cohort, group.population, experiment.population.seed
    retailer = GuardedPolicy(policy, Knowledge.of(cohort, population, experiment.discount, now + 1))
    # A policy of one's own may keep count in `choose`. Ours do not, and choosing is their slow part.
    keeps_count = type(policy).choose is not BeliefPolicy.choose
    scares = [(event, set(event.times(now + 1, seed, 0, n))) for n, event in enumerate(experiment.events)]
    is_absent, scratch = group.in_log == NOT_IN_LOG, np.empty(cohort.size, dtype=np.uint8)
    silence = Feedback(
        np.zeros_like(scratch), np.full(cohort.size, np.nan), np.full(cohort.size, UNKNOWN, dtype=np.int8)
    )
    own = [np.ascontiguousarray(grid[group.in_log].T) for grid in (history.offer, history.cost, history.signal)]
    for grid, blank in zip(own, (0, np.nan, UNKNOWN), strict=True):
        grid[:, is_absent] = blank
    odds = None if history.zero_odds is None else np.outer(history.zero_odds[1], history.zero_odds[0][group.in_log])
    for period in range(now + 1):
        for event, times in scares:
            # The times of random scares are a simulation's own, and mean nothing for real customers.
            if event.announced and period in times and (event.at is not None or group.is_simulated):
                retailer.announce(event.chances(population)[cohort.segment], event.target(population))
        if period == now:
            break
        if keeps_count:
            retailer.choose(period, scratch)
        feedback = Feedback(*(grid[period] for grid in own)) if period < len(own[0]) else silence
        if odds is not None and period < len(own[0]):
            feedback = _with_own_zeros(feedback, group, odds[period])
        retailer.observe(feedback)
    return retailer


def _with_own_zeros(feedback: Feedback, group: Group, odds: Floats) -> Feedback:
    """Reads a period with no spend by how usual that is for this customer, and not for the average one."""
    menu = group.cohort.menu
    usual = np.array([[cost.atoms.get(0, 0) for cost in offer.costs] for offer in menu.offers], dtype=float)
    likelihood = Evidence(menu, odds.size).likelihood(feedback)
    _reweigh(usual, feedback.offer, feedback.cost, odds, likelihood)
    return Feedback(feedback.offer, feedback.cost, feedback.signal, likelihood=likelihood)


@kernel
def _reweigh(usual: Floats, offer: Codes, cost: Floats, odds: Floats, likelihood: Floats) -> None:
    for state in range(len(likelihood)):
        for i in range(offer.size):
            if cost[i] == cost[i]:
                likelihood[state, i] /= 1 + usual[offer[i], state] * (odds[i] - 1)


def _reasons(label: str, chosen: Codes, sent: Codes, belief: Floats, threshold: Floats, absence: Integers) -> list[str]:
    """Customers with the same reason share one string, which keeps a list of millions small and quick."""

    def reason(refused: int, is_first: int, p: int, bar: int, periods: int) -> str:
        if refused:
            text = "left out by the cap, as others rank higher"
        elif p < 0:
            text = f"the rule of policy {label}"
        elif bar < 0:
            text = f"best for policy {label} at a {p / 10:g}% chance of being Alerted"
        else:
            side = "above" if is_first else "within"
            text = f"the {p / 10:g}% chance of being Alerted is {side} the limit of {bar / 10:g}%"
        return text + {0: "; no history yet", 1: ""}.get(periods, f"; last seen {periods} periods ago")

    in_tenths = [np.nan_to_num(np.round(1000 * share), nan=-1).astype(int) for share in (belief, threshold)]
    parts = np.array([chosen != sent, sent == 0, *in_tenths, absence])
    _, first, kind = np.unique(
        np.ravel_multi_index(parts + 1, parts.max(axis=1) + 2), return_index=True, return_inverse=True
    )
    return list(np.array([reason(*row) for row in parts.T[first].tolist()], dtype=object)[kind])
