"""Places where two features meet, and once gave a wrong answer."""

import pandas as pd
import pytest

import couponsim
from couponsim import Consumer, InputError, Market, Offer, Optimal
from couponsim.envs import ConsumerEnv, PopulationEnv
from scenarios.inputs.scenario import Scenario
from scenarios.reports.context import Run
from scenarios.reports.sections import triangle
from tests.models import SIGNALLED, THREE_CHAIN, one_segment, small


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


TALK = {"network": {"kind": "scale-free"}, "mechanisms": [{"use": "word-of-mouth", "chance": 0.2}], "replications": 1}


def test_tuning_minds_a_few_consumers_whose_costs_outweigh_all_others():
    many = {"name": "many", "consumers": 200_000, "become_alerted": 0.05, "stay_alerted": 0.8}
    few = many | {
        "name": "few",
        "consumers": 4,
        "stay_alerted": 0.98,
        "costs": {"generic": 3e5, "targeted": [1e5, 12e5]},
    }
    policies = [{"use": "cooldown", "wait": {"tune": [0, 25]}}, {"use": "cooldown", "wait": 20, "name": "long"}]
    tuned, long = couponsim.run(small(segments=[many, few], discount=0.95, policies=policies)).summary.exact_cost
    assert tuned <= 1.005 * long


def test_gymnasiums_adviser_is_optimal_though_social_comes_first():
    scenario = small(**TALK, policies=["social", {"use": "optimal", "violation_limit": 0.02}])
    envs = PopulationEnv(scenario=scenario)
    envs.reset(seed=0)
    cost = -sum(0.9**period * envs.step(envs.optimal_action())[1].mean() for period in range(30))
    assert cost == pytest.approx(couponsim.run(scenario).summary.cost[1])


def test_gymnasiums_adviser_keeps_up_with_all_that_takes_time():
    settings = {"offers.targeted.delay": 2, "offers.targeted.price": 0.1, "segments.wary.arrives": 4, "replications": 1}
    mechanisms = [{"use": "leaving", "after_violation": 0.2, "cost": 4}, {"use": "budget", "amount": 200}]
    scenario = small(mechanisms=mechanisms, events=[{"at": 6, "set": {"offers.targeted.cost.1": 20}}])
    envs = PopulationEnv(scenario=scenario, settings=settings)
    envs.reset(seed=0)
    cost = -sum(0.9**period * envs.step(envs.optimal_action())[1].mean() for period in range(30))
    assert cost == pytest.approx(couponsim.run(scenario, settings=settings).summary.cost[0])


def test_a_sweeps_report_says_that_optimal_ignores_the_network(tmp_path):
    couponsim.run(small(**TALK, sweep={"mechanisms.word-of-mouth.chance": [0, 0.2]}), out=tmp_path)
    assert "“optimal” ignores the network" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_a_mechanism_counts_is_given_for_each_consumer():
    results = couponsim.run(small(**TALK, policies=["always"]))
    assert results.consumers["alerts-from-friends"].mean() == pytest.approx(results.metrics["mean"][0])


def test_giving_a_market_another_policy_is_not_ignored_in_silence(caplog):
    Market(one_segment(), Optimal(), 0.9).policy = couponsim.Lazy()
    assert "Setting market.policy changes nothing" in caplog.text


def test_gymnasium_shows_the_pending_offers_and_who_is_there():
    scenario = small(mechanisms=[{"use": "leaving", "anyway": 1, "cost": 0}])
    env = ConsumerEnv(scenario, {"offers.targeted.delay": 3})
    first, _ = env.reset(seed=0)
    _, second = (env.step(action)[0] for action in (1, 0))
    assert (first["active"], second["active"], second["earlier_offers"].tolist()) == (1, 0, [0, 1, 0])
    assert second in env.observation_space
