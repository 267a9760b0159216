"""Nobody who opted out is on a send list."""

import pandas as pd
import pytest

import couponsim
from tests.exports import SHOP, shop_log
from tests.logs import spend_log, table_of

LOG = shop_log().assign(response="opened")
EVERYONE = set(LOG.customer)


def left_out(log, scenario=SHOP, **keywords):
    return EVERYONE - set(couponsim.recommend(scenario, log, **keywords).customer)


def responding(**responses):
    log = LOG.copy()
    for row, response in responses.items():
        log.loc[int(row[1:]), "response"] = response
    return log


def test_responses_that_sound_like_leaving_count_and_can_be_changed(caplog):
    caplog.set_level("INFO")
    log = responding(r3="Unsubscribed", r14="marked as spam", r25="not unsubscribed", r36="bounce")
    assert left_out(log) == {"13000", "13001"}
    assert "2 customers have opted out, going by the responses 'Unsubscribed' and 'marked as spam'" in caplog.text
    assert left_out(log, opt_out=["bounce", "unsub*"]) == {"13000", "13003"}
    assert left_out(log, opt_out="none") == set()


@pytest.mark.parametrize("event", ["Replied STOP", "Account closed", "Deletion request processed"])
def test_an_event_that_ends_something_is_not_passed_over_for_one_harmless_word(event):
    stream = pd.concat([LOG.assign(response="sent"), LOG, LOG[:1].assign(response=event)]).drop(columns="spend")
    with pytest.raises(couponsim.InputError, match=f"'{event}', which may or may not be opt-outs"):
        left_out(stream.rename(columns={"response": "type"}), purchases=LOG[["customer", "period", "spend"]])


def test_an_opt_out_counts_wherever_it_stands():
    log = responding(r3="opt-out")
    assert left_out(log.assign(period=log.period.mask(log.index == 3, pd.Timestamp("1970-01-01")))) == {"13000"}
    assert left_out(log.drop(columns="spend"), purchases=LOG[["customer", "period", "spend"]]) == {"13000"}
    assert left_out(LOG.assign(unsubscribed_at=LOG.period.where(LOG.index == 79))) == {"13007"}
    assert left_out(
        LOG.assign(opt_out=LOG.index == 0, DNC=LOG.index == 10, status=responding(r25="spam").response)
    ) == {"13000", "13001", "13002"}


@pytest.mark.parametrize(
    "content", ["13002\n13004\n", "name;Customer ID\nA;013002\nB; 13004.0\n", "Do not mail\n13002\n13004"]
)
def test_a_table_of_exclusions_is_taken_as_it_comes(tmp_path, content):
    (tmp_path / "no.csv").write_text(content)
    assert left_out(LOG, exclude=tmp_path / "no.csv") == {"13002", "13004"}


def test_caps_are_shares_of_those_who_remain():
    log, capped = shop_log(customers=40), {"offers.targeted.cap": 0.25}
    sent = couponsim.recommend(SHOP, log, settings=capped, exclude=log[log.customer >= "13024"])
    assert (len(sent), (sent.offer == "targeted").sum()) == (24, 6)


def test_a_consumer_tables_customers_are_excluded_even_if_the_log_lacks_them(tmp_path):
    (tmp_path / "all.csv").write_text("customer,become_alerted,stay_alerted\n13000,.1,.7\nnew,.1,.7\nGone,.1,.7\n")
    scenario = SHOP | {"segments": [{"file": str(tmp_path / "all.csv")}]}
    sent = couponsim.recommend(scenario, LOG, exclude=pd.DataFrame({"id": ["gone"]}))
    assert set(sent.customer) == EVERYONE | {"new"}


def test_an_opt_out_holds_under_a_consumer_tables_spelling(tmp_path):
    log = responding(r3="unsubscribed").assign(customer="U" + LOG.customer + "@x.org")
    table = pd.DataFrame({"customer": log.customer.str.lower().unique(), "become_alerted": 0.1, "stay_alerted": 0.7})
    table.to_csv(tmp_path / "all.csv", index=False)
    scenario = SHOP | {"segments": [{"file": str(tmp_path / "all.csv")}]}
    sent = couponsim.recommend(scenario, log, exclude=pd.Series(["Ann <u13001@x.org>"]))
    assert list(sent.customer) == list(table.customer[2:])


@pytest.mark.parametrize(("name", "listed"), [("audience", 20), ("exclude", 40)])
def test_consent_that_a_fit_got_as_a_data_frame_is_asked_for_again(name, listed):
    log = table_of(*spend_log(0, customers=60, periods=10))
    table = {name: pd.DataFrame({"customer": log.customer.unique()[:20]})}
    fit = couponsim.fit(log, **table)
    with pytest.raises(couponsim.InputError, match=f"--{name}: the fit had this as a DataFrame"):
        couponsim.recommend(fit.scenario, log)
    assert len(couponsim.recommend(fit.scenario, log, **table)) == listed
