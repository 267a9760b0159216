"""measure.json."""

from typing import Any

from couponsim.retail.trials import measure_wording
from couponsim.retail.trials.comparison import Comparison
from couponsim.retail.trials.measurement import Contrast, Measurement
from couponsim.retail.trials.retailers_draw import RetailersDraw
from scenarios.inputs.document import FORMAT


def record_of(measured: Measurement, warnings: list[str]) -> dict[str, Any]:
    trial = measured.trial
    overall = measured.overall
    promise = measured.promise
    holdout = {
        "customers": int(trial.is_held_out.sum()),
        "mean": measured.sign * overall.comparison.holdout,
        "other_offers": trial.treated[0],
    }
    return {
        "format": FORMAT,
        "answer": measure_wording.answer(measured),
        **_against_holdout(measured, overall),
        "promised": promise and promise.saving.as_keys(),
        "held_out": trial.was_held_out,
        "warnings": warnings,
        "since": trial.log.calendar.label(trial.since),
        "periods": trial.periods,
        "newcomers_left_out": trial.newcomers,
        "bystanders_left_out": trial.bystanders,
        "earlier_periods": trial.untouched,
        "outcome": measured.unit,
        "margins": {offer.name: offer.margin for offer in measured.offers},
        "prices": {offer.name: offer.price for offer in measured.offers},
        "huge_totals": measured.huge_totals,
        "drawn_by": "retailer" if isinstance(trial, RetailersDraw) else "scenario",
        "balance": measured.balance and _compared(measured.balance.times(measured.sign)),
        "groups": {
            "holdout": holdout | {name: count.holdout for name, count in overall.counts.items()},
            "others": _group(measured, overall) | {"other_offers": trial.treated[1]},
        },
        "arms": {
            name: {"group": _group(measured, arm), **_against_holdout(measured, arm)}
            for name, arm in measured.arms.items()
        },
        "trial_needed": measured.size and measured.size.record(),
    }


def _group(measured: Measurement, contrast: Contrast) -> dict[str, float]:
    counts = {name: count.others for name, count in contrast.counts.items()}
    return {"customers": contrast.customers, "mean": measured.sign * contrast.comparison.others, **counts}


def _against_holdout(measured: Measurement, contrast: Contrast) -> dict[str, Any]:
    if not measured.is_fair:
        return {"saving": None, "per_customer": None}
    found = contrast.comparison
    return {
        "saving": found.saving and found.saving.as_keys(),
        "per_customer": _compared(found.times(measured.sign)),
        **{name: _compared(count.comparison) for name, count in contrast.counts.items()},
    }


def _compared(found: Comparison) -> dict[str, float]:
    return {name: getattr(found, name) for name in ("holdout", "others", "difference", "low", "high")}
