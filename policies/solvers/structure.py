"""Which models the exact solvers apply to."""

from itertools import combinations

import numpy as np

from sim.consumers.offers import Menu
from sim.consumers.population import Population

LONGEST_SOLVED_DELAY = 8  # the work doubles with each period


def solved_delay(menu: Menu) -> int:
    """The delay, if the model is the paper's but for a fixed one that `late` can plan for. Otherwise 0."""
    last = menu[-1]
    is_plain = menu.mean_cost.shape == (2, 2) and menu[0].is_blind and last.reveals
    is_solved = is_plain and len(last.delay_chances) == 1 and last.longest_delay <= LONGEST_SOLVED_DELAY
    return last.longest_delay if is_solved else 0


def has_exact_solution(menu: Menu, population: Population) -> bool:
    """Whether every offer reveals the state at once, but for the first, which may instead say nothing.

    States that cost the same, respond the same and move the same count as one state.
    """
    if menu.learns_late:
        return False
    states = range(len(population.states))

    def alike(state: int, other: int) -> bool:
        same_cost = (menu.mean_cost[:, state] == menu.mean_cost[:, other]).all()
        same_risk = menu.staying is None or (menu.staying[:, state] == menu.staying[:, other]).all()
        return bool(same_cost and same_risk) and all(offer.looks_alike(state, other) for offer in menu.offers)

    kind = np.array([next(other for other in states if alike(state, other)) for state in states])
    if not (menu[0].is_blind or menu[0].reveals):
        return False
    if any(o.confuses(a, b) for a, b in combinations(states, 2) if kind[a] != kind[b] for o in menu.offers[1:]):
        return False
    if len(set(kind)) in (1, len(kind)):
        return True
    for number in (number for number, own in enumerate(population.menus) if own.offers == menu.offers):
        chains = population.sample(number, 8).draw().chains
        into_kinds = np.stack([chains[:, :, kind == one].sum(axis=2) for one in set(kind)], axis=2)
        if not np.allclose(into_kinds, into_kinds[:, kind], rtol=0, atol=1e-12):
            return False
    return True
