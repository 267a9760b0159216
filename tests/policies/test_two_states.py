import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from policies.rules.revealing import revealing_rule
from policies.solvers import theorem, waiting
from sim import Chain, Offer
from tests import oracles
from tests.models import one_segment

chances = st.sampled_from([0.0, 1.0]) | st.integers(1, 99).map(lambda n: n / 100)
costs = st.integers(-40, 40).map(lambda n: n / 2)
discounts = st.sampled_from([0.0, 0.5, 0.9, 0.95, 0.99, 0.999, 0.9999])


def cohort_of(a, s, cost, after=None):
    offers = [Offer("generic", cost[0]), Offer("targeted", list(cost[1:]))]
    return one_segment(a, s, offers=offers, after={"targeted": Chain(*after)} if after else {}).draw()


@settings(max_examples=400)
@given(st.tuples(chances, chances).map(sorted), st.tuples(costs, costs, costs).map(sorted), discounts)
@example([0.0, 1.0], [1, 3, 12], 0.9999)
@example([0.01, 0.99], [-8, -2, 12], 0.9999)
@example([0.1, 0.7], [3, 3, 12], 0.9)
@example([0.1, 0.7], [1, 12, 12], 0.9)
def test_the_closed_form_is_where_an_independent_solver_changes_its_mind(chain, cost, discount):
    (a, s), (normal, generic, alerted) = chain, cost
    if normal == alerted:
        return
    (tau,) = theorem.thresholds(np.array([a]), np.array([s]), generic - normal, alerted - generic, discount)
    # Costs are shifted by C_L so that the oracle's doubles can resolve a step of 1e-9 in the belief.
    optimum = oracles.two_state_optimum(a, s, (0, normal - generic, alerted - generic), discount)
    if tau > 1e-9:
        assert np.less_equal(*optimum(tau - 1e-9))
    if tau < 1 - 1e-9:
        assert np.greater(*optimum(tau + 1e-9))
    assert waiting.solve(cohort_of(a, s, (generic, normal, alerted)), discount).band()[1][0] == pytest.approx(
        tau, abs=1e-9
    )


@settings(max_examples=400)
@given(chances, chances, st.tuples(costs, costs, costs), discounts, st.none() | st.tuples(chances, chances), chances)
@example(1.0, 0.0, (3, 1, 12), 0.9999, None, 0.5)
@example(0.9, 0.1, (3, 12, 1), 0.95, None, 0.2)
@example(0.1, 0.7, (3, 3, 3), 0.9, None, 0.2)
@example(0.1, 0.7, (3, 4, 12), 0.9, None, 0.0)
def test_any_two_state_model_gets_the_optimal_cost_and_offer(a, s, cost, discount, after, p):
    cohort, belief = cohort_of(a, s, cost, after), np.array([[1 - p], [p]])
    targeting, holding = oracles.two_state_optimum(a, s, cost, discount, after)(p)
    tolerance = 1e-9 * max(abs(targeting), abs(holding), 1)
    assert waiting.solve(cohort, discount).plan(belief)[0][0] == pytest.approx(min(targeting, holding), abs=tolerance)
    chosen = targeting if revealing_rule(cohort, discount).choose(belief)[0] else holding
    assert chosen <= min(targeting, holding) + tolerance


def test_a_model_that_targets_only_the_alerted_has_no_threshold():
    rule = revealing_rule(cohort_of(0.1, 0.7, (3, 12, 1)), 0.9)
    assert np.isnan(rule.thresholds[0])
    assert [rule.choose(np.array([[1 - p], [p]]))[0] for p in (0.1, 0.95)] == [False, True]
