import numpy as np
import pytest
from scipy import optimize, stats

import scenarios
from policies import Filtering, Optimal
from policies.rules.optimal import Effort, _solve
from policies.solution import solve
from policies.solvers.point_based.channels import channels
from sim import Discrete, Gamma, Normal, Offer, Uniform
from tests.models import endless, finished, mixed, one_segment, small

NOISY = [Offer("generic", 3), Offer("targeted", [Normal(1, 4), Normal(12, 6)])]


def test_the_bounds_hold_the_optimum_under_continuous_costs():
    """The reference is value iteration on a fine grid of beliefs, with quadrature over the cost."""
    grid, (nodes, weights) = np.linspace(0, 1, 801), np.polynomial.legendre.leggauss(600)
    costs = 7 + 45 * nodes
    normal, alerted = np.outer(1 - grid, stats.norm.pdf(costs, 1, 4)), np.outer(grid, stats.norm.pdf(costs, 12, 6))
    chance, after, value = (normal + alerted) * 45 * weights, 0.05 + 0.75 * alerted / (normal + alerted), 0 * grid
    for _ in range(90):
        targeting = 1 + 11 * grid + 0.8 * (chance * np.interp(after, grid, value)).sum(axis=1)
        value = np.minimum(targeting, 3 + 0.8 * np.interp(0.05 + 0.75 * grid, grid, value))
    (solved,) = solve(one_segment(0.05, 0.8, offers=NOISY), endless(0.8))
    assert solved.cost_low < np.interp(0.2, grid, value) < solved.cost_high < solved.cost_low * 1.0005


@pytest.mark.parametrize(
    "costs",
    [
        [Normal(1, 4), Normal(12, 6)],
        [Normal(1, 4), Uniform(3, 15), Gamma(8, 2)],
        [Discrete(range(100), np.arange(1, 101) / 5050), Discrete(range(100), [0.01] * 100), 7],
    ],
)
def test_coarse_signals_can_be_made_from_sharp_ones(costs):
    """Blackwell's order, checked by a linear program. It is why the two bounds are bounds."""
    coarse, sharp = channels(Offer("targeted", costs))
    np.testing.assert_allclose([coarse.sum(axis=1), sharp.sum(axis=1)], 1, atol=1e-9)
    bins, sharps = coarse.shape[1], sharp.shape[1]
    equations = np.vstack([np.kron(sharp, np.eye(bins)), np.kron(np.eye(sharps), np.ones(bins))])
    assert optimize.linprog(np.zeros(sharps * bins), A_eq=equations, b_eq=[*coarse.ravel(), *np.ones(sharps)]).success


def test_a_work_limit_stops_it_early_with_wider_bounds_and_the_result_repeats():
    population = one_segment(0.05, 0.8, offers=NOISY)
    (rough,), (fine,) = (solve(population, endless(0.9), Effort(points=points)) for points in (12, 100))
    assert rough.cost_low < fine.cost_low - 0.01 < fine.cost_high <= rough.cost_high
    _solve.cache_clear()
    assert solve(population, endless(0.9), Effort(points=100)) == [fine]


def test_under_heavy_noise_optimal_beats_the_papers_threshold():
    offers = [Offer("generic", 3), Offer("targeted", [Normal(1, 12), Normal(12, 12)])]
    population = one_segment(0.03, 0.9, offers=offers, consumers=40_000)
    gain = finished(population, Filtering()).totals().cost - finished(population, Optimal()).totals().cost
    assert gain.mean() > 5 * gain.sem()


def test_representatives_do_not_depend_on_blocks():
    population, policy = mixed(2400, offers=NOISY), Optimal(representatives=3, points=20)
    whole, cut = (finished(population, policy, block_size=size).totals() for size in (10_000, 1))
    assert whole.equals(cut)


def test_the_loss_from_representatives_is_reported_and_shrinks_with_more():
    segment = {"consumers": 500, "become_alerted": {"uniform": [0, 0.12]}, "stay_alerted": {"uniform": [0.3, 0.97]}}
    scenario = small(
        segments=[segment], offers={"g": {"cost": 3}, "t": {"cost": [1, 12], "signal": [[0.9, 0.1], [0.1, 0.9]]}}
    )
    policies = [Optimal(name=str(n), representatives=n, audit=40, points=40) for n in (1, 16)]
    one, many = scenarios.run(scenario, policies=policies).summary.itertuples()
    assert one.representation_loss_low > 0
    assert many.representation_loss_high < one.representation_loss / 2
    assert many.optimal_gap < 0.05


def test_the_churn_scenario_uses_every_tier_and_reports_its_bounds(tmp_path):
    results = scenarios.run("three-tiers", settings={"segments.members.consumers": 3000}, out=tmp_path)
    best = results.summary.iloc[0]
    assert best.cost == pytest.approx(best.optimal_high, abs=1.7 * (best.cost_high - best.cost))
    assert set(results.journeys.query("policy == 'optimal'").offer) == {"generic", "by-category", "personal"}
    assert "How close to the best" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_default_start_in_an_absorbing_state_is_warned_of(caplog):
    scenarios.run(small(), settings={"segments.wary.stay_alerted": 1})
    assert "Everyone in 'wary' starts as 'Alerted'" in caplog.text
