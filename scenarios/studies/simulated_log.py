"""The offer log that a simulated retailer would have kept."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from scenarios.files.spreadsheet import CsvWriter, arrow_table
from sim.arrays import Floats
from sim.experiment.design import Experiment
from sim.hooks import feedback
from sim.hooks.people import People
from sim.market.collecting import collect
from sim.metrics.base import Metric


def write_log(experiment: Experiment, label: str, path: Path) -> None:
    """The first replication of one policy. It holds what the retailer saw, and so no states.

    A response stands in the row of its offer, however late it came. Those who are not there have no rows.
    """
    policy = experiment.tuned_policies[experiment.labels.index(label)]
    with path.open("wb") as file:
        collect(experiment.setting, policy, [_Log(CsvWriter(file))])


class _Log(Metric):
    local = False  # the file has everyone's rows for one period, and then the next

    def __init__(self, writer: CsvWriter) -> None:
        self._writer = writer

    def start(self, people: People) -> None:
        self._menu = menu = people.population.menu
        self._who = {"customer": pa.array(people.customer), "segment": pa.array(people.segments).take(people.segment)}
        # Each offer's responses, after an empty one for no signal.
        self._responses = pa.array([name for offer in menu.offers for name in ("", *offer.response_names)])
        self._first_response = np.cumsum([1, *(offer.signals + 1 for offer in menu.offers)])

    def record(self, people: People) -> None:
        seen = feedback.draft(people)
        present = np.concatenate([block.present for block in people.blocks])
        columns = self._who | {
            "period": np.full(people.size, people.period),
            "offer": pa.array(people.offers).take(seen.offer),
        }
        if not all(offer.signal for offer in self._menu.offers):
            columns["cost"] = seen.cost
        if self._menu.has_signals:
            columns["response"] = self._responses.take(self._first_response[seen.offer] + seen.signal)
        self._writer.write(arrow_table(columns).filter(pa.array(present)))

    def result(self) -> Floats:
        return np.zeros(0)
