"""Unsubscribes, buyers and clicks beside a trial's spend."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim.retail.fitting.keenness import REPLIES
from couponsim.retail.send_lists.trial import holdout_lots
from tests import trials
from tests.mailer import SHOPS


@pytest.fixture(scope="module")
def shop_trial(tmp_path_factory):
    past = SHOPS["keen"].history(5000, 8)
    return past, *trials.mailer_trial(past, 14, tmp_path_factory.mktemp("shop"))


def test_a_shops_unsubscribes_stand_beside_paid(shop_trial):
    past, arguments, shop = shop_trial
    measured = couponsim.measure(**arguments)
    is_held_out, was_there = holdout_lots(shop.email, 0) < 0.2, past.joins < past.now
    left = [(past.subscribed & ~shop.subscribed)[was_there & own] for own in (is_held_out, ~is_held_out)]
    groups = [(group["customers"], group["unsubscribes"]) for group in measured.details["groups"].values()]
    assert groups == [(own.size, own.sum()) for own in left]
    held, others = (own.mean() for own in left)
    assert measured.answer.startswith("The offers paid, but unsubscribes rose: in 13 weeks")
    said = f"{others:.2%} of the others unsubscribed, against {held:.2%} of the hold-out, or {others / held:.1f} times"
    assert said in measured.answer
    assert measured.details["clicks"]["low"] > 0
    assert "The others clicked" in measured.answer


def test_a_scenario_that_reads_opens_and_clicks_is_measured_by_spend(shop_trial):
    _, arguments, _ = shop_trial
    offer = {"cost": [-5, -4], "signal": [[0.5, 0.3, 0.19, 0.01], [0.7, 0.2, 0.05, 0.05]], "responses": list(REPLIES)}
    keys = {"offers": {"generic": offer, "targeted": offer}, "fit": {"verdict": "supported", "outcome": "spend"}}
    plain = couponsim.measure(**arguments)
    measured = couponsim.measure(**arguments | {"scenario": arguments["scenario"] | keys})
    assert (measured.answer, measured.warnings) == (plain.answer, plain.warnings)


def stream(*replies):
    """100 customers get a mail in each of periods 0 to 3, and the first 50 are held out from period 2 on."""
    is_held_out = np.arange(100) < 50
    log = trials.labelled(trials.log_of(np.full((100, 4), 10.0), is_held_out, since=2), is_held_out)
    events = pd.DataFrame(replies, columns=["customer", "period", "offer", "event"])
    sends = log.drop(columns="spend").assign(event="sent")
    sends = pd.concat([sends, events]) if replies else sends
    return {"log": sends, "purchases": log[["customer", "period", "spend"]], "event": "event"}


def measured_by_arm(**arguments):
    return couponsim.measure(None, since=2, group="arm", control="control", **arguments)


def counted(details, name):
    return [group[name] for group in details["groups"].values()]


def test_an_unsubscribe_counts_whatever_it_answers_and_hides_no_click():
    trial = stream(
        (1, 1, "generic", "unsubscribed"),  # before the trial
        (2, 2, "", "unsubscribed"),
        (60, 2, "generic", "unsubscribed"),
        (61, 3, "targeted", "clicked"),
        (61, 3, "targeted", "unsubscribed"),
        (61, 3, "targeted", "unsubscribed"),
        (62, 2, "targeted", "clicked"),
        (62, 3, "targeted", "clicked"),
    )
    measured = measured_by_arm(**trial)
    assert (counted(measured.details, "unsubscribes"), counted(measured.details, "clicks")) == ([1, 2], [0, 3])
    assert "4.00% of the others unsubscribed, against 2.00% of the hold-out, which may be luck" in measured.answer
    assert measured.answer.startswith("Not settled yet: ")
    only_sends = measured_by_arm(**trial, where="event=sent").details
    assert (counted(only_sends, "unsubscribes"), "clicks" in only_sends) == ([1, 2], False)


def test_columns_of_flags_count_and_a_status_on_every_row_follows_the_last_send():
    sends = stream()["log"].drop(columns="event").query("not (customer == 70 and period > 0)")
    sends = sends.assign(unsubscribed=sends.customer.isin([70, 71, 72]) * 1, clicked=(sends.customer < 3) * 1)
    details = measured_by_arm(log=sends, purchases=stream()["purchases"]).details
    assert (counted(details, "unsubscribes"), counted(details, "clicks")) == ([0, 2], [6, 0])
    nobody = measured_by_arm(log=sends.assign(unsubscribed=0), purchases=stream()["purchases"]).details
    assert counted(nobody, "unsubscribes") == [0, 0]


def test_a_status_does_not_make_unsubscribes_rise_against_a_hold_out_that_is_sent_nothing():
    trial = stream()
    sends = trial["log"].drop(columns="event").query("period < 2 or arm == 'treated'")
    sends = sends.assign(unsubscribed=(sends.customer % 5 == 0) * 1)
    measured = measured_by_arm(log=sends, purchases=trial["purchases"])
    assert counted(measured.details, "unsubscribes") == [10, 10]
    assert measured.answer.startswith("Not settled yet: ")
    assert measured.warnings[-1].endswith("all the log's unsubscribes are counted, whatever their date.")


def test_whoever_is_refunded_in_full_is_no_buyer():
    trial = stream()
    refunded = pd.DataFrame({"customer": 0, "period": [2, 2, 3], "spend": [0.1, 0.2, -0.3]})
    trial["purchases"] = pd.concat([trial["purchases"].query("customer > 0"), refunded])
    assert counted(measured_by_arm(**trial).details, "buyers") == [49, 50]


def test_what_the_log_does_not_record_is_left_out(cli, tmp_path):
    trial = stream()
    trial["log"].to_csv(tmp_path / "sends.csv", index=False)
    trial["purchases"].to_csv(tmp_path / "orders.csv", index=False)
    _, out, _ = cli(
        "measure", "sends.csv", "--purchases", "orders.csv", "--group", "arm", "--control", "control", "--since", 2
    )
    written = [
        (tmp_path / "outputs/sends-measure" / name).read_text("utf-8") for name in ("measure.json", "report.html")
    ]
    for text in (out, *written):
        assert ("buyers" in text, "unsubscribes" in text, "clicks" in text) == (True, False, False)


def test_a_status_dates_from_the_last_send_and_a_count_of_clicks_is_no_flag():
    log = stream()["log"].drop(columns="event").assign(spend=10.0)
    left_early, left_late = log.customer % 10 == 0, log.customer % 25 == 1
    log["offer"] = log.offer.astype(str).mask(left_early & (log.period > 0), "none")
    details = measured_by_arm(log=log.assign(unsubscribed=left_early | left_late, clicks=log.customer % 3)).details
    assert (counted(details, "unsubscribes"), "clicks" in details) == ([2, 2], False)
