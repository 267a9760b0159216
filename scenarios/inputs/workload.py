"""The work of a scenario, in *stacks*: neighbouring points that differ only in their chains and costs.

A small market spends its time in Python. So the points of a sweep's stack become the columns of one market, and the
uncertain worlds of a stack share the policies' plans. Each gets the very digits that it would get alone.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from policies.bounds.summary import is_solved_exactly
from policies.catalogue.planner import Planner
from sim.experiment.design import Experiment
from sim.experiment.exact import outline

_MOST_WORLDS_IN_A_STACK = 64
_MOST_KEPT = 2048  # at some 30 kB each
_CHAIN_OR_COST = re.compile(
    r"(segments\.[^.]+\.(become_alerted|stay_alerted|transition|after|initial|kinds|costs)|offers\.[^.]+\.cost)(\..*)?"
)


@dataclass
class Stack:
    """One point, or several that are run as one."""

    points: range
    pieces: list[int]  # the consumer-periods of each, for one point


class Workload:
    """Takes in a scenario's points in order. Each method returns the stack that the point is in."""

    def __init__(self) -> None:
        self.stacks: list[Stack] = []
        self.consumer_rows = 0
        # By point: the first few as they were built to be checked. A small one is nearly as slow to build as to run.
        self.built: dict[int, Experiment] = {}
        self._likeness: object = None  # of the last stack

    def add_point(self, experiment: Experiment, swept: Mapping[str, Any]) -> Stack:
        """`swept` has its values of the swept keys."""
        self.consumer_rows += experiment.population.size * len(experiment.policies)
        if not (swept and _may_share_a_market(experiment)):
            return self._add(experiment)
        others = [value for key, value in swept.items() if not _CHAIN_OR_COST.fullmatch(key)]
        has_chain_by_offer = any(segment.has_chain_by_offer for segment in experiment.population.segments)
        return self._add(experiment, (others, has_chain_by_offer), experiment.room_in_a_stack)

    def add_world(self, experiment: Experiment, evident: Mapping[str, Any]) -> Stack:
        """`evident` has the values of an uncertain world that the policies are set up for."""
        if not experiment.fast_paths.is_all_built_in:
            return self._add(experiment)
        outlines = [outline(menu) for menu in experiment.population.menus]
        return self._add(experiment, (evident, outlines), _MOST_WORLDS_IN_A_STACK)

    def _add(self, experiment: Experiment, likeness: object = None, room: int = 1) -> Stack:
        """A point joins the last stack if that has the same `likeness` and `room`, and is not yet full."""
        pieces = [experiment.work(piece) for piece in experiment.pieces()]
        decided_for_all = (experiment.population.shares_costs, experiment.fast_paths.unknown_to_exact_costs)
        likeness = (likeness, room, experiment.periods, pieces, decided_for_all)
        last = self.stacks[-1] if self.stacks else None
        point = last.points.stop if last else 0
        # A table of consumers can be large, and a user's own code may keep anything.
        if point < _MOST_KEPT and experiment.fast_paths.is_all_built_in and not experiment.population.has_identifiers:
            self.built[point] = experiment
        if last and len(last.points) < room and likeness == self._likeness:
            last.points = range(last.points.start, point + 1)
            return last
        self.stacks.append(Stack(range(point, point + 1), pieces))
        self._likeness = likeness
        return self.stacks[-1]


def _may_share_a_market(experiment: Experiment) -> bool:
    """Whether each consumer's run rests on their own chain and costs, and on nothing found for the whole population."""
    paths = experiment.fast_paths
    population = experiment.population
    if paths.is_coupled or not paths.is_all_built_in or experiment.setting.changes or experiment.searches:
        return False
    if not all(mechanism.local for mechanism in experiment.mechanisms):  # a budget that suits one point suits no stack
        return False
    for policy in experiment.policies:
        has_limit = isinstance(policy, Planner) and policy.violation_limit is not None
        if has_limit or policy.assumes is not None or policy.knows != "individual":
            return False
    is_noisy = any(offer.is_noisy for menu in population.menus for offer in menu.offers)
    return not is_noisy and is_solved_exactly(population)
