"""The posterior of a consumer's chain and state together, where the chain is one of a few types."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.solvers.point_based.problem import successor
from policies.trackers.base import Tracker
from policies.trackers.likelihoods import Likelihoods
from sim.arrays import Codes, Floats, kernel
from sim.retailer.knowledge import Feedback, Knowledge


class SharedPrior(NamedTuple):
    """Consumers who share a prior."""

    rows: slice
    chains: Floats  # offer × type × state × next state
    prior: Floats  # over (type, state)
    kinds: tuple[str, ...] = ()  # by type, if they have names


class TypeTracker(Tracker):
    """`joints` holds a consumer × (type, state) array for each group."""

    def __init__(self, known: Knowledge, groups: Sequence[SharedPrior]) -> None:
        super().__init__(known)
        self._likelihoods, self.groups = Likelihoods(known.menu, known.size), groups
        self.joints = [np.tile(prior, (rows.stop - rows.start, 1)) for rows, _, prior, _ in groups]
        self._publish()

    def observe(self, feedback: Feedback) -> None:
        likelihood = self._likelihoods.of(feedback)
        for (rows, chains, *_), joint in zip(self.groups, self.joints, strict=True):
            _update(chains, likelihood, feedback.offer, rows.start, joint)
        self._publish()

    def announce(self, chance: Floats, state: int) -> None:
        for (rows, *_), joint in zip(self.groups, self.joints, strict=True):
            self._scare(joint.reshape(len(joint), -1, self.known.states).T, chance[rows], state)
        self._publish()

    def likeliest_kinds(self) -> NDArray[np.object_]:
        """Each consumer's, or an empty name where the types are not a scenario's kinds."""
        likeliest = np.full(self.known.size, "", dtype=object)
        for (rows, _, _, kinds), joint in zip(self.groups, self.joints, strict=True):
            if kinds:
                names = np.array(list(dict.fromkeys(kinds)), dtype=object)
                by_type = joint.reshape(len(joint), len(kinds), -1).sum(axis=-1)
                likeliest[rows] = names[(by_type @ np.equal.outer(np.array(kinds, dtype=object), names)).argmax(axis=1)]
        return likeliest

    def _publish(self) -> None:
        for (rows, *_), joint in zip(self.groups, self.joints, strict=True):
            _sum_over_types(joint, rows.start, self.belief)


@kernel
def _update(chains: Floats, likelihood: Floats, offer: Codes, start: int, joint: Floats) -> None:
    states, hidden = len(likelihood), joint.shape[1]
    seen, after = np.empty(hidden), np.empty(hidden)
    for i in range(len(joint)):
        for state in range(states):
            seen[state::states] = likelihood[state, start + i]
        if successor(chains[offer[start + i]], seen, joint[i], after) == 0:  # no type explains it, so start afresh
            successor(chains[offer[start + i]], seen, np.ones(hidden), after)
        for k in range(hidden):
            joint[i, k] = after[k] if after[k] > 1e-200 else 0.0  # subnormal numbers are slow


@kernel
def _sum_over_types(joint: Floats, start: int, belief: Floats) -> None:
    for i in range(len(joint)):
        for state in range(len(belief)):
            total = 0.0
            for k in range(state, joint.shape[1], len(belief)):
                total += joint[i, k]
            belief[state, start + i] = total
