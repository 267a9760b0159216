"""The friends of real customers, for a policy that allows for word of mouth."""

import logging
from dataclasses import replace
from typing import Any

import pyarrow as pa

from couponsim.retail.send_lists.matching import Customers
from policies.catalogue.hearing import HearsFriends
from policies.catalogue.learning import Learning
from scenarios.inputs.document import changed
from scenarios.inputs.populations import network_of
from scenarios.inputs.scenario import Scenario
from sim.errors import InputError, located, shown
from sim.market.setting import Setting
from sim.mechanisms.word_of_mouth import WordOfMouth
from sim.networks.base import matrix_of
from sim.networks.edge_list import EdgeList
from sim.networks.invented import Network
from sim.networks.placing import by_identifier
from sim.retailer.policy import Policy
from sim.source import is_ours

notices = logging.getLogger("couponsim")

_MOST = 0.8


def set_aside(scenario: Scenario) -> tuple[Scenario, EdgeList | None]:
    """An edge list is for the customers of the log, whom the scenario need not name. It is left with no friendships."""
    with scenario.at(0):
        edges = network_of(scenario.keys(), scenario.tables)
    if not isinstance(edges, EdgeList):
        return scenario, None
    without = changed(scenario.document, {"network": {"kind": "random", "friends": 0}})
    return scenario.with_document(without), replace(edges, is_of_real_customers=True)


def check(policy: Policy, setting: Setting, edges: EdgeList | None) -> None:
    """Whether the policy, the mechanism and the edge list go together."""
    talk = [one for one in setting.mechanisms if isinstance(one, WordOfMouth)]
    label = shown(policy.label)
    if not isinstance(policy, HearsFriends):
        if edges is not None and not is_ours(type(policy)):
            notices.info("The policy %s is shown the friendships among the listed customers only.", label)
        elif edges is not None or any(one.chance for one in talk):
            other = "social-learning" if isinstance(policy, Learning) else "social"
            notices.warning("The policy %s does not allow for word of mouth. The policy %r would.", label, other)
    elif edges is None and policy.story_in(setting.retailer_model(policy)).chance:
        problem = "it is invented, and a send list needs the customers' real friends."
        raise InputError(f"{problem} Give an edge list with --network, or another policy with --policy.", "network")
    elif edges is not None and policy.chance is None and not talk:
        problem = f"{label} needs the chance that a violation Alerts a friend."
        raise InputError(f"""{problem} Add --set "mechanisms=[{{ use = 'word-of-mouth', chance = 0.1 }}]".""")


def for_trials(setting: Setting, edges: EdgeList | None, customers_of_log: Any) -> Setting:
    """The scenario's own consumers, on whom options are tuned and a limit's price is found.

    They get the edge list if most of the log's friendships are theirs. Otherwise they get a random network, with as
    many friends on average as the log's customers have.
    """
    if edges is None:
        return setting
    population = setting.population
    usual = _mean_friends(edges, pa.array(customers_of_log, pa.string()))
    own = _mean_friends(edges, pa.chunked_array(population.customers_by_segment(), pa.string()))
    has_most = own * population.size >= _MOST * usual * len(customers_of_log)
    network = edges if has_most else Network("random", min(usual, population.size - 1))
    return replace(setting, population=population.with_network(network))


def _mean_friends(edges: EdgeList, customers: Any) -> float:
    ends = by_identifier(edges.names, customers)[edges.ends]
    one, other = ends[:, (ends >= 0).all(axis=0)]
    return matrix_of(one, other, len(customers)).nnz / len(customers)


def connected(customers: Customers, edges: EdgeList) -> Customers:
    population = customers.model.population.with_network(edges)
    with located("network"):
        edges.check_fits(population)
    return customers._replace(model=replace(customers.model, population=population))
