"""The send list is exactly those who may be mailed."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError
from tests.exports import SHOP, assert_balanced, shop_log
from tests.mailer import SHOPS

LOG = shop_log().assign(customer=lambda log: "u" + log.customer + "@x.org")
SENDS = LOG.drop(columns="spend").assign(unsubscribed=LOG.index == 0)
BUYERS = pd.DataFrame({"customer": ["guest@x.org", "joined@x.org"], "period": LOG.period[3], "spend": 5.0})
ORDERS = pd.concat([LOG.drop(columns="offer"), BUYERS], ignore_index=True)
# The first has opted out in the log. Two of the log are missing, and the last two were never mailed.
PEOPLE = pd.DataFrame({"Email": [*(f"U1300{n}@X.org" for n in range(6)), "joined@x.org", "new@x.org"]})
SAYS_NO = PEOPLE.index.isin([2, 3])
CONSENTING = list(PEOPLE.Email[~SAYS_NO][1:])


def listed(audience=None, orders=ORDERS, scenario=SHOP, **keywords):
    return list(couponsim.recommend(scenario, SENDS, purchases=orders, audience=audience, **keywords).customer)


def saying(heading, no, yes):
    return PEOPLE.assign(**{heading: np.where(SAYS_NO, np.resize(no, 8), yes)})


KLAVIYO = saying("Email Marketing Consent", ["UNSUBSCRIBED", "NEVER_SUBSCRIBED"], "SUBSCRIBED")
FORMS = {
    "Klaviyo": (KLAVIYO.assign(**{"SMS Marketing Consent": "NEVER_SUBSCRIBED", "VIP": [True, False] * 4}), {}),
    "suppressions": (saying("Email Suppressions", ["HARD_BOUNCE", "SPAM_COMPLAINT"], "").assign(c="SUBSCRIBED"), {}),
    "Mailchimp": (saying("status", ["cleaned", "pending"], "subscribed"), {}),
    "Salesforce": (saying("Status", ["Held", "Bounced"], "Active"), {}),
    "only held": (saying("Status", "Held", "Active"), {}),
    "Braze": (saying("email_subscribe", "unsubscribed", np.resize(["opted_in", "subscribed"], 8)), {}),
    "Shopify": (saying("Accepts Email Marketing", ["no", ""], "yes"), {}),
    "a flag of opting out": (saying("HasOptedOutOfEmail", True, False), {}),
    "a date of opting out": (saying("UNSUB_TIME", "2025-12-03 10:00:00", ""), {}),
    "any heading": (saying("f7", ["unsubscribed", ""], "Subscribed"), {}),
    "named by the user": (saying("Werbung", "K", "A"), {"where": {"werbung": "a"}}),
    "a column set aside": (PEOPLE[~SAYS_NO].assign(VIP=[True, False] * 3), {"ignore": "VIP"}),
    "one yes and one no": (pd.concat([KLAVIYO, KLAVIYO.assign(**{KLAVIYO.columns[1]: "SUBSCRIBED"})]), {}),
    "a yes and a blank": (pd.concat([saying("Consent", ["", "pending"], "yes"), PEOPLE.assign(Consent="yes")]), {}),
    "a yes and a no, by name": (
        pd.concat([saying("Newsletter", "no", "yes"), PEOPLE.assign(Newsletter="yes")]),
        {"where": "Newsletter=yes"},
    ),
    "two channels": (saying("Email/SMS opt out", "yes", "no"), {}),
    "double opt-in": (saying("Double opt-in", "pending", "confirmed"), {}),
    "withdrawn": (saying("GDPR consent", ["withdrawn", "denied"], "granted").assign(status="subscribed"), {}),
    "no e-mail or call": (saying("Do not email or call", "yes", "no").assign(status="subscribed"), {}),
    "Marketo": (saying("Marketing Suspended", True, False).assign(Unsubscribed=False, Blocked=False), {}),
    "HubSpot": (saying("Marketing contact status", "Non-marketing contact", "Marketing contact"), {}),
    "Iterable": (saying("unsubscribedChannelIds", "[42]", "[]"), {"where": "unsubscribedChannelIds=[]"}),
    "details": (KLAVIYO.assign(OPTIN_TIME=["", "2025-01-03 10:00"] * 4, consent_method=["form", "api"] * 4), {}),
    "ticks": (saying("Unsubscribed", ["✓", "✔️"], ""), {}),
    "a look-up that failed": (saying("Consent", ["#N/A", "(null)"], "yes"), {}),
    "one tag of several": (saying("Tags", "vip, do not email", ""), {}),
    "an address in quotes": (
        pd.concat([PEOPLE.assign(Consent="yes"), pd.DataFrame({"Email": ["'u13002@x.org'", "u13003@x.org;"]})]),
        {},
    ),
    "a footer": (pd.DataFrame({"Email": [*CONSENTING, "", "Exported 3 March"]}), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_list_is_the_consenting_people_less_opt_outs(form, tmp_path, caplog):
    audience, keywords = FORMS[form]
    audience.to_csv(tmp_path / "people.csv", index=False)
    assert listed(audience, **keywords) == listed(tmp_path / "people.csv", **keywords) == CONSENTING
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    assert_balanced(couponsim.check(SENDS, purchases=ORDERS, audience=audience, **keywords), len(audience))


def test_a_file_for_each_status_is_read_by_its_name(tmp_path):
    for status, rows in {"subscribed": [0, 1, 4, 5, 6, 7], "nonsubscribed": [2], "cleaned": [3]}.items():
        PEOPLE.loc[rows].to_csv(tmp_path / f"{status}_members_export.csv", index=False)
    assert listed(tmp_path) == CONSENTING


UNCLEAR = {
    "column Status: it has 'Q7', and may say who can.*--where 'Status=VALUE'": saying("Status", "Q7", "subscribed"),
    "column Werbung: it has 'J' and 'N'": saying("Werbung", "N", "J"),
    "column Status: it has 'A' and 'U'": saying("Status", "U", "A"),
    "column SMS consent": saying("SMS consent", "no", "yes"),
    "column profiling_consent": saying("profiling_consent", "no", "yes").assign(status="subscribed"),
    "column Consent: it has 'perhaps'": saying("Consent", "perhaps", "yes"),
    "column unsubscribedChannelIds": saying("unsubscribedChannelIds", "[42]", "[]"),
    "column Email Suppressions": saying("Email Suppressions", '[{"reason": "X"}]', "[]").assign(status="subscribed"),
    "column DoNotBulkEMail": saying("DoNotBulkEMail", "Do Not Allow", "Allow"),
    "column Opt-in date": saying("Opt-in date", "", "2025-01-03"),
    "column Unsubscribed: it has '✘'": saying("Unsubscribed", "✘", ""),
    "column Opt in / Opt out": saying("Opt in / Opt out", "N", "Y"),
    "column Has not unsubscribed": saying("Has not unsubscribed", False, True),
    "column Opt-in: it has '-1' and '2'": saying("Opt-in", [-1, 2], 1),
    "column Unsubscribe source: it has 'link'": saying("Unsubscribe source", "link", ""),
    "column Deleted at": saying("Deleted at", "2025-01-03", "").assign(status="subscribed"),
    "column is_active: it has 'false'": saying("is_active", False, True).assign(status="subscribed"),
    "column details": saying("details", '{"accepts_marketing": false}', '{"accepts_marketing": true}'),
    "nobody in it may be": saying("Status", "unsubscribed", ""),
    "nobody in it may be mailed": PEOPLE.assign(consent=None),
    "none of its people is in the log": PEOPLE.assign(Email="x" + PEOPLE.Email),
    "not of the same kind": pd.DataFrame({"id": [13000]}),
}


@pytest.mark.parametrize("message", UNCLEAR)
def test_consent_is_not_guessed(message):
    with pytest.raises(InputError, match=message):
        listed(UNCLEAR[message])


def test_a_column_that_could_be_consent_in_other_words_is_warned_of():
    audience = saying("Estado", "baja", "alta").assign(Name=list("abcdefgh"))
    with pytest.raises(InputError, match=r"1 warning.*though 'Estado' has 'alta' and 'baja'"):
        listed(audience, strict=True)
    assert listed(audience.assign(City=["a", "b"] * 4), where="Estado=alta", strict=True) == CONSENTING
    assert len(listed(audience, ignore="Estado", strict=True)) == 7


@pytest.mark.parametrize(("heading", "no", "yes"), [("Opt in / Opt out", "N", "Y"), ("Email consent", "✗", "✓")])
def test_nor_is_consent_guessed_among_the_sends(heading, no, yes):
    with pytest.raises(InputError, match=f"column {heading}"):
        couponsim.recommend(SHOP, LOG.assign(**{heading: np.where(LOG.index < 10, no, yes)}))


@pytest.mark.parametrize("written", ["Ann <{}>", "mailto:{}", "'{}'", "{};"])
def test_an_opt_out_holds_whatever_stands_around_the_address(written):
    sends = SENDS.assign(customer=SENDS.customer.mask(SENDS.unsubscribed, written.format(SENDS.customer[0])))
    assert list(couponsim.recommend(SHOP, sends, purchases=ORDERS, audience=KLAVIYO).customer) == CONSENTING


def test_without_an_audience_only_those_who_were_mailed_are_listed(caplog):
    caplog.set_level("INFO")
    assert listed() == list(LOG.customer.unique()[1:])
    assert "2 customers appear only in the purchases" in caplog.text


def test_a_box_that_was_not_ticked_counts_until_an_audience_says_otherwise():
    orders = ORDERS.assign(**{"Accepts Marketing": np.where(ORDERS.index == 12, "no", "yes")})
    assert listed(orders=orders) == list(LOG.customer.unique()[2:])
    assert listed(PEOPLE[~SAYS_NO], orders) == CONSENTING[1:]
    assert listed(KLAVIYO, orders) == CONSENTING


def test_kept_columns_stay_with_their_people_and_histories_with_theirs():
    audience = KLAVIYO.assign(**{"Profile ID": [f"00{n}" for n in range(8)]})[::-1]
    sent = couponsim.recommend(SHOP, SENDS, purchases=ORDERS, audience=audience, keep="profile id")
    assert list(sent["Profile ID"]) == ["001", "004", "005", "006", "007"]
    alone = couponsim.recommend(SHOP, SENDS, purchases=ORDERS).set_index("customer").p_alerted
    assert list(sent.p_alerted[:3]) == list(alone[sent.customer[:3].str.lower()])
    assert sent.p_alerted[4] == pytest.approx(0.1 / (0.1 + 0.2))
    for keywords, message in (
        ({"audience": audience, "keep": "Profil"}, "Did you mean 'Profile ID'"),
        ({"audience": audience.assign(Offer="x"), "keep": "Offer"}, "a column of that name"),
        ({"keep": "Profile ID"}, "Add --audience"),
    ):
        with pytest.raises(InputError, match=message):
            listed(**keywords)


def test_an_audience_outranks_a_consumer_table_and_caps_are_shares_of_it(tmp_path):
    (tmp_path / "all.csv").write_text("customer,become_alerted,stay_alerted\nother@x.org,.1,.7\nnew@x.org,.1,.7\n")
    assert listed(KLAVIYO, scenario=SHOP | {"segments": [{"file": str(tmp_path / "all.csv")}]}) == CONSENTING
    capped = {"offers.targeted.cap": 0.4, "policies": ["always"]}
    sent = couponsim.recommend(SHOP, SENDS, purchases=ORDERS, audience=KLAVIYO, settings=capped)
    assert (sent.offer == "targeted").sum() == 2


def test_a_list_of_all_members_as_exclusions_gets_a_warning(caplog):
    listed(exclude=saying("status", "unsubscribed", "subscribed"))
    assert "6 entries to exclude say 'subscribed'" in caplog.text


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    shop = SHOPS["wary"].history(1500, 20)
    shop.write(folder)
    return folder, shop


def test_a_shops_net_spend_is_what_pandas_finds(exports):
    folder, _ = exports
    checked = couponsim.check(folder / "events.csv", purchases=folder / "orders.csv", targeted="*Picked*")
    orders = pd.read_csv(folder / "orders.csv")
    kept = orders[orders["Financial Status"] != "voided"]
    tuesday = pd.to_datetime(kept["Created at"], utc=True).dt.tz_localize(None).dt.to_period("W-MON").dt.start_time
    net = (kept.Total - kept["Refunded Amount"]).groupby([kept.Email, tuesday.dt.strftime("%F")]).sum()
    spend = checked.table.set_index(["customer", "period"]).spend.dropna()
    assert list(spend) == pytest.approx(list(net.reindex(spend.index, fill_value=0)), abs=1e-6)
    assert spend.sum() == pytest.approx(net.loc[:, "2025-01-07":"2025-05-13"].sum(), abs=1e-4)
    assert_balanced(checked, len(orders), orders.Total.sum())


def test_a_shops_raw_exports_give_exactly_its_subscribers(exports, cli, tmp_path):
    folder, shop = exports
    files = [folder / "events.csv", "--purchases", folder / "orders.csv"]
    flags = ["--audience", folder / "subscribers.csv", "--targeted", "*Picked*", "--where", "Currency=EUR"]
    assert cli("fit", *map(str, [*files, *flags]), "--out", "fitted")[0] == 0
    scenario = tomllib.loads((tmp_path / "fitted/scenario.toml").read_text())
    assert (scenario["fit"]["where"], list(scenario["offers"])) == (["Currency=EUR"], ["generic", "targeted"])
    assert scenario["segments"][0]["consumers"] == np.any([mailed for mailed, _, _ in shop.sent], axis=0).sum()
    code, _, said = cli(
        "recommend", "fitted/scenario.toml", *map(str, files), "--keep", "Profile ID", "--out", "s.csv", "--strict"
    )
    assert code == 0, said
    sent = pd.read_csv(tmp_path / "s.csv")
    subscribers = shop.subscribed & (shop.joins <= shop.now)
    assert list(sent.customer) == list(shop.email[subscribers])
    assert list(sent["Profile ID"]) == list(shop.profile[subscribers])


@pytest.mark.parametrize(
    ("customer", "why"),
    [
        ("u13000@x.org", "they have opted out"),
        ("u13002@x.org", "the audience does not say that they consent"),
        ("u13007@x.org", "they are not in the audience"),
        ("GUEST@x.org", "they are not in the audience"),
    ],
)
def test_whoever_is_not_listed_is_told_why(customer, why):
    sent = couponsim.recommend(SHOP, SENDS, purchases=ORDERS, audience=KLAVIYO, explain=customer)
    assert sent.attrs["explanation"].endswith(f"2026-02-09: {why}.")


def test_each_send_of_a_period_counts_against_at_most_but_no_repeat_of_its_row():
    last = SENDS[SENDS.period == SENDS.period.max()]
    again = last[:4].assign(period=last.period + pd.Timedelta(days=3))
    settings = {"offers.targeted.at_most": {"sends": 2, "periods": 2}, "policies": ["always"]}
    sends = pd.concat([SENDS, again, last]).drop(columns="unsubscribed")
    sent = couponsim.recommend(SHOP, sends, purchases=ORDERS, settings=settings)
    assert list(sent.offer) == ["generic"] * 4 + ["targeted"] * 4


def test_an_answer_about_the_orders_does_not_settle_the_audience():
    audience = saying("Status", "pending", "subscribed")
    orders = ORDERS.assign(Status=np.resize(["completed", "pending", "packed"], len(ORDERS)))
    for keywords in ({"ignore": "Status"}, {"where": {"Status": ["completed", "pending", "packed"]}}):
        with pytest.raises(InputError, match="by writing 'purchases:Status' or 'audience:Status'"):
            listed(audience, orders, **keywords)
    assert listed(audience, orders, ignore="purchases:Status") == CONSENTING
    assert listed(audience, orders, where={"purchases:Status": ["completed", "p*"]}) == CONSENTING


def test_a_filter_is_no_consent():
    with pytest.raises(InputError, match="column Newsletter"):
        listed(saying("Newsletter", "no", "yes").assign(Country="US"), where="Country=US")


@pytest.mark.parametrize(
    ("heading", "value"), [("Opt-out (email & SMS)", 1), ("Reported spam", True), ("segment", "Unsubscribed")]
)
def test_a_send_can_carry_an_opt_out_in_many_ways(heading, value):
    sends = SENDS.assign(**{heading: np.where(SENDS.index == 79, str(value), "")})
    assert list(couponsim.recommend(SHOP, sends, purchases=ORDERS).customer) == list(LOG.customer.unique()[1:-1])


def weekly_warnings(exports, change):
    folder, _ = exports
    events = change(pd.read_csv(folder / "events.csv"))
    return " ".join(couponsim.check(events, purchases=folder / "orders.csv", targeted="*Picked*").warnings)


def with_mail(events, campaign, when, **cells):
    mail = events[:1].assign(**{"Campaign Name": campaign, "Timestamp": f"{when} 08:00:00+00:00"}, **cells)
    return pd.concat([events, mail])


MISHAPS = {
    "go on for longer than the sends ever paused": lambda events: events[events.Timestamp < "2025-05-20 10"],
    "the week of 2025-05-20, which has only": lambda events: events[events.Timestamp < "2025-05-20 09:15"],
    "the week of 2025-05-27, which has only 1,": lambda events: with_mail(events, "Test", "2025-05-27"),
    "no targeted send among '2025-05-20 Just": lambda events: events.replace(
        "2025-05-20 Picked for you", "2025-05-20 Just"
    ),
    "1 send whose 'Flow' is 'Cart'": lambda events: with_mail(events, "Come back", "2025-02-05", Flow="Cart"),
    "--where 'Campaign Name!=Order confirmation'": lambda events: with_mail(events, "Order confirmation", "2025-02-05"),
}


@pytest.mark.parametrize("words", MISHAPS)
def test_a_weekly_jobs_mishaps_get_a_warning(words, exports):
    assert words in weekly_warnings(exports, MISHAPS[words])


def test_a_week_in_which_nobody_was_targeted_is_no_mishap(exports):
    assert not weekly_warnings(
        exports, lambda events: events.replace("2025-05-20 Picked for you", "2025-05-20 Weekly news")
    )


@pytest.mark.parametrize("weeks", range(8, 13))  # the extra mailing of every fifth week falls on each of the last five
def test_an_extra_mailing_is_no_mishap(weeks, tmp_path):
    SHOPS["wary"].history(1500, weeks).write(tmp_path)
    assert not weekly_warnings((tmp_path, None), lambda events: events)


def test_a_kept_identifier_must_be_filled_in(caplog):
    listed(KLAVIYO.assign(ID=[*"abcdefg", ""]), keep="ID")
    assert "1 person has no 'ID'" in caplog.text


def test_today_shows_that_all_the_exports_are_old():
    with pytest.raises(InputError, match="The export looks stale"):
        listed(at="today", strict=True)
