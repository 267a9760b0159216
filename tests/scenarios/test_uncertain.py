"""Uncertain inputs, against closed forms and against the same worlds run one by one."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import scenarios
from policies import Always
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.uncertain import applied
from scenarios.studies.study import Study
from tests.models import saved, small

NORMAL, ALERTED, STAY = "offers.targeted.cost.0", "offers.targeted.cost.1", "segments.wary.stay_alerted"
TABLES = ("uncertainty", "influence", "worlds")


def one_period(draws=256, policies=("always", "lazy"), **uncertain):
    """A quarter are Alerted, so always saves 3 − ¾ C_HN − ¼ C_HA."""
    segment = {"consumers": 40, "become_alerted": 0.25, "stay_alerted": 0.25}
    return small(periods=1, segments=[segment], policies=list(policies), uncertain={"draws": draws, **uncertain})


def test_a_linear_saving_has_its_closed_forms():
    # The saving is X + Y, with X uniform on ±0.75 and Y on ±1.5.
    results = scenarios.run(one_period(**{NORMAL: {"uniform": [0, 2]}, ALERTED: {"uniform": [3, 15]}}))
    always, lazy = results.uncertainty.itertuples()
    edge, regret = 2.25 - np.sqrt(0.025 * 2 * 1.5 * 3), 1.5 / 4 + 0.75**2 / (12 * 1.5)
    assert [always.saving, always.saving_low, always.saving_high] == pytest.approx([0, -edge, edge], abs=0.08)
    assert [always.chance_best, always.regret, lazy.regret] == pytest.approx([0.5, regret, regret], abs=0.01)
    assert list(results.influence.key) == [NORMAL, ALERTED]
    assert list(results.influence.value_of_knowing) == pytest.approx([0.75 / 4, 1.5 / 4], abs=0.005)


def test_a_product_has_its_sobol_indices():
    # With no memory the saving is 2 − p (C_HA − 1), a product of two independent factors.
    uncertain = {
        "segments.0.initial.1": {"uniform": [0, 0.2]},
        ALERTED: {"uniform": [1, 13]},
        "discount": {"beta": [9, 2]},
    }
    results = scenarios.run(one_period(**uncertain), settings={"segments.0.initial": [0.75, 0.25]})
    assert results.uncertainty.saving[0] == pytest.approx(2 - 0.1 * 6, abs=0.005)
    assert list(results.influence.first_order) == pytest.approx([3 / 7, 3 / 7, 0], abs=0.03)
    assert list(results.influence.total) == pytest.approx([4 / 7, 4 / 7, 0], abs=0.03)
    assert not results.influence.value_of_knowing.any()


def test_one_key_with_two_values_is_worth_the_whole_regret():
    results = scenarios.run(one_period(16, **{ALERTED: {"values": [5, 21], "probabilities": [0.75, 0.25]}}))
    assert list(results.uncertainty.saving) == pytest.approx([0.75 * 1 + 0.25 * -3, 0])
    assert list(results.uncertainty.chance_best) == [0.75, 0.25]
    assert results.influence.value_of_knowing[0] == pytest.approx(0.75)


@pytest.mark.parametrize("noise", [False, True])
def test_each_world_is_the_truth_while_the_policies_keep_their_plans(noise):
    def scenario(stay, cost, **assumes):
        costs = [{"normal": [1, 3]}, {"normal": [cost, 4]}] if noise else [1, cost]
        segment = {"name": "wary", "consumers": 300, "become_alerted": 0.05, "stay_alerted": stay}
        policies = [{"use": "optimal", "points": 20, **assumes}, {"use": "cooldown", **assumes}, "lazy"]
        return small(
            segments=[segment], policies=policies, offers={"generic": {"cost": 3}, "targeted": {"cost": costs}}
        )

    key, own = f"{ALERTED}.normal.0" if noise else ALERTED, scenario(0.7, 12)
    uncertain = {"draws": 8, STAY: {"uniform": [0.3, 0.95]}, key: {"uniform": [4, 20]}}
    results = scenarios.run(own | {"uncertain": uncertain})
    pd.testing.assert_frame_equal(results.summary, scenarios.run(own).summary)
    assumes = {"stay_alerted": 0.7, "costs": {"targeted": own["offers"]["targeted"]["cost"]}}
    for _, world in list(results.worlds.groupby("world"))[:3]:
        alone = scenarios.run(scenario(world[STAY].iloc[0], world[key].iloc[0], assumes=assumes)).summary
        cost = alone.cost if noise else alone.exact_cost
        assert list(world.saving) == pytest.approx(list(cost.iloc[-1] - cost))


def test_an_uncertain_discount_or_price_changes_what_is_booked_and_not_the_plan():
    segment = {"consumers": 1, "become_alerted": 0.1, "stay_alerted": 0.7, "initial": [1, 0]}
    (solved,) = scenarios.solve(small(segments=[segment]))
    policies = ["optimal", {"use": "threshold", "threshold": solved.threshold}, "lazy"]
    uncertain = {"draws": 8, "discount": {"uniform": [0.1, 0.95]}, "offers.targeted.price": {"uniform": [0, 2]}}
    scenario = small(segments=[segment], policies=policies, periods=None)
    for exactly in (True, False):
        worlds = scenarios.run(scenario | {"uncertain": uncertain, "output": {"exact_cost": exactly}}).worlds
        optimal, fixed, _ = worlds.saving.to_numpy().reshape(-1, 3).T
        first = {key: worlds[key][0] for key in ("discount", "offers.targeted.price")}
        alone = scenarios.run(scenario, settings=first).summary["exact_cost" if exactly else "cost"]
        assert list(optimal) == list(fixed)
        assert fixed[0] == pytest.approx(alone[2] - alone[1])


def test_sizes_caps_scares_and_options_can_be_uncertain():
    uncertain = {
        "segments.calm.consumers": {"uniform": [100, 400]},
        "offers.targeted.cap": {"uniform": [0.1, 0.6]},
        "events.0.alert": {"beta": [2, 2]},
        "policies.cooldown.wait": {"uniform": [0, 9]},
    }
    scenario = small(policies=["cooldown", "lazy"], events=[{"at": 3, "alert": 0.5}], replications=2, periods=8)
    world = scenarios.run(scenario | {"uncertain": uncertain | {"draws": 8}}).worlds.iloc[0]
    settings = {key: int(world[key]) if world[key].is_integer() else world[key] for key in uncertain}
    assert world.saving == pytest.approx(scenarios.run(scenario, settings=settings).summary.saving[0])


def test_policies_that_act_alike_share_the_win_and_a_yardstick_has_none():
    class Same(Always):
        def choose(self, period):
            return super().choose(period)

    policies = ["always", Same(), "informed", "lazy"]
    table = scenarios.run(one_period(8, policies, **{ALERTED: {"uniform": [2, 6]}})).uncertainty
    assert list(table.chance_best) == [0.5, 0.5, 0, 0]


def test_the_answer_names_no_yardstick_counts_ties_and_keeps_a_limit_in_view():
    limited = [{"use": use, "violation_limit": 0.002} for use in ("optimal", "whittle")]
    policies = ["informed", *limited, "greedy", "lazy"]
    results = scenarios.run(small(policies=policies, uncertain={"draws": 16, ALERTED: {"uniform": [8, 20]}}))
    assert results.answer.startswith("“optimal” saves most on average")
    assert list(results.uncertainty.chance_best[1:3]) == [0.5, 0.5]
    assert "best or level in all 16" in results.answer
    assert "that a retailer could run within the limit of 0.2% on violations" in results.answer


def test_a_policy_takes_an_announced_scare_to_have_the_scenarios_own_size():
    uncertain = {"draws": 8, "events.0.alert": {"uniform": [0.9, 0.9]}}
    worlds = scenarios.run(small(events=[{"at": 3, "alert": 0}], uncertain=uncertain)).uncertainty
    unheard = scenarios.run(small(events=[{"at": 3, "alert": 0.9, "announced": False}])).summary
    assert list(worlds.saving) == pytest.approx(list(unheard.saving))


def test_a_limit_keeps_the_price_of_the_scenarios_own_values():
    limited = small(policies=[{"use": "optimal", "violation_limit": 0.01}, "lazy"])
    results = scenarios.run(limited | {"uncertain": {"draws": 8, ALERTED: {"uniform": [11.999999, 12]}}})
    assert results.uncertainty.saving[0] == pytest.approx(results.summary.exact_cost.diff()[1], rel=1e-5)


STUDY = small(uncertain={"draws": 8, STAY: {"beta": [8, 2]}, ALERTED: {"uniform": [8, 20]}})


def test_the_files_open_and_repeat_and_the_report_opens_with_the_answer(cli, tmp_path):
    code, out, _ = cli("run", saved(tmp_path, STUDY), "--out", "out")
    stored, again = scenarios.Results(tmp_path / "out"), scenarios.run(tmp_path / "out/run.json", workers=1)
    assert code == 0
    assert list(stored.uncertainty) == ["policy", "saving", "saving_low", "saving_high", "chance_best", "regret"]
    assert list(stored.influence) == ["key", "first_order", "total", "value_of_knowing"]
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(again, name), check_exact=True)
    answer = re.search('class="answer">(.*?)<', (tmp_path / "out/report.html").read_text(encoding="utf-8"))[1]
    assert "8 uncertain worlds" in answer
    assert answer in " ".join(out.split())


def test_an_interrupted_study_does_no_world_twice(tmp_path, monkeypatch):
    perform, done = Study.perform, []

    def interrupted(study, task, *tick):
        done.append(task)
        if len(done) == 4:
            raise KeyboardInterrupt
        return perform(study, task, *tick)

    whole = scenarios.run(STUDY)
    monkeypatch.setattr(Study, "perform", interrupted)
    monkeypatch.setattr("scenarios.inputs.workload._MOST_WORLDS_IN_A_STACK", 8)
    with pytest.raises(KeyboardInterrupt):
        scenarios.run(STUDY, out=tmp_path, report=False)
    resumed = scenarios.run(STUDY, out=tmp_path, report=False)
    assert [len(task.points) for task in done] == [1, 8, 8, 8, 8, 8]  # the stack that was cut short is done again
    pd.testing.assert_frame_equal(resumed.influence, whole.influence, check_exact=True)


def test_worlds_do_not_pile_up_in_memory():
    def peak(draws):
        tracemalloc.start()
        scenarios.run(one_period(draws, **{ALERTED: {"uniform": [2, 6]}}), settings={"segments.0.consumers": 30_000})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak(8)
    assert peak(32) < 1.2 * peak(8)


def test_other_chances_make_room_for_one_that_is_drawn():
    segment = {"consumers": 5, "transition": [[0.8, 0.15, 0.05], [0.3, 0.5, 0.2], [0.1, 0.2, 0.7]]}
    offers = {"generic": {"cost": 3}, "targeted": {"cost": [1, 5, 12]}}
    uncertain = {"segments": {"0": {"transition": {"0": {"0": {"uniform": [0.6, 0.6]}}}}}}
    scenario = Scenario(small(states=["a", "b", "c"], segments=[segment], offers=offers, uncertain=uncertain))
    assert scenario.keys(1).segments[0].transition[0] == pytest.approx([0.6, 0.3, 0.1])
    drawn = applied(scenario.document, {"segments.0.transition.0.1": 0.15, "segments.0.transition.0.2": 0.35})
    assert drawn["segments"][0]["transition"][0] == pytest.approx([0.5, 0.15, 0.35])

    mistaken = {"use": "optimal", "assumes": {"transition": [[0.9, 0.1], [0.3, 0.7]]}}
    uncertain = {"draws": 8, "policies.optimal.assumes.transition.0.1": {"uniform": [0.01, 0.3]}}
    assert scenarios.run(small(policies=[mistaken, "lazy"], uncertain=uncertain)).influence.total[0] == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"uncertain": {STAY: {"normal": [0.9, 0.1]}}},
            r"world where segments.wary.stay_alerted = 1\.\d+.*not a probab",
        ),
        ({"uncertain": {"discont": {"uniform": [0.5, 0.9]}}}, "Did you mean 'discount'"),
        ({"uncertain": {ALERTED: [8, 20]}}, r"uncertain.offers.targeted.cost.1: \[8, 20\] is not a distribution"),
        ({"uncertain": {ALERTED: {"unifrom": [8, 20]}}}, "Did you mean 'uniform'"),
        ({"uncertain": {"seed": {"uniform": [1, 9]}}}, "cannot be uncertain"),
        ({"uncertain": {"draws": 64}}, "it has 0 keys"),
        ({"uncertain": {"draws": 0.5, ALERTED: {"uniform": [8, 20]}}}, "uncertain.draws: 0.5 is not allowed"),
        ({"uncertain": {ALERTED: {"uniform": [8, 20]}}, "sweep": {"discount": [0.5]}}, "not both"),
    ],
)
def test_bad_uncertainty_is_refused_before_any_work(cli, tmp_path, keys, message):
    code, _, error = cli("run", saved(tmp_path, small(**keys)))
    assert code == 2
    assert re.search(message, error)
    assert not (tmp_path / "outputs").exists()
