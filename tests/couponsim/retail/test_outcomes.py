"""What counts in a log that has both amounts and responses."""

import pandas as pd
import pytest

import couponsim
from couponsim import InputError
from tests.trials import CLICK_TRIAL, MIXED_TRIAL, click_trial_log, mixed_trial_log, naming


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


def test_merging_rows_warns_that_costs_add_up_and_responses_do_not(caplog):
    log = pd.concat([mixed_trial_log().assign(period=period) for period in range(4)])
    with_rows_of_sending = pd.concat([log, log[log.offer == "targeted"].assign(response=None)])
    couponsim.recommend(MIXED_TRIAL, log, every=2)
    merged = log.assign(period=log.period // 2)
    for own, every in ((log, 1), (with_rows_of_sending, 1), (log, 2), (merged, 1)):
        couponsim.measure(MIXED_TRIAL, own, since=0, every=every, values={"1": 12})
        assert ("only one response is kept" in caplog.text) == (own is merged)


@pytest.mark.parametrize(("values", "is_warned"), [({"1": 12}, True), ({}, True), ({"1": 0}, False)])
def test_a_response_that_is_merged_with_another_rows_cost_gets_a_warning(values, is_warned):
    first = mixed_trial_log()
    log = pd.concat([first, first.assign(offer="generic", cost=3, response=None)])
    warnings = couponsim.measure(MIXED_TRIAL, log, since=0, values=values).warnings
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
    assert "The gap may be luck" in apart.answer
    assert "the value of responses per customer was 100.0% higher than in the hold-out" in apart.answer
    assert "only one response is kept" not in caplog.text

    assert couponsim.measure(CLICK_TRIAL, click_trial_log(), since=0, every=2).saving == apart.saving
    couponsim.measure(CLICK_TRIAL, click_trial_log().assign(period=0), since=0, event="none")
    assert "the response 'click' share a customer and period" in caplog.text


def test_of_two_named_amounts_the_scenarios_own_counts():
    log = click_trial_log().query("period == 0").assign(cost=6)
    log.loc[log.offer == "targeted", "spend"] = 11
    spend = {"cost": {"spend": [10, 2, 1, 0.1]}}
    of_spend = MIXED_TRIAL | {"offers": {"generic": spend, "targeted": spend}}
    assert couponsim.measure(of_spend, log, since=0, **naming("spend", "cost")).saving["share"] == pytest.approx(0.1)
    with pytest.raises(InputError, match="Say which counts with --outcome"):
        couponsim.measure(CLICK_TRIAL, log, since=0, **naming("spend", "cost"))


def test_a_fit_needs_costs_for_the_targeted_offers_too():
    with pytest.raises(InputError, match=r"targeted offers \(it has none with a cost"):
        couponsim.fit(pd.concat([mixed_trial_log().assign(period=period) for period in range(8)]))
