"""What can be said of the threshold in the paper's basic model: Theorem 1 and Corollaries 1 and 2."""

from __future__ import annotations  # so that `help` shows ArrayLike, and not all that it stands for

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from policies.rules.revealing import revealing_rule
from policies.solvers import theorem
from sim.consumers.chains import Chain
from sim.consumers.offers import Offer
from sim.consumers.population import Population
from sim.consumers.segments import Segment
from sim.errors import InputError, check_list, check_number, check_probability, shown
from sim.horizon import check_discount


@dataclass(frozen=True)
class Corollaries:
    """`closed_form` is τ by (40) or (41), where λ_NA ≥ λ2. Below λ2, τ is at most `upper_bound`, (42).

    The paper takes λ2 < λ1 for granted, which is so only if λ_AA > κ. Otherwise (42) is no bound and τ = κ.
    """

    kappa: float
    lambda1: float
    lambda2: float
    closed_form: float | None
    upper_bound: float | None


def _three(costs: Sequence[float]) -> list[float]:
    if len(check_list(costs, "costs")) != 3:
        raise InputError(f"{shown(costs)} is not (C_L, C_HN, C_HA). Give three numbers.", "costs")
    return [check_number(cost, "costs") for cost in costs]


def kappa(costs: Sequence[float]) -> float:
    """κ of (38). Up to this belief, targeting is optimal for any chain that ignores the offer.

    Args:
        costs: (C_L, C_HN, C_HA): a generic offer, a targeted one when Normal, and a targeted one when Alerted.

    Example:
        >>> round(kappa((3, 1, 12)), 4)
        0.1818
    """
    generic, normal, alerted = _three(costs)
    if not theorem.covers(np.array([[generic, generic], [normal, alerted]])):
        raise InputError(f"{shown(costs)} is out of order. The paper needs C_HN ≤ C_L ≤ C_HA, not all equal.", "costs")
    return (generic - normal) / (alerted - normal)


def corollaries(become_alerted: float, stay_alerted: float, costs: Sequence[float], discount: float) -> Corollaries:
    """Corollaries 1 and 2, for a chain that ignores the offer.

    Args:
        become_alerted, stay_alerted: λ_NA and λ_AA, with the first at most the second.
        costs: (C_L, C_HN, C_HA): a generic offer, a targeted one when Normal, and a targeted one when Alerted.
        discount: β.

    Returns:
        `kappa`, `lambda1` and `lambda2`, and either τ in `closed_form` or an `upper_bound` on it.

    Example:
        >>> round(corollaries(0.3, 0.7, (3, 1, 12), 0.9).closed_form, 4)
        0.1818
    """
    lambda1 = kappa(costs)
    check_discount(discount)
    if check_probability(become_alerted, "become_alerted") > check_probability(stay_alerted, "stay_alerted"):
        raise InputError("the corollaries need stay_alerted ≥ become_alerted. Use optimal_threshold.")
    gain = costs[0] - costs[1]
    loss = costs[2] - costs[0]
    scale = gain + (1 - discount) * loss
    recovery = 1 - stay_alerted

    def single_spell(become: float) -> float:
        return (gain - discount * loss * become) / scale  # (41)

    # λ2 is where (41) meets the stationary belief. This form of the root survives β = 0 and C_HA = C_L.
    linear = (1 - discount) * loss + discount * loss * recovery
    divisor = linear + math.sqrt(linear**2 + 4 * discount * loss * gain * recovery)
    lambda2 = min(2 * gain * recovery / divisor, 1.0) if divisor else 1.0
    if become_alerted >= lambda1 or stay_alerted <= lambda1:
        return Corollaries(lambda1, lambda1, lambda2, lambda1, None)
    if become_alerted >= lambda2:
        return Corollaries(lambda1, lambda1, lambda2, single_spell(become_alerted), None)
    return Corollaries(lambda1, lambda1, lambda2, None, single_spell(lambda2))


def optimal_threshold(
    become_alerted: ArrayLike,
    stay_alerted: ArrayLike,
    costs: Sequence[float],
    discount: float,
    after_targeted: tuple[ArrayLike, ArrayLike] | None = None,
) -> Any:
    """τ: the belief in Alerted up to which targeting is optimal. It is NaN where no threshold describes the optimum.

    Args:
        become_alerted, stay_alerted: λ_NA and λ_AA, as numbers or arrays.
        costs: (C_L, C_HN, C_HA): a generic offer, a targeted one when Normal, and a targeted one when Alerted.
        discount: β.
        after_targeted: The same two chances after a targeted offer, if they differ.

    Example:
        >>> optimal_threshold(0.1, [0.5, 0.7, 0.9], (3, 1, 12), 0.9).round(4)
        array([0.2348, 0.3006, 0.4103])
    """
    generic, normal, alerted = _three(costs)
    check_discount(discount)
    given = np.broadcast_arrays(become_alerted, stay_alerted, *(after_targeted or ()))
    columns = [column.astype(float).ravel() for column in given]
    after = {"targeted": Chain(*columns[2:])} if after_targeted else {}  # type: ignore[arg-type]
    segment = Segment("all", columns[0].size, Chain(columns[0], columns[1]), after)
    cohort = Population([segment], [Offer("generic", generic), Offer("targeted", [normal, alerted])]).draw()
    thresholds = np.reshape(np.asarray(revealing_rule(cohort, float(discount)).thresholds), given[0].shape)
    return thresholds if thresholds.ndim else float(thresholds)
