"""What a user's policy is told, and what it is taken to promise."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import (
    Assumptions,
    BayesFilter,
    BeliefPolicy,
    Greedy,
    Optimal,
    Policy,
    Rule,
    ThresholdRule,
)
from tests.models import exact_costs, finished, mixed, one_segment, small


class Grudge(BayesFilter):
    strikes = 0

    def observe(self, feedback):
        super().observe(feedback)
        self.strikes = self.strikes + (feedback.cost > 3)
        self.belief[1] = np.minimum(self.belief[1] + 0.03 * self.strikes, 1)
        self.belief[0] = 1 - self.belief[1]


class Careful(BeliefPolicy):
    def make_rule(self, known):
        return ThresholdRule(known, 0.4)


class Wary(Careful):
    def make_tracker(self, known):
        return Grudge(known)


class Tiring(Rule):
    """Breaks the rule that the same belief gives the same offer."""

    calls = 0

    def choose(self, belief):
        self.calls += 1
        return (belief[1] < 0.4) & (self.calls < 30)


class Tired(BeliefPolicy):
    def make_rule(self, known):
        return Tiring()


def test_an_exact_cost_is_not_inherited_by_what_remembers_more(caplog):
    population = one_segment(consumers=50)
    assert np.isnan(exact_costs(population, Wary())).all()
    assert not caplog.text
    assert np.isnan(exact_costs(population, Tired())).all()
    assert "'tired' depends on more than its latest telling response" in caplog.text
    assert (exact_costs(population, Careful()) == exact_costs(population, couponsim.Threshold(0.4))).all()


def test_bounds_on_the_optimum_are_not_inherited_by_what_decides_otherwise():
    class Renamed(Optimal):
        pass

    class Timid(Optimal):
        make_rule = Careful.make_rule

    scenario = small(segments=[{"consumers": 9, "become_alerted": 0.1, "stay_alerted": 0.7}], periods=60)
    settings = {"offers.targeted.signal": [[0.9, 0.1], [0.2, 0.8]]}
    gaps = couponsim.run(scenario, settings=settings, policies=[Renamed(), Timid()]).summary.optimal_gap
    assert gaps.notna().tolist() == [True, False]


def test_a_dearer_assumed_cost_changes_decisions_and_not_the_reading_of_a_telling_response():
    population, dearer = mixed(60), Optimal(assumes=Assumptions(costs={"targeted": [1, 30]}))
    cohort = population.draw()
    thresholds = couponsim.optimal_threshold(cohort.become_alerted, cohort.stay_alerted, (3, 1, 30), 0.9)

    class Same(BeliefPolicy):
        def make_rule(self, known):
            return ThresholdRule(known, thresholds)

    assert finished(population, dearer).totals().equals(finished(population, Same()).totals())
    np.testing.assert_array_equal(exact_costs(population, dearer), exact_costs(population, Same()))


@pytest.mark.parametrize("knows", ["individual", "segment"])
def test_what_an_offer_is_worth_never_changes_a_belief(knows):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"customer": np.arange(200) % 40, "period": np.arange(200) // 40, "offer": "targeted"})
    log = log.assign(cost=rng.normal(4, 5, 200), segment="calm")
    scenario = small(offers={"generic": {"cost": 3}, "targeted": {"cost": [{"normal": [1, 4]}, {"normal": [12, 4]}]}})
    policies = [Greedy(knows=knows), Greedy(knows=knows, assumes=Assumptions(worth={"targeted": [1, 30]}))]
    usual, dearer = (couponsim.recommend(scenario, log, policy=policy) for policy in policies)
    assert usual.p_alerted.equals(dearer.p_alerted)
    assert ((dearer.offer == "targeted") == (dearer.p_alerted <= 2 / 29)).all()
    assert (usual.offer != dearer.offer).any()


def test_in_recommend_a_policy_is_told_what_it_is_told_in_a_run():
    told = []

    class Curious(Policy):
        def choose(self, period):
            told.append((period, self.known.periods, self.known.segment.tolist()))
            return np.zeros(self.known.size, bool)

    rows = [
        (name, t, "generic", 3, home)
        for name, home in [("x", "wary"), ("calm-1", "calm"), ("y", "calm")]
        for t in (0, 1)
    ]
    log = pd.DataFrame(rows, columns=["customer", "period", "offer", "cost", "segment"])
    couponsim.recommend(small(periods=60), log, policy=Curious())
    assert told == [(period, 60, [0, 0, 1]) for period in range(3)]


def test_learning_learns_customers_whom_the_scenario_does_not_name():
    segment = {"consumers": 500, "become_alerted": {"uniform": [0.01, 0.3]}, "stay_alerted": {"uniform": [0.5, 0.98]}}
    rows = [(name, period, "targeted", 1) for name in ("all-1", "C001") for period in range(30)]
    log = pd.DataFrame(rows, columns=["customer", "period", "offer", "cost"])
    stranger, named = couponsim.recommend(small(segments=[segment], policies=["learning"]), log).p_alerted
    assert stranger == named < 0.06
