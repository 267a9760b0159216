"""What a fit found, as a scenario and as fit.json."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from couponsim.retail.findings import decision_wording, fit_wording, losses
from couponsim.retail.findings.advice import Advice
from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.forecast import Forecast, Prospect, cooldown_odds, forecast
from couponsim.retail.findings.futures import OUTLOOK
from couponsim.retail.findings.parameters import parameter_table
from couponsim.retail.fitting import verdict as tests
from couponsim.retail.fitting.structure import SPELLS
from scenarios.inputs.document import FORMAT, Document
from scenarios.inputs.schema import NOT_ESTABLISHED, UNKNOWN_SAVING

_POINTS = 200  # of the beliefs at which a fitted scenario's `learning` is solved


@dataclass(frozen=True, eq=False)
class Findings:
    name: str
    fitted: Fitted
    discount: float

    @property
    def verdict(self) -> str:
        return "supported" if self.fitted.calibration.verdict.is_supported else NOT_ESTABLISHED

    @property
    def found(self) -> dict[str, bool]:
        structure = self.fitted.calibration.found.structure
        return {
            "kinds": len(structure.kinds) > 1,
            "spells": SPELLS in structure.kinds,
            "carry_over": structure.carry_over,
            "activity": structure.has_activity,
        }

    @cached_property
    def _model(self) -> Document:
        leaving = losses.leaving(self.fitted)
        return self.fitted.keys() | ({"mechanisms": [leaving]} if leaving else {})

    def _policy(self, use: str, **options: Any) -> Any:
        """Nobody can see a customer's kind, so no policy is told it."""
        options |= {"knows": "segment"} if self.found["kinds"] or use == "learning" else {}
        return {"use": use, **options} if options else use

    @property
    def best_policy(self) -> str:
        """With more to keep track of than the alert state, `optimal` would spend its time on bounds."""
        return "learning" if self.found["kinds"] or "first_alerted" in self._model else "optimal"

    @property
    def _best(self) -> Any:
        return self._policy("learning", points=_POINTS) if self.best_policy == "learning" else self.best_policy

    @cached_property
    def forecast(self) -> Forecast:
        """For the `best_policy`."""
        return forecast(self.fitted, {"discount": self.discount, "policies": [self._best], **self._model})

    @cached_property
    def advice(self) -> Advice:
        return Advice(self.fitted, self.forecast)

    @property
    def paragraphs(self) -> list[str]:
        """Of the answer. The first has the decision."""
        return [*decision_wording.decision(self.advice, self.best_policy), fit_wording.reaction_found(self.advice)]

    @property
    def answer(self) -> str:
        return " ".join(self.paragraphs)

    @cached_property
    def warnings(self) -> list[str]:
        return self.fitted.prepared.notes.warnings + fit_wording.warnings(self.advice)

    @property
    def notices(self) -> list[str]:
        return fit_wording.notices(self.advice)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return parameter_table(self.fitted)

    def scenario(self) -> Document:
        prepared, advice = self.fitted.prepared, self.advice
        rivals = [self._policy("greedy"), self._policy("always")]
        if self.forecast.wait:  # with no pause, it would be `always` under another name
            rivals.insert(0, self._policy("cooldown", wait=self.forecast.wait, odds=cooldown_odds(self.fitted)))
        policies = [self._best, *rivals]
        policies.insert(len(policies) * advice.trusts_targeting, self._policy("lazy"))
        about = {
            "verdict": self.verdict,
            "decision": advice.decision,
            "findings": [name for name, is_found in self.found.items() if is_found],
            "saving": (advice.saving and advice.saving.as_keys()) if advice.can_say else UNKNOWN_SAVING,
            "margin": self.fitted.margin if self.fitted.margin != 1 else None,
            "prices": dict(self.fitted.prices) or None,
            "outcome": prepared.kind,
            "values": None
            if prepared.costs is None
            else dict(zip(prepared.responses, prepared.costs.tolist(), strict=True)),
            "warnings": fit_wording.warnings(advice) + self.notices,
        }
        return {
            "name": f"Fitted to {self.name}"[:200],
            "discount": self.discount,
            "policies": policies,
            **({} if advice.trusts_targeting else {"baseline": "lazy"}),
            "fit": {key: value for key, value in about.items() if value is not None} | prepared.options.as_keys(),
            **self._model,
        }

    def _outlook(self) -> dict[str, Any]:
        def of(prospect: Prospect) -> dict[str, Any]:
            unsubscribes = prospect.unsubscribes_soon._asdict() if self.fitted.counts_unsubscribes else None
            return {"gain": prospect.gain_soon._asdict(), "unsubscribes": unsubscribes}

        forecast = self.forecast
        prospects = {"best": forecast.policy, "always": forecast.always, "never": forecast.never}
        return {"periods": OUTLOOK} | {name: of(prospect) for name, prospect in prospects.items()}

    def _targeted_share(self) -> float | None:
        """Of the log's customers in a period of the outlook. None unless a trial's share can be held against it."""
        if not self.advice.trusts_targeting or self.fitted.prepared.panel.first_targeted > 1:
            return None
        return float(self.forecast.policy.own.targeted_soon.mean()) / OUTLOOK

    def record(self) -> dict[str, Any]:
        """fit.json."""
        prepared, calibration, lead = self.fitted.prepared, self.fitted.calibration, self.forecast.lead
        judged, memory = calibration.verdict, calibration.verdict.memory
        advice = self.advice
        return {
            "format": FORMAT,
            "decision": advice.decision,
            "minding": advice.reaction,
            "verdict": self.verdict,
            "findings": self.found,
            "saving": advice.saving and advice.saving.as_keys(),
            "targeted_share": self._targeted_share(),
            "outlook": self._outlook() if advice.can_say else None,
            "answer": self.answer,
            "warnings": self.warnings,
            "note": fit_wording.CAUSE,
            "converged": calibration.model.has_converged,
            "outcome": prepared.kind,
            "signs": calibration.signs.kind,
            "delay": calibration.delays.tolist(),
            "rows": prepared.rows,
            "reading": {"notices": [text for _, text in prepared.notes.notices], "warnings": prepared.notes.warnings},
            "customers": prepared.customers,
            "customers_fitted": prepared.panel.customers,
            "customers_tested": calibration.customers_tested,
            "periods": prepared.panel.periods,
            "checks": judged.checks,
            "gains": {
                "over_alike": judged.over_alike._asdict(),
                "over_memoryless": memory.plain._asdict(),
                "over_carry_over": memory.beyond_carry_over._asdict(),
                "over_placebos": memory.over_placebos and memory.over_placebos._asdict(),
                "placebos": [{"kind": kind, **gain._asdict()} for kind, gain in memory.placebos.items()],
            },
            "reaction": judged.reaction,
            "smallest_detectable_effect": judged.smallest_detectable,
            "planted_chain": {"become_alerted": tests.TRIAL_BECOME, "stay_alerted": tests.TRIAL_STAY},
            "targeting_follows_outcomes": bool(calibration.dependence_on_past),
            "parameters": self.parameters.to_dict("records"),
            "lead_over_cooldown": lead._asdict() | {"survives": lead.survives},
            "trial_needed": advice.trial_size and advice.trial_size.record(),
            "scenario": self.scenario(),
        }
