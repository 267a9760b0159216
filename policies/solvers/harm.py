"""What it costs the retailer if a consumer hears of a friend's violation.

The story raises the belief in Alerted, and the harm is how far the consumer's least expected cost rises with it. That
cost is solved for a few typical chains, as if targeted offers revealed the state.
"""

from collections.abc import Sequence

import numpy as np

from policies.solvers import waiting
from policies.solvers.representatives import Representatives
from sim.arrays import Codes, Floats, Integers, kernel
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.retailer.knowledge import Knowledge

_BELIEFS = np.linspace(0, 1, 65)


class Harm:
    """Of one story, which throws a consumer into `state` with this `chance`."""

    def __init__(self, known: Knowledge, typical: Sequence[Representatives], chance: float, state: int) -> None:
        self._discount = known.model.horizon.endless.discount
        chains = [chain for group in typical for chain in group.chains]
        initial = [own for group in typical for own in group.initial]

        # A column for each chain at each belief.
        self._chains = np.repeat(np.stack(chains, axis=-1), _BELIEFS.size, axis=-1)
        now = np.concatenate([_beliefs(own, known.menu.first_alerted) for own in initial], axis=-1)
        self._untold = np.einsum("sc,snc->nc", now, self._chains[0])
        scared = np.eye(known.states)[known.population.scared_into(state)].T @ self._untold
        self._told = self._untold + chance * (scared - self._untold)
        self._table = np.empty((0, len(chains), _BELIEFS.size))

    @property
    def menus(self) -> int:
        return len(self._table)

    def add(self, menu: Menu) -> None:
        """Work out the harm under one more table of costs."""
        nobody = np.zeros(self._chains.shape[-1], int)
        columns = Cohort(menu, nobody, nobody.astype(np.uint64), nobody, self._untold, self._chains)
        solution = waiting.solve(columns, self._discount)
        harm = self._discount * (solution.plan(self._told)[0] - solution.plan(self._untold)[0])
        self._table = np.concatenate([self._table, harm.reshape(1, -1, _BELIEFS.size)])

    def at(self, menu: Codes, chain: Integers, p_alerted: Floats) -> Floats:
        """For each consumer, from the numbers of their `menu` and their typical `chain`."""
        return _look_up(self._table, menu, chain, p_alerted)


def _beliefs(initial: Floats, first_alerted: int) -> Floats:
    """State × belief in Alerted. Within the calm states, and within the others, the shares are the `initial` ones."""
    is_alerted = np.arange(initial.size) >= first_alerted
    calm, alerted = ((initial + 1e-12) * part for part in (~is_alerted, is_alerted))
    return np.asarray(np.outer(calm / calm.sum(), 1 - _BELIEFS) + np.outer(alerted / alerted.sum(), _BELIEFS))


@kernel
def _look_up(table: Floats, menu: Codes, chain: Integers, p_alerted: Floats) -> Floats:
    last = table.shape[-1] - 1
    harm = np.empty(menu.size)
    for i in range(harm.size):
        harm[i] = table[menu[i], chain[i], min(max(int(p_alerted[i] * last + 0.5), 0), last)]
    return harm
