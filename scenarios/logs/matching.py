"""Finds a log's customers in a scenario. Those who are not in it get their segment's mean chain."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios.logs.reading import Rows
from scenarios.tables.reader import plain
from scenarios.wording import counted
from sim.arrays import Integers
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.errors import suggest

log = logging.getLogger("couponsim")

NOT_IN_LOG = -1


class Group(NamedTuple):
    """Customers who share their costs, as the retailer knows them."""

    customers: NDArray[Any]
    in_log: Integers  # each one's number in the log, or NOT_IN_LOG
    cohort: Cohort
    population: Population
    is_simulated: bool = False


def groups(rows: Rows, believed: Population, most: int) -> Iterator[Group]:
    """The scenario's own customers first, in its order, and then the others. At most `most` in a group."""
    position = _positions(rows.customers, believed)
    # A table's customers exist whether or not the log has met them.
    tables = [
        np.arange(*believed.starts[n : n + 2]) for n, one in enumerate(believed.segments) if one.customers is not None
    ]
    found = np.unique(np.concatenate([position[position >= 0], *tables]))
    if found.size:
        known, in_log = believed.select(found), np.full(found.size, NOT_IN_LOG)
        in_log[np.searchsorted(found, position[position >= 0])] = np.flatnonzero(position >= 0)
        customers = known.customers()
        for block in known.blocks(most, by_segment=not known.shares_costs):
            yield Group(customers[block], in_log[block], known.draw(block), known, is_simulated=True)
    strangers = np.flatnonzero(position < 0)
    if strangers.size:
        means, segment = _segments_of(rows, believed, strangers)
        if tables:
            log.warning(
                "%s of the log are not in the table, and get a mean chain.", counted(strangers.size, "customer")
            )
        for number in np.unique(segment):
            mean, members = means.sample(int(number), 1).draw(), strangers[segment == number]
            for own in np.split(members, range(most, members.size, most)):
                keys = pd.util.hash_array(rows.customers[own], categorize=False)
                yield Group(rows.customers[own], own, replace(mean.take(0 * own), key=keys), means)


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


def _segments_of(rows: Rows, believed: Population, strangers: Integers) -> tuple[Population, Integers]:
    names = [segment.name for segment in believed.segments]
    stated = rows.segments() if len(names) > 1 else None
    if stated is None:
        if len(names) > 1:
            log.warning("The log has no column `segment`, so customers get the whole population's mean chain.")
        largest = int(np.diff(believed.starts).argmax())  # whose costs they get
        return believed.as_known("population"), np.full(strangers.size, largest)
    codes, labels = stated
    numbers = {plain(name): number for number, name in enumerate(names)}
    segment = np.array([numbers.get(plain(label), -1) for label in labels])[codes]
    if (segment[strangers] < 0).any():
        unknown = strangers[np.argmax(segment[strangers] < 0)]
        mend = suggest(labels[codes[unknown]], names)
        rows.refuse_first("segment", rows.customer == unknown, f"is not a segment of the scenario. {mend}")
    return believed.as_known("segment"), segment[strangers]
