"""Points that are run as one stack get the digits that each would get alone."""

import pandas as pd
import pytest

import couponsim
from scenarios.inputs import workload
from scenarios.inputs.scenario import Scenario
from sim.experiment import design
from tests.models import small

POLICIES = ["optimal", "greedy", "always", "informed", {"use": "cooldown", "wait": 3}, "lazy"]
STAYING = {"segments.calm.stay_alerted": [0.005, 0.5, 0.9]}  # the first is below the chance of becoming Alerted
COSTS = {"offers.targeted.cost.1": [4, 12, 30]}
TABLES = ("summary", "segments", "leads", "periods", "comparisons", "consumers", "metrics")

STACKED = {
    "chains": (STAYING, {}),
    "costs": (COSTS, {}),
    "both": (COSTS | STAYING, {}),
    "several runs of sums, and replications": (STAYING, {"segments.calm.consumers": 2001, "replications": 3}),
    "a segment's own costs": (COSTS | STAYING, {"segments.wary.costs": {"targeted": [2, 20]}}),
    "a chain after an offer": ({"segments.wary.after.targeted.become_alerted": [0.1, 0.3]}, {}),
    "leaving": (COSTS | STAYING, {"mechanisms": [{"use": "leaving", "after_violation": 0.1, "cost": 5}]}),
    "arrivals and a metric": (STAYING, {"segments.wary.arrives": {"uniform": [0, 9]}, "metrics": ["longest-streak"]}),
    "a scare": (STAYING, {"events": [{"at": 5, "alert": 0.5, "segments": ["wary"]}]}),
    "a delay": (STAYING, {"offers.targeted.delay": 2}),
    "seasons and a send limit": (
        COSTS,
        {"mechanisms": [{"use": "seasons", "factors": [1, 2]}], "offers.targeted.at_most": {"sends": 2, "periods": 3}},
    ),
    "a plan for the run": (STAYING, {"discount": 1, "periods": 12}),
    "a short run": (STAYING, {"periods": 4}),
    "a price on violations": (STAYING, {"policies": [{"use": "optimal", "violation_price": 3}, "lazy"]}),
}
ALONE = {
    "a cap": {"offers.targeted.cap": 0.4},
    "a budget that is ample for one point": {
        "mechanisms": [{"use": "budget", "amount": 9000}],
        "offers.targeted.price": 1,
    },
    "a limit": {"policies": [{"use": "optimal", "violation_limit": 0.01}]},
    "tuning": {"policies": [{"use": "cooldown", "wait": {"tune": [0, 5]}}]},
    "the population's mean": {"policies": [{"use": "optimal", "knows": "population"}]},
    "noise": {"offers.targeted.cost": [{"uniform": [0, 5]}, {"uniform": [3, 20]}]},
}


def stacks(scenario, settings):
    return [len(stack.points) for stack in Scenario(scenario, settings).check().stacks]


@pytest.mark.parametrize("name", STACKED)
def test_a_point_of_a_stack_has_the_tables_of_its_own_run(name):
    sweep, settings = STACKED[name]
    scenario = small(policies=POLICIES, sweep=sweep)
    assert stacks(scenario, settings) == [Scenario(scenario).points]
    swept = couponsim.run(scenario, settings=settings)
    losses = {}
    for values in swept.summary[list(sweep)].drop_duplicates().to_dict("records"):
        alone = couponsim.run(scenario, settings=settings | values)
        for label, loss in alone.run["losses_to_the_end"].items():
            losses[label] = max(losses.get(label, 0), loss)
        for table in (table for table in TABLES if getattr(alone, table) is not None):
            whole = getattr(swept, table)
            own = whole[(whole[list(sweep)] == pd.Series(values)).all(axis=1)].drop(columns=list(sweep))
            expected = getattr(alone, table)[own.columns]
            pd.testing.assert_frame_equal(own.reset_index(drop=True), expected, check_exact=True)
    assert swept.run["losses_to_the_end"] == losses


@pytest.mark.parametrize("name", ALONE)
def test_points_that_could_affect_each_other_are_run_alone(name):
    assert stacks(small(sweep=STAYING), ALONE[name]) == [1, 1, 1]


def test_a_stack_ends_where_another_key_changes():
    assert stacks(small(sweep={"discount": [0.8, 0.9]} | STAYING), {}) == [3, 3]
    assert stacks(small(sweep=STAYING | {"seed": [1, 2]}), {}) == [1] * 6
    assert stacks(small(sweep={"segments.calm.consumers": [10, 20]}), {}) == [1, 1]


def test_a_stack_is_bounded_however_many_points_there_are():
    sweep = {"segments.calm.stay_alerted": {"from": 0.5, "to": 0.9, "steps": 10}}
    assert stacks(small(sweep=sweep), {"segments.calm.consumers": 30_000}) == [4, 4, 2]


def test_a_stack_fits_into_a_piece_though_its_first_point_needs_most_memory(monkeypatch):
    """Consumers who differ each have a plan for the run, and those who are alike share one."""
    monkeypatch.setattr(design, "_PIECE_BYTES", 2**17)
    segment = {"name": "all", "consumers": 100, "become_alerted": 0.1, "stay_alerted": 0.6}
    scenario = small(discount=1, periods=12, segments=[segment], policies=["optimal"])
    sweep = {"segments.all.stay_alerted": [{"uniform": [0.5, 0.9]}, 0.6, 0.7]}
    assert stacks(scenario | {"sweep": sweep}, {}) == [1, 2]
    assert couponsim.run(scenario | {"sweep": sweep}).summary.cost[1] == couponsim.run(scenario).summary.cost[0]


SPREAD_OUT = [1, {"uniform": [21, 30]}]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mechanisms": [{"use": "leaving", "after_violation": 0.1, "cost": 5}]},
        {"offers.targeted.delay": 1},
        {"segments.wary.costs": {"targeted": [2, 20]}},
        {"uncertain.discount": {"uniform": [0.8, 0.95]}},
        {"uncertain.offers.generic.cost": {"uniform": [2, 4]}},
        # In some worlds the response then says nothing, or the costs have changed places.
        {"uncertain.offers.targeted.cost.1": {"values": [0.5, 1, 12], "probabilities": [0.2, 0.2, 0.6]}},
        # The retailer then reads a cost below 11 as a Normal consumer's.
        {"offers.targeted.cost": SPREAD_OUT},
        {"policies": [{"use": "greedy", "assumes": {"costs": {"targeted": SPREAD_OUT}}}, "lazy"]},
    ],
    ids=str,
)
def test_worlds_that_share_their_plans_cost_what_they_do_alone(settings, monkeypatch):
    uncertain = {
        "draws": 8,
        "offers.targeted.cost.1": {"uniform": [8, 20]},
        "segments.calm.stay_alerted": {"uniform": [0.4, 0.9]},
    }
    scenario = small(policies=POLICIES, uncertain=uncertain)
    assert max(stacks(scenario, settings)) > 1
    together = couponsim.run(scenario, settings=settings)
    monkeypatch.setattr(workload, "_MOST_WORLDS_IN_A_STACK", 1)
    alone = couponsim.run(scenario, settings=settings)
    for table in ("worlds", "uncertainty", "influence"):
        pd.testing.assert_frame_equal(getattr(together, table), getattr(alone, table), check_exact=True)
