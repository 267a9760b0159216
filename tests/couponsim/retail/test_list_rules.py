"""The rules that a send list keeps: `at_most`, a limit on violations, and the hold-out."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from tests.models import small

ONE = [{"name": "all", "consumers": 300, "become_alerted": 0.1, "stay_alerted": 0.7}]
TWO_IN_FOUR = {"offers.targeted.at_most": {"sends": 2, "periods": 4}}
THREE_OFFERS = {"generic": {"cost": 3}, "mild": {"cost": [2, 4]}, "strong": {"cost": [0, 9], "cap": 0.3}}


def log_of(is_sent, cost=None, names=("generic", "targeted")):
    """From customer × period. The customers are numbered so that a list has them in this order."""
    customer, period = np.indices(is_sent.shape).reshape(2, -1)
    cost = np.where(is_sent, 1, 3) if cost is None else cost
    offer = np.array(names)[is_sent.ravel().astype(int)]
    return pd.DataFrame(
        {"customer": [f"c{n:05}" for n in customer], "period": period, "offer": offer, "cost": cost.ravel()}
    )


def coin_flips(customers, periods, share=0.5, seed=0):
    return np.random.default_rng(seed).random((customers, periods)) < share


def with_responses(is_sent, seed=1):
    is_bad = np.random.default_rng(seed).random(is_sent.shape) < 0.2
    return log_of(is_sent, np.where(is_sent, np.where(is_bad, 12, 1), 3))


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("at", [6, 7, 8, 9])
def test_at_most_counts_the_sends_of_the_periods_before_and_none_after_the_log(at):
    is_sent = coin_flips(200, 6)
    sent = couponsim.recommend(small(segments=ONE), log_of(is_sent), settings=TWO_IN_FOUR, policy="always", at=at)
    had = [sum(own[period] for period in range(6) if period > at - 4) for own in is_sent]
    assert sent.offer.tolist() == ["targeted" if count < 2 else "generic" for count in had]
    for reason, count in zip(sent.reason, had, strict=True):
        rule = f"but at_most allows 'targeted' only 2 in 4 periods, and they had {count} in the last 3"
        assert (rule in reason) == ("at_most" in reason) == (count >= 2)


@pytest.mark.parametrize(("periods", "is_short"), [(2, True), (3, False)])
def test_a_log_that_is_shorter_than_the_window_gets_a_notice(periods, is_short, caplog):
    with caplog.at_level("INFO", "couponsim"):
        couponsim.recommend(small(segments=ONE), log_of(coin_flips(9, periods)), settings=TWO_IN_FOUR, strict=True)
    assert ("Earlier sends are not counted" in caplog.text) == is_short


def test_someone_whom_only_the_table_has_has_had_no_sends():
    table = pd.DataFrame({"customer": ["c00000", "new"], "become_alerted": 0.1, "stay_alerted": 0.7})
    sent = couponsim.recommend(small(segments=[{"file": table}]), log_of(np.ones((1, 3), bool)), settings=TWO_IN_FOUR)
    assert sent.offer.tolist() == ["generic", "targeted"]


def careful(limit, use="optimal", **keys):
    return small(**{"segments": ONE, "policies": [{"use": use, "violation_limit": limit}]} | keys)


def rate_of(sent):
    return round(sent.p_alerted[sent.offer != "generic"].sum() / len(sent), 12)


def test_a_list_is_trimmed_to_its_limit_and_no_further(caplog):
    # A good response leaves the belief at become_alerted. Ten such customers expect 10 × 3% violations.
    segments = [{"consumers": 300, "become_alerted": 0.03, "stay_alerted": 0.9}]
    log = log_of(np.ones((10, 1), bool))
    with caplog.at_level("INFO", "couponsim"):
        sent = couponsim.recommend(careful(0.025, segments=segments), log, strict=True)
    assert sent.offer.value_counts().to_dict() == {"targeted": 8, "generic": 2}
    assert (sent.reason.str.contains("violation limit trims 'targeted'") == (sent.offer == "generic")).all()
    assert "trims 2 of 10 targeted offers" in caplog.text
    assert "expected rate of violations is 2.4%" in caplog.text
    assert set(couponsim.recommend(careful(0.03, segments=segments), log).offer) == {"targeted"}
    assert couponsim.recommend(careful(0.025, segments=segments), log[:1]).offer[0] == "generic"


def test_those_who_bring_the_least_for_their_risk_are_trimmed_first():
    # Gain over risk: (3 × 0.98 − 9 × 0.02) / 0.02 = 138, (40 × 0.95 − 9 × 0.05) / 0.05 = 751, and no risk at all.
    segments = [
        {"name": name, "consumers": 100, "become_alerted": risk, "stay_alerted": 0.98, "initial": [1 - start, start]}
        | {"costs": {"targeted": [cost, 12]}}
        for name, risk, cost, start in (("safer", 0.02, 0, 1), ("richer", 0.05, -37, 1), ("sure", 0, 2.9, 0))
    ]
    log = log_of(np.ones((30, 1), bool), np.repeat([0, -37, 2.9], 10))
    log["segment"] = np.repeat(["safer", "richer", "sure"], 10)
    sent = couponsim.recommend(careful(0.019, segments=segments), log)
    assert (sent.offer == "targeted").groupby(log.segment).sum().to_dict() == {"richer": 10, "safer": 3, "sure": 10}


KINDS = [
    {"name": "never", "share": 0.5, "become_alerted": 0.01, "stay_alerted": 0.2},
    {"name": "often", "share": 0.5, "become_alerted": 0.2, "stay_alerted": 0.8},
]


class OwnPlanner(couponsim.Optimal):
    pass


@pytest.mark.parametrize("explore", [0, 0.05, 1])
@pytest.mark.parametrize(
    ("policy", "segments"),
    [("whittle", ONE), ("own-planner", ONE), ("learning", [{"consumers": 300, "kinds": KINDS}])],
    ids=["whittle", "own", "kinds"],
)
def test_all_the_rules_hold_together(policy, segments, explore):
    offers = np.random.default_rng(0).choice(3, (1000, 6), p=[0.2, 0.4, 0.4])
    log = log_of(offers, np.array([3, 2, 0])[offers], list(THREE_OFFERS))
    scenario = careful(0.02, policy, segments=segments, offers=THREE_OFFERS, periods=10, replications=1)
    scenario["policies"][0] |= {"points": 20}
    settings = {f"offers.{name}.at_most": {"sends": 2, "periods": 4} for name in ("mild", "strong")}
    settings |= {"trial": {"holdout": 0.1, "explore": explore}}
    sent = couponsim.recommend(scenario, log, settings=settings, plugins=[OwnPlanner], strict=True)
    assert 0 < rate_of(sent) <= 0.02
    assert (sent.offer == "strong").sum() <= 300
    assert set(sent.offer[sent.group == "holdout"]) == {"generic"}
    for number, name in ((1, "mild"), (2, "strong")):
        assert ((offers[:, 3:] == number).sum(axis=1)[sent.offer == name] < 2).all()


def test_random_offers_are_trimmed_last_and_whatever_the_history():
    log = log_of(np.ones((6000, 1), bool), np.tile([1, 12], 3000))
    few = couponsim.recommend(careful(0.04, trial={"explore": 0.1}), log)
    assert set(few.group[few.reason.str.contains("violation limit")]) == {"policy"}
    many = couponsim.recommend(careful(0.04, trial={"explore": 1}), log)
    # The mean risk is 0.4, so a tenth can be targeted.
    assert (many.offer == "targeted").groupby(many.p_alerted).mean().tolist() == pytest.approx([0.1, 0.1], abs=0.015)
    assert 0.0398 < min(rate_of(few), rate_of(many)) <= max(rate_of(few), rate_of(many)) <= 0.04


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"fit": {"verdict": "not established", "saving": {"share": 0.1, "low": 0.05, "high": 0.2}}}, "its verdict"),
        ({"segments": [{"consumers": 9, "become_alerted": 0, "stay_alerted": 0}]}, "nobody in it is ever Alerted"),
    ],
)
def test_a_scenario_that_cannot_tell_who_minds_promises_nothing(keys, why, caplog):
    with caplog.at_level("INFO", "couponsim"):
        couponsim.recommend(careful(0.05, **keys), log_of(np.ones((20, 2), bool)))
    (warning,) = warnings_in(caplog)
    assert f"cannot tell who minds, as {why}" in warning
    assert "nothing is promised" in warning
    assert "expected rate" not in caplog.text
    assert "keeps their rate" not in caplog.text


def held_out(customers, share, seed):
    log = log_of(np.ones((customers, 1), bool))
    sent = couponsim.recommend(small(segments=ONE, seed=seed, trial={"holdout": share}), log)
    return (sent.group == "holdout").to_numpy()


@pytest.mark.parametrize("trial_periods", [1, 5])
@pytest.mark.parametrize(
    ("then", "now", "is_broken"),
    [
        (0, {"trial.holdout": 0.2}, False),
        (0, {"trial.holdout": 0.3, "trial.explore": 1}, False),
        (0, {"policies": ["lazy"]}, False),
        (0, {}, True),
        (0, {"trial.holdout": 0.1}, True),
        (0, {"trial.holdout": 0.2, "seed": 1}, True),
        (2025, {}, True),
        (10**9, {"seed": 10**9}, True),
    ],
)
def test_a_list_that_would_target_the_logs_hold_out_is_warned_of(then, now, is_broken, trial_periods, caplog):
    is_held_out = held_out(2000, 0.2, seed=then)
    is_sent = coin_flips(2000, 12)
    is_sent[is_held_out, -trial_periods:] = False
    sent = couponsim.recommend(small(segments=ONE), with_responses(is_sent), settings=now)
    broken = (sent.offer[is_held_out] == "targeted").sum()
    assert bool(broken) == is_broken
    assert len(warnings_in(caplog)) == is_broken
    if is_broken:
        assert f"`seed`, which was {then}, and its `trial.holdout`, which was about 0.2" in caplog.text
        assert int(caplog.text.partition("another offer to ")[2].split()[0]) == pytest.approx(broken, abs=8)


def test_a_hold_out_that_was_sent_nothing_and_so_has_no_rows_is_noticed(caplog):
    log = log_of(np.ones((500, 1), bool))
    table = pd.DataFrame({"customer": log.customer, "become_alerted": 0.1, "stay_alerted": 0.7})
    is_held_out = held_out(500, 0.2, seed=0)
    couponsim.recommend(small(segments=[{"file": table}]), log[~is_held_out])
    assert f"another offer to {is_held_out.sum()} customers" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_coins_a_policy_and_a_trial_that_is_over_leave_no_hold_out(seed, caplog):
    customers = 150 * (seed + 1)
    coins = coin_flips(customers, 8, share=0.1 * (seed + 1), seed=seed)
    first_third_left_alone = coins & (np.arange(customers) > customers / 3)[:, None]
    over = coins.copy()
    over[held_out(customers, 0.2, seed), :-2] = False
    for is_sent in (coins, first_third_left_alone, over, np.ones_like(coins)):
        sent = couponsim.recommend(small(segments=ONE, seed=seed), with_responses(is_sent))
        assert (sent.offer == "targeted").any()
    assert not warnings_in(caplog)
