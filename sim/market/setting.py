"""The circumstances of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sim.arrays import Floats
from sim.consumers.population import Population, spread_over
from sim.errors import InputError, check_unique, located
from sim.hooks.calling import guarded
from sim.horizon import Horizon
from sim.mechanisms import own_consumers
from sim.mechanisms.base import Mechanism
from sim.mechanisms.budget import Budget
from sim.mechanisms.changes import Change, Era
from sim.mechanisms.leaving import RETENTION, Leaving
from sim.mechanisms.scares import Scare
from sim.mechanisms.word_of_mouth import ALERTS, WordOfMouth
from sim.metrics.totals import Count
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy

_ENOUGH_OF_A_SEGMENT = 256


@dataclass(frozen=True)
class Setting:
    """All that a run's costs depend on, but the policy. `mechanisms` are those beyond its events and offers."""

    population: Population
    horizon: Horizon
    events: Sequence[Scare] = ()
    replications: range = range(1)
    mechanisms: Sequence[Mechanism] = ()
    changes: Sequence[Change] = ()

    def __post_init__(self) -> None:
        """The solvers read the terms of leaving off the menu."""
        attrition = next((one.attrition for one in self.mechanisms if type(one) is Leaving), None)
        object.__setattr__(self, "population", self.population.with_attrition(attrition))

    @classmethod
    def of(
        cls,
        population: Population,
        horizon: Horizon,
        events: Sequence[Scare | Change],
        replications: range,
        mechanisms: Sequence[Mechanism],
    ) -> "Setting":
        """With the `events` checked, and sorted into scares and the changes that come within the run."""
        for number, event in enumerate(events):
            with located(f"events.{number}"):
                event.check(population)
        scares = tuple(one for one in events if not isinstance(one, Change))
        changes = [one for one in events if isinstance(one, Change) and one.at < horizon.periods]
        if len({one.at for one in changes}) < len(changes):
            raise InputError("two changes come in the same period. Make them one.", "events")
        return cls(population, horizon, scares, replications, mechanisms, sorted(changes, key=lambda one: one.at))

    def check(self) -> None:
        check_unique((one.name_in_results for one in self.mechanisms), "mechanisms")
        for mechanism in self.mechanisms:
            guarded(mechanism, "check_fits()", "before the run", partial(mechanism.check_fits, self.population))
        own_consumers.by_segment(self.mechanisms, self.population)
        for kind, name in ((Leaving, "leaving"), (Budget, "budget")):
            if sum(isinstance(one, kind) for one in self.mechanisms) > 1:
                raise InputError(f"there can be only one “{name}”. Remove the others.", "mechanisms")
        for budget in (one for one in self.mechanisms if isinstance(one, Budget)):
            budget.check_prices(self.populations, self.horizon.periods)
        if all(one.arrival.support[0] >= self.horizon.periods - 0.5 for one in self.population.segments):
            raise InputError("everyone `arrives` after the run has ended. Set more `periods`.", "segments")

    @property
    def populations(self) -> list[Population]:
        """The first, and each that it changes to."""
        return [self.population, *(change.to for change in self.changes)]

    @property
    def has_caps(self) -> bool:
        return any(population.menu.caps for population in self.populations)

    @property
    def acting_mechanisms(self) -> list[Mechanism]:
        """Without those that are known to change nothing."""

        def is_neutral(one: Mechanism) -> bool:
            return one.is_built_in and all(one.is_neutral_in(own, self.horizon.periods) for own in self.populations)

        return [one for one in self.mechanisms if not is_neutral(one)]

    @property
    def counts(self) -> list[Count]:
        """The metrics that come with the mechanisms."""
        counters = {name: one for one in self.mechanisms for name in one.counted_in_results}
        return [Count(name, one.counted_in_results[name], _range_of(name, one)) for name, one in counters.items()]

    def retailer_model(self, policy: Policy, replication: int = 0, plan: "Setting | None" = None) -> RetailerModel:
        """What a retailer with this `policy` takes the world to be. It is set up for the `plan`, or else for this."""
        plan = plan or self
        model = policy.model_of(self.population, plan.horizon, replication, plan.population)
        changed = (one for change in self.changes for one in (change.to, change.told) if one)
        return replace(
            model,
            mechanisms=tuple(plan.mechanisms),
            has_one_menu=model.has_one_menu and all(population.shares_costs for population in changed),
            is_rationed=self.has_caps or any(isinstance(one, Budget) for one in self.acting_mechanisms),
        )

    def eras(self, policy: Policy, replication: int, plan: "Setting") -> dict[int, Era]:
        """By first period. The retailer is told of a change as it stands in the `plan`."""
        eras = {}
        told_in = {change.at: change.told for change in plan.changes}
        for at in sorted(told_in.keys() | {change.at for change in self.changes}):
            latest = next((one.to for one in reversed(self.changes) if one.at <= at), self.population)
            truth = latest.in_place_of(self.population)
            model = None
            if (told := told_in.get(at)) is not None:
                is_the_truth = told is latest and plan.population.menu.attrition == truth.menu.attrition
                believed = replace(plan, population=truth if is_the_truth else told.in_place_of(plan.population))
                model = replace(self, population=truth).retailer_model(policy, replication, believed)
            eras[at] = Era(truth, model)
        return eras

    def sampled(self, consumers: int) -> "Setting":
        """With so many stand-ins, who are spread evenly over the whole population and have luck of their own."""
        rows = spread_over(0, int(self.population.starts[-1]), consumers)
        return replace(self, population=self.population.select(rows, fresh_luck=True))

    def sampled_by_segment(self, consumers: int) -> tuple["Setting", Floats]:
        """About so many stand-ins, with some from even the smallest segment, and weights for them whose mean is 1.

        A few consumers with costs of their own can outweigh all the others.
        """
        starts = self.population.starts
        shares = np.diff(starts) / starts[-1]
        fewest = np.clip(consumers // (10 * shares.size), 1, _ENOUGH_OF_A_SEGMENT)  # more would distort a cap
        counts = np.maximum(np.round(shares * consumers), fewest).astype(int)
        rows = np.concatenate([spread_over(starts[n], starts[n + 1], count) for n, count in enumerate(counts)])
        weights = np.repeat(shares / counts, counts) * rows.size
        return replace(self, population=self.population.select(rows, fresh_luck=True)), weights


def _range_of(count: str, mechanism: Mechanism) -> tuple[float, float]:
    if isinstance(mechanism, Leaving) and count == RETENTION:
        return (0, 1)
    is_never_negative = isinstance(mechanism, WordOfMouth) and count == ALERTS
    return (0 if is_never_negative else -np.inf, np.inf)
