"""A yardstick is a policy that is told what no retailer can know."""

import numpy as np

from policies.catalogue.baselines import Always, Cooldown, Lazy
from sim.consumers.population import Population
from sim.consumers.segments import Segment
from sim.market.setting import Setting
from sim.retailer.policy import Policy

STATE = "state"
KIND = "kind"


def secret_told_to(policy: Policy, setting: Setting) -> str | None:
    """STATE or KIND for a yardstick, and None for a policy that a retailer could run."""
    if policy.is_told_state:
        return STATE
    if policy.knows != "individual" or not has_hidden_kinds(setting) or type(policy) is Lazy:
        return None
    if policy.assumes is not None:
        believed = (population.assuming(policy.assumes) for population in setting.populations)
        if all(_are_kinds_alike(segment, one) for one in believed for segment in one.segments):
            return None
    if type(policy) in (Always, Cooldown):  # they look at chains only to rank consumers
        return KIND if setting.retailer_model(policy).is_rationed else None
    return KIND


def has_hidden_kinds(setting: Setting) -> bool:
    return any(len(segment.kinds) > 1 for population in setting.populations for segment in population.segments)


def _are_kinds_alike(segment: Segment, population: Population) -> bool:
    """They are once an assumption has replaced all that tells them apart."""
    if len(segment.kinds) < 2:
        return True
    chains, initial, _ = population.mean_chains([segment])
    have_same_means = not np.ptp(chains, axis=-1).any() and not np.ptp(initial, axis=-1).any()
    return have_same_means and all(part.is_uniform for _, part in segment.parts)
