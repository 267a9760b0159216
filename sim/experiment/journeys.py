"""A few consumers followed period by period, through their Mesa agents."""

from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import simpy

from sim.arrays import Floats, Integers
from sim.consumers.population import spread_over
from sim.experiment.design import Experiment

if TYPE_CHECKING:
    from sim.market.model import Market

Process = Generator[simpy.Event, None, None]

CONSUMERS = 6
PERIODS = 60
STEP = ("state", "belief", "threshold", "offer")


def rows(experiment: Experiment) -> Integers:
    """Whom to follow: consumers from the first segments in turn, picked before anything is known of them."""
    starts = experiment.population.starts[: CONSUMERS + 1]
    per_segment = CONSUMERS // (len(starts) - 1)
    return np.unique([spread_over(starts[n], starts[n + 1], per_segment) for n in range(len(starts) - 1)])


def rows_within(experiment: Experiment, piece: range) -> list[int]:
    return [row - piece.start for row in rows(experiment).tolist() if row in piece]


def follow(market: "Market", followed: Sequence[int], out: Floats) -> Process:
    """Write each consumer's steps into `out`: consumer × period × step."""
    consumers = [market.consumer(row) for row in followed]
    for period in range(out.shape[1]):
        yield market.env.timeout(period + 0.25 - market.env.now)  # after any scare, before the trading
        out[:, period, :3] = [(one.state, one.belief, one.threshold) for one in consumers]
        yield market.env.timeout(0.5)
        out[:, period, 3] = [one.last_offer for one in consumers]
