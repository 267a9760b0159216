"""Each fast path against the general one, and one core against several."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import couponsim
from couponsim import Assumptions, Chain, Market, Offer, Population, Scare, Segment, Uniform
from policies.rules.vectors import VectorRule
from sim import threads
from sim.blocks import fused
from sim.experiment import design
from sim.experiment.exact import exact_cost
from sim.luck import as_bits
from tests.models import mixed, small

CHANCES = st.sampled_from([0, 0.05, 0.4, 0.9, 1, Uniform(0, 1), Uniform(0.6, 0.99)])
CHAINS = st.builds(Chain, CHANCES, CHANCES)
ASSUMPTIONS = st.sampled_from(
    [
        None,
        Assumptions(Chain(0.2)),
        Assumptions(after={"targeted": Chain(0.3, 0.8)}),
        Assumptions(costs={"targeted": [Uniform(0, 1), Uniform(1.5, 2)]}),
    ]
)
POLICIES = st.sampled_from([couponsim.Optimal, couponsim.Greedy, couponsim.MapState, couponsim.Always, couponsim.Lazy])


def everything(population, policy, events):
    market = Market(population, policy, 0.9, 30, events=events, block_size=960)
    history = market.run()
    one = market.consumer(population.size - 1)
    exact = market.column(lambda block: exact_cost(block.cohort, block.retailer.known, policy))
    return history, market.totals().assign(exact=exact), (one.state, one.last_offer, one.last_cost, one.belief)


@settings(max_examples=60)
@given(
    CHAINS,
    st.none() | CHAINS,
    POLICIES,
    ASSUMPTIONS,
    st.sampled_from([3, [3, 4]]),
    st.sampled_from([0, 0.5]),
    st.booleans(),
)
def test_the_threshold_kernel_gives_the_drivers_very_digits(chain, after, policy, assumes, generic, price, is_scared):
    offers = [Offer("generic", generic), Offer("targeted", [2, 12], price=price)]
    population = Population([Segment("all", 1100, chain, {"targeted": after} if after else {})], offers)
    arguments = population, policy(assumes=assumes), [Scare(alert=0.5, at=11)] * is_scared
    *fast, agent = everything(*arguments)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fused, "as_threshold_retailer", lambda *_: None)
        *general, general_agent = everything(*arguments)
    for one, other in zip(fast, general, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    np.testing.assert_equal(agent, general_agent)


def test_the_demo_takes_the_kernel_and_a_subclass_does_not(monkeypatch):
    class Mine(couponsim.Optimal):
        blockwise = True

    calls, run_periods = [], fused.run_periods
    monkeypatch.setattr(fused, "run_periods", lambda *arguments: calls.append(run_periods(*arguments)))
    theirs = couponsim.run(small(), policies=[Mine(name="optimal")])
    assert not calls
    ours = couponsim.run(small(), policies=["optimal"])
    assert calls
    for table in ("summary", "periods", "consumers", "journeys"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(theirs, table), rtol=1e-12)


@pytest.mark.parametrize("bits", [0, 1, 2**51, 2**52 - 2, 2**52 - 1])
def test_whole_numbers_decide_as_uniform_ones_do_at_the_very_edge(bits):
    luck = (bits + 0.5) * 2.0**-52
    for chance in (0, np.nextafter(luck, 0), luck, np.nextafter(luck, 1), 1):
        assert (bits < as_bits(float(chance))) == (luck < chance)


@pytest.mark.parametrize("states", [2, 3, 5, 12])
def test_the_grid_of_beliefs_gives_the_cheapest_vectors_offer(states):
    rng = np.random.default_rng(states)
    sets = [(rng.normal(size=(40, states)).round(1), rng.integers(3, size=40)) for _ in range(2)]
    beliefs = np.vstack([np.eye(states), rng.dirichlet(np.full(states, 0.3), 60_000)])
    set_of = rng.integers(2, size=len(beliefs))
    plain = [
        offers[sum(beliefs[:, [k]] * vectors[:, k] for k in range(states)).argmin(axis=1)] for vectors, offers in sets
    ]
    np.testing.assert_array_equal(VectorRule(sets, set_of).choose(beliefs.T.copy()), np.choose(set_of, plain))


@pytest.mark.parametrize("name", ["loyalty", "capped", "three-tiers"])
def test_threads_change_no_digit(name, monkeypatch):
    changes = {"segments.*.consumers": 300, "periods": 25, "replications": 3}
    monkeypatch.setattr(design, "PIECE_CONSUMERS", 400)
    alone = couponsim.run(name, settings=changes)
    monkeypatch.setattr(threads, "count", lambda: 3)
    monkeypatch.setattr(design, "_CONSUMERS_FOR_THREADS", 1)
    together = couponsim.run(name, settings=changes)
    for table in ("summary", "periods", "consumers", "journeys"):
        pd.testing.assert_frame_equal(getattr(alone, table), getattr(together, table), check_exact=True)


def test_ctrl_c_right_after_the_kernel_counts_no_period_twice(monkeypatch):
    run_periods = fused.run_periods

    def interrupted(*arguments):
        run_periods(*arguments)
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(fused, "run_periods", interrupted)
    market = Market(mixed(), couponsim.Optimal(), 0.99, 300)
    with pytest.raises(KeyboardInterrupt):
        market.env.run(until=300)
    pd.testing.assert_frame_equal(market.run(), Market(mixed(), couponsim.Optimal(), 0.99, 300).run())


def test_one_jobs_error_ends_the_others(monkeypatch):
    def job(number):
        while number == 0:
            threads.stop_if_over()
        raise ValueError(number)

    monkeypatch.setattr(threads, "count", lambda: 2)
    with pytest.raises(ValueError, match="1"):
        threads.each(job, range(2))


def test_a_second_choice_that_fails_once_is_asked_again():
    class Shaky(couponsim.Always):
        has_failed = False

        def second_choice(self):
            if not self.has_failed:
                self.has_failed = True
                raise RuntimeError
            return np.ones(self.known.size, int)

    offers = [Offer("generic", 3), Offer("mild", [2, 5]), Offer("targeted", [1, 12], cap=0.2)]
    market = Market(mixed(offers=offers), Shaky(), 0.9, 3)
    with pytest.raises(couponsim.InputError):
        market.run()
    assert market.run().targeted_share.tolist() == [1, 1, 1]


# BLAS shares a product of over 10,000 numbers between its threads, and the order of the sum then follows the cores.
NOISY_AND_LEAVING = [
    "output.frontier=false",
    "segments.0.consumers=70001",
    "mechanisms=[{use='leaving', anyway=0.1, cost=0}]",
]


@pytest.mark.parametrize(("scenario", "settings"), [("loyalty", []), ("three-tiers", NOISY_AND_LEAVING)])
def test_the_command_writes_the_same_files_on_one_core_as_on_two(tmp_path, scenario, settings):
    flags = [f"--set={setting}" for setting in ["periods=20", *settings]]
    for cores in "12":
        command = [sys.executable, "-m", "couponsim", "run", scenario, *flags, "--out", tmp_path / cores]
        subprocess.run(command, env=os.environ | {"OMP_NUM_THREADS": cores}, check=True, capture_output=True)
    files = [path.relative_to(tmp_path / "1") for path in (tmp_path / "1").glob("[!.]*") if path.is_file()]
    assert len(files) > 8
    assert all((tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes() for name in files)
