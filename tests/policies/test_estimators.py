import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from policies import (
    BayesMap,
    BayesMean,
    Filtering,
    Greedy,
    Informed,
    MapState,
    Optimal,
    corollaries,
    kappa,
    optimal_threshold,
)
from sim import Assumptions, Beta, Chain, Feedback, Gamma, InputError, Market, Normal, Offer, Uniform
from tests import oracles
from tests.models import finished, mixed, one_segment, three_levels

OVERLAPPING = [Offer("generic", Uniform(3, 9)), Offer("targeted", [Uniform(0.25, 7.75), Uniform(6, 18)])]
FIGURE_9 = [Offer("generic", Uniform(6, 10)), Offer("targeted", [Uniform(0.2, 5.8), Uniform(12, 20)])]


def started(policy, offers=OVERLAPPING, discount=0.9, chain=(0.2, 0.8), initial=0.2):
    population = one_segment(*chain, offers=offers, initial=[1 - initial, initial])
    return Market(population, policy, discount).blocks[0].retailer.policy


def beliefs_after(policy, costs):
    """NaN stands for a generic offer."""
    beliefs = []
    for cost in costs:
        policy.observe(Feedback(np.uint8([not np.isnan(cost)]), np.array([cost], float), np.int8([-1])))
        beliefs.append(policy.p_alerted()[0])
    return beliefs


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("mean", 0.5478), ("max", 0.4894), ("robust", 0.4894), ("min", 0.0323), ("highest", 0.8305), ("lowest", 0.0141)],
)
def test_the_thresholds_of_figure_9(kind, expected):
    assert started(MapState(kind), FIGURE_9, 0.95).thresholds()[0] == pytest.approx(expected, abs=5e-5)


def test_no_feasible_costs_give_a_threshold_beyond_the_true_extremes():
    low, high = (started(MapState(kind), FIGURE_9, 0.95).thresholds()[0] for kind in ("lowest", "highest"))
    for costs in np.random.default_rng(0).uniform([6, 0.2, 12], [10, 5.8, 20], (300, 3)):
        assert low < optimal_threshold(0.2, 0.8, costs, 0.95) < high


def test_map_state_restarts_from_the_likelier_state():
    # At a cost of 7 the likelihoods are 1/7.5 and 1/12, so the state is taken as Normal while p < 8/13.
    assert beliefs_after(started(MapState()), [7, 15, 7, np.nan, np.nan, np.nan, 7]) == pytest.approx(
        [0.2, 0.8, 0.8, 0.68, 0.608, 0.5648, 0.2]
    )


def test_the_filter_is_bayes_rule():
    posterior = (0.2 / 12) / (0.2 / 12 + 0.8 / 7.5)
    assert beliefs_after(started(Filtering()), [7]) == pytest.approx([0.2 + 0.6 * posterior])


@pytest.mark.parametrize("chain", [(0.2, 0.8), (0.9, 0.1)])
@pytest.mark.parametrize(("prior", "density"), [(Uniform(0, 1), [1]), (Beta(2, 3), [0, 1, -2, 1])])
def test_the_density_estimators_follow_the_printed_equations(chain, prior, density):
    """With these priors q is a polynomial in p, so (62) to (66) can be carried out exactly."""
    (a, s), q, support, means, modes = chain, Polynomial(density), np.array([0.0, 1.0]), [], []
    costs = [1, 15, np.nan, 7, 15]
    for cost in costs:
        if not np.isnan(cost):
            if_normal, if_alerted = (cost <= 7.75) / 7.5, (cost >= 6) / 12
            q *= Polynomial([if_normal, if_alerted - if_normal])
        q, support = q(Polynomial([-a, 1]) / (s - a)), np.sort(a + (s - a) * support)
        means.append(np.diff((q * Polynomial([0, 1])).integ()(support))[0] / np.diff(q.integ()(support))[0])
        grid = np.linspace(*support, 20_001)
        modes.append((grid[q(grid).argmax()], np.ptp(support)))
    assert beliefs_after(started(BayesMean(prior=prior), chain=chain), costs) == pytest.approx(means, abs=3e-4)
    for ours, (mode, width) in zip(
        beliefs_after(started(BayesMap(prior=prior), chain=chain), costs), modes, strict=True
    ):
        assert ours == pytest.approx(mode, abs=0.007 * width)


def test_under_a_flat_density_the_mode_is_its_lowest_point():
    assert started(BayesMap()).p_alerted()[0] == 0
    assert beliefs_after(started(BayesMap(), chain=(0.9, 0.1)), [np.nan]) == pytest.approx([0.1])


@given(st.integers(0, 10**6), st.floats(0.1, 2.4), st.booleans())
@settings(max_examples=15)
def test_noise_with_disjoint_supports_gives_the_noise_free_decisions(seed, width, dependent):
    noisy = [Offer("generic", Normal(3, 2)), Offer("targeted", [Uniform(1 - width, 1 + width), Uniform(9, 15)])]
    after = {"targeted": Chain(0.15)} if dependent else {}
    expected = finished(mixed(seed=seed, after=after), Optimal()).totals()[["targeted", "violations"]]
    for policy in (Optimal(), MapState(), Filtering(), Informed()):
        totals = finished(mixed(seed=seed, after=after, offers=noisy), policy).totals()
        np.testing.assert_array_equal(totals[["targeted", "violations"]], expected)


def test_informed_decides_as_if_there_were_no_noise_with_three_states_too():
    noisy = [Offer("generic", 6), Offer("targeted", [Normal(1, 5), Normal(9, 5), Normal(16, 5)])]
    told, exact = finished(three_levels(offers=noisy), Informed()), finished(three_levels(), Optimal())
    np.testing.assert_array_equal(told.totals().targeted, exact.totals().targeted)


@pytest.mark.parametrize("kind", [Filtering, MapState, BayesMean, BayesMap])
@pytest.mark.parametrize(
    "assumed",
    [
        Assumptions(costs={"targeted": [Uniform(0, 1), Uniform(14, 15)]}),
        Assumptions(costs={"targeted": [Normal(0, 1e-3), Gamma(1e4, 1e-3)]}),
        Assumptions(costs={"targeted": [2, 20]}),
        Assumptions(Chain(0, 0), initial=[1, 0]),
    ],
)
def test_an_impossible_cost_never_makes_a_belief_nan(kind, assumed):
    market = finished(mixed(offers=OVERLAPPING), kind(1, assumes=assumed))
    belief = market.blocks[0].retailer.policy.tracker.belief
    assert (belief >= 0).all()
    np.testing.assert_allclose(belief.sum(axis=0), 1)


def test_an_impossible_cost_points_to_the_nearest_state():
    assert beliefs_after(started(Greedy(), FIGURE_9), [11.5, 6.5, 1e9, -1e9]) == pytest.approx([0.8, 0.2, 0.8, 0.2])


@pytest.mark.parametrize(
    ("population", "policy", "message"),
    [
        (three_levels(), BayesMean(), "needs two states, not 3. Use 'bayes-filter'"),
        (three_levels(), MapState("highest"), "needs two states and two offers.*'optimal'"),
        (
            one_segment(offers=[Offer("g", 3), Offer("t", [Normal(1, 1), 12])]),
            MapState("max"),
            "normal and gamma.*'mean'",
        ),
    ],
)
def test_a_policy_that_does_not_fit_is_refused_with_one_that_does(population, policy, message):
    with pytest.raises(InputError, match=message):
        Market(population, policy, 0.9)


@given(st.floats(0, 0.5), st.floats(0.5, 1), st.floats(1, 12), st.sampled_from([0, 0.5, 0.9, 0.99]))
def test_the_corollaries_closed_forms_are_the_threshold(a, s, generic, discount):
    costs = (generic, 1, 12)
    said, tau = corollaries(a, s, costs, discount), optimal_threshold(a, s, costs, discount)
    assert said.kappa == said.lambda1 == kappa(costs) <= tau + 1e-12
    assert said.closed_form == pytest.approx(tau, abs=1e-9) or tau <= said.upper_bound + 1e-12


def test_lambda2_solves_its_equation():
    said = corollaries(0.1, 0.7, (3, 1, 12), 0.9)
    assert said.lambda2 / (0.3 + said.lambda2) == pytest.approx((0.9 * -9 * said.lambda2 + 2) / (1.2 - 1 + 2.7))
    assert said.upper_bound == pytest.approx(said.lambda2 / (0.3 + said.lambda2))


def test_the_printed_bound_is_not_given_where_it_fails():
    said = corollaries(0.3, 0.7, (9, 1, 12), 0.9)
    printed = said.lambda2 / (0.3 + said.lambda2)
    assert np.less(*oracles.two_state_optimum(0.3, 0.7, (9, 1, 12), 0.9)(printed + 0.01))
    assert (said.upper_bound, said.closed_form) == (None, pytest.approx(8 / 11))
