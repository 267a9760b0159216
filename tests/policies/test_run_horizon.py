"""Plans for a run that ends."""

import weakref
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import couponsim
from couponsim import Assumptions, Chain, InputError, Market, Offer, Optimal, Population, Scare, Segment
from policies.bounds.short_run import loss_to_the_end
from policies.rules.revealing import CountdownRule
from scenarios.inputs.scenario import Scenario
from sim.experiment.design import Experiment
from sim.horizon import Horizon
from tests import oracles
from tests.models import OFFERS, exact_costs, finished, mixed, one_segment, saved, small

SHORT = {
    "discount": 0.99,
    "periods": 3,
    "offers": {"generic": {"cost": 3}, "targeted": {"cost": [1, 12]}},
    "segments": [{"consumers": 2000, "become_alerted": 0.08, "stay_alerted": 0.9}],
}
seeds, discounts = st.integers(0, 10**6), st.sampled_from([0, 0.6, 0.95, 1])


def random_model(seed, *, noisy):
    """The arguments of `backward_induction` and the same as a scenario's keys. Costs come in any order."""
    rng = np.random.default_rng(seed)
    states, offers = rng.integers(2, 4, 2)
    chains = rng.dirichlet(np.full(states, 0.6), (offers, states)) + rng.choice([0, 2]) * np.eye(states)
    chains /= chains.sum(axis=-1, keepdims=True)
    cost, initial = rng.uniform(0, 10, (offers, states)), rng.dirichlet(np.ones(states))
    signals = [np.eye(states) if rng.random() < 0.2 else np.ones((states, 1))]
    signals += [rng.dirichlet([0.7, 0.7], states) if noisy else np.eye(states) for _ in range(offers - 1)]
    after = {str(n): {"transition": chain.tolist()} for n, chain in enumerate(chains)}
    keys = {
        "states": list("abc"[:states]),
        "policies": [{"use": "optimal", "horizon": "run"}],
        "offers": {str(n): {"cost": cost[n].tolist(), "signal": signals[n].tolist()} for n in range(offers)},
        "segments": [{"consumers": 1, "initial": initial.tolist(), **after["0"], "after": after}],
    }
    return (initial, chains, cost, signals), keys


@given(seeds, discounts, st.integers(1, 5))
@settings(max_examples=60)
def test_where_offers_reveal_the_state_it_is_backward_induction(seed, discount, periods):
    arrays, keys = random_model(seed, noisy=False)
    keys |= {"discount": discount, "periods": periods}
    expected = oracles.backward_induction(*arrays, discount, periods)
    population = Scenario(keys).experiment().population
    assert exact_costs(population, Optimal(horizon="run"), discount, periods)[0] == pytest.approx(expected, abs=1e-9)
    assert couponsim.solve(keys)[0].cost == pytest.approx(expected, abs=1e-9)


@given(seeds, discounts, st.integers(1, 5), st.sampled_from([8, None]))
@settings(max_examples=25)
def test_under_noise_the_bounds_hold_backward_induction(seed, discount, periods, points):
    arrays, keys = random_model(seed, noisy=True)
    (solved,) = couponsim.solve(keys | {"discount": discount, "periods": periods}, points=points)
    expected = oracles.backward_induction(*arrays, discount, periods)
    assert solved.cost_low - 1e-9 <= expected <= solved.cost_high + 1e-9
    assert points or solved.cost_high - solved.cost_low < 1e-4 * expected


@pytest.mark.parametrize("discount", [0.9, 1])
def test_a_long_run_matches_backward_induction_over_the_time_since_the_last_response(discount):
    population, periods = mixed(9, after={"targeted": Chain(0.1)}), 150
    cohort, expected = population.draw(), []
    for i in range(cohort.size):
        generic, targeted = (cohort.transition(offer)[..., i] for offer in (0, 1))
        starts = np.vstack([targeted, cohort.initial[:, i]])
        beliefs = np.array([starts @ np.linalg.matrix_power(generic, age) for age in range(periods + 1)])
        value = np.zeros((periods + 1, 3))
        for _ in range(periods):
            sending = beliefs @ (np.array([1, 12]) + discount * value[0, :2])
            value = np.minimum(sending, 3 + discount * np.vstack([value[1:], value[-1:]]))
        expected.append(value[0, 2])
    np.testing.assert_allclose(exact_costs(population, Optimal(horizon="run"), discount, periods), expected, rtol=1e-11)


def test_after_a_scare_it_acts_on_the_belief_that_it_then_has():
    """With two periods left and a belief of p, sending costs 1 + 11p + (1.55(1 − p) + 3p), and waiting 6 at most."""
    for alert, targeted in ((0.27, 1), (0.28, 0)):
        population = one_segment(0.05, 0.9, initial=[1, 0], consumers=4)
        market = finished(population, Optimal(), 1, 2, events=[Scare(at=0, alert=alert)])
        assert market.history().targeted_share[0] == targeted


def test_a_mistaken_plan_is_costed_under_the_true_chain():
    population = one_segment(0.1, 0.7, consumers=40_000)
    policy = Optimal(horizon="run", assumes=Assumptions(Chain(0.02, 0.5), worth={"targeted": [1, 20]}))
    errors = finished(population, policy, 1, 12).totals().cost - exact_costs(population, policy, 1, 12)
    assert abs(errors.mean()) < 3.5 * errors.sem()
    assert exact_costs(population, policy, 1, 12)[0] > exact_costs(population, Optimal(), 1, 12)[0] + 0.05


def test_ties_are_settled_alike_in_the_run_and_in_the_exact_cost():
    class Tried(Optimal):
        """Not built in, so its plans are held against its simulated offers."""

    for become, stay, generic in ((0.5, 0.5, 6.5), (0, 1, 1), (0.25, 0.75, 3.75), (1, 0, 6.5)):
        population = one_segment(become, stay, offers=[Offer("g", generic), Offer("t", [1, 12])], consumers=50)
        assert np.isfinite(exact_costs(population, Tried(horizon="run"), 1, 9)).all()


def test_a_short_run_is_explained_and_the_option_mends_it(cli, tmp_path):
    code, _, error = cli("run", saved(tmp_path, SHORT), "--out", "out")
    assert code == 0
    for text in (error, (tmp_path / "out/report.html").read_text(encoding="utf-8").replace("&#34;", '"')):
        assert "costs it about 1.71 per consumer. To plan for the run" in text
        assert 'horizon = "run", as in --set policies.optimal.horizon=run' in text
    assert cli("run", "study.toml", "--set", "policies.optimal.horizon=run", "--out", "out", "--no-report")[::2] == (
        0,
        "",
    )
    assert couponsim.Results("out").summary.exact_cost.tolist() == pytest.approx([3 * (1 + 0.99 + 0.99**2)] * 3)


@pytest.mark.parametrize(
    ("changes", "is_said"),
    [
        ({"offers.targeted.signal": [[0.95, 0.05], [0.05, 0.95]]}, True),
        ({"offers.targeted.cap": 0.5}, True),
        ({"sweep.periods": [3, 300]}, True),
        ({"periods": 300}, False),
        ({"segments.0.become_alerted": 0.5}, False),  # it never targets, whatever the horizon
        ({"discount": 1}, False),
    ],
)
def test_the_loss_to_the_end_is_said_only_where_there_is_one(caplog, changes, is_said):
    couponsim.run(SHORT, settings=changes)
    assert ("plans as if the run never ended" in caplog.text) == is_said


def test_under_noise_and_under_a_cap_the_bounds_are_for_the_run():
    scenario = SHORT | {"discount": 1, "periods": 12, "policies": ["optimal", "whittle"]}
    changes = {"segments.0.consumers": 20_000, "segments.0.initial": [0.9, 0.1]}
    noise = {"offers.targeted.cost": [{"normal": [1, 4]}, {"normal": [12, 4]}]}
    row = couponsim.run(scenario, settings=changes | noise).summary.iloc[0]
    assert 0 < row.optimal_gap < 0.002 * row.cost
    assert row.cost == pytest.approx(row.optimal_high, abs=1.7 * (row.cost_high - row.cost))
    for row in couponsim.run(scenario, settings=changes | {"offers.targeted.cap": 0.4}).summary.itertuples():
        assert row.cost_high + 0.02 > row.lagrangian_bound > 0.96 * row.cost  # one charge for all periods is not tight


def test_a_discount_of_one_needs_periods_and_not_too_many(cli, tmp_path):
    for command in ("run", "solve", "export"):
        assert "Set `periods`" in cli(command, "loyalty", "--set", "discount=1")[2]
        assert "can cover 5,000 periods" in cli(command, "loyalty", "--set", "discount=1", "--set", "periods=5001")[2]
    assert "-horizon 3.\ndiscount: 1.0" in couponsim.export(SHORT, settings={"discount": 1})
    with pytest.raises(InputError, match="horizon that has no end"):
        couponsim.optimal_threshold(0.1, 0.7, (3, 1, 12), 1)


def test_solve_says_how_the_plan_changes_towards_the_end():
    (solved,) = couponsim.solve(SHORT, settings={"discount": 1, "periods": 30, "segments.0.stay_alerted": 0.7})
    assert solved.advice[1] == "After a good response in periods 0 to 28, send a targeted offer again."
    assert solved.advice[-1].endswith("to 28, send only generic offers from then on.")


def test_a_large_population_with_a_plan_for_the_run_is_cut_into_smaller_pieces():
    scenario = small(discount=1, periods=500, policies=["optimal"])
    experiment = Scenario(scenario, {"segments.calm.consumers": 10**6}).experiment()
    market = Market(experiment.population.select(range(100)), Optimal(), 1, 500)
    solution = market.blocks[0].retailer.policy.rule.solution
    each = sum(array.nbytes for array in (solution.outlook.advantage, solution.outlook.least, *solution.waits())) / 100
    assert 2**26 < each * len(experiment.pieces()[0].rows) < 2**29
    alike = Population([Segment("all", 10**5, Chain(0.1, 0.7))], OFFERS)
    assert len(Market(alike, Optimal(), 1, 500).blocks[0].retailer.policy.rule.solution.outlook.advantage) == 1


@pytest.mark.parametrize("assumed", [[1, {"uniform": [25, 35]}], [{"uniform": [-11, 13]}, {"uniform": [14, 16]}]])
def test_a_plan_for_the_run_that_misreads_responses_claims_no_exact_cost(assumed):
    policies = [{"use": "optimal", "horizon": "run", "assumes": {"costs": {"targeted": assumed}}}]
    assert couponsim.run(SHORT | {"periods": 20, "policies": policies}).summary.exact_cost.isna().all()


def test_solve_says_when_it_leaves_the_periods_aside(caplog):
    caplog.set_level("INFO")
    couponsim.solve(SHORT | {"periods": 2000})
    assert not caplog.text
    couponsim.solve(SHORT)
    assert "not for the scenario's 3 periods" in caplog.text


def test_a_subclass_may_have_a_horizon_of_its_own():
    @dataclass(eq=False, kw_only=True)
    class Own(Optimal):
        horizon: int = 10

    own, plain = (Market(one_segment(0.1, 0.7), policy, 0.9, 5).run() for policy in (Own(), Optimal()))
    assert own.equals(plain)


def test_a_plan_is_found_once_for_a_cohort_and_goes_with_it():
    cohort = mixed(30).draw()
    solution = CountdownRule(cohort, Horizon(0.9, 20)).solution
    assert CountdownRule(cohort, Horizon(0.9, 20)).solution is solution
    assert CountdownRule(cohort, Horizon(0.9, 21)).solution is not solution
    watched = weakref.ref(solution)
    del cohort, solution
    assert watched() is None


def test_the_loss_to_the_end_of_a_small_population_is_that_of_its_whole_sample():
    population = mixed(30)
    experiment = Experiment(population, [Optimal()], 0.99, 4)
    sample = experiment.setting.sampled(1024).population
    endless, ending = (exact_costs(sample, Optimal(horizon=one), 0.99, 4) for one in ("endless", "run"))
    assert loss_to_the_end(Optimal(), experiment) == (endless - ending).mean() > 0
