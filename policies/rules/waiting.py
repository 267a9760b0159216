"""The optimal rule for an endless horizon, when targeted offers reveal the state.

The solver finds a best plan by moving every offer's vector d back along the chain, until no further wait can gain.
A rule is asked in every period, and needs to know only whether the best plan sends now. So it moves the one belief
forward, and stops as soon as that is clear. Only a near tie is left to the solver.
"""

import numpy as np

from policies.rules.base import Rule
from policies.solvers import waiting
from sim.arrays import Codes, Floats, Integers, inlined, kernel

_NEAR_TIE = 1e-9  # as a share of the largest advantage: far above any rounding
_MOST_PERIODS_AHEAD = 64  # a belief that goes round in a cycle never settles, and the solver can tell
_WAIT, _SEND, _UNCLEAR = range(3)


class WaitingRule(Rule):
    """Sends an offer where the best plan is to send it now. For any number of states and offers."""

    def __init__(self, solution: waiting.WaitingSolution) -> None:
        self._offers = solution.offers
        self._discount = solution.discount
        # The consumer is the first axis here, since each is looked ahead for on their own, and for a different time.
        self._generics = np.moveaxis(solution.generic, -1, 0).copy()
        self._advantages = np.moveaxis(solution.advantage, -1, 0).copy()
        self._spreads = np.ptp(solution.advantage, axis=1).max(axis=0)
        self._near_ties = _NEAR_TIE * np.abs(solution.advantage).max(axis=(0, 1))
        # The last belief that led to an offer, and that offer. It tends to recur, and confirming it is the slow part.
        self._confirmed_beliefs = np.full(self._generics.shape[:2], np.nan)
        self._confirmed_offers = np.zeros(len(self._generics), np.uint8)

    def choose(self, belief: Floats) -> Codes:
        one_per_state = (0,) * len(belief)
        return _choose(
            one_per_state,
            self._generics,
            self._advantages,
            self._spreads,
            self._near_ties,
            self._offers,
            self._discount,
            belief,
            self._confirmed_beliefs,
            self._confirmed_offers,
        )


@kernel
def _choose(
    one_per_state: tuple[int, ...],
    generics: Floats,
    advantages: Floats,
    spreads: Floats,
    near_ties: Floats,
    offers: Integers,
    discount: float,
    beliefs: Floats,
    confirmed_beliefs: Floats,
    confirmed_offers: Codes,
) -> Codes:
    states = len(one_per_state)
    out = np.zeros(len(generics), np.uint8)
    belief = np.empty(states)
    moved = np.empty(states)
    for i in range(out.size):
        is_confirmed = True
        for k in range(states):
            belief[k] = beliefs[k, i]
            is_confirmed &= belief[k] == confirmed_beliefs[i, k]
        if is_confirmed:
            out[i] = confirmed_offers[i]
            continue
        best, now = _best_offer(states, advantages, i, belief)
        if offers[best] == 0:  # where the first offer reveals the state too, sending it is the same as waiting
            continue
        verdict = _look_ahead(states, generics, advantages, i, spreads[i], near_ties[i], discount, now, belief, moved)
        if verdict == _UNCLEAR:
            verdict = _settle(generics[i], advantages[i], discount, now, beliefs[:, i].copy())
        if verdict == _SEND:
            out[i] = offers[best]
            confirmed_offers[i] = offers[best]
            for k in range(states):
                confirmed_beliefs[i, k] = beliefs[k, i]
    return out


@inlined
def _best_offer(states: int, advantages: Floats, i: int, belief: Floats) -> tuple[int, float]:
    """The place in d of the best offer to send at `belief`, and its advantage. A tie goes to the more personal."""
    best = 0
    least = np.inf
    for j in range(advantages.shape[1]):
        advantage = 0.0
        for k in range(states):
            advantage += belief[k] * advantages[i, j, k]
        if advantage <= least:
            best = j
            least = advantage
    return best, least


@inlined
def _look_ahead(
    states: int,
    generics: Floats,
    advantages: Floats,
    i: int,
    spread: float,
    near_tie: float,
    discount: float,
    now: float,
    belief: Floats,
    moved: Floats,
) -> int:
    """Whether the advantage `now` beats that of every wait. Uses up `belief`.

    `spread` is the most by which one offer's advantage differs between two states.
    """
    if now > near_tie:  # never sending is better
        return _WAIT
    weight = 1.0
    for _ in range(_MOST_PERIODS_AHEAD):
        distance = _move(states, generics, i, belief, moved)
        weight *= discount
        later = weight * _best_offer(states, advantages, i, belief)[1]
        if later < now - near_tie:
            return _WAIT
        if later <= now + near_tie:
            return _UNCLEAR
        # A chain never moves a belief further than it did the period before, which limits what a period's wait can
        # gain. Once discounting takes more than that, no longer wait can catch up.
        most_gained = weight * spread * distance / 2
        least_lost = (1 - discount) * -(now + near_tie)
        if most_gained < least_lost:
            return _SEND
    return _UNCLEAR


@inlined
def _move(states: int, generics: Floats, i: int, belief: Floats, moved: Floats) -> float:
    """Move `belief` one period along the first offer's chain. Returns the sum of the changes' sizes."""
    for to in range(states):
        chance = 0.0
        for k in range(states):
            chance += belief[k] * generics[i, k, to]
        moved[to] = chance
    distance = 0.0
    for k in range(states):
        distance += abs(moved[k] - belief[k])
        belief[k] = moved[k]
    return distance


@kernel
def _settle(generic: Floats, advantage: Floats, discount: float, now: float, belief: Floats) -> int:
    """Send if neither one period's wait nor the solver's best plan is better than `now`.

    Rounding decides some exact ties, so another order of these sums would change results.
    """
    for j in range(len(advantage)):
        later = 0.0
        for k in range(belief.size):
            for to in range(belief.size):
                later += belief[k] * generic[k, to] * advantage[j, to]
        if discount * later < now:
            return _WAIT
    gain = np.empty(1)
    wait = np.empty(1, np.int64)
    choice = np.empty(1, np.int64)
    scratch = np.empty(belief.size)
    waiting.best_plans(generic, advantage.copy(), belief.reshape(1, -1), discount, gain, wait, choice, scratch)
    return _SEND if wait[0] == 0 else _WAIT
