"""A mailer's stream of events gives what a row for each send does, or stops with the cause."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, ReadOptions
from couponsim.retail.logs import events
from tests.exports import SHOP, assert_balanced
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
def test_late_and_repeated_clicks_change_nothing(how):
    sends = fortnightly_sends()
    expected = couponsim.recommend(CLICK_TRIAL, sends)
    pd.testing.assert_frame_equal(couponsim.recommend(CLICK_TRIAL, stream_of(sends, **how)), expected)


@pytest.mark.parametrize("form", ["no click at first", "dated by the click", "numbered campaigns"])
def test_a_row_for_each_send_is_not_taken_for_a_stream(form):
    sends = fortnightly_sends()
    if form == "no click at first":
        sends.loc[sends.period == "2026-01-05", "event"] = "sent"
    elif form == "dated by the click":
        sends.loc[sends.event == "click", "period"] += pd.Timedelta(days=2)
    else:
        sends["offer"] += sends.period.dt.strftime(" %m%d")
    table = couponsim.check(sends.rename(columns={"event": "Last"}), every="fortnight").table
    assert table.response.value_counts().to_dict() == sends.event.value_counts().to_dict()


def test_a_table_that_could_be_either_asks_which():
    sends = fortnightly_sends()
    both = pd.concat([sends, sends[sends.customer < 25].assign(event="sent")])
    with pytest.raises(InputError, match=r"only some of the replies follow a send.*--event 'event'.*--event none"):
        couponsim.check(both)
    assert (couponsim.check(both, event="none").table.response == "click").sum() == (sends.event == "click").sum()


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


# The heading, and then: send, delivery, skip, bounce, open, click, unsubscribe, complaint, and something else.
MAILERS = {
    "Klaviyo": "Metric|Received Email||Dropped Email|Bounced Email|Opened Email|Clicked Email|"
    "Unsubscribed from Email Marketing|Marked Email as Spam|Active on Site",
    "Braze": "x|users.messages.email.Send|users.messages.email.Delivery|users.messages.email.Abort|"
    "users.messages.email.SoftBounce|users.messages.email.Open|users.messages.email.Click|"
    "users.messages.email.Unsubscribe|users.messages.email.MarkAsSpam|users.behaviors.app.SessionStart",
    "Iterable": "event_name|emailSend||emailSendSkip|emailBounce|emailOpen|emailClick|emailUnSubscribe|"
    "emailComplaint|emailSubscribe",
    "HubSpot": "type|SENT|DELIVERED|SUPPRESSED|BOUNCE|OPEN|CLICK|STATUSCHANGE|SPAMREPORT|PROCESSED",
    "Mailchimp": "action|sent||bounce|bounce|open|click|unsub|abuse|conversation",
    "Marketo": "Activity Type|Send Email|Email Delivered|Email Bounced Soft|Email Bounced|Open Email|Click Email|"
    "Unsubscribe Email|Unsubscribe Email|Visit Webpage",
    "Salesforce": "EventType|Sent|DeliveredEvent|NotSent|HardBounce|Open|Click|Unsubscribe|Complaint|ForwardedEmail",
}
KINDS = ["send", "delivery", "skip", "bounce", "open", "click", "unsubscribe", "complaint", "other"]
START = pd.Timestamp("2025-03-04 09:00")


def mailed(seed=0, people=60, weeks=8):
    """Events in a plain loop, with what each person got and did in each week. Replies come up to 20 days late."""
    rng = np.random.default_rng(seed)
    rows, truth = [], []
    for person, week in np.ndindex(people, weeks):
        name, offer = f"p{person:02}@example.org", rng.choice(["generic", "targeted"])
        sent = START + pd.Timedelta(weeks=week, minutes=int(rng.integers(30)))
        fate = (
            rng.choice(["skip", "bounce", "send", "open", "click"], p=[0.05, 0.05, 0.4, 0.3, 0.2]) if week else "send"
        )
        kinds = {"skip": ["skip"], "bounce": ["send", "bounce"]}.get(fate, ["send", "delivery"])
        kinds += {"open": ["open"], "click": ["open", "click", "open", "click"]}.get(fate, [])
        kinds += ["other"] * (week == 3) + ["unsubscribe", "complaint"][person : person + 1] * (week == weeks - 1)
        for kind in kinds:
            most_hours = {"send": 0, "skip": 0, "delivery": 1, "bounce": 30}.get(kind, 480)
            when = sent + pd.Timedelta(hours=most_hours * rng.random()).round("s")
            rows.append((name, when, f"{offer} {week}", f"m{week}", kind))
        if fate not in ("skip", "bounce"):
            truth.append((name, f"{sent:%F}", offer, fate))
    stream = pd.DataFrame(rows, columns=["email", "timestamp", "campaign", "message_id", "kind"])
    return stream.sample(frac=1, random_state=0), pd.DataFrame(
        truth, columns=["customer", "period", "offer", "response"]
    )


STREAM, TRUTH = mailed()
STAYED = TRUTH[TRUTH.customer > "p02"].reset_index(drop=True)
ORDERS = TRUTH[["customer", "period"]].assign(total=np.arange(len(TRUTH)) % 50 + 0.25)


def spelled(mailer, stream=STREAM):
    heading, *words = MAILERS[mailer].split("|")
    words = dict(zip(KINDS, words, strict=True))
    stream = stream.assign(kind=stream.kind.map(words).fillna(stream.kind))
    return stream[stream.kind != ""].rename(columns={"kind": heading}), words


def of_those_who_stayed(table):
    return table[table.customer > "p02"].drop(columns="unsubscribed").reset_index(drop=True)


@pytest.mark.parametrize("mailer", MAILERS)
@pytest.mark.parametrize("known_by", ["campaign", "message_id"])
def test_each_mailers_replies_belong_to_their_own_sends(mailer, known_by, monkeypatch):
    monkeypatch.setattr(events, "ROWS_IN_A_PART", 500)
    stream, words = spelled(mailer)
    if known_by == "campaign":
        stream = stream.drop(columns="message_id")
    else:
        stream = stream.assign(campaign=stream.campaign.str.split().str[0])
    checked = couponsim.check(stream)
    expected = STAYED.assign(response=STAYED.response.map(words))
    pd.testing.assert_frame_equal(of_those_who_stayed(checked.table), expected, check_dtype=False)
    assert_balanced(checked, len(stream))
    assert len(checked.warnings) == (mailer == "HubSpot")
    listed = couponsim.recommend(SHOP, stream, purchases=ORDERS, targeted="target*").customer
    assert set(listed) == set(STAYED.customer)


def test_orders_in_the_stream_give_what_orders_beside_it_do():
    def rows(kind, orders):
        return orders.rename(columns={"customer": "email", "period": "timestamp"}).assign(kind=kind)

    refunded, cancelled = ORDERS[::7], ORDERS[::3]
    money = [rows(kind, ORDERS) for kind in ("Placed Order", "Ordered Product", "Fulfilled Order")]
    money += [rows("Refunded Order", refunded), rows("Cancelled Order", cancelled)]
    stream = pd.concat([spelled("Klaviyo")[0].rename(columns={"Metric": "kind"}).astype({"timestamp": str}), *money])
    kept = ORDERS.assign(total=ORDERS.total.mask(ORDERS.index.isin([*refunded.index, *cancelled.index]), 0))
    checked = couponsim.check(stream)
    pd.testing.assert_frame_equal(checked.table, couponsim.check(spelled("Klaviyo")[0], purchases=kept).table)
    assert_balanced(checked, len(stream), stream.total.sum())
    assert checked.warnings == []
    beside = couponsim.check(spelled("Klaviyo")[0], purchases=pd.concat(money))
    pd.testing.assert_frame_equal(beside.table, checked.table)


def test_a_reply_before_the_days_send_answers_the_last_one():
    times = ["2025-03-04 09:00", "2025-03-11 08:00", "2025-03-11 09:00", "2025-03-18 09:00", "2025-03-18 10:00"]
    kinds = ["sent", "click", "sent", "sent", "open"]
    stream = pd.DataFrame({"customer": "a", "period": times, "offer": "targeted", "what": kinds})
    assert list(couponsim.check(stream).table.response) == ["click", "sent", "open"]


def test_an_event_that_is_not_understood_stops_until_it_is_settled():
    stream = STREAM.replace({"kind": {"unsubscribe": "Left us", "other": "Zap"}})
    with pytest.raises(InputError, match=r"column kind: it has '(Zap|Left us)' and .*--opt-out.*--where 'kind!="):
        couponsim.check(stream, purchases=ORDERS)
    with pytest.raises(InputError, match="it has 'Zap', which"):
        couponsim.check(stream, purchases=ORDERS, opt_out=["Left us", "complaint"])
    stream = stream.replace({"kind": {"Zap": "Added to List"}})
    checked = couponsim.check(stream, purchases=ORDERS, opt_out=["Left us", "complaint"])
    assert (checked.table.query("unsubscribed == 'yes'").customer.nunique(), checked.warnings) == (2, [])
    (warning,) = couponsim.check(stream, purchases=ORDERS, opt_out="Left us").warnings
    assert "--opt-out does not name 'complaint'" in warning


def test_events_in_codes_stop_until_the_sends_are_named():
    coded = STREAM.assign(activity_type_id=STREAM.kind.map(KINDS.index) + 10).drop(columns="kind")
    with pytest.raises(InputError, match="not clear which is a send"):
        couponsim.check(coded, purchases=ORDERS)
    listed = couponsim.recommend(
        SHOP, coded, purchases=ORDERS, targeted="t*", where="activity_type_id=10", opt_out=["16", "17"]
    )
    assert set(listed.customer) == set(STAYED.customer)


def test_a_change_of_subscription_is_read_from_its_row():
    stream, _ = spelled("HubSpot")
    says = np.where(stream.email == "p00@example.org", "SUBSCRIBED", "UNSUBSCRIBED")
    stream = stream.assign(subscriptions=np.where(stream.type == "STATUSCHANGE", says, ""))
    checked = couponsim.check(stream, purchases=ORDERS)
    assert (set(checked.table.query("unsubscribed == 'yes'").customer), checked.warnings) == ({"p01@example.org"}, [])


def test_an_opt_out_that_names_nobody_stops():
    stream = STREAM.assign(email=STREAM.email.mask(STREAM.kind == "unsubscribe")).query("kind != 'other'")
    with pytest.raises(InputError, match=r"names nobody, and the row is an opt-out.*--where 'email!='"):
        couponsim.check(stream, purchases=ORDERS)
    assert couponsim.check(stream, purchases=ORDERS, where="email!=").warnings == []


def test_a_send_whose_status_is_bounced_is_no_offer():
    sends = TRUTH.drop(columns="response").assign(state=np.where(TRUTH.index % 9 == 4, "Bounced", "Delivered"))
    reading = ReadOptions(headings={"spend": "total"})
    for checked in (
        couponsim.check(sends, purchases=ORDERS),
        couponsim.check(sends.assign(total=ORDERS.total), reading=reading),
    ):
        table = checked.table.merge(sends, on=["customer", "period"])
        assert list(table.offer_x) == list(table.offer_y.mask(table.state == "Bounced", "none"))
        assert list(table.spend) == list(ORDERS.total)


def test_an_unknown_word_for_the_send_shows_by_the_replies_that_follow_it():
    stream, _ = spelled("Iterable")
    checked = couponsim.check(stream.replace("emailSend", "Dispatched"), purchases=ORDERS)
    pd.testing.assert_frame_equal(checked.table, couponsim.check(stream, purchases=ORDERS).table)
    assert "Its sends are 'Dispatched'" in " ".join(checked.summary["Columns"])


@pytest.mark.parametrize("event", ["Added to Suppression List", "Added to blocklist", "Reported spam"])
def test_other_ways_to_be_taken_off_a_list(event):
    stream = STREAM.query("kind != 'other'").replace("unsubscribe", event)
    assert couponsim.check(stream, purchases=ORDERS).table.query("unsubscribed == 'yes'").customer.nunique() == 2


def test_amounts_of_carts_are_not_taken_for_orders():
    stream = spelled("Iterable")[0].astype({"timestamp": str})
    rows = ORDERS.set_axis(["email", "timestamp", "total"], axis=1)
    stream = pd.concat([stream, rows.assign(event_name="Added to Cart"), rows.assign(event_name="Cart Paid")])
    with pytest.raises(InputError, match="not clear which event is an order"):
        couponsim.check(stream)
    table = couponsim.check(stream, where={"event_name": ["email*", "Cart Paid"]}).table
    assert table.spend.sum() == ORDERS.total.sum()


def test_a_theme_is_no_event():
    sends = TRUTH.drop(columns="response")
    themed = sends.assign(theme=np.resize(["Drop", "Sale"], len(sends)))
    pd.testing.assert_frame_equal(*(couponsim.check(one, purchases=ORDERS).table for one in (themed, sends)))
