"""However an export writes what became of its orders, the spend is what the shop kept, or reading stops."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, ReadOptions
from tests.exports import assert_balanced, shop_log

LOG = shop_log(customers=12).assign(spend=np.random.default_rng(0).integers(500, 9000, 120) / 50)
SENDS, ORDERS = LOG.drop(columns="spend"), LOG.drop(columns="offer")
IS_HIT = np.random.default_rng(1).permutation(120) < 24
HIT = ORDERS[IS_HIT]
DAYS_2 = pd.Timedelta(days=2)


def marked(heading, hit, others, orders=ORDERS):
    return orders.assign(**{heading: np.where(IS_HIT, hit, others)})


def with_rows(heading, own, others, share=1.0, orders=ORDERS):
    """Refunds in rows of their own, a day later."""
    later = HIT.assign(period=HIT.period + pd.Timedelta(days=1), spend=share * HIT.spend, **{heading: own})
    return pd.concat([orders if others is None else orders.assign(**{heading: others}), later], ignore_index=True)


def refunded(heading, share, orders=ORDERS):
    return orders.assign(**{heading: share * ORDERS.spend * IS_HIT})


# The orders, the share of a hit order that was kept, and keywords.
FORMS = {
    "cancelled": (marked("Zustand", "Cancelled", "paid"), 0, {}),
    "WooCommerce": (marked("post_status", "wc-failed", "wc-completed"), 0, {}),
    "a date of cancelling": (marked("Cancelled at", "2026-01-02 10:00:00 +0100", ""), 0, {}),
    "test orders": (marked("test", True, False), 0, {}),
    "not live": (marked("livemode", False, True), 0, {}),
    "refunded": (marked("x", "REFUNDED", "PAID"), 0, {}),
    "a return among states": (marked("status", "Return", "Complete"), 0, {}),
    "a flag": (marked("is_refunded", 1, 0), 0, {}),
    "one status of several": (marked("payment", "refunded", "paid").assign(order_status="completed"), 0, {}),
    "an amount": (refunded("amount_refunded", 0.5), 0.5, {}),
    "a negative amount": (refunded("Returns", -0.5), 0.5, {}),
    "an amount and a status": (refunded("Refunded Amount", 0.5, marked("s", "partially_refunded", "paid")), 0.5, {}),
    "a full amount and a status": (refunded("Refunded Amount", 1, marked("s", "refunded", "paid")), 0, {}),
    "a status, with the amount left at 0": (refunded("Refunded Amount", 0, marked("s", "refunded", "paid")), 0, {}),
    "voided, with an amount": (refunded("Refunded Amount", 0.5, marked("s", "voided", "paid")), 0, {}),
    "an amount under any heading": (refunded("Gutschrift", 0.5), 0.5, {"refund": "gutschrift"}),
    "positive rows": (with_rows("kind", "refund", "sale", 0.5), 0.5, {}),
    "positive rows with a flag": (with_rows("is_refund", "yes", "no", 0.5), 0.5, {}),
    "positive rows with a state": (with_rows("s", "refunded", "paid"), 0, {"refund": "s"}),
    "negative rows": (with_rows("kind", "refund", "sale", -0.5), 0.5, {}),
    "negative cancellations": (with_rows("s", "cancelled", "paid", -1), 0, {}),
    "a state and a row": (with_rows("s", "refunded", None, -1, marked("s", "refunded", "paid")), 0, {}),
    "a part and a row": (with_rows("s", "", None, -0.5, marked("s", "partially refunded", "paid")), 0.5, {}),
    "an amount and a row": (with_rows("note", "", "", -0.5, refunded("refund", 0.5)), 0.5, {}),
    "authorisations": (with_rows("kind", "authorization", "capture"), 1, {}),
    "a failed refund": (with_rows("kind", "refund", "sale").assign(status=["success"] * 120 + ["failure"] * 24), 1, {}),
    "another currency at a rate": (marked("cur", "SEK", "EUR"), 0.1, {"rate": {"sek": 0.1}}),
    "one currency of two": (marked("cur", "SEK", "EUR"), 0, {"where": {"cur": "eur"}}),
    "a currency that is only shown": (marked("shown", "SEK", "EUR").assign(currency="EUR"), 1, {"ignore": "shown"}),
    "an unknown state, left out": (marked("order_status", "K9", "paid"), 0, {"where": "order_status!=K9"}),
    "an unknown state, kept": (marked("order_status", "K9", "paid"), 1, {"where": {"order_status": ["K9", "paid"]}}),
    "a returning customer": (marked("status", "Returning customer", "New customer"), 1, {}),
    "products": (marked("product", "Pregnancy test", "Noise cancelling headphones"), 1, {}),
    "a reason beside the amount": (refunded("refund_amount", 0.5, marked("refund_reason", "damaged", "")), 0.5, {}),
    "a flag beside the amount": (refunded("refund_amount", 0.5, marked("has_refund", "yes", "no")), 0.5, {}),
    "Stripe's date": (refunded("Amount Refunded", 0.5, marked("Refunded date (UTC)", "2026-01-02 10:00", "")), 0.5, {}),
    "payments and refunds": (with_rows("type", "refund", "payment", 0.5), 0.5, {}),
    "a few states that sound like sales": (marked("status", "Refunded", ["Order Placed", *["Shipped"] * 119]), 0, {}),
    "a gateway for tests": (marked("Payment Method", "(for testing) Bogus Gateway", ""), 0, {}),
    "ways to pay": (marked("Payment Method", "Credit", "Cash"), 1, {}),
    "never captured": (marked("Captured", False, True), 0, {}),
    "a cancelled order like a refunded one": (
        pd.concat(
            [with_rows("status", "refund", "paid", -1), HIT.assign(status="cancelled", period=HIT.period + DAYS_2)]
        ),
        0,
        {},
    ),
    "a customer's type": (marked("Customer type", "Return", "New").assign(**{"Return customer": IS_HIT}), 1, {}),
    "a lapsed card": (marked("loyalty", "expired", "active"), 1, {}),
    "products that sound like states": (ORDERS.assign(product=np.resize([*"abcdefgh", "Draft", "Spam"], 120)), 1, {}),
    "names": (marked("buyer", "Arun Subramanian", "Ann Lee"), 1, {}),
    "a source of traffic": (marked("source", "paid", "organic"), 1, {}),
    "a database's zeros": (ORDERS.assign(refund=np.where(IS_HIT, ORDERS.spend.map("{:.9f}".format), "0E-9")), 0, {}),
    "a look-up that failed": (ORDERS.assign(refund=np.where(IS_HIT, ORDERS.spend.map(str), "#N/A")), 0, {}),
    "a card's payment": (marked("Card payment status", "failed", "succeeded"), 0, {}),
    "who cancelled, beside the state": (marked("Cancelled by", "shop", "", marked("s", "cancelled", "paid")), 0, {}),
    "places": (marked("City", "Stornoway", "Cancellara"), 1, {}),
    "terms of return": (marked("Returnable", "yes", "no").assign(**{"Return address": "Leeds"}), 1, {}),
    "the arms of a trial": (marked("group", "test", "control"), 1, {}),
    "parts of the total": (refunded("Discount Amount", 0.1, refunded("Shipping", 0.2)), 1, {}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("saved", [False, True])
def test_spend_is_what_was_kept_and_all_of_it_is_accounted_for(form, saved, tmp_path):
    orders, share, keywords = FORMS[form]
    orders.to_csv(tmp_path / "orders.csv", index=False, sep=";", decimal=",")
    checked = couponsim.check(SENDS, purchases=tmp_path / "orders.csv" if saved else orders, **keywords)
    assert list(checked.table.spend) == pytest.approx(list(LOG.spend * np.where(IS_HIT, share, 1)), abs=1e-9)
    assert_balanced(checked, len(orders), orders.spend.sum())
    assert checked.warnings == []


def test_a_column_of_refunds_counts_however_many_amounts_it_has():
    orders = pd.concat([ORDERS.assign(item=n) for n in range(10)], ignore_index=True)
    orders["Chargeback amount"] = orders.index / 1000
    spend = couponsim.check(SENDS, purchases=orders).table.spend
    assert spend.sum() == pytest.approx(orders.spend.sum() - orders["Chargeback amount"].sum())


def test_in_one_table_the_offer_stays_when_its_order_goes():
    checked = couponsim.check(marked("status", "cancelled", "paid", LOG))
    assert (list(checked.table.offer), list(checked.table.spend)) == (list(LOG.offer), list(LOG.spend * ~IS_HIT))
    assert_balanced(checked, len(LOG), LOG.spend.sum())


def test_a_week_whose_orders_were_all_cancelled_is_zero_and_not_unknown():
    is_cancelled = LOG.period.isin(LOG.period[[3, 9]])
    checked = couponsim.check(SENDS, purchases=ORDERS.assign(cancelled=is_cancelled))
    assert (list(checked.table.spend), checked.warnings) == (list(LOG.spend * ~is_cancelled), [])


def test_where_prices_are_few_a_refunded_order_is_not_taken_for_a_twin():
    orders = marked("s", "refunded", "paid", ORDERS.assign(spend=9.99))
    assert list(couponsim.check(SENDS, purchases=orders).table.spend) == list(9.99 * ~IS_HIT)


def test_the_account_is_told_in_words():
    orders = refunded("Refunded", 0.5, marked("Status", "partially_refunded", "paid")).assign(Note="x")
    assert not IS_HIT[:2].any()
    orders.loc[0, "customer"], orders.loc[1, "Status"] = "", "voided"
    summary = couponsim.check(SENDS, purchases=orders).summary
    assert summary["Left out"] == [
        f"the purchases: left out 1 row of a guest, with no customer, worth {LOG.spend[0]:.2f} (row 1).",
        f"the purchases: left out 1 row whose 'Status' is 'voided', worth {LOG.spend[1]:.2f} (row 2).",
        f"the purchases: took off {HIT.spend.sum() / 2:,.2f} in 24 rows with a refund under 'Refunded'.",
    ]
    amounts = f"{LOG.spend[2:].sum() - HIT.spend.sum() / 2:,.2f} of the {LOG.spend.sum():,.2f}"
    assert summary["Used"][1] == f"the purchases: used 118 of 120 rows, and a net {amounts} under 'spend'."
    assert "the purchases: ignored 'Note'." in summary["Columns"]


UNCLEAR = {
    "column c: it has 'EUR' and 'SEK'.*--rate SEK=.*--where 'c=EUR'": (marked("c", "SEK", "EUR"), {}),
    "it has 'partially_refunded', and nothing says how much.*--refund": (marked("s", "partially_refunded", "paid"), {}),
    "mostly repeat the amount of another order.*--refund 's'": (with_rows("s", "refunded", "paid"), {}),
    "it has 'K9'.*--where 'Order Status!=K9'": (marked("Order Status", "K9", "paid"), {}),
    "it has 'RETURN_REQUESTED'": (ORDERS.assign(status="RETURN_REQUESTED"), {}),
    "it has 'vip', beside 'test'": (marked("tags", "test", "vip"), {}),
    "'spend' may be net of these refunds already": (refunded("refund", 1.5), {}),
    "'Net sales' may be net of": (refunded("Returns", 0.2).rename(columns={"spend": "Net sales"}), {}),
    "which may be refunds.*--refund 'refund_minus_fee'": (refunded("refund_minus_fee", 0.5), {}),
    "may mark orders that were not kept": (marked("cancelled_by_shop", True, False), {}),
    "column Cancelled by: it has 'shop'": (marked("Cancelled by", "shop", ""), {}),
    "column Tags: it has 'staff, test order'": (marked("Tags", "staff, test order", "vip"), {}),
    "it has 'CANCELED_BY_BUYER'": (marked("x", "CANCELED_BY_BUYER", "COMPLETE"), {}),
    "column Status: it has '2' and '5'": (marked("Status", 5, 2), {}),
    "row 1, column refund: 'asked' is not a number": (ORDERS.assign(refund=["asked", *["1.5", "0"] * 59, "0"]), {}),
    "column c: it has 'USD' and 'UYU'": (marked("c", "UYU", "USD"), {}),
    "not clear which currency": (ORDERS.assign(c=["EUR", "SEK", ""] * 40), {"rate": {"SEK": 0.1}}),
    "column Return reason": (marked("Return reason", "too small", ""), {}),
    "column Refund status: it has 'completed'": (marked("Refund status", "completed", ""), {}),
    "column type: it has 'Credit'": (with_rows("type", "Credit", "Sale", 0.5), {}),
    "negative rows of other amounts": (with_rows("s", "", None, -0.9, marked("s", "refunded", "paid")), {}),
    "as if it were the whole order's": (pd.concat([refunded("refund", 0.1).assign(item=n) for n in "ab"]), {}),
    "nothing says how much was": (marked("s", "partially_refunded", "paid").assign(refund=[2.5] + [0] * 119), {}),
    "there is no column 'Refnd'.*Did you mean 'refund'": (refunded("refund", 1), {"refund": "Refnd"}),
    "no row has 'EURO' under 'c'. Did you mean 'EUR'": (marked("c", "SEK", "EUR"), {"where": "c=EURO"}),
    "no column of currencies": (ORDERS, {"rate": {"SEK": 0.1}}),
    "is not a condition": (ORDERS, {"where": "EUR"}),
    "none of its orders was kept": (ORDERS.assign(status="cancelled"), {}),
}


@pytest.mark.parametrize("message", UNCLEAR)
def test_what_could_change_the_money_is_not_guessed(message):
    orders, keywords = UNCLEAR[message]
    with pytest.raises(InputError, match=message):
        couponsim.check(SENDS, purchases=orders, **keywords)


NUMBERED = ORDERS.assign(**{"Order ID": [f"#{1000 + n}" for n in range(120)]})


def history(first, then, rows=IS_HIT, days=1, orders=NUMBERED, heading="Status"):
    changed = orders[rows].assign(period=orders.period + pd.Timedelta(days=days), **{heading: then})
    return pd.concat([changed, orders.assign(**{heading: first})], ignore_index=True)


HISTORIES = {
    "paid, then shipped": history("paid", "shipped"),
    "a single order": history("pending", "paid", ORDERS.index == 7),
    "paid, then cancelled": history("paid", "cancelled"),
    "dated by the order": history("paid", "cancelled", days=0),
    "no states": history("", "").drop(columns="Status"),
    "Shopify's number": history("paid", "refunded", ORDERS.index == 7).rename(columns={"Order ID": "Name"}),
    "with line items": pd.concat([history("paid", "shipped", orders=NUMBERED.assign(spend=n)) for n in (1, 2, 3)]),
    "no numbers": history("pending", "paid", orders=ORDERS),
    "the rows' own numbers": history("pending", "paid", orders=ORDERS).assign(id=range(144)),
    "unknown states": history("pendiente", "pagado", orders=ORDERS, heading="Estado"),
    "one price": history("pending", "paid", ORDERS.index >= 0, orders=ORDERS.assign(spend=9.99)),
}


@pytest.mark.parametrize("form", HISTORIES)
def test_an_orders_history_is_not_added_up(form):
    with pytest.raises(InputError, match=r"history of each order.*latest state"):
        couponsim.check(SENDS, purchases=HISTORIES[form])


def test_a_history_is_found_among_many_orders():
    orders = pd.concat([ORDERS.assign(spend=ORDERS.spend + n) for n in range(10)], ignore_index=True)
    orders = orders.assign(order_id=orders.index + 1)
    with pytest.raises(InputError, match="column order_id: it has '8'"):
        couponsim.check(SENDS, purchases=history("paid", "shipped", orders.index == 7, orders=orders))


NO_HISTORIES = {
    "one state is kept": (history("paid", "shipped"), LOG.spend, {"where": "Status=paid"}),
    "a second try": (history("failed", "paid"), LOG.spend * IS_HIT, {}),
    "captured at once": (history("authorization", "capture", days=0), LOG.spend * IS_HIT, {}),
    "ordered again": (history("cancelled", "paid", orders=ORDERS), LOG.spend * IS_HIT, {}),
    "orders of their own": (
        history("paid", "shipped").assign(**{"Order ID": range(144)}),
        LOG.spend * (1 + IS_HIT),
        {},
    ),
    "line items": (pd.concat([NUMBERED.assign(s="paid"), NUMBERED.assign(spend=1, s="shipped")]), LOG.spend + 1, {}),
    "a subscription": (marked("Status", "shipped", "paid").assign(spend=9.99, Name="Ann"), [9.99] * 120, {}),
}


@pytest.mark.parametrize("form", NO_HISTORIES)
def test_rows_that_only_look_like_a_history_count(form):
    orders, spend, keywords = NO_HISTORIES[form]
    checked = couponsim.check(SENDS, purchases=orders, missing="zero", **keywords)
    assert checked.table.spend.sum() == pytest.approx(sum(spend))
    assert not [warning for warning in checked.warnings if "same spend" in warning]


def test_an_orders_total_on_each_of_its_lines_is_warned_of():
    (warning,) = couponsim.check(SENDS, purchases=history("hat", "cap", days=0, heading="item")).warnings
    assert "nearly always have the same spend" in warning


@pytest.mark.parametrize("heading", ["Credit amount", "Gutschrift", "Adjustment"])
def test_an_unread_amount_on_some_orders_is_warned_of(heading):
    orders = refunded(heading, 0.5)
    (warning,) = couponsim.check(SENDS, purchases=orders).warnings
    assert f"--refund '{heading}'" in warning
    for flag, share in {"refund": 0.5, "ignore": 1}.items():
        checked = couponsim.check(SENDS, purchases=orders, **{flag: heading})
        assert list(checked.table.spend) == pytest.approx(list(LOG.spend * np.where(IS_HIT, share, 1)))
        assert checked.warnings == []


def test_what_is_left_of_an_order_is_warned_of_however_many_amounts_there_are():
    orders = pd.concat([ORDERS.assign(spend=ORDERS.spend + n / 7, hit=IS_HIT) for n in range(20)], ignore_index=True)
    orders["Current Total"] = orders.spend * ~orders.pop("hit")
    (warning,) = couponsim.check(SENDS, purchases=orders).warnings
    assert "--spend 'Current Total'" in warning
    checked = couponsim.check(SENDS, purchases=orders, reading=ReadOptions(headings={"spend": "Current Total"}))
    assert (checked.table.spend.sum(), checked.warnings) == (pytest.approx(orders["Current Total"].sum()), [])
