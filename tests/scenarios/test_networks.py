"""Edge lists as they are saved, and what a study on a network writes."""

import logging

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import couponsim
from couponsim import InputError, Results
from scenarios.inputs.scenario import Scenario
from scenarios.studies import turnovers
from tests import towns
from tests.models import saved, small

CUSTOMERS = pd.DataFrame({"customer": [f"{n:03}" for n in range(60)], "become_alerted": 0.1, "stay_alerted": 0.7})
GRAPH = nx.relabel_nodes(nx.barabasi_albert_graph(60, 2, seed=0), "{:03}".format)
EDGES = pd.DataFrame(GRAPH.edges, columns=["customer", "friend"])
TALK = {"mechanisms": [{"use": "word-of-mouth", "chance": 0.3}], "output": {"frontier": False}}
KEYS = small(segments=[{"file": CUSTOMERS}], policies=["social", "always"], replications=2, **TALK)
ODD = ["who", "knows whom"]
SAVED = {
    "plain.csv": lambda path: EDGES.to_csv(path, index=False),
    "no headings.csv": lambda path: EDGES.to_csv(path, index=False, header=False),
    "own headings.csv": lambda path: EDGES.to_csv(path, index=False, header=ODD, sep=";", encoding="utf-8-sig"),
    "tabs.txt": lambda path: EDGES.to_csv(path, index=False, header=False, sep="\t", lineterminator="\r\n"),
    "wide.csv": lambda path: EDGES.assign(weight=1).to_csv(path, header=["Source", "Target", "Weight"]),
    "shuffled.csv.gz": lambda path: EDGES.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(path, index=False),
    "no headings.xlsx": lambda path: EDGES.to_excel(path, index=False, header=False),
    "own headings.parquet": lambda path: EDGES.set_axis(ODD, axis=1).to_parquet(path),
    "own headings.jsonl": lambda path: EDGES.set_axis(ODD, axis=1).to_json(path, orient="records", lines=True),
}


def friends_of(keys, network):
    return Scenario(keys, {"network": network}).experiment().population.friends.toarray()


@pytest.mark.parametrize("name", SAVED)
def test_an_edge_list_gives_the_same_friends_however_it_was_saved(name, tmp_path, caplog):
    SAVED[name](tmp_path / name)
    assert (friends_of(KEYS, {"file": str(tmp_path / name)}) == nx.to_numpy_array(GRAPH, CUSTOMERS.customer)).all()
    assert "unknown customers" not in caplog.text


def test_the_order_of_rows_changes_no_result_and_a_folder_repeats_without_the_file(tmp_path, caplog):
    SAVED["own headings.csv"](tmp_path / "friends.csv")
    first = couponsim.run(KEYS, network=tmp_path / "friends.csv", out=tmp_path / "first")
    (tmp_path / "friends.csv").unlink()
    others = [
        couponsim.run(tmp_path / "first/run.json"),
        couponsim.run(KEYS, network=GRAPH, workers=2),
        couponsim.run(KEYS, network=EDGES[::-1].iloc[:, ::-1], consumers=CUSTOMERS[::-1]),
        Results(tmp_path / "first"),
    ]
    for other in others:
        for table in ("summary", "metrics", "by_friends", "spread"):
            pd.testing.assert_frame_equal(getattr(other, table), getattr(first, table), check_dtype=False)
    assert {"spread-1", "violations-by-friends"} <= others[-1].draw().keys()
    assert "unknown customers" not in caplog.text


def test_unknown_customers_repeats_and_loops_are_counted(caplog):
    rows = [("000", "001"), ("001", "000"), ("000", "001"), ("002", "002"), ("003", "x"), ("y", "x"), ("003", "004")]
    with caplog.at_level(logging.INFO):
        assert friends_of(KEYS, pd.DataFrame(rows)).sum() == 4
    assert "left out 2 of 7 rows, which name unknown customers: 2 in all, such as" in caplog.text
    assert "2 friendships; consumers with no friend: 56" in caplog.text
    assert "repeats in either direction, 2; loops from a customer to the same, 1." in caplog.text


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (EDGES.astype(int), "no row names two of the consumers.*such as '000'"),
        (nx.DiGraph(GRAPH), "this graph is directed"),
        (EDGES.set_axis(ODD, axis=1).assign(since=2020), "not clear which two columns.*network.columns"),
        (EDGES[:0], "no rows"),
    ],
)
def test_an_edge_list_that_says_nothing_of_these_consumers_is_refused(network, words):
    with pytest.raises(InputError, match=words):
        couponsim.run(KEYS, network=network)


def test_drawn_consumers_go_by_their_names_or_by_their_places():
    for rows in ([("calm-1", "wary-99")], [(0, 298)], [(1, 299)], [(1.0, 299.0), (5, None)]):
        assert np.argwhere(friends_of(small(), pd.DataFrame(rows))).tolist() == [[0, 298], [298, 0]]


def test_headings_with_digits_above_numbers_are_no_customers(tmp_path):
    (tmp_path / "friends.csv").write_text("id1,id2\n1,299\n")
    assert np.argwhere(friends_of(small(), {"file": str(tmp_path / "friends.csv")})).tolist() == [[0, 298], [298, 0]]


def referrals(nobody):
    """Every fifth customer was referred by the next."""
    return pd.DataFrame([(str(n), nobody if n % 5 else str(n + 1)) for n in range(1, 100)], columns=ODD)


@pytest.mark.parametrize("nobody", ["NULL", "\\N", "n/a", "NA", "NaN", "None", "-", "-1", "-1.0"])
def test_a_word_for_an_empty_cell_is_no_customer(nobody, tmp_path, caplog):
    referrals(nobody).to_csv(tmp_path / "friends.csv", index=False)
    friends = friends_of(small(), {"file": str(tmp_path / "friends.csv")})
    assert np.argwhere(np.triu(friends)).tolist() == [[n - 1, n] for n in range(5, 100, 5)]
    assert not [one for one in caplog.records if one.levelno >= logging.WARNING]


def test_a_customer_may_be_called_by_a_word_for_an_empty_cell():
    keys = KEYS | {"segments": [{"file": CUSTOMERS[:3].assign(customer=["Ann", "Bo", "Nan"])}]}
    assert np.argwhere(np.triu(friends_of(keys, pd.DataFrame([("Ann", "Nan"), ("Bo", "NULL")])))).tolist() == [[0, 2]]


@pytest.mark.parametrize("nobody", ["0", "direct"])
def test_any_other_word_for_nobody_is_warned_of_and_a_popular_customer_is_not(nobody, caplog):
    friends_of(small(), nx.barabasi_albert_graph(300, 2, seed=0))
    assert "stands for nobody" not in caplog.text
    friends_of(small(), referrals(nobody))
    assert f"'{nobody}' has 80 of the 99 friendships" in caplog.text


def test_an_edge_list_without_a_friendship_is_warned_of(caplog):
    friends_of(KEYS, EDGES.assign(friend=""))
    assert "nobody has a friend" in caplog.text


def test_comments_above_an_edge_list_are_no_customers(tmp_path):
    (tmp_path / "graph.txt").write_text("# Undirected graph\n# Nodes: 4 Edges: 2\n# From\tTo\n0\t1\n2\t299\n")
    assert np.argwhere(np.triu(friends_of(small(), {"file": str(tmp_path / "graph.txt")}))).tolist() == [
        [0, 1],
        [2, 299],
    ]


def test_a_list_of_members_is_not_taken_for_friendships(tmp_path):
    members = pd.DataFrame({"customer": [1, 2, 3], "Household ID": [7, 7, 8]})
    members.to_csv(tmp_path / "members.csv", index=False)
    for table in (members, str(tmp_path / "members.csv")):
        with pytest.raises(InputError, match="'Household ID' names a group"):
            friends_of(small(), {"file": table})
        assert friends_of(small(), {"file": table, "columns": list(members)}).sum() == 6


def test_a_graph_keeps_its_places_in_a_repeat_though_its_first_node_has_no_friend(tmp_path):
    graph = nx.empty_graph(300)
    graph.add_edge(1, 200)
    couponsim.run(small(policies=["lazy"], **TALK), network=graph, out=tmp_path, report=False)
    assert np.argwhere(Scenario(tmp_path / "run.json").experiment().population.friends.toarray()).tolist()[0] == [
        1,
        200,
    ]


def test_real_customers_are_given_to_drawn_consumers_by_lot_and_keep_their_shape(tmp_path, caplog):
    addresses = EDGES + "@example.com"
    addresses.assign(friend=addresses.friend.str.upper()).to_csv(tmp_path / "crm.csv", index=False, header=ODD)
    friends = friends_of(small(), {"file": str(tmp_path / "crm.csv")})
    assert "its 60 customers were given to the 300 consumers by lot" in caplog.text
    assert (friends == friends_of(small(), addresses[::-1])).all()
    assert sorted(friends.sum(axis=0))[-60:] == sorted(count for _, count in GRAPH.degree)
    assert 10 < friends[200:].any(axis=1).sum() < 30
    with pytest.raises(InputError, match="names 60 customers, and the scenario draws only 20"):
        couponsim.run(small(), network=addresses, settings={"segments.*.consumers": 10})


def test_columns_can_be_named_and_an_address_may_be_in_any_case(caplog):
    table = (EDGES + "@EXAMPLE.com").set_axis(ODD, axis=1).assign(source="mail")
    keys = KEYS | {"segments": [{"file": CUSTOMERS.assign(customer=CUSTOMERS.customer + "@example.com")}]}
    assert (friends_of(keys, {"file": table, "columns": ODD}) == friends_of(KEYS, GRAPH)).all()
    assert not [one for one in caplog.records if one.levelno >= logging.WARNING]


def test_a_network_that_nothing_uses_is_warned_of(caplog):
    couponsim.run(small(network={"kind": "random"}, policies=["lazy"], **TALK))
    assert "changes nothing" not in caplog.text
    couponsim.run(small(network={"kind": "random"}, policies=["social"], output={"frontier": False}))
    assert "The network changes nothing here" in caplog.text


def test_a_sweep_may_change_the_network_and_leave_the_mechanism_out(tmp_path):
    EDGES.to_csv(tmp_path / "friends.csv", index=False)
    CUSTOMERS.to_csv(tmp_path / "customers.csv", index=False)
    sweep = {"network": [{"kind": "random"}, {"file": "friends.csv"}], "mechanisms": [TALK["mechanisms"], []]}
    keys = KEYS | {"segments": [{"file": "customers.csv"}], "sweep": sweep}
    swept = couponsim.run(saved(tmp_path, keys), out=tmp_path / "out")
    assert swept.summary.cost[4:6].tolist() == couponsim.run(KEYS, network=GRAPH).summary.cost.tolist()
    assert len(swept.metrics) == 4
    assert Results(tmp_path / "out").draw().keys() == swept.draw().keys() > {"spread-1"}
    (tmp_path / "friends.csv").unlink()
    assert couponsim.run(tmp_path / "out/run.json").summary.cost.equals(swept.summary.cost)


def test_the_tables_among_friends_add_up_to_the_consumers():
    results = couponsim.run(KEYS, network=GRAPH, settings={"replications": 1, "periods": 12})
    consumers = results.consumers.assign(friends=lambda table: table.customer.map(dict(GRAPH.degree)))
    for row in results.by_friends.itertuples():
        own = consumers[
            (consumers.policy == row.policy) & consumers.friends.between(row.fewest_friends, row.most_friends)
        ]
        assert (row.consumers, row.cost, 12 * row.violation_rate) == pytest.approx(
            (len(own), own.cost.mean(), own.violations.mean())
        )
    assert results.by_friends.consumers.sum() == len(consumers)
    followed = results.spread.groupby(["policy", "customer"]).violated.sum()
    assert followed.to_dict() == consumers.set_index(["policy", "customer"]).violations[followed.index].to_dict()
    steps = results.spread.pivot_table(index=["policy", "customer"], columns="period")
    told = steps.told.to_numpy(bool)[:, :-1]
    assert told.sum() > 20
    assert steps.alerted.to_numpy(bool)[:, 1:][told].all()


def test_a_sweep_says_where_the_ranking_turns_over():
    # Always targeting costs 1 + 11 × 0.25 a period, which a generic offer of 3.75 matches.
    segments = [{"consumers": 20_000, "become_alerted": 0.1, "stay_alerted": 0.7}]
    keys = small(segments=segments, policies=["always", "lazy"], sweep={"offers.generic.cost": [5, 3, 4, 2]})
    results = couponsim.run(keys)
    assert turnovers.turnovers(results) == [(pytest.approx(3.75, abs=0.05), "always", "lazy", 3, 4)]
    assert "As the cost of a “generic” offer rises, “always” overtakes “lazy” at about 3." in results.answer
    twins = [{"use": "threshold", "threshold": 0.3, "name": "one"}, {"use": "threshold", "threshold": 0.301}]
    assert "overtakes" not in couponsim.run(small(policies=twins, sweep={"discount": [0.5, 0.7, 0.9]})).answer


@pytest.mark.parametrize(
    ("low", "at", "high", "words"),
    [
        (0.05, 0.05912, 0.075, "0.059"),
        (5, 9.2, 1000, "10"),
        (0.95, 0.9962, 0.999, "0.996"),
        (1_000_000, 1_000_004.2, 1_000_010, "1000004"),
    ],
)
def test_a_turnover_is_rounded_to_a_value_between_its_points(low, at, high, words):
    assert turnovers.about(turnovers.Turnover(at, "one", "other", low, high)) == words


def test_a_change_of_the_cheapest_policy_is_told_before_other_turnovers():
    class AtFirst(couponsim.Policy):
        blockwise = True

        def __init__(self, periods):
            self.periods = periods

        def choose(self, period):
            return np.full(self.known.size, period < self.periods)

    segments = [{"consumers": 5000, "become_alerted": 0.1, "stay_alerted": 0.7, "initial": [0, 1]}]
    entries = [{"use": AtFirst, "name": f"first {periods}", "periods": periods} for periods in (1, 2)]
    keys = small(segments=segments, policies=[*entries, "always", "lazy"], sweep={"offers.generic.cost": [2, 5, 13]})
    results = couponsim.run(keys)
    assert results.leads.policy.tolist() == ["lazy", "lazy", "always"]
    assert [one.loser for one in turnovers.turnovers(results)[:3]] == ["first 2", "first 1", "lazy"]
    assert "rises, “always” overtakes “lazy”" in results.answer
    assert turnovers.by_importance(results)[0][1:3] == ("always", "lazy")


def test_no_turnover_lies_on_the_way_to_an_endless_value():
    class Surcharge(couponsim.Mechanism):
        local = True

        def __init__(self, until=0):
            self.until = until

        def respond(self, people):
            people.cost[people.targeted] = 9 * (people.period < self.until)

    keys = small(policies=["always", "lazy"], sweep={"mechanisms.surcharge.until": [0.0, np.inf]})
    results = couponsim.run(keys, mechanisms=[Surcharge()])
    assert results.leads.policy.tolist() == ["always", "lazy"]
    assert "overtakes" not in results.answer


def test_uncertain_worlds_have_their_own_chance_and_the_retailer_keeps_the_stated_one():
    uncertain = {"draws": 8, "mechanisms.word-of-mouth.chance": {"uniform": [0, 0.3]}}
    keys = towns.scenario(200, periods=20, replications=2)
    world = couponsim.run(keys | {"uncertain": uncertain}).worlds.iloc[0]
    settings = {"mechanisms.word-of-mouth.chance": world.iloc[1], "policies.social.chance": 0.1}
    assert world.saving == pytest.approx(couponsim.run(keys, settings=settings).summary.saving[0])
