"""One consumer's model as the arrays that the point-based kernels take."""

from typing import NamedTuple

import numpy as np

from policies.solvers.point_based.channels import channels
from sim.arrays import Floats, Integers, kernel
from sim.consumers.chains import stationary
from sim.consumers.offers import Menu, Offer

# A run of late responses says less than as many prompt ones, however blurred. With twice the age, trials found no
# plan that was worse than never targeting.
_AGEING = 2
_ANY_STATE = 0.01  # added to a long-run chance, since a state that a chain leaves for good still matters early on


class Problem(NamedTuple):
    """The hidden state is a pair (type, state), flattened. The type never changes, and usually there is one."""

    discount: float
    cost: Floats  # offer × hidden state
    chains: Floats  # offer × type × state × next state
    signals: Floats  # signal × hidden state, with the signals of all offers one after another
    first_signal: Integers  # by offer, and then their number

    @classmethod
    def of(cls, menu: Menu, chains: Floats, discount: float, *, sharp: bool = False) -> "Problem":
        """Where consumers leave, each type has one more state, which is to be gone."""
        types = chains.shape[1]
        cost = np.tile(menu.mean_cost, types)
        matrices = [_signals(offer, own, sharp) for offer, own in zip(menu.offers, chains, strict=True)]
        if menu.attrition is not None:
            cost = with_gone(cost, menu, menu.attrition.cost)
            chains = _leading_to_gone(chains, menu)
            seen_to_be_gone = with_gone(np.zeros(matrices[0].shape[1]), menu, 1)
            matrices = [np.vstack([with_gone(matrix, menu), seen_to_be_gone]) for matrix in matrices]
        arrays = (np.array(array, dtype=float, order="C") for array in (cost, chains, np.concatenate(matrices)))
        return cls(float(discount), *arrays, np.cumsum([0, *map(len, matrices)]))  # type: ignore[call-arg]


def _signals(offer: Offer, chains: Floats, sharp: bool) -> Floats:
    """Signal × hidden state, from the offer's chain for each type.

    A late response is about a past state. It is planned for as a prompt one that is blurred by its age.
    That is a good guide, and no bound.
    """
    prompt = channels(offer)[sharp].T
    if offer.is_blind or not offer.longest_delay:
        return np.tile(prompt, len(chains))
    blurred = []
    for chain in chains:
        usual = stationary(chain[..., None]) + _ANY_STATE
        past_and_present = [usual * np.linalg.matrix_power(chain, _AGEING * delay) for delay in offer.delay_chances]
        joint = np.average(past_and_present, axis=0, weights=list(offer.delay_chances.values())) + 1e-12 * usual
        blurred.append(prompt @ (joint / joint.sum(axis=0)))
    return np.hstack(blurred)


def _leading_to_gone(chains: Floats, menu: Menu) -> Floats:
    staying = menu.discount_for_staying(1) * (np.ones(menu.mean_cost.shape) if menu.staying is None else menu.staying)
    longer = np.pad(chains * staying[:, None, :, None], [(0, 0), (0, 0), (0, 1), (0, 1)])
    longer[..., -1] = np.maximum(1 - longer.sum(axis=-1), 0)
    return longer


def with_gone(values: Floats, menu: Menu, if_gone: float = 0) -> Floats:
    """A copy that fits the `Problem` of this menu. The last axis is the hidden state."""
    if menu.attrition is None:
        return values.copy()
    states = menu.mean_cost.shape[1]
    return np.insert(values, np.arange(states, values.shape[-1] + 1, states), if_gone, axis=-1)


def without_gone(values: Floats, menu: Menu) -> Floats:
    """For the consumers who are still there, as nothing is decided for the others."""
    if menu.attrition is None:
        return values
    states = menu.mean_cost.shape[1]
    return np.ascontiguousarray(np.delete(values, np.s_[states :: states + 1], axis=-1))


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
