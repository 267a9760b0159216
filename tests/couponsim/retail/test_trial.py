"""Hold-outs and random offers in `recommend`, and what `measure` makes of them."""

import json

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError
from couponsim.retail.trials.comparison import compare, covariates
from couponsim.retail.trials.trial_size import TrialSize
from tests.models import small
from tests.worlds import SPEND_SCENARIO, WORLDS, Always, run_trial


def quiet_log(customers, period=1):
    return pd.DataFrame({"customer": customers, "period": period, "offer": "targeted", "cost": 1})


def groups(log, **settings):
    return couponsim.recommend(small(trial={"holdout": 0.2, "explore": 0.3}), log, settings=settings).set_index(
        "customer"
    )


def test_the_hold_out_depends_on_the_identifier_and_the_seed_alone():
    names = [f"user{n}@example.org" for n in range(3000)]
    first, later = groups(quiet_log(names)), groups(quiet_log([*names[:1000:-1], "newcomer"], period=2))
    held = set(first.index[first.group == "holdout"])
    assert set(later.index[later.group == "holdout"]) - {"newcomer"} == held & set(later.index)
    assert first.group.value_counts(normalize=True).to_dict() == pytest.approx(
        {"holdout": 0.2, "random": 0.24, "policy": 0.56}, abs=0.025
    )
    assert (first.offer == "targeted").groupby(first.group).mean().to_dict() == pytest.approx(
        {"holdout": 0, "random": 0.5, "policy": 1}, abs=0.05
    )
    shouted = groups(quiet_log([name.upper() for name in names]))
    assert set(shouted.index[shouted.group == "holdout"].str.lower()) == held
    larger, reseeded = (groups(quiet_log(names), **one) for one in ({"trial.holdout": 0.4}, {"seed": 1}))
    assert (larger.group[list(held)] == "holdout").all()
    assert (reseeded.group[list(held)] == "holdout").mean() < 0.3
    # The log is a moving window, and the lot must still be a new one.
    assert (later.group.reindex(first.index[first.group == "random"]).dropna() == "random").mean() == pytest.approx(
        0.3, abs=0.06
    )


@pytest.mark.parametrize("explore", [0.3, 1])
def test_random_offers_keep_to_a_cap_and_ignore_the_history(explore):
    log = quiet_log(np.arange(6000)).assign(cost=np.tile([1, 12], 3000))
    send = groups(log, **{"offers.targeted.cap": 0.2, "trial.explore": explore})
    assert (send.offer == "targeted").sum() <= 1200
    random = send[send.group == "random"]
    assert (random.offer == "targeted").groupby(random.p_alerted > 0.5).mean().tolist() == pytest.approx(
        [0.2, 0.2], abs=0.04
    )


def test_without_a_trial_there_is_no_group_and_a_run_says_that_it_has_none():
    assert list(couponsim.recommend(small(trial={}), quiet_log(["a"]))) == ["customer", "p_alerted", "offer", "reason"]
    assert "applies each policy to every consumer" in couponsim.run(small(trial={"holdout": 0.1}))._repr_html_()


@pytest.mark.parametrize(
    "trial", [{"holdout": 10}, {"holdout": 1}, {"explore": -1}, {"holdout": "some"}, {"hold_out": 0.1}]
)
def test_a_bad_trial_is_refused(trial):
    with pytest.raises(InputError, match=rf"trial\.{next(iter(trial))}"):
        couponsim.recommend(small(trial=trial), quiet_log(["a"]))


@pytest.fixture(scope="module")
def trial():
    return run_trial(WORLDS["kinds"].log(3000, 20), Always(), weeks=12)


def test_measure_holds_the_truth_and_sets_it_beside_the_promise(trial, cli, tmp_path):
    log, truth = trial
    log.to_csv(tmp_path / "log.csv", index=False)
    promise = "fit={verdict='supported', saving={share=0.11, low=0.09, high=0.13}}"
    (tmp_path / "mine.json").write_text(json.dumps({"format": 1, "scenario": SPEND_SCENARIO}))
    code, out, error = cli("measure", "mine.json", "log.csv", "--since", 21, "--set", promise)
    assert (code, error, "The result is clearly worse." in " ".join(out.split())) == (0, "", True)
    record = json.loads((tmp_path / "outputs/log-measure/measure.json").read_text())
    assert record["saving"]["low"] < truth < record["saving"]["high"] < record["saving"]["low"] + 0.08
    assert (tmp_path / "outputs/log-measure/report.html").read_text(encoding="utf-8").count("<img") == 1
    blind = couponsim.measure(SPEND_SCENARIO, log[log.period > 20], since=21)
    assert blind.saving["high"] - blind.saving["low"] > 1.7 * (record["saving"]["high"] - record["saving"]["low"])
    assert "no periods before the trial" in blind.warnings[0]
    assert blind.over_time.share.iloc[-1] == pytest.approx(blind.saving["share"], rel=1e-5)


def test_without_earlier_periods_it_is_the_plain_ratio_of_profits_and_leavers_count_as_nothing(trial):
    log = trial[0].query("period > 20 and (period < 25 or customer % 3 > 0)")
    held = log.groupby("customer").offer.agg(lambda offers: (offers == "generic").all())
    profit = (0.3 * log.spend - 0.5 * (log.offer == "targeted")).groupby(log.customer).sum()
    settings = {"offers.*.margin": 0.3, "offers.targeted.price": 0.5}
    measured = couponsim.measure(SPEND_SCENARIO, log, since=21, settings=settings)
    assert measured.saving["share"] == pytest.approx(profit[~held].mean() / profit[held].mean() - 1, rel=1e-5)
    as_cost = couponsim.measure(
        SPEND_SCENARIO, log.assign(cost=-log.spend).drop(columns="spend"), since=21, settings=settings
    )
    assert as_cost.saving == measured.saving


def test_a_hold_out_that_was_not_held_out_gives_no_saving(trial):
    log = trial[0]
    for since, settings in ((21, {"seed": 1}), (10, {})):
        measured = couponsim.measure(SPEND_SCENARIO, log, since=since, settings=settings)
        assert (measured.saving, measured.details["held_out"]) == (None, False)
    leaky = log.assign(offer=log.offer.where((log.period != 25) | (log.customer % 9 > 0), "targeted"))
    assert "They count as held out all the same" in couponsim.measure(SPEND_SCENARIO, leaky, since=21).warnings[0]


def test_a_hold_out_that_is_stated_too_small_is_noticed(trial):
    true = SPEND_SCENARIO["trial"]["holdout"]
    right, wrong = (
        couponsim.measure(SPEND_SCENARIO, trial[0], since=21, settings={"trial.holdout": share}).warnings
        for share in (true, true / 2)
    )
    assert not right
    assert f"about {true:.0%} were held out" in wrong[0]


def test_a_hold_out_that_is_sent_nothing_and_seldom_buys_is_not_taken_for_a_better_one():
    rng, scenario = (
        np.random.default_rng(1),
        SPEND_SCENARIO | {"offers": dict(zip(["none", "targeted"], SPEND_SCENARIO["offers"].values(), strict=True))},
    )
    cells = pd.MultiIndex.from_product([range(4000), range(1, 19)], names=["customer", "period"]).to_frame(index=False)
    send = couponsim.recommend(scenario, cells.query("period == 1").assign(offer="none", spend=50))
    others = send.customer[send.group != "holdout"].astype(int)
    orders = cells[rng.random(len(cells)) < 0.08].assign(spend=50.0)
    sends = cells[cells.customer.isin(others) & (cells.period > 12)].assign(offer="targeted")
    saving = couponsim.measure(scenario, sends, purchases=orders, since=13).saving
    assert saving["low"] < 0 < saving["high"]
    without_earlier = couponsim.measure(scenario, sends, purchases=orders.query("period > 12"), since=13)
    assert (without_earlier.saving, "may be missing" in without_earlier.answer) == (None, True)


def test_periods_whose_outcomes_are_still_to_come_are_not_charged_for(trial):
    log, settings = (
        trial[0],
        {
            "offers.targeted.price": 2,
            "trial.explore": 1,
            "fit": {"verdict": "supported", "saving": {"share": 0.5, "low": 0.4, "high": 0.6}},
        },
    )
    pending, shorter = log.assign(spend=log.spend.where(log.period < 27)), log[log.period < 27]
    one, other = (couponsim.measure(SPEND_SCENARIO, own, since=21, settings=settings) for own in (pending, shorter))
    assert (one.saving, one.answer[-28:]) == (other.saving, "which is not what was tried.")


def test_periods_of_the_trial_never_serve_as_covariates(trial):
    measured = couponsim.measure(SPEND_SCENARIO, trial[0], since=27)
    assert (measured.details["earlier_periods"], "already held out in period 21" in measured.warnings[0]) == (20, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": 33}, "runs from period 1 to period 32"),
        ({"since": "2025-01-01"}, "--since: '2025-01-01' is not a period"),
        ({"since": 21, "settings": {"trial.holdout": 0}}, "holds nobody out"),
        ({"since": 21, "settings": {"trial.holdout": 0.001}}, "Each group needs at least 20"),
    ],
)
def test_what_cannot_be_measured_is_refused(trial, options, message):
    with pytest.raises(InputError, match=message):
        couponsim.measure(SPEND_SCENARIO, trial[0], **options)


def test_the_interval_covers_and_the_planned_margin_is_the_one_that_a_trial_gets():
    spend, rng = WORLDS["dormant"].log(1500, 52).grids()[1], np.random.default_rng(1)
    earlier, later = spend[:, :26], spend[:, 26:]
    known, outcome = covariates(earlier), later[:, :13].sum(axis=1)
    lots = [rng.random(1500) < 0.1 for _ in range(400)]
    shares, lows, highs = np.array([compare(outcome * (1 + 0.05 * ~held), known, held).saving for held in lots]).T
    assert 0.93 <= ((lows < 0.05) & (highs > 0.05)).mean() <= 0.98
    assert TrialSize.of(earlier, later, 1500, 0.05).margin(0.1, 13) == pytest.approx(1.96 * shares.std(), rel=0.15)


def test_gaps_that_only_one_group_had_before_the_trial_move_neither_mean():
    earlier, is_held_out = np.full((2000, 8), 50.0), np.arange(2000) < 200
    earlier[-20:, 0] = np.nan
    found = compare(np.where(is_held_out, 50.0, 51.0), covariates(earlier), is_held_out)
    assert (found.holdout, found.others, found.saving.share) == pytest.approx((50, 51, 0.02))
