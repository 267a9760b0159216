import gc
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest

from policies import Always, Cooldown, Greedy, Optimal, Threshold
from sim import Chain, Consumer, Discrete, Gamma, InputError, Market, Normal, Offer, Policy, Uniform
from tests import oracles
from tests.models import finished, mixed, one_segment, three_levels

SIGNAL = [[0.7, 0.25, 0.05], [0.1, 0.4, 0.5]]
MODELS = {
    "plain": mixed(60),
    "coupon-dependent": mixed(60, after={"targeted": Chain(0.3, Uniform(0.8, 1))}),
    "uniform noise": mixed(60, offers=[Offer("g", Uniform(2, 8)), Offer("t", [Uniform(0, 6), Uniform(4, 18)])]),
    "normal and gamma": mixed(60, offers=[Offer("g", [3, 4]), Offer("t", [Normal(1, 3), Gamma(4, 3)])]),
    "discrete": mixed(60, offers=[Offer("g", 3), Offer("t", [Discrete([0, 9], [0.8, 0.2]), 9])]),
    "signals": mixed(60, offers=[Offer("g", 3), Offer("t", [1, 12], signal=SIGNAL)]),
    "three offers": mixed(60, offers=[Offer("g", 3), Offer("m", [2, 5]), Offer("t", [1, 12])], after={"m": Chain(0.2)}),
    "three states": three_levels(60),
}


@pytest.mark.parametrize("name", MODELS)
def test_kernels_agree_with_a_plain_loop_consumer_by_consumer(name):
    population = MODELS[name]
    cost, last = population.menu.mean_cost, len(population.menu) - 1
    rules = {Threshold(0.31): lambda i, b: last * (1 - b[0] <= 0.31), Greedy(): lambda i, b: (cost @ b).argmin()}
    for policy, decide in rules.items():
        totals = finished(population, policy, periods=25).totals()[["cost", "targeted", "violations"]]
        expected, _, _ = oracles.plain_loop(population, decide, 0.9, 25)
        assert 0 < expected[:, 1].mean() < 25
        np.testing.assert_allclose(totals, expected, rtol=1e-12)


def test_optimal_gives_each_consumer_their_own_threshold():
    population = mixed(60)
    cohort = population.draw()
    optima = [
        oracles.two_state_optimum(a, s, (3, 1, 12), 0.9, longest=300)
        for a, s in zip(cohort.become_alerted, cohort.stay_alerted, strict=True)
    ]
    expected, _, _ = oracles.plain_loop(population, lambda i, b: int(np.less(*optima[i](b[1]))), 0.9, 25)
    np.testing.assert_allclose(finished(population, Optimal(), periods=25).totals().cost, expected[:, 0], rtol=1e-12)


def test_feedback_tells_of_the_state_before_the_move():
    flipping = one_segment(1, 0, initial=[1, 0])
    market, seen = Market(flipping, Threshold(1), 0.5, 4), []
    for _ in range(4):
        market.step()
        seen.append((market.consumer(0).last_cost, market.consumer(0).belief, market.consumer(0).state))
    assert seen == [(1, 1, 1), (12, 0, 0)] * 2
    assert market.history().cost.tolist() == [1, 7, 7.25, 8.75]


def test_cooldown_waits_exactly_as_long_as_told():
    history = finished(one_segment(1, 1), Cooldown(2), periods=7).history()
    assert history.targeted_share.tolist() == [1, 0, 0, 1, 0, 0, 1]


def test_a_segments_own_costs_are_charged():
    totals = finished(mixed(30, costs={"targeted": [20, 20]}), Always(), periods=1).totals()
    assert set(totals[totals.segment == "wary"].cost) == {20}
    assert set(totals[totals.segment == "calm"].cost) <= {1, 12}


@pytest.mark.parametrize("options", [{"block_size": 1}, {"block_size": 2500}, {"agents": True}])
def test_block_size_and_agents_change_no_digit(options):
    population = mixed(6000, costs={"targeted": [0, 15]})
    usual, other = finished(population, Optimal()), finished(population, Optimal(), **options)
    pd.testing.assert_frame_equal(usual.history(), other.history(), check_exact=True)
    pd.testing.assert_frame_equal(usual.totals(), other.totals(), check_exact=True)


def test_stepping_equals_running():
    stepped = Market(mixed(), Optimal(), 0.9, 40)
    while stepped.running:
        stepped.step()
    pd.testing.assert_frame_equal(stepped.history(), finished(mixed(), Optimal()).history(), check_exact=True)
    assert (stepped.steps, stepped.env.now) == (40, 40)
    with pytest.raises(InputError, match="all its 40 periods"):
        stepped.step()


def test_history_sums_the_consumers():
    market = finished(mixed(3000), Optimal())
    history, totals = market.history(), market.totals()
    assert history.cost.iloc[-1] == pytest.approx(totals.cost.mean(), rel=1e-13)
    assert history.cost_sd.iloc[-1] == pytest.approx(totals.cost.std(ddof=0), rel=1e-10)
    assert history.targeted_share.sum() == pytest.approx(totals.targeted.mean(), rel=1e-13)


def test_replications_differ_and_keep_the_population():
    first, second = (finished(mixed(), Optimal(), replication=n) for n in (0, 1))
    assert first.consumer(5).become_alerted == second.consumer(5).become_alerted
    assert (first.totals().cost != second.totals().cost).mean() > 0.7


def test_mesa_tools_see_the_columns():
    market = Market(mixed(30), Optimal(), 0.9, 5)
    collector = mesa.DataCollector(agenttype_reporters={Consumer: {"cost": "cost"}})
    while market.running:
        market.step()
        collector.collect(market)
    totals = market.totals()
    assert len(market.agents) == 31
    assert collector.get_agenttype_vars_dataframe(Consumer).loc[5].cost.tolist() == totals.cost.tolist()
    assert len(market.consumers.select(lambda one: one.violations > 0)) == (totals.violations > 0).sum()
    by_segment = market.consumers.groupby("segment").agg("cost", sum)
    assert by_segment == pytest.approx(totals.groupby("segment", observed=True).cost.sum().to_dict())


def test_a_subclass_changes_its_own_consumers_and_no_others():
    class Sulking(Consumer):
        def respond(self, offer):
            return super().respond(offer) + 100

        def move(self, offer):
            return 1

    usual = finished(mixed(30), Always(), 0.5, 3).totals()
    changed = finished(mixed(30), Always(), 0.5, 3, consumer={"wary": Sulking}).totals()
    first = finished(mixed(30), Always(), 0.5, 1).totals()
    pd.testing.assert_frame_equal(usual[:20], changed[:20])
    np.testing.assert_allclose(changed.cost[20:], first.cost[20:] + 100 + 112 * 0.75)


def test_a_subclass_that_only_calls_super_changes_nothing():
    class Same(Consumer):
        def respond(self, offer):
            return super().respond(offer)

        def move(self, offer):
            return super().move(offer)

    pd.testing.assert_frame_equal(
        finished(mixed(30), Optimal()).totals(), finished(mixed(30), Optimal(), consumer=Same).totals()
    )


def test_a_subclass_that_moves_out_of_the_states_is_named():
    class Lost(Consumer):
        def move(self, offer):
            return 7

    with pytest.raises(InputError, match=r"Lost.move\(\): 7 is not allowed"):
        finished(mixed(3), Optimal(), consumer=Lost)


def test_a_finished_market_with_agents_is_freed():
    reference = weakref.ref(finished(mixed(30), Optimal(), agents=True))
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda size: 1 / 0, r"choose\(\) raised ZeroDivisionError.*test_market.py, line"),
        (lambda size: np.zeros(size + 1, bool), r"returned shape \(31,\).*shape \(30,\)"),
        (lambda size: None, "returned None"),
        (lambda size: np.full(size, 0.5), "returned float64 values"),
        (lambda size: np.full(size, 256), "returned offer 256. Offers run from 0 to 1"),
        (lambda size: np.full(size, -1), "returned offer -1"),
    ],
)
def test_a_faulty_policy_is_named(choose, message):
    class Faulty(Policy):
        def choose(self, period):
            return choose(self.known.size)

    with pytest.raises(InputError, match=f"policy 'faulty': .*{message}"):
        finished(mixed(30), Faulty())


def test_a_policy_can_neither_see_states_nor_change_the_world():
    class Meddling(Policy):
        def choose(self, period):
            return np.ones(self.known.size, bool)

        def observe(self, feedback):
            assert feedback.state is None
            self.known.transition()[:] = 0

    with pytest.raises(InputError, match="read-only"):
        finished(mixed(30), Meddling())


def test_a_plain_policy_sees_everyone_whatever_the_block_size():
    class Half(Policy):
        def choose(self, period):
            return self.known.become_alerted < np.median(self.known.become_alerted)

    totals = finished(mixed(3000), Half(), periods=1, block_size=1).totals()
    np.testing.assert_array_equal(totals.targeted, mixed(3000).draw().become_alerted.argsort().argsort() < 1500)
