"""Runs one piece of an experiment, and reduces it to sums."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sim import threads
from sim.arrays import Floats
from sim.experiment import journeys
from sim.experiment.design import Experiment, Piece
from sim.experiment.exact import exact_cost
from sim.market.setting import Setting
from sim.source import is_ours

if TYPE_CHECKING:
    from sim.market.model import Market

# What is measured for each consumer. All but the last are summed by segment.
COST, TARGETED, VIOLATIONS, EXACT, THRESHOLD = range(5)

THRESHOLD_BINS = 200
_CONSUMER_PERIODS_IN_A_TICK = 10**8


@dataclass(frozen=True)
class Extras:
    """The optional parts of a measurement."""

    exact_cost: bool = True
    consumers: bool = False
    journeys: bool = False


@dataclass(frozen=True)
class Tally:
    """Sums over a piece's consumers and replications. Each array's first axis is the policy."""

    segments: Floats  # × segment × measure
    scatter: Floats  # × policy × segment: the sum of squares about the mean, of `contrasts`
    periods: Floats  # × period × the columns of a market's period totals
    thresholds: Floats  # × segment × bin; the last bin holds those without one. First replication only.
    consumers: Floats  # × measure × consumer, if wanted
    journeys: Floats  # × consumer × period × step, if extras. First replication only.


def measure(experiment: Experiment, piece: Piece, extras: Extras, tick: Callable[[int], None]) -> Tally:
    """`tick` is told of the consumer-periods done, as they are."""
    from sim.market.model import markets_in  # a report needs this module's names, and should not wait for Mesa

    setting, tuned = experiment.setting_of(piece), experiment.tuned_policies
    population = setting.population
    policies, segments = len(experiment.policies), len(population.segments)
    is_first = piece.replications.start == 0
    followed = journeys.rows_within(experiment, piece.rows) if extras.journeys and is_first else []
    values = np.zeros((policies, 5, population.size))
    period_totals = np.zeros((policies, experiment.periods, 4))
    paths = np.empty((policies, len(followed), min(experiment.periods, journeys.PERIODS), len(journeys.STEP)))

    def run(number: int) -> None:
        for market in markets_in(setting, tuned[number]):
            if market.replication == 0 and followed:
                _follow(setting, market, followed, paths[number])
            _run(market, tick)
            period_totals[number] += market.period_totals
            _add_totals(market, values[number], extras.exact_cost and experiment.is_undisturbed)

    threads.each(run, range(policies), in_threads=experiment.is_worth_threads(population.size))
    sums, scatter = np.zeros((policies, segments, THRESHOLD)), np.zeros((policies, policies, segments))
    thresholds = np.zeros((policies, segments, THRESHOLD_BINS + 1 if extras.journeys else 0))
    for segment, span in population.segment_slices():
        sums[:, segment] = values[:, :THRESHOLD, span].sum(axis=-1)
        for number, contrast in enumerate(contrasts(values[:, COST, span])):
            scatter[number, :, segment] = contrast.var(axis=-1) * contrast.shape[-1]
        if is_first and extras.journeys:
            thresholds[:, segment] = [_histogram(own) for own in values[:, THRESHOLD, span]]
    kept = values if extras.consumers else np.empty((policies, 5, 0))
    return Tally(sums, scatter, period_totals, thresholds, kept, paths)


def contrasts(costs: Floats) -> Iterator[Floats]:
    """For each policy: every other's costs less its own, and in its own row its own costs."""
    for number, own in enumerate(costs):
        contrast = costs - own
        contrast[number] = own
        yield contrast


def _follow(setting: Setting, market: "Market", rows: list[int], out: Floats) -> None:
    """Watching stops a market from leaping. So where it makes no difference, the few get a market of their own."""
    population, policy = market.population, market.retailer.policy
    if population.menu.caps or not is_ours(type(policy)):
        market.env.process(journeys.follow(market, rows, out))
    else:
        few = replace(setting, population=population.select(population.rows()[rows]))
        out[:] = journeys.alone(few, policy, out.shape[1])


def _run(market: "Market", tick: Callable[[int], None]) -> None:
    """On the bare clock, since a piece that Ctrl-C cuts short is dropped, and need not be left fit to go on."""
    stride = max(_CONSUMER_PERIODS_IN_A_TICK // market.population.size, 1)
    for start in range(0, market.periods, stride):
        market.env.run_to(min(start + stride, market.periods))
        tick((market.period - start) * market.population.size)


def _add_totals(market: "Market", values: Floats, exactly: bool) -> None:
    for block in market.blocks:
        own, retailer = values[:, block.rows], block.retailer
        own[COST] += block.total
        own[TARGETED] += block.targeted
        own[VIOLATIONS] += block.violations
        if market.replication == 0:
            own[THRESHOLD] = retailer.numbers(retailer.policy.thresholds)
            own[EXACT] = exact_cost(block.cohort, retailer.known, market.retailer.policy) if exactly else np.nan


def _histogram(thresholds: Floats) -> Floats:
    bins = np.clip(thresholds * THRESHOLD_BINS, 0, THRESHOLD_BINS - 1)
    return np.bincount(np.nan_to_num(bins, nan=THRESHOLD_BINS).astype(int), None, THRESHOLD_BINS + 1) * 1.0
