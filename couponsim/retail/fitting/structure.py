"""The family of models that is fitted, and the parts of it that switch off.

A customer is of one hidden kind for good. In each period they have an alert state and an activity state. Those two
are their condition. The offer, the condition and the stock of earlier offers set the outcome. The two states move
independently, except that a violation may drive a customer into the last activity state.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from couponsim.retail.fitting.outcomes.base import Outcome
from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats, Integers

NEVER = "never minds"
SPELLS = "has spells"
ALWAYS = "always minds"

STAYS_AWAY = 0.95  # the chance of staying inactive from which that is as good as having left

# The alert state moves targeted offers "only"; or those in a "specific" way, and the others too; or all "alike".
Reach = Literal["only", "specific", "alike"]


class Layout(NamedTuple):
    """The hidden states that can occur, and the moves between them."""

    kind: Integers  # by hidden state, as are the next three
    alert: Integers
    activity: Integers
    condition: Integers
    source: Integers  # by move, as is the next
    target: Integers


@dataclass(frozen=True)
class Structure:
    outcome: Outcome
    kinds: tuple[str, ...] = (NEVER,)
    states: int = 2  # alert states, if any kind reacts
    reach: Reach = "only"
    chain_by_offer: bool = False
    activities: int = 1  # activity states
    carry_over: bool = False
    drives_away: bool = False

    @property
    def reacts(self) -> bool:
        return self.kinds != (NEVER,)

    @property
    def alerts(self) -> int:
        return self.states if self.reacts else 1

    @property
    def has_activity(self) -> bool:
        return self.activities > 1

    @cached_property
    def can_be(self) -> Flags:
        """Kind × alert state."""
        calmest, worst = np.eye(self.alerts, dtype=bool)[[0, -1]]
        return np.array([{NEVER: calmest, SPELLS: np.ones_like(calmest), ALWAYS: worst}[kind] for kind in self.kinds])

    @cached_property
    def layout(self) -> Layout:
        hidden = [(*pair, activity) for pair, activity in product(np.argwhere(self.can_be), range(self.activities))]
        kind, alert, activity = np.array(hidden).T.copy()
        source, target = np.argwhere(kind[:, None] == kind).T.copy()
        return Layout(kind, alert, activity, alert * self.activities + activity, source, target)

    def shape(self, panel: Panel) -> tuple[int, int, int]:
        """Offer × class of stock × condition: the cases that each have an outcome's parameters."""
        return panel.offers, panel.stock_grid.size, self.alerts * self.activities

    def design(self, panel: Panel) -> Floats:
        """Case × effect. Each case's parameters are a sum of effects, of which the first are the offers' own."""
        offer, stock_class, condition = np.indices(self.shape(panel)).reshape(3, -1)
        alert, activity = np.divmod(condition, self.activities)
        is_targeted = offer >= panel.first_targeted
        moved = [offer == one for one in range(panel.first_targeted, panel.offers)]
        moved = {"only": moved, "specific": [*moved, ~is_targeted], "alike": [offer >= 0]}[self.reach]
        effects = [offer == one for one in range(panel.offers)]
        effects += [offers & (alert == state) for offers in moved for state in range(1, self.alerts)]
        effects += [activity == state for state in range(1, self.activities)]
        effects += [offers * panel.stock_grid[stock_class] for offers in (is_targeted, ~is_targeted) if self.carry_over]
        return np.array(effects, dtype=float).T

    def size(self, panel: Panel) -> int:
        """The number of free parameters, for one segment."""
        chain = (self.states - 1) * (1 + self.states * (panel.offers if self.chain_by_offer else 1))
        hidden = len(self.kinds) - 1 + self.kinds.count(SPELLS) * chain + self.activities**2 - 1 + self.drives_away
        return hidden + len(self.design(panel).T) * max(self.outcome.width - 1, 1)
