"""Where a log shows who minds: in replies to mail, or in its outcomes, at once or some periods late."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from couponsim.retail.fitting import confounding, spending_levels
from couponsim.retail.fitting.keenness import Keenness
from couponsim.retail.fitting.outcomes.base import Outcome
from couponsim.retail.fitting.outcomes.categorical import Categorical
from couponsim.retail.fitting.outcomes.gaussian import Gaussian
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.outcomes.spend import SpendFamily
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.verdict import Memory, Tests
from sim.arrays import Floats, Integers

REPLIES = "replies"  # a kind of outcome, beside "cost", "spend" and "response"
POWERS = (0.05, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
LONGEST_DELAY = 3
_ERRORS_TO_SWITCH = 3.5  # to other signs than the first; more than usual, as there are several to try
# The parameters come from every customer. The tests and the choice of structure, which fit many times, use a sample.
_CELLS_TO_TEST = 600_000
_CELLS_TO_SEARCH = 200_000
_FEWEST_TO_TEST = 500
_PLAIN_ENOUGH = 12  # standard errors of memory
# Of a targeted basket in the first estimate of a level. With more, those who mind would look like light spenders.
_FIRST_TRUST = 0.1


@dataclass(frozen=True, eq=False)
class Signs:
    """Outcomes of one `kind`, each in the period of the offer that it answers."""

    raw: Panel
    kind: str
    costs: Floats | None = None  # by response
    delay: int = 0  # the periods by which the outcomes were moved back
    is_random: bool = False  # whether the user vouches that the offers were

    @cached_property
    def prepared(self) -> tuple[Panel, list[Outcome], Outcome]:
        return prepare(self.raw, self.kind, self.costs)

    @cached_property
    def rows(self) -> Integers:
        return self.raw.sample(max(_CELLS_TO_TEST // self.raw.periods, _FEWEST_TO_TEST))

    @property
    def rows_to_search(self) -> Integers:
        """Fewer will do where a reaction is very plain, or there is none to describe, or every send has a reply."""
        share = (_PLAIN_ENOUGH / max(self.memory.plain.strength, _PLAIN_ENOUGH)) ** 2 if self.is_promising else 0
        share = min(share, 0.5) if self.kind == REPLIES else share
        wanted = max(int(share * self.rows.size), _CELLS_TO_SEARCH // self.raw.periods, _FEWEST_TO_TEST)
        return self.raw.sample(min(wanted, self.rows.size))

    @cached_property
    def history(self) -> confounding.History:
        """Of the `rows`, before any adjustment."""
        _, _, likeliest = self.prepared
        return confounding.earlier(likeliest.costliness(self.raw.take(self.rows)))

    @cached_property
    def tests(self) -> Tests:
        panel, _, likeliest = self.prepared
        return Tests(panel.take(self.rows), likeliest, self.history, is_random=self.is_random)

    @cached_property
    def memory(self) -> Memory:
        return self.tests.memory()

    @property
    def is_promising(self) -> bool:
        return self.memory.is_found or self.memory.needs_a_model

    @property
    def tells_worth(self) -> bool:
        """Whether the outcomes' own means are what the offers are worth."""
        return self.kind != REPLIES and not self.delay


def clearest(outcomes: Signs, replies: Panel | None) -> Signs:
    """Replies are read where there are any, unless they show nothing and spend clearly does."""
    if replies is None:
        return _when_answered(outcomes)
    signs = replace(outcomes, raw=replies, kind=REPLIES)
    if signs.is_promising:
        return signs
    spend = _when_answered(outcomes)
    return spend if spend.memory.is_found and spend.memory.beyond_carry_over.strength > _ERRORS_TO_SWITCH else signs


def _when_answered(outcomes: Signs) -> Signs:
    """Spend is moved back if offers clearly stir it some periods later, and far less at once."""
    if outcomes.kind != "spend" or outcomes.tests.dependence_on_past:
        return outcomes
    stir = outcomes.tests.stir_by_delay(min(LONGEST_DELAY, outcomes.raw.periods // 4))
    if stir.max() < max(_ERRORS_TO_SWITCH, 2 * stir[0]):
        return outcomes
    delay = int(stir.argmax())
    return replace(outcomes, raw=outcomes.raw.answered_after(delay), delay=delay)


def prepare(raw: Panel, kind: str, costs: Floats | None) -> tuple[Panel, list[Outcome], Outcome]:
    """The panel to fit, the families that its outcomes may have, and the likeliest of those at first sight."""
    if kind == REPLIES:
        replies = Replies(Keenness.estimate(raw))
        return replace(raw, levels=replies.keenness.levels(raw.customers)), [replies], replies
    if kind != "spend":
        centre = float(np.nanmean(raw.value))
        scale = float(np.nanstd(raw.value))
        outcome = Gaussian(centre, scale) if costs is None else Categorical(costs)
        return raw, [outcome], outcome
    trust = np.where(np.arange(raw.offers) < raw.first_targeted, 1, _FIRST_TRUST)
    panel, money = spending_levels.estimate(raw, trust).for_fitting(raw)
    in_cells = np.zeros(1) if panel.zero_odds is None else np.outer(*panel.zero_odds)[panel.seen]
    odds = np.quantile(in_cells, np.arange(0.01, 1, 0.02)).astype(float)
    shapes: list[Outcome] = [SpendFamily(power, odds, money) for power in POWERS]
    # The skewness of log baskets is about −power × their standard deviation.
    logs = np.log(panel.value[(panel.value > 0) & ~panel.targeted])
    power = -((logs - logs.mean()) ** 3).mean() / logs.var() ** 2 if logs.size and logs.var() > 1e-12 else 1
    return panel, shapes, shapes[np.abs(np.subtract(POWERS, power)).argmin()]
