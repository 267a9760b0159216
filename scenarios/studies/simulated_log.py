"""The offer log that a simulated retailer would have kept."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from scenarios.files.spreadsheet import CsvWriter, arrow_table
from sim.experiment.design import Experiment
from sim.market.model import Market


def write_log(experiment: Experiment, label: str, path: Path) -> None:
    """The first replication of one policy. It holds what the retailer saw, and so no states."""
    population, policy = experiment.population, experiment.tuned_policies[experiment.labels.index(label)]
    menu = population.menu
    market = Market(population, policy, experiment.discount, experiment.periods, events=experiment.events)
    for block in market.blocks:
        block.retailer.heeds_feedback = True  # or no signal is drawn for a policy that would ignore it
    segments = pa.array([segment.name for segment in population.segments])
    who = {
        "customer": pa.array(population.customers()),
        "segment": segments.take(market.column(lambda b: b.cohort.segment)),
    }
    responses = pa.array([name for offer in menu.offers for name in ("", *offer.response_names)])
    first_response = np.cumsum([1, *(offer.signals + 1 for offer in menu.offers)])
    with path.open("wb") as file:
        writer = CsvWriter(file)
        for period in range(experiment.periods):
            market.step()
            offer = market.column(lambda block: block.offer)
            columns = who | {"period": np.full(offer.size, period), "offer": pa.array(menu.names).take(offer)}
            if not all(one.signal for one in menu.offers):
                columns["cost"] = market.column(lambda block: block.responses.feedback.cost)
            if menu.has_signals:
                signal = market.column(lambda block: block.responses.feedback.signal)
                columns["response"] = responses.take(first_response[offer] + signal)
            writer.write(arrow_table(columns))
    market.release()
