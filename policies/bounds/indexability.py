"""Whether Whittle's index exists: at no belief may a higher charge make the capped offer worth sending again."""

import numpy as np

from policies.rules import index
from policies.rules.optimal import Effort
from policies.solvers.point_based import search
from policies.solvers.point_based.problem import with_gone
from policies.solvers.representatives import representatives
from policies.solvers.structure import has_exact_solution
from sim.arrays import Flags, Floats
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.horizon import Horizon

_SAMPLE = 200
_BELIEFS = 200
_MOST_SECOND_LOOKS = 4  # for each chain that is solved
_SECOND_LOOK_POINTS = 60
_SECOND_LOOK_GAP = 1e-6


def not_indexable_share(population: Population, horizon: Horizon, effort: Effort) -> float:
    """Among sampled consumers, at sampled beliefs."""
    sample = population.sample(None, _SAMPLE)
    states = len(population.states)
    beliefs = np.vstack([np.eye(states), np.random.default_rng(0).dirichlet(np.full(states, 0.7), _BELIEFS)])
    failing = 0
    for rows in sample.blocks(sample.size, by_segment=True):
        cohort = sample.draw(rows)
        if index.has_closed_form(cohort, population).all():
            continue  # the closed form falls with the belief, which is what indexable means
        ladder = index.Ladder(cohort, population, horizon, effort)
        sends = np.array([ladder.sends(np.repeat(belief[:, None], cohort.size, axis=1)) for belief in beliefs])
        returns = sends[:, 1:] & ~sends[:, :-1]  # belief × step between two charges × consumer
        if has_exact_solution(cohort.menu, population) or not returns.any():
            failing += int(returns.any(axis=(0, 1)).sum())
            continue
        for segment, members in cohort.segment_slices():
            chosen = representatives(population, segment, effort.representatives)
            nearest = chosen.nearest(cohort, members)
            for number, first, count in zip(*np.unique(nearest, return_index=True, return_counts=True), strict=True):
                failing += int(count) * any(
                    _does_return(cohort, chosen.chains[number], horizon, beliefs[belief], ladder.charges[step:][:2])
                    for belief, step in _likeliest(returns[..., members][..., first])
                )
    return failing / sample.size


def _likeliest(returns: Flags) -> list[tuple[int, int]]:
    """A few pairs of a belief and a step. A real return shows at many beliefs, and a solver's error at stray ones."""
    counts = returns.sum(axis=0)
    return sorted(zip(*np.nonzero(returns), strict=True), key=lambda pair: -counts[pair[1]])[:_MOST_SECOND_LOOKS]


def _does_return(cohort: Cohort, chains: Floats, horizon: Horizon, belief: Floats, charges: Floats) -> bool:
    """Solved from that very belief. A point-based plan is rough at beliefs which its own start does not lead to."""
    start = with_gone(belief, cohort.menu)

    def is_sent(charge: float) -> bool:
        menu = index.charged(cohort, charge).menu
        solved = search.solve(menu, chains, horizon.discount, start, _SECOND_LOOK_GAP, _SECOND_LOOK_POINTS)
        return bool(solved.controller.choose(start[None])[0] == index.rationed_offer(menu))

    lower, higher = charges
    return is_sent(higher) and not is_sent(lower)
