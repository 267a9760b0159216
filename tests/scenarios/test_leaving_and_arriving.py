"""Consumers who go, and consumers who come."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import Always, InputError, Lazy, Leaving, Offer, Optimal, Uniform
from scenarios.studies import effects
from sim.experiment.costs import exact_costs
from sim.horizon import Horizon
from sim.market.setting import Setting
from tests.models import OFFERS, SIGNALLED, finished, one_segment, small

LEAVING = {"use": "leaving", "after_violation": 0.2, "anyway": 0.02, "cost": 6}


def least_cost_on_a_grid(become, stay, after_violation, anyway, cost, discount=0.9):
    grid = np.linspace(0, 1, 20_001)
    gone = cost / (1 - discount)
    value = np.zeros_like(grid)
    for _ in range(300):
        later = anyway * gone + (1 - anyway) * value
        if_normal, if_alerted = np.interp([become, stay], grid, later)
        if_alerted += after_violation * (gone - if_alerted)
        target = (1 - grid) * (1 + discount * if_normal) + grid * (12 + discount * if_alerted)
        value = np.minimum(3 + discount * np.interp(become + (stay - become) * grid, grid, later), target)
    return np.interp(become / (1 - stay + become), grid, value)


@pytest.mark.parametrize("terms", [(0.05, 0.001, 5), (0.3, 0.02, 6), (1, 0, 4), (0.5, 0.1, 0), (0, 0.2, 9)])
def test_optimal_has_the_cost_of_value_iteration(terms):
    setting = Setting(one_segment(0.03, 0.8), Horizon.of_run(0.9, 300), mechanisms=[Leaving(*terms[:2], cost=terms[2])])
    assert exact_costs(setting, Optimal())[0] == pytest.approx(least_cost_on_a_grid(0.03, 0.8, *terms), abs=1e-4)


def test_under_noise_the_bounds_enclose_what_the_plan_costs():
    segments = [{"consumers": 20_000, "become_alerted": 0.03, "stay_alerted": 0.8}]
    scenario = small(offers=SIGNALLED, segments=segments, periods=130, mechanisms=[LEAVING], policies=["optimal"])
    row = couponsim.run(scenario).summary.iloc[0]
    assert least_cost_on_a_grid(0.03, 0.8, 0.2, 0.02, 6) < row.optimal_low <= row.optimal_high < row.optimal_low + 0.01
    assert row.cost == pytest.approx(row.optimal_high, abs=2 * (row.cost_high - row.cost))


@pytest.mark.parametrize("policy", [couponsim.Whittle(), couponsim.Learning(types=2, points=40)])
def test_the_other_planners_stop_where_the_risk_is_not_worth_it(policy):
    population = one_segment(0.03, 0.8, offers=[Offer("generic", 3), Offer("targeted", [1, 12], cap=0.9)], consumers=20)
    assert finished(population, policy).totals().targeted.any()
    assert not finished(population, policy, mechanisms=[Leaving(0.5, cost=30)]).totals().targeted.any()


def test_retention_has_its_closed_form_and_its_sentence():
    segments = [{"consumers": 20_000, "become_alerted": 1, "stay_alerted": 1}]
    results = couponsim.run(small(segments=segments, periods=4, mechanisms=[LEAVING], policies=["always", "lazy"]))
    always, lazy = results.metrics["mean"]
    assert [always, lazy] == pytest.approx([(0.8 * 0.98) ** 4, 0.98**4], abs=0.01)
    assert results.periods.active_share[:4].tolist() == pytest.approx((0.8 * 0.98) ** np.arange(4), abs=0.01)
    assert results.summary.violation_rate.tolist() == pytest.approx([1, 0])
    added = results.summary.cost[1] - 3 * (1 - 0.9**4) / 0.1
    assert effects.sentences(results) == [
        f"Leaving raises the cost of “lazy” by {added:.2f} per consumer.",
        f"The share of consumers who have not left by the end is {always:.1%} under “always” and {lazy:.1%} under "
        "“lazy”.",
    ]


def test_the_interval_of_a_share_stays_between_none_and_all():
    segments = [{"name": str(n), "consumers": 40, "become_alerted": 0.003, "stay_alerted": 0} for n in range(6)]
    mechanisms = [LEAVING | {"anyway": 0.003}]
    metrics = ["ever-violated", "longest-streak"]
    scenario = small(segments=segments, periods=10, mechanisms=mechanisms, metrics=metrics, policies=["always"])
    found = couponsim.run(scenario).metrics.set_index("metric")
    assert (found.low <= found["mean"]).all()
    assert (found["mean"] <= found.high).all()
    uncertain = found[(found["mean"] > 0) & (found["mean"] < 1)]
    assert uncertain.high["retention"].max() == 1
    assert uncertain.low["ever-violated"].min() == uncertain.low["longest-streak"].min() == 0


@pytest.mark.parametrize("cap", [1, 0.999])
def test_the_interval_of_a_rate_is_as_wide_as_its_luck(cap):
    """Whoever is violated goes, so the periods that count vary as much as the violations."""
    scenario = small(periods=20, mechanisms=[{"use": "leaving", "after_violation": 1, "cost": 5}], policies=["always"])
    scenario |= {
        "segments": [{"consumers": 200, "become_alerted": 0.2, "stay_alerted": 0.5}],
        "output": {"exact_cost": False},
    }
    scenario["offers"]["targeted"]["cap"] = cap
    rows = [couponsim.run(scenario | {"seed": seed}).summary.iloc[0] for seed in range(30)]
    stated = np.mean([row.violation_rate_high - row.violation_rate for row in rows]) / (1.96 if cap == 1 else 2.36)
    assert stated == pytest.approx(np.std([row.violation_rate for row in rows], ddof=1), rel=0.3)


def test_a_limit_on_violations_is_among_those_who_are_there():
    scenario = small(
        mechanisms=[LEAVING | {"anyway": 0.1, "cost": 3}], policies=[{"use": "optimal", "violation_limit": 0.02}]
    )
    assert 0.018 < couponsim.run(scenario).summary.violation_rate[0] <= 0.02


def test_a_newcomer_begins_as_initial_says_and_the_retailer_knows_it():
    population = one_segment(1, 1, initial=[1, 0], arrives=3, consumers=5)
    history = finished(population, couponsim.Greedy(), 1, 6).history()
    assert history.cost.tolist() == [0, 0, 0, 1, 4, 7]
    assert history.active_share.tolist() == [0, 0, 0, 1, 1, 1]


def test_arrivals_are_even_and_nobody_leaves_or_costs_before_arriving():
    population = one_segment(arrives=Uniform(0, 3), consumers=20_000)
    history = finished(population, Lazy(), 1, 5, mechanisms=[Leaving(anyway=1, cost=10)]).history()
    assert history.active_share.tolist() == pytest.approx([0.25] * 4 + [0], abs=0.01)
    assert history.cost.diff()[1:].tolist() == pytest.approx([3.25, 5.75, 8.25, 10], abs=0.1)


def test_a_cap_is_a_share_of_those_who_are_there():
    offers = [Offer("generic", 3), Offer("targeted", [1, 12], cap=0.5)]
    history = finished(one_segment(offers=offers, arrives=Uniform(0, 4), consumers=1000), Always(), periods=5).history()
    assert history.targeted_share.between(0.495, 0.5 + 1e-12).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mechanisms": [{"use": "leaving", "anyway": 0.1}]}, "mechanisms.leaving.cost: this is missing"),
        ({"mechanisms": [LEAVING | {"anyway": 5}]}, "mechanisms.leaving.anyway: 5 is not a probability"),
        ({"mechanisms": [LEAVING, LEAVING | {"name": "again"}]}, "only one “leaving”"),
        ({"mechanisms": [LEAVING | {"cost": 1e12}]}, "leaving.cost: 1e.12 is over a million times"),
        ({"segments.*.arrives": 30}, "everyone `arrives` after the run has ended"),
        ({"segments.wary.arrives": -1}, "segments.wary.arrives: -1 is not allowed"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        couponsim.run(small(), settings=settings)


def test_no_hook_brings_back_a_leaver_or_lets_a_newcomer_in_early():
    class Welcoming(couponsim.Mechanism):
        def move(self, people):
            people.active[:] = True

    market = finished(one_segment(arrives=2), Always(), periods=5, mechanisms=[Leaving(anyway=1, cost=0), Welcoming()])
    assert market.history().active_share.tolist() == [0, 0, 1, 0, 0]


def test_social_does_not_spare_friends_who_are_not_there():
    names = [[f"{letter}{number}" for number in range(100)] for letter in "ab"]
    here, away = (couponsim.Segment(own[0], 100, couponsim.Chain(0.05, 0.8), customers=own) for own in names)
    network = nx.Graph(list(zip(*names, strict=True)))
    population = couponsim.Population([here, replace(away, arrives=999)], OFFERS, network=network)
    social, optimal = (
        finished(population, one, mechanisms=[couponsim.WordOfMouth(0.9)]) for one in (couponsim.Social(), Optimal())
    )
    assert social.totals().targeted.tolist() == optimal.totals().targeted.tolist()


def test_the_bound_under_a_cap_allows_for_places_that_go_with_the_leavers():
    segments = [{"consumers": 3000, "become_alerted": 0.05, "stay_alerted": 0.8}]
    scenario = small(
        segments=segments, periods=60, policies=["whittle"], mechanisms=[{"use": "leaving", "anyway": 0.2, "cost": 0}]
    )
    row = couponsim.run(scenario, settings={"offers.targeted.cap": 0.2}).summary.iloc[0]
    assert row.lagrangian_bound == pytest.approx(row.cost, abs=0.15)


def test_a_send_list_under_leaving_must_be_told_who_is_gone():
    log = pd.DataFrame({"customer": ["a", "b"], "period": 0, "offer": "targeted", "cost": 1})
    with pytest.raises(InputError, match="a log does not show who has"):
        couponsim.recommend(small(mechanisms=[LEAVING]), log, strict=True)
    sent = couponsim.recommend(
        small(mechanisms=[LEAVING], segments=small()["segments"][:1]), log, exclude=log[["customer"]][:1], strict=True
    )
    assert sent.customer.tolist() == ["b"]


def test_a_journey_leaves_out_the_periods_before_joining(tmp_path):
    couponsim.run(
        small(periods=10, policies=["lazy"]),
        settings={"segments.calm.arrives": 4, "segments.wary.arrives": 99},
        out=tmp_path,
    )
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "no targeted offer in 6 periods. In the other 4 periods they are not there." in report
