import numpy as np
import pytest

import scenarios
from policies import Always, Cooldown, Learning, Optimal
from sim import Chain, InputError, Market, Population, Segment
from tests.models import OFFERS, exact_costs, finished, mixed, one_segment, three_levels

TWO_KINDS = Population([Segment("calm", 500, Chain(0.02, 0.5)), Segment("touchy", 500, Chain(0.3, 0.95))], OFFERS)


def test_learning_beats_the_best_cooldown_by_more_than_one_percent():
    settings = {"seed": 2027, "periods": 150}
    policies = [Learning(), *(Cooldown(wait, name=str(wait)) for wait in range(5, 13))]
    summary = scenarios.run("loyalty", settings=settings, policies=policies).summary
    assert summary.cost[0] < 0.99 * summary.cost[1:].min()


def test_the_posterior_of_the_type_is_bayes_rule():
    class Probing(Learning):
        choose = Always.choose
        _everybody = np.ones(1000, dtype=bool)

    market, costs = Market(TWO_KINDS, Probing(), 0.9, 6, agents=False), []
    while market.running:
        market.step()
        costs.append(market.consumer(0).last_cost)
    states, evidence, forecasts = [int(cost == 12) for cost in costs], [], []
    for a, s in ((0.02, 0.5), (0.3, 0.95)):
        chances = [a / (a + 1 - s), *((a, s)[state] for state in states)]
        evidence.append(np.prod([p if state else 1 - p for p, state in zip(chances, states, strict=False)]))
        forecasts.append(chances[-1])
    assert market.consumer(0).belief == pytest.approx(np.average(forecasts, weights=evidence))


def test_it_explores_where_the_pooled_optimum_never_targets_and_does_not_peek():
    assert finished(TWO_KINDS, Optimal(knows="population")).totals().targeted.sum() == 0
    market = finished(TWO_KINDS, Learning())
    assert market.history().targeted_share[0] == 1
    assert market.totals().groupby("segment", observed=True).targeted.mean().diff().iloc[1] < -25


def test_with_nothing_to_learn_it_is_optimal():
    population = one_segment(0.05, 0.8, consumers=200)
    assert finished(population, Learning()).totals().equals(finished(population, Optimal()).totals())
    assert finished(TWO_KINDS, Learning(knows="segment")).totals().equals(finished(TWO_KINDS, Optimal()).totals())


def test_it_learns_three_state_chains_too():
    population = three_levels(3000, concentration=6)
    cost = finished(population, Learning(types=12, points=200)).totals().cost.mean()
    assert (
        exact_costs(population, Optimal()).mean()
        < cost
        < finished(population, Optimal(knows="segment")).totals().cost.mean()
    )


def test_knowing_each_chain_leaves_nothing_to_learn():
    with pytest.raises(InputError, match=r"nothing to learn.*'optimal'"):
        Market(mixed(), Learning(knows="individual"), 0.9)
