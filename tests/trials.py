"""Invented trials: awkward ones, one-off tests, and those whose logs have both amounts and responses."""

import numpy as np
import pandas as pd

import couponsim
from couponsim import ReadOptions
from couponsim.retail.send_lists.trial import holdout_lots
from tests.mailer import MONDAY
from tests.models import SIGNALLED, small
from tests.worlds import SPEND_SCENARIO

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


def ordinary_spend(rng, customers=2000, periods=16, buys=0.5):
    """Customer × period."""
    shape = customers, periods
    return rng.gamma(3, 1 / 3, (customers, 1)) * (rng.random(shape) < buys) * rng.gamma(4, 10, shape)


def lots(customers, seed=0):
    """Those of the customers of `log_of`. A lot below `trial.holdout` holds one out."""
    return holdout_lots(np.arange(customers).astype(str), seed)


def log_of(spend, is_held_out, since=8, lift=0):
    """`is_held_out` is by customer, or customer × period. From `since` on, the others are targeted and spend more."""
    who, period = np.indices(spend.shape)
    is_targeted = (period >= since) & ~is_held_out.reshape(len(spend), -1)
    columns = {"customer": who, "period": period, "spend": (spend * (1 + lift * is_targeted)).round(2)}
    offer = pd.Categorical.from_codes(is_targeted.ravel() * 1, ["generic", "targeted"])
    return pd.DataFrame({name: own.ravel() for name, own in columns.items()} | {"offer": offer})


def labelled(log, is_held_out):
    """With the column `arm`."""
    is_control = np.broadcast_to(is_held_out.reshape(len(is_held_out), -1), (len(is_held_out), log.period.max() + 1))
    return log.assign(arm=np.where(is_control.ravel(), "control", "treated"))


def one_off_test(rng, customers=64_000, shares=(1 / 3,) * 3, buys=(0.0057, 0.0088, 0.0125)):
    """A row for each customer, in a control and two arms. Baskets are alike in all three, and heavy-tailed."""
    arm = rng.choice(len(shares), customers, p=shares)
    spend = (rng.random(customers) < np.take(buys, arm)) * rng.lognormal(4.4, 0.8, customers).clip(30, 499)
    names = np.array(["No mail", "Autumn", "Winter"])
    return pd.DataFrame({"customer": np.arange(customers), "arm": names[arm], "spend": spend.round(2)})


def mailer_trial(past, weeks, folder, seed=0):
    """Everyone but a fifth of a shop of tests/mailer.py is targeted. Gives the arguments of `measure`, and the shop."""
    shop = past.fork()
    is_held_out = holdout_lots(shop.email, seed) < 0.2
    for _ in range(weeks):
        shop.week(~is_held_out)
    shop.write(folder)
    since = f"{MONDAY + pd.Timedelta(weeks=past.now, days=1):%Y-%m-%d}"
    how = {
        "purchases": folder / "orders.csv",
        "targeted": "*picked*",
        "reading": ReadOptions(headings={"customer": "Email"}),
    }
    return _by_lot(folder / "events.csv", seed, since=since, **how), shop


# Each of the AWKWARD trials gives the arguments of `measure`. The offers raise spend by the share `lift`.


def _by_lot(log, seed, holdout=0.2, since=8, **more):
    return {
        "scenario": SPEND_SCENARIO | {"seed": seed, "trial": {"holdout": holdout}},
        "log": log,
        "since": since,
        **more,
    }


def ordinary(seed, lift=0):
    return _by_lot(log_of(ordinary_spend(np.random.default_rng(seed)), lots(2000, seed) < 0.2, lift=lift), seed)


def _with_a_huge_order(seed, lift, period):
    """It falls in the hold-out for even seeds, and among the others for odd ones."""
    trial = ordinary(seed, lift)
    customer = np.argmax((lots(2000, seed) < 0.2) == (seed % 2 == 0))
    trial["log"].loc[16 * customer + period, "spend"] = 100_000
    return trial


def huge_order_before(seed, lift=0):
    return _with_a_huge_order(seed, lift, 3)


def huge_order_during(seed, lift=0):
    return _with_a_huge_order(seed, lift, 11)


def heavy_tails(seed, lift=0):
    rng = np.random.default_rng(seed)
    spend = (rng.random((2000, 16)) < 0.1) * rng.lognormal(3, 2, (2000, 16))
    return _by_lot(log_of(spend, lots(2000, seed) < 0.05, lift=lift), seed, holdout=0.05)


def few_buyers(seed, lift=0):
    """The hold-out makes about three purchases."""
    rng = np.random.default_rng(seed)
    spend = rng.lognormal(0, 1, (1000, 1)) * (rng.random((1000, 26)) < 0.005) * rng.gamma(2, 10, (1000, 26))
    return _by_lot(log_of(spend, lots(1000, seed) < 0.05, 13, lift), seed, holdout=0.05, since=13)


def _sent_nothing(seed, lift):
    log = log_of(ordinary_spend(np.random.default_rng(seed), buys=0.1), lots(2000, seed) < 0.2, lift=lift)
    return log.query("offer == 'targeted'").drop(columns="spend"), log.query("spend > 0").drop(columns="offer")


def no_send_rows(seed, lift=0):
    """The hold-out is known only from its purchases."""
    sends, orders = _sent_nothing(seed, lift)
    return _by_lot(sends, seed, purchases=orders)


def no_send_rows_or_history(seed, lift=0):
    sends, orders = _sent_nothing(seed, lift)
    audience = pd.DataFrame({"customer": range(2000), "arm": np.where(lots(2000, seed) < 0.2, "control", "treated")})
    groups = {"audience": audience, "group": "arm", "control": "control"}
    return {"scenario": None, "log": sends, "purchases": orders.query("period >= 8"), **groups}


def _changed(seed, lift, later):
    """In period 12 the hold-out becomes `later`."""
    is_held_out = np.where(np.arange(16) < 12, (lots(2000, seed) < 0.2)[:, None], later[:, None])
    return log_of(ordinary_spend(np.random.default_rng(seed)), is_held_out, lift=lift), is_held_out


def share_lowered(seed, lift=0):
    return _by_lot(_changed(seed, lift, lots(2000, seed) < 0.1)[0], seed)


def share_raised(seed, lift=0):
    return _by_lot(_changed(seed, lift, lots(2000, seed) < 0.4)[0], seed)


def seed_changed(seed, lift=0):
    return _by_lot(_changed(seed, lift, lots(2000, seed + 1000) < 0.2)[0], seed)


def buyers_relabelled(seed, lift=0):
    """The retailer takes out of the hold-out whoever has spent much in the trial so far."""
    spent = ordinary_spend(np.random.default_rng(seed))[:, 8:12].sum(axis=1)
    log, is_held_out = _changed(seed, lift, (lots(2000, seed) < 0.2) & (spent < 100))
    return {"scenario": None, "log": labelled(log, is_held_out), "since": 8, "group": "arm", "control": "control"}


def one_period(seed, lift=0):
    """A tenth of 10,000 customers are held out, and under 1% buy."""
    test = one_off_test(np.random.default_rng(seed), 10_000, (0.1, 0.9), (0.006, 0.006 * (1 + lift)))
    return {"scenario": None, "log": test, "group": "arm", "control": "No mail"}


AWKWARD = {
    "a huge order before the trial": huge_order_before,
    "a huge order during it": huge_order_during,
    "heavy-tailed baskets": heavy_tails,
    "few buyers": few_buyers,
    "a hold-out with no send rows": no_send_rows,
    "no send rows and no history": no_send_rows_or_history,
    "the share lowered midway": share_lowered,
    "the share raised midway": share_raised,
    "the seed changed midway": seed_changed,
    "buyers relabelled midway": buyers_relabelled,
    "one period": one_period,
}
