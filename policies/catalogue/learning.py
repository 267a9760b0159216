"""The paper's open problem: the retailer knows how chains are distributed, and not whose is which."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Self

import numpy as np

from policies.catalogue.planner import Planner
from policies.rules.base import Rule
from policies.rules.patient import with_patience
from policies.solvers import exploration
from policies.solvers.point_based.controller import Controller
from policies.solvers.point_based.problem import Problem, with_gone, without_gone
from policies.solvers.representatives import representatives
from policies.trackers.types import SharedPrior, TypeTracker
from sim.arrays import Floats, Integers
from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.errors import InputError, check_count
from sim.retailer.knowledge import Knowledge

_ROUGH_TYPES = 8
_ROUGH_POINTS = 60


@dataclass(eq=False, kw_only=True)
class Learning(Planner):
    """Learns each consumer's chain, or their kind, from their responses.

    It takes each consumer to have one of a few typical chains, and keeps a belief about which. Where segments have
    kinds, those are the typical chains.

    Args:
        types: How many typical chains to find.
        points: At how many beliefs the policy is solved.
        knows: Whether the chains are typical of the whole "population", or of the consumer's "segment".
        violation_limit, violation_price: As for Optimal.
        name, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Learning(knows="segment", points=50), discount=0.9)
    """

    knows: str = "population"
    types: int = 24
    points: int = 400

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self.types, "types", 1, 256)
        check_count(self.points, "points", 10, 10_000)

    def roughly(self) -> Self:
        rough = super().roughly()
        rough.types = min(self.types, _ROUGH_TYPES)
        rough.points = min(self.points, _ROUGH_POINTS)
        return rough

    def check(self, population: Population) -> None:
        if self.knows == "individual":
            problem = "with 'individual' there is nothing to learn. Use 'segment' or 'population', or the policy"
            raise InputError(f"{problem} 'optimal'.", "knows")

    def make_tracker(self, known: Knowledge) -> TypeTracker:
        groups = []
        for prior, members in groupby(known.cohort.segment_slices(), key=lambda one: known.model.priors[one[0]]):
            spans = [rows for _, rows in members]
            types = representatives(*prior, self.types)
            chains = np.ascontiguousarray(types.chains.swapaxes(0, 1))
            chances = types.initial * types.share[:, None]
            groups.append(SharedPrior(slice(spans[0].start, spans[-1].stop), chains, chances.ravel(), types, prior))
        return TypeTracker(known, groups)

    def make_rule(self, known: Knowledge) -> Rule:
        assert isinstance(self.tracker, TypeTracker)
        models = [(group.chains.tobytes(), group.prior.tobytes()) for group in self.tracker.groups]
        discount = known.model.horizon.endless.discount
        rule = _JointRule(self.tracker, [_solve(known.menu, *model, discount, self.points) for model in models])
        return with_patience(rule, known.menu, self._unanswered)


@dataclass
class _JointRule(Rule):
    """Decides on the belief about type and state together, of which the usual belief is only a sum."""

    tracker: TypeTracker
    policies: list[Controller]

    def choose(self, belief: Floats) -> Integers:
        pairs = zip(self.policies, self.tracker.joints, strict=True)
        return np.concatenate([policy.choose(joint) for policy, joint in pairs])


@lru_cache(maxsize=2048)
def _solve(menu: Menu, chains: bytes, prior: bytes, discount: float, points: int) -> Controller:
    offers, states = menu.mean_cost.shape
    problem = Problem.of(menu, np.frombuffer(chains).reshape(offers, -1, states, states), discount)
    solved = exploration.solve(problem, with_gone(np.frombuffer(prior), menu), points)
    return solved._replace(vectors=without_gone(solved.vectors, menu))
