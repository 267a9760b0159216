"""What a fit found, in plain words."""

import numpy as np

from couponsim.retail.findings.advice import NO_REACTION, REACTION, Advice
from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.losses import Losses
from couponsim.retail.fitting.confounding import STRONG
from couponsim.retail.fitting.signs import REPLIES
from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS, STAYS_AWAY
from scenarios.wording import counted, listed, percent
from sim.arrays import Floats

CAUSE = "Only randomised offers can show cause, and no log can show that privacy is the reason."
_CANNOT_TELL = "The fit cannot tell whether anyone minds being targeted"
_FAILURES = {
    "lasting": "a poor outcome of a targeted offer foretells the next one no better than other outcomes do",
    "beyond_carry_over": "what looks like a reaction is explained by earlier offers carrying over",
    "placebos": "the real offers do no better than false ones",
    "specific": "a state that moves all offers' outcomes alike explains held-out customers as well",
    "harmful": "targeted offers suffer hardly more than others, if at all",
}


def reaction(fitted: Fitted, size: float) -> str:
    words = {
        "spend": f"a cut of {percent(size, 0)} in spend",
        "cost": f"a rise in cost of {size:.2g} standard deviations",
        "response": f"a change in {percent(size, 0)} of responses",
        REPLIES: f"a loss of {percent(size, 0)} of opens or clicks",
    }
    return words[fitted.calibration.signs.kind]


def reaction_found(advice: Advice) -> str:
    fitted = advice.fitted
    if advice.reaction == REACTION:
        return " ".join(
            [f"Some mind being targeted: {_who_minds(fitted)}.", *doubt_of_shares(fitted), *_other_parts(fitted)]
        )
    smallest = fitted.calibration.verdict.smallest_detectable
    if smallest is None:
        power = f"could not have shown even {reaction(fitted, fitted.structure.outcome.trial_reactions[-1])}"
    else:
        power = f"would have shown {reaction(fitted, smallest)} among those who mind"
    if advice.reaction == NO_REACTION:
        opening = f"No reaction: nobody is seen to mind being targeted, and this log {power}."
    elif fitted.calibration.verdict.checks["beyond_carry_over"]:
        opening = f"{_CANNOT_TELL}: there are signs of it, but {failure(fitted)}."
    else:
        opening = f"{_CANNOT_TELL}: this log {power}{', but no less' * bool(smallest)}."
    return " ".join([opening, *_other_parts(fitted)])


def failure(fitted: Fitted) -> str:
    """Why the verdict is not “supported”."""
    return next(_FAILURES[name] for name, passed in fitted.calibration.verdict.checks.items() if not passed)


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


def doubt_of_shares(fitted: Fitted) -> list[str]:
    """To go wherever the shares of kinds are given."""
    kinds = fitted.structure.kinds
    if len(kinds) < 2:
        return []
    sentences = [
        "The shares of kinds hold only if the model has the right form, and can be off by more than their intervals."
    ]
    if NEVER in kinds and SPELLS in kinds:
        sentences.append("Least sure is who has spells, as some who never mind can pass for that kind.")
    if fitted.calibration.valuation is not None:
        sentences.append(
            "The gain does not rest on the shares alone: an offer's worth is read from the spend after it."
        )
    return sentences


def _other_parts(fitted: Fitted) -> list[str]:
    parts = []
    if fitted.calibration.found.structure.carry_over:
        ends = fitted.costs_by_stock(fitted.calibration.model.parameters)[:, 0]
        effect = "worse, as with wear-out or stockpiling" if (ends[:, 1] - ends[:, 0]).sum() > 0 else "better"
        parts.append(f"Targeted offers carry over: they make later periods {effect}.")
    if delay := fitted.calibration.signs.delay:
        parts.append(f"Spend answers an offer about {counted(delay, 'period')} late.")
    if fitted.structure.drives_away:
        chance = Losses.of(fitted, fitted.calibration.model.parameters).driven_away
        return [*parts, f"Of those who are targeted while they mind, {percent(chance)} {_leave(fitted)} each time."]
    lulls = {"leave" if stay > STAYS_AWAY else "have quiet spells" for stay in _stays_inactive(fitted)}
    if fitted.calibration.signs.kind == REPLIES:  # a state of opening less may be no more than keenness
        return parts
    return parts + [f"Some customers {listed(sorted(lulls))}, which the log does not link to offers."] * bool(lulls)


def _leave(fitted: Fitted) -> str:
    return "fall silent for good" if fitted.calibration.signs.kind == REPLIES else "leave"


def _stays_inactive(fitted: Fitted) -> Floats:
    """For each state of low activity."""
    return np.asarray(fitted.calibration.found.parameters.chances.activity_chain.mean(axis=0).diagonal()[1:])


def _confounding(fitted: Fitted) -> str:
    dependence = fitted.calibration.dependence_on_past
    kind = fitted.calibration.signs.kind
    what, better = {"spend": ("spend", "spent more"), REPLIES: ("replies or spend", "opened or spent more")}.get(
        kind, (kind, "responded better")
    )
    who = f"who had {better} were {'more' if dependence < 0 else 'less'} often targeted"
    return f"Targeting follows earlier {what}: customers {who} (rank correlation {abs(dependence):.2f})."


def _is_confounding_allowed_for(advice: Advice) -> bool:
    calibration = advice.fitted.calibration
    return advice.can_say and (calibration.valuation is not None or abs(calibration.dependence_on_past) < STRONG)


def warnings(advice: Advice) -> list[str]:
    """Those that hold for the fitted model, whatever log it is later used with."""
    fitted = advice.fitted
    prepared, calibration, found = fitted.prepared, fitted.calibration, []
    if calibration.dependence_on_past and calibration.signs.is_random:
        found.append(f"--random is not heeded, as no lottery gives offers like these. {_confounding(fitted)}")
    elif calibration.dependence_on_past and not _is_confounding_allowed_for(advice):
        found.append(
            f"{_confounding(fitted)} What looks like an effect of the offers may be an effect of who got them, and the "
            "parameters may be biased. Only randomised offers can show cause."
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


def notices(advice: Advice) -> list[str]:
    """Those that are as true of a clean log, and that nobody can mend."""
    fitted = advice.fitted
    calibration, found = fitted.calibration, []
    if calibration.dependence_on_past and _is_confounding_allowed_for(advice):
        allowed = (
            "The intervals are widened by all that this could explain"
            if calibration.allowance
            else "The model allows for that"
        )
        found.append(f"{_confounding(fitted)} {allowed}.")
    is_unexplained = (_stays_inactive(fitted) > STAYS_AWAY).any() and not fitted.structure.drives_away
    if is_unexplained and calibration.verdict.is_supported:
        found.append(
            f"The log does not show that unwelcome offers make more customers {_leave(fitted)}. If they do, the gain "
            "is smaller than stated. A hold-out would show that."
        )
    mail = fitted.prepared.mail
    if calibration.signs.kind == REPLIES and mail and mail.has_unsubscribed.any() and not fitted.prices_unsubscribes:
        why = "the log has too little of what people spend after them. Give all orders with --purchases"
        if not fitted.counts_unsubscribes:
            why = "a period often has several offers, and they cannot be put down to one. Give --every a shorter period"
        found.append(f"The stated gain leaves out what unsubscribes cost, as {why}.")
    if (refunds := fitted.prepared.refunds) and calibration.signs.kind == "spend":
        found.append(f"Refunds exceed spend in {refunds:,} customer-periods. Those count as periods with no spend.")
    return found
