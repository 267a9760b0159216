import numpy as np
import pytest

from policies import Always, Cooldown, Greedy, Informed, Lazy, Optimal, Threshold
from sim import Assumptions, Chain, Discrete, Offer, Policy, Uniform
from tests import oracles
from tests.models import exact_costs, finished, mixed, one_segment, three_levels

DEPENDENT = {"targeted": Chain(0.3, 0.9)}


@pytest.mark.parametrize("threshold", [0, 0.1, 0.3, 0.55, 1])
@pytest.mark.parametrize(
    "population", [mixed(6, after=DEPENDENT, initial=[0.9, 0.1]), one_segment(0.9, 0.1), three_levels(2)]
)
def test_a_threshold_rule_costs_what_every_history_adds_up_to(population, threshold):
    cohort, periods = population.draw(), 8 if len(population.states) == 2 else 6
    expected = [
        oracles.expected_cost_by_tree(
            cohort.initial[:, i],
            [cohort.transition(offer)[..., i] for offer in (0, 1)],
            cohort.mean_cost,
            0.9,
            periods,
            lambda belief: int(belief[1:].sum() <= threshold + 1e-14),
        )
        for i in range(cohort.size)
    ]
    np.testing.assert_allclose(exact_costs(population, Threshold(threshold), 0.9, periods), expected, rtol=1e-12)


def test_wrong_assumptions_are_costed_under_the_true_chain():
    true, wrong = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([[0.9, 0.1], [0.6, 0.4]])
    believed = (np.array([6 / 7, 1 / 7]), [wrong, wrong])
    cost = np.array([[3, 3], [1, 12]])
    expected = oracles.expected_cost_by_tree(
        np.array([0.75, 0.25]), [true, true], cost, 0.9, 9, lambda belief: int(belief[1] <= 0.2), believed
    )
    policy = Threshold(0.2, assumes=Assumptions(Chain(stay_alerted=0.4)))
    assert exact_costs(one_segment(), policy, 0.9, 9)[0] == pytest.approx(expected, rel=1e-12)


def test_lazy_and_always_have_closed_forms():
    weights = (1 - 0.9**40) / 0.1
    assert exact_costs(one_segment(), Lazy())[0] == pytest.approx(3 * weights, rel=1e-13)
    assert exact_costs(one_segment(), Always())[0] == pytest.approx(3.75 * weights, rel=1e-13)


HARD = {
    "generic reveals": one_segment(offers=[Offer("g", [2, 5]), Offer("t", [1, 12])], consumers=40_000),
    "generic hides its costs": one_segment(
        offers=[Offer("g", [2, 5], signal=[[1], [1]]), Offer("t", [1, 12])], consumers=40_000, initial=[0.1, 0.9]
    ),
    "equal costs": one_segment(offers=[Offer("g", 3), Offer("t", 2)], consumers=40_000, initial=[1, 0]),
    "disjoint noise": mixed(40_000, offers=[Offer("g", Uniform(1, 5)), Offer("t", [Uniform(0, 2), Uniform(9, 15)])]),
    "a value inside another state's range": one_segment(
        offers=[Offer("g", 6), Offer("t", [Discrete([0, 12], [0.9, 0.1]), Uniform(8, 16)])], consumers=40_000
    ),
    "three offers": mixed(40_000, offers=[Offer("g", 3), Offer("m", [2, 5]), Offer("t", [1, 12])]),
    "three states": three_levels(20_000),
}


@pytest.mark.parametrize("name", HARD)
def test_simulation_scatters_around_the_exact_cost(name):
    for policy in (Optimal(), Optimal(knows="population"), Greedy(), Threshold(0.2), Cooldown(3), Lazy()):
        errors = finished(HARD[name], policy, periods=20).totals().cost - exact_costs(HARD[name], policy, periods=20)
        assert errors.notna().all()
        assert abs(errors.mean()) <= 3.7 * errors.sem() + 1e-12, policy


def test_there_is_no_exact_cost_without_an_exact_method():
    class Own(Policy):
        def choose(self, period):
            return np.full(self.known.size, period % 2)

    noisy = one_segment(offers=[Offer("g", 3), Offer("t", [Uniform(0, 8), Uniform(6, 18)])])
    assert np.isnan(exact_costs(one_segment(), Own())).all()
    assert np.isnan(exact_costs(noisy, Greedy())).all()
    assert np.isnan(exact_costs(noisy, Cooldown())).all()
    midway = Threshold(0.2, assumes=Assumptions(costs={"targeted": [Uniform(0, 2), Uniform(22, 24)]}))
    assert np.isnan(exact_costs(one_segment(), midway)).all()
    hidden = [Offer("g", 3), Offer("m", 4, targeted=False), Offer("t", [1, 12], signal=[[1], [1]])]
    assert np.isnan(exact_costs(one_segment(offers=hidden), Informed())).all()
