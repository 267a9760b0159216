"""The circumstances that a policy is set up for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sim.consumers.population import Population, spread_over
from sim.horizon import Horizon
from sim.market.events import Scare


@dataclass(frozen=True)
class Setting:
    """All that a run's costs depend on, but the policy."""

    population: Population
    horizon: Horizon
    events: Sequence[Scare] = ()
    replications: range = range(1)

    def sampled(self, consumers: int) -> "Setting":
        """With so many stand-ins, who are spread evenly over the whole population and have luck of their own."""
        rows = spread_over(0, int(self.population.starts[-1]), consumers)
        return replace(self, population=self.population.select(rows, fresh_luck=True))
