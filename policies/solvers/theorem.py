"""Theorem 1: the threshold of a two-state consumer in closed form, equations (30) to (37).

Costs are measured from C_L, so that never targeting is worth 0 and nothing cancels as β nears 1.
"""

import numpy as np

from sim.arrays import Floats, inlined, kernel


def covers(mean_cost: Floats) -> bool:
    """Whether costs, offer × state, are the theorem's: one C_L, and C_HN ≤ C_L ≤ C_HA with C_HN < C_HA."""
    if mean_cost.shape != (2, 2):
        return False
    (generic, generic_alerted), (normal, alerted) = mean_cost
    return bool(generic == generic_alerted and normal <= generic <= alerted and normal < alerted)


@kernel
def thresholds(become: Floats, stay: Floats, gain: float, loss: float, discount: float) -> Floats:
    """τ for chains with λ_AA ≥ λ_NA. `gain` is C_L − C_HN and `loss` is C_HA − C_L."""
    out, kappa = np.empty(become.size), gain / (gain + loss)
    for i in range(become.size):
        a, s = become[i], stay[i]
        if a >= kappa:  # (31): targeting stops after one offer, so only this period counts
            out[i] = kappa
            continue
        # Targeting until the first bad response: its cost, and the weight left for what follows. (37)
        normal_spell = 1 / (1 - (1 - a) * discount)
        spell_cost, spell_weight = (a * loss - (1 - a) * gain) * normal_spell, a * discount * normal_spell
        after_bad = _cost_after_bad_response(a, s, gain, loss, discount, spell_cost, spell_weight)
        if_normal = discount * (spell_cost + spell_weight * after_bad) - gain
        delta = loss + discount * after_bad - if_normal
        # (30): targeting now must beat both never targeting and targeting one period later.
        beats_never = -if_normal / delta
        beats_later = (discount * a * delta - (1 - discount) * if_normal) / ((1 - (s - a) * discount) * delta)
        out[i] = min(beats_never, beats_later, 1.0)
    return out


@inlined
def _cost_after_bad_response(
    a: float, s: float, gain: float, loss: float, discount: float, spell_cost: float, spell_weight: float
) -> float:
    """V(λ_AA), the least G(n) of (33) and (34), where never trying again is worth 0."""
    if_normal = discount * spell_cost - gain
    lowest_belief = a / (a + (1 - s)) if s < 1 else 1.0
    if (1 - lowest_belief) * if_normal + lowest_belief * loss >= 0:
        return 0.0
    best, belief, weight = 0.0, s, 1.0
    while weight > 1e-18:
        cost = weight * ((1 - belief) * if_normal + belief * loss)
        if cost < 0:
            value = cost / (1 - weight * discount * ((1 - belief) * spell_weight + belief))
            if value >= best:  # G has a single dip
                break
            best = value
        belief, weight = a + (s - a) * belief, weight * discount
    return best
