"""The policy `social`: against `optimal`, plain beliefs, and tuned prices in a plain simulation."""

import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, Network, Social, WordOfMouth
from scenarios.inputs.scenario import Scenario
from tests import towns
from tests.models import OFFERS, SIGNALLED, THREE_CHAIN, THREE_STATES, small
from tests.sim.test_networks import history_of, town

PAPERS = {"generic": {"cost": 3}, "targeted": {"cost": [1, 12]}}
NOISY = {"generic": {"cost": 3}, "targeted": {"cost": [{"normal": [1, 3]}, {"normal": [12, 3]}]}}
CAPPED = PAPERS | {"targeted": {"cost": [1, 12], "cap": 0.45}}
ROUGH = {"points": 20}
MODELS = {
    "the paper's": {},
    "noise": {"offers": NOISY},
    "signals": {"offers": SIGNALLED},
    "a cap": {"offers": CAPPED},
    "a second choice": {"offers": {"generic": {"cost": 3}, "mild": {"cost": [2, 7]}, "targeted": CAPPED["targeted"]}},
    "at most": {"offers": PAPERS | {"targeted": {"cost": [1, 12], "at_most": {"sends": 3, "periods": 4}}}},
    "a scare": {"events": [{"at": 3, "alert": 0.3}]},
    "no discount": {"discount": 1, "periods": 20},
    "three states": {
        "states": list(THREE_STATES),
        "offers": {"generic": {"cost": 6}, "targeted": {"cost": [1, 9, 16]}},
        "segments": [{"consumers": 1000, "transition": THREE_CHAIN}],
    },
}


def compared(chance, keys, **options):
    policies = [{"use": name, **ROUGH, **options} for name in ("social", "optimal")]
    keys = {"periods": 40, "replications": 4, "policies": policies} | keys
    return couponsim.run(towns.scenario(1000, chance, **keys))


@pytest.mark.parametrize("model", MODELS)
def test_without_word_of_mouth_it_is_optimal_and_with_it_better(model):
    for silent in ({}, {"mechanisms": [], "network": {}}):
        consumers = compared(0, MODELS[model] | silent).consumers.set_index("policy")
        assert np.array_equal(consumers.cost["social"], consumers.cost["optimal"])
    assert compared(0.25, MODELS[model]).compare("social", "optimal").high < -0.3


@pytest.mark.parametrize(("kind", "chance"), [("small-world", 0.1), ("small-world", 0.3), ("scale-free", 0.2)])
def test_it_saves_as_much_as_the_best_tuned_price(kind, chance):
    keys = towns.scenario(3000, chance, network={"kind": kind}, policies=["social", "lazy"], replications=16)
    best = towns.Town(Scenario(keys).experiment().population, chance).best_saving(range(16))
    assert couponsim.run(keys).summary.saving[0] > 0.97 * best


@pytest.mark.parametrize("own_costs", [{}, {"costs": {"generic": 4}}])
def test_its_belief_rises_with_each_violation_among_friends_in_any_segment(own_costs):
    population = town(Network("scale-free"), **own_costs)

    def see(people):
        before = np.where(people.targeted, people.alerted, beliefs[-1])
        alone = people.become_alerted * (1 - before) + people.stay_alerted * before
        beliefs.append(1 - (1 - alone) * 0.8 ** (people.friends @ people.violated))
        return people.belief

    chains = np.repeat([chain[:2] for chain in towns.CHAINS.values()], [1000, 600, 400], axis=0)
    beliefs = [chains[:, 0] / (1 + chains[:, 0] - chains[:, 1])]
    assert history_of(population, Social(), see, mechanisms=[WordOfMouth(0.2)]) == pytest.approx(np.array(beliefs[1:]))


def test_under_noise_it_is_calibrated_about_those_with_violated_friends():
    population = Scenario(towns.scenario(6000, offers=SIGNALLED)).experiment().population

    def see(people):
        return people.belief, people.next_state

    gaps = {}
    for policy in (Social(**ROUGH), Social(chance=0, **ROUGH)):
        belief, state = history_of(population, policy, see, mechanisms=[WordOfMouth(0.2)]).swapaxes(0, 1)
        gaps[policy.chance] = belief.mean() - state.mean()
    assert abs(gaps[None]) < 0.015
    assert gaps[0] < -0.06


@pytest.mark.parametrize("offers", [PAPERS, CAPPED])
def test_it_keeps_a_limit_and_saves_more_within_it_than_optimal(offers):
    results = compared(0.2, {"offers": offers}, violation_limit=0.012)
    assert results.summary.violation_rate.between(0.0115, 0.012).all()
    assert results.compare("social", "optimal").high < 0


def test_results_say_that_optimal_ignores_the_network(cli):
    _, output, _ = cli("run", "word-of-mouth", "--set", "sweep={}", "--set", "segments.*.consumers=50", "--no-report")
    assert "“optimal” ignores the network" in output
    assert "alerts-from-friends" in output


# In a send list.


def edges_of(keys):
    population = Scenario(keys).experiment().population
    return pd.DataFrame(population.customers()[np.transpose(population.friends.nonzero())])


@pytest.mark.parametrize("model", ["the paper's", "signals", "a scare", "own costs"])
def test_a_send_list_has_the_offers_that_the_run_made_next(model, tmp_path):
    keys = towns.scenario(600, 0.2, periods=10, replications=2, **MODELS.get(model, {}))
    keys["policies"] = [{"use": "social", **ROUGH}]
    if model == "own costs":
        keys["segments"][1]["costs"] = {"generic": 4}
    couponsim.run(keys, out=tmp_path, settings={"output.log": "social"}, report=False)
    log = pd.read_csv(tmp_path / "log.csv")
    listed = couponsim.recommend(keys, log[log.period < 9], network=edges_of(keys)).set_index("customer")
    sent = log[log.period == 9].set_index("customer").offer
    assert listed.offer.to_dict() == sent.to_dict()
    deaf = couponsim.recommend(keys, log[log.period < 9], policy="optimal").set_index("customer")
    assert (deaf.offer != listed.offer).mean() > 0.05


def test_a_friends_bad_response_takes_a_customer_off_the_list():
    keys = small(
        mechanisms=[WordOfMouth(0.5)], segments=[{"consumers": 9, "become_alerted": 0.05, "stay_alerted": 0.7}]
    )
    log = pd.DataFrame({"customer": list("abc"), "period": 0, "offer": "targeted", "cost": [12, 1, 1]})
    listed = couponsim.recommend(keys, log, policy="social", network=pd.DataFrame([["a", "b"]]), strict=True)
    assert listed.p_alerted.tolist() == pytest.approx([0.7, 1 - 0.95 * 0.5, 0.05])
    assert listed.offer.tolist() == ["generic", "generic", "targeted"]

    with pytest.raises(InputError, match="needs the customers' real friends"):
        couponsim.recommend(keys | {"network": {"kind": "random"}}, log, policy="social")
    with pytest.raises(InputError, match="needs the chance"):
        couponsim.recommend(keys | {"mechanisms": []}, log, policy="social", network=pd.DataFrame([["a", "b"]]))
    with pytest.raises(InputError, match="The policy 'social' would"):
        couponsim.recommend(keys, log, network=pd.DataFrame([["a", "b"]]), strict=True)


def test_a_friend_who_is_not_listed_is_still_heard_and_explained():
    keys = small(
        mechanisms=[WordOfMouth(0.5)], segments=[{"consumers": 9, "become_alerted": 0.05, "stay_alerted": 0.7}]
    )
    log = pd.DataFrame({"customer": list("abc"), "period": 0, "offer": "targeted", "cost": [12, 1, 1]})
    how = {"network": pd.DataFrame([["a", "c"]]), "exclude": pd.DataFrame({"customer": ["a"]}), "explain": "c"}
    listed = couponsim.recommend(keys, log, policy="social", strict=True, **how)
    assert dict(zip(listed.customer, listed.p_alerted, strict=True)) == pytest.approx({"b": 0.05, "c": 0.525})
    assert "They have 1 friend," in listed.attrs["explanation"]
    assert "a story from the last period convinced them is 50.0%" in listed.attrs["explanation"]


def test_a_send_list_is_tuned_on_the_real_network_where_the_scenario_has_its_customers(caplog):
    keys = towns.scenario(100, 0.3, periods=10, policies=[{"use": "cooldown", "wait": {"tune": [0, 8]}}], network={})
    clique = pd.DataFrame([(f"wary-{one}", f"wary-{other}") for one in range(1, 10) for other in range(1, one)])
    log = pd.DataFrame({"customer": [f"wary-{n}" for n in range(1, 10)], "period": 0, "offer": "targeted", "cost": 1})
    with caplog.at_level("INFO"):
        couponsim.recommend(keys, log, network=clique)
    assert f"has wait = {couponsim.run(keys, network=clique).tuning.value[0]:g}." in caplog.text


def test_a_limit_is_priced_among_friends_though_the_scenario_names_only_one_of_them(caplog):
    names = [f"c{n}" for n in range(200)]
    edges = pd.DataFrame([(names[n], names[n - step]) for n in range(200) for step in (1, 2)])
    log = pd.DataFrame({"customer": names, "period": 0, "offer": "generic", "cost": 3})
    for first in ("c0", "other"):
        table = pd.DataFrame({"customer": [first, *(f"x{n}" for n in range(199))]})
        segments = [{"file": table.assign(become_alerted=0.05, stay_alerted=0.7)}]
        keys = small(segments=segments, periods=8, mechanisms=[WordOfMouth(0.3)])
        with caplog.at_level("INFO"):
            couponsim.recommend(keys, log, policy=couponsim.Optimal(violation_limit=0.08), network=edges)
    one_named, none_named = (float(line.split()[3]) for line in caplog.messages if line.startswith("A price of"))
    assert one_named == pytest.approx(none_named, rel=0.2)


def test_unlisted_friends_may_be_only_in_the_table_or_of_no_known_segment(caplog):
    table = pd.DataFrame({"customer": list("ab"), "segment": list("xy"), "become_alerted": 0.05, "stay_alerted": 0.7})
    keys = small(segments=[{"file": table}], mechanisms=[WordOfMouth(0.5)])
    log = pd.DataFrame({"customer": list("as"), "segment": ["x", "staff"], "period": 0, "offer": "targeted"})
    how = {"network": pd.DataFrame([["a", "b"], ["a", "s"]]), "exclude": pd.DataFrame({"customer": list("bs")})}
    listed = couponsim.recommend(keys, log.assign(cost=[1, 12]), policy="social", **how)
    assert listed.p_alerted.tolist() == pytest.approx([0.525])
    assert "unknown customers" not in caplog.text


def test_the_harm_to_a_friend_follows_their_spending_level():
    segment = couponsim.Segment("all", 2, couponsim.Chain(0.05, 0.7))
    population = couponsim.Population([segment], OFFERS, network=Network("households", 1))

    def prices(levels):
        market = couponsim.Market(population, Social(), 0.95, mechanisms=[WordOfMouth(0.5)])
        policy = market.blocks[0].retailer.policy
        policy.weigh_by(np.array(levels))
        policy.compare_notes([policy])
        return np.array([policy.as_a_friend(row).price for row in (0, 1)]), policy.thresholds()

    usual, usual_thresholds = prices([1, 1])
    in_money, thresholds = prices([1, 2])
    assert in_money.tolist() == (usual * [2, 1]).tolist() > [0, 0]
    assert thresholds[0] < usual_thresholds[0] < thresholds[1]


KINDS = [
    {"name": "calm", "share": 0.6, "become_alerted": 0.01, "stay_alerted": 0.3},
    {"name": "moody", "share": 0.4, "become_alerted": 0.15, "stay_alerted": 0.9},
]


def test_social_learning_is_learning_in_silence_and_beats_both_its_parents_where_kinds_talk():
    policies = [{"use": name, "points": 40, "knows": "segment"} for name in ("social-learning", "learning", "social")]
    keys = {"segments": [{"consumers": 1000, "kinds": KINDS}], "policies": policies}
    assert compared(0, keys).compare("social-learning", "learning").tolist() == [0, 0, 0]
    results = compared(0.25, keys)
    assert results.compare("social-learning", "learning").high < 0
    assert results.compare("social-learning", "social").high < 0


def test_a_list_by_social_allows_for_kinds_and_friends_in_its_beliefs(caplog):
    keys = small(mechanisms=[WordOfMouth(0.5)], segments=[{"consumers": 9, "kinds": KINDS}])
    keys["policies"] = [{"use": "social-learning", "points": 20}]
    log = pd.DataFrame({"customer": list("abc") * 6, "period": np.repeat(range(6), 3), "offer": "targeted"})
    log["cost"] = [12, 1, 1] * 6
    lists = [
        couponsim.recommend(keys, log, policy=name, network=pd.DataFrame([["a", "b"]])) for name in (None, "social")
    ]
    for listed in lists:
        assert listed.kind.tolist() == ["moody", "calm", "calm"]
        assert listed.p_alerted.tolist() == pytest.approx([0.9, 0.53, 0.03], abs=0.03)
    assert caplog.text.count("does not learn each customer's kind") == 1


def test_two_kinds_of_story_are_refused():
    talk = [WordOfMouth(0.1), WordOfMouth(0.1, "Alerted", name="rumour")]
    with pytest.raises(InputError, match="different states"):
        compared(0, MODELS["three states"] | {"mechanisms": talk})


def test_a_policy_that_is_told_the_kinds_of_a_fit_is_warned_of(caplog):
    keys = small(segments=[{"consumers": 50, "kinds": KINDS}], fit={"verdict": "supported"}, output={"frontier": False})
    couponsim.run(keys, policies=[{"use": "greedy", "knows": "segment"}, "social", "lazy"])
    assert "'social' would have to be told each customer's true kind" in caplog.text
