"""Whittle indices for a cohort: in closed form where there is one, and otherwise from a ladder of charges."""

from dataclasses import replace

import numpy as np

from policies.rules.base import as_numbers
from policies.rules.optimal import Effort, optimal_rule
from policies.solvers import theorem, waiting, whittle
from policies.solvers.structure import has_exact_solution
from sim.arrays import Flags, Floats
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.horizon import Horizon

EXACT_RUNGS = 48
POINT_BASED_RUNGS = 12


def rationed_offer(menu: Menu) -> int:
    """The capped one or, under a budget alone, the last."""
    return next(iter(menu.caps), len(menu) - 1)


def charged(cohort: Cohort, charge: float) -> Cohort:
    """The same consumers, with a charge on the capped offer."""
    cost = cohort.mean_cost.copy()
    cost[rationed_offer(cohort.menu)] += charge
    return cohort.repriced(cost)


def highest_charge(population: Population, menu: Menu, discount: float) -> float:
    """A charge at which no sampled consumer would get the offer, even if it told the state."""
    served = [number for number, own in enumerate(population.menus) if own.offers == menu.offers]
    samples = [replace(population.sample(number, 64).draw(), menu=menu) for number in served]
    offer = rationed_offer(menu)
    charge = float(max((menu.mean_cost[0] - menu.mean_cost[offer]).max(), np.ptp(menu.mean_cost) / 100, 1e-9)) * 1.001

    def is_wanted(sample: Cohort) -> bool:
        solved = waiting.solve(charged(sample, charge), discount, first_reveals=not menu[0].is_blind)
        plans = (solved.plan(np.repeat(sure[:, None], sample.size, axis=1)) for sure in np.eye(sample.states))
        return any((sent == offer).any() for _, _, sent in plans)

    while any(map(is_wanted, samples)):
        charge *= 1.5
    return charge


class Ladder:
    """The optimal rules for an endless `horizon` at evenly spaced charges, from 0 up."""

    def __init__(self, cohort: Cohort, population: Population, horizon: Horizon, effort: Effort) -> None:
        menu = cohort.menu
        rungs = EXACT_RUNGS if has_exact_solution(menu, population) else POINT_BASED_RUNGS
        rough = replace(effort, gap=max(effort.gap, 1e-4), points=effort.points or 40)
        self.charges = np.linspace(0, highest_charge(population, menu, horizon.discount), rungs)
        self.rules = [optimal_rule(charged(cohort, c), population, horizon, rough) for c in self.charges]
        self._offer = rationed_offer(menu)
        self._last = len(menu) - 1
        self._calm = slice(menu.first_alerted)
        self._thresholds = None
        if all(rule.is_threshold for rule in self.rules):
            self._thresholds = np.nan_to_num(np.column_stack([rule.thresholds for rule in self.rules]), nan=-1)  # type: ignore[misc]

    def sends(self, belief: Floats) -> Flags:
        """Charge × consumer: whether the capped offer is best."""
        return np.array([as_numbers(rule.choose(belief), self._last) == self._offer for rule in self.rules])

    def index(self, belief: Floats) -> Floats:
        if self._thresholds is not None:
            return whittle.between_rungs(belief[1], self._thresholds, self.charges)
        # Within one rung, the likelier a consumer is to be Normal the better.
        return np.asarray(
            (self.sends(belief).sum(axis=0) - 1 + 0.999 * belief[self._calm].sum(axis=0)) * self.charges[1]
        )


def has_closed_form(cohort: Cohort, population: Population) -> Flags:
    """For whom: Theorem 1's costs, λ_AA ≥ λ_NA, and a population whose chains ignore the offer."""
    menu = cohort.menu
    segments = [n for n, segment in enumerate(population.segments) if segment.has_chain_by_offer]
    ignores_offer = not any(population.sample(n, 64).draw().depends_on_offer.any() for n in segments)
    is_the_papers = theorem.covers(menu.mean_cost) and menu[0].is_blind and menu[1].reveals
    if menu.attrition or menu.learns_late or not (ignores_offer and is_the_papers):
        return np.zeros(cohort.size, dtype=bool)
    return np.asarray((cohort.become_alerted <= cohort.stay_alerted) & ~cohort.depends_on_offer)


class Index:
    """From beliefs to Whittle indices, for an endless `horizon`."""

    def __init__(self, cohort: Cohort, population: Population, horizon: Horizon, effort: Effort) -> None:
        self._on_ladder = np.flatnonzero(~has_closed_form(cohort, population))
        self._ladder = None
        if self._on_ladder.size:
            self._ladder = Ladder(cohort.take(self._on_ladder), population, horizon, effort)
        self._closed_form = None
        is_needed = self._on_ladder.size < cohort.size
        if is_needed and (thresholds := optimal_rule(cohort, population, horizon, effort).thresholds) is not None:
            (generic, _), (normal, alerted) = cohort.mean_cost
            model = (cohort.become_alerted, cohort.stay_alerted, generic - normal, alerted - generic, horizon.discount)
            self._closed_form = whittle.ClosedForm(*model, thresholds)

    def at(self, belief: Floats) -> Floats:
        indices = np.empty(belief.shape[1]) if self._closed_form is None else self._closed_form.at(belief[1])
        if self._ladder is not None:
            indices[self._on_ladder] = self._ladder.index(np.take(belief, self._on_ladder, axis=1))
        return indices
