"""The work of a scenario, and which points of its sweep can be run as one stack.

A small market spends its time in Python. So neighbouring points that differ only in their chains and costs become the
columns of one market, and each gets the very digits that it would get alone.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from policies.catalogue.planner import Planner
from policies.solvers.structure import has_exact_solution
from sim.experiment.design import Experiment

_CHAIN_OR_COST = re.compile(
    r"(segments\.[^.]+\.(become_alerted|stay_alerted|transition|after|initial|kinds|costs)|offers\.[^.]+\.cost)(\..*)?"
)


@dataclass
class Stack:
    """One point, or several that are run as one."""

    points: range
    pieces: list[int]  # the consumer-periods of each, for one point
    room: int  # for so many points
    likeness: object  # what its points have in common


class Workload:
    def __init__(self) -> None:
        self.stacks: list[Stack] = []
        self.consumer_rows = 0

    def add(self, point: int, experiment: Experiment, swept: Mapping[str, Any]) -> Stack:
        """Takes the points in order, each with the values of its `swept` keys. Returns the stack that it is in."""
        likeness = _likeness(experiment, swept) if swept and _may_stack(experiment) else None
        last = self.stacks[-1] if self.stacks else None
        if last and likeness and likeness == last.likeness and len(last.points) < last.room:
            last.points = range(last.points.start, point + 1)
            return last
        pieces = [experiment.work(piece) for piece in experiment.pieces()]
        self.stacks.append(Stack(range(point, point + 1), pieces, experiment.room_in_a_stack, likeness))
        return self.stacks[-1]


def _may_stack(experiment: Experiment) -> bool:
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
    return not is_noisy and all(has_exact_solution(menu, population) for menu in population.menus)


def _likeness(experiment: Experiment, swept: Mapping[str, Any]) -> object:
    """All other settings, and whatever chains and costs decide for a market as a whole."""
    population = experiment.population
    return (
        [value for key, value in swept.items() if not _CHAIN_OR_COST.fullmatch(key)],
        population.shares_costs,
        any(segment.has_chain_by_offer for segment in population.segments),
        experiment.fast_paths.unknown_to_exact_costs,
    )
