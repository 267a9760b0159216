"""A fit's decision, with what to expect of it, in plain words."""

from couponsim.retail.findings.advice import Advice
from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.findings.forecast import Interval, Prospect
from couponsim.retail.findings.futures import OUTLOOK
from scenarios.inputs.schema import DO_NOT_TARGET, GO_AHEAD
from scenarios.wording import amount, counted, decimals, listed, percent, period_name, span

_EXPLORE = "Send offers at random for some months, with trial.explore = 1, and fit those periods."


def decision(advice: Advice, policy: str) -> list[str]:
    """In paragraphs. `policy` is the best one's name."""
    paragraphs = [" ".join([f"{advice.decision.capitalize()}.", *_reasons(advice, policy)])]
    if advice.can_say:
        paragraphs += terms(advice.fitted)
    if advice.can_say and advice.fitted.counts_unsubscribes:
        paragraphs.append(_unsubscribes(advice, policy))
    return paragraphs


def unit(fitted: Fitted) -> str:
    """What a saving is a share of."""
    if fitted.prepared.kind != "spend":
        return "cost" if fitted.prepared.kind == "cost" else "value"
    return "spend" if fitted.margin == 1 and not fitted.prices else "profit"


def terms(fitted: Fitted) -> list[str]:
    """What the `unit` is made of, unless that is just what the log has."""
    prepared = fitted.prepared
    prices = listed([f"{price:g} for each “{offer}” offer" for offer, price in fitted.prices.items()])
    less = f", less {prices}" * bool(prices)
    if unit(fitted) == "profit":
        return [f"Profit is {100 * fitted.margin:g}% of spend{less}."]
    if prepared.costs is not None:
        worths = [
            f"{-cost:g} for “{name}”" for name, cost in zip(prepared.responses, prepared.costs, strict=True) if cost
        ]
        return [f"The value of a response is {listed(worths) or 0}{less}."]
    return [f"The cost of sending is {prices}."] * bool(prices)


def outlook_length(fitted: Fitted) -> str:
    return counted(OUTLOOK, period_name(fitted.prepared.calendar.every))


def base(fitted: Fitted) -> str:
    is_alone = fitted.prepared.panel.first_targeted == 1
    return "never targeting" if is_alone else f"always sending “{fitted.prepared.offers[0]}”"


def _count(interval: Interval) -> str:
    return f"{amount(interval.mean, 0)} ({span(interval.low, interval.high, 0)})"


def _reasons(advice: Advice, policy: str) -> list[str]:
    fitted = advice.fitted
    forecast = advice.forecast
    if not advice.can_say:
        calibration = fitted.calibration
        is_random = calibration.has_contrast and not calibration.dependence_on_past
        remedy = f"Try “{policy}” against a hold-out, with trial.holdout." if is_random else _EXPLORE
        return ["This log cannot say what targeting would bring, so the scenario targets nobody for now.", remedy]

    verb = "should" if advice.decision == GO_AHEAD else "might"
    expected = f"Against {base(fitted)}, the policy “{policy}” {verb} {_change(fitted, forecast.policy)}."
    everyone = f"Against {base(fitted)}, targeting everyone would {_change(fitted, forecast.always)}."
    if advice.decision == GO_AHEAD:
        return [expected]
    if advice.decision == DO_NOT_TARGET:
        if forecast.policy.gain.mean <= 0:
            return [everyone, "No policy is expected to pay."]
        return [expected, "That may be nothing, and no trial with these customers is likely to settle it."]
    if advice.needs_more_data and not advice.trusts_targeting:
        return [expected if forecast.policy.gain.mean > 0 else everyone, "That leaves it open.", _EXPLORE]
    how = "" if advice.trusts_targeting else f" Give `recommend` --policy {policy}, as the scenario targets nobody."
    trial = "No one trial is likely to settle it, so hold out half of them with trial.holdout, and measure each year."
    if advice.trial_size and advice.trial_size.smallest:
        trial = advice.trial_size.advice
    return [expected, "That may be nothing.", trial + how]


def _change(fitted: Fitted, prospect: Prospect) -> str:
    """As in “raise these customers' spend by 4.0% (95% interval 2.0% to 6.0%)”, which goes the way of the mean."""
    mean, low, high = prospect.saving or prospect.gain
    verb = "raise" if (mean >= 0) != (fitted.prepared.kind == "cost") else "lower"
    mean, low, high = (mean, low, high) if mean >= 0 else (-mean, -high, -low)
    if prospect.saving:
        size = f"{percent(mean)} (95% interval {percent(low)} to {percent(high)})"
    else:
        places = decimals([mean])
        size = f"{amount(mean, places)} each (95% interval {span(low, high, places)})"
    if unit(fitted) == "value":
        return f"{verb} the value of these customers' responses by {size}"
    return f"{verb} these customers' {unit(fitted)} by {size}"


def _unsubscribes(advice: Advice, policy: str) -> str:
    forecast = advice.forecast
    name, prospect = f"“{policy}”", forecast.policy
    if prospect.gain.mean <= 0:
        name, prospect = "targeting everyone", forecast.always
    own, never = (_count(one.unsubscribes_soon) for one in (prospect, forecast.never))
    length = outlook_length(advice.fitted)
    return f"In {length} {name} would bring {own} unsubscribes, and {base(advice.fitted)} {never}."
