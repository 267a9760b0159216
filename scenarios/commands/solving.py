"""`solve`: the optimal policy of each segment, without simulating."""

from collections.abc import Mapping
from typing import Any

from policies import solution
from policies.rules.optimal import Effort
from policies.solution import Solution
from scenarios.inputs.scenario import Scenario, Source


def solve(
    scenario: Source, *, settings: Mapping[str, Any] | None = None, gap: float = Effort.gap, points: int | None = None
) -> list[Solution]:
    """Solve each segment's mean chain at its initial belief. A sweep, caps and events are left aside.

    The horizon is endless, unless the discount is 1 or one of the scenario's policies has `horizon` "run".
    Where there is no exact solver, the search stops at a relative `gap` between the bounds, or at `points` beliefs.
    """
    effort = Effort(gap, points)
    checked = Scenario.unswept(scenario, settings)
    keys, horizon = checked.keys(), checked.planned_horizon()
    with checked.at(0):
        return solution.solve(checked.population(keys), horizon, effort)
