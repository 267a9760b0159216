import pytest

import scenarios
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
