"""One model has one answer, however it is written and whichever way it is run. Every test crosses the features."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import couponsim
from couponsim import Market
from scenarios.inputs.scenario import Scenario
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from tests import oracles
from tests.extensions import Idle
from tests.models import exact_costs
from tests.random_models import POLICIES, random_scenario, with_things_that_take_time

BAYESIANS = {"optimal", "optimal for the run", "greedy", "threshold", "bayes-filter", "whittle"}


def for_every_policy(examples, but=()):
    def decorate(test):
        # A smaller seed is no simpler model, so there is nothing to shrink.
        seeded = settings(max_examples=examples, phases=[Phase.generate])(given(seed=st.integers(0, 10**6))(test))
        return pytest.mark.parametrize("policy", [name for name in POLICIES if name not in but])(seeded)

    return decorate


def model(seed, policy, **features):
    """Each policy meets other models."""
    return random_scenario(seed * len(POLICIES) + list(POLICIES).index(policy), policy, **features)


def market_of(scenario, **options):
    one = Scenario(scenario).experiment()
    options |= {"events": [*one.events, *one.setting.changes], "mechanisms": one.mechanisms}
    return Market(one.population, one.policies[0], one.discount, one.periods, **options)


def offers_by_stepping(market):
    """Period × consumer."""
    offers = []
    while market.running:
        market.step()
        offers.append([one.last_offer for one in market.consumers])
    return np.array(offers)


@for_every_policy(6)
def test_the_market_agrees_with_a_plain_loop(policy, seed):
    scenario = model(seed, policy, own_costs=False)
    one, stepped, beliefs = Scenario(scenario).experiment(), market_of(scenario), []
    believed = one.policies[0].model_of(one.population, one.horizon)
    retailer = GuardedPolicy(one.policies[0], Knowledge(believed, believed.population.draw())).policy
    totals, offers, exact = oracles.plain_loop(one.population, None, one.discount, one.periods, one.events, retailer)

    def watch():
        yield stepped.env.timeout(0.25)
        while True:
            beliefs.append([consumer.belief for consumer in stepped.consumers])
            yield stepped.env.timeout(1)

    stepped.env.process(watch())
    np.testing.assert_array_equal(offers_by_stepping(stepped), offers)
    np.testing.assert_allclose(stepped.totals()[["cost", "targeted", "violations"]], totals, rtol=1e-12, atol=1e-12)
    if policy in BAYESIANS and one.policies[0].knows == "individual":
        np.testing.assert_allclose(beliefs, exact, atol=1e-9)


@pytest.mark.parametrize("extended", [dict, with_things_that_take_time])
@for_every_policy(3)
def test_running_stepping_blocks_and_copies_change_no_digit(extended, policy, seed):
    scenario = extended(model(seed, policy, consumers=600))
    stepped, cut, paused = market_of(scenario), market_of(scenario, block_size=1), market_of(scenario)
    while stepped.running:
        stepped.step()
    paused.env.run(until=3)
    for other in (cut, copy.deepcopy(paused), pickle.loads(pickle.dumps(paused)), paused):
        pd.testing.assert_frame_equal(other.run(), stepped.history(), check_exact=True)
        pd.testing.assert_frame_equal(other.totals(), stepped.totals(), check_exact=True)


@for_every_policy(2)
def test_a_mechanism_that_changes_nothing_and_a_metric_change_no_digit(policy, seed):
    scenario = model(seed, policy) | {"output": {"exact_cost": False}}
    usual, hooked = couponsim.run(scenario), couponsim.run(scenario, mechanisms=[Idle()], metrics=["longest-streak"])
    for table in ("segments", "periods", "journeys"):
        pd.testing.assert_frame_equal(getattr(usual, table), getattr(hooked, table), check_exact=True)


def log_of(scenario, folder):
    output = {"log": scenario["policies"][0]["use"], "exact_cost": False, "frontier": False}
    couponsim.run(scenario | {"output": output}, out=folder, report=False)
    return pd.read_csv(folder / "log.csv", dtype={"response": "string"})


@for_every_policy(3, but=["informed"])
def test_run_stepping_and_recommend_make_the_same_offers(tmp_path_factory, policy, seed):
    scenario = model(seed, policy)
    log = log_of(scenario, tmp_path_factory.mktemp("log"))
    names = np.array(list(scenario["offers"]))
    assert log.offer.tolist() == names[offers_by_stepping(market_of(scenario))].ravel().tolist()
    for period in (1, 4, 7):
        sent = couponsim.recommend(scenario, log[log.period < period].sample(frac=1, random_state=0))
        assert (
            sent.set_index("customer").offer.to_dict()
            == log[log.period == period].set_index("customer").offer.to_dict()
        )


@for_every_policy(3, but=["informed"])
def test_renaming_customers_changes_no_offer(tmp_path_factory, policy, seed):
    """A name can only matter where it tells the retailer a customer's own chain."""
    features = {"alike": True} if seed % 2 else {"knows": ["segment", "population"]}
    scenario = model(seed, policy, caps=False, **features)
    log = log_of(scenario, tmp_path_factory.mktemp("log")).query("period < 6")
    names = log.customer.unique()
    aliases = {name: f"C{-number % 7}.{number}" if number % 3 else name for number, name in enumerate(names)}
    usual, renamed = (
        couponsim.recommend(scenario, rows) for rows in (log, log.assign(customer=log.customer.map(aliases)))
    )
    renamed = renamed.set_index("customer").loc[usual.customer.map(aliases)]
    assert renamed.offer.tolist() == usual.offer.tolist()
    np.testing.assert_allclose(renamed.p_alerted, usual.p_alerted, atol=1e-12)


def respelt(scenario, way):
    """The same model in other words: each offer's chain stands elsewhere, and so do some costs."""
    other = copy.deepcopy(scenario)
    names = list(other["offers"])
    for segment in other["segments"]:
        usual = {"transition": segment.pop("transition")}
        chains = {name: segment["after"].get(name, usual) for name in names}
        if len(other["states"]) == 2:
            rows = {name: chain["transition"] for name, chain in chains.items()}
            chains = {name: {"become_alerted": own[0][1], "stay_alerted": own[1][1]} for name, own in rows.items()}
        segment |= chains[names[way % len(names)]]
        segment["after"] = {name: own for name, own in chains.items() if way % 2 or name != names[way % len(names)]}
        segment["costs"] = {"targeted": other["offers"]["targeted"]["cost"]} | segment.get("costs", {})
    other["offers"]["targeted"]["cost"] = 99
    if other["offers"]["generic"]["cost"] == 4:
        fours = [{"uniform": [4, 4]}, {"values": [4], "probabilities": [1]}, 4.0]
        other["offers"]["generic"]["cost"] = fours[: len(other["states"])]
    other["offers"]["targeted"].setdefault("cap", 1)
    other["events"] = [*other["events"], {"at": 7, "alert": 0}]
    return other


@for_every_policy(4)
def test_equivalent_spellings_give_the_same_result(policy, seed):
    scenario = model(seed, policy, alike=True)
    usual, other = (couponsim.run(keys).consumers for keys in (scenario, respelt(scenario, seed)))
    pd.testing.assert_frame_equal(usual, other, rtol=1e-6)


def as_tables(scenario, folder):
    """The same drawn consumers in a table for each segment. Tables have two states."""
    cohort, other = Scenario(scenario).experiment().population.draw(), copy.deepcopy(scenario)
    columns = {"become_alerted": cohort.become_alerted, "stay_alerted": cohort.stay_alerted}
    table = pd.DataFrame(
        {"customer": [f"{n:03}" for n in range(cohort.size)], **columns, "initial_alerted": cohort.initial[1]}
    )
    for number, segment in enumerate(other["segments"]):
        table[cohort.segment == number].to_parquet(folder / f"{number}.parquet")
        for key in ("consumers", "transition", "concentration", "initial"):
            segment.pop(key, None)
        segment["file"] = str(folder / f"{number}.parquet")
    return other


def tabular(seed, policy, **features):
    """A random model that a table can hold: two states, and the same chain for all consumers after any offer."""
    scenario = next(one for n in range(99) if len((one := model(seed + n, policy, **features))["states"]) == 2)
    for segment in scenario["segments"]:
        segment["after"] = {"targeted": {"become_alerted": 0.2}} if segment["after"] else {}
    return scenario


@for_every_policy(3)
def test_renamed_and_reordered_segments_give_every_customer_the_same_result(tmp_path_factory, policy, seed):
    """Luck is keyed by a table's identifiers. That of drawn consumers is keyed by their segment's place."""
    scenario = as_tables(tabular(seed, policy), tmp_path_factory.mktemp("tables"))
    other = copy.deepcopy(scenario)
    other["segments"] = [segment | {"name": segment["name"].upper()} for segment in other["segments"][::-1]]
    for event in other["events"][1:]:
        event["segments"] = ["WARY"]
    usual, turned = (
        couponsim.run(keys).consumers.set_index("customer").drop(columns="segment") for keys in (scenario, other)
    )
    pd.testing.assert_frame_equal(usual, turned.loc[usual.index], rtol=1e-6)


@for_every_policy(3, but=["informed"])
def test_a_table_of_the_drawn_consumers_gets_their_offers_and_their_exact_costs(tmp_path_factory, policy, seed):
    knows = ["segment"] if "learning" in policy else ["individual"]
    scenario, folder = tabular(seed, policy, caps=False, knows=knows), tmp_path_factory.mktemp("tables")
    tables, log = as_tables(scenario, folder), log_of(scenario, folder / "out").query("period < 5")
    drawn, listed = (couponsim.run(keys).consumers for keys in (scenario, tables))
    pd.testing.assert_frame_equal(drawn[["threshold", "exact_cost"]], listed[["threshold", "exact_cost"]], rtol=1e-6)
    names = dict(zip(drawn.customer, listed.customer, strict=True))
    usual = couponsim.recommend(scenario, log).set_index("customer").offer.rename(names)
    other = couponsim.recommend(tables, log.assign(customer=log.customer.map(names))).set_index("customer").offer
    assert usual.to_dict() == other.to_dict()


@for_every_policy(6, but=["bayes-mean", "bayes-map", "learning", "social-learning"])
def test_the_exact_cost_lies_within_the_simulations_error(policy, seed):
    is_noisy = policy in ("lazy", "informed") and seed % 2
    scenario = model(seed, policy, consumers=1500, caps=False, scares=False, noise=is_noisy)
    one, market = Scenario(scenario).experiment(), market_of(scenario)
    market.run()
    errors = market.totals().cost - exact_costs(one.population, one.policies[0], one.discount, one.periods)
    if errors.isna().any():
        assert (policy, is_noisy, one.population.menu[0].is_blind) == ("informed", True, False)
    else:
        assert abs(errors.mean()) <= 4 * errors.sem() + 1e-9
