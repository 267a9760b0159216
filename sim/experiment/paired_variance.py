"""Measures luck, by running a sample of consumers twice with different random numbers.

Costs differ between consumers both by luck and because their chains differ. Only luck makes the drawn
population's mean cost uncertain, so an interval from the spread across consumers would be too wide.
The two runs of a pair share a chain: half their mean squared difference is the variance that luck alone causes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sim import threads
from sim.arrays import Floats, Integers, summing_kernel
from sim.consumers.population import Population, spread_over
from sim.experiment.design import Experiment
from sim.experiment.measure import ABSENT, by_point, contrasts, linearised, metrics_of
from sim.hooks.people import People
from sim.market.collecting import collect
from sim.metrics.base import Metric
from sim.metrics.totals import periods_present

FEWEST_PAIRS = 1_024
MOST_PAIRS = 16_384
FEWEST_PAIRS_IN_A_SEGMENT = 128


@dataclass(frozen=True)
class PairedVariance:
    """Each array's first axis is the policy. Where consumers are coupled, only the last is measured."""

    segments: Floats  # × policy × metric × segment: the variance of `contrasts` for one consumer in one replication
    pooled: Floats  # the same, as a part of the whole population's. Only a rate's can differ.
    differing: Floats  # the same shape: how many pairs differed at all
    periods: Floats  # × point × period: the variance of the mean cumulative cost in one replication
    belief_error: Floats  # × period: the mean squared error of the belief, where feedback is noisy, as in no stack


class _ByPeriod(Metric):
    """A weighted sum over all consumers for each period. Every copy adds its own consumers to the one array `sums`."""

    def __init__(self, weight: Floats, sums: Floats) -> None:
        self._weight = weight
        self._sums = sums

    def result(self) -> Floats:
        return np.zeros(0)


class _SquaredGaps(_ByPeriod):
    """Between the total costs of each pair. Consumers 2i and 2i + 1 are one."""

    def start(self, people: People) -> None:
        for block in people.blocks:
            weight = self._weight[block.rows.start // 2 : block.rows.stop // 2]
            block.on_totals = partial(_add_weighted_gaps, weight, self._sums[block.points])


class _BeliefError(_ByPeriod):
    """Of the active consumers. `absent` gets the weight of the others."""

    def __init__(self, weight: Floats, sums: Floats, absent: Floats) -> None:
        super().__init__(weight, sums)
        self._absent = absent

    def before(self, people: People) -> None:
        weighted = (people.belief - people.alerted) ** 2 * people.active
        for block, span in people.spans():
            weight = self._weight[block.rows]
            # Not with `@`: BLAS would start threads, which hold up ours and make the digits follow the cores.
            self._absent[people.period] += weight[~block.active].sum()
            self._sums[people.period] += (weighted[span] * weight).sum()


@summing_kernel
def _add_weighted_gaps(weights: Floats, out: Floats, first_period: int, totals: Floats) -> None:
    """`out` is point × period, and `totals` are period × consumer."""
    pairs = weights.size // len(out)
    for period in range(len(totals)):
        for point in range(len(out)):
            weight = weights[point * pairs :]
            total = totals[period, 2 * point * pairs :]
            weighted = 0.0
            for pair in range(pairs):
                weighted += weight[pair] * (total[2 * pair] - total[2 * pair + 1]) ** 2
            out[point, first_period + period] += weighted


def paired_variance(experiment: Experiment) -> PairedVariance:
    population = experiment.population
    policies = experiment.tuned_policies
    metrics = metrics_of(experiment)
    is_noisy = any(offer.is_noisy for menu in population.menus for offer in menu.offers)
    by_segment = (len(policies), len(policies), len(metrics), len(population.segments))
    found = PairedVariance(
        segments=np.zeros(by_segment),
        pooled=np.zeros(by_segment),
        differing=np.zeros(by_segment),
        periods=np.zeros((len(policies), population.points, experiment.periods)),
        belief_error=np.full((len(policies), experiment.periods), 0.0 if is_noisy else np.nan),
    )
    if experiment.is_coupled and not is_noisy:
        return found

    pairs = _pairs_by_segment(population)
    if experiment.fast_paths.may_sample:
        sample, weight = _sample_of_pairs(population, pairs)
    else:
        sample = population
        weight = np.full(population.size, 1 / population.size)
    setting = replace(experiment.setting, population=sample)

    def values_under(number: int) -> list[Floats]:
        absent = np.zeros(experiment.periods)
        watching: list[Metric] = [_BeliefError(weight, found.belief_error[number], absent)] if is_noisy else []
        if not experiment.is_coupled:
            gaps = _SquaredGaps(weight[::2] / population.size_of_a_point, found.periods[number])
            watching = [*metrics, gaps, *watching]
        values = collect(setting, policies[number], watching).values
        found.belief_error[number] /= periods_present(1, absent)
        return values[: len(metrics)]

    values = threads.each(values_under, range(len(policies)), in_threads=experiment.is_worth_threads(sample.size))
    if not experiment.is_coupled:
        _add_variances(np.array(values), pairs, weight, experiment, found)
    return found


def _pairs_by_segment(population: Population) -> Integers:
    shares = np.diff(population.starts) / population.size_of_a_point
    wanted = np.clip(population.size_of_a_point // 8, FEWEST_PAIRS, MOST_PAIRS)
    return np.asarray(np.maximum(np.ceil(shares * wanted), FEWEST_PAIRS_IN_A_SEGMENT), dtype=int)


def _sample_of_pairs(population: Population, pairs: Integers) -> tuple[Population, Floats]:
    """The sample, and the share of the population that each of its consumers stands for."""
    starts = population.starts
    rows = np.concatenate([spread_over(starts[n], starts[n + 1], count) for n, count in enumerate(pairs)])
    weight = np.repeat(np.diff(starts) / population.size_of_a_point / pairs / 2, 2 * pairs)
    return population.select(np.repeat(rows, 2), fresh_luck=True).remembering(), weight


def _add_variances(
    values: Floats, pairs: Integers, weight: Floats, experiment: Experiment, found: PairedVariance
) -> None:
    """`values` are policy × metric × consumer."""
    firsts = np.cumsum(pairs) - pairs

    def gaps(own: Floats) -> Iterator[tuple[int, slice, Floats]]:
        return contrasts(own[..., ::2] - own[..., 1::2])

    def measure_into(variance: Floats, own: Floats) -> None:
        for one, others, gap in gaps(own):
            variance[one, others] = variance[others, one] = np.add.reduceat(gap**2, firsts, axis=-1) / (2 * pairs)

    for one, others, gap in gaps(values):
        found.differing[one, others] = found.differing[others, one] = np.add.reduceat(gap != 0, firsts, -1, np.int32)
    if not values[:, ABSENT].any():  # then all rates are over the same periods
        measure_into(found.segments, values)
        found.pooled[:] = found.segments
        return
    population = experiment.population
    segment_means = np.add.reduceat(values, 2 * firsts, axis=-1) / (2 * pairs)
    point_means = by_point(values * weight, population.points).sum(axis=-1)
    around = [segment_means, np.repeat(point_means, population.segments_of_a_point, axis=-1)]
    for means, variance in zip(around, (found.segments, found.pooled), strict=True):
        measure_into(variance, linearised(values, np.repeat(means, 2 * pairs, axis=-1), experiment.periods))
