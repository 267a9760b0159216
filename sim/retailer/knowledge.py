"""What a policy is told: before the first period, and after each."""

from dataclasses import dataclass

import numpy as np

from sim.arrays import Codes, Floats, Integers, read_only
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.luck import Luck

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Knowledge(Cohort):
    """A cohort as the retailer believes it to be, after `knows` and `assumes`. It holds no states."""

    discount: float
    periods: int
    population: Population  # everyone, as the retailer believes them to be
    replication: int

    @classmethod
    def of(
        cls, cohort: Cohort, population: Population, discount: float, periods: int, replication: int = 0
    ) -> "Knowledge":
        columns = {k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in vars(cohort).items()}
        run = {"discount": discount, "periods": periods, "population": population, "replication": replication}
        return cls(**columns, **run)  # type: ignore[arg-type]

    def luck(self, period: int, purpose: str = "") -> Floats:
        """A uniform number for each consumer, for policies that choose at random."""
        return Luck(self.population.seed, self.replication, f"policy/{purpose}").draw(self.key, period)


@dataclass(frozen=True, eq=False)
class Feedback:
    """What the retailer saw in one period. It tells of the state before that period's move."""

    offer: Codes  # what was sent, which under a cap may differ from what was chosen
    cost: Floats  # NaN where the offer has a signal in its place, or nothing was recorded
    signal: Integers  # UNKNOWN where there is none
    state: Integers | None = None  # only for a policy that `is_told_state`; UNKNOWN if not targeted
    likelihood: Floats | None = None  # state × consumer, where a log says more than the costs alone
