import json

import numpy as np
import pandas as pd
import pytest

import scenarios
from policies import Cooldown, Optimal
from sim import Assumptions, Chain, Policy
from sim.experiment import design
from tests.models import small

TABLES = ("summary", "segments", "periods", "consumers")


def assert_same(first, second, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def test_loyalty_gives_the_figures_in_its_header():
    sizes = {f"segments.{name}.consumers": n * 20_000 for name, n in (("relaxed", 5), ("wary", 3), ("guarded", 2))}
    results = scenarios.run("loyalty", settings=sizes | {"output.consumers": False})
    expected = {"optimal": 43.43, "greedy": 46.14, "always": 77.92, "lazy": 60.00}
    # Three standard errors of a draw of 200,000, plus the header's own uncertainty.
    for policy, cost in zip(results.summary.policy, results.summary.exact_cost, strict=True):
        assert cost == pytest.approx(expected[policy], abs=0.25 if policy == "always" else 0.1)
    by_segment = results.segments.query("policy == 'optimal'").exact_cost
    np.testing.assert_allclose(by_segment, [33.21, 49.50, 59.88], atol=0.12)


def test_intervals_cover_the_exact_cost_19_times_in_20():
    # Chains differ widely, so an interval from the spread across consumers would cover far too often.
    segment = {"consumers": 400, "become_alerted": {"uniform": [0, 0.3]}, "stay_alerted": {"uniform": [0.3, 1]}}
    scenario = small(segments=[segment], policies=["optimal", "always", "greedy"], sweep={"seed": list(range(500))})
    summary = scenarios.run(scenario, settings={"output.consumers": False}).summary
    summary["exact_saving"] = summary.groupby("seed").exact_cost.transform("last") - summary.exact_cost
    for policy, own in summary.groupby("policy"):
        assert 0.92 <= own.exact_cost.between(own.cost_low, own.cost_high).mean() <= 0.975, policy
        if policy != "greedy":
            assert 0.92 <= own.exact_saving.between(own.saving_low, own.saving_high).mean() <= 0.975, policy


def test_the_tables_agree_with_each_other():
    results = scenarios.run(small(replications=3))
    summary, consumers = results.summary.set_index("policy"), results.consumers
    last = results.periods.groupby("policy").last().loc[summary.index]
    np.testing.assert_allclose(last[["cost", "cost_low", "cost_high"]], summary[["cost", "cost_low", "cost_high"]])
    means = consumers.groupby("policy")[["cost", "exact_cost", "violations"]].mean().loc[summary.index]
    np.testing.assert_allclose(means / [1, 1, 30], summary[["cost", "exact_cost", "violation_rate"]])
    by_segment = consumers.groupby(["policy", "segment"], sort=False).cost.mean()
    np.testing.assert_allclose(by_segment, results.segments.cost)
    np.testing.assert_allclose(summary.saving, summary.cost["lazy"] - summary.cost, atol=1e-12)


def test_replications_narrow_the_interval():
    once, often = (scenarios.run(small(replications=n)).summary.iloc[0] for n in (1, 36))
    assert (once.cost_high - once.cost_low) / (often.cost_high - often.cost_low) == pytest.approx(6)
    assert often.cost_low < often.exact_cost == once.exact_cost < often.cost_high


def test_an_added_policy_that_draws_at_random_changes_no_other():
    class Coin(Policy):
        blockwise = True

        def choose(self, period):
            return self.known.luck(period) < 0.5

    usual = scenarios.run(small())
    more = scenarios.run(small(), policies=[Coin(), "optimal", "greedy", "lazy"])
    for name in TABLES:
        others = getattr(more, name).query("policy != 'coin'").reset_index(drop=True)
        pd.testing.assert_frame_equal(others, getattr(usual, name), check_exact=True)
    assert more.summary.targeted_share[0] == pytest.approx(0.5, abs=0.02)


def test_agents_change_no_result():
    assert_same(scenarios.run(small()), scenarios.run(small(output={"agents": False})), (*TABLES, "journeys"))


def test_pieces_add_up_to_the_whole(monkeypatch):
    scenario = small(replications=3, policies=["optimal", "always", "lazy"])
    whole = scenarios.run(scenario)
    monkeypatch.setattr(design, "PIECE_CONSUMERS", 70)
    cut = scenarios.run(scenario)
    for name in (*TABLES, "journeys", "thresholds"):
        tables = [getattr(results, name) for results in (whole, cut)]
        if name == "consumers":
            tables = [table.sort_values(["policy", "customer"], ignore_index=True) for table in tables]
        pd.testing.assert_frame_equal(*tables, rtol=1e-10)


def test_journeys_are_the_consumers_own_histories():
    results = scenarios.run(small(policies=["optimal"]))
    steps = results.journeys
    assert ((steps.belief <= steps.threshold) == (steps.offer == "targeted")).all()
    costs = np.where(steps.offer == "generic", 3, np.where(steps.state == "Normal", 1, 12)) * 0.9**steps.period
    totals = costs.groupby(steps.customer).sum()
    np.testing.assert_allclose(totals, results.consumers.set_index("customer").cost[totals.index])


def test_knowing_less_costs_more():
    policies = [Optimal(name=knows, knows=knows) for knows in ("individual", "segment", "population")]
    assert scenarios.run("loyalty", policies=policies).summary.exact_cost.diff().dropna().gt(0.1).all()


def test_run_json_repeats_a_run_whose_table_is_gone_and_whose_policies_were_objects(tmp_path):
    table = tmp_path / "customers.csv"
    table.write_text("customer,segment,become_alerted,stay_alerted\n007,a,0.1,0.7\n008,b,0.02,0.5\n")
    policies = [Optimal(assumes=Assumptions(Chain(stay_alerted=0.9), costs={"targeted": [1, 20]})), Cooldown(3)]
    first = scenarios.run(small(), consumers=table, policies=policies, out=tmp_path / "first", report=False)
    table.unlink()
    assert json.loads((tmp_path / "first/run.json").read_text())["format"] == 1
    assert_same(first, scenarios.run(tmp_path / "first/run.json"))
    assert first.consumers.customer.tolist()[:2] == ["007", "008"]
