import re
import tracemalloc

import pandas as pd
import pytest

import scenarios
from scenarios.inputs.key_names import in_words
from scenarios.inputs.scenario import Scenario
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from tests import oracles
from tests.models import saved, small

SWEEP = {
    "segments.wary.stay_alerted": {"from": 0.5, "to": 0.9, "steps": 3},
    "policies.optimal.knows": ["individual", "population"],
    "offers.targeted.cost": [[1, 12], [2, 8]],
}


def test_each_point_equals_that_scenario_run_alone():
    swept = scenarios.run(small(sweep=SWEEP, replications=2))
    assert list(swept.summary.columns[:4]) == [*SWEEP, "policy"]
    assert len(swept.leads) == 12
    point = dict(zip(SWEEP, [0.7, "population", [2, 8]], strict=True))
    alone = scenarios.run(small(sweep=SWEEP, replications=2), settings=point)
    for name in ("summary", "segments", "periods", "consumers", "leads"):
        table = getattr(swept, name)
        rows = table[(table[list(SWEEP)] == [0.7, "population", "[2, 8]"]).all(axis=1)]
        own = rows.drop(columns=list(SWEEP)).reset_index(drop=True)
        pd.testing.assert_frame_equal(own, getattr(alone, name), check_exact=True)


def test_the_lead_is_the_paired_saving_over_the_runner_up():
    results = scenarios.run(small(policies=["always", "optimal", "greedy"]))
    lead, saving = results.leads.iloc[0], results.summary.iloc[1]
    assert (lead.policy, lead.runner_up) == ("optimal", "greedy")
    assert [lead.lead_low, lead.lead_high] == pytest.approx([saving.saving_low, saving.saving_high])


def test_the_report_of_a_sweep_has_curves_and_maps(cli, tmp_path):
    code, out, error = cli(
        "run", saved(tmp_path, small(sweep=SWEEP, policies=["greedy", "optimal", "lazy"])), "--out", "out"
    )
    assert (code, error) == (0, "")
    assert "12 points" in out
    figures = {path.stem for path in (tmp_path / "out/figures").iterdir()}
    assert {"saving-map-3-2", "cost-by-key-1", "saving-by-key-3", "saving-against-violations"} <= figures
    savings = (tmp_path / "out/figures/saving-map-3-2.svg").read_text(encoding="utf-8")
    assert "chance of staying Alerted in “wary”" in savings
    assert "stay_alerted" not in savings
    winners = [path.read_text(encoding="utf-8") for path in (tmp_path / "out/figures").glob("best-policy-*")]
    assert any("too close to call" in svg for svg in winners)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("policies.mistaken.assumes.stay_alerted", "chance of staying Alerted, as “mistaken” assumes it"),
        (
            "segments.1.after.targeted.transition.0.1",
            "chance of going from Normal to Alerted after a “targeted” offer in “wary”",
        ),
        ("segments.*.become_alerted.uniform.1", "highest chance of becoming Alerted in every segment"),
        ("segments.calm.costs.targeted.0", "cost of a “targeted” offer when Normal in “calm”"),
        ("offers.targeted.cap", "cap on the share who get a “targeted” offer"),
        ("offers.generic.cost", "cost of a “generic” offer"),
        ("events.0.alert", "share alerted in scare 1"),
        ("policies.own.my_option", "my option of “own”"),
        ("policies", "policies"),
    ],
)
def test_keys_are_put_into_words(key, words):
    assert in_words(key, small()) == words


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"discont": [0.5]}, "discont.*Did you mean 'discount'"),
        ({"segments.weary.consumers": [5]}, "Did you mean 'wary'"),
        ({"discount": [0.5, 1.5]}, r"sweep point discount = 1.5: discount: 1.5 is not a discount"),
        ({"discount": []}, "sweep.discount: .. lists no values"),
        ({"discount": {"from": 0.1, "to": 0.9, "step": 3}}, "Did you mean 'steps'"),
        ({"seed": {"from": 1, "to": 200, "steps": 200}, "periods": list(range(1, 100))}, "99 × 200 points.*10,000"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(cli, tmp_path, sweep, message):
    code, _, error = cli("run", saved(tmp_path, small(sweep=sweep)))
    assert code == 2
    assert re.search(message, error)
    assert not (tmp_path / "outputs").exists()


TAKING_TIME = {"budget", "changing-world", "churn", "late-responses"}  # such scenarios have a plain loop of their own


@pytest.mark.parametrize("name", sorted(scenarios.list_scenarios().keys() - TAKING_TIME))
def test_every_bundled_scenario_costs_what_a_plain_loop_says(name):
    settings = {"segments.*.consumers": 20, "periods": 42, "replications": 1, "uncertain": {}}
    if name == "word-of-mouth":  # this loop has no network
        settings["mechanisms.word-of-mouth.chance"] = 0
    scenario, summary = Scenario(name, settings), scenarios.run(name, settings=settings).summary
    one = scenario.experiment(scenario.sweep.points - 1)
    for policy, row in zip(one.policies, summary.tail(len(one.policies)).itertuples(), strict=True):
        model = policy.model_of(one.population, one.horizon)
        retailer = GuardedPolicy(policy, Knowledge(model, model.population.draw())).policy
        totals, _, _ = oracles.plain_loop(one.population, None, one.discount, one.periods, one.events, retailer)
        assert [row.cost, 42 * row.targeted_share, 42 * row.violation_rate] == pytest.approx(totals.mean(axis=0))


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("budget", ["whittle", "greedy", "lazy"]),
        ("changing-world", ["optimal", "greedy", "lazy"]),
        ("churn", ["optimal", "paper", "lazy"]),
        ("late-responses", ["optimal", "lazy", "paper"]),
        ("capped", ["whittle", "optimal", "cooldown", "lazy"]),
        ("data-breach", ["optimal", "greedy", "cooldown", "lazy"]),
        ("three-levels", ["optimal", "by segment", "lazy"]),
        ("three-tiers", ["optimal", "greedy", "lazy", "always"]),
        ("threshold-trade-off", ["optimal", "threshold"]),
        ("value-of-knowledge", ["individual", "segment", "population"]),
        ("wrong-parameters", ["optimal", "cooldown", "mistaken"]),
    ],
)
def test_a_bundled_scenario_shows_what_it_is_there_to_show(name, order):
    settings = {"segments.*.consumers": 1500, "periods": 100, "replications": 1, "output.consumers": False}
    summary = scenarios.run(name, settings=settings).summary
    cost = summary.exact_cost.fillna(summary.cost).groupby(summary.policy).mean()
    assert (cost[order].diff().dropna() > 0.01).all(), cost


def test_finished_points_do_not_pile_up_in_memory():
    def peak(points):
        scenario = small(
            periods=4, policies=["optimal"], sweep={"seed": list(range(points))}, output={"consumers": False}
        )
        tracemalloc.start()
        scenarios.run(scenario, settings={"segments.calm.consumers": 50_000})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak(1)
    assert peak(12) < 1.2 * peak(2)
