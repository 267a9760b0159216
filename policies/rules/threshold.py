"""Rules that look only at the belief in Alerted."""

import numpy as np

from policies.rules.base import Rule
from sim.arrays import Flags, Floats
from sim.consumers.cohort import Cohort
from sim.retailer.knowledge import Knowledge


class ThresholdRule(Rule):
    """Targets while the belief in Alerted is at most a threshold.

    Args:
        known: What the policy knows of its consumers.
        threshold: One number, or one for each consumer. NaN means never.
        floor: For each consumer, a belief below which they are not targeted either.

    Example:
        >>> ThresholdRule(known, 0.3).choose(known.initial).all()
        np.True_
    """

    def __init__(self, known: Knowledge | Cohort, threshold: float | Floats, floor: Floats | None = None) -> None:
        self._menu = known.menu
        self._threshold = np.full(known.size, threshold, dtype=float)
        self._floor = floor if floor is not None and (floor > 0).any() else None
        self._targeted = np.empty(known.size, dtype=bool)
        self.is_threshold = self._floor is None
        self.thresholds = self._threshold
        if self._floor is not None:
            self.thresholds = np.where(self._floor > 0, np.nan, self._threshold)

    def choose(self, belief: Floats) -> Flags:
        alerted = self._menu.alerted_part(belief)
        np.less_equal(alerted, self._threshold, out=self._targeted)
        if self._floor is not None:
            self._targeted &= alerted >= self._floor
        return self._targeted
