"""What a fit found, in plain words."""

import numpy as np

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.forecast import Forecast
from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS
from scenarios.wording import amount, decimals, listed, percent
from sim.arrays import Floats

CAUSE = "Only randomised offers can show cause, and no log can show that privacy is the reason."
_FAILURES = {
    "lasting": "a poor outcome of a targeted offer foretells the next one no better than other outcomes do",
    "beyond_carry_over": "what looks like one is explained by earlier offers carrying over",
    "placebos": "the real offers do no better than false ones",
    "specific": "a state that moves all offers' outcomes alike explains held-out customers as well",
    "harmful": "targeted offers suffer hardly more than others, if at all",
}
_LEAVING = 0.95  # the chance of staying inactive from which that is as good as having left


def reaction(fitted: Fitted, size: float) -> str:
    words = {
        "spend": f"a cut of {percent(size, 0)} in spend",
        "cost": f"a rise in cost of {size:.2g} standard deviations",
        "response": f"a change in {percent(size, 0)} of responses",
    }
    return words[fitted.prepared.kind]


def verdict(fitted: Fitted) -> str:
    judged = fitted.calibration.verdict
    if judged.is_supported:
        return " ".join([f"Supported: {_who_minds(fitted)}.", *_other_parts(fitted)])
    failed = next(_FAILURES[name] for name, passed in judged.checks.items() if not passed)
    if judged.smallest_detectable is None:
        strongest = fitted.structure.outcome.trial_reactions[-1]
        power = f"This log could not have shown even {reaction(fitted, strongest)}, so it rules out nothing."
    else:
        smallest = reaction(fitted, judged.smallest_detectable)
        power = f"The smallest reaction it could have shown is about {smallest} while Alerted."
    opening = f"Not established: this log does not show a lasting reaction to targeted offers, as {failed}."
    return " ".join([opening, power, *_other_parts(fitted)])


def _who_minds(fitted: Fitted) -> str:
    structure = fitted.structure
    caused = ", and the offers they get change how those come and go" * structure.chain_by_offer
    if structure.kinds == (SPELLS,):
        return (
            f"customers in this log go through lasting spells in which targeted offers in particular do badly{caused}"
        )
    shares = np.average(fitted.calibration.model.parameters.chances.shares, axis=0, weights=fitted.prepared.sizes)
    verbs = {NEVER: "never mind", ALWAYS: "always mind"}
    kinds = [
        f"{percent(share, 0)} {verbs.get(name) or name.replace('has', 'have') + ' of minding'}"
        for name, share in zip(fitted.kind_names, shares, strict=True)
    ]
    return f"customers in this log are of lasting kinds in how they take targeted offers. About {listed(kinds)}{caused}"


def _other_parts(fitted: Fitted) -> list[str]:
    parts = []
    if fitted.calibration.found.structure.carry_over:
        ends = fitted.costs_by_stock(fitted.calibration.model.parameters)[:, 0]
        effect = "worse, as with wear-out or stockpiling" if (ends[:, 1] - ends[:, 0]).sum() > 0 else "better"
        parts.append(f"Targeted offers carry over: they make later periods {effect}.")
    lulls = {"leave" if stay > _LEAVING else "have quiet spells" for stay in _stays_inactive(fitted)}
    return parts + [f"Customers {listed(sorted(lulls))}, whatever they are sent."] * bool(lulls)


def _stays_inactive(fitted: Fitted) -> Floats:
    """For each state of low activity."""
    return np.asarray(fitted.calibration.found.parameters.chances.activity_chain.mean(axis=0).diagonal()[1:])


def saving(fitted: Fitted, forecast: Forecast, policy: str, is_trusted: bool) -> str:
    lazy = "so the scenario's first policy is “lazy”, which targets nobody."
    if not fitted.calibration.can_state_saving:
        advice = "To find out, send random offers for a while, with trial.explore, and fit those periods."
        if fitted.calibration.has_contrast and not fitted.calibration.dependence_on_past:
            advice = "To find out, try a policy against a hold-out, with trial.holdout."
        return f"The log cannot say what targeting would save, {lazy} {advice}"
    gain = float(forecast.gains.mean())
    if not forecast.gains.any():
        return "Targeting pays for nobody."
    unit = (
        "cost" if fitted.prepared.kind != "spend" else "spend" if fitted.margin == 1 and not fitted.prices else "profit"
    )
    size = forecast.saving or f"{amount(gain, decimals([gain]))} per customer"
    if not is_trusted:
        return f"No policy clearly beats never targeting: the best would gain {size}, {lazy}"
    change = "lower" if unit == "cost" else "raise"
    first, is_alone = fitted.prepared.offers[0], fitted.prepared.panel.first_targeted == 1
    base = "never targeting" if is_alone else f"always sending “{first}”"
    return f"Against {base}, the policy “{policy}” should {change} these customers' {unit} by {size}."


def warnings(fitted: Fitted) -> list[str]:
    """Those that hold for the fitted model, whatever log it is later used with."""
    prepared, calibration, found = fitted.prepared, fitted.calibration, []
    if dependence := calibration.dependence_on_past:
        better = "spent more" if prepared.kind == "spend" else "responded better"
        who = f"who had {better} were {'more' if dependence < 0 else 'less'} often targeted"
        found.append(
            f"Targeting follows earlier {prepared.kind}: customers {who} (rank correlation {abs(dependence):.2f}). "
            "What looks like an effect of the offers may be an effect of who got them, and the parameters "
            "may be biased. Only randomised offers can show cause."
        )
    if not calibration.has_contrast:
        found.append(
            "Targeted offers went to the same customers throughout, or to everyone in the same periods. Their effect "
            "cannot be told from those customers' own, or those periods'."
        )
    if calibration.verdict.is_supported and calibration.is_model_in_doubt:
        found.append(
            "The reaction shows in the log itself, but the model does not clearly capture it: a state that moves all "
            "offers alike predicts as well or better. Do not rely on the parameters."
        )
    if not calibration.model.has_converged:
        found.append(
            "EM did not converge: the fit was still improving when it was stopped. The parameters and their intervals "
            "may be off. A longer log, or fewer --states, usually helps."
        )
    if prepared.costs_are_guessed and prepared.costs is not None:
        guessed = listed([f"“{name}” {cost:g}" for name, cost in zip(prepared.responses, prepared.costs, strict=True)])
        found.append(f"The responses' costs are guessed from their names: {guessed}. Give real ones with --value.")
    return found


def notices(fitted: Fitted) -> list[str]:
    """Those that are as true of a clean log, and that nobody can mend."""
    found = []
    if (_stays_inactive(fitted) > _LEAVING).any() and fitted.calibration.verdict.is_supported:
        found.append(
            "The model takes customers to leave whatever they are sent. If unwelcome offers drive some away, the "
            "saving is smaller than stated. A hold-out would show that."
        )
    if refunds := fitted.prepared.refunds:
        found.append(f"Refunds exceed spend in {refunds:,} customer-periods. Those count as periods with no spend.")
    return found
