from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from policies import Always, Cooldown, Greedy, Lazy, Optimal, Threshold
from policies.rules import waiting as waiting_rule
from policies.solution import solve
from policies.solvers import countdown, waiting
from sim import Assumptions, Chain, Market, Offer, Population, Segment
from sim.consumers.attrition import Attrition
from sim.experiment.exact import exact_cost
from sim.horizon import Horizon
from tests import oracles
from tests.models import THREE_CHAIN, endless, exact_costs, finished

seeds, sizes = st.integers(0, 10**6), st.integers(2, 5)
discounts = st.sampled_from([0.3, 0.8, 0.9])


def random_model(seed, states):
    """Chains with zeros and cycles in them, and costs in any order."""
    rng = np.random.default_rng(seed)
    chains = rng.dirichlet(np.full(states, 0.6), (2, states)) + rng.choice([0, 2]) * np.eye(states)
    chains *= (chains == chains.max(axis=-1, keepdims=True)) | (rng.random(chains.shape) > 0.25)
    cost = np.array([np.full(states, rng.uniform(2, 8)), rng.uniform(-2, 14, states)])
    return chains / chains.sum(axis=-1, keepdims=True), cost, rng.dirichlet(np.ones(states), 3)


def population_of(chains, cost, initial):
    segment = Segment("all", 1, Chain(transition=chains[0]), {"targeted": Chain(transition=chains[1])}, list(initial))
    return Population(
        [segment], [Offer("generic", cost[0]), Offer("targeted", cost[1])], list("abcdef")[: len(initial)]
    )


def optimal_cost(chains, cost, discount):
    solved = waiting.solve(population_of(chains, cost, chains[0][0]).draw(), discount)
    return lambda belief: solved.plan(belief[:, None])[0][0]


@given(seeds, sizes, discounts)
@settings(max_examples=60)
def test_the_cost_is_that_of_value_iteration(seed, states, discount):
    chains, cost, beliefs = random_model(seed, states)
    expected = oracles.value_iteration(*chains, cost, discount, beliefs[0])
    assert optimal_cost(chains, cost, discount)(beliefs[0]) == pytest.approx(expected, abs=1e-9)


@given(seeds, sizes, discounts | st.just(0.999))
def test_the_bellman_equation_holds_and_the_cost_is_concave(seed, states, discount):
    chains, cost, beliefs = random_model(seed, states)
    value = optimal_cost(chains, cost, discount)
    for belief in beliefs:
        holding = belief @ cost[0] + discount * value(belief @ chains[0])
        targeting = belief @ (cost[1] + discount * np.array([value(row) for row in chains[1]]))
        assert value(belief) == pytest.approx(min(holding, targeting), abs=1e-9)
    assert value(beliefs.mean(axis=0)) >= np.mean([value(belief) for belief in beliefs]) - 1e-9


@given(seeds, st.integers(2, 3), discounts)
@settings(max_examples=40)
def test_optimal_attains_that_cost_and_no_policy_beats_it(seed, states, discount):
    chains, cost, beliefs = random_model(seed, states)
    population = population_of(chains, cost, beliefs[0])
    (best,) = exact_costs(population, Optimal(), discount, 300)
    assert best == pytest.approx(optimal_cost(chains, cost, discount)(beliefs[0]), abs=1e-9)
    mistaken = Optimal(assumes=Assumptions(Chain(transition=chains[1])))
    for rival in (Greedy(), Lazy(), Always(), Threshold(0.4), Cooldown(2), mistaken):
        assert exact_costs(population, rival, discount, 300)[0] >= best - 1e-9


@given(seeds, st.integers(2, 3), discounts, st.floats(0.1, 0.9))
@settings(max_examples=30)
def test_splitting_a_state_into_two_equal_ones_changes_nothing(seed, states, discount, share):
    chains, cost, beliefs = random_model(seed, states)
    twice, shares = [*range(states), states - 1], np.array([1] * (states - 1) + [1 - share, share])
    whole = population_of(chains, cost, beliefs[0])
    split = population_of(chains[:, twice][:, :, twice] * shares, cost[:, twice], beliefs[0][twice] * shares)

    (before,), (after,) = solve(whole, endless(discount)), solve(split, endless(discount))
    assert (after.cost, after.offer) == (pytest.approx(before.cost, abs=1e-9), before.offer)
    runs = [finished(population, Optimal(), discount).history() for population in (whole, split)]
    np.testing.assert_allclose(runs[0].cost, runs[1].cost)


def test_solve_says_the_policy_in_words(cli):
    assert "After a bad response, send 6 generic offers, then try again." in cli("solve", "loyalty")[1]
    (solved,) = scenarios.solve("three-levels")
    assert solved.threshold is None
    assert solved.advice[1] == "After a targeted offer finds the consumer Normal, send a targeted offer again."


def test_equal_states_under_a_telling_generic_offer_cost_what_the_merged_model_does():
    chain = np.array([[0.9, 0.05, 0.05], [0.3, 0.4, 0.3], [0.3, 0.2, 0.5]])
    (solved,) = solve(population_of([chain, chain], [[3, 5, 5], [1, 12, 12]], [0.75, 0.125, 0.125]), endless(0.9))
    assert (solved.cost, solved.offer) == (pytest.approx(27.575, abs=1e-5), "generic")


def cohort_with_many_offers(seed, states, *, chain_for_each_offer=False):
    """Forty consumers, of whom some are alike. Whole costs and sparse chains make for exact ties and for cycles."""
    rng = np.random.default_rng(seed)
    offers = [Offer("generic", 3), *(Offer(f"t{n}", rng.permutation(8)[:states].tolist()) for n in range(3))]
    chains = np.array([random_model(seed + number, states)[0] for number in rng.integers(0, 9, 40)])
    chains = np.moveaxis(chains[:, [0, 1, 0, 1] if chain_for_each_offer else [0]], 0, -1).copy()
    segment = Segment("all", 40, Chain(transition=np.full((states, states), 1 / states)))
    return replace(Population([segment], offers, list("abcdef")[:states]).draw(), chains=chains)


@given(seeds, st.sampled_from([2, 5]), discounts | st.just(0.999), st.booleans(), st.booleans())
def test_the_rule_sends_just_where_the_best_plan_does(seed, states, discount, chain_for_each_offer, first_reveals):
    cohort = cohort_with_many_offers(seed, states, chain_for_each_offer=chain_for_each_offer)
    solved = waiting.solve(cohort, discount, first_reveals=first_reveals)
    rule = waiting_rule.WaitingRule(solved)
    drawn = np.random.default_rng(seed).dirichlet(np.full(states, 0.3), (5, cohort.size)).swapaxes(1, 2)
    for belief in [*cohort.transition(), *drawn]:
        _, wait, planned = solved.plan(belief)
        chosen = rule.choose(belief.copy())
        np.testing.assert_array_equal(rule.choose(belief.copy()), chosen)  # this answer may be a remembered one
        # Rounding may decide a tie with waiting for one period either way.
        now = np.einsum("ki,jki->ji", belief, solved.advantage).min(axis=0)
        later = np.einsum("ki,kti,jti->ji", belief, solved.generic, solved.advantage).min(axis=0)
        is_tie = np.isclose(now, discount * later, rtol=1e-12, atol=1e-12)
        np.testing.assert_array_equal(chosen[~is_tie], np.where(wait == 0, planned, 0)[~is_tie])


def test_the_rule_needs_the_solver_only_for_near_ties(monkeypatch):
    chain = 0.7 * np.eye(3) + 0.3 * np.array([0.8, 0.15, 0.05])
    solved = waiting.solve(population_of([chain, chain], [[3, 3, 3], [1, 6, 12]], chain[0]).draw(), 0.95)
    rule = waiting_rule.WaitingRule(solved)
    monkeypatch.setattr(waiting_rule, "_choose", waiting_rule._choose.py_func)
    monkeypatch.setattr(waiting_rule, "_settle", None)
    beliefs = np.random.default_rng(0).dirichlet([2, 1, 1], 200)
    assert {rule.choose(belief[:, None])[0] for belief in beliefs} == {0, 1}


@given(seeds, sizes, discounts)
@settings(max_examples=30)
def test_work_that_is_shared_between_offers_or_consumers_changes_no_digit(seed, states, discount):
    shared = cohort_with_many_offers(seed, states)
    apart = replace(shared, chains=np.repeat(shared.chains, len(shared.menu), axis=0))
    one_by_one = [waiting.solve(apart.take([row]), discount).advantage for row in range(apart.size)]
    np.testing.assert_array_equal(waiting.solve(shared, discount).advantage, np.concatenate(one_by_one, axis=-1))
    one, other = (countdown.solve(cohort, Horizon(discount, 12)) for cohort in (shared, apart))
    np.testing.assert_equal((one.cost, *one.waits()), (other.cost, *other.waits()))


def gains_of_every_wait(solved, cohort, beliefs, left):
    """Wait × consumer, with never as the last."""
    outlook = solved.outlook
    gains = np.zeros((left + 1, cohort.size))
    for wait in range(left):
        advantage = outlook.advantage[solved.column, left - wait]
        gains[wait] = outlook.discount**wait * np.einsum("ki,ijk->ij", beliefs, advantage).min(axis=1)
        beliefs = np.einsum("ki,kji->ji", beliefs, cohort.transition())
    return gains


@given(seeds, st.sampled_from([2, 5]), st.sampled_from([0.8, 0.99, 1]), st.booleans(), st.booleans())
@settings(max_examples=40)
def test_a_plan_for_the_run_leaves_no_better_wait_untried(seed, states, discount, chain_for_each_offer, some_leave):
    cohort = cohort_with_many_offers(seed, states, chain_for_each_offer=chain_for_each_offer)
    if some_leave:
        cohort = replace(cohort, menu=replace(cohort.menu, attrition=Attrition(after_violation=0.3, anyway=0, cost=4)))
    periods = 60
    solved = countdown.solve(cohort, Horizon(discount, periods))
    everyone = np.arange(cohort.size)
    for left in (1, 7, periods):
        for state in range(states):
            gains = gains_of_every_wait(
                solved, cohort, cohort.staying_chains[min(1, len(cohort.chains) - 1), state], left
            )
            wait = np.minimum(solved.wait[solved.column, left, 1 + state], left)
            np.testing.assert_allclose(gains[wait, everyone], gains.min(axis=0), rtol=0, atol=1e-8)
        beliefs = np.random.default_rng(seed).dirichlet(np.ones(states), cohort.size).T.copy()
        gains = gains_of_every_wait(solved, cohort, beliefs, left)
        lead = gains[1:].min(axis=0) - gains[0]
        is_clear = abs(lead) > 1e-8
        np.testing.assert_array_equal((solved.choose(periods - left, beliefs) > 0)[is_clear], lead[is_clear] > 0)


@pytest.mark.parametrize("policy", [Optimal(), Greedy(), Threshold(0.3)])
def test_probing_one_offer_for_all_changes_no_exact_cost(policy):
    chain = Chain(transition=THREE_CHAIN, concentration=8)
    offers = [Offer("generic", 5), Offer("mild", [3, 6, 8]), Offer("bold", [0, 9, 16])]
    (block,) = Market(Population([Segment("all", 50, chain)], offers, list("abc")), policy, 0.9, 30).blocks
    known = block.retailer.known
    apart = replace(known, cohort=replace(known.cohort, chains=np.repeat(known.cohort.chains, 3, axis=0)))
    np.testing.assert_array_equal(exact_cost(block.cohort, known, policy), exact_cost(block.cohort, apart, policy))
