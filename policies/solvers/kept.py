"""Solutions that are found once for a cohort, and kept for as long as it lives.

Each replication, and the exact cost, start a policy of their own for the same consumers.
"""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from sim.consumers.cohort import Cohort
from sim.horizon import Horizon

Solution = TypeVar("Solution")


def kept_with_the_cohort(solve: Callable[[Cohort, Horizon], Solution]) -> Callable[[Cohort, Horizon], Solution]:
    """A solution must not refer to the cohort itself, or neither would ever be freed."""
    solutions = WeakKeyDictionary[Cohort, dict[Horizon, Solution]]()

    @wraps(solve)
    def solve_once(cohort: Cohort, horizon: Horizon) -> Solution:
        own = solutions.setdefault(cohort, {})
        if horizon not in own:
            own[horizon] = solve(cohort, horizon)
        return own[horizon]

    return solve_once
