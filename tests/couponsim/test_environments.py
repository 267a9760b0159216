"""The Gymnasium environments."""

import runpy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import scenarios
from couponsim.envs import ConsumerEnv, PopulationEnv
from sim import InputError, Policy
from tests.models import ROOT, small

NOISY = {"generic": {"cost": 3}, "targeted": {"cost": [{"normal": [1, 3]}, {"normal": [12, 5]}], "price": 0.2}}
OWN_COSTS = [small()["segments"][0], small()["segments"][1] | {"costs": {"targeted": [0, 6]}}]
SCENARIOS = {
    "plain": small(),
    "noise": small(offers=NOISY, policies=[{"use": "optimal", "points": 20, "representatives": 2}]),
    "own costs and scares": small(segments=OWN_COSTS, events=[{"at": at, "alert": 0.5} for at in (0, 7)]),
    "a run that ends": small(discount=1, periods=8, policies=[{"use": "optimal", "knows": "segment"}]),
    "a limit": small(policies=[{"use": "optimal", "violation_limit": 0.01}]),
}


def played(env, **options):
    env.reset(seed=0, **options)
    total, period, is_over = 0, 0, False
    while not is_over:
        observation, reward, terminated, truncated, info = env.step(env.unwrapped.optimal_action())
        total, period, is_over = (
            total - env.unwrapped.discount**period * reward,
            period + 1,
            np.all(terminated | truncated),
        )
        assert observation in env.observation_space
        assert not info
    return total


@pytest.mark.parametrize(
    "scenario", ["loyalty", "three-tiers", "threshold-trade-off", SCENARIOS["own costs and scares"]]
)
def test_it_passes_gymnasiums_checker(scenario):
    check_env(gymnasium.make("couponsim.envs:couponsim/Consumer-v0", scenario=scenario).unwrapped)


@pytest.mark.parametrize("name", SCENARIOS)
def test_optimal_played_through_it_costs_what_run_says(name):
    consumers = scenarios.run(SCENARIOS[name]).consumers.query("policy == 'optimal'")
    envs = gymnasium.make_vec("couponsim/Consumer-v0", 300, scenario=SCENARIOS[name])
    assert isinstance(envs, PopulationEnv)
    assert list(played(envs)) == pytest.approx(list(consumers.cost))
    assert played(ConsumerEnv(SCENARIOS[name]), options={"consumer": 250}) == pytest.approx(consumers.cost.iloc[250])


def test_the_state_is_hidden_until_a_response_tells_it():
    envs = PopulationEnv(500, "paper-figure-3")
    first, _ = envs.reset(seed=1)
    waited, rewards, *_ = envs.step(np.zeros(500, dtype=int))
    assert all((part == part[0]).all() for part in (*first.values(), *waited.values(), rewards))
    told = envs.step(np.ones(500, dtype=int))[0]
    assert set(zip(told["cost"][:, 0], told["belief"][:, 1].round(9), strict=True)) == {(1, 0.1), (12, 0.7)}


def test_a_new_episode_follows_the_last_step_with_new_luck():
    envs, offers = PopulationEnv(scenario=small(periods=1)), np.ones(300, dtype=int)
    envs.reset(seed=3)
    first, between, second = (envs.step(offers) for _ in range(3))
    assert (first[3].all(), between[3].any(), between[1].any(), between[0]["period"].any()) == (
        True,
        False,
        False,
        False,
    )
    assert (first[1] != second[1]).any()


def test_a_cap_and_a_bad_action_are_refused():
    with pytest.raises(InputError, match=r"offers\.targeted\.cap: an agent chooses for each consumer alone"):
        ConsumerEnv("capped")
    env = ConsumerEnv(small())
    env.reset()
    for action in (2, -1, 0.5, [0, 1]):
        with pytest.raises(InputError, match="from 0 to 1"):
            env.step(action)


def test_it_takes_what_training_scripts_pass_and_a_scenario_with_a_plugin():
    class Own(Policy):
        def choose(self, period):
            return 0

    options = {"scenario": small(policies=["own"]), "plugins": [Own], "render_mode": None}
    assert gymnasium.make("couponsim/Consumer-v0", **options).reset()[0]["period"] == 0
    with pytest.raises(InputError, match="begin together"):
        gymnasium.make_vec("couponsim/Consumer-v0", 2, **options).reset(options={"reset_mask": np.array([True, False])})


def test_the_example_learns_most_of_what_there_is_to_gain(capsys):
    found = runpy.run_path(str(ROOT / "scenarios/examples/q_learning.py"), run_name="__main__")
    assert found["learned"] - found["optimal"] < 0.2 * (found["never"] - found["optimal"])
    assert "Regret: " in capsys.readouterr().out
