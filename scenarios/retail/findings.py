"""What a fit found, as tables and in plain words."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scenarios.inputs.document import FORMAT, Document
from scenarios.inputs.schema import NOT_ESTABLISHED
from scenarios.retail.fitted import Lead, margin_of, model_keys, state_names
from scenarios.retail.panels import Prepared
from scenarios.wording import listed, percent
from sim.arrays import Floats
from sim.calibration import verdict as tests
from sim.calibration.calibrate import Calibration
from sim.calibration.em import Parameters

CAUSE = "Only randomised offers can show cause, and no log can show that privacy is the reason."
_FAILURES = {
    "specific": "a state that moves all offers' outcomes alike explains held-out customers as well",
    "placebos": "the real offers do no better than false ones",
    "lasting": "no reaction lasts from one period to the next",
    "harmful": "targeted offers suffer hardly more than others, if at all",
}


@dataclass(frozen=True, eq=False)
class Findings:
    name: str
    prepared: Prepared
    fitted: Calibration
    discount: float
    lead: Lead
    leads: Floats

    @property
    def verdict(self) -> str:
        return "supported" if self.fitted.verdict.is_supported else NOT_ESTABLISHED

    def reaction(self, size: float) -> str:
        words = {
            "spend": f"a cut of {percent(size, 0)} in spend",
            "cost": f"a rise in cost of {size:.2g} standard deviations",
            "response": f"a change in {percent(size, 0)} of responses",
        }
        return words[self.prepared.kind]

    @property
    def answer(self) -> str:
        judged = self.fitted.verdict
        if judged.is_supported:
            return (
                "Supported: customers in this log go through lasting spells in which targeted offers in particular "
                "do badly. That holds on customers the fit had not seen, and not for false offers."
            )
        failed = [_FAILURES[name] for name, passed in judged.checks.items() if not passed]
        if judged.smallest_detectable is None:
            strongest = self.fitted.model.structure.outcome.trial_reactions[-1]
            power = f"This log could not have shown even {self.reaction(strongest)}, so it rules out nothing."
        else:
            smallest = self.reaction(judged.smallest_detectable)
            power = f"The smallest reaction it could have shown is about {smallest} while Alerted."
        return f"Not established: this log does not show a lasting reaction to targeted offers, as {failed[0]}. {power}"

    @cached_property
    def warnings(self) -> list[str]:
        return self.prepared.notes.warnings + self._lasting_warnings

    @cached_property
    def _lasting_warnings(self) -> list[str]:
        """Those that hold for the fitted model, whatever log it is later used with."""
        prepared, dependence, found = self.prepared, self.fitted.dependence_on_past, []
        if dependence:
            better = "spent more" if prepared.kind == "spend" else "responded better"
            who = f"who had {better} were {'more' if dependence < 0 else 'less'} often targeted"
            found.append(
                f"Targeting follows earlier {prepared.kind}: customers {who} (rank correlation {abs(dependence):.2f}). "
                "What looks like an effect of the offers may be an effect of who got them, and the parameters "
                "may be biased. Only randomised offers can show cause."
            )
        if prepared.costs_are_guessed and prepared.costs is not None:
            guessed = listed(
                [f"“{name}” {cost:g}" for name, cost in zip(prepared.responses, prepared.costs, strict=True)]
            )
            found.append(f"The responses' costs are guessed from their names: {guessed}. Give real ones with --value.")
        if refunds := prepared.refunds:
            found.append(f"Refunds exceed spend in {refunds:,} customer-periods. Those count as periods with no spend.")
        return found

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each: parameter, segment, offer, estimate, and the 95% interval low to high."""
        rows = self._rows(self.fitted.model.parameters)
        table = pd.DataFrame(rows, columns=["parameter", "segment", "offer", "estimate"])
        margin = margin_of(np.array([[row[-1] for row in self._rows(draw)] for draw in self.fitted.draws]))
        table = table.assign(low=table.estimate - margin, high=table.estimate + margin)
        is_chance = table.segment != ""
        table.loc[is_chance, ["low", "high"]] = table.loc[is_chance, ["low", "high"]].clip(0, 1)
        return table

    def _rows(self, parameters: Parameters) -> list[tuple[str, str, str, float]]:
        structure, prepared = self.fitted.model.structure, self.prepared
        states, rows = state_names(structure.states), []
        moves = {(0, 1): "become_alerted", (1, 1): "stay_alerted"}
        if len(states) > 2:
            moves = {(a, b): f"{states[a]} to {states[b]}" for a, b in np.ndindex(len(states), len(states))}
        for segment, initial, chains in zip(prepared.segments, parameters.initial, parameters.chains, strict=True):
            for offer, chain in zip(prepared.offers if structure.chain_by_offer else [""], chains, strict=False):
                rows += [(name, segment, offer, float(chain[move])) for move, name in moves.items()]
            rows.append(("initial_alerted", segment, "", float(1 - initial[0])))
        sign, word = (-1, "spend") if prepared.kind == "spend" else (1, "cost")
        for offer, means in zip(prepared.offers, structure.outcome.mean_cost(parameters.outcomes), strict=True):
            rows += [
                (f"{word} if {state}", "", offer, sign * float(mean)) for state, mean in zip(states, means, strict=True)
            ]
        return rows

    def scenario(self) -> Document:
        policies = ["optimal", {"use": "cooldown", "wait": self.lead.wait}, "greedy", "always", "lazy"]
        about = {"verdict": self.verdict, "outcome": self.prepared.kind, "warnings": self._lasting_warnings}
        model = model_keys(self.prepared, self.fitted, self.fitted.model.parameters)
        return {
            "name": f"Fitted to {self.name}"[:200],
            "discount": self.discount,
            "policies": policies,
            "fit": about | self.prepared.options.as_keys(),
            **model,
        }

    def record(self) -> dict[str, Any]:
        """fit.json."""
        judged, panel = self.fitted.verdict, self.prepared.panel
        return {
            "format": FORMAT,
            "verdict": self.verdict,
            "answer": self.answer,
            "warnings": self.warnings,
            "note": CAUSE,
            "outcome": self.prepared.kind,
            "rows": self.prepared.rows,
            "reading": {
                "notices": [text for _, text in self.prepared.notes.notices],
                "warnings": self.prepared.notes.warnings,
            },
            "customers": self.prepared.customers,
            "customers_fitted": panel.customers,
            "customers_tested": self.fitted.customers_tested,
            "periods": panel.periods,
            "checks": judged.checks,
            "gains": {
                "over_alike": judged.over_alike._asdict(),
                "over_memoryless": judged.over_memoryless._asdict(),
                "over_placebos": judged.over_placebos and judged.over_placebos._asdict(),
                "placebos": [{"kind": kind, **gain._asdict()} for kind, gain in judged.placebos],
            },
            "reaction": judged.reaction,
            "smallest_detectable_effect": judged.smallest_detectable,
            "planted_chain": {"become_alerted": tests.TRIAL_BECOME, "stay_alerted": tests.TRIAL_STAY},
            "targeting_follows_outcomes": bool(self.fitted.dependence_on_past),
            "parameters": self.parameters.to_dict("records"),
            "lead_over_cooldown": self.lead._asdict() | {"survives": self.lead.survives},
            "scenario": self.scenario(),
        }
