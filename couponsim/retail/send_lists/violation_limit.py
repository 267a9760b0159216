"""A policy's `violation_limit`, kept by the list in hand. Its price alone keeps only the mean over a run."""

import copy
import logging
from dataclasses import dataclass

import numpy as np

from couponsim.retail.send_lists import matching
from policies.catalogue.planner import Planner
from scenarios.inputs.schema import NOT_ESTABLISHED, ScenarioKeys
from scenarios.wording import counted, violation_rate
from sim.arrays import Codes, Flags, Floats
from sim.consumers.population import Population
from sim.market.setting import Setting
from sim.market.trials import within_violation_limit
from sim.retailer.model import KNOWS, RetailerModel
from sim.retailer.policy import Policy

notices = logging.getLogger("couponsim")

_ROUNDING = 1e-12  # as a share of the limit, so that a list which is exactly at it stays whole


@dataclass(frozen=True)
class ViolationLimit:
    share: float
    first_targeted: int
    blind_spot: str | None  # why the beliefs cannot tell who minds, if they cannot

    @classmethod
    def of(cls, policy: Policy, model: RetailerModel, keys: ScenarioKeys) -> "ViolationLimit | None":
        if not isinstance(policy, Planner) or policy.violation_limit is None:
            return None
        believed = model.priors[0].population
        blind_spot = None
        if keys.fit is not None and keys.fit.verdict == NOT_ESTABLISHED:
            blind_spot = f"The log behind this scenario cannot tell who minds, as its verdict is “{NOT_ESTABLISHED}”"
        elif _is_nobody_ever_alerted(believed) and not any(event.alert and event.announced for event in keys.events):
            blind_spot = "This scenario cannot tell who minds, as nobody in it is ever Alerted"
        return cls(policy.violation_limit, believed.menu.first_targeted, blind_spot)

    def priced(self, policy: Policy, setting: Setting, model: RetailerModel) -> Policy:
        """The price is found on the scenario's consumers, for a policy that knows as little of them as of the log's."""
        tried = copy.copy(policy)
        tried.knows = max(policy.knows, matching.usual_knowledge(model), key=KNOWS.index)
        tuned = within_violation_limit(tried, setting)
        assert isinstance(tuned, Planner)
        if self.blind_spot is None:
            notices.info(
                "A price of %.4g on each violation keeps their rate to %s, over a run of the scenario.",
                tuned.violation_price,
                violation_rate(self.share),
            )
        return tuned

    def trimmed(self, offers: Codes, p_alerted: Floats, gains: Floats, is_random: Flags, lots: Floats) -> Codes:
        """The `offers`, with the first in place of the targeted ones that bring the least for their risk.

        A random offer must not depend on the customer's history, so those go last, and by `lots`. So do ties.
        """
        # Trimming an offer of no risk would not help.
        (rows,) = np.nonzero((offers >= self.first_targeted) & ((p_alerted > 0) | is_random))
        merit = np.divide(gains[rows], p_alerted[rows], out=np.full(rows.size, np.inf), where=~is_random[rows])
        best_first = rows[np.lexsort((lots[rows], -merit, ~is_random[rows]))]
        allowed = self.share * offers.size * (1 + _ROUNDING)
        refused = best_first[p_alerted[best_first].cumsum(dtype=np.longdouble) > allowed]
        kept = offers.copy()
        kept[refused] = 0
        self._report(kept >= self.first_targeted, p_alerted, refused.size)
        return kept

    def _report(self, is_targeted: Flags, p_alerted: Floats, trimmed: int) -> None:
        if trimmed:
            wanted = counted(trimmed + is_targeted.sum(), "targeted offer")
            notices.info("The violation_limit trims %s of %s from this list.", f"{trimmed:,}", wanted)
        if self.blind_spot is None:
            rate = violation_rate(p_alerted[is_targeted].sum() / is_targeted.size)
            notices.info("This list's own expected rate of violations is %s.", rate)
        elif is_targeted.any():
            notices.warning(
                "%s. So nothing is promised: this list's rate of violations may be far above the limit of %s. Fit a "
                "log that shows who minds, or use a `cap` or `at_most` in the limit's place.",
                self.blind_spot,
                violation_rate(self.share),
            )
        else:
            notices.info("%s. This list keeps the limit only because it targets nobody.", self.blind_spot)


def _is_nobody_ever_alerted(population: Population) -> bool:
    chains, initial, _ = population.mean_chains(population.segments)
    calm = population.menu.first_alerted
    return not (initial[calm:].any() or chains[:, :calm, calm:].any())
