"""The one way in which a study runs a market: to its end, for what some metrics measure."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats
from sim.market.setting import Setting
from sim.metrics.base import Metric
from sim.retailer.policy import Policy

_CONSUMER_PERIODS_IN_A_TICK = 10**8


class Collected(NamedTuple):
    values: list[Floats]  # by metric; the last axis of each is the consumer
    period_totals: Floats


def collect(
    setting: Setting,
    policy: Policy,
    metrics: Sequence[Metric],
    replication: int = 0,
    *,
    planned_for: Setting | None = None,
    until: int | None = None,
    tick: Callable[[int], None] = lambda work: None,
) -> Collected:
    """One replication, up to the period `until` or to the end. `tick` is told of the consumer-periods done."""
    from sim.market.model import Market  # checking a scenario should not wait for Mesa

    market = Market.of(setting, policy, replication, metrics=metrics, planned_for=planned_for)
    size = setting.population.size
    until = market.periods if until is None else until
    stride = max(_CONSUMER_PERIODS_IN_A_TICK // size, 1)
    for start in range(0, until, stride):
        # On the bare clock, since a run that Ctrl-C cuts short is dropped, and need not be left fit to go on.
        market.env.run_to(min(start + stride, until))
        tick((market.period - start) * size)
    collected = Collected(market.results_of_metrics(), market.period_totals)
    market.release()
    return collected


def summed(setting: Setting, policy: Policy, metrics: Sequence[Metric], planned_for: Setting | None = None) -> Floats:
    """Metric × consumer: the sum over all the setting's replications."""
    sums = np.zeros((len(metrics), setting.population.size))
    for replication in setting.replications:
        sums += collect(setting, policy, metrics, replication, planned_for=planned_for).values
    return sums
