"""The posterior of a consumer's chain and state together, where the chain is one of a few types."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from policies.solvers.point_based.problem import successor
from policies.solvers.representatives import Representatives, successors
from policies.trackers.base import Tracker
from policies.trackers.likelihoods import Likelihoods
from sim.arrays import Codes, Flags, Floats, kernel
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.model import Prior


class SharedPrior(NamedTuple):
    """Consumers who share a prior."""

    rows: slice
    chains: Floats  # offer × type × state × next state
    prior: Floats  # over (type, state)
    types: Representatives
    drawn_from: Prior


class TypeTracker(Tracker):
    """`joints` holds a consumer × (type, state) array for each group."""

    _LEARNT = ("belief", "joints")

    def __init__(self, known: Knowledge, groups: Sequence[SharedPrior]) -> None:
        super().__init__(known)
        self._likelihoods = Likelihoods(known.menu, known.size)
        self.groups = groups
        self.joints = [np.tile(prior, (rows.stop - rows.start, 1)) for rows, _, prior, *_ in groups]
        self._publish()

    def take_in_period(self, feedback: Feedback) -> None:
        likelihood = self._likelihoods.of_those_who_stay(feedback)
        for (rows, chains, *_), joint in zip(self.groups, self.joints, strict=True):
            _update(chains, likelihood, feedback.offer, rows.start, joint)
        self._publish()

    def _take_in_scare(self, chance: Floats, state: int) -> None:
        for (rows, *_), joint in zip(self.groups, self.joints, strict=True):
            self._scare(joint.reshape(len(joint), -1, self.known.states).T, chance[rows], state)
        self._publish()

    def _take_in_newcomers(self, is_new: Flags) -> None:
        for group, joint in zip(self.groups, self.joints, strict=True):
            joint[is_new[group.rows]] = group.prior
        self._publish()

    def take_in_model(self, other: Self) -> None:
        """Other chains have other types. Each old type's chance goes to those that its consumers now have."""
        super().take_in_model(other)
        self._likelihoods = other._likelihoods
        for number, (old, new) in enumerate(zip(self.groups, other.groups, strict=True)):
            becomes = successors(old.types, old.drawn_from, new.types, new.drawn_from)
            by_type = self.joints[number].reshape(-1, len(becomes), self.known.states)
            self.joints[number] = np.einsum("ios,on->ins", by_type, becomes).reshape(len(by_type), -1)
        self.groups = other.groups

    def likeliest_kinds(self) -> NDArray[np.object_]:
        """Each consumer's, or an empty name where the types are not a scenario's kinds."""
        likeliest = np.full(self.known.size, "", dtype=object)
        for (rows, _, _, types, _), joint in zip(self.groups, self.joints, strict=True):
            if kinds := types.kinds:
                names = np.array(list(dict.fromkeys(kinds)), dtype=object)
                by_type = joint.reshape(len(joint), len(kinds), -1).sum(axis=-1)
                likeliest[rows] = names[(by_type @ np.equal.outer(np.array(kinds, dtype=object), names)).argmax(axis=1)]
        return likeliest

    def _publish(self) -> None:
        for (rows, *_), joint in zip(self.groups, self.joints, strict=True):
            _sum_over_types(joint, rows.start, self.belief)


@kernel
def _update(chains: Floats, likelihood: Floats, offer: Codes, start: int, joint: Floats) -> None:
    states = len(likelihood)
    hidden = joint.shape[1]
    seen = np.empty(hidden)
    after = np.empty(hidden)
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
