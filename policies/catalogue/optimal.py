"""The policies of least expected discounted cost: without a cap, and under one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from policies.catalogue.planner import Planner
from policies.rules.base import Rule
from policies.rules.index import Index
from policies.rules.optimal import Effort, optimal_rule
from policies.rules.patient import with_patience
from policies.rules.pending import PendingRule
from policies.solvers.structure import solved_delay
from sim import limits
from sim.arrays import Codes, Floats
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_count
from sim.horizon import Horizon
from sim.retailer.knowledge import Knowledge
from sim.retailer.model import RetailerModel
from sim.source import is_ours

_ROUGH_POINTS = 40
_ROUGH_REPRESENTATIVES = 4


@dataclass(eq=False, kw_only=True)
class Optimal(Planner):
    """Plans ahead for the least expected cost, and allows for what each offer will reveal.

    Where there is no exact solver, a run says by how much at most it misses the optimum, if it knows the true model.

    Args:
        horizon: "endless" plans as if the run never ended, and "run" for exactly its periods. A discount of 1
            implies "run".
        violation_limit: The highest violation rate allowed. A price on each violation is found that just keeps it.
        violation_price: In place of a limit, that price itself.
        gap: With no exact solver, stop once the bounds differ by this share of the cost.
        points: Or stop at this many beliefs.
        representatives: With no exact solver, how many typical chains are solved for each segment.
        audit: On how many consumers the loss from those is measured, or 0.
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Optimal(violation_limit=0.01), discount=0.9)
    """

    gap: float = Effort.gap
    points: int | None = Effort.points
    representatives: int = Effort.representatives
    audit: int = 16
    horizon: str = "endless"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self.audit, "audit", 0, 500)
        if isinstance(self.horizon, str) or is_ours(type(self)):  # a subclass may have its own use for the name
            check_choice(self.horizon, ("endless", "run"), "horizon", "horizon")
        _ = self.effort

    @property
    def effort(self) -> Effort:
        return Effort(self.gap, self.points, self.representatives)

    def roughly(self) -> Self:
        rough = super().roughly()
        rough.points = min(self.points or _ROUGH_POINTS, _ROUGH_POINTS)
        rough.representatives = min(self.representatives, _ROUGH_REPRESENTATIVES)
        return rough

    def planned_horizon(self, run: Horizon) -> Horizon:
        """The horizon that it plans for in this `run`."""
        if self.horizon != "run" and run.discount < 1:
            return run.endless
        if run.periods > limits.PLANNED_PERIODS:
            problem = f"a plan for the run can cover {limits.PLANNED_PERIODS:,} periods, and this has {run.periods:,}."
            raise InputError(f"{problem} Set fewer `periods`, or use a discount below 1 and 'endless'.", "horizon")
        return run

    def bytes_per_consumer(self, model: RetailerModel) -> int:
        population = model.population
        is_endless = self.planned_horizon(model.horizon).is_endless
        patterns = 2 ** solved_delay(population.menu)
        if (is_endless and patterns == 1) or all(one.is_uniform for one in population.segments):
            return 0
        # In each period that has its own, an advantage and a plan for each offer and state, and pattern of offers.
        plans = 1 if self.violation_limit is None else 3  # one at each price, and their mixture
        times = 1 if is_endless else model.horizon.periods
        return int(16 * plans * times * population.menu.mean_cost.size * patterns)

    def make_rule(self, known: Knowledge) -> Rule:
        horizon = self.planned_horizon(known.model.horizon)
        if solved_delay(known.menu):
            return PendingRule(known.cohort, horizon, self._unanswered.pattern)
        rule = optimal_rule(known.cohort, known.population, horizon, self.effort)
        return with_patience(rule, known.menu, self._unanswered)

    def _rule_at_other_costs(self, cohort: Cohort) -> Rule | None:
        return Optimal.make_rule(self, Knowledge(self.known.model, cohort))


class Whittle(Optimal):
    """Plans as optimal does, and gives the places under a cap, or a budget, to those with whom they gain most.

    It ranks consumers by their Whittle index, and takes the arguments of Optimal.

    Example:
        >>> couponsim.run("capped", policies=[Whittle(), "optimal"])  # doctest: +SKIP
    """

    def check(self, population: Population) -> None:
        if len(population.menu.caps) > 1:
            raise InputError("an index ranks consumers for one capped offer, and there are more. Use 'optimal'.")

    def plan_anew(self, known: Knowledge) -> None:
        super().plan_anew(known)
        vars(self).pop("_index", None)

    @cached_property
    def _index(self) -> Index:
        known = self.tracker.known  # with any price on violations
        return Index(known.cohort, known.population, known.model.horizon.endless, self.effort)

    def priority(self) -> Floats:
        return self._index.at(self.tracker.belief)

    def expected_gains(self, offers: Codes) -> Floats:
        """An index counts what the offer shows too, but is for one offer only."""
        return self.priority() if len(self.tracker.known.menu) == 2 else super().expected_gains(offers)
