"""The page's controls for a network, and for word of mouth where the scenario has none."""

from couponsim.page import controls
from couponsim.page.controls import Choice, Control, Slider, Switch, Values, as_share
from scenarios.inputs.document import Document
from sim.experiment.design import Experiment
from sim.mechanisms.word_of_mouth import WordOfMouth
from sim.networks.invented import USUAL_FRIENDS, Network


class WordOfMouthControls:
    def __init__(self, experiment: Experiment) -> None:
        own = experiment.population.network
        self.is_in_scenario = own is not None
        self._is_added = Switch("Add word of mouth", False)
        self._chance = controls.percentage("Chance that a violation Alerts a friend", 0.1)
        has_it = any(isinstance(one, WordOfMouth) for one in experiment.mechanisms)
        self.controls: list[Control] = [] if has_it else [self._is_added, self._chance]

        self._of_network: dict[str, Control] = {}
        if isinstance(network := own or Network(), Network):  # an edge list is as it is
            self._of_network = {
                "kind": Choice("Kind of network", network.kind, tuple(USUAL_FRIENDS)),
                "friends": Slider("Friends of each consumer", network.mean_friends, (0, 30), 1, (0, 1000)),
                "rewire": controls.percentage("Far friendships in a small world", network.far_share),
                "same_segment": controls.percentage("Friends picked within the segment", network.same_segment),
            }
        self.controls += self._of_network.values()
        # A scenario's own network may serve its own code, with or without word of mouth.
        added = [] if has_it else [self._chance, *(() if self.is_in_scenario else self._of_network.values())]
        self.switch_of: dict[Control, Switch] = dict.fromkeys(added, self._is_added)

    def put(self, scenario: Document, given: Values) -> None:
        if is_added := given.get(self._is_added, False):
            talk = {"use": "word-of-mouth", "chance": as_share(given[self._chance])}
            scenario["mechanisms"] = [*scenario.get("mechanisms", ()), talk]
        is_moved = any(given[control] != control.value for control in self._of_network.values())
        if self._of_network and (is_moved if self.is_in_scenario else is_added):
            network = {key: given[control] for key, control in self._of_network.items()}
            scenario["network"] = network | {key: as_share(network[key]) for key in ("rewire", "same_segment")}
