"""A few consumers followed period by period, through their Mesa agents."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy
from numpy.typing import NDArray

from sim.arrays import Floats, Integers
from sim.consumers.population import Population, spread_over
from sim.experiment.design import Experiment
from sim.market.setting import Setting
from sim.retailer.policy import Policy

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


def alone(setting: Setting, policy: Policy, periods: int) -> Floats:
    """The steps of all the setting's consumers, who are few, in a market of their own in the first replication."""
    from sim.market.model import markets_in  # a report needs this module's names, and should not wait for Mesa

    steps = np.empty((setting.population.size, periods, len(STEP)))
    for market in markets_in(replace(setting, replications=range(1)), policy):
        market.env.process(follow(market, range(len(steps)), steps))
        market.env.run_to(periods)
    return steps


def columns(steps: Floats, followed: Population) -> dict[str, NDArray[Any]]:
    """A table with a row for each consumer and period. `steps` may have further axes in front."""
    state, belief, threshold, offer = steps.reshape(-1, len(STEP)).T
    periods = steps.shape[-2]
    return {
        "customer": np.resize(np.repeat(followed.customers(), periods), state.size),
        "period": np.resize(np.arange(periods), state.size),
        "state": np.array(followed.states, dtype=object)[state.astype(int)],
        "belief": belief,
        "threshold": threshold,
        "offer": np.array(followed.menu.names, dtype=object)[offer.astype(int)],
    }
