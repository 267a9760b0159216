"""An Adjustment as a scenario's `adjustment` table, and back."""

from collections.abc import Sequence

import numpy as np

from couponsim.retail.fitting.adjustment import Adjustment
from couponsim.retail.fitting.spending_levels import Prior
from scenarios.inputs.document import Document
from scenarios.inputs.schema import AdjustedOfferKeys, AdjustmentKeys
from scenarios.wording import rounded

_PRIORS = ("level", "period", "customer_zeros", "period_zeros")


def to_keys(adjustment: Adjustment, offers: Sequence[str]) -> Document:
    keys: Document = {
        name: {part: rounded(value) for part, value in getattr(adjustment, name)._asdict().items()} for name in _PRIORS
    }
    keys["limits"] = [rounded(limit) for limit in adjustment.limits]
    by_offer = [name for name in AdjustedOfferKeys.model_fields if name != "carry_over"]
    if np.abs(adjustment.carry_over).max() > 1e-9:
        keys |= {"decay": adjustment.decay, "usual_stock": rounded(adjustment.usual_stock)}
        by_offer.append("carry_over")
    for place, name in enumerate(("period_effects", "period_odds")):
        # An effect may round to 0, but a factor on the odds must stay above it.
        keys[name] = {label: round(float(pair[place]), 4) or 1e-4 * place for label, pair in adjustment.periods.items()}
    keys["offers"] = {
        offer: {name: rounded(getattr(adjustment, name)[number]) for name in by_offer}
        for number, offer in enumerate(offers)
    }
    return keys


def from_keys(keys: AdjustmentKeys, offers: Sequence[str]) -> Adjustment:
    """An offer that was added to the scenario later says nothing of a customer's level."""
    added = AdjustedOfferKeys(log_basket=0, trust=0, zero_share=min(max(keys.customer_zeros.centre, 0), 1))
    log_basket, trust, zero_share, carry_over = np.array(
        [list(dict(keys.offers.get(offer, added)).values()) for offer in offers], dtype=float
    ).T.copy()
    level, period, customer_zeros, period_zeros = (Prior(**dict(getattr(keys, name))) for name in _PRIORS)
    return Adjustment(
        log_basket=log_basket,
        trust=trust,
        zero_share=zero_share,
        carry_over=carry_over,
        decay=keys.decay,
        usual_stock=keys.usual_stock,
        limits=(min(keys.limits), max(keys.limits)),
        level=level,
        period=period,
        customer_zeros=customer_zeros,
        period_zeros=period_zeros,
        periods={label: (effect, keys.period_odds.get(label, 1)) for label, effect in keys.period_effects.items()},
    )
