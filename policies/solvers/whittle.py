"""The Whittle index: the charge on the capped offer at which sending it is just no longer worth while."""

import numpy as np

from sim.arrays import Floats, inlined, kernel


@kernel
def closed_form(
    belief: Floats,
    become: Floats,
    stay: Floats,
    gain: float,
    loss: float,
    discount: float,
    threshold: Floats,
    latest: Floats,
) -> Floats:
    """For Theorem 1's model. Beliefs above `threshold` are not applying for the offer, and get 0.

    At its own index a belief p is the threshold. That fixes the policy, whose costs are linear in the charge.
    `latest` keeps each consumer's last belief and index, since those who wait for a place stay at one belief.
    """
    out = np.empty(belief.size)
    for i in range(belief.size):
        # Outside the chain's range, what happens next does not depend on this offer.
        out[i] = gain - belief[i] * (gain + loss) if belief[i] <= threshold[i] else 0.0
    for i in range(belief.size):
        p = belief[i]
        if (p <= threshold[i]) & (become[i] < p) & (p < stay[i]):
            if p != latest[0, i]:
                latest[0, i], latest[1, i] = p, _within_range(p, become[i], stay[i], gain, loss, discount)
            out[i] = latest[1, i]
    return out


@inlined
def _within_range(p: float, a: float, s: float, gain: float, loss: float, discount: float) -> float:
    """The index at a belief p between a = λ_NA and s = λ_AA, with gain = C_L − C_HN and loss = C_HA − C_L.

    Under the threshold p, each belief is worth S − λU over never targeting at a charge λ, where S is the discounted
    saving and U the discounted number of targeted offers. With q the first belief at or below p after a bad
    response, n the wait for it, and 1 / (1 − β(1 − a)) the discounted length of a `spell` of good responses:

        S(s) = βⁿ (gain − q (gain + loss) + β ((1 − q) S(a) + q S(s))),
        S(a) = spell (gain − a (gain + loss) + β a S(s)),

    and the same for U with 1 in place of each saving. The index is the λ at which sending at p is worth what
    sending at T(p) one period later is: the ratio of the differences in S and in U.
    """
    spread, spell, following = gain + loss, 1 / (1 - discount * (1 - a)), a + (s - a) * p
    # After a bad response the belief falls until it reaches p, if it ever does.
    again, weight = s, 1.0 if following < p - 1e-12 else 0.0
    while again > p and weight > 0:
        again, weight = a + (s - a) * again, weight * discount if weight > 1e-17 else 0.0
    # What follows a bad and a good response is worth (savings) − charge × (uses).
    returns = discount * a * spell
    loop = weight / (1 - weight * discount * ((1 - again) * returns + again))
    bad_savings = loop * (gain - again * spread + (1 - again) * discount * spell * (gain - a * spread))
    bad_uses = loop * (1 + (1 - again) * discount * spell)
    good_savings, good_uses = spell * (gain - a * spread) + returns * bad_savings, spell + returns * bad_uses
    # Indifference at p: sending now, against sending next period if the belief will have fallen, or else never.
    delay = discount if weight > 0 else 0.0
    normal, alerted = 1 - p - delay * (1 - following), p - delay * following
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
