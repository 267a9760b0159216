"""Word of mouth: a consumer who feels watched tells their friends."""

from typing import ClassVar

import numpy as np

from sim import luck
from sim.arrays import Codes, Floats, Integers, Keys, inlined, kernel
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_probability
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism

ALERTS = "alerts-from-friends"

_BATCH = 512  # tellers, whose stories then fit in the cache


class WordOfMouth(Mechanism):
    """Each violation Alerts each of the consumer's friends with some chance, from the next period on.

    A friend who is merely Alerted tells nobody. The population needs a network.

    Args:
        chance: That one violation Alerts one friend.
        state: The state that it throws them into. By default it is the first that counts as Alerted.
        name: What it is called in results and in dotted keys.

    Example:
        >>> town = Population(population.segments, population.menu.offers, network=Network())
        >>> market = Market(town, Always(), 0.9, mechanisms=[WordOfMouth(0.1)])
        >>> float(market.run().alerted_share.iloc[-1]) > 0.5
        True
    """

    counted_in_results: ClassVar[dict[str, str]] = {
        ALERTS: "How often a friend's violation Alerted a consumer who would otherwise not have been."
    }

    def __init__(self, chance: float, state: str | None = None, *, name: str = "") -> None:
        super().__init__(name=name)
        self.chance = check_probability(chance, "chance")
        self.state = state

    def check_fits(self, population: Population) -> None:
        key = f"mechanisms.{self.name_in_results}"
        if population.network is None:
            raise InputError('it needs to know who is friends. Add a [network], such as kind = "small-world".', key)
        if self.state is not None:
            check_choice(self.state, population.states[1:], "state after the first", f"{key}.state")

    def target(self, population: Population) -> int:
        return population.menu.first_alerted if self.state is None else population.states.index(self.state)

    def move(self, people: People) -> None:
        population = people.population
        menu = population.menu
        offer, state, active, next_state = (
            np.concatenate([getattr(block, name) for block in people.blocks])
            for name in ("offer", "state", "active", "next_state")
        )
        tellers = np.flatnonzero((offer >= menu.first_targeted) & (state >= menu.first_alerted))
        friends = people.friends
        key = people.source_of_luck().key
        convinced = _convinced(tellers, friends.indptr, friends.indices, people.keys, key, people.period, self.chance)
        after = population.scared_into(self.target(population))
        _alert(convinced[active[convinced]], after, menu.first_alerted, next_state, people.counts[ALERTS])
        for block, span in people.spans():
            block.next_state[:] = next_state[span]


@kernel
def _convinced(
    tellers: Integers, starts: Integers, friends: Integers, keys: Keys, key: int, period: int, chance: float
) -> Integers:
    """The friends whom a story convinces. Luck is keyed by who tells, who listens and the period."""
    now = luck.period_key(key, period)
    below = luck.as_bits(chance)
    firsts = starts[tellers]
    counts = starts[tellers + 1] - firsts
    convinced = np.empty(counts.sum(), np.uint32)
    found = 0
    # Friends lie all over memory. Only in a loop with no branch does the processor fetch many of them at once.
    for batch in range(0, tellers.size, _BATCH):
        own = slice(batch, batch + _BATCH)
        edges, teller_keys = _stories(firsts[own], counts[own], keys[tellers[own]])
        listeners = friends[edges]
        listener_keys = keys[listeners]
        for story in range(edges.size):
            convinced[found] = listeners[story]
            telling = luck.scramble(now + luck.spread(teller_keys[story]))
            found += int(luck.bits(telling, luck.spread(listener_keys[story])) < below)
    return convinced[:found]


@inlined
def _stories(firsts: Integers, counts: Integers, keys: Keys) -> tuple[Integers, Keys]:
    """For each friend of each teller: their edge's place in the matrix, and the teller's key."""
    edges = np.empty(counts.sum(), np.uint32)
    teller_keys = np.empty(edges.size, np.uint64)
    story = 0
    for teller in range(counts.size):
        for friend in range(counts[teller]):
            edges[story] = firsts[teller] + friend
            teller_keys[story] = keys[teller]
            story += 1
    return edges, teller_keys


@kernel
def _alert(rows: Integers, after: Integers, first_alerted: int, next_state: Codes, alerts: Floats) -> None:
    for row in rows:
        alerts[row] += next_state[row] < first_alerted <= after[next_state[row]]
        next_state[row] = after[next_state[row]]
