"""Runs one piece of an experiment, and reduces it to sums."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sim import threads
from sim.arrays import Floats
from sim.blocks import kernels
from sim.experiment import among_friends, journeys
from sim.experiment.design import Experiment, Piece
from sim.experiment.exact import exact_cost
from sim.experiment.locality import check_local
from sim.market.collecting import collect
from sim.mechanisms.word_of_mouth import ALERTS
from sim.metrics.base import Metric
from sim.metrics.totals import Cost, PeriodsAbsent, Targeted, Violations, periods_present
from sim.retailer.policy import Policy

# The places of the metrics that every run has. The scenario's own follow them.
COST, TARGETED, VIOLATIONS, ABSENT = range(4)
RATES = [TARGETED, VIOLATIONS]  # results give these counts as shares of the periods in which consumers are there

THRESHOLD_BINS = 200


def metrics_of(experiment: Experiment) -> list[Metric]:
    return [Cost(), Targeted(), Violations(), PeriodsAbsent(), *experiment.metrics]


@dataclass(frozen=True)
class Extras:
    """The optional parts of a measurement."""

    exact_cost: bool = True
    consumers: bool = False
    journeys: bool = False
    spread: bool = False


@dataclass(frozen=True)
class Tally:
    """Sums over a piece's consumers and replications. Each array's first axis is the policy."""

    metrics: Floats  # × metric × segment
    scatter: Floats  # × policy × metric × segment: the sum of squares about the mean, of `contrasts`
    periods: Floats  # × point × period × the columns of a market's period totals
    consumer_metrics: Floats  # × metric × consumer, if wanted
    by_friends: Floats  # × usual metric × group: means over its consumers, where a network may matter
    # The rest do not depend on luck, or are of the first replication. In a piece without that one they are 0 or empty.
    exact_cost: Floats  # × segment
    thresholds: Floats  # × segment × bin, if wanted; the last bin holds those without one
    consumer_exact_cost: Floats  # × consumer, if wanted, as is the next
    consumer_threshold: Floats
    journeys: Floats  # × step × period × consumer, if wanted
    spread: Floats  # the same, under word of mouth


class _Threshold(Metric):
    def result(self) -> Floats:
        return self.people.threshold


class _ExactCost(Metric):
    """NaN without a `policy`."""

    def __init__(self, policy: Policy | None) -> None:
        self._policy = policy

    def result(self) -> Floats:
        if (policy := self._policy) is None:
            return np.full(self.people.size, np.nan)
        return np.concatenate([exact_cost(one.cohort, one.retailer.known, policy) for one in self.people.blocks])


def measure(experiment: Experiment, piece: Piece, extras: Extras, tick: Callable[[int], None]) -> Tally:
    """`tick` is told of the consumer-periods done, as they are."""
    setting = experiment.setting_of(piece)
    population = setting.population
    size = population.size
    policies = experiment.tuned_policies
    metrics = metrics_of(experiment)
    is_first = piece.replications.start == 0
    is_exact = extras.exact_cost and experiment.fast_paths.has_exact_costs
    followed = journeys.rows(experiment) if extras.journeys and is_first else np.zeros(0, int)
    followed = followed[(piece.rows.start <= followed) & (followed < piece.rows.stop)]

    values = np.zeros((len(policies), len(metrics), size))
    period_totals = np.zeros((len(policies), population.points, experiment.periods, kernels.TOTALS))
    exact = np.zeros((len(policies), size))
    threshold = np.zeros((len(policies), size))
    steps = np.empty((len(policies), len(journeys.STEP), min(experiment.periods, journeys.PERIODS), followed.size))
    is_spread_followed = extras.spread and is_first and ALERTS in (one.name for one in experiment.setting.counts)
    neighbours = among_friends.neighbourhood(population) if is_spread_followed else np.zeros(0, int)
    spread = np.empty((len(policies), *among_friends.Spread(neighbours).shape(experiment.periods)))

    def run(number: int) -> None:
        policy = policies[number]
        # Each of these is measured once, into its array.
        once: list[tuple[Metric, Floats]] = [
            (_Threshold(), threshold),
            (_ExactCost(policy if is_exact else None), exact),
        ]
        if followed.size and experiment.fast_paths.may_split:
            steps[number] = journeys.follow(setting, policy, followed)  # watching everyone would be far slower
        elif followed.size:
            once.append((journeys.Journeys(followed), steps))
        if is_spread_followed:
            once.append((among_friends.Spread(neighbours), spread))
        for replication in piece.replications:
            further = once if replication == 0 else []
            found = collect(setting, policy, [*metrics, *(metric for metric, _ in further)], replication, tick=tick)
            if replication == piece.rows.start == 0 and experiment.fast_paths.may_split:
                own_values = found.values[ABSENT + 1 : len(metrics)]
                check_local(setting, policy, experiment.metrics, found.values[COST], own_values)
            period_totals[number] += found.period_totals
            for place in range(len(metrics)):
                values[number, place] += found.values[place]
            for (_, array), own in zip(further, found.values[len(metrics) :], strict=True):
                array[number] = own

    in_threads = experiment.is_worth_threads(size)
    threads.each(run, range(len(policies)), in_threads=in_threads)

    segments = len(population.segments)
    sums = np.zeros((len(policies), len(metrics), segments))
    scatter = np.zeros((len(policies), *sums.shape))
    exact_sums = np.zeros((len(policies), segments))
    histograms = np.zeros((len(policies), segments, THRESHOLD_BINS + 1 if extras.journeys else 0))
    for segment, span in population.segment_slices(slice(population.size_of_a_point)):
        at_each_point = slice(segment, None, population.segments_of_a_point)
        own = by_point(values, population.points)[..., span]
        sums[..., at_each_point] = own.sum(axis=-1)
        exact_sums[:, at_each_point] = by_point(exact, population.points)[..., span].sum(axis=-1)
        if not experiment.is_coupled:
            means = sums[..., at_each_point, None] / (span.stop - span.start)
            by_metric = linearised(own, means, experiment.periods * len(piece.replications)).swapaxes(0, 1)
            scatter[..., at_each_point] = np.stack(threads.each(_scatter, by_metric, in_threads=in_threads), axis=2)
        if is_first and extras.journeys:
            histograms[:, segment] = [_histogram(one) for one in threshold[:, span]]
    by_friends: Floats = np.zeros((len(policies), 0, 0))
    if experiment.fast_paths.may_use_network:
        by_friends = among_friends.Groups(population).means(values[:, : ABSENT + 1])
    kept = slice(None if extras.consumers else 0)
    return Tally(
        metrics=sums,
        scatter=scatter,
        periods=period_totals,
        consumer_metrics=values[..., kept],
        by_friends=by_friends,
        exact_cost=exact_sums,
        thresholds=histograms,
        consumer_exact_cost=exact[:, kept],
        consumer_threshold=threshold[:, kept],
        journeys=steps,
        spread=spread,
    )


def by_point(values: Floats, points: int) -> Floats:
    """With the last axis, of consumers or of segments, split into the point and those within it."""
    return values.reshape(*values.shape[:-1], points, -1)


def linearised(values: Floats, means: Floats, periods: int) -> Floats:
    """`values` whose spread gives that of the rates, where luck also moves the periods that those are taken over.

    This is the delta method for a ratio, near the `means`. Both start policy × metric.
    """
    if not means[:, ABSENT].any():
        return values
    present = periods_present(periods, means[:, [ABSENT]])
    further_absence = values[:, [ABSENT]] - means[:, [ABSENT]]
    counts = values[:, RATES] + means[:, RATES] / present * further_absence
    adjusted = values.copy()
    adjusted[:, RATES] = counts * periods / present
    return adjusted


def contrasts(values: Floats) -> Iterator[tuple[int, slice, Floats]]:
    """For each policy: itself, the policies from it on, and their `values` less its own. In its own row are its own.

    A spread of these fills a symmetric table of policy × policy: of a policy on the diagonal, and else of a difference.
    """
    for one, own in enumerate(values):
        contrast = values[one:] - own
        contrast[0] = own
        yield one, slice(one, None), contrast


def _scatter(values: Floats) -> Floats:
    """Policy × policy × point, from policy × point × consumer."""
    scatter = np.empty((len(values), *values.shape[:2]))
    for one, others, contrast in contrasts(values):
        scatter[one, others] = scatter[others, one] = contrast.var(axis=-1) * contrast.shape[-1]
    return scatter


def _histogram(thresholds: Floats) -> Floats:
    bins = np.clip(thresholds * THRESHOLD_BINS, 0, THRESHOLD_BINS - 1)
    return np.bincount(np.nan_to_num(bins, nan=THRESHOLD_BINS).astype(int), None, THRESHOLD_BINS + 1) * 1.0
