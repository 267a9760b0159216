"""Finds a log's customers in a scenario. Those who are not in it get their segment's mean chain."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios.files.table import plain
from scenarios.logs.reading import Rows
from scenarios.wording import counted
from sim.arrays import Integers
from sim.consumers.population import Population
from sim.errors import suggest
from sim.retailer.model import RetailerModel

log = logging.getLogger("couponsim")

NOT_IN_LOG = -1


def model_of_log(rows: Rows, model: RetailerModel) -> tuple[RetailerModel, Integers]:
    """The model of the customers to send to, and each one's number in the log or NOT_IN_LOG.

    The scenario's own customers come first, in its order, and then the others by segment.
    """
    believed = model.population
    position = _positions(rows.customers, believed)
    # A table's customers exist whether or not the log has met them.
    tables = [
        np.arange(*believed.starts[n : n + 2]) for n, one in enumerate(believed.segments) if one.customers is not None
    ]
    if (strangers := np.flatnonzero(position < 0)).size:
        if tables:
            log.warning(
                "%s of the log are not in the table, and get a mean chain.", counted(strangers.size, "customer")
            )
        groups = _by_segment(rows, believed, strangers)
        model = model.with_strangers({segment: rows.customers[own] for segment, own in groups.items()})
        position[np.concatenate(list(groups.values()))] = believed.size + np.arange(strangers.size)
    listed = np.unique(np.concatenate([position, *tables]))
    in_log = np.full(listed.size, NOT_IN_LOG)
    in_log[np.searchsorted(listed, position)] = np.arange(position.size)
    return replace(model, population=model.population.select(listed)), in_log


def _positions(customers: NDArray[Any], population: Population) -> Integers:
    """Each customer's row in the population, or -1. A drawn consumer is called as a simulated log calls it."""
    labels, position = pa.array(customers, pa.string()), np.full(customers.size, -1)
    parts = pc.extract_regex(labels, r"(?s)^(?P<segment>.*)-(?P<member>[1-9][0-9]{0,9})$")
    named = pc.index_in(pc.struct_field(parts, "segment"), pa.array([one.name for one in population.segments]))
    number = pc.fill_null(named, -1).to_numpy()
    member = pc.fill_null(pc.cast(pc.struct_field(parts, "member"), pa.int64()), 0).to_numpy() - 1
    is_drawn = np.array([one.customers is None for one in population.segments])
    is_member = (number >= 0) & is_drawn[number] & (member < np.diff(population.starts)[number])
    position[is_member] = (population.starts[number] + member)[is_member]
    for start, segment in zip(population.starts, population.segments, strict=False):
        if segment.customers is not None:
            index = pc.fill_null(pc.index_in(labels, pa.array(segment.customers, pa.string())), -1).to_numpy()
            position[index >= 0] = start + index[index >= 0]
    return position


def _by_segment(rows: Rows, believed: Population, strangers: Integers) -> dict[int | None, Integers]:
    """All are under None if the log does not say."""
    names = [segment.name for segment in believed.segments]
    stated = rows.segments() if len(names) > 1 else None
    if stated is None:
        if len(names) > 1:
            log.warning("The log has no column `segment`, so customers get the whole population's mean chain.")
        return {None: strangers}
    codes, labels = stated
    numbers = {plain(name): number for number, name in enumerate(names)}
    segment = np.array([numbers.get(plain(label), -1) for label in labels])[codes]
    if (segment[strangers] < 0).any():
        unknown = strangers[np.argmax(segment[strangers] < 0)]
        hint = suggest(labels[codes[unknown]], names)
        rows.refuse_first("segment", rows.customer == unknown, f"is not a segment of the scenario. {hint}")
    return {int(number): strangers[segment[strangers] == number] for number in np.unique(segment[strangers])}
