"""Costs alone, with no intervals or tables: for studies that need them for many policies or many worlds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sim import threads
from sim.arrays import Floats
from sim.experiment.design import Experiment, Piece
from sim.experiment.exact import exact_cost
from sim.market.collecting import summed
from sim.market.setting import Setting
from sim.metrics.totals import Cost, PeriodsAbsent, Targeted, Violations, periods_present
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy


def exact_costs(setting: Setting, policy: Policy, planned_for: Setting | None = None) -> Floats:
    """By consumer, NaN where there is no exact method. Only for a setting that `has_exact_costs`."""
    truth = setting.population
    model = setting.retailer_model(policy, plan=planned_for)
    costs = []
    for rows in model.blocks(truth.size):
        known = Knowledge(model, model.population.draw(rows))
        costs.append(exact_cost(truth.draw(rows), known, policy, setting.horizon.discount))
    return np.concatenate(costs)


class Simulated(NamedTuple):
    """By consumer, as means over the replications. The rates are over the periods that the mean consumer is there."""

    cost: Floats
    violation_rate: Floats
    targeted_share: Floats


def simulated(setting: Setting, policy: Policy, planned_for: Setting | None = None) -> Simulated:
    sums = summed(setting, policy, [Cost(), Violations(), Targeted(), PeriodsAbsent()], planned_for)
    cost, violations, targeted, absent = sums / len(setting.replications)
    present = periods_present(setting.horizon.periods, absent.mean())
    return Simulated(cost, violations / present, targeted / present)


def shares_of_cost(
    world: Experiment, piece: Piece, policies: Sequence[Policy], planned_for: Setting, *, exactly: bool
) -> Floats:
    """For each policy: what the piece adds to the mean cost per consumer in the `world`.

    If all policies have an exact cost, nothing is simulated. If some have, each of the others is measured from the
    nearest of them, with which it shares its luck. So two policies that act alike always tie.
    """
    setting = world.setting_of(piece)
    plan = replace(planned_for, population=planned_for.population.select(piece.rows))
    weight = len(piece.replications) / (world.population.size * world.replications)
    in_threads = world.is_worth_threads(len(piece.rows))

    def by_calculation(policy: Policy) -> float:
        return float(exact_costs(setting, policy, plan).sum()) * weight

    def by_simulation(policy: Policy) -> float:
        return float(simulated(setting, policy, plan).cost.sum()) * weight

    exact = np.full(len(policies), np.nan)
    if exactly and world.fast_paths.has_exact_costs:
        exact[:] = threads.each(by_calculation, policies, in_threads=in_threads)
    if (is_exact := np.isfinite(exact)).all():
        return exact
    costs = np.array(threads.each(by_simulation, policies, in_threads=in_threads))
    if not is_exact.any():
        return costs
    nearest = np.abs(costs[:, None] - costs[is_exact]).argmin(axis=1)
    return np.where(is_exact, exact, exact[is_exact][nearest] + (costs - costs[is_exact][nearest]))
