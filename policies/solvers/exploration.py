"""The policy for a consumer whose chain is unknown: the optimum over (type of chain, state) as the hidden state.

Nothing is added to make it explore. Where a targeted offer teaches enough about the type, it is optimal.
"""

import numpy as np

from policies.solvers.point_based import controller
from policies.solvers.point_based.problem import Problem, successor
from sim.arrays import Floats, Integers, kernel

_ROUNDS, _IMPROVEMENTS, _JOURNEYS, _DARING = 6, 5, 200, 0.12


def solve(problem: Problem, prior: Floats, points: int) -> controller.Controller:
    """Point-based policy iteration at up to `points` beliefs, met by following the policy with some slips."""
    rng, policy = np.random.default_rng(0), controller.constant(problem)
    periods = min(int(4 / (1 - problem.discount)), 400)
    precision = 1e-4 * float(np.ptp(problem.cost)) / (1 - problem.discount)
    beliefs = prior[None]
    for number in range(1, _ROUNDS + 1):
        luck = rng.random((_JOURNEYS, periods, 3))
        met = _follow(problem, policy.vectors, policy.offers, prior, luck, _DARING if number > 1 else 0.6)
        # Beliefs that come early and often matter most.
        weights = np.tile(problem.discount ** np.arange(periods), _JOURNEYS)
        # A random projection finds equal beliefs. Weight over an exponential draw samples without replacement.
        _, first, kind = np.unique(np.round(met @ rng.random(prior.size), 7), return_index=True, return_inverse=True)
        urgency = np.bincount(kind, weights) / rng.exponential(size=first.size)
        beliefs = np.vstack([prior, met[first[np.argsort(-urgency, kind="stable")[: points * number // _ROUNDS]]]])
        for _ in range(_IMPROVEMENTS):
            policy = controller.improve(problem, policy, beliefs, precision)
    # No bound is claimed, so nodes that are cheapest nowhere need not slow each decision.
    used = np.unique(controller.cheapest_of_each(policy.vectors, beliefs)[1])
    return controller.Controller(policy.vectors[used], policy.offers[used], policy.following[:0])


@kernel
def _follow(problem: Problem, vectors: Floats, offers: Integers, prior: Floats, luck: Floats, daring: float) -> Floats:
    _, cost, chains, signals, first = problem
    journeys, periods, _ = luck.shape
    met, after = np.empty((journeys * periods, prior.size)), np.empty(prior.size)
    for journey in range(journeys):
        belief = prior.copy()
        for period in range(periods):
            met[journey * periods + period] = belief
            slip, which, response = luck[journey, period]
            offer = int(which * len(cost)) if slip < daring else offers[controller.cheapest(vectors, belief)[1]]
            for signal in range(first[offer], first[offer + 1]):
                response -= successor(chains[offer], signals[signal], belief, after)
                if response < 0:
                    belief[:] = after
                    break
    return met
