"""The Whittle index: the charge on the capped offer at which sending it is just no longer worth while."""

import numpy as np

from sim.arrays import Flags, Floats, Integers, inlined, kernel


class ClosedForm:
    """Indices in Theorem 1's model, with gain = C_L − C_HN and loss = C_HA − C_L.

    At its own index a belief p is the threshold. That fixes the policy, whose costs are linear in the charge.
    Beliefs above `thresholds` are not applying for the offer, and get 0.

    Most applicants stay at one belief, whether they are served or wait for a place. So it keeps each consumer's
    latest index, and works out only those that have changed.
    """

    def __init__(
        self, become: Floats, stay: Floats, gain: float, loss: float, discount: float, thresholds: Floats
    ) -> None:
        self._model = (become, stay, float(gain), float(loss), float(discount))
        self._thresholds = thresholds
        self._beliefs = np.full(stay.size, np.inf)  # infinite for whoever is not applying
        self._indices = np.zeros(stay.size)
        self._falls = np.column_stack([stay, np.ones(stay.size)])  # see `_fall_to`

    def at(self, belief: Floats) -> Floats:
        """From each consumer's belief in Alerted."""
        rows = np.flatnonzero(_have_changed(belief, self._thresholds, self._beliefs))
        _revise(rows, belief, self._thresholds, *self._model, self._beliefs, self._indices, self._falls)
        return self._indices.copy()


@inlined
def _if_applying(belief: float, threshold: float) -> float:
    return belief if belief <= threshold else np.inf


@kernel
def _have_changed(belief: Floats, thresholds: Floats, latest: Floats) -> Flags:
    out = np.empty(belief.size, np.bool_)
    for i in range(belief.size):
        out[i] = _if_applying(belief[i], thresholds[i]) != latest[i]
    return out


@kernel
def _revise(
    rows: Integers,
    belief: Floats,
    thresholds: Floats,
    become: Floats,
    stay: Floats,
    gain: float,
    loss: float,
    discount: float,
    latest: Floats,
    indices: Floats,
    falls: Floats,
) -> None:
    for row in rows:
        i = np.uint64(row)
        p = _if_applying(belief[i], thresholds[i])
        a = become[i]
        s = stay[i]
        if p > latest[i]:  # the fall has gone past it
            falls[i, 0] = s
            falls[i, 1] = 1.0
        latest[i] = p
        if p == np.inf:
            indices[i] = 0.0
        elif not a < p < s:  # outside the chain's range, what happens next does not depend on this offer
            indices[i] = gain - p * (gain + loss)
        else:
            again = s
            weight = 0.0
            if a + (s - a) * p < p - 1e-12:  # otherwise waiting never brings the belief down to p
                again, weight = _fall_to(p, falls[i, 0], falls[i, 1], a, s, discount)
                falls[i, 0] = again
                falls[i, 1] = weight
            indices[i] = _within_range(p, again, weight, a, s, gain, loss, discount)


@inlined
def _fall_to(p: float, belief: float, weight: float, a: float, s: float, discount: float) -> tuple[float, float]:
    """After a bad response the belief falls from s. This gives the first at or below p, and the discount by then.

    It goes on from a `belief` and `weight` on the way, so that one who waits a period longer costs one step more.
    """
    while belief > p and weight > 0:
        belief = a + (s - a) * belief
        weight = weight * discount if weight > 1e-17 else 0.0
    return belief, weight


@inlined
def _within_range(
    p: float, again: float, weight: float, a: float, s: float, gain: float, loss: float, discount: float
) -> float:
    """The index at a belief p between a = λ_NA and s = λ_AA. `again` is the q below, and `weight` is βⁿ.

    Under the threshold p, each belief is worth S − λU over never targeting at a charge λ, where S is the discounted
    saving and U the discounted number of targeted offers. With q the first belief at or below p after a bad
    response, n the wait for it, and 1 / (1 − β(1 − a)) the discounted length of a `spell` of good responses:

        S(s) = βⁿ (gain − q (gain + loss) + β ((1 − q) S(a) + q S(s))),
        S(a) = spell (gain − a (gain + loss) + β a S(s)),

    and the same for U with 1 in place of each saving. The index is the λ at which sending at p is worth what
    sending at T(p) one period later is: the ratio of the differences in S and in U.
    """
    spread = gain + loss
    spell = 1 / (1 - discount * (1 - a))
    following = a + (s - a) * p
    # What follows a bad and a good response is worth (savings) − charge × (uses).
    returns = discount * a * spell
    loop = weight / (1 - weight * discount * ((1 - again) * returns + again))
    bad_savings = loop * (gain - again * spread + (1 - again) * discount * spell * (gain - a * spread))
    bad_uses = loop * (1 + (1 - again) * discount * spell)
    good_savings = spell * (gain - a * spread) + returns * bad_savings
    good_uses = spell + returns * bad_uses
    # Indifference at p: sending now, against sending next period if the belief will have fallen, or else never.
    delay = discount if weight > 0 else 0.0
    normal = 1 - p - delay * (1 - following)
    alerted = p - delay * following
    savings = normal * (gain + discount * good_savings) + alerted * (discount * bad_savings - loss)
    return savings / (normal * (1 + discount * good_uses) + alerted * (1 + discount * bad_uses))


@kernel
def between_rungs(belief: Floats, thresholds: Floats, charges: Floats) -> Floats:
    """The charge at which the threshold falls to each belief. `thresholds` is consumer × charge, -1 for never."""
    out = np.zeros(belief.size)
    for i in range(belief.size):
        rung = 0
        while rung < charges.size and belief[i] <= thresholds[i, rung]:
            rung += 1
        if rung == charges.size:
            out[i] = charges[-1]
        elif rung:
            above, below = thresholds[i, rung - 1], max(thresholds[i, rung], 0)
            share = (above - belief[i]) / (above - below) if above > below else 0.0
            out[i] = charges[rung - 1] + share * (charges[rung] - charges[rung - 1])
    return out
