"""The frontier: the least cost at each rate of violations, traced by raising the price on one."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from policies.catalogue.optimal import Optimal, Whittle
from policies.catalogue.planner import Planner, planner_among, telling_price, with_violation_price
from policies.catalogue.yardsticks import has_hidden_kinds, secret_told_to
from policies.solvers.structure import has_exact_solution
from policies.tuning.violation_price import Prices, are_close
from sim.arrays import Floats
from sim.consumers.population import Population
from sim.experiment.costs import exact_costs, simulated
from sim.experiment.design import Experiment
from sim.market.fast_paths import FastPaths
from sim.market.setting import Setting
from sim.retailer.policy import Policy


class _Effort(NamedTuple):
    prices: int
    prices_for_halving: int  # at most, and beyond those
    consumer_periods: int  # for each price


_QUICK = _Effort(14, 6, 3_000_000)
_SLOW = _Effort(8, 0, 500_000)
_FEWEST_CONSUMERS = 100
_USUAL_CONSUMERS = 1_000
_MOST_CONSUMERS = 12_000
_MOST_REPLICATIONS = 8
_MOST_UNASKED_PLANS = 50
_GROWTH = 4
_MOST_GROWTHS = 6
_FINEST_STEP = 0.02
_NEXT_TO_NONE = 0.01  # as a share of the rate at no price
_CLOSE_COSTS = 0.3  # as a share of what halving the violations costs


class Point(NamedTuple):
    price: float
    cost: float  # simulated
    violation_rate: float
    targeted_share: float
    exact_cost: float = math.nan


class Sample(NamedTuple):
    setting: Setting
    weights: Floats | float = 1  # by consumer, with a mean of 1

    def mean(self, by_consumer: Floats) -> float:
        return float((by_consumer * self.weights).mean())

    def simulated(self, policy: Policy, price: float = 0) -> Point:
        return Point(price, *map(self.mean, simulated(self.setting, policy)))


class Frontier(NamedTuple):
    points: list[Point]  # in order of price, each with fewer violations than the last
    label: str | None  # of the policy whose it is, unless that is none of the experiment's
    sample: Sample
    is_approximate: bool  # unless it has the run's own consumers, luck and solver


def planner_of_the_frontier(experiment: Experiment) -> Planner:
    """One of the experiment's, and a yardstick only if all are. Failing that, a new one that a retailer could run."""
    setting = experiment.setting
    runnable = [policy for policy in experiment.policies if secret_told_to(policy, setting) is None]
    if planner := planner_among(runnable) or planner_among(experiment.policies):
        return planner
    kind = Whittle if len(experiment.population.menu.caps) == 1 else Optimal
    return kind(knows="segment" if has_hidden_kinds(setting) else "individual")


def frontier(experiment: Experiment, *, exactly: bool = True) -> Frontier | None:
    """None if no policy of the experiment plans ahead, and a plan for the purpose would take long."""
    population = experiment.population
    horizon = experiment.horizon
    menus = (with_violation_price(menu, telling_price(population)) for menu in set(population.menus))
    is_solved_at_once = horizon.discount < 1 and all(has_exact_solution(menu, population) for menu in menus)
    planner = planner_of_the_frontier(experiment)
    label = planner.label if planner in experiment.policies else None
    plans = len(population.segments) * (1 if horizon.discount < 1 else max(horizon.periods / 20, 1))
    if label is None and not is_solved_at_once and plans > _MOST_UNASKED_PLANS:
        return None

    planner = cast(Planner, experiment.chosen(planner).policy)
    is_endless = isinstance(planner, Optimal) and planner.planned_horizon(horizon).is_endless
    paths = FastPaths(experiment.setting, [planner])
    effort = _QUICK if is_solved_at_once and is_endless and not paths.is_coupled else _SLOW
    sample = _sample(experiment, effort) if paths.may_sample else Sample(_everyone(experiment, effort))

    def at(price: float) -> Point:
        policy = planner.roughly().at_prices(Prices(price))
        point = sample.simulated(policy, price)
        if exactly and experiment.fast_paths.has_exact_costs:
            return point._replace(exact_cost=sample.mean(exact_costs(sample.setting, policy)))
        return point

    points = _traced(at, effort, population)
    is_whole = np.ndim(sample.weights) == 0 and len(sample.setting.replications) == experiment.replications
    return Frontier(points, label, sample, not (is_whole and is_solved_at_once and isinstance(planner, Optimal)))


def _traced(at: Callable[[float], Point], effort: _Effort, population: Population) -> list[Point]:
    scale = _usual_price(population)
    highest = telling_price(population) * _GROWTH ** (_MOST_GROWTHS - 1)
    points = [at(0)]
    while points[-1].violation_rate > _NEXT_TO_NONE * points[0].violation_rate and points[-1].price < highest:
        points.append(at(scale * _GROWTH ** (len(points) - 1)))
    while 1 < len(points) < effort.prices:
        gap, one, other = max((_gap(one, other, scale), one, other) for one, other in pairwise(points))
        if not gap:
            break
        points = sorted([*points, at((one.price + other.price) / 2)])
    for _ in range(effort.prices_for_halving):
        if (price := _price_nearer_to_half(points, scale)) is None:
            break
        points = sorted([*points, at(price)])

    lowest = np.minimum.accumulate([np.inf, *(point.violation_rate for point in points)])
    return [point for point, before in zip(points, lowest, strict=False) if point.violation_rate < before]


def _price_nearer_to_half(points: list[Point], scale: float) -> float | None:
    """The cost of half the violations is stated, and is read between two points. None once those are close.

    Where the rate jumps, they end as two close prices, which is the very mixture that a limit would choose.
    """
    usual = points[0]
    for one, other in pairwise(points):
        if other.violation_rate <= usual.violation_rate / 2:
            have_close_costs = abs(other.cost - one.cost) <= _CLOSE_COSTS * abs(other.cost - usual.cost)
            is_close = have_close_costs or are_close(one.price, other.price, scale)
            return None if is_close else (one.price + other.price) / 2
    return None


def _usual_price(population: Population) -> float:
    """On the scale of the median consumer's costs. That of a small and costly segment would hide all others' bends."""
    spans = [np.ptp(menu.mean_cost) for menu in population.menus]
    median = np.quantile(spans, 0.5, weights=np.diff(population.starts), method="inverted_cdf")
    return float(median) or telling_price(population)


def _gap(one: Point, other: Point, scale: float) -> float:
    """How much a point between two would add: much where both the rate and the price, which is the slope, differ."""
    step = (other.price - one.price) / (one.price + scale)
    return max(one.violation_rate - other.violation_rate, 0) * math.log1p(step) if step > _FINEST_STEP else 0


def _everyone(experiment: Experiment, effort: _Effort) -> Setting:
    affordable = max(effort.consumer_periods // (experiment.periods * experiment.population.size), 1)
    return replace(experiment.setting, replications=range(min(experiment.replications, affordable)))


def _sample(experiment: Experiment, effort: _Effort) -> Sample:
    has_random_scares = any(event.every for event in experiment.events)
    replications = min(experiment.replications, _MOST_REPLICATIONS) if has_random_scares else 1
    affordable = max(effort.consumer_periods // (experiment.periods * replications), _FEWEST_CONSUMERS)
    size = min(max(experiment.population.size, _USUAL_CONSUMERS), affordable, _MOST_CONSUMERS)
    setting = replace(experiment.setting, replications=range(replications))
    weights: Floats | float = 1
    if size != experiment.population.size:
        setting, weights = setting.sampled_by_segment(size)
    return Sample(replace(setting, population=setting.population.remembering()), weights)
