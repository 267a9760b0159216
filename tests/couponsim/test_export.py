import re

import numpy as np
import pytest

import scenarios
from tests.models import CASES, case_scenario, saved, small


def read_back(text):
    """Discount, start, T[a, s, s'], O[a, s', z] and R[a, s]."""
    text = re.sub("#.*", "", text)
    names = {key: re.search(f"{key}: (.*)", text)[1].split() for key in ("states", "actions", "observations")}

    def block(heading, rows):
        return np.array(re.search(heading + r"\n([-\d. \n]+)", text)[1].split(), dtype=float).reshape(rows, -1)

    size = len(names["states"])
    rewards = [
        [float(re.search(rf"R: {a} : {s} : \* : \* (.*)", text)[1]) for s in names["states"]] for a in names["actions"]
    ]
    transition, observation = ([block(f"{kind}: {a}", size) for a in names["actions"]] for kind in "TO")
    discount = float(re.search("discount: (.*)", text)[1])
    return discount, block("start:", 1)[0], np.array(transition), np.array(observation), np.array(rewards)


def solve_as_other_tools_do(discount, start, transition, observation, reward):
    """Point-based value iteration, with the observation drawn from the state after the move."""
    joint, rng, beliefs = np.einsum("ast,atz->azst", transition, observation), np.random.default_rng(0), [start]
    for step in range(400):
        outcomes = (beliefs[-1] if step % 8 else start) @ joint[rng.integers(len(joint))]
        after = outcomes[rng.choice(len(outcomes), p=outcomes.sum(axis=1))]
        beliefs.append(after / after.sum())
    beliefs, vectors = np.array(beliefs), np.full((1, start.size), reward.min() / (1 - discount))
    for _ in range(int(np.log(1e-9) / np.log(discount))):
        pulled = np.einsum("azst,vt->azvs", joint, vectors)
        best = np.take_along_axis(pulled, (pulled @ beliefs.T).argmax(axis=2)[..., None], axis=2)
        backed = reward[:, None] + discount * best.sum(axis=1)
        vectors = np.unique(backed[(backed * beliefs).sum(axis=-1).argmax(axis=0), np.arange(len(beliefs))], axis=0)
    return (vectors @ start).max()


@pytest.mark.parametrize("name", ["two-state", "figure-8-CL7_CHA12", "figure-10-noisy", "random-07"])
def test_an_export_read_back_and_solved_gives_the_published_cost(name):
    bounds = CASES[name]["bounds"][0]
    model = read_back(scenarios.export(case_scenario(CASES[name], bounds["belief"])))
    np.testing.assert_allclose([model[2].sum(axis=-1), model[3].sum(axis=-1)], 1)
    assert -solve_as_other_tools_do(*model) == pytest.approx(bounds["upper"], abs=1e-5)


def test_the_command_asks_for_a_segment_and_overwrites_nothing(cli, tmp_path):
    scenario = saved(tmp_path, small(states=["calm\ndiscount: 0.1", "Alerted"]))
    assert "Name one of ['calm', 'wary']" in cli("export", scenario)[2]
    assert cli("export", scenario, "--segment", "wary", "--out", "wary.POMDP")[0] == 0
    assert read_back((tmp_path / "wary.POMDP").read_text())[0] == 0.9
    assert cli("export", scenario, "--segment", "calm", "--out", "wary.POMDP")[0] == 2


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (f"states={[str(n) for n in range(13)]}", "states: there are 13. List from 2 to 12"),
        ("offers={" + ",".join(f"o{n}={{cost=1}}" for n in range(9)) + "}", "offers: there are 9. Give from 2 to 8"),
        (f"offers.targeted.signal={[[1] + [0] * 32] * 2}", "33 signals are too many. Use at most 32"),
    ],
    ids=["states", "offers", "signals"],
)
def test_a_model_past_the_limits_is_refused(cli, setting, message):
    for command in ("run", "solve", "export"):
        assert message in cli(command, "loyalty", "--set", setting)[2]
