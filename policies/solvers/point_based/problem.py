"""One consumer's model as the arrays that the point-based kernels take."""

from typing import NamedTuple

import numpy as np

from policies.solvers.point_based.channels import channels
from sim.arrays import Floats, Integers, kernel
from sim.consumers.offers import Menu


class Problem(NamedTuple):
    """The hidden state is a pair (type, state), flattened. The type never changes, and usually there is one."""

    discount: float
    cost: Floats  # offer × hidden state
    chains: Floats  # offer × type × state × next state
    signals: Floats  # signal × hidden state, with the signals of all offers one after another
    first_signal: Integers  # by offer, and then their number

    @classmethod
    def of(cls, menu: Menu, chains: Floats, discount: float, *, sharp: bool = False) -> "Problem":
        matrices, types = [channels(offer)[sharp].T for offer in menu.offers], chains.shape[1]
        arrays = (np.tile(menu.mean_cost, types), chains, np.tile(np.concatenate(matrices), types))
        counts = np.cumsum([0, *map(len, matrices)])
        return cls(float(discount), *(np.array(array, dtype=float, order="C") for array in arrays), counts)  # type: ignore[call-arg]


@kernel
def successor(chain: Floats, likelihood: Floats, belief: Floats, out: Floats) -> float:
    """Write the belief after a signal and a move into `out`, and return the signal's chance."""
    types, states, chance = chain.shape[0], chain.shape[1], 0.0
    out[:] = 0
    for kind in range(types):
        for state in range(states):
            weight = belief[kind * states + state] * likelihood[kind * states + state]
            chance += weight
            for to in range(states):
                out[kind * states + to] += weight * chain[kind, state, to]
    if chance > 0:
        for hidden in range(out.size):
            out[hidden] /= chance
    return chance
