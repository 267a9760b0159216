"""The optimal policy of each segment's mean chain, in numbers and in words."""

from dataclasses import dataclass

import numpy as np

from policies.rules.revealing import revealing_rule
from policies.solvers import theorem, waiting
from policies.solvers.corollaries import Corollaries, corollaries
from policies.solvers.structure import has_exact_solution
from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort, alerted_part
from sim.consumers.population import Population
from sim.errors import InputError
from sim.horizon import horizon


@dataclass(frozen=True)
class Solution:
    """What is best for one segment's mean chain, from its initial belief, over an endless horizon.

    `cost_low` and `cost_high` bound the optimal cost, and are equal where it is exact.
    `threshold` is None where targeting is never best, or no single threshold describes the policy.
    """

    name: str
    threshold: float | None
    offer: str
    cost: float
    cost_low: float
    cost_high: float
    p_alerted: float
    advice: tuple[str, ...]
    corollaries: Corollaries | None = None  # in the paper's basic model


def solve(population: Population, discount: float) -> list[Solution]:
    """Solve each segment's mean chain. Caps and events are not allowed for."""
    horizon(discount, 1)
    means = population.as_known("segment")
    solutions = []
    for number, segment in enumerate(means.segments):
        cohort = means.sample(number, 1).draw()
        if not has_exact_solution(cohort.menu, means):
            raise InputError("solving needs targeted offers that reveal the state.")
        solutions.append(_exact(segment.name, cohort, population.states, float(discount)))
    return solutions


def best_offers(population: Population, segment: int, discount: float, beliefs: Floats) -> Integers:
    """The optimal offer to a segment's mean chain at each of the `beliefs`, state × belief."""
    mean = population.as_known("segment").sample(segment, 1).draw()
    rule = revealing_rule(mean.take(np.zeros(beliefs.shape[1], dtype=int)), discount)
    return rule.choose(np.ascontiguousarray(beliefs)).astype(int)


def _exact(name: str, cohort: Cohort, states: tuple[str, ...], discount: float) -> Solution:
    solved, rule = waiting.solve(cohort, discount), revealing_rule(cohort, discount)
    cost = float(solved.plan(cohort.initial)[0][0])
    threshold = np.nan if rule.thresholds is None else rule.thresholds[0]
    return Solution(
        name=name,
        threshold=None if np.isnan(threshold) else float(threshold),
        offer=cohort.menu.names[int(rule.choose(cohort.initial)[0])],
        cost=cost,
        cost_low=cost,
        cost_high=cost,
        p_alerted=float(alerted_part(cohort.initial)[0]),
        advice=_advice(solved, cohort, states),
        corollaries=_corollaries(cohort, discount),
    )


def _corollaries(cohort: Cohort, discount: float) -> Corollaries | None:
    if not theorem.covers(cohort.mean_cost) or not cohort.menu[0].is_blind:
        return None
    become, stay = float(cohort.become_alerted[0]), float(cohort.stay_alerted[0])
    if become > stay or not np.array_equal(cohort.transition(0), cohort.transition(1)):
        return None
    return corollaries(become, stay, cohort.mean_cost.ravel()[1:].tolist(), discount)


def _advice(solved: waiting.WaitingSolution, cohort: Cohort, states: tuple[str, ...]) -> tuple[str, ...]:
    names = cohort.menu.names

    def plan(belief: Floats, again: bool) -> str:
        _, (wait,), (offer,) = solved.plan(belief)
        if wait == waiting.NEVER:
            return f"send only {names[0]} offers{' from then on' if again else ''}"
        action = "try again" if again and len(names) == 2 else f"send a {names[offer]} offer"
        if wait == 0:
            return f"send a {names[offer]} offer{' again' if action == 'try again' and offer else ''}"
        return f"send {wait} {names[0]} offer{'s' if wait > 1 else ''}, then {action}"

    advice = [f"At the start, {plan(cohort.initial, again=False)}."]
    is_plain = len(solved.offers) == 1 and len(states) == 2 and cohort.mean_cost[1, 0] < cohort.mean_cost[1, 1]
    for offer in solved.offers:
        for state, state_name in enumerate(states):
            response = f"a {names[offer]} offer finds the consumer {state_name}"
            if is_plain:
                response = "a bad response" if state else "a good response"
            advice.append(f"After {response}, {plan(cohort.transition(offer)[state], again=True)}.")
    return tuple(advice)
