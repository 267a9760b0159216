"""Delays, leaving, arrivals, changes, seasons and budgets, crossed at random with each other and with all else."""

import numpy as np
import pandas as pd

import couponsim
from couponsim import Metric
from scenarios.inputs import document
from scenarios.inputs.scenario import Scenario
from sim.experiment.costs import exact_costs
from sim.luck import Luck
from tests import oracles
from tests.random_models import with_things_that_take_time
from tests.test_one_answer import BAYESIANS, for_every_policy, log_of, market_of, model


class Diary(Metric):
    local = False

    def __init__(self, offers, beliefs):
        self.note_offers, self.note_beliefs = offers.append, beliefs.append

    def before(self, people):
        self.note_beliefs(people.belief)

    def record(self, people):
        self.note_offers(people.offer)

    def result(self):
        return np.zeros(self.people.size)

    def __deepcopy__(self, memo):
        return self


def people_in(scenario, period, *, as_told):
    """Each consumer as a cohort of one, from a plain scenario that has the values of that period."""
    plain = scenario | {"events": [], "mechanisms": []}
    for event in sorted((one for one in scenario["events"] if "set" in one), key=lambda one: one["at"]):
        if event["at"] <= period < event.get("until", 99) and (event["announced"] or not as_told):
            plain = document.changed(plain, event["set"])
    population = Scenario(plain).experiment().population
    return [population.select(range(row, row + 1)).draw() for row in range(population.size)]


def whole_number(given, luck, *, is_high_first):
    if not isinstance(given, dict):
        return given
    values = given.get("values") or range(given["uniform"][0], given["uniform"][1] + 1)
    return values[int((1 - luck if is_high_first else luck) * len(values))]  # all are equally likely here


def one_life(scenario, row, offers, worlds, told):
    """One consumer under given offers: by period, the cost, whether they are there, and the exact belief."""
    options = {one["use"]: one for one in scenario["mechanisms"]}
    leaving = options.get("leaving", {"after_violation": 0, "anyway": 0})
    seasons = options.get("seasons", {"factors": [1], "length": 1})
    first = worlds[0][row]
    home = scenario["segments"][first.segment[0]]

    def luck(purpose, period=0):
        return Luck(scenario["seed"], 0, purpose).draw(first.key, period)[0]

    def scares_in(period):
        return [one for one in scenario["events"] if "alert" in one and one["at"] == period]

    def chance_of(scare):
        return scare["alert"] * (home["name"] in scare.get("segments", [home["name"]]))

    def belief_in(now):
        """From the beginning, with the responses that have come in by then."""
        belief = (told[joins] if joins else told[-1])[row].initial[:, 0].copy()
        for period in range(joins, now + 1):
            for scare in (one for one in scares_in(period) if one["announced"]):
                belief = belief * (1 - chance_of(scare)) + np.eye(belief.size)[-1] * chance_of(scare)
            if period < now:
                due, likelihood = responses[period]
                weights = (likelihood if due <= now else 1) * np.ones(belief.size)
                weights[1:] *= 1 - leaving["after_violation"] * (offers[period] > 0)
                weights = belief * weights if belief @ weights > 0 else weights
                belief = weights / weights.sum() @ told[period][row].transition(offers[period])[..., 0]
        return 1 - belief[0]

    joins = whole_number(home.get("arrives", 0), luck("arrival"), is_high_first=False)
    life, responses, is_gone = [], {}, False
    for period, sent in enumerate(offers):
        factor = seasons["factors"][period // seasons["length"] % len(seasons["factors"])]
        if period < joins or is_gone:
            life.append((factor * leaving["cost"] if is_gone else 0, False, np.nan))
            continue
        own = worlds[period][row]
        if period == joins:
            state = oracles.pick((own if joins else worlds[-1][row]).initial[:, 0], luck("initial"))
        for number, scare in enumerate(scares_in(period)):
            state = own.states - 1 if luck(f"scare {number}", period) < chance_of(scare) else state
        offer, as_believed = own.menu[sent], told[period][row].menu[sent]
        cost = offer.costs[state].quantile(np.array([luck("cost", period)]))
        life.append((factor * (cost[0] + offer.hidden_cost[0] + offer.price), True, belief_in(period)))
        if offer.signal:
            likelihood = np.array(offer.signal)[:, oracles.pick(offer.signal[state], luck("signal", period))]
        elif as_believed.is_blind:
            likelihood = 1
        else:
            likelihood = np.array([one.atoms.get(cost[0], one.density(cost)[0]) for one in as_believed.costs])
            likelihood = likelihood if as_believed.costs == offer.costs else np.nan
        delay = whole_number(scenario["offers"][offer.name].get("delay", 0), luck("delay", period), is_high_first=True)
        responses[period] = (period + 1 + delay, likelihood)
        staying = (1 - leaving["anyway"]) * (1 - leaving["after_violation"] * (sent > 0 and state > 0))
        is_gone = luck("mechanism/leaving/period/", period) < 1 - staying
        state = oracles.pick(own.transition(sent)[state, :, 0], luck("move", period))
    return life


@for_every_policy(5)
def test_the_market_agrees_with_each_consumer_followed_by_hand(policy, seed):
    scenario = with_things_that_take_time(model(seed, policy, consumers=8), word_of_mouth=False)
    offers, beliefs = [], []
    market = market_of(scenario, metrics=[Diary(offers, beliefs)])
    history = market.run()
    offers = np.array(offers)
    # The last of each is the world before any change.
    worlds, told = ([people_in(scenario, t, as_told=own) for t in (*range(8), -1)] for own in (False, True))
    lives = [one_life(scenario, row, offers[:, row], worlds, told) for row in range(16)]
    cost, is_there, exact_belief = np.array(lives, dtype=float).T
    is_there = is_there.astype(bool)

    np.testing.assert_allclose(market.totals().cost, scenario["discount"] ** np.arange(8) @ cost, atol=1e-12)
    assert not offers[~is_there].any()
    np.testing.assert_allclose(history.active_share, is_there.mean(axis=1))
    np.testing.assert_allclose(history.targeted_share, (offers > 0).sum(axis=1) / is_there.sum(axis=1).clip(1))
    if policy in BAYESIANS and scenario["policies"][0]["knows"] == "individual":
        is_known = ~np.isnan(exact_belief)
        np.testing.assert_allclose(np.array(beliefs)[is_known], exact_belief[is_known], atol=1e-9)

    sent = (offers == len(scenario["offers"]) - 1).sum(axis=1)
    caps = [world[0].menu[-1].cap or 1 for world in worlds[:8]]
    assert (sent <= caps * is_there.sum(axis=1) + 1e-9).all()
    for budget in (one for one in scenario["mechanisms"] if one["use"] == "budget"):
        assert 0.1 * (sent.max() if "per" in budget else sent.sum()) <= budget["amount"] + 1e-9


@for_every_policy(2)
def test_a_study_gives_the_markets_costs_and_a_sentence_for_each_feature(policy, seed):
    scenario = with_things_that_take_time(model(seed, policy))
    market, results = market_of(scenario), couponsim.run(scenario)
    market.run()
    np.testing.assert_allclose(results.consumers.cost, market.totals().cost, rtol=1e-12)
    for mechanism in scenario["mechanisms"]:
        if mechanism["use"] != "word-of-mouth":
            others = [one for one in scenario["mechanisms"] if one is not mechanism]
            without = market_of(scenario | {"mechanisms": others}).run().cost.iloc[-1]
            (added,) = results.effects.added_cost[results.effects.feature == mechanism["use"]]
            np.testing.assert_allclose(added, results.summary.cost[0] - without, atol=1e-9)


@for_every_policy(2)
def test_neutral_settings_give_the_plain_digits(policy, seed):
    plain = model(seed, policy)
    plain["offers"]["targeted"]["price"] = 0.1
    settings = {
        "offers.*.delay": {"values": [0], "probabilities": [1]},
        "segments.*.arrives": {"uniform": [0, 0]},
        "events": [{"at": 2, "until": 5, "set": {"offers.targeted.price": 0.1}}, *plain["events"]],
        "mechanisms": [
            {"use": "leaving", "cost": 9},
            {"use": "seasons", "factors": [1, 1]},
            {"use": "budget", "amount": 1e6},
        ],
    }
    usual, neutral = couponsim.run(plain), couponsim.run(plain, settings=settings)
    for table in ("summary", "segments", "periods", "journeys"):
        pd.testing.assert_frame_equal(getattr(usual, table), getattr(neutral, table), check_exact=True)
    assert neutral.effects is None


@for_every_policy(2, but=["informed"])
def test_recommend_makes_the_runs_offers(tmp_path_factory, policy, seed):
    """A log does not say how late a drawn delay was, or who is about to join. A list's cap counts those who left."""
    scenario = with_things_that_take_time(
        model(seed, policy, caps=False), word_of_mouth=False, changes=False, budget=False
    )
    if isinstance(scenario["offers"]["targeted"].get("delay"), dict):
        scenario["offers"]["targeted"]["delay"] = 2
    log = log_of(scenario, tmp_path_factory.mktemp("log"))
    for period in (3, 7):
        earlier, now = log[log.period < period], log[log.period == period]
        expected = now[now.customer.isin(earlier.customer)].set_index("customer").offer
        if earlier.period.max() == period - 1 and earlier.period.min() == 0:
            sent = couponsim.recommend(scenario, earlier).set_index("customer").offer
            assert sent[expected.index].to_dict() == expected.to_dict()


@for_every_policy(4, but=["bayes-mean", "bayes-map", "learning", "social-learning"])
def test_an_exact_cost_under_delay_and_leaving_lies_within_the_simulations_error(policy, seed):
    scenario = model(seed, policy, consumers=1500, caps=False, scares=False, noise=False)
    is_plain = len(scenario["states"]) == len(scenario["offers"]) == 2 and scenario["offers"]["generic"]["cost"] == 4
    scenario["offers"]["targeted"]["delay"] = (1 + seed % 3) * (is_plain and policy != "cooldown")
    scenario["mechanisms"] = [{"use": "leaving", "after_violation": 0.3, "anyway": 0.03, "cost": 6}] * (seed % 4 > 0)
    one, market = Scenario(scenario).experiment(), market_of(scenario)
    market.run()
    errors = market.totals().cost - exact_costs(one.setting, one.policies[0])
    assert abs(errors.mean(skipna=False)) <= 4 * errors.sem() + 1e-9
