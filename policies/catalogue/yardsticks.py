"""A yardstick is a policy that is told what no retailer can know."""

from policies.catalogue.baselines import Always, Cooldown, Lazy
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
    if type(policy) in (Always, Cooldown):  # they look at chains only to rank consumers
        return KIND if setting.retailer_model(policy).is_rationed else None
    return KIND


def has_hidden_kinds(setting: Setting) -> bool:
    return any(len(segment.kinds) > 1 for population in setting.populations for segment in population.segments)
