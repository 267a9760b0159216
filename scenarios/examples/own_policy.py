"""A policy of one's own. Run this file, or give it to `couponsim run` with --plugin."""

import numpy as np

import couponsim
from couponsim import Feedback, Knowledge, Policy


class BackOff(Policy):
    """Doubles its pause after each bad response in a row."""

    blockwise = True  # each consumer's offers depend on that consumer alone

    def __init__(self, first_pause: int = 4) -> None:
        self.first_pause = first_pause

    def start(self, known: Knowledge) -> None:
        self.pause = np.full(known.size, self.first_pause)
        self.wait = np.zeros(known.size)

    def choose(self, period: int) -> np.ndarray:
        return self.wait <= 0

    def observe(self, feedback: Feedback) -> None:
        targeted = feedback.offer > 0
        bad = targeted & (feedback.cost > self.known.mean_cost[0, 0])
        self.wait = np.where(bad, self.pause, self.wait - 1)
        self.pause = np.where(bad, 2 * self.pause, np.where(targeted, self.first_pause, self.pause))


if __name__ == "__main__":
    results = couponsim.run("loyalty", policies=["optimal", BackOff(first_pause=6), "lazy"])
    print(results.summary[["policy", "cost", "saving", "violation_rate"]].round(3))
