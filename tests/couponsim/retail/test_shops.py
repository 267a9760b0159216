"""`fit` and `recommend` on the raw exports of invented shops, scored by what the offers really earn."""

import logging
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponsim
from tests import reports
from tests.logs import table_of
from tests.mailer import HATES, LIKES, SHOPS, Habits, Recommend, exports, filtering, score
from tests.worlds import WORLDS, Oracle, Shop, alerts, saving, with_churn
from tests.worlds import Recommend as RecommendInWorld

# Plainer than the benchmarks' shops, so that a small log will do.
LOUD = Habits(shares=(0.6, 0, 0.4), lift=(0.2, 1.6, -0.7), opens=(0.4, 0.65, 0.1), leaves=(0.001, 0.001, 0.03))
HABITS = {
    "loud": LOUD,
    "programs": replace(LOUD, programs=0.4, clicks=(0.1, 0.5, 0.02)),
    "clickbait": replace(SHOPS["clickbait"], lift=(0.1, -0.5, 0), opens=(0.35, 0.7, 0), clicks=(0.1, 0.6, 0)),
}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    @cache
    def of(name):
        past, folder = HABITS[name].history(1500, 30, seed=1), tmp_path_factory.mktemp(name)
        past.write(folder)
        return past, folder, couponsim.fit(**exports(folder), targeted="*Picked*", out=folder / "fit")

    return of


@pytest.mark.parametrize("name", ["loud", "programs"])
def test_following_the_list_earns_what_was_stated_and_nearly_what_the_true_model_does(name, fitted, tmp_path):
    past, folder, fit = fitted(name)
    earned, unwelcome, _ = score(past, Recommend(folder / "fit/scenario.toml", tmp_path), 6, record=True)
    best, *_ = score(replace(past.habits, programs=0).history(1500, 30, seed=1), filtering(0.5), 6)
    assert (fit.decision, fit.details["minding"], fit.details["signs"]) == ("go ahead", "found", "replies")
    assert earned > 0.9 * best > 30
    assert unwelcome < 6
    assert fit.saving["low"] < earned / 100 < fit.saving["high"] < fit.saving["low"] + 0.55
    assert fit.scenario["engagement"]["opens_everything"] == pytest.approx(past.habits.programs, abs=0.04)


def test_the_stated_unsubscribes_and_losses_are_the_shops(fitted):
    past, _, fit = fitted("loud")
    outlook, joined = fit.details["outlook"], past.fork()
    joined.joins = np.where(past.joins < past.now, past.joins, 999)
    for name, is_targeted in (("always", 1), ("never", 0)):
        *_, unsubscribes = score(joined, lambda shop, is_targeted=is_targeted: np.full(shop.size, is_targeted))
        assert outlook[name]["unsubscribes"]["low"] < unsubscribes < outlook[name]["unsubscribes"]["high"]
    (leaving,) = fit.scenario["mechanisms"]
    assert (leaving["use"], leaving["cost"]) == ("leaving", 0)
    assert leaving["after_violation"] == pytest.approx(0.03 + 0.019 * 0.2, abs=0.012)


def test_the_answer_gives_the_records_numbers(fitted):
    *_, fit = fitted("loud")
    outlook = fit.details["outlook"]
    sentences = fit.answer.split(". ")
    assert sentences[0] == "Go ahead"
    stated = [float(number) for number in re.findall(r"(-?[\d.]+)%", sentences[1].replace("95%", ""))]
    assert stated == pytest.approx([100 * share for share in fit.saving.values()], abs=0.051)
    counts = [outlook["periods"], *(n for name in ("best", "never") for n in outlook[name]["unsubscribes"].values())]
    assert [int(number) for number in re.findall(r"\d+", sentences[2])] == [round(count) for count in counts]


def test_clicks_that_lose_money_are_not_taken_for_a_gain(fitted):
    past, folder, fit = fitted("clickbait")
    assert (fit.decision, fit.details["minding"]) == ("do not target", "none")
    assert fit.answer.startswith("Do not target. Against never targeting, targeting everyone would lower")
    assert "No reaction" in fit.answer
    low, high = (float(one) for one in re.search(r"interval ([\d.]+)% to ([\d.]+)%", fit.answer).groups())
    assert low < -score(past, lambda shop: np.ones(shop.size))[0] < high
    assert set(couponsim.recommend(fit.scenario, **exports(folder)).offer) == {"generic"}


def test_a_log_that_is_too_short_cannot_tell_and_does_not_say_no_reaction(tmp_path):
    SHOPS["wary"].history(300, 8).write(tmp_path)
    fit = couponsim.fit(**exports(tmp_path), targeted="*Picked*")
    assert (fit.decision, fit.details["minding"]) == ("run a trial first", "cannot tell")
    assert ("cannot tell" in fit.answer, "No reaction" in fit.answer) == (True, False)


def test_a_slack_opener_and_a_mail_program_are_not_taken_for_a_view_of_targeting(fitted):
    past, folder, fit = fitted("programs")
    alerted = couponsim.recommend(fit.scenario, **exports(folder)).set_index("customer").p_alerted
    alerted = alerted.reindex(past.email).to_numpy()
    is_known = past.audience & past.alive & (past.joins == 0)
    assert alerted[is_known & (past.kind == LIKES) & (past.keenness < 0.75)].mean() < 0.12
    assert alerted[is_known & (past.kind == HATES) & past.has_program].mean() > 0.85


def test_a_customer_alone_is_read_as_among_all_and_orders_change_no_belief(fitted):
    _, folder, fit = fitted("loud")
    events = pd.read_csv(folder / "events.csv").drop(columns="Profile ID")
    among_all = couponsim.recommend(fit.scenario, **exports(folder)).set_index("customer").p_alerted
    alone = {"reading": couponsim.ReadOptions(headings={"response": "Event Name"})}
    without_orders = couponsim.recommend(fit.scenario, events, **alone).set_index("customer").p_alerted
    pd.testing.assert_series_equal(without_orders, among_all)
    unsure = (among_all.filter(like="user000") - 0.5).abs().idxmin()
    own = couponsim.recommend(fit.scenario, events[events.Email == unsure], **alone).set_index("customer").p_alerted
    assert own[unsure] == pytest.approx(among_all[unsure])


def test_the_cleaned_table_gives_the_same_list_and_the_scenario_runs(fitted):
    _, folder, fit = fitted("loud")
    table = couponsim.check(**exports(folder), targeted="*Picked*").table
    again = couponsim.recommend(fit.scenario, table, targeted="targeted")
    pd.testing.assert_series_equal(again.offer, couponsim.recommend(fit.scenario, **exports(folder)).offer)
    periods = couponsim.run(folder / "fit/scenario.toml", policies=["lazy", "always"]).periods
    remaining = periods.groupby("policy").active_share.min()
    assert remaining["always"] < 0.7 < 0.95 < remaining["lazy"]


def test_a_limit_on_violations_holds_though_some_who_mind_have_fallen_silent(fitted):
    past, folder, fit = fitted("loud")
    limited = {"policies.learning.violation_limit": 0.01, "segments.all.consumers": 300}
    offers = couponsim.recommend(fit.scenario, **exports(folder), settings=limited).set_index("customer").offer
    is_targeted = (offers.reindex(past.email) == "targeted").to_numpy()
    assert (is_targeted & past.minds).sum() / past.audience.sum() < 0.0125 < 0.4 < is_targeted[past.audience].mean()
    assert is_targeted[past.audience & ~past.alive].mean() < 0.15


def test_those_who_mind_are_spared_where_targeting_them_does_not_clearly_pay(tmp_path):
    past = replace(LOUD, lift=(0.2, 1.6, 0.3), leaves=(0, 0, 0)).history(1500, 30)
    past.write(tmp_path)
    fit = couponsim.fit(**exports(tmp_path), targeted="*Picked*")
    is_targeted = Recommend(fit.scenario, tmp_path)(past)
    is_known = past.audience & (past.joins == 0)
    assert (
        is_targeted[is_known & (past.kind == HATES)].mean() < 0.25 < 0.95 < is_targeted[is_known & ~past.minds].mean()
    )
    assert max(fit.scenario["offers"]["targeted"]["hidden_cost"]) > 0


def test_replies_that_an_export_lacks_are_not_read_as_silence(fitted, caplog):
    past, folder, fit = fitted("loud")
    events, files = pd.read_csv(folder / "events.csv"), exports(folder)
    is_reply = events["Event Name"].isin(["Opened Email", "Clicked Email"])
    is_early = events["Campaign Name"] < "2025-05"
    offers = couponsim.recommend(fit.scenario, **files | {"log": events[~(is_reply & is_early)]}).set_index("customer")
    assert "17 periods have next to no opens or clicks" in caplog.text
    likes = past.email[past.audience & past.alive & (past.joins == 0) & (past.kind == LIKES)]
    assert (offers.offer[likes] == "targeted").mean() > 0.9
    for lacking in (is_reply, events["Event Name"] == "Opened Email"):
        with pytest.raises(couponsim.InputError, match="it has no opens"):
            couponsim.recommend(fit.scenario, **files | {"log": events[~lacking]})


def test_a_few_responses_in_other_words_count_as_unknown(fitted, caplog):
    _, folder, fit = fitted("loud")
    table = couponsim.check(**exports(folder), targeted="*Picked*").table
    table.loc[table.index[:2], "response"] = ["bounced", "#N/A"]
    assert set(couponsim.check(table).table.response) == {"ignored", "opened", "clicked", "unsubscribed", ""}
    assert len(couponsim.recommend(fit.scenario, table, targeted="targeted")) > 1000


def test_a_list_warns_if_the_trial_that_was_advised_is_not_run(fitted):
    _, folder, fit = fitted("loud")
    unsure = fit.scenario | {"fit": fit.scenario["fit"] | {"decision": "run a trial first"}}
    with pytest.raises(couponsim.InputError, match="no hold-out"):
        couponsim.recommend(unsure, **exports(folder), strict=True)
    assert "holdout" in set(couponsim.recommend(unsure | {"trial": {"holdout": 0.2}}, **exports(folder)).group)


def test_unsubscribes_are_not_compared_where_a_period_has_several_offers(fitted):
    _, folder, _ = fitted("clickbait")
    fit = couponsim.fit(**exports(folder), targeted="*Picked*", every="fortnight")
    assert ("unsubscribes" in fit.answer, fit.details["outlook"]["always"]["unsubscribes"]) == (False, None)
    assert "cannot be put down to one" in fit.scenario["fit"]["warnings"][-1]


def test_those_who_stop_opening_and_go_on_buying_have_not_left():
    rng, shape = np.random.default_rng(0), (2000, 30)
    targeted, minds, never_opens = rng.random(shape) < 0.5, *(rng.random((2, shape[0], 1)) < 0.3)
    falls_silent = np.logical_or.accumulate(targeted & minds & (rng.random(shape) < 0.08), axis=1)
    opens = (rng.random(shape) < np.where(targeted, np.where(minds, 0.15, 0.7), 0.4)) & ~never_opens & ~falls_silent
    lift, level = np.where(minds, -0.3, 0.6), np.where(never_opens, 0.3, 1)
    table = table_of(targeted, 20 * rng.poisson(0.5 * level * (1 + targeted * lift)))
    fit = couponsim.fit(table.assign(response=np.where(opens, "opened", "").ravel()))
    always = fit.details["outlook"]["always"]["gain"]
    assert always["low"] < 26 * 10 * (level * lift).sum() < always["high"]
    assert "mechanisms" not in fit.scenario


def test_replies_that_mostly_come_in_a_later_period_become_a_delay(tmp_path):
    LOUD.history(1500, 30).write(tmp_path)
    events = pd.read_csv(tmp_path / "events.csv", parse_dates=["Timestamp"])
    events.Timestamp += pd.Timedelta(days=4) * events["Event Name"].isin(["Opened Email", "Clicked Email"]).astype(int)
    files = exports(tmp_path) | {"log": events[events.Timestamp < "2025-08-04"]}
    fit = couponsim.fit(**files, targeted="*Picked*")
    delay = fit.scenario["offers"]["targeted"]["delay"]
    # A reply has 2.6 days left in the week of a Tuesday's send, and none in that of the sixth that go out on Fridays.
    assert (delay["values"], fit.decision) == ([0, 1], "go ahead")
    assert delay["probabilities"][0] == pytest.approx((1 - np.exp(-2.6 / 2.5)) * 5 / 6, abs=0.04)
    assert 0.5 < (couponsim.recommend(fit.scenario, **files, strict=True).offer == "targeted").mean() < 0.8


def test_spend_that_answers_late_is_read_late_and_earns(caplog):
    world = replace(WORLDS["kinds"], cv=0.3, zeros=0.2, late=True)
    past = Shop(world, 600, 0)
    past.delay[:] = 2
    for _ in range(40):
        past.step(past.luck(9).random(past.size) < 0.5)
    fit = couponsim.fit(past.table(), discount=0.75)
    assert (fit.scenario["offers"]["targeted"]["delay"], fit.scenario["adjustment"]["lag"]) == (2, 2)
    assert "about 2 periods late" in fit.answer
    earned, best = (saving(past, one, weeks=10, discount=1)[0] for one in (RecommendInWorld(fit.scenario), Oracle(0)))
    assert earned > 0.9 * best > 7
    assert fit.saving["low"] < earned / 100 * 10 / 8 < fit.saving["high"]  # two weeks' lifts are still to come
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_those_whom_violations_drive_away_are_counted_from_spend_alone():
    past = replace(with_churn(alerts(), if_violated=0.04), cv=0.3, zeros=0.2).log(800, 40)
    fit = couponsim.fit(past.table())
    assert fit.scenario["mechanisms"][0]["after_violation"] == pytest.approx(0.04, abs=0.012)
    assert fit.saving["low"] <= saving(past, RecommendInWorld(fit.scenario), weeks=20)[0] / 100 <= fit.saving["high"]


def tilted(tilt, lift):
    """Customers who spend more are a little likelier to be targeted, and nobody minds."""
    shop = Shop(alerts(((1, 0, 0),), lift=lift), 1500, 0)
    for _ in range(30):
        shop.step(shop.luck(9).random(shop.size) < 0.5 + tilt * np.sign(shop.level - np.median(shop.level)))
    return shop.table()


def test_slight_confounding_widens_the_interval_and_does_not_throw_away_a_large_gain():
    fit, vouched = (couponsim.fit(tilted(0.025, 0.2), random=random) for random in (False, True))
    assert (fit.decision, fit.warnings, fit.details["targeting_follows_outcomes"]) == ("go ahead", [], True)
    assert 0.08 < fit.saving["low"] < vouched.saving["low"] - 0.03 < 0.2 < vouched.saving["high"] < fit.saving["high"]
    assert "widened" in fit.scenario["fit"]["warnings"][0]
    assert not vouched.details["targeting_follows_outcomes"]


def test_a_gain_that_confounding_could_explain_is_not_stated():
    fit = couponsim.fit(tilted(0.04, 0.04))
    assert (fit.decision, fit.saving, fit.scenario["policies"][0]) == ("run a trial first", None, "lazy")


def test_nobody_can_vouch_for_offers_that_plainly_follow_spend():
    fit = couponsim.fit(WORLDS["chasing"].log(400, 20).table(), random=True)
    assert (fit.saving, fit.warnings[0].startswith("--random is not heeded")) == (None, True)


def test_the_reports_tables_give_the_records_numbers(fitted):
    *_, fit = fitted("loud")
    outlook = fit.details["outlook"]
    (_, gains, _), (_, unsubscribes, _) = reports.section(fit._report(), "What to expect").tables
    for row, name in zip(gains, ("best", "always"), strict=True):
        assert reports.numbers(" ".join(row[1:])) == pytest.approx(list(outlook[name]["gain"].values()), abs=500)
    for row, name in zip(unsubscribes, ("best", "always", "never"), strict=True):
        assert reports.numbers(" ".join(row[1:])) == [round(one) for one in outlook[name]["unsubscribes"].values()]


def test_the_report_has_every_notice_and_no_word_of_the_trade(fitted):
    *_, fit = fitted("loud")
    text = reports.text_of(fit._report())
    assert set(fit.details["reading"]["notices"]) <= set(text.splitlines())
    assert "In 26 weeks" in fit.answer
    assert not re.findall(r"(?i)\bmemory\b|\bworn\b|not established|become_|stay_|initial_", text)
    assert "A period with no row counts as unknown" not in text  # beside purchases it counts as zero


def test_the_fit_says_what_its_shares_and_its_spend_with_no_mail_rest_on(fitted):
    *_, fit = fitted("loud")
    section = reports.section(fit._report(), "The fitted model")
    for text in (fit.answer, section.text[-1]):
        assert "The shares of kinds hold only if the model has the right form" in text
    assert "modelled spend with no mail" in fit.parameters.parameter.tolist()
    assert "a period with no mail has a mean spend of" in section.notes[-1]


@pytest.mark.parametrize("name", ["loud", "clickbait"])
def test_a_scenario_has_a_cooldown_only_if_it_pauses(fitted, name):
    *_, fit = fitted(name)
    wait = fit.details["lead_over_cooldown"]["wait"]
    waits = [one["wait"] for one in fit.scenario["policies"] if isinstance(one, dict) and one["use"] == "cooldown"]
    assert waits == [wait] * (wait > 0)
