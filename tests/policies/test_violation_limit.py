"""A limit on violations, and the frontier of what each rate costs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import scenarios
from policies import Learning, Optimal
from policies.tuning.violation_price import Prices
from scenarios.studies.frontier import cost_at
from sim import Feedback, InputError, Market, Normal, Offer
from sim.experiment import design
from sim.market import trials
from tests.models import finished, mixed, one_segment, saved, small

NOISY = {"generic": {"cost": 3}, "targeted": {"cost": [{"normal": [1, 3]}, {"normal": [12, 5]}]}}
TIERS = {
    "states": ["Normal", "Uneasy", "Alerted"],
    "offers": {"generic": {"cost": 6}, "mild": {"cost": [4, 5, 8]}, "personal": {"cost": [1, 7, 16]}},
    "segments": [{"consumers": 600, "transition": [[0.85, 0.1, 0.05], [0.3, 0.5, 0.2], [0.1, 0.2, 0.7]]}],
}
KINDS = [
    {"name": "never", "share": 0.6, "become_alerted": 0.01, "stay_alerted": 0.2},
    {"name": "often", "share": 0.4, "become_alerted": 0.15, "stay_alerted": 0.8},
]


def limited(limit, use="optimal", **options):
    return {"use": use, "name": "limited", "violation_limit": limit, **options}


def test_the_reference_prices_of_loyalty():
    policies = [{"use": "optimal", "name": str(price), "violation_price": price} for price in (0, 10, 22, 36)]
    results = scenarios.run("loyalty", policies=[*policies, limited(0.0124)], settings={"output.consumers": False})
    summary = results.summary
    assert list(100 * summary.violation_rate) == pytest.approx([3.61, 2.08, 1.24, 0.58, 1.24], abs=0.006)
    assert list(summary.exact_cost) == pytest.approx([43.47, 44.74, 47.75, 51.82, 47.75], abs=0.015)
    assert summary.violation_price.iloc[-1] == pytest.approx(22, abs=0.2)
    along = [cost_at(results.frontier, rate) for rate in summary.violation_rate]
    assert along == pytest.approx(list(summary.exact_cost), abs=0.06)


def least_cost_by_linear_programme(a, s, start, periods, limit):
    """Over how often each history of the belief is followed by each offer, with no discount."""
    nodes = [(t, seen, age) for t in range(periods) for seen in (None, 0, 1) for age in range(t + 1)]
    nodes = [(t, seen, age) for t, seen, age in nodes if (age == t) == (seen is None)]
    column = {pair: n for n, pair in enumerate(itertools.product(nodes, (0, 1)))}
    cost, violations = np.zeros((2, len(column)))
    flow = np.zeros((len(nodes), len(column)))
    for ((t, seen, age), offer), n in column.items():
        p = start if seen is None else (a, s)[seen]
        for _ in range(age):
            p = a + (s - a) * p
        cost[n], violations[n] = (1 + 11 * p, p) if offer else (3, 0)
        flow[nodes.index((t, seen, age)), n] += 1
        following = [((t + 1, 0, 0), 1 - p), ((t + 1, 1, 0), p)] if offer else [((t + 1, seen, age + 1), 1)]
        for node, chance in following if t + 1 < periods else ():
            flow[nodes.index(node), n] -= chance
    entering = [node == (0, None, 0) for node in nodes]
    return optimize.linprog(cost, [violations], [limit * periods], flow, entering).fun


@pytest.mark.parametrize("limit", [0.004, 0.02, 0.035])
def test_it_costs_what_a_linear_programme_finds_even_where_all_are_alike(limit):
    segment = {"consumers": 60_000, "become_alerted": 0.05, "stay_alerted": 0.7, "initial": [0.9, 0.1]}
    results = scenarios.run(small(discount=1, periods=10, segments=[segment], policies=[limited(limit)]))
    row, best = results.summary.iloc[0], least_cost_by_linear_programme(0.05, 0.7, 0.1, 10, limit)
    assert 0.99 * limit <= row.violation_rate <= limit
    assert 30 - row.exact_cost == pytest.approx(30 - best, rel=0.03)
    assert 30 - cost_at(results.frontier, limit) == pytest.approx(30 - best, rel=0.04)


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"offers": NOISY}, {"points": 20, "representatives": 2}),
        (TIERS, {}),
        ({}, {"knows": "population"}),
        ({}, {"assumes": {"become_alerted": 0.02}}),
        ({"events": [{"at": 5, "alert": 0.5, "announced": False}], "replications": 2}, {}),
        ({"offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "cap": 0.5}}, "replications": 2}, {}),
        ({"offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12], "cap": 0.5}}}, {"use": "whittle"}),
        ({"segments": [{"consumers": 600, "kinds": KINDS}]}, {"use": "learning", "points": 30}),
    ],
)
def test_it_just_keeps_the_limit_beside_other_features(keys, options):
    policies = [limited(0.01, **options), {"use": "optimal", "name": "free", **options}]
    kept, free = scenarios.run(small(policies=policies, **keys)).summary.itertuples()
    assert 0.009 < kept.violation_rate <= 0.01 < free.violation_rate
    assert kept.violation_price > 0


def test_the_price_is_the_same_whatever_the_blocks_pieces_or_workers(monkeypatch):
    population, policy = mixed(3000), Optimal(violation_limit=0.01)
    whole, split = (finished(population, policy, block_size=size) for size in (3000, 960))
    pd.testing.assert_frame_equal(whole.totals(), split.totals())
    assert whole.totals().violations.mean() / 40 == pytest.approx(0.01, rel=0.01)

    scenario = small(policies=[limited(0.01)])
    usual = scenarios.run(scenario).summary
    monkeypatch.setattr(design, "PIECE_CONSUMERS", 70)
    cut = scenarios.run(scenario).summary
    columns = ["cost", "violation_rate", "violation_price"]
    pd.testing.assert_frame_equal(usual[columns], cut[columns], rtol=1e-12)


def test_a_population_too_large_to_try_keeps_the_limit_by_a_sample(monkeypatch):
    monkeypatch.setattr(trials, "_MOST_TRIED", 20_000)
    assert 0.0093 < finished(mixed(60_000), Optimal(violation_limit=0.01)).totals().violations.mean() / 40 <= 0.01


@pytest.mark.parametrize("kind", [Optimal, Learning])
def test_a_price_changes_neither_beliefs_nor_what_is_booked(kind):
    offers = [Offer("generic", 3), Offer("targeted", [Normal(1, 3), Normal(12, 5)])]
    markets = [Market(one_segment(offers=offers), kind(violation_price=price, points=20), 0.9) for price in (0, 50)]
    seen = Feedback(np.ones(1, np.uint8), np.array([9.0]), np.array([-1], np.int8))
    for market in markets:
        market.blocks[0].retailer.observe(seen)
    assert markets[0].consumer(0).belief == markets[1].consumer(0).belief > 0.4

    totals = finished(one_segment(0.03, consumers=50), kind().at_prices(Prices(5)), discount=1).totals()
    assert totals.violations.any()
    assert list(totals.cost) == pytest.approx(list(3 * 40 - 2 * totals.targeted + 11 * totals.violations))


def test_a_loose_limit_is_free_and_a_limit_of_zero_is_kept():
    summary = scenarios.run(small(policies=[limited(0.9), "optimal", limited(0) | {"name": "none"}])).summary
    assert (summary.violation_price[0], summary.cost[0]) == (0, summary.cost[1])
    assert summary.violation_rate[2] == 0


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (limited(5), "violation_limit: 5 is not a probability.*0.05 for 5%"),
        (limited(0.1, violation_price=3), "Give one of the two"),
        (limited(0.001, assumes={"become_alerted": 0}), "policies.limited.violation_limit: no price keeps"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        scenarios.run(small(policies=[policy]))


def test_recommend_sends_what_the_run_would_send_next_less_what_it_trims(tmp_path):
    scenario = small(policies=[limited(0.01), "optimal"], output={"log": "limited", "frontier": False})
    scenarios.run(scenario, out=tmp_path, report=False)
    log = pd.read_csv(tmp_path / "log.csv")
    kept, free = (scenarios.recommend(scenario, log[log.period < 29], policy=name) for name in ("limited", "optimal"))
    assert list(kept.offer.mask(kept.reason.str.contains("limit trims"), "targeted")) == list(
        log[log.period == 29].sort_values("customer").offer
    )
    assert list(kept.p_alerted) == list(free.p_alerted)
    assert (kept.offer == "targeted").sum() < (free.offer == "targeted").sum()
    assert not (tmp_path / "frontier.csv").exists()


def test_customers_with_only_a_mean_chain_get_the_price_for_knowing_no_more(caplog):
    log = pd.DataFrame({"customer": ["a", "b"], "period": 0, "offer": "targeted", "cost": [1, 12]})
    pooled = scenarios.run(small(policies=[limited(0.01, knows="population")])).summary.violation_price[0]
    with caplog.at_level("INFO", "couponsim"):
        scenarios.recommend(small(policies=[limited(0.01)]), log)
    assert f"A price of {pooled:.4g} on each violation" in caplog.text


def test_the_summary_shows_the_price_and_the_report_the_frontier(cli, tmp_path):
    code, out, _ = cli("run", saved(tmp_path, small(policies=["optimal", limited(0.01), "lazy"])), "--out", "out")
    results = scenarios.Results(tmp_path / "out")
    assert code == 0
    assert f"with a price of {results.summary.violation_price[1]:.2f} on each" in " ".join(out.split())
    assert list(results.frontier) == ["price", "cost", "violation_rate", "saving"]
    assert (results.frontier.diff().dropna() * [1, 1, -1, -1] > 0).all(axis=None)
    assert "Halving the violations" in out
    assert "Halving the violations" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_frontier_from_a_sample_passes_through_the_runs_own_policies():
    results = scenarios.run(
        small(offers=NOISY, policies=[{"use": "optimal", "points": 20, "representatives": 2}, "lazy"])
    )
    ends = results.frontier.iloc[[0, -1]]
    assert list(ends.cost) == pytest.approx(list(results.summary.cost))
    assert list(ends.violation_rate) == pytest.approx(list(results.summary.violation_rate))


def test_a_sampled_frontier_does_not_end_at_lazy_where_some_can_be_targeted_with_no_risk():
    segments = [
        {"name": name, "consumers": 150, "become_alerted": become, "stay_alerted": 0.7}
        for name, become in (("safe", 0), ("wary", 0.1))
    ]
    results = scenarios.run(small(segments=segments))
    assert results.frontier.cost.iloc[-1] == pytest.approx(results.summary.exact_cost[1], abs=0.01)


def test_a_simulated_frontier_does_not_end_at_an_exact_cost():
    """Luck moves the noisy cost of `lazy` far more than it moves the cost of a limit."""
    noisy = {
        "generic": {"cost": {"normal": [3, 200]}},
        "targeted": {"cost": [{"normal": [mean, 200]} for mean in (1, 12)]},
    }
    noisy["targeted"]["signal"] = [[0.9, 0.1], [0.1, 0.9]]
    segments = [{"consumers": 1000, "become_alerted": 0.05, "stay_alerted": 0.7}]
    scenario = small(offers=noisy, segments=segments, policies=[{"use": "optimal", "points": 20, "audit": 0}, "lazy"])
    free = scenarios.run(scenario)
    luck = abs(free.summary.cost[1] - free.summary.exact_cost[1])
    assert luck > 3
    for share in (0.25, 0.5):
        limit = float(share * free.summary.violation_rate[0])
        kept = scenarios.run(scenario, settings={"policies.optimal.violation_limit": limit}).summary
        assert cost_at(free.frontier, limit) == pytest.approx(kept.cost[0], abs=0.15 * luck)
    assert list(free.frontier.saving.iloc[[0, -1]]) == pytest.approx(list(free.summary.saving))


def test_the_frontier_counts_a_tiny_segment_that_costs_as_much_as_all_the_others():
    chain = {"become_alerted": 0.05, "stay_alerted": 0.7}
    costly = {"generic": 15_000, "targeted": [5_000, 60_000]}
    segments = [
        {"name": "many", "consumers": 15_000, **chain},
        {"name": "few", "consumers": 3, "costs": costly, **chain},
    ]
    scenario = small(segments=segments, periods=10, policies=["optimal", "greedy"])
    free = scenarios.run(scenario)
    for share in (0.25, 0.5):
        limit = float(share * free.summary.violation_rate[0])
        kept = scenarios.run(scenario, settings={"policies.optimal.violation_limit": limit}).summary
        extra = kept.exact_cost[0] - free.summary.exact_cost[0]
        assert cost_at(free.frontier, limit) - free.frontier.cost[0] == pytest.approx(extra, rel=0.07)


def test_the_frontier_is_not_a_mistaken_policys():
    mistaken = {"use": "optimal", "name": "mistaken", "assumes": {"stay_alerted": 0.2}}
    results = scenarios.run(small(policies=[mistaken, "optimal", "lazy"]))
    assert results.frontier.cost[0] == pytest.approx(results.summary.exact_cost[1])


@pytest.mark.parametrize("seed", [1, 5])
def test_a_handful_of_consumers_keep_the_limit_too(seed):
    segment = {"consumers": 50, "become_alerted": 0.1, "stay_alerted": 0.7}
    assert (
        0.01
        < scenarios.run(small(seed=seed, segments=[segment], policies=[limited(0.02)])).summary.violation_rate[0]
        <= 0.02
    )
