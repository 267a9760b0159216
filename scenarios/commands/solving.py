"""`solve`: the optimal policy of each segment, without simulating."""

from collections.abc import Mapping
from typing import Any

from policies.solvers import solution
from policies.solvers.solution import Solution
from scenarios.inputs.scenario import Scenario, Source


def solve(scenario: Source, *, settings: Mapping[str, Any] | None = None) -> list[Solution]:
    """Solve each segment's mean chain at its initial belief. A sweep, caps and events are left aside."""
    checked = Scenario(scenario, {**(settings or {}), "sweep": {}})
    keys = checked.keys()
    with checked.at(0):
        return solution.solve(checked.population(keys), keys.discount)
