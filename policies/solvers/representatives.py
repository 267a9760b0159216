"""A few chains that stand for a whole segment or population."""

import threading
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.consumers.segments import Segment
from sim.retailer.model import Prior

_SAMPLE = 2048
_AT_ONCE = 2**15  # consumers, so that memory does not grow with their number
_FILTERING = threading.Lock()  # the filters of warnings are the whole process's


class Representatives(NamedTuple):
    """Each array's first axis is the representative."""

    chains: Floats  # × offer × state × next state
    initial: Floats  # × state
    share: Floats
    kinds: tuple[str, ...] = ()  # their names, if they are a scenario's kinds

    def nearest(self, cohort: Cohort, rows: slice) -> Integers:
        from scipy.spatial.distance import cdist

        start, stop, _ = rows.indices(cohort.size)
        parts = (slice(first, min(first + _AT_ONCE, stop)) for first in range(start, stop, _AT_ONCE))
        features = (_features(chains_by_offer(cohort, part)) for part in parts)
        return np.concatenate([cdist(own, _features(self.chains), "sqeuclidean").argmin(axis=1) for own in features])


def chains_by_offer(cohort: Cohort, rows: slice = slice(None)) -> Floats:
    """Consumer × offer × state × next state."""
    return np.moveaxis(np.array([cohort.transition(offer)[..., rows] for offer in range(len(cohort.menu))]), -1, 0)


def _features(chains: Floats) -> Floats:
    # Square roots, because 0.01 against 0.05 matters far more than 0.51 against 0.55.
    return np.sqrt(chains.reshape(len(chains), -1))


def representatives(population: Population, segment: int | None, most: int) -> Representatives:
    """The group's kinds, or else the means of k-means clusters of a fixed sample. So every block gets the same ones."""
    group = population.segments if segment is None else population.segments[segment : segment + 1]
    if any(one.kinds for one in group) and (kinds := _kinds(population, group, most)):
        return kinds

    from scipy.cluster.vq import kmeans2

    sample = population.sample(segment, _SAMPLE).draw()
    chains = chains_by_offer(sample)
    distinct, cluster = np.unique(_features(chains), axis=0, return_inverse=True)
    if len(distinct) > most:
        with _FILTERING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")  # it is simply left out below
            cluster = kmeans2(_features(chains), most, iter=20, minit="++", rng=0)[1].astype(cluster.dtype)
    members = [np.flatnonzero(cluster.ravel() == number) for number in np.unique(cluster)]
    return Representatives(
        np.array([chains[rows].mean(axis=0) if len(distinct) > most else chains[rows[0]] for rows in members]),
        np.array([sample.initial[:, rows].mean(axis=1) for rows in members]),
        np.array([rows.size / sample.size for rows in members]),
    )


def successors(old: Representatives, before: Prior, new: Representatives, after: Prior) -> Floats:
    """Old × new representative: where the consumers of each go, when their chains change from `before` to `after`."""
    if (old.kinds and old.kinds == new.kinds) or np.array_equal(old.chains, new.chains):
        return np.eye(len(old.share))
    nearest = [
        own.nearest(population.sample(segment, _SAMPLE).draw(), slice(None))
        for own, (population, segment) in ((old, before), (new, after))
    ]
    moves = np.outer(np.full(len(old.share), 1e-9), new.share)  # for one that nobody is nearest to
    np.add.at(moves, tuple(nearest), 1)
    return np.asarray(moves / moves.sum(axis=1, keepdims=True))


def _kinds(population: Population, group: Sequence[Segment], most: int) -> Representatives | None:
    """If the kinds of several segments are too many, those of one name merge. None if a kind's chains are drawn."""
    parts = [part for one in group for _, part in one.parts]
    names = [part.name for part in parts]
    if len(set(names)) > most or not all(part.is_uniform for part in parts):
        return None
    chains, initial, share = population.mean_chains(group)
    labels = names if len(names) <= most else list(dict.fromkeys(names))
    belongs = np.eye(len(names)) if len(names) <= most else np.equal.outer(names, labels)
    weights = belongs * (share[:, None] + 1e-300)
    weights /= weights.sum(axis=0)
    by_offer = np.broadcast_to(chains @ weights, (len(population.menu), *chains.shape[1:3], len(labels)))
    return Representatives(np.moveaxis(by_offer, -1, 0).copy(), (initial @ weights).T, share @ belongs, tuple(labels))
