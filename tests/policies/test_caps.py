import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import scenarios
from policies import Always, Cooldown, Greedy, Lazy, Learning, MapState, Optimal, Whittle
from policies.bounds.indexability import not_indexable_share
from policies.bounds.summary import bounds_of
from policies.rules.index import charged
from policies.rules.optimal import Effort
from policies.solvers import countdown, whittle
from policies.trackers.likelihoods import Likelihoods
from scenarios.inputs.scenario import Scenario
from sim import Chain, Change, Feedback, InputError, Market, Normal, Offer, Policy, Scare
from sim.blocks import fused, kernels
from sim.blocks.block import Block
from sim.experiment.design import Experiment
from sim.horizon import Horizon
from sim.mechanisms import cut_off
from sim.mechanisms.caps import places
from tests import oracles
from tests.models import finished, mixed, one_segment, saved, small, three_levels


def bounds(policy, population, discount):
    return bounds_of(policy, Experiment(population, [policy], discount))


def capped(cap, cost=(1, 12), generic=3):
    return [Offer("generic", generic), Offer("targeted", list(cost), cap=cap)]


def brute_force_index(a, s, p, discount=0.9, after=None):
    def advantage(charge):
        return np.subtract(*oracles.two_state_optimum(a, s, (3, 1 + charge, 12 + charge), discount, after, 600)(p))

    return optimize.brentq(advantage, -40, 40, xtol=1e-11)


class Everyone(Policy):
    def choose(self, period):
        return np.ones(self.known.size, dtype=bool)


@pytest.mark.parametrize(
    "policy", [Always(), Cooldown(1), Greedy(), Optimal(), MapState(), Whittle(), Learning(types=4), Everyone()]
)
def test_the_cap_binds_every_policy_whatever_the_blocks(policy):
    population = mixed(3000, offers=capped(0.29))
    whole, cut = (finished(population, policy, periods=12, block_size=size) for size in (3000, 1))
    assert whole.history().targeted_share.max() == pytest.approx(0.29)
    assert whole.totals().equals(cut.totals())
    assert places(0.29, 100) == 29


def test_the_lowest_beliefs_are_served_first_and_ties_go_by_lot():
    population = mixed(300, offers=capped(0.3))
    served = finished(population, Always(), periods=1).totals().targeted
    np.testing.assert_array_equal(served, population.draw().initial[1].argsort().argsort() < 90)
    by_lot = finished(population, Everyone(), periods=100).totals().targeted
    assert by_lot.std() == pytest.approx(np.sqrt(100 * 0.3 * 0.7), rel=0.15)


@given(st.floats(0, 0.4), st.floats(0.4, 0.97), st.floats(0, 1), st.sampled_from([0.5, 0.9, 0.95]))
@settings(max_examples=60)
def test_the_closed_form_index_is_that_of_a_subsidy_search(a, s, p, discount):
    (index,) = whittle.ClosedForm(np.array([a]), np.array([s]), 2, 9, discount, np.ones(1)).at(np.array([p]))
    assert index == pytest.approx(brute_force_index(a, s, p, discount), abs=1e-8)


def test_an_index_does_not_depend_on_the_beliefs_that_came_before():
    rng, size = np.random.default_rng(0), 2000
    a, s, thresholds = rng.uniform(0, 0.3, size), rng.uniform(0.3, 1, size), rng.random(size)
    thresholds[::50] = np.nan
    kept, belief = whittle.ClosedForm(a, s, 2, 9, 0.9, thresholds), rng.random(size)
    for _ in range(60):
        indices = kept.at(belief)
        np.testing.assert_array_equal(indices, whittle.ClosedForm(a, s, 2, 9, 0.9, thresholds).at(belief))
        assert not indices[~(belief <= thresholds)].any()
        indices[:] = np.nan  # as a subclass of the policy may
        fates = [a + (s - a) * belief, belief, a, s, rng.random(size)]
        belief = np.choose(rng.choice(5, size, p=[0.7, 0.1, 0.05, 0.1, 0.05]), fates)


@pytest.mark.parametrize(("chain", "after"), [((0.05, 0.7), (0.1, 0.85)), ((0.3, 0.1), None)])
@pytest.mark.parametrize("p", [0.0, 0.08, 0.15])
def test_the_ladders_index_is_within_a_rung_of_a_subsidy_search(chain, after, p):
    keys = {"after": {"targeted": Chain(*after)} if after else {}, "initial": [1 - p, p]}
    policy = Market(one_segment(*chain, offers=capped(0.5), **keys), Whittle(), 0.9).blocks[0].retailer.policy
    assert policy.priority()[0] == pytest.approx(brute_force_index(*chain, p, after=after), abs=0.02)


@pytest.mark.parametrize(
    "population",
    [
        three_levels(600, offers=capped(0.3, (1, 9, 16), 6)),
        one_segment(0.05, 0.8, offers=capped(0.3, (Normal(1, 4), Normal(12, 4))), consumers=600),
    ],
)
def test_whittle_serves_other_models_and_respects_their_bound(population):
    market = finished(population, Whittle(), 0.8, 62)
    bound, cost = bounds(Whittle(), population, 0.8)["lagrangian_bound"], market.totals().cost
    assert market.history().targeted_share.max() == pytest.approx(0.3)
    assert cost.mean() == pytest.approx(bound, abs=3 * cost.sem())


@pytest.mark.parametrize("cap", [0.2, 0.4, 0.6])
def test_whittle_is_within_three_thousandths_of_the_bound_on_the_loyalty_scenario(cap):
    settings = {"offers.targeted.cap": cap, "replications": 8, "periods": 200, "output.consumers": False}
    best, greedy = scenarios.run("loyalty", settings=settings, policies=["whittle", "greedy"]).summary.itertuples()
    assert best.lagrangian_bound < best.cost_high + 0.02
    assert best.cost < 1.003 * best.lagrangian_bound
    assert best.cost < greedy.cost + 0.005
    assert best.not_indexable_share == 0
    assert np.isnan(best.exact_cost)


def test_the_worth_of_a_point_is_the_change_in_the_bound():
    tight, looser = (bounds(Optimal(), mixed(900, offers=capped(cap)), 0.9) for cap in (0.3, 0.31))
    assert tight["cap_point_value"] == pytest.approx(tight["lagrangian_bound"] - looser["lagrangian_bound"])
    assert tight["cap_point_value"] > 0.05


def test_a_model_that_is_not_indexable_is_said_to_be(cli, tmp_path):
    chains = np.array(
        [[[0.06, 0, 0.94], [0, 1, 0], [0.05, 0, 0.95]], [[0.1, 0.9, 0], [0.9, 0.1, 0], [0.32, 0.05, 0.63]]]
    )
    cost, sent = np.array([[3, 5, 13], [0, -3, -5]]), []
    # Both offers reveal the state, so plain value iteration shows the offer come back as its charge grows.
    for charge in np.linspace(0, 40, 21):
        worth = np.zeros((2, 3))
        for _ in range(300):
            worth = cost + np.array([[0], [charge]]) + 0.95 * (chains @ worth.T).min(axis=-1)
        sent.append(worth.argmin(axis=0))
    assert (np.diff(sent, axis=0) > 0).any()

    offers = {"generic": {"cost": cost[0].tolist()}, "targeted": {"cost": cost[1].tolist(), "cap": 0.5}}
    segment = {
        "consumers": 20,
        "transition": chains[0].tolist(),
        "after": {"targeted": {"transition": chains[1].tolist()}},
    }
    scenario = small(discount=0.95, states=list("abc"), offers=offers, segments=[segment], policies=["whittle", "lazy"])
    assert "not indexable for 100.0% of sampled consumers" in cli("run", saved(tmp_path, scenario), "--out", "out")[2]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("not indexable", "Lagrangian lower bound", "One more point of cap"))

    # The same model, for the point-based solver: signals that all but reveal the state.
    for offer in offers.values():
        offer["signal"] = (0.997 * np.eye(3) + 0.001).tolist()
    assert share_that_is_not_indexable(scenario) == 1


def share_that_is_not_indexable(scenario):
    experiment = Scenario(scenario).experiment()
    return not_indexable_share(experiment.population, experiment.horizon.endless, Effort(points=20))


def test_a_rough_solvers_errors_are_not_taken_for_a_model_that_is_not_indexable():
    """Two kinds of customers who never change, and may fall inactive. From a fit to an invented log."""
    rests = [[0.997548, 0.002452], [0.002476, 0.997524]]
    active = [0.646329, 0.31704, 0.035608, 0.001023]
    inactive = [0.970427, 0.028992, 0, 0.000581]
    replies = [
        [0.488924, 0.382868, 0.127189, 0.001019],
        [0.945416, 0.054005, 0, 0.000579],
        [0.82525, 0.153889, 0.008311, 0.01255],
        [0.982262, 0.010571, 0, 0.007167],
    ]
    offers = {
        "generic": {"cost": [-7.51462, -1.40224] * 2, "signal": [active, inactive] * 2},
        "targeted": {"cost": [-8.89788, -1.53532, -6.837851, 0.58051], "signal": replies, "cap": 0.3},
    }
    segment = {"consumers": 1, "transition": np.kron(np.eye(2), rests).tolist(), "initial": [0.998403, 0.001597, 0, 0]}
    scenario = small(discount=0.95, states=list("abcd"), first_alerted="c", offers=offers, segments=[segment])
    assert share_that_is_not_indexable(scenario) == 0


def test_whittle_needs_one_capped_offer():
    offers = [Offer("generic", 3), Offer("middle", [2, 5], cap=0.5), Offer("targeted", [1, 12], cap=0.2)]
    with pytest.raises(InputError, match="Use 'optimal'"):
        Market(mixed(offers=offers), Whittle(), 0.9)
    market = finished(mixed(offers=offers), Optimal())
    assert np.bincount(market.blocks[0].offer, minlength=3)[2] == 60


def test_those_refused_get_the_best_uncapped_offer():
    offers = [Offer("generic", 3), Offer("middle", [1.1, 12.1]), Offer("targeted", [1, 12], cap=0.1)]
    population = one_segment(0.05, 0.7, offers=offers, consumers=4000)
    cost, bound = (
        finished(population, Whittle(), periods=130).totals().cost,
        bounds(Optimal(), population, 0.9),
    )
    assert cost.mean() == pytest.approx(bound["lagrangian_bound"], abs=3 * cost.sem())


RANKS = {
    "random": lambda ranks, period: ranks,
    "ties": lambda ranks, period: ranks.round(1),
    "all alike": lambda ranks, period: 0 * ranks,
    "jumping": lambda ranks, period: ranks + period % 3,
    "misleading": lambda ranks, period: ranks + period + 5 * (np.arange(ranks.size) % cut_off._SAMPLE_STEP == 0),
    "missing": lambda ranks, period: np.where(ranks < 0.8, np.nan, ranks),
    "infinite": lambda ranks, period: np.where(ranks > 0.4, np.inf, np.where(ranks < 0.1, -np.inf, ranks)),
}


@pytest.mark.parametrize("pattern", RANKS)
@pytest.mark.parametrize("cap", [0, 0.001, 0.3, 0.59])
@pytest.mark.parametrize("size", [7, 20_003])
def test_a_cap_keeps_those_whom_a_full_sort_puts_first(pattern, cap, size):
    rng, kept = np.random.default_rng(0), cut_off.CutOff()
    for period in range(5):
        offers = rng.choice(3, size, p=[0.2, 0.6, 0.2]).astype(np.uint8)
        ranks, lots = RANKS[pattern](rng.random(size), period), rng.random(size)
        rows = np.flatnonzero(offers == 1)
        if (excess := rows.size - places(cap, size)) > 0:
            left = kept.refuse(excess, cut_off.Applicants(offers, 1, ranks, rows.size), lots.take)
            offers[rows[np.lexsort((lots[rows], np.fmax(ranks[rows], -np.inf)))[:excess]]] = 0
            np.testing.assert_array_equal(left, offers)


def in_one_stretch(population, policy, events=()):
    """All that a market holds once its driver has been given the whole run at once."""
    market = Market(population, policy, 0.9, 90, events=events)
    market._drivers[0].run(90)
    (block,) = market.blocks
    belief = block.retailer.numbers(block.retailer.policy.p_alerted)
    return market.period_totals, belief, *block._columns


@pytest.mark.parametrize(
    ("policy", "cap", "events", "fused_periods"),
    [
        (Lazy(), 0, [], 90),
        (Whittle(), 0.99, [], 90),
        (Greedy(), 0.99, [Scare(alert=0.5, at=30)], 89),
        (Greedy(), 0.99, [Change(at=30, to=mixed(1100, offers=capped(0.1)))], 30),
        (Whittle(), 0.1, [], 0),
    ],
)
def test_the_fused_kernel_serves_until_a_cap_is_reached(policy, cap, events, fused_periods, monkeypatch):
    population, stepped, move = mixed(1100, offers=capped(cap)), [], Block.move
    monkeypatch.setattr(Block, "move", lambda block, period: (stepped.append(period), move(block, period)))
    fast = in_one_stretch(population, policy, events)
    assert 90 - len(stepped) == pytest.approx(fused_periods, abs=3)
    monkeypatch.setattr(fused, "as_threshold_retailer", lambda *_: None)
    np.testing.assert_equal(fast, in_one_stretch(population, policy, events))


def test_a_cap_that_is_first_reached_late_is_kept(monkeypatch):
    population = one_segment(0.01, 0.9, offers=capped(0.5), consumers=1100, initial=[0, 1])
    fast = in_one_stretch(population, Greedy())
    targeted = fast[0][0, :, kernels.TARGETED]
    assert not targeted[:10].any()
    assert targeted.max() == 550
    monkeypatch.setattr(fused, "as_threshold_retailer", lambda *_: None)
    np.testing.assert_equal(fast, in_one_stretch(population, Greedy()))


def test_ctrl_c_right_after_the_kernel_leaves_no_cap_broken(monkeypatch):
    run_periods = fused.run_periods

    def interrupted(*arguments):
        run_periods(*arguments)
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(fused, "run_periods", interrupted)
    population = mixed(offers=capped(0.1))
    market = Market(population, Optimal(), 0.9, 90)
    with pytest.raises(KeyboardInterrupt):
        market._drivers[0].run(90)
    market._drivers[0].run(90)
    np.testing.assert_equal(market.period_totals, in_one_stretch(population, Optimal())[0])


@pytest.mark.parametrize("cost", [(1, 12), (12, 1)])
def test_cooldown_reads_fixed_costs_as_their_likelihoods_do(cost):
    seen = np.tile([1, 12, 3, 6.5, 6.4, 6.6, -50, 50, np.nan], 2)
    feedback = Feedback(np.repeat([0, 1], 9).astype(np.uint8), seen, np.full(18, -1, np.int8))
    likelihoods = Likelihoods(mixed(offers=capped(0.5, cost)).menu, 18)
    normal, alerted = likelihoods.of(feedback)
    assert likelihoods.telling_costs is not None
    np.testing.assert_array_equal(likelihoods.point_to_alerted(feedback, 3), alerted > 3 * normal)


def test_the_bound_for_a_long_run_is_as_tight_as_a_search_on_that_run_makes_it():
    population = mixed(60, offers=capped(0.3))
    horizon = Horizon.of_run(0.8)

    def bound(charge):
        cost = countdown.solve(charged(population.draw(), charge), horizon).cost.mean()
        return cost - charge * 0.3 * horizon.total_weight

    best = -optimize.minimize_scalar(lambda charge: -bound(charge), bounds=(0, 3), options={"xatol": 1e-9}).fun
    assert best * (1 - 1e-5) < bounds(Optimal(horizon="run"), population, 0.8)["lagrangian_bound"] <= best + 1e-9
