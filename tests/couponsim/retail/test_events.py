"""A mailer's stream of events gives what a row for each send does, or a warning."""

import pandas as pd
import pytest

import couponsim
from tests.trials import CLICK_TRIAL, click_trial_log, mixed_trial_log, naming


def fortnightly_sends():
    """Who clicks depends on the customer and the date, and 6 sends in 10 get a click."""
    groups = mixed_trial_log()[["customer", "offer"]]
    sends = pd.concat([groups.assign(week=week) for week in range(6)], ignore_index=True)
    return sends.assign(
        period=pd.Timestamp("2026-01-05") + pd.to_timedelta(14 * sends.week, "D"),
        event=((7 * sends.customer + 3 * sends.week) % 10 < 6).map({True: "click", False: "sent"}),
    ).drop(columns="week")


def stream_of(sends, late=0, repeats=1, **changes):
    clicks = sends[sends.event == "click"]
    clicks = clicks.assign(period=clicks.period + pd.Timedelta(days=late), **changes)
    return pd.concat([sends.assign(event="sent"), *[clicks] * repeats]).sample(frac=1, random_state=0)


def test_a_stream_whose_clicks_come_at_once_gives_what_a_row_for_each_send_does():
    sends = fortnightly_sends()
    expected = couponsim.recommend(CLICK_TRIAL, sends.rename(columns={"event": "response"}))
    for log in (stream_of(sends), sends):
        pd.testing.assert_frame_equal(couponsim.recommend(CLICK_TRIAL, log), expected)


@pytest.mark.parametrize("how", [{"late": 9}, {"repeats": 3}, {"late": 2, "offer": None}])
def test_a_stream_whose_clicks_count_as_sends_gets_a_warning(how, caplog):
    sends, words = fortnightly_sends(), "every row counts as a send, also where its 'event' is 'click'"
    stream, orders = stream_of(sends, **how), sends[["customer", "period"]].assign(spend=10)
    couponsim.recommend(CLICK_TRIAL, sends.rename(columns={"event": "response"}))
    assert words not in caplog.text
    couponsim.recommend(CLICK_TRIAL, stream)
    assert words in caplog.text
    caplog.clear()
    couponsim.measure(CLICK_TRIAL, stream, purchases=orders, outcome="spend", since="2026-01-05")
    assert words in caplog.text


@pytest.mark.parametrize("form", ["no click at first", "a second mail", "dated by the click"])
def test_a_row_for_each_send_is_not_taken_for_a_stream(form):
    sends = fortnightly_sends()
    if form == "no click at first":
        sends.loc[sends.period == "2026-01-05", "event"] = "sent"
    elif form == "a second mail":
        sends = pd.concat([sends, sends.assign(offer="generic", event="sent")])
    else:
        sends.loc[sends.event == "click", "period"] += pd.Timedelta(days=2)
    read, expected = (
        couponsim.check(log, every="fortnight") for log in (sends, sends.rename(columns={"event": "response"}))
    )
    pd.testing.assert_frame_equal(read.table, expected.table)


def test_an_empty_column_of_responses_gets_a_warning():
    checked = couponsim.check(fortnightly_sends().assign(event=None))
    assert "The column 'event' of the table is empty" in checked.warnings[0]


def test_a_stream_of_events_keeps_its_clicks_where_the_scenario_reads_them():
    log = click_trial_log().rename(columns={"response": "event"})
    events = pd.concat([log.assign(event="sent"), log[log.event == "click"]]).drop(columns="spend")
    orders = log[["customer", "period"]].assign(spend=10)
    by_clicks, by_spend = (
        couponsim.recommend(CLICK_TRIAL, events, purchases=orders, **how) for how in ({}, naming("spend"))
    )
    pd.testing.assert_frame_equal(by_clicks, by_spend)
    assert by_clicks.p_alerted.nunique() == 2
