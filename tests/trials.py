"""Invented trials whose logs have both amounts and responses."""

import pandas as pd

import couponsim
from couponsim import ReadOptions
from tests.models import SIGNALLED, small

MIXED_TRIAL = small(offers=SIGNALLED, trial={"holdout": 0.5})


def mixed_trial_log():
    """The hold-out's offer costs 3. The others' has the response "1" and no cost."""
    log = pd.DataFrame({"customer": range(100), "period": 0, "offer": "generic", "cost": 3, "response": None})
    groups = couponsim.recommend(MIXED_TRIAL, log).set_index("customer").group
    is_treated = log.customer.astype(str).map(groups) != "holdout"
    log = log.assign(cost=log.cost.where(~is_treated))
    log.loc[is_treated, ["offer", "response"]] = "targeted", "1"
    return log


CLICKS = {"cost": [-4, -1], "signal": [[0.2, 0.8], [0.8, 0.2]], "responses": ["sent", "click"]}
CLICK_TRIAL = MIXED_TRIAL | {
    "offers": {"generic": CLICKS, "targeted": CLICKS},
    "fit": {
        "verdict": "supported",
        "outcome": "response",
        "values": {"sent": 0, "click": -5},
        "saving": {"share": 1, "low": 0.9, "high": 1.1},
    },
}


def naming(*columns):
    return {"reading": ReadOptions(headings={column: column for column in columns})}


def click_trial_log():
    """Both groups click and buy for 10 in period 0. In period 1 nobody buys, and only those who are targeted click."""
    first = mixed_trial_log().drop(columns="cost").assign(response="click", spend=10.0)
    response = first.offer.map({"generic": "sent", "targeted": "click"})
    return pd.concat([first, first.assign(period=1, spend=float("nan"), response=response)])
