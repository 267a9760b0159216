"""What following `recommend` should earn from the end of the log on, beside never targeting and always doing so."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.futures import Customers, Future, Totals
from couponsim.retail.fitting.signs import REPLIES
from policies.catalogue.baselines import Always, Cooldown, Lazy
from scenarios.inputs.document import Document
from scenarios.inputs.scenario import Scenario
from scenarios.saving import Saving, is_a_fair_base
from sim import threads
from sim.arrays import Floats

FUTURES = 30
_WAITS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 26, 52)


class Interval(NamedTuple):
    """`low` to `high` holds the truth 19 times in 20."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats, allowance: float = 0) -> "Interval":
        mean = float(draws.mean())
        margin = float(margin_of(draws)) + allowance
        return cls(mean, mean - margin, mean + margin)


class Lead(NamedTuple):
    """How much less the policy costs than the best cool-down, per customer."""

    wait: int
    lead: float
    low: float
    high: float
    cooldown_cost: float

    @property
    def survives(self) -> bool:
        return self.low > 0


@dataclass(frozen=True, eq=False)
class Prospect:
    """One policy's totals in each future, and those of never targeting."""

    own: Totals
    never: Totals
    customers: int
    allowance: float  # how much of each targeted offer's gain may be an effect of who got such offers in the log

    @property
    def gains(self) -> Floats:
        """Discounted, per customer."""
        return self.never.cost - self.own.cost

    @property
    def _doubt(self) -> float:
        return self.allowance * float(self.own.targeted.mean())

    @property
    def gain(self) -> Interval:
        return Interval.of(self.gains, self._doubt)

    @property
    def saving(self) -> Saving | None:
        never = self.never.cost
        if not all(map(is_a_fair_base, never, self.gains)) or np.ptp(np.sign(never)):
            return None
        return Saving(*Interval.of(self.gains / np.abs(never), self._doubt / abs(float(never.mean()))))

    @property
    def gain_soon(self) -> Interval:
        """For all the log's customers together."""
        doubt = self.allowance * float(self.own.targeted_soon.mean())
        return Interval.of(self.customers * (self.never.cost_soon - self.own.cost_soon), self.customers * doubt)

    @property
    def unsubscribes_soon(self) -> Interval:
        """The futures give how many are to be expected, and the count has a Poisson error besides."""
        expected = self.customers * self.own.unsubscribes_soon
        mean = float(expected.mean())
        margin = math.hypot(margin_of(expected), 1.96 * math.sqrt(mean))
        return Interval(mean, max(mean - margin, 0), mean + margin)


class Forecast(NamedTuple):
    policy: Prospect
    cooldown: Prospect
    always: Prospect
    never: Prospect
    wait: int  # the cool-down's

    @property
    def lead(self) -> Lead:
        cooldown = self.cooldown.own.cost
        return Lead(self.wait, *Interval.of(cooldown - self.policy.own.cost), float(cooldown.mean()))


def margin_of(draws: Floats) -> Floats:
    """Half a 95% interval, from the spread along the first axis."""
    count = len(draws)
    return np.asarray(special.stdtrit(count - 1, 0.975) * draws.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count))


def cooldown_odds(fitted: Fitted) -> float:
    """How much likelier when Alerted a bad response is. An unopened mail must count, and a week without spend not."""
    return 1.2 if fitted.calibration.signs.kind == REPLIES else 2


def forecast(fitted: Fitted, scenario: Document) -> Forecast:
    """For the first policy of the `scenario`."""
    customers = Customers(fitted, Scenario(scenario))
    estimate = Future(customers, fitted.calibration.model.parameters, FUTURES)
    waits = _WAITS if fitted.structure.reacts else _WAITS[:1]
    pausing = [Cooldown(wait, odds=cooldown_odds(fitted), knows="segment") for wait in waits]
    policy, always, never, *cooldowns = threads.each(customers.served, [customers.policy, Always(), Lazy(), *pausing])
    best = int(np.argmin([Totals(*totals).cost for totals in threads.each(estimate.totals, cooldowns)]))

    def totals(number: int) -> list[Floats]:
        # Draws come in opposite pairs, so that their mean is the estimate.
        future = Future(customers, fitted.calibration.draws[number], number)
        return [future.totals(one) for one in (policy, cooldowns[best], always, never)]

    by_policy = [Totals(*own) for own in np.stack(threads.each(totals, range(FUTURES)), axis=-1)]
    allowance = fitted.margin * fitted.calibration.allowance
    prospects = (Prospect(own, by_policy[-1], fitted.prepared.customers, allowance) for own in by_policy)
    return Forecast._make([*prospects, waits[best]])
