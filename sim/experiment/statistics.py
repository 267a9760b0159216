"""Turns the tallies of an experiment's pieces into means with 95% intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sim.arrays import Floats
from sim.experiment import journeys, measure
from sim.experiment.design import Experiment, Piece
from sim.experiment.measure import Tally
from sim.experiment.paired_variance import PairedVariance
from sim.market import kernels

Columns = dict[str, NDArray[Any]]

# With fewer differing pairs than this, luck is too rare for the sample to have measured it.
FEWEST_DIFFERING_PAIRS = 20
# No interval is narrower than the rounding of a long sum.
ROUNDING = 1e-12


class Statistics:
    """Takes in tallies in the order of `experiment.pieces()`, and gives the columns of the result tables."""

    def __init__(self, experiment: Experiment, luck: PairedVariance) -> None:
        self._experiment, self._luck = experiment, luck
        self._sizes = np.diff(experiment.population.starts)
        # Coupled consumers make each replication one sample. Otherwise all go into the same sum.
        samples = experiment.replications if experiment.is_coupled else 1
        self._segments = np.zeros((samples, len(experiment.policies), len(self._sizes), 4))
        self._scatter = np.zeros_like(luck.segments)
        self._costs = np.zeros((samples, len(experiment.policies), experiment.periods))
        self._period_totals = np.zeros((len(experiment.policies), experiment.periods, 4))
        self._thresholds: Floats | int = 0
        self._journeys: list[Floats] = []

    def add(self, piece: Piece, tally: Tally) -> None:
        sample = piece.replications.start if self._experiment.is_coupled else 0
        self._segments[sample] += tally.segments
        self._costs[sample] += tally.periods[..., kernels.COST]
        self._scatter += tally.scatter
        self._period_totals += tally.periods
        self._thresholds = self._thresholds + tally.thresholds
        self._journeys.append(tally.journeys)

    def summary(self, bounds: Sequence[Mapping[str, float]]) -> Columns:
        """`bounds` has further columns for each policy."""
        sums, size = self._segments.sum(axis=2, keepdims=True), self._sizes.sum(keepdims=True)
        columns = self._labels(1) | self._means(sums, size, self._luck_variance().sum(axis=-1, keepdims=True))
        for name in dict.fromkeys(name for own in bounds for name in own):
            columns.setdefault(name, np.array([own.get(name, np.nan) for own in bounds]))
        return columns

    def segments(self) -> Columns:
        names = [segment.name for segment in self._experiment.population.segments]
        labels = self._labels(len(names), segment=np.array(names, dtype=object), consumers=self._sizes)
        return labels | self._means(self._segments, self._sizes, self._luck_variance())

    def lead(self) -> Columns:
        """The cheapest policy that a retailer could run, and its paired lead over the next."""
        experiment, size = self._experiment, self._sizes.sum()
        samples = self._segments[..., measure.COST].sum(axis=-1) / size
        cost = samples.sum(axis=0) / experiment.replications
        order = sorted(range(len(cost)), key=lambda n: (experiment.policies[n].is_told_state, cost[n]))
        best = order[0]
        rival = next((n for n in order[1:] if not experiment.policies[n].is_told_state), best)
        variance = self._luck_variance()[best, [rival]].sum(axis=-1) / (size**2.0 * experiment.replications)
        margin = self._margin(samples[:, [rival]] - samples[:, [best]], variance * (rival != best))
        names = np.array(experiment.labels, dtype=object)
        lead = _with_interval("lead", cost[[rival]] - cost[[best]], margin)
        return {"policy": names[[best]], "runner_up": names[[rival]]} | lead

    def periods(self) -> Columns:
        experiment, size = self._experiment, self._sizes.sum()
        means = self._period_totals / (size * experiment.replications)
        # Where too few pairs differed, the spread across consumers stands in. That excess goes into every period.
        stand_in = (self._luck_variance() - self._luck.segments * self._sizes).sum(axis=-1).diagonal()
        variance = (self._luck.periods + stand_in[:, None] / size**2.0) / experiment.replications
        columns = {
            **_with_interval("cost", means[..., kernels.COST], self._margin(self._costs / size, variance)),
            "alerted_share": means[..., kernels.ALERTED].ravel(),
            "targeted_share": means[..., kernels.TARGETED].ravel(),
            "belief_error": self._luck.belief_error.ravel(),
        }
        return self._labels(experiment.periods, period=np.arange(experiment.periods)) | columns

    def thresholds(self) -> Columns:
        """How many consumers have a threshold in each narrow bin. NaN stands for no threshold."""
        policy, segment, bin_ = np.nonzero(np.asarray(self._thresholds))
        names = np.array([one.name for one in self._experiment.population.segments], dtype=object)
        return {
            "policy": np.array(self._experiment.labels, dtype=object)[policy],
            "segment": names[segment],
            "threshold": np.where(bin_ < measure.THRESHOLD_BINS, (bin_ + 0.5) / measure.THRESHOLD_BINS, np.nan),
            "consumers": np.asarray(self._thresholds)[policy, segment, bin_].astype(int),
        }

    def journeys(self) -> Columns:
        steps = np.concatenate(self._journeys, axis=1)
        followed = self._experiment.population.select(journeys.rows(self._experiment))
        return self._labels(steps.shape[1] * steps.shape[2]) | journeys.columns(steps, followed)

    def _labels(self, rows: int, **labels: NDArray[Any]) -> Columns:
        """The leading columns of a table with `rows` rows for each policy."""
        policies = np.array(self._experiment.labels, dtype=object)
        return {"policy": np.repeat(policies, rows)} | {k: np.tile(v, len(policies)) for k, v in labels.items()}

    def _luck_variance(self) -> Floats:
        """The variance of each segment's total, for each of the `contrasts`, in one replication."""
        measured = self._luck.segments * self._sizes
        # The scatter across consumers includes luck, so it is a safe stand-in.
        scatter = self._scatter / self._experiment.replications
        return np.where(self._luck.differing < FEWEST_DIFFERING_PAIRS, np.maximum(measured, scatter), measured)

    def _means(self, sums: Floats, sizes: NDArray[Any], luck: Floats) -> Columns:
        """`sums` is sample × policy × group × measure, and `luck` is policy × policy × group."""
        experiment = self._experiment
        means = sums.sum(axis=0) / (sizes[:, None] * experiment.replications)
        cost, samples = means[..., measure.COST], sums[..., measure.COST] / sizes
        variance, policies = luck / (sizes**2.0 * experiment.replications), np.arange(len(cost))
        of_saving = variance[experiment.baseline] * (policies != experiment.baseline)[:, None]
        saving_margin = self._margin(samples - samples[:, [experiment.baseline]], of_saving)
        return {
            **_with_interval("cost", cost, self._margin(samples, variance[policies, policies])),
            "exact_cost": (sums[0, ..., measure.EXACT] / sizes).ravel(),
            **_with_interval("saving", cost[experiment.baseline] - cost, saving_margin),
            "targeted_share": means[..., measure.TARGETED].ravel() / experiment.periods,
            "violation_rate": means[..., measure.VIOLATIONS].ravel() / experiment.periods,
        }

    def _margin(self, samples: Floats, luck_variance: Floats) -> Floats:
        """Half the width of a 95% interval."""
        if not self._experiment.is_coupled:
            return np.asarray(special.ndtri(0.975) * np.sqrt(luck_variance))
        if len(samples) == 1:
            return np.full(samples.shape[1:], np.nan)
        spread = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
        return np.asarray(special.stdtrit(len(samples) - 1, 0.975) * spread)


def _with_interval(name: str, mean: Floats, margin: Floats) -> Columns:
    margin = np.maximum(margin, ROUNDING * np.abs(mean))
    return {name: mean.ravel(), f"{name}_low": (mean - margin).ravel(), f"{name}_high": (mean + margin).ravel()}
