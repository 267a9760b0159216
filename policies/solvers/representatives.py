"""A few chains that stand for a whole segment or population."""

import warnings
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population

_SAMPLE = 2048


class Representatives(NamedTuple):
    """Each array's first axis is the representative."""

    chains: Floats  # × offer × state × next state
    initial: Floats  # × state
    share: Floats

    def nearest(self, cohort: Cohort, rows: slice) -> Integers:
        from scipy.spatial.distance import cdist

        own = chains_by_offer(cohort, rows)
        return np.asarray(cdist(_features(own), _features(self.chains), "sqeuclidean").argmin(axis=1))


def chains_by_offer(cohort: Cohort, rows: slice = slice(None)) -> Floats:
    """Consumer × offer × state × next state."""
    return np.moveaxis(np.array([cohort.transition(offer)[..., rows] for offer in range(len(cohort.menu))]), -1, 0)


def _features(chains: Floats) -> Floats:
    # Square roots, because 0.01 against 0.05 matters far more than 0.51 against 0.55.
    return np.sqrt(chains.reshape(len(chains), -1))


def representatives(population: Population, segment: int | None, most: int) -> Representatives:
    """The means of k-means clusters of a fixed sample, so every block of consumers gets the same ones."""
    from scipy.cluster.vq import kmeans2

    sample = population.sample(segment, _SAMPLE).draw()
    chains = chains_by_offer(sample)
    distinct, cluster = np.unique(_features(chains), axis=0, return_inverse=True)
    if len(distinct) > most:
        with warnings.catch_warnings(action="ignore"):  # an empty cluster is simply left out below
            cluster = kmeans2(_features(chains), most, iter=20, minit="++", rng=0)[1].astype(cluster.dtype)
    members = [np.flatnonzero(cluster.ravel() == number) for number in np.unique(cluster)]
    return Representatives(
        np.array([chains[rows].mean(axis=0) if len(distinct) > most else chains[rows[0]] for rows in members]),
        np.array([sample.initial[:, rows].mean(axis=1) for rows in members]),
        np.array([rows.size / sample.size for rows in members]),
    )
