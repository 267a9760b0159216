"""What a manager should do, given a fit and its forecast: go ahead, run a trial first, or not target."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.forecast import Forecast
from couponsim.retail.trials.trial_size import SMALLEST_WORTH_FINDING, TrialSize
from scenarios.inputs.schema import DO_NOT_TARGET, GO_AHEAD, TRIAL_FIRST
from scenarios.saving import Saving

REACTION, NO_REACTION, CANNOT_TELL = "found", "none", "cannot tell"
_LARGE_GAIN = 0.05
_MODERATE = 2  # a place among an outcome's trial reactions; a log that would miss that one rules out little


@dataclass(frozen=True, eq=False)
class Advice:
    fitted: Fitted
    forecast: Forecast

    @property
    def reaction(self) -> str:
        """Whether some customers mind targeted offers."""
        calibration = self.fitted.calibration
        verdict = calibration.verdict
        if verdict.is_supported:
            return REACTION
        moderate = self.fitted.structure.outcome.trial_reactions[_MODERATE]
        would_have_shown = (verdict.smallest_detectable or np.inf) <= moderate and calibration.has_contrast
        is_suspected = verdict.checks["beyond_carry_over"] and verdict.checks["harmful"]
        return NO_REACTION if would_have_shown and not is_suspected else CANNOT_TELL

    @property
    def can_say(self) -> bool:
        """Whether the log tells the offers' effect from that of who got them."""
        calibration = self.fitted.calibration
        always = self.forecast.always
        outweighs_confounding = self._clearly_pays or (always.saving or always.gain).high < 0
        return calibration.can_state_saving and (not calibration.allowance or outweighs_confounding)

    @property
    def _clearly_pays(self) -> bool:
        policy = self.forecast.policy
        return (policy.saving or policy.gain).low > 0

    @property
    def trusts_targeting(self) -> bool:
        """If not, the scenario's first policy is `lazy`, which cannot lose against never targeting."""
        calibration = self.fitted.calibration
        gains = self.forecast.policy.gains
        # Signs that only tell who minds leave it open whether targeting pays with anyone.
        is_likely = calibration.signs.tells_worth or gains.mean() > gains.std()
        return self.can_say and (self._clearly_pays or (calibration.verdict.is_supported and bool(is_likely)))

    @property
    def saving(self) -> Saving | None:
        """Of the scenario's first policy."""
        if not self.can_say:
            return None
        return self.forecast.policy.saving if self.trusts_targeting else Saving(0, 0, 0)

    @property
    def decision(self) -> str:
        if not self.can_say:
            return TRIAL_FIRST
        if self._clearly_pays:
            return GO_AHEAD
        can_be_shown = self.trial_size is not None and self.trial_size.smallest is not None
        is_promising = self.forecast.policy.gain.mean > 0 and (self.trusts_targeting or can_be_shown)
        return TRIAL_FIRST if is_promising or self.needs_more_data else DO_NOT_TARGET

    @property
    def needs_more_data(self) -> bool:
        """Whether the log leaves room for a large gain or, if it cannot tell who minds, for any worth finding."""
        least = SMALLEST_WORTH_FINDING if self.reaction == CANNOT_TELL else _LARGE_GAIN
        prospects = self.forecast.policy, self.forecast.always
        return any(one.saving.high > least if one.saving else one.gain.high > 0 for one in prospects)

    @cached_property
    def trial_size(self) -> TrialSize | None:
        """The log's first half stands for the time before a trial, and its second for the trial."""
        fitted = self.fitted
        prepared = fitted.prepared
        panel = prepared.panel
        earned = panel.value if prepared.costs is None else fitted.structure.outcome.costliness(panel)
        prices = np.array([fitted.prices.get(name, 0) for name in prepared.offers])
        earned = fitted.margin * earned * (1 if prepared.kind == "spend" else -1) - prices[panel.offer]
        earlier, later = np.split(earned, [panel.periods // 2], axis=1)
        expected = self.forecast.policy.saving if self.can_say else None
        return TrialSize.of(earlier, later, prepared.customers, expected and expected.share)
