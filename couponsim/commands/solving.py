"""`solve`: the optimal policy of each segment, without simulating."""

import logging
from collections.abc import Mapping
from typing import Any

from couponsim.commands.calculable import calculable
from policies import solution
from policies.rules.optimal import Effort
from policies.solution import Solution
from scenarios.inputs.scenario import Source

log = logging.getLogger("couponsim")

_WEIGHT_WORTH_A_WORD = 0.02  # the share of an endless cost that falls after the run


def solve(
    scenario: Source, *, settings: Mapping[str, Any] | None = None, gap: float = Effort.gap, points: int | None = None
) -> list[Solution]:
    """The optimal policy and its cost for each segment's mean chain, without simulating.

    The horizon is endless, unless the discount is 1 or one of the scenario's policies has `horizon` "run". A sweep,
    caps, scares and limits on violations are left aside. A scenario with mechanisms or `at_most` is refused.

    Args:
        scenario: A TOML file, a bundled scenario's name, a run.json, or a dictionary of a scenario's keys.
        settings: Dotted keys and their new values, as `--set` gives them.
        gap: Where there is no exact solver, stop once the bounds differ by this share of the cost.
        points: Or stop at this many beliefs.

    Returns:
        For each segment: `threshold` and `cost`, the policy in words as `advice`, and as data in `waits` or `vectors`.

    Example:
        >>> (solved,) = couponsim.solve("paper-figure-3")
        >>> round(solved.threshold, 4), solved.advice[2]
        (0.3006, 'After a bad response, send 5 generic offers, then try again.')
    """
    effort = Effort(gap, points)
    checked = calculable(scenario, settings, "solve")
    keys = checked.keys()
    horizon = checked.planned_horizon()
    if horizon.is_endless and keys.periods and keys.discount**keys.periods > _WEIGHT_WORTH_A_WORD:
        advice = 'For those alone, give `optimal` the option horizon = "run".'
        log.info("This is for a run with no end, not for the scenario's %d periods. %s", keys.periods, advice)
    if keys.minds_violations:
        log.info("This is the cheapest policy with no limit or price on violations. `run` allows for those.")
    with checked.at(0):
        return solution.solve(checked.population(keys), horizon, effort)
