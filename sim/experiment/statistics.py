"""Turns the tallies of an experiment's pieces into means with 95% intervals."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sim.arrays import Floats, Integers
from sim.blocks import kernels
from sim.experiment import among_friends, journeys, measure
from sim.experiment.design import Experiment, Piece
from sim.experiment.measure import Tally
from sim.experiment.paired_variance import PairedVariance
from sim.experiment.sampling_error import margin_of_mean
from sim.metrics.totals import periods_present

Columns = dict[str, NDArray[Any]]

# With fewer differing pairs than this, luck is too rare for the sample to have measured it.
FEWEST_DIFFERING_PAIRS = 20
# No interval is narrower than the rounding of a long sum.
ROUNDING = 1e-12


class _Estimates(NamedTuple):
    mean: Floats  # policy × metric × group
    margin: Floats  # the same shape: half the width of a 95% interval
    margin_of_difference: Floats  # policy × policy × metric × group
    exact_cost: Floats  # policy × group


class Statistics:
    """Takes in tallies in the order of `experiment.pieces()`, and gives the columns of the result tables.

    A *group* is a segment, or the whole population of a point. Where a table can be of several points, its column
    "point" says which a row is of.
    """

    def __init__(self, experiment: Experiment, luck: PairedVariance) -> None:
        self._experiment = experiment
        self._luck = luck
        self._sizes = np.diff(experiment.population.starts)
        self._segment_names = np.array([segment.name for segment in experiment.population.segments], dtype=object)
        self._points = np.arange(experiment.population.points)
        self._point_of_segment = np.repeat(self._points, experiment.population.segments_of_a_point)
        self._policy_names = np.array(experiment.labels, dtype=object)
        policies = len(experiment.policies)
        # Coupled consumers make each replication one sample. Otherwise all go into the same sum.
        samples = experiment.replications if experiment.is_coupled else 1
        self._sums = np.zeros((samples, policies, len(measure.metrics_of(experiment)), len(self._sizes)))
        self._exact_cost = np.zeros((policies, len(self._sizes)))
        self._scatter = np.zeros_like(luck.segments)
        self._costs = np.zeros((samples, *luck.periods.shape))
        self._period_totals = np.zeros((*luck.periods.shape, kernels.TOTALS))
        self._thresholds: Floats | int = 0
        self._journeys: list[Floats] = []
        self._by_friends: list[Floats] = []

    def add(self, piece: Piece, tally: Tally) -> None:
        sample = piece.replications.start if self._experiment.is_coupled else 0
        self._sums[sample] += tally.metrics
        self._exact_cost += tally.exact_cost
        self._costs[sample] += tally.periods[..., kernels.COST]
        self._scatter += tally.scatter
        self._period_totals += tally.periods
        self._thresholds = self._thresholds + tally.thresholds
        self._journeys.append(tally.journeys)
        self._by_friends.append(tally.by_friends)

    # The estimates, once all tallies are in.

    def _luck_variance(self, of_one_consumer: Floats) -> Floats:
        """Of each segment's total in one replication: policy × policy × metric × segment, as `contrasts` has them."""
        measured = of_one_consumer * self._sizes
        # The scatter across consumers includes luck, so it is a safe stand-in.
        scatter = self._scatter / self._experiment.replications
        return np.where(self._luck.differing < FEWEST_DIFFERING_PAIRS, np.maximum(measured, scatter), measured)

    @cached_property
    def _by_segment(self) -> _Estimates:
        return self._estimates(self._sums, self._exact_cost, self._luck_variance(self._luck.segments), self._sizes)

    @cached_property
    def _overall(self) -> _Estimates:
        parts = (self._sums, self._exact_cost, self._luck_variance(self._luck.pooled), self._sizes)
        return self._estimates(*map(self._over_segments, parts))

    def _over_segments(self, values: NDArray[Any]) -> Floats:
        """With points in place of the last axis, of segments."""
        return np.asarray(measure.by_point(values, self._points.size).sum(axis=-1))

    def _estimates(self, sums: Floats, exact_cost: Floats, luck_variance: Floats, sizes: NDArray[Any]) -> _Estimates:
        experiment = self._experiment
        mean = sums.sum(axis=0) / (sizes * experiment.replications)
        samples = measure.linearised(np.moveaxis(sums / sizes, 0, -1), mean[..., None], experiment.periods)
        mean[:, measure.RATES] /= periods_present(experiment.periods, mean[:, [measure.ABSENT]])
        variance = luck_variance / (sizes**2.0 * experiment.replications)
        margins = np.zeros_like(variance)
        for one, others, contrast in measure.contrasts(samples):
            margins[one, others] = margins[others, one] = self._margin(
                np.moveaxis(contrast, -1, 0), variance[one, others]
            )
        margins[:, :, measure.RATES] /= experiment.periods
        policies = np.arange(len(mean))
        margin = margins[policies, policies]
        margins[policies, policies] *= 0  # a policy does not differ from itself, but an unknown margin stays so
        return _Estimates(mean, margin, margins, exact_cost / sizes)

    def _margin(self, samples: Floats, luck_variance: Floats) -> Floats:
        """Half the width of a 95% interval."""
        if not self._experiment.is_coupled:
            return np.asarray(special.ndtri(0.975) * np.sqrt(luck_variance))
        return margin_of_mean(samples)

    def absent_shares(self) -> Floats:
        """Policy × point: the share of the consumer-periods in which the consumer was not active."""
        return np.asarray(self._overall.mean[:, measure.ABSENT] / self._experiment.periods)

    # The tables.

    def summary(self, bounds: Sequence[Mapping[str, float]]) -> Columns:
        """`bounds` has further columns for each policy."""
        columns = self._labels(self._points.size, point=self._points) | self._usual_measures(self._overall)
        for name in dict.fromkeys(name for own in bounds for name in own):
            columns.setdefault(name, np.repeat([float(own.get(name, np.nan)) for own in bounds], self._points.size))
        return columns

    def segments(self) -> Columns:
        segments = {"point": self._point_of_segment, "segment": self._segment_names, "consumers": self._sizes}
        return self._labels(len(self._sizes), **segments) | self._usual_measures(self._by_segment)

    def _usual_measures(self, estimates: _Estimates) -> Columns:
        baseline = self._experiment.baseline
        cost = estimates.mean[:, measure.COST]
        saving_margin = estimates.margin_of_difference[baseline, :, measure.COST]
        violations = (estimates.mean[:, measure.VIOLATIONS], estimates.margin[:, measure.VIOLATIONS])
        return {
            **_with_interval("cost", cost, estimates.margin[:, measure.COST]),
            "exact_cost": estimates.exact_cost.ravel(),
            **_with_interval("saving", cost[baseline] - cost, saving_margin),
            "targeted_share": estimates.mean[:, measure.TARGETED].ravel(),
            **{name: column.clip(0, 1) for name, column in _with_interval("violation_rate", *violations).items()},
        }

    def lead(self, best: Integers, rival: Integers) -> Columns:
        """The paired lead of one policy over another. Both are given by number, for each point."""
        points = self._points
        cost = self._overall.mean[:, measure.COST]
        margin = self._overall.margin_of_difference[best, rival, measure.COST, points]
        lead = _with_interval("lead", cost[rival, points] - cost[best, points], margin)
        return {"point": points, "policy": self._policy_names[best], "runner_up": self._policy_names[rival]} | lead

    def metrics(self) -> Columns:
        """The scenario's own metrics: for everyone, with no segment named, and then for each of several segments."""
        parts = [self._metrics(self._overall, self._points, np.full(self._points.size, None))]
        if self._experiment.population.segments_of_a_point > 1:
            parts.append(self._metrics(self._by_segment, self._point_of_segment, self._segment_names))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _metrics(self, estimates: _Estimates, points: NDArray[Any], groups: NDArray[Any]) -> Columns:
        names = np.array([metric.name_in_results for metric in self._experiment.metrics], dtype=object)
        mean = estimates.mean[:, -names.size :]
        policy, metric, group = np.indices(mean.shape).reshape(3, -1)
        labels = {
            "point": points[group],
            "policy": self._policy_names[policy],
            "metric": names[metric],
            "segment": groups[group],
        }
        columns = _with_interval("mean", mean, estimates.margin[:, -names.size :], ends=("low", "high"))
        least, most = np.array([one.result_range for one in self._experiment.metrics], dtype=float)[metric].T
        # A range that was stated wrongly must not put the mean outside its own interval.
        columns["low"] = np.maximum(columns["low"], np.minimum(least, columns["mean"]))
        columns["high"] = np.minimum(columns["high"], np.maximum(most, columns["mean"]))
        return labels | columns

    def comparisons(self) -> Columns:
        """For each two policies and each measure: the one's mean less the other's."""
        own = [metric.name_in_results for metric in self._experiment.metrics]
        names = np.array(["cost", "targeted_share", "violation_rate", *own], dtype=object)
        one, other = np.triu_indices(len(self._policy_names), 1)
        pair, metric, point = np.indices((one.size, names.size, self._points.size)).reshape(3, -1)
        labels = {
            "point": point,
            "policy": self._policy_names[one[pair]],
            "other": self._policy_names[other[pair]],
            "metric": names[metric],
        }
        difference = np.delete(self._overall.mean[one] - self._overall.mean[other], measure.ABSENT, axis=1)
        margin = np.delete(self._overall.margin_of_difference[one, other], measure.ABSENT, axis=1)
        return labels | _with_interval("difference", difference, margin, ends=("low", "high"))

    def periods(self) -> Columns:
        experiment = self._experiment
        size = experiment.population.size_of_a_point
        means = self._period_totals / (size * experiment.replications)
        # Where too few pairs differed, the spread across consumers stands in. That excess goes into every period.
        excess = self._luck_variance(self._luck.segments) - self._luck.segments * self._sizes
        stand_in = self._over_segments(excess[:, :, measure.COST]).diagonal().T
        variance = (self._luck.periods + stand_in[..., None] / size**2.0) / experiment.replications
        shares = kernels.shares(means.reshape(-1, kernels.TOTALS).T)
        columns = {
            **_with_interval("cost", means[..., kernels.COST], self._margin(self._costs / size, variance)),
            "alerted_share": shares["alerted_share"],
            "targeted_share": shares["targeted_share"],
            "belief_error": np.repeat(self._luck.belief_error, self._points.size, axis=0).ravel(),
            "active_share": shares["active_share"],
        }
        point, period = np.indices(means.shape[1:3]).reshape(2, -1)
        return self._labels(point.size, point=point, period=period) | columns

    def thresholds(self) -> Columns:
        """How many consumers have a threshold in each narrow bin. NaN stands for no threshold."""
        policy, segment, bin_ = np.nonzero(np.asarray(self._thresholds))
        return {
            "policy": self._policy_names[policy],
            "segment": self._segment_names[segment],
            "threshold": np.where(bin_ < measure.THRESHOLD_BINS, (bin_ + 0.5) / measure.THRESHOLD_BINS, np.nan),
            "consumers": np.asarray(self._thresholds)[policy, segment, bin_].astype(int),
        }

    def journeys(self) -> Columns:
        steps = np.concatenate(self._journeys, axis=-1)
        followed = self._experiment.population.select(journeys.rows(self._experiment))
        return self._labels(steps.shape[-2] * steps.shape[-1]) | journeys.columns(steps, followed)

    def by_friends(self) -> Columns:
        """Only where a network may matter. Each tally is then one replication of everyone."""
        groups = among_friends.Groups(self._experiment.population)
        labels = {"fewest_friends": groups.fewest, "most_friends": groups.most, "consumers": groups.consumers}
        columns = self._labels(groups.consumers.size, **labels)
        periods = self._experiment.periods
        values = np.array(self._by_friends)
        values = measure.linearised(np.moveaxis(values, 0, -1), values.mean(axis=0)[..., None], periods)
        values = np.ascontiguousarray(np.moveaxis(values, -1, 0))
        rates = values[:, :, measure.VIOLATIONS] / periods
        for name, samples in {"cost": values[:, :, measure.COST], "violation_rate": rates}.items():
            columns |= _with_interval(name, samples.mean(axis=0), self._margin(samples, np.zeros(0)))
        return {name: own.clip(0, 1) if "violation" in name else own for name, own in columns.items()}

    def spread(self, steps: Floats) -> Columns:
        return self._labels(steps[0, 0].size) | among_friends.spread_columns(steps, self._experiment.population)

    def _labels(self, rows: int, **labels: NDArray[Any]) -> Columns:
        """The leading columns of a table with `rows` rows for each policy."""
        repeated = {name: np.tile(column, len(self._policy_names)) for name, column in labels.items()}
        return {"policy": np.repeat(self._policy_names, rows)} | repeated


def _with_interval(name: str, mean: Floats, margin: Floats, ends: tuple[str, str] | None = None) -> Columns:
    low, high = ends or (f"{name}_low", f"{name}_high")
    margin = np.maximum(margin, ROUNDING * np.abs(mean))
    return {name: mean.ravel(), low: (mean - margin).ravel(), high: (mean + margin).ravel()}
