import numpy as np
import pytest

import scenarios
from policies.solvers.point_based import search
from scenarios.inputs.scenario import Scenario
from tests.models import CASES, case_scenario

NOISE_FREE = [name for name in CASES if not name.startswith("random") and "noisy" not in name]


@pytest.mark.parametrize("name", NOISE_FREE)
def test_noise_free_cases_lie_within_the_published_bounds(name):
    case = CASES[name]
    for bounds in case["bounds"]:
        scenario = case_scenario(case, bounds["belief"])
        (solution,) = scenarios.solve(scenario)
        assert bounds["lower"] - 1e-9 <= solution.cost <= bounds["upper"] + 1e-9
        assert solution.cost_low == solution.cost_high == solution.cost
        assert solution.threshold == pytest.approx(case["threshold"], abs=1e-9)
    (exact,) = scenarios.run(scenario, policies=["optimal"]).summary.exact_cost
    assert exact == pytest.approx(solution.cost, rel=2e-6)  # the run stops where the discount has faded


@pytest.mark.parametrize("name", CASES)
def test_the_point_based_bounds_never_contradict_sarsop_and_the_policy_is_as_good(name):
    case = CASES[name]
    for bounds in case["bounds"]:
        cohort = Scenario(case_scenario(case, bounds["belief"])).experiment().population.draw()
        chains = np.array([offer["transition"] for offer in case["offers"]])
        solved = search.solve(cohort.menu, chains, case["discount"], cohort.initial[:, 0], 1e-6, 300)
        assert solved.low <= bounds["upper"] + 1e-8
        assert bounds["lower"] - 1e-8 <= solved.high <= bounds["upper"] * 1.0001
        assert solved.high - solved.low < 1e-4 * solved.high
        if case["threshold"]:
            assert search.intervals(solved.controller) == ([pytest.approx(case["threshold"], abs=1e-7)], [1, 0])


@pytest.mark.parametrize("name", [name for name in CASES if name not in NOISE_FREE])
def test_simulated_costs_fall_within_the_bounds(name):
    scenario = case_scenario(CASES[name], CASES[name]["bounds"][0]["belief"])
    row = scenarios.run(scenario, policies=["optimal"], settings={"segments.0.consumers": 8000}).summary.iloc[0]
    margin = 1.7 * (row.cost_high - row.cost) + 1e-5 * row.cost  # 3.3 standard errors, and the horizon's end
    assert row.optimal_low - margin <= row.cost <= row.optimal_high + margin


def test_figure_10_with_its_continuous_costs():
    (solved,) = scenarios.solve("paper-figure-10")
    assert (solved.cost, solved.threshold) == pytest.approx((58.999834, 0.309560), abs=5e-7)
    assert 0 < solved.cost_high - solved.cost_low < 1e-6 * solved.cost
