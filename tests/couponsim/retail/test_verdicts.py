"""What `measure` concludes from awkward trials, and the trials that it advises."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import couponsim
from couponsim.retail.trials.comparison import compare, compare_shares, covariates
from couponsim.retail.trials.huge_totals import capped
from couponsim.retail.trials.redraws import critical_values
from couponsim.retail.trials.trial_size import TrialSize
from scenarios.inputs.writing import to_toml
from tests import trials
from tests.worlds import SPEND_SCENARIO


def test_redraws_agree_with_a_permutation_test():
    rng = np.random.default_rng(0)
    spend = (rng.random(2000) < 0.3) * rng.lognormal(3, 1, 2000)
    shuffled = rng.permuted(np.tile(spend, (6000, 1)), axis=1)
    leads = stats.ttest_ind(shuffled[:, 100:], shuffled[:, :100], axis=1, equal_var=False).statistic
    behind, ahead = critical_values(spend - spend.mean(), 0.05)
    assert (-behind, ahead) == pytest.approx(np.quantile(leads, [0.025, 0.975]), rel=0.07)
    assert ahead > 2.6  # where Student's table has 2


def test_with_plain_outcomes_the_interval_is_welchs():
    outcome, is_held_out = np.random.default_rng(0).normal(50, 10, 3000), np.arange(3000) < 600
    welch = stats.ttest_ind(outcome[600:], outcome[:600], equal_var=False).confidence_interval()
    found = compare(outcome, None, is_held_out)
    assert (found.low, found.high) == pytest.approx(welch, abs=0.04)


def test_few_buyers_seldom_pass_for_a_saving():
    rng, is_held_out, paid = np.random.default_rng(0), np.arange(1000) < 50, 0
    for _ in range(400):
        spend = rng.lognormal(0, 1, (1000, 1)) * (rng.random((1000, 26)) < 0.005) * rng.gamma(2, 10, (1000, 26))
        paid += compare(spend[:, 13:].sum(axis=1), covariates(spend[:, :13]), is_held_out).low > 0
    assert paid <= 16


@pytest.mark.parametrize(
    ("others", "holdout", "interval"), [((56, 70), (48, 80), (0.0524, 0.3339)), ((5, 56), (0, 29), (-0.0381, 0.1926))]
)
def test_shares_get_the_intervals_of_newcombes_own_examples(others, holdout, interval):
    is_so = np.concatenate([np.arange(size) < count for count, size in (holdout, others)])
    found = compare_shares(is_so, np.arange(is_so.size) < holdout[1])
    assert (found.low, found.high) == pytest.approx(interval, abs=1e-4)


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize(("lift", "verdict"), [(0, "Not settled yet"), (0.2, "The offers paid")])
@pytest.mark.parametrize("awkward", [trials.huge_order_before, trials.huge_order_during])
def test_a_huge_order_in_either_group_leaves_the_result_as_it_was(awkward, lift, verdict, seed):
    plain, measured = (couponsim.measure(**trial(seed, lift)) for trial in (trials.ordinary, awkward))
    assert plain.answer.startswith(verdict)
    assert measured.answer.startswith(verdict)
    assert measured.saving == pytest.approx(plain.saving, abs=0.035)


def test_a_capped_total_is_named_with_the_saving_in_full():
    trial = trials.huge_order_during(2)
    log = trial["log"].query("period >= 8")
    totals, is_held_out = log.groupby("customer").spend.sum(), trials.lots(2000, 2) < 0.2
    measured = couponsim.measure(**trial | {"log": log})
    in_full = totals[~is_held_out].mean() / totals[is_held_out].mean() - 1
    said = f"it counts as {totals.nlargest(2).min():,.2f}. Counted in full, spend per customer was {abs(in_full):.1%} "
    said += "higher" if in_full > 0 else "lower"
    assert said in measured.warnings[-1]
    assert measured.details["huge_totals"] == 1


def test_offers_that_pay_only_in_huge_orders_are_not_said_to_lose_money():
    test = trials.one_off_test(np.random.default_rng(0), 6000, (0.5, 0.5), (0.1, 0.05))
    test.loc[test.query("arm == 'Autumn'").index[:9], "spend"] = 20_000
    answer = couponsim.measure(None, test, group="arm", control="No mail").answer
    means = test.spend.groupby(test.arm).mean()
    assert re.match(r"Not settled yet: in period 1, spend per customer was [\d.]+% lower", answer)
    in_full = means["Autumn"] / means["No mail"] - 1
    assert f"with 9 huge totals capped. Counted in full, spend per customer was {in_full:.1%} higher" in answer


def test_ordinary_heavy_spenders_are_not_capped():
    spend = np.random.default_rng(0).lognormal(3, 1, (5000, 1))
    assert (capped(spend) == spend).all()


@pytest.mark.parametrize("changed", [trials.share_lowered, trials.seed_changed, trials.buyers_relabelled])
def test_a_trial_ends_where_its_hold_out_changes(changed):
    whole = trials.ordinary(1, lift=0.2)
    expected = couponsim.measure(**whole | {"log": whole["log"].query("period < 12")})
    measured = couponsim.measure(**changed(1, lift=0.2))
    assert measured.saving == expected.saving
    assert measured.warnings[0].startswith("The hold-out changed or ended in period 12, so only the 4 periods before")


def test_a_share_that_was_raised_is_told_whichever_one_the_scenario_has():
    raised = trials.share_raised(1, lift=0.2)
    assert "about 40% were held out, in all the trial or part of it" in couponsim.measure(**raised).warnings[0]
    later = {"settings": {"trial.holdout": 0.4}}
    refused = couponsim.measure(**raised | later)
    assert refused.saving is None
    assert "Only about 20% were held out throughout" in refused.answer
    assert couponsim.measure(**raised | later | {"since": 12}).details["earlier_periods"] == 8


def test_a_share_that_was_lowered_is_told_if_the_scenario_has_the_later_one():
    measured = couponsim.measure(**trials.share_lowered(1), settings={"trial.holdout": 0.1})
    assert "about 20% were held out, in all the trial or part of it" in measured.warnings[0]


def test_an_audience_restores_those_of_the_lot_who_have_no_rows():
    trial = trials.no_send_rows(1, lift=0.3)
    orders = trial["purchases"].query("period >= 8")
    assert "--audience" in couponsim.measure(**trial | {"purchases": orders}).answer
    everyone = pd.DataFrame({"customer": range(2000)})
    measured = couponsim.measure(**trial | {"purchases": orders}, audience=everyone)
    totals = orders.groupby("customer").spend.sum().reindex(range(2000), fill_value=0)
    means = totals.groupby(trials.lots(2000, 1) < 0.2).mean()
    assert measured.saving["share"] == pytest.approx(means[False] / means[True] - 1, rel=1e-5)


def dated_trial():
    """Two tables. Mail goes out on Mondays, and people buy on any day."""
    log = trials.ordinary(1, lift=0.2)["log"]
    log = log.assign(period=pd.Timestamp("2025-01-06") + pd.to_timedelta(7 * log.period, unit="D"))
    orders = log.query("spend > 0").drop(columns="offer")
    orders = orders.assign(period=orders.period + pd.to_timedelta(orders.customer % 7, unit="D"))
    return {"scenario": SPEND_SCENARIO | {"seed": 1}, "log": log.drop(columns="spend"), "purchases": orders}


@pytest.mark.parametrize("settings", [{"offers.targeted.price": 2}, {"offers.targeted.margin": 0.8}])
def test_any_length_of_period_gives_the_same_saving(settings):
    savings = [
        couponsim.measure(**dated_trial(), since="2025-03-03", settings=settings, every=every).saving["share"]
        for every in (None, "day", "fortnight", "month")
    ]
    assert savings == pytest.approx([savings[0]] * 4, abs=2e-3)
    assert savings[0] < 0.15


def test_each_send_of_a_period_is_paid_for():
    trial = dated_trial()
    again = trial["log"].query("offer == 'targeted'")
    twice = pd.concat([trial["log"], again.assign(period=again.period + pd.Timedelta(days=2))])
    once, both = (
        couponsim.measure(**trial | {"log": log}, since="2025-03-03", settings={"offers.targeted.price": price})
        for log, price in ((trial["log"], 2), (twice, 1))
    )
    assert both.saving == pytest.approx(once.saving)


def test_margins_and_prices_are_stated(tmp_path):
    settings = {"offers.*.margin": 0.4, "offers.targeted.price": 0.05}
    details = couponsim.measure(**trials.ordinary(1), settings=settings, out=tmp_path / "out").details
    assert (details["margins"]["generic"], details["prices"]) == (0.4, {"generic": 0, "targeted": 0.05})
    said = "The margin is 40%. The price of a send is 0.05 for &#39;targeted&#39;."
    assert html.unescape(said) in details["answer"]
    assert said in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "ending"),
    [
        ({}, "The result is clearly worse."),
        ({"offers.*.margin": 0.4}, "The result is clearly worse."),
        ({"offers.targeted.price": 1, "fit.prices": {"targeted": 1}}, "The result is clearly worse."),
        ({"offers.targeted.price": 1}, "but at other margins or prices, which is not what was tried."),
        ({"fit.prices": {"targeted": 1}}, "but at other margins or prices, which is not what was tried."),
        ({"offers.targeted.margin": 0.9}, "but at other margins or prices, which is not what was tried."),
        ({"policies": [{"use": "optimal", "violation_limit": 0.01}]}, "on violations, which is not what was tried."),
    ],
)
def test_a_promise_is_compared_only_on_its_own_terms(settings, ending):
    trial = trials.ordinary(1)
    trial["scenario"]["fit"] = {"verdict": "supported", "saving": {"share": 0.3, "low": 0.28, "high": 0.32}}
    assert couponsim.measure(**trial, settings=settings).answer.endswith(ending)


@pytest.mark.parametrize(("times", "is_same_fit"), [(1.1, True), (1.7, True), (0.5, True), (1.7, False)])
def test_a_promise_is_not_compared_with_lists_that_targeted_far_more_or_fewer(tmp_path, times, is_same_fit):
    trial = trials.ordinary(1)
    tried = couponsim.measure(**trial).details["groups"]["others"]["other_offers"]
    saving = {"share": 0.3, "low": 0.28, "high": 0.32}
    path = tmp_path / "scenario.toml"
    path.write_text(to_toml(trial["scenario"] | {"fit": {"verdict": "supported", "saving": saving}}))
    record = {"saving": saving if is_same_fit else None, "targeted_share": times * tried}
    (tmp_path / "fit.json").write_text(json.dumps(record))
    answer = couponsim.measure(**trial | {"scenario": path}).answer
    is_untried = is_same_fit and times != 1.1
    assert (f"(the trial had {tried:.0%}), which is not what was tried." in answer) == is_untried
    assert ("clearly worse" in answer) != is_untried
    assert ("if the lists had no cap or limit" in answer) != is_same_fit


def test_advice_plans_for_the_low_end_of_a_measured_saving():
    measured = couponsim.measure(**trials.ordinary(1, lift=0.2))
    assert measured.details["trial_needed"]["saving"] == pytest.approx(measured.saving["low"], rel=1e-5)


def test_the_advised_trial_has_its_power_and_its_margin():
    rng = np.random.default_rng(0)
    size = TrialSize.of(*np.split(trials.ordinary_spend(rng, periods=26, buys=0.1), 2, axis=1), 2000, 0.25)
    holdout, periods = size.smallest
    is_held_out, savings = np.arange(2000) < 2000 * holdout, []
    for _ in range(200):
        spend = trials.ordinary_spend(rng, periods=13 + periods, buys=0.1)
        outcome = spend[:, 13:].sum(axis=1) * (1 + 0.25 * ~is_held_out)
        savings.append(compare(outcome, covariates(spend[:, :13]), is_held_out).saving)
    _, lows, highs = np.array(savings).T
    assert 0.8 <= (lows > 0).mean() <= 0.98
    assert size.margin(holdout, periods) == pytest.approx((highs - lows).mean() / 2, rel=0.1)


def test_one_period_gives_no_advice_on_longer_trials_and_says_what_it_could_show():
    spend = trials.one_off_test(np.random.default_rng(0)).spend.to_numpy()[:, None]
    small, large = (TrialSize.of(spend[:, :0], spend, spend.size, saving) for saving in (0.1, 0.6))
    assert (small.smallest, large.smallest.periods) == (None, 1)
    assert "for 1 period is too small to show a gain of 10.0% four times in five" in small.advice
    least = float(small.advice.rpartition(f"With {spend.size:,}, it would show one of ")[2].rstrip("%.")) / 100
    below, above = (TrialSize.of(spend[:, :0], spend, spend.size, least + step).smallest for step in (-0.002, 0.002))
    assert (below, above) == (None, (0.5, 1))
