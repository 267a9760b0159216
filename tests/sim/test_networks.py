"""Invented networks, against NetworkX's; and word of mouth, against an exact case and a plain simulation."""

import copy
import pickle

import networkx as nx
import numpy as np
import pytest

import couponsim
from couponsim import Always, Chain, InputError, Market, Network, Optimal, Population, Segment, WordOfMouth
from sim.networks.invented import USUAL_FRIENDS
from tests import towns
from tests.models import OFFERS, finished, small, three_levels

ALERTS = "alerts-from-friends"


def town(network, sizes=(1000, 600, 400), seed=0, **last):
    chains = [Chain(become, stay) for become, stay, _ in towns.CHAINS.values()]
    segments = [Segment(str(n), size, chains[n], **(last if n == 2 else {})) for n, size in enumerate(sizes)]
    return Population(segments, OFFERS, seed=seed, network=network)


def graph_of(network, **keys):
    return nx.from_scipy_sparse_array(town(network, **keys).friends)


@pytest.mark.parametrize("kind", USUAL_FRIENDS)
@pytest.mark.parametrize("friends", [0, 3, 8])
def test_a_network_is_mutual_and_simple_and_has_as_many_friends_as_asked_for(kind, friends):
    matrix = town(Network(kind, friends)).friends
    assert (matrix != matrix.T).nnz == 0
    assert not matrix.diagonal().any()
    assert set(matrix.data) <= {1}
    assert matrix.sum() / 2000 == pytest.approx(friends, rel=0.03)


@pytest.mark.parametrize("kind", USUAL_FRIENDS)
def test_the_seed_fixes_a_network(kind):
    first, other, again = (town(Network(kind), seed=seed).friends for seed in (1, 2, 1))
    assert (first != again).nnz == 0
    assert (first != other).nnz > 1000


@pytest.mark.parametrize(
    ("network", "peer"),
    [
        (Network(rewire=0), nx.watts_strogatz_graph(2000, 8, 0, seed=0)),
        (Network(), nx.watts_strogatz_graph(2000, 8, 0.1, seed=0)),
        (Network("random"), nx.gnm_random_graph(2000, 8000, seed=0)),
        (Network("scale-free"), nx.barabasi_albert_graph(2000, 4, seed=0)),
        (Network("households", 3), nx.caveman_graph(500, 4)),
    ],
)
def test_each_kind_has_the_shape_of_networkxs(network, peer):
    ours = graph_of(network)
    assert nx.average_clustering(ours) == pytest.approx(nx.average_clustering(peer), abs=0.02)
    quantiles = [np.quantile([count for _, count in one.degree], [0.1, 0.5, 0.9, 0.98]) for one in (ours, peer)]
    assert quantiles[0] == pytest.approx(quantiles[1], rel=0.15)


@pytest.mark.parametrize("kind", USUAL_FRIENDS)
@pytest.mark.parametrize("same_segment", [0, 0.5, 1])
def test_friends_keep_to_their_segment_as_much_as_asked_for(kind, same_segment):
    population = town(Network(kind, same_segment=same_segment), sizes=(10_000, 6000, 4000))
    one, other = population.draw().segment[np.array(population.friends.nonzero())]
    by_lot = 0.5**2 + 0.3**2 + 0.2**2
    assert (one == other).mean() == pytest.approx(same_segment + (1 - same_segment) * by_lot, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kind": "smallworld"}, "Did you mean 'small-world'"),
        ({"friends": 300}, "network.friends: among 300 consumers nobody can have 300"),
        ({"friends": -1}, "network.friends"),
        ({"kind": "households", "friends": 1.5}, "whole number"),
        ({"same_segment": 2}, "network.same_segment"),
        ({"file": "friends.csv", "friends": 3}, "the file gives the friendships"),
        ({"sheet": "one"}, "there is none"),
        ({}, "needs to know who is friends"),
    ],
)
def test_a_network_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        couponsim.run(small(network=keys, mechanisms=[WordOfMouth(0.1)]))


def test_too_many_friendships_are_refused_before_any_is_drawn():
    with pytest.raises(InputError, match="80,000,000 friendships are too many"):
        town(Network(), sizes=(20_000_000,))


@pytest.mark.parametrize(("chance", "published"), [(0, 51.428571), (0.2, 67.122955), (0.5, 102.265135)])
def test_couples_cost_what_their_joint_chain_says(chance, published):
    exact = towns.cost_of_couples(0.05, 0.7, chance)
    assert exact == pytest.approx(published, abs=1e-6)
    keys = towns.scenario(chance=chance, network={"kind": "households", "friends": 1}, periods=270, policies=["always"])
    keys["segments"] = [{"consumers": 20_000, "become_alerted": 0.05, "stay_alerted": 0.7}]
    row = couponsim.run(keys).summary.iloc[0]
    assert row.cost == pytest.approx(exact, rel=0.006)
    assert abs(row.cost - exact) < row.cost_high - row.cost_low < 0.015 * exact


@pytest.mark.parametrize("kind", ["small-world", "scale-free"])
def test_costs_and_alerts_agree_with_a_plain_simulation_on_the_same_edges(kind):
    population = town(Network(kind))
    plain = towns.Town(population, 0.15)
    theirs = np.array([plain.run(plain.thresholds(), seed) for seed in range(16)])
    options = {"mechanisms": [WordOfMouth(0.15)], "discount": towns.DISCOUNT, "periods": towns.PERIODS}
    markets = (finished(population, Optimal(), replication=number, **options) for number in range(16))
    ours = np.array([market.totals()[["cost", ALERTS]].mean() for market in markets])
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / 16)
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 3.5 * error).all()
    assert (error < 0.01 * theirs.mean(axis=0)).all()


class Watch(couponsim.Metric):
    local = False

    def __init__(self, see):
        self.see = see

    def record(self, people):
        self.see(people)

    def result(self):
        return np.zeros(self.people.size)


def history_of(population, policy, see, **options):
    seen = []
    finished(population, policy, periods=12, metrics=[Watch(lambda people: seen.append(see(people)))], **options)
    return np.array(seen)


def test_a_sure_story_alerts_exactly_the_friends_of_the_violated():
    everyone_recovers = Segment("all", 300, Chain(0, 0), initial=[0.9, 0.1])
    population = Population([everyone_recovers], OFFERS, network=Network("random", 2))

    def see(people):
        return people.next_state == 1, people.friends @ people.violated > 0, people.alerted & ~people.violated

    class Half(couponsim.Policy):
        def choose(self, period):
            return self.known.luck(period) < 0.5

    alerted, told, silent = history_of(population, Half(), see, mechanisms=[WordOfMouth(1)]).swapaxes(0, 1)
    assert (alerted == told).all()
    assert told.sum() > 100 < silent.sum()


def test_a_story_that_convinces_at_one_chance_does_so_at_a_higher_one_and_under_another_policy():
    population = town(Network())

    def first_move(policy, chance):
        return history_of(population, policy, lambda people: people.next_state, mechanisms=[WordOfMouth(chance)])[0]

    for fewer in (first_move(Always(), 0.1), first_move(Optimal(), 0.2)):
        more = first_move(Always(), 0.2)
        assert (fewer <= more).all()
        assert fewer.sum() < more.sum()


def test_a_chance_of_0_and_costs_by_segment_change_nobodys_luck():
    def states(population, *mechanisms):
        return history_of(population, Always(), lambda people: people.state, mechanisms=mechanisms)

    assert (states(town(Network()), WordOfMouth(0)) == states(town(None))).all()
    in_blocks = town(Network(), costs={"generic": 4})
    assert (states(in_blocks, WordOfMouth(0.2)) == states(town(Network()), WordOfMouth(0.2))).all()


def test_a_story_throws_friends_into_its_state_calms_nobody_and_passes_the_absent_by():
    class Away(couponsim.Mechanism):
        def start(self, people):
            people.active[::2] = False

    population = three_levels(400).with_network(Network("random", 6))

    def first_move(*mechanisms):
        return history_of(population, Always(), lambda people: people.next_state, mechanisms=[Away(), *mechanisms])[0]

    alone = first_move()
    for state, number in ((None, 1), ("Alerted", 2)):
        told = first_move(WordOfMouth(1, state))
        assert set(told[told != alone]) == {number}
        assert (told >= alone).all()
        assert (told[::2] == alone[::2]).all()


def test_a_copied_market_goes_on_as_the_original_does():
    market = Market(town(Network()), couponsim.Social(), 0.9, 20, mechanisms=[WordOfMouth(0.2)])
    market.step()
    copies = [copy.deepcopy(market), pickle.loads(pickle.dumps(market))]
    history = market.run()
    assert all(one.run().equals(history) and one.totals().equals(market.totals()) for one in copies)


def test_local_code_is_refused_a_look_at_friends():
    class Popular(couponsim.Metric):
        def result(self):
            return self.people.friends.sum(axis=1)

    keys = small(network={"kind": "households", "friends": 2}, policies=["lazy"])
    with pytest.raises(InputError, match="must have local = False"):
        couponsim.run(keys, metrics=[Popular()])
    Popular.local = False
    assert set(couponsim.run(keys, metrics=[Popular()]).metrics["mean"]) == {2}
