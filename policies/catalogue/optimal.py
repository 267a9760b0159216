"""The policies of least expected discounted cost: without a cap, and under one."""

from dataclasses import dataclass

from policies.catalogue.belief import BeliefPolicy
from policies.rules.base import Rule
from policies.rules.index import indexer
from policies.rules.optimal import Effort, optimal_rule
from policies.solvers.structure import has_exact_solution
from sim.arrays import Floats
from sim.consumers.population import Population
from sim.errors import InputError, check_count
from sim.retailer.knowledge import Knowledge


@dataclass(eq=False, kw_only=True)
class Optimal(BeliefPolicy):
    """Least expected discounted cost; where it is approximate, it says by how much at most.

    The options matter only where there is no exact solver. `gap`, `points` and `representatives` are those of
    Effort. `audit` is the number of consumers on whom the loss from representatives is measured, or 0.
    """

    gap: float = Effort.gap
    points: int | None = Effort.points
    representatives: int = Effort.representatives
    audit: int = 16

    def __post_init__(self) -> None:
        check_count(self.audit, "audit", 0, 500)
        _ = self._effort

    @property
    def _effort(self) -> Effort:
        return Effort(self.gap, self.points, self.representatives)

    def make_rule(self, known: Knowledge) -> Rule:
        return optimal_rule(known, known.population, known.discount, self._effort)

    def _make_rule_for(self, known: Knowledge, cost: Floats) -> Rule:
        return optimal_rule(known, known.population, known.discount, self._effort, cost)

    def appraise(self, population: Population, discount: float) -> dict[str, float]:
        if self.view(population) is not population:  # bounds on a mistaken model bound nothing real
            return {}
        if population.menu.caps:
            from policies.appraisal.caps import lagrangian

            return lagrangian(population, discount, self._effort) if len(population.menu.caps) == 1 else {}
        if all(has_exact_solution(menu, population) for menu in set(population.menus)):
            return {}
        from policies.appraisal import approximation

        found = approximation.bounds(population, discount, self._effort)
        if "optimal_low" in found or min(self.audit, population.size) < 2:
            return found
        own = Optimal(gap=self.gap, points=self.points or 100)
        return found | approximation.representation_loss(population, discount, self, own, self.audit)


class Whittle(Optimal):
    """Spends a cap where it gains most, by each consumer's Whittle index."""

    def check(self, population: Population) -> None:
        if len(population.menu.caps) > 1:
            raise InputError("an index ranks consumers for one capped offer, and there are more. Use 'optimal'.")

    def start(self, known: Knowledge) -> None:
        super().start(known)
        if known.menu.caps:
            self._index = indexer(known, known.population, known.discount, self._effort, self.rule)

    def priority(self) -> Floats:
        return self._index(self.tracker.belief)

    def appraise(self, population: Population, discount: float) -> dict[str, float]:
        from policies.appraisal.caps import not_indexable_share

        found = super().appraise(population, discount)
        if population.menu.caps:
            found["not_indexable_share"] = not_indexable_share(self.view(population), discount, self._effort)
        return found
