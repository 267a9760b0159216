"""`fit` and `recommend` in worlds that the model does not contain, scored by what the offers really earn."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import couponsim
from tests import reports
from tests.logs import model_free_tests
from tests.worlds import WORLDS, Always, Oracle, Recommend, Shop, saving, with_activity

# Less noisy than the benchmarks' worlds, so that a small log will do.
QUIET = {"cv": 0.3, "zeros": 0.2}
SHORT = {"weeks": 12, "discount": 0.75}


@cache
def fitted(name, **options):
    world = WORLDS["kinds" if name == "dormant kinds" else name]
    world = replace(with_activity(world) if name == "dormant kinds" else world, **QUIET)
    past = world.log(400, 40, seed=1)
    price = {"targeted": options.pop("price")} if "price" in options else None
    return past, couponsim.fit(past.table(), discount=SHORT["discount"], price=price, **options)


@pytest.mark.parametrize(
    ("name", "findings", "bonus"),
    [
        ("home", {"spells"}, 0),
        ("kinds", {"kinds"}, 0),
        ("caused", {"spells"}, 0),
        ("dormant kinds", {"kinds", "activity"}, 0),
        ("wear-out", {"carry_over"}, -0.15),
    ],
)
def test_the_findings_the_stated_saving_and_what_recommend_earns(name, findings, bonus):
    past, fit = fitted(name)
    assert {part for part, is_found in fit.findings.items() if is_found} == findings
    assert (fit.verdict == "supported") == bool(findings & {"kinds", "spells"})
    earned, best = (saving(past, policy, **SHORT)[0] for policy in (Recommend(fit.scenario), Oracle(bonus)))
    assert earned > 0.85 * best > 1
    assert fit.saving["low"] < earned / 100 < fit.saving["high"] < fit.saving["low"] + 0.06


@pytest.mark.parametrize("name", ["wear-out", "stockpiling", "chasing", "chasing-with-churn"])
def test_decoys_leave_no_memory(name):
    assert not any(model_free_tests(*WORLDS[name].log(1000, seed=seed).grids()).memory().is_found for seed in range(3))


def test_offers_to_win_back_the_lapsed_leave_no_memory_either():
    shop = Shop(WORLDS["chasing"], 2000, 0)
    for week in range(52):
        recent = shop.luck(8).random(shop.size) * 1e-6
        if week >= 3:
            recent += sum(shop.spend[-3:]) / np.mean(shop.spend, axis=0).clip(1)
        shop.step(recent < np.quantile(recent, 0.4))
    memory = model_free_tests(*shop.grids()).memory()
    assert (memory.aspect, memory.checks["lasting"], memory.is_found) == ("visits", True, False)


def test_where_targeting_does_not_clearly_pay_nobody_is_targeted():
    past, fit = fitted("late")
    assert saving(past, Always(), **SHORT)[0] < 0
    assert (fit.saving, saving(past, Recommend(fit.scenario), weeks=2)[0]) == ({"share": 0, "low": 0, "high": 0}, 0)


@pytest.mark.parametrize("name", ["kinds", "wear-out"])
def test_no_policy_of_a_fitted_scenario_saves_more_in_a_run_than_one_could_in_truth(name):
    past, fit = fitted(name)
    summary = couponsim.run(fit.scenario, settings={"segments.all.consumers": 20_000}).summary.set_index("policy")
    newcomers = Shop(past.world, 20_000, 0)
    newcomers.stock += past.stock.mean()
    best = max(saving(newcomers, Oracle(bonus), weeks=30, discount=0.75)[0] for bonus in (-0.15, 0, 0.1))
    assert 100 * summary.saving.max() / -summary.cost["lazy"] == pytest.approx(best, abs=2)


def test_the_send_list_names_each_customers_kind_under_any_policy():
    past, fit = fitted("kinds")
    truth = np.array(["never minds", "always minds"])[past.world.kind[past.state]]
    for policy in (None, "always", "optimal"):
        assert (couponsim.recommend(fit.scenario, past.table(), policy=policy).kind == truth).mean() > 0.98


def test_a_price_is_paid_only_where_the_customers_own_spend_covers_it():
    past, fit = fitted("kinds", margin=0.3, price=1.5)
    send, minds = couponsim.recommend(fit.scenario, past.table()), past.world.kind[past.state] == 1
    worth = 0.3 * past.level * past.chance * np.where(minds, -0.5, 0.15) - 1.5
    is_sent = (send.offer == "targeted").to_numpy()
    assert 0.25 < is_sent.mean() < 0.5
    assert worth[is_sent].sum() > 0.9 * worth[worth > 0].sum()
    assert (send.gain[~is_sent] == 0).all()
    assert np.median(np.abs(send.gain - worth)[is_sent]) < 0.3 * np.median(worth[is_sent])
    assert fit.saving["low"] < worth[is_sent].sum() / (0.3 * past.level * past.chance).sum() < fit.saving["high"]
    assert (fit.scenario["fit"]["margin"], fit.scenario["fit"]["prices"]) == (0.3, {"targeted": 1.5})
    without = couponsim.recommend(fit.scenario, past.table(), settings={"offers.targeted.price": 0})
    np.testing.assert_allclose(send.p_alerted, without.p_alerted)


def test_a_customer_alone_gets_the_same_offer_under_a_price_and_a_cap_goes_to_the_highest_gains():
    past, fit = fitted("kinds", margin=0.3, price=1.5)
    table = past.table()
    send = couponsim.recommend(fit.scenario, table).set_index("customer")
    for customer in send.query("kind == 'never minds'").groupby("offer").head(4).index:
        assert (
            couponsim.recommend(fit.scenario, table[table.customer == int(customer)]).offer[0] == send.offer[customer]
        )
    capped = couponsim.recommend(fit.scenario, table, settings={"offers.targeted.cap": 0.1})
    assert capped.gain.sum() == pytest.approx(send.gain.nlargest(40).sum())


def test_a_scare_alerts_customers_and_leaves_them_as_active_as_they_were():
    past, fit = fitted("dormant kinds")
    scared = fit.scenario | {"events": [{"at": 3, "alert": 1}, {"at": 40, "alert": 1}]}
    calm, struck = (couponsim.run(one, policies=["lazy"]) for one in (fit.scenario, scared))
    assert (struck.periods.alerted_share[3], struck.periods.cost[3]) == (1, calm.periods.cost[3])
    assert couponsim.recommend(scared, past.table()).p_alerted.tolist() == pytest.approx([1] * past.size)


def test_writing_a_cost_as_its_mean_changes_no_offer():
    past, fit = fitted("home")
    basket, _, _, none = fit.scenario["offers"]["generic"]["cost"]["spend"]
    before = couponsim.recommend(fit.scenario, past.table())
    edit = {"offers.generic.cost": -basket * (1 - none)}
    assert couponsim.recommend(fit.scenario, past.table(), settings=edit).offer.tolist() == before.offer.tolist()
    stores_none = {key: value for key, value in fit.scenario.items() if key != "adjustment"}
    assert (couponsim.recommend(stores_none, past.table(), settings=edit).offer == before.offer).mean() > 0.93


def test_a_customer_alone_is_read_as_among_all():
    past, fit = fitted("home")
    table = past.table()
    among_all = couponsim.recommend(fit.scenario, table).set_index("customer").p_alerted
    for customer in among_all.sort_values().index[[0, -1]]:
        alone = couponsim.recommend(fit.scenario, table[table.customer == int(customer)])
        assert alone.p_alerted[0] == pytest.approx(among_all[customer], rel=1e-9)


@pytest.mark.parametrize("share_targeted", [0.5, 1])
def test_a_new_period_absorbs_a_holiday_and_not_a_wave_of_alerts(share_targeted):
    past, fit = fitted("home")
    is_targeted = np.arange(past.size) < share_targeted * past.size

    def belief(state, season=1):
        shop = past.fork()
        shop.state = np.full(shop.size, state)
        shop.step(is_targeted)
        shop.spend[-1] = shop.spend[-1] * season
        return couponsim.recommend(fit.scenario, shop.table()).p_alerted[is_targeted & (shop.spend[-1] > 0)].mean()

    assert belief(0) < 0.2 < 0.5 < belief(1)
    if share_targeted < 1:
        assert belief(0, season=0.5) == pytest.approx(belief(0), abs=0.03)


def test_stored_periods_give_way_where_a_log_clearly_means_other_weeks():
    past, fit = fitted("home")
    table = past.table()
    usual = couponsim.recommend(fit.scenario, table).p_alerted.mean()
    table.loc[table.period == 40, "spend"] /= 2
    assert couponsim.recommend(fit.scenario, table).p_alerted.mean() == pytest.approx(usual, abs=0.02)


def test_a_reaction_that_is_not_established_is_given_no_size():
    _, fit = fitted("wear-out")
    checks = fit.details["checks"]
    assert (checks["lasting"], fit.verdict) == (True, "not established")
    ((_, rows, _),) = reports.section(fit._report(), "Does anyone mind being targeted?").tables
    assert [row[1] for row in rows] == ["yes" if passed else "no" for passed in list(checks.values())[:4]] + ["–"]
    assert not reports.numbers(rows[-1][2])
    recurring = fit.details["gains"]["over_memoryless"]
    assert reports.numbers(rows[0][2]) == pytest.approx([100 * recurring["gain"], 100 * recurring["error"]], abs=0.051)
    tables = reports.section(fit._report(), "The fitted model").tables
    assert not [name for _, rows, _ in tables for name, *_ in rows if "Alerted" in name]


def test_a_profit_comes_with_its_margin_and_price():
    _, fit = fitted("kinds", margin=0.3, price=1.5)
    assert "raise these customers' profit by" in fit.answer
    assert "Profit is 30% of spend, less 1.5 for each “targeted” offer." in fit.answer


def test_a_good_fit_lies_within_the_bands_of_the_chart_of_correlations():
    _, fit = fitted("home")
    (axes,) = reports.picture(fit._report(), "memory").figure().axes
    log, model = (pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1] for band in axes.collections[:2])
    assert ((log.min() < model.max()) & (model.min() < log.max())).all()
    assert (log.max() - log.min()).max() < log.mean().iloc[0]


def test_the_lead_over_a_pause_is_the_records():
    _, fit = fitted("home")
    lead = fit.details["lead_over_cooldown"]
    sentence = reports.section(fit._report(), "What to expect").text[-1]
    assert reports.numbers(sentence) == pytest.approx([lead[key] for key in ("wait", "lead", "low", "high")], abs=0.006)
    assert ("may be nothing" in sentence) != lead["survives"]
