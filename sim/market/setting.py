"""The circumstances of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from sim.consumers.population import Population, spread_over
from sim.errors import check_unique, located
from sim.hooks.calling import guarded
from sim.horizon import Horizon
from sim.mechanisms import own_consumers
from sim.mechanisms.base import Mechanism
from sim.mechanisms.scares import Scare
from sim.metrics.totals import Count
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy


@dataclass(frozen=True)
class Setting:
    """All that a run's costs depend on, but the policy. `mechanisms` are those beyond its scares and offers."""

    population: Population
    horizon: Horizon
    events: Sequence[Scare] = ()
    replications: range = range(1)
    mechanisms: Sequence[Mechanism] = ()

    def check(self) -> None:
        for number, event in enumerate(self.events):
            with located(f"events.{number}"):
                event.check(self.population)
        check_unique((one.name_in_results for one in self.mechanisms), "mechanisms")
        for mechanism in self.mechanisms:
            guarded(mechanism, "check_fits()", "before the run", partial(mechanism.check_fits, self.population))
        own_consumers.by_segment(self.mechanisms, self.population)

    @property
    def counts(self) -> list[Count]:
        """The metrics that come with the mechanisms."""
        counted = {name: words for one in self.mechanisms for name, words in one.counted_in_results.items()}
        return [Count(name, description) for name, description in counted.items()]

    def retailer_model(self, policy: Policy, replication: int = 0, plan: "Setting | None" = None) -> RetailerModel:
        """What a retailer with this `policy` takes the world to be. It is set up for the `plan`, or else for this."""
        plan = plan or self
        model = policy.model_of(self.population, plan.horizon, replication, plan.population)
        return replace(model, mechanisms=tuple(plan.mechanisms))

    def sampled(self, consumers: int) -> "Setting":
        """With so many stand-ins, who are spread evenly over the whole population and have luck of their own."""
        rows = spread_over(0, int(self.population.starts[-1]), consumers)
        return replace(self, population=self.population.select(rows, fresh_luck=True))
