"""Whittle indices for a cohort: in closed form where there is one, and otherwise from a ladder of charges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from policies.rules.base import Rule
from policies.rules.optimal import Effort, optimal_rule
from policies.solvers import theorem, waiting, whittle
from policies.solvers.structure import has_exact_solution
from sim.arrays import Flags, Floats
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.consumers.population import Population

EXACT_RUNGS, POINT_BASED_RUNGS = 48, 12


def charged(menu: Menu, charge: float) -> Floats:
    """The mean costs, with a charge on the capped offer."""
    cost = menu.mean_cost.copy()
    cost[next(iter(menu.caps))] += charge
    return cost


def highest_charge(population: Population, menu: Menu, discount: float) -> float:
    """A charge at which no sampled consumer would get the offer, even if it told the state."""
    samples = [population.sample(n, 64).draw() for n, own in enumerate(population.menus) if own == menu]
    offer = next(iter(menu.caps))
    charge = float(max((menu.mean_cost[0] - menu.mean_cost[offer]).max(), np.ptp(menu.mean_cost) / 100, 1e-9)) * 1.001

    def is_wanted(sample: Cohort) -> bool:
        solved = waiting.solve(sample, discount, charged(menu, charge), first_reveals=not menu[0].is_blind)
        plans = (solved.plan(np.repeat(sure[:, None], sample.size, axis=1)) for sure in np.eye(sample.states))
        return any((sent == offer).any() for _, _, sent in plans)

    while any(map(is_wanted, samples)):
        charge *= 1.5
    return charge


class Ladder:
    """The optimal rules at evenly spaced charges, from 0 up."""

    def __init__(self, cohort: Cohort, population: Population, discount: float, effort: Effort) -> None:
        menu = cohort.menu
        rungs = EXACT_RUNGS if has_exact_solution(menu, population) else POINT_BASED_RUNGS
        rough = replace(effort, gap=max(effort.gap, 1e-4), points=effort.points or 40)
        self.charges = np.linspace(0, highest_charge(population, menu, discount), rungs)
        self.rules = [optimal_rule(cohort, population, discount, rough, charged(menu, c)) for c in self.charges]
        self._offer, self._last = next(iter(menu.caps)), len(menu) - 1
        self._thresholds = None
        if all(rule.is_threshold for rule in self.rules):
            self._thresholds = np.nan_to_num(np.column_stack([rule.thresholds for rule in self.rules]), nan=-1)  # type: ignore[misc]

    def sends(self, belief: Floats) -> Flags:
        """Charge × consumer: whether the capped offer is best."""
        choices = (rule.choose(belief) for rule in self.rules)
        return np.array(
            [(offers * self._last if offers.dtype == bool else offers) == self._offer for offers in choices]
        )

    def index(self, belief: Floats) -> Floats:
        if self._thresholds is not None:
            return whittle.between_rungs(belief[1], self._thresholds, self.charges)
        # Within one rung, the likelier a consumer is to be Normal the better.
        return np.asarray((self.sends(belief).sum(axis=0) - 1 + 0.999 * belief[0]) * self.charges[1])


def has_closed_form(menu: Menu, population: Population) -> bool:
    """Theorem 1's costs, and chains that ignore the offer. Those with λ_AA < λ_NA are dealt with apart."""
    ignores_offer = not any(segment.after for segment in population.segments)
    return ignores_offer and theorem.covers(menu.mean_cost) and menu[0].is_blind and menu[1].reveals


def indexer(
    cohort: Cohort, population: Population, discount: float, effort: Effort, free: Rule
) -> Callable[[Floats], Floats]:
    """From beliefs to indices. `free` is the optimal rule with no charge."""
    if not has_closed_form(cohort.menu, population):
        return Ladder(cohort, population, discount, effort).index
    (generic, _), (normal, alerted) = cohort.mean_cost
    model = (cohort.become_alerted, cohort.stay_alerted, generic - normal, alerted - generic, discount)
    flipping = np.flatnonzero(cohort.stay_alerted < cohort.become_alerted)
    ladder = Ladder(cohort.take(flipping), population, discount, effort) if flipping.size else None

    latest = np.full((2, cohort.size), np.nan)

    def index(belief: Floats) -> Floats:
        assert free.thresholds is not None
        indices = whittle.closed_form(belief[1], *model, free.thresholds, latest)
        if ladder is not None:
            indices[flipping] = ladder.index(np.ascontiguousarray(belief[:, flipping]))
        return indices

    return index
