"""The frontier: the least cost at each rate of violations, traced by raising the price on one."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from policies.catalogue.optimal import Optimal, Whittle
from policies.catalogue.planner import Planner, planner_among, telling_price, with_violation_price
from policies.solvers.structure import has_exact_solution
from policies.tuning.violation_price import Prices
from sim.experiment.costs import exact_costs, simulated
from sim.experiment.design import Experiment
from sim.market.fast_paths import FastPaths
from sim.market.setting import Setting


class _Effort(NamedTuple):
    prices: int
    consumer_periods: int  # for each price


_QUICK = _Effort(14, 3_000_000)
_SLOW = _Effort(8, 500_000)
_FEWEST_CONSUMERS = 100
_USUAL_CONSUMERS = 1_000
_MOST_CONSUMERS = 12_000
_MOST_REPLICATIONS = 8
_MOST_UNASKED_PLANS = 50
_GROWTH = 4
_MOST_GROWTHS = 6
_FINEST_STEP = 0.02
_NEXT_TO_NONE = 0.01  # as a share of the rate at no price


class Point(NamedTuple):
    price: float
    cost: float
    violation_rate: float
    targeted_share: float


def frontier(experiment: Experiment, *, exactly: bool = True) -> tuple[list[Point], bool]:
    """Points in order of price, each with fewer violations than the last, and whether they are from a sample.

    There are none if no policy of the experiment plans ahead, and a plan for the purpose would take long.
    """
    population = experiment.population
    horizon = experiment.horizon
    menus = (with_violation_price(menu, telling_price(population)) for menu in set(population.menus))
    is_solved_at_once = horizon.discount < 1 and all(has_exact_solution(menu, population) for menu in menus)
    if (planner := planner_among(experiment.policies)) is None:
        plans = len(population.segments) * (1 if horizon.discount < 1 else max(horizon.periods / 20, 1))
        if not is_solved_at_once and plans > _MOST_UNASKED_PLANS:
            return [], False
        planner = Whittle() if len(population.menu.caps) == 1 else Optimal()

    planner = cast(Planner, experiment.chosen(planner).policy)
    is_endless = isinstance(planner, Optimal) and planner.planned_horizon(horizon).is_endless
    paths = FastPaths(experiment.setting, [planner])
    effort = _QUICK if is_solved_at_once and is_endless and not paths.is_coupled else _SLOW
    setting = _sample(experiment, effort) if paths.may_sample else _everyone(experiment, effort)

    def at(price: float) -> Point:
        policy = planner.roughly().at_prices(Prices(price))
        cost, *shares = (float(column.mean()) for column in simulated(setting, policy))
        exact = exact_costs(setting, policy).mean() if exactly and experiment.fast_paths.has_exact_costs else np.nan
        return Point(price, cost if np.isnan(exact) else float(exact), *shares)

    points = [at(0)]
    scale = telling_price(population)
    while points[-1].violation_rate > _NEXT_TO_NONE * points[0].violation_rate and len(points) <= _MOST_GROWTHS:
        points.append(at(scale * _GROWTH ** (len(points) - 1)))
    while 1 < len(points) < effort.prices:
        gap, one, other = max((_gap(one, other, scale), one, other) for one, other in pairwise(points))
        if not gap:
            break
        points = sorted([*points, at((one.price + other.price) / 2)])

    lowest = np.minimum.accumulate([np.inf, *(point.violation_rate for point in points)])
    falling = [point for point, before in zip(points, lowest, strict=False) if point.violation_rate < before]
    is_whole = setting.population.size == population.size and len(setting.replications) == experiment.replications
    return falling, not (is_whole and is_solved_at_once and isinstance(planner, Optimal))


def _gap(one: Point, other: Point, scale: float) -> float:
    """How much a point between two would add: much where both the rate and the price, which is the slope, differ."""
    step = (other.price - one.price) / (one.price + scale)
    return max(one.violation_rate - other.violation_rate, 0) * math.log1p(step) if step > _FINEST_STEP else 0


def _everyone(experiment: Experiment, effort: _Effort) -> Setting:
    affordable = max(effort.consumer_periods // (experiment.periods * experiment.population.size), 1)
    return replace(experiment.setting, replications=range(min(experiment.replications, affordable)))


def _sample(experiment: Experiment, effort: _Effort) -> Setting:
    has_random_scares = any(event.every for event in experiment.events)
    replications = min(experiment.replications, _MOST_REPLICATIONS) if has_random_scares else 1
    affordable = max(effort.consumer_periods // (experiment.periods * replications), _FEWEST_CONSUMERS)
    size = min(max(experiment.population.size, _USUAL_CONSUMERS), affordable, _MOST_CONSUMERS)
    setting = replace(experiment.setting, replications=range(replications))
    setting = setting if size == experiment.population.size else setting.sampled(size)
    return replace(setting, population=setting.population.remembering())
