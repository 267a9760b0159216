"""Places where two features meet, and once gave a wrong answer."""

import pandas as pd
import pytest

import couponsim
from couponsim import Consumer, InputError, Market, Offer, Optimal, ReadOptions
from scenarios.inputs.scenario import Scenario
from scenarios.reports.context import Run
from scenarios.reports.sections import triangle
from tests.models import THREE_CHAIN, one_segment, small

SIGNALLED = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "signal": [[0.8, 0.2], [0.1, 0.9]]}}


def test_kinds_under_noise_are_audited_and_lose_nothing_as_each_kind_is_solved():
    kinds = [
        {"name": "calm", "share": 0.6, "become_alerted": 0.02, "stay_alerted": 0.5},
        {"name": "moody", "share": 0.4, "become_alerted": 0.2, "stay_alerted": 0.8},
    ]
    policy = {"use": "optimal", "points": 30, "audit": 4}
    scenario = small(offers=SIGNALLED, segments=[{"consumers": 50, "kinds": kinds}], policies=[policy])
    assert couponsim.run(scenario).summary.representation_loss[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("policy", "same"), [("always", 1), ("lazy", 0)])
def test_a_policy_that_ignores_responses_logs_them_all_the_same(tmp_path, policy, same):
    for name, entry in ((policy, policy), ("threshold", {"use": "threshold", "threshold": same})):
        scenario = small(offers=SIGNALLED, periods=4, policies=[entry], output={"log": name})
        couponsim.run(scenario, out=tmp_path / name, report=False)
    log, expected = (pd.read_csv(tmp_path / name / "log.csv") for name in (policy, "threshold"))
    pd.testing.assert_frame_equal(log, expected)
    assert set(log.response if same else log.cost) == ({0, 1} if same else {3})


def test_the_log_of_a_limited_policy_is_at_the_price_that_the_run_found(tmp_path):
    policies = [{"use": "optimal", "violation_limit": 0.01}]
    scenario = small(policies=policies, replications=3, output={"log": "optimal"})
    journeys = couponsim.run(scenario, out=tmp_path, report=False).journeys
    log, experiment = pd.read_csv(tmp_path / "log.csv"), Scenario(scenario).experiment()
    first = Market(experiment.population, experiment.tuned_policies[0], experiment.discount, experiment.periods)
    first.run()
    assert (log.offer == "targeted").sum() == first.totals().targeted.sum()
    assert len(journeys.merge(log, on=["customer", "period", "offer"])) == len(journeys)


@pytest.mark.parametrize("keys", [{"price": 0.5}, {"margin": 0.3}, {"hidden_cost": [0, 2]}])
def test_a_consumer_who_only_calls_super_costs_what_a_plain_one_does(keys):
    class Same(Consumer):
        def respond(self, offer):
            return super().respond(offer)

    population = one_segment(offers=[Offer("generic", 3), Offer("targeted", [1, 12], **keys)], consumers=20)
    plain, own = (Market(population, Optimal(), 0.9, 10, consumer=kind).run() for kind in (Consumer, Same))
    pd.testing.assert_frame_equal(plain, own)


def test_a_yardstick_as_the_baseline_gives_no_negative_saving():
    results = couponsim.run(small(offers=SIGNALLED, policies=["bayes-filter", "always", "informed"]))
    extra = results.summary.cost[0] - results.summary.cost[2]
    assert f"it costs {extra:.2f} more per consumer than the yardstick “informed”" in results.answer


def test_a_yardstick_is_something_to_compare_with_in_one_world_and_in_many():
    scenario = small(offers=SIGNALLED, periods=6, policies=["bayes-filter", "informed"])
    assert "more per consumer than the yardstick" in couponsim.run(scenario).answer
    assert couponsim.run(scenario, policies=["informed", "lazy"]).answer.startswith("No policy that a retailer could")
    uncertain = couponsim.run(scenario | {"uncertain": {"draws": 8, "offers.targeted.cost.1": {"uniform": [10, 14]}}})
    assert f"at {-uncertain.uncertainty.saving[0]:.2f} per consumer above the yardstick" in uncertain.answer


MIXED_TRIAL = small(offers=SIGNALLED, trial={"holdout": 0.5})


def mixed_trial_log():
    """The hold-out's offer costs 3. The others' has the response "1" and no cost."""
    log = pd.DataFrame({"customer": range(100), "period": 0, "offer": "generic", "cost": 3, "response": None})
    groups = couponsim.recommend(MIXED_TRIAL, log).set_index("customer").group
    is_treated = log.customer.astype(str).map(groups) != "holdout"
    log = log.assign(cost=log.cost.where(~is_treated))
    log.loc[is_treated, ["offer", "response"]] = "targeted", "1"
    return log


@pytest.mark.parametrize("form", ["blanks", "zeros", "two tables"])
def test_a_trial_counts_a_cost_where_one_is_given_and_otherwise_the_response(form):
    def measured(log, **values):
        given = {"log": log, "missing": "zero" if form == "zeros" else None}
        if form == "two tables":
            given = {"log": log.drop(columns="cost"), "purchases": log[["customer", "period", "cost"]].dropna()}
        return couponsim.measure(MIXED_TRIAL, since=0, **values, **given)

    log = mixed_trial_log()
    assert measured(log, values={"1": 12}).saving["share"] == pytest.approx(-3)
    with pytest.raises(InputError, match="--value"):
        measured(log)

    one_cost, treated = log.assign(cost=log.cost.fillna(12, limit=1)), log.cost.isna().sum()
    assert measured(one_cost, values={"1": 12}).saving["share"] == pytest.approx(-3)
    assert f"{treated - 1} periods of customers have a response and no cost" in measured(one_cost).warnings[0]

    assert measured(log.fillna({"cost": 0})).saving["share"] == pytest.approx(1)
    by_cost = measured(log.fillna({"cost": 6}), values={"1": 12})
    assert by_cost.saving["share"] == pytest.approx(-1)
    assert "--value is not used" in by_cost.warnings[0]


def test_responses_count_only_in_periods_that_the_costs_cover():
    log = pd.concat([mixed_trial_log().assign(period=period) for period in range(4)])
    costs = log.loc[log.period < 3, ["customer", "period", "cost"]].dropna()
    measured = couponsim.measure(MIXED_TRIAL, log.drop(columns="cost"), purchases=costs, since=0, values={"1": 12})
    assert measured.saving["share"] == pytest.approx(-3)


def test_merging_periods_warns_that_costs_add_up_and_responses_do_not(caplog):
    log = pd.concat([mixed_trial_log().assign(period=period) for period in range(4)])
    with_rows_of_sending = pd.concat([log, log[log.offer == "targeted"].assign(response=None)])
    couponsim.recommend(MIXED_TRIAL, log, every=2)
    for own, every in ((log, 1), (with_rows_of_sending, 1), (log, 2)):
        couponsim.measure(MIXED_TRIAL, own, since=0, every=every, values={"1": 12})
        assert ("only one response is kept" in caplog.text) == (every == 2)


@pytest.mark.parametrize(("values", "is_warned"), [({"1": 12}, True), ({}, True), ({"1": 0}, False)])
def test_a_response_that_is_merged_with_another_rows_cost_gets_a_warning(values, is_warned):
    first = mixed_trial_log()
    log = pd.concat([first, first.assign(period=1, offer="generic", cost=3, response=None)])
    warnings = couponsim.measure(MIXED_TRIAL, log, since=0, every=2, values=values).warnings
    assert any("the response '1' share a customer and period" in warning for warning in warnings) == is_warned


@pytest.mark.parametrize("form", ["one table", "two tables"])
def test_an_empty_response_can_be_given_a_cost_and_is_no_response_without_an_amount(form, caplog):
    def read(command, log, **more):
        if form == "one table":
            return command(MIXED_TRIAL, log, missing="zero", **more)
        costs = log[["customer", "period", "cost"]].dropna()
        return command(MIXED_TRIAL, log.drop(columns="cost"), purchases=costs, **more)

    log = mixed_trial_log()
    read(couponsim.recommend, log)
    assert "periods without one tell nothing" not in caplog.text

    silent = log.assign(response=None)
    assert read(couponsim.measure, silent, since=0, values={"no response": 12}).saving["share"] == pytest.approx(-3)
    one_cost = read(couponsim.measure, silent.assign(cost=log.cost.fillna(12, limit=1)), since=0)
    assert not any("have a response and no cost" in warning for warning in one_cost.warnings)


def test_an_unknown_response_is_blamed_on_the_file_that_has_the_responses(tmp_path):
    log = mixed_trial_log()
    log.drop(columns="cost").to_csv(tmp_path / "sends.csv", index=False)
    costs = log[["customer", "period", "cost"]].dropna()
    with pytest.raises(InputError, match=r"sends\.csv.*no response 'click'"):
        couponsim.measure(MIXED_TRIAL, tmp_path / "sends.csv", purchases=costs, since=0, values={"click": 12})


def test_a_trial_says_where_a_value_does_not_apply():
    log = mixed_trial_log()
    log.loc[log.index[log.offer == "generic"][:2], ["cost", "response"]] = None, "1"
    warnings = couponsim.measure(MIXED_TRIAL, log, since=0, values={"1": 12}).warnings
    assert warnings[0].startswith("2 periods of customers have a response and no cost, for an offer that has no")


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


@pytest.mark.parametrize("by_spend", [{"outcome": "spend"}, naming("spend"), naming("spend", "response")])
@pytest.mark.parametrize("values", [{}, {"sent": 0}])
def test_what_a_fit_says_of_clicks_is_not_applied_to_real_spend(by_spend, values):
    measured = couponsim.measure(CLICK_TRIAL, click_trial_log(), since=0, values=values, **by_spend)
    assert measured.saving["share"] == pytest.approx(0)
    assert "promised" not in measured.answer


def test_a_scenario_of_clicks_is_measured_by_clicks_and_says_when_it_loses_some(caplog):
    with caplog.at_level("INFO"):
        apart = couponsim.measure(CLICK_TRIAL, click_trial_log(), since=0)
    assert "The outcome is the response" in caplog.text
    assert apart.saving["share"] == pytest.approx(1)
    assert "The two agree" in apart.answer
    assert "only one response is kept" not in caplog.text

    couponsim.measure(CLICK_TRIAL, click_trial_log(), since=0, every=2)
    assert "the response 'click' share a customer and period" in caplog.text


def test_of_two_named_amounts_the_scenarios_own_counts():
    log = click_trial_log().query("period == 0").assign(cost=6)
    log.loc[log.offer == "targeted", "spend"] = 11
    spend = {"cost": {"spend": [10, 2, 1, 0.1]}}
    of_spend = MIXED_TRIAL | {"offers": {"generic": spend, "targeted": spend}}
    assert couponsim.measure(of_spend, log, since=0, **naming("spend", "cost")).saving["share"] == pytest.approx(0.1)
    with pytest.raises(InputError, match="Say which counts with --outcome"):
        couponsim.measure(CLICK_TRIAL, log, since=0, **naming("spend", "cost"))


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


@pytest.mark.parametrize("how", [{}, {"late": 9}, {"repeats": 3}, {"late": 2, "offer": None}])
def test_a_stream_of_events_gives_what_a_row_for_each_send_does(how):
    sends = fortnightly_sends()
    plain, stream = sends.rename(columns={"event": "response"}), stream_of(sends, **how)
    expected = couponsim.recommend(CLICK_TRIAL, plain)
    for log in (stream, sends):
        pd.testing.assert_frame_equal(couponsim.recommend(CLICK_TRIAL, log), expected)

    orders, priced = sends[["customer", "period"]].assign(spend=10), {"offers.targeted.price": 1}
    measured = couponsim.measure(
        CLICK_TRIAL, stream, purchases=orders, outcome="spend", since="2026-01-05", settings=priced
    )
    assert measured.saving["share"] == pytest.approx(-0.1)


def test_a_late_click_belongs_to_the_offer_that_it_names_or_to_none():
    sends = fortnightly_sends()
    sends = sends.assign(offer=sends.offer.where(sends.period.dt.day != 19, "generic"))
    on_the_first = sends.assign(
        event=sends.event.where((sends.period == "2026-01-05") & (sends.offer == "targeted"), "sent")
    )
    too_early = pd.DataFrame({"customer": [0], "period": pd.Timestamp("2026-01-02"), "event": "click"})
    read = couponsim.check(pd.concat([stream_of(on_the_first, late=15), too_early])).table
    pd.testing.assert_frame_equal(read, couponsim.check(on_the_first.rename(columns={"event": "response"})).table)


@pytest.mark.parametrize("form", ["no click at first", "dated by the click"])
def test_a_row_for_each_send_is_not_taken_for_a_stream(form):
    sends = fortnightly_sends()
    if form == "no click at first":
        sends.loc[sends.period == "2026-01-05", "event"] = "sent"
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


def test_a_fit_needs_costs_for_the_targeted_offers_too():
    with pytest.raises(InputError, match=r"targeted offers \(it has none with a cost"):
        couponsim.fit(pd.concat([mixed_trial_log().assign(period=period) for period in range(8)]))


@pytest.mark.parametrize("spelling", ["caf\u00e9", "cafe\u0301"])
def test_a_drawn_consumer_is_found_however_the_segments_accent_is_stored(spelling):
    segments = [
        {"name": "caf\u00e9", "consumers": 5, "become_alerted": 0.4, "stay_alerted": 0.9},
        {"name": "bar", "consumers": 50, "become_alerted": 0.01, "stay_alerted": 0.5},
    ]
    log = pd.DataFrame({"customer": [f"{spelling}-1", "stranger"], "period": 0, "offer": "targeted", "cost": 1})
    assert couponsim.recommend(small(segments=segments), log).p_alerted[0] == pytest.approx(0.4)


def test_how_an_accent_is_stored_changes_neither_a_group_nor_whose_chain_it_is(tmp_path):
    composed, apart = ([f"{name}{n}" for n in range(20)] for name in ("Zo\u00eb", "Zoe\u0308"))
    table = pd.DataFrame({"customer": apart, "become_alerted": 0.1, "stay_alerted": 0.6})
    table.to_csv(tmp_path / "all.csv", index=False)
    scenario = small(segments=[{"file": str(tmp_path / "all.csv")}], trial={"holdout": 0.5})
    for keys in (scenario, small(trial={"holdout": 0.5})):
        logs = (
            pd.DataFrame({"customer": own, "period": 0, "offer": "targeted", "cost": 12}) for own in (composed, apart)
        )
        one, other = (couponsim.recommend(keys, log).drop(columns="customer") for log in logs)
        pd.testing.assert_frame_equal(one, other)


def test_a_sample_of_a_table_keeps_its_smallest_segment(tmp_path):
    table = pd.DataFrame({"customer": range(101), "segment": ["many"] * 100 + ["one"]})
    table.assign(become_alerted=0.1, stay_alerted=0.7).to_csv(tmp_path / "all.csv", index=False)
    scenario = Scenario(small(segments=[{"file": str(tmp_path / "all.csv")}]))
    scenario.check()
    assert [one.consumers for one in scenario.sampled(0.1).experiment().population.segments] == [10, 1]


def test_a_run_that_is_too_long_to_plan_for_still_gets_its_figures():
    offers = {"generic": {"cost": 6}, "targeted": {"cost": [1, 9, 20]}}
    segments = [{"consumers": 2, "transition": THREE_CHAIN}]
    scenario = small(discount=1, periods=5001, states=list("abc"), offers=offers, segments=segments, policies=["lazy"])
    checked = Scenario(scenario)
    (picture,) = triangle.section(Run(None, checked, checked.experiment())).pictures
    assert "in the first period" not in picture.caption


def test_solve_checks_periods_that_it_does_not_need():
    with pytest.raises(InputError, match="periods"):
        couponsim.solve(small(periods="ten"))
