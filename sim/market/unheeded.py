"""Warnings for a user's policy that was written for a plainer world, and would miss something in silence."""

import dis
import inspect
import logging
from types import FunctionType

from sim.errors import shown
from sim.market.setting import Setting
from sim.mechanisms.budget import Budget
from sim.retailer.policy import Policy
from sim.retailer.promises import is_kept
from sim.source import is_ours, names_in

log = logging.getLogger("couponsim")


def warn_of_what_goes_unheeded(policy: Policy, setting: Setting) -> None:
    own_classes = [kind for kind in reversed(type(policy).__mro__) if not is_ours(kind)]
    methods = {name: one for kind in own_classes for name, one in vars(kind).items() if inspect.isfunction(one)}
    mentioned = {name for method in methods.values() for name in names_in(method.__code__)}
    label = shown(policy.label)
    is_deaf = "observe" in methods and "late" not in mentioned and not _passes_feedback_on(policy, methods["observe"])
    if setting.population.menu.longest_delay and is_deaf:
        log.warning("The policy %s never reads `feedback.late`, so it sees no response that has a `delay`.", label)
    has_budget = any(isinstance(one, Budget) for one in setting.acting_mechanisms)
    if has_budget and methods and is_kept(Policy, policy, "p_alerted", "expected_gains"):
        log.warning(
            "The policy %s has neither p_alerted() nor expected_gains(offers), so the budget ranks its consumers by "
            "their first beliefs alone. The built-in policies' are ranked by all their responses.",
            label,
        )
    if any(change.told for change in setting.changes) and "start" in methods and "plan_anew" not in methods:
        log.warning(
            "The policy %s has no plan_anew(known), so what it works out in start() stays as it is when a change is "
            "announced.",
            label,
        )


def _passes_feedback_on(policy: Policy, observe: FunctionType) -> bool:
    """To a tracker, or to a base class that does something with it."""
    calls = sum(step.argval == "observe" for step in dis.get_instructions(observe))
    first_of_ours = next(kind for kind in type(policy).__mro__ if is_ours(kind))
    is_one_in_vain = "super" in observe.__code__.co_names and first_of_ours is Policy
    return calls > is_one_in_vain
