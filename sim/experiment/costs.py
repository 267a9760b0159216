"""Costs alone, with no intervals or tables: for studies that need them for many policies or many worlds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sim import threads
from sim.arrays import Floats
from sim.experiment.design import Experiment, Piece
from sim.experiment.exact import formula_of, open_to_misreading
from sim.market.collecting import summed
from sim.market.setting import Setting
from sim.metrics.totals import Cost, PeriodsAbsent, Targeted, Violations, periods_present
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy


class ExactCosts:
    """A policy's formulas, for this setting and for any that is like it but for its chains and costs."""

    def __init__(self, setting: Setting, policy: Policy, planned_for: Setting | None = None) -> None:
        truth = setting.population
        model = setting.retailer_model(policy, plan=planned_for)
        self._policy = policy
        self._planned_for = planned_for
        self._believed_menus = model.population.menus
        self._misreadable = self._misreadable_in(setting)
        self._formulas = [
            (rows, formula_of(truth.draw(rows), Knowledge(model, model.population.draw(rows)), policy))
            for rows in model.blocks(truth.size)
        ]

    def _misreadable_in(self, setting: Setting) -> list[object]:
        return list(map(open_to_misreading, setting.population.menus, self._believed_menus))

    def under(self, setting: Setting) -> Floats:
        if self._misreadable_in(setting) != self._misreadable:  # the same plans may then lead to other offers
            return ExactCosts(setting, self._policy, self._planned_for).under(setting)
        draw = setting.population.draw
        return np.concatenate([formula(draw(rows), setting.horizon.discount) for rows, formula in self._formulas])


def exact_costs(setting: Setting, policy: Policy) -> Floats:
    """By consumer, NaN where there is no exact method. Only for a setting that `has_exact_costs`."""
    return ExactCosts(setting, policy).under(setting)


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
    worlds: Sequence[Experiment],
    piece: Piece,
    policies: Sequence[Policy],
    planned_for: Setting,
    tick: Callable[[int], None],
    *,
    exactly: bool,
) -> Floats:
    """World × policy: what the piece adds to the mean cost per consumer. The `worlds` are a stack, so share formulas.

    If all policies have an exact cost, nothing is simulated. If some have, each of the others is measured from the
    nearest of them, with which it shares its luck. So two policies that act alike always tie.
    """
    first = worlds[0]
    plan = replace(planned_for, population=planned_for.population.select(piece.rows).remembering())
    weight = len(piece.replications) / (first.population.size * first.replications)
    in_threads = first.is_worth_threads(len(piece.rows))
    calculations = []
    if exactly and first.fast_paths.has_exact_costs:
        calculation_of = partial(ExactCosts, first.setting_of(piece), planned_for=plan)
        calculations = threads.each(calculation_of, policies, in_threads=in_threads)

    def costs_in(world: Experiment) -> Floats:
        setting = world.setting_of(piece)
        each = partial(threads.each, in_threads=in_threads and len(worlds) == 1)
        exact = np.array(each(lambda one: one.under(setting).sum(), calculations) or [np.nan] * len(policies)) * weight
        costs = exact
        if not np.isfinite(exact).all():
            simulated_sums = each(lambda policy: simulated(setting, policy, plan).cost.sum(), policies)
            costs = _measured_from_nearest(np.array(simulated_sums) * weight, exact)
        tick(world.work(piece))
        return np.asarray(costs)

    return np.array(threads.each(costs_in, worlds, in_threads=in_threads and len(worlds) > 1))


def _measured_from_nearest(costs: Floats, exact: Floats) -> Floats:
    if not (is_exact := np.isfinite(exact)).any():
        return costs
    nearest = np.abs(costs[:, None] - costs[is_exact]).argmin(axis=1)
    return np.where(is_exact, exact, exact[is_exact][nearest] + (costs - costs[is_exact][nearest]))
