"""The friends of real customers, for a policy that allows for word of mouth."""

import numpy as np

from policies.catalogue.social import Social
from scenarios.inputs.document import changed
from scenarios.inputs.scenario import Scenario
from sim.errors import InputError, shown
from sim.experiment.design import Experiment
from sim.networks.base import matrix_of
from sim.networks.edge_list import EdgeList
from sim.retailer.policy import Policy


def set_aside(scenario: Scenario) -> tuple[Scenario, EdgeList | None]:
    """An edge list is for the customers of the log, whom the scenario need not name.

    The scenario's own consumers serve only for tuning and for the price of a limit. In its place they get a random
    network, with as many friends on average.
    """
    keys = scenario.keys()
    with scenario.at(0):
        edges = scenario.network(keys)
        if not isinstance(edges, EdgeList):
            return scenario, None
        consumers = scenario.population(keys.model_copy(update={"network": None})).size
    friends = np.diff(matrix_of(edges.ends[0], edges.ends[1], len(edges.names)).indptr).mean()
    stand_in = {"kind": "random", "friends": min(float(friends), consumers - 1)}
    return scenario.with_document(changed(scenario.document, {"network": stand_in})), edges


def is_hearing(policy: Policy, experiment: Experiment, edges: EdgeList | None) -> bool:
    """Whether the policy allows for word of mouth. It is refused if it would have only invented friends to go by."""
    if not isinstance(policy, Social):
        return False
    if not policy.story_in(experiment.setting.retailer_model(policy)).chance:
        if edges is not None and policy.chance is None and not experiment.mechanisms:
            problem = f"{shown(policy.label)} needs the chance that a violation Alerts a friend."
            raise InputError(f"""{problem} Add --set "mechanisms=[{{ use = 'word-of-mouth', chance = 0.1 }}]".""")
        return False
    if edges is None:
        problem = "it is invented, and a send list needs the customers' real friends."
        raise InputError(f"{problem} Give an edge list with --network, or another policy with --policy.", "network")
    return True
