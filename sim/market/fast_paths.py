"""Which short cuts a run may take. They are all decided here, from its policies, mechanisms and metrics.

Only the fused kernel depends on the period too: the driver offers it any stretch in which no hook is due,
and a block undoes its work if it has gone over a cap.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sim.errors import shown
from sim.market.setting import Setting
from sim.mechanisms.leaving import Leaving
from sim.metrics.base import Metric
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy
from sim.retailer.promises import declares
from sim.source import is_ours

log = logging.getLogger("couponsim")


@dataclass(frozen=True)
class FastPaths:
    setting: Setting
    policies: Sequence[Policy]
    metrics: Sequence[Metric] = ()

    @cached_property
    def not_local(self) -> list[str]:
        """In words: whatever may look at several consumers at once, other than a cap."""
        policies = [one for one in self.policies if not declares(one, "blockwise")]
        mechanisms = [one for one in self.setting.acting_mechanisms if not declares(one, "local")]
        metrics = [one for one in self.metrics if not one.local]
        named = [f"the policy “{one.label}”" for one in policies]
        return named + [f"the {one.ROLE} “{one.name_in_results}”" for one in (*mechanisms, *metrics)]

    def of_own_code(self) -> "FastPaths":
        """Of what the user wrote alone."""
        mechanisms = [one for one in self.setting.mechanisms if not one.is_built_in]
        policies = [one for one in self.policies if not is_ours(type(one))]
        return FastPaths(replace(self.setting, mechanisms=mechanisms), policies, self.metrics)

    @property
    def may_sample(self) -> bool:
        """Whether some consumers can stand for all. A cap is a share, so it acts alike on any number of them."""
        return not self.not_local

    @property
    def may_run_ahead(self) -> bool:
        """Whether many periods may be run between two of the clock's events. Neither local code nor a cap reads it."""
        return not self.not_local

    @property
    def may_split(self) -> bool:
        """Whether consumers may be simulated apart: in blocks, and in pieces."""
        return self.may_sample and not self.setting.has_caps

    @property
    def is_coupled(self) -> bool:
        """Whether consumers' results may move together, so that only replications are independent samples."""
        return not self.may_split or self.has_common_shocks

    @property
    def has_common_shocks(self) -> bool:
        has_random_scares = any(event.every is not None for event in self.setting.events)
        return has_random_scares or any(policy.coupled for policy in self.policies)

    @property
    def may_use_network(self) -> bool:
        return self.setting.population.network is not None and not self.may_sample

    @property
    def is_all_built_in(self) -> bool:
        """Only then are threads used, since a user's own code may not expect them."""
        extensions = (*self.setting.mechanisms, *self.metrics)
        return all(is_ours(type(one)) for one in self.policies) and all(one.is_built_in for one in extensions)

    @property
    def unknown_to_solvers(self) -> list[str]:
        """In words: all that no bound allows for. Bounds know caps, and say that they leave scares aside."""
        setting = self.setting
        unknown = [one for one in setting.acting_mechanisms if type(one) is not Leaving]
        found = [f"the mechanism “{one.name_in_results}”" for one in unknown]
        if setting.population.menu.binding_send_limits:
            found.append("an offer's “at_most”")
        if setting.population.has_arrivals:
            found.append("a segment's “arrives”")
        if setting.changes:
            found.append("changes in mid-run")
        return found

    @property
    def unknown_to_advice(self) -> list[str]:
        """In words: all that the rules of `solve` leave out, other than caps and scares."""
        menu = self.setting.population.menu
        found = self.unknown_to_solvers
        if menu.attrition is not None:
            found.append("the mechanism “leaving”")
        if menu.learns_late:
            found.append("an offer's “delay”")
        return found

    @property
    def unknown_to_exact_costs(self) -> list[str]:
        """In words: all that would make an exact cost untrue."""
        setting = self.setting
        strikes = any(event.alert > 0 and (event.at or 0) < setting.horizon.periods for event in setting.events)
        found = self.unknown_to_solvers
        if setting.population.menu.caps:
            found.append("a cap")
        if strikes:
            found.append("privacy scares")
        return found

    @property
    def has_exact_costs(self) -> bool:
        return not self.unknown_to_exact_costs


def warn_of_copies(policy: Policy, model: RetailerModel) -> None:
    """A policy knows one table of costs, so even one that must see everyone is copied for each table."""
    if not declares(policy, "blockwise") and not is_ours(type(policy)) and len(model.blocks(model.population.size)) > 1:
        log.warning(
            "Segments have costs of their own, so each gets its own copy of the policy %s. Anything that the policy "
            "counts across consumers, such as a budget, is counted for each segment. A mechanism's `restrict` sees "
            "everyone. If each consumer's offers depend on that consumer alone, say so with blockwise = True.",
            shown(policy.label),
        )
