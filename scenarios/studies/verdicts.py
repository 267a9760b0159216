"""A run's answer: which policy is best, by how much, and how sure that is."""

import math
from typing import Any

from scenarios.studies import fields, limit_verdicts, sweep_verdicts, uncertain_verdicts, wins
from scenarios.studies.eligibility import with_standing
from scenarios.studies.grids import places
from scenarios.studies.results import RunTables, fit_of
from scenarios.wording import amount, percent, quoted, span


def answer(results: RunTables) -> str:
    if not is_backed(results):
        return (
            "The log behind this scenario does not show that any targeting pays. The figures here describe the fitted "
            "model, and are no forecast. To find out, send random offers for a while, with trial.explore."
        )
    if results.uncertainty is not None and uncertain_verdicts.are_among_the_eligible(results):
        return " ".join(uncertain_verdicts.sentences(results))
    return " ".join(sweep_verdicts.sentences(results)) if results.swept else own_answer(results)


def own_answer(results: RunTables) -> str:
    """For the scenario's own values."""
    field = fields.Field.of(results.summary)
    sentences = [
        *field.warnings,
        _the_best(results, field),
        _its_lead(results),
        *limit_verdicts.cost_of_the_limit(results),
        *limit_verdicts.cheaper_over_the_limit(results),
        *limit_verdicts.prices(results),
        *fields.yardsticks(results.summary),
    ]
    return " ".join(filter(None, sentences))


def is_backed(results: RunTables) -> bool:
    """Whether savings may be stated. They may, unless the scenario was fitted to a log that does not back them."""
    return (fit := fit_of(results)) is None or fit.backs_a_saving


def _the_best(results: RunTables, field: fields.Field) -> str:
    summary = with_standing(results.summary).set_index("policy")
    digits = places(results.summary)
    best: Any = summary.loc[results.leads.policy.iloc[0]]
    baseline = results.run["scenario"]["baseline"]
    cost = f"{amount(best.cost, digits)} per consumer"
    if len(summary) == 1:
        how_sure = _interval(best.cost_low, best.cost_high, digits)
        return f"“{best.name}” costs {cost}{how_sure}. Add a policy to compare it with."
    opening = f"“{best.name}” is the best policy{field.conditions}"
    if best.saving > 0:
        usual = abs(best.cost + best.saving)
        share = f", or {percent(best.saving / usual)}," if usual > best.saving / 10 else ""
        how_sure = _interval(best.saving_low, best.saving_high, digits)
        return f"{opening}: it saves {amount(best.saving, digits)} per consumer{share} against “{baseline}”{how_sure}."
    if summary.is_eligible[baseline]:
        return f"No policy{field.conditions} beats the baseline “{baseline}”, at {cost}."
    extra = f"{amount(-best.saving, digits)} more per consumer than" if best.saving else "the same as"
    how_sure = _interval(-best.saving_high, -best.saving_low, digits)
    return f"{opening}: it costs {extra} {fields.baseline_left_out(results.summary, baseline)}{how_sure}."


def _its_lead(results: RunTables) -> str:
    lead: Any = results.leads.iloc[0]
    baseline = results.run["scenario"]["baseline"]
    if math.isnan(lead.lead_low):
        is_unsure = results.summary.cost_low.isna().any() and len(results.summary) > 1
        return "One replication cannot say how sure that is." if is_unsure else ""
    if lead.policy == lead.runner_up:  # no other is eligible
        return ""
    if lead.lead == 0:
        tied = list(wins.cheapest(results).policy)
        tied.remove(baseline if baseline in tied else lead.policy)  # which the sentence before has named
        return f"{quoted(tied)} {'costs' if len(tied) == 1 else 'cost'} exactly the same."
    if lead.lead_low <= 0:
        return f"Its lead over “{lead.runner_up}” is within the noise."
    if lead.runner_up == baseline:
        return ""
    return f"Its lead of {amount(lead.lead, places(results.summary))} over “{lead.runner_up}” is beyond the noise."


def _interval(low: float, high: float, digits: int) -> str:
    return "" if math.isnan(low) else f" (95% interval {span(low, high, digits)})"
