"""Finds a log's customers in a scenario. Those who are not in it get their segment's mean chain."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.logs.customers import as_mailed
from couponsim.retail.logs.opt_outs import describe_exclusions, is_excluded
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.logs.segments import NO_SEGMENT
from scenarios.files.labels import plain
from scenarios.wording import counted
from sim.arrays import Flags, Integers
from sim.consumers.population import Population
from sim.errors import InputError, suggest
from sim.retailer.model import RetailerModel

notices = logging.getLogger("couponsim")

NOT_IN_LOG = -1


def model_of_log(log: OfferLog, model: RetailerModel) -> tuple[RetailerModel, Integers]:
    """The model of the customers to send to, and each one's number in the log or NOT_IN_LOG.

    The scenario's own customers come first, in its order, and then the others by segment. Whoever has
    opted out or is excluded is not among them, so that caps are shares of those who remain.
    """
    believed = model.population
    position = _positions(log.customers, believed)
    # A table's customers exist whether or not the log has met them.
    tables = [
        np.arange(*believed.starts[n : n + 2]) for n, one in enumerate(believed.segments) if one.customers is not None
    ]
    if (strangers := np.flatnonzero(position < 0)).size:
        if tables:
            notices.warning(
                "%s of the log are not in the table, and get a mean chain.", counted(strangers.size, "customer")
            )
        attributes = [one for segment in believed.segments for one in segment.checked_attributes.values()]
        if not all(one.is_the_same_for_all for one in attributes):
            lacking = counted(strangers.size, "customer")
            notices.warning("The scenario does not name %s of the log, so their attributes are left empty.", lacking)
        groups = _by_segment(log, believed, strangers)
        model = model.with_strangers({segment: log.customers[own] for segment, own in groups.items()})
        position[np.concatenate(list(groups.values()))] = believed.size + np.arange(strangers.size)
    listed = np.unique(np.concatenate([position, *tables]))
    in_log = np.full(listed.size, NOT_IN_LOG)
    in_log[np.searchsorted(listed, position)] = np.arange(position.size)
    remains = _remaining(log, model.population.select(listed), in_log)
    return replace(model, population=model.population.select(listed[remains])), in_log[remains]


def usual_knowledge(model: RetailerModel) -> str:
    """What the retailer knows of most customers' chains. One whom the scenario does not name has only a mean one."""
    counts = Counter[str]()
    named = len(model.priors[0].population.segments)
    for number, span in model.population.segment_slices():
        level = "individual" if number < named else "population" if model.priors[number].segment is None else "segment"
        counts[level] += span.stop - span.start
    return counts.most_common(1)[0][0]


def _remaining(log: OfferLog, listed: Population, in_log: Integers) -> Flags:
    is_out = log.has_opted_out[in_log] & (in_log != NOT_IN_LOG)
    names = pa.array(listed.customers(), pa.string()) if len(log.exclusions) or is_out.any() else None
    if is_out.any():  # under any spelling that a consumer table has
        is_out |= is_excluded(names, pa.array(log.customers[log.has_opted_out], pa.string()))
    if len(log.exclusions):
        excluded, text = describe_exclusions(names, log.exclusions)
        notices.log(logging.INFO if excluded.any() else logging.WARNING, "%s", text)
        is_out |= excluded
    if is_out.all():
        raise InputError(
            "every customer has opted out or is excluded, so there is nobody to send to. Check --exclude and --opt-out."
        )
    return np.asarray(~is_out)


def _positions(customers: NDArray[Any], population: Population) -> Integers:
    """Each customer's row in the population, or -1. A drawn consumer is called as a simulated log calls it."""
    labels = pa.array(customers, pa.string())
    position = np.full(customers.size, -1)
    parts = pc.extract_regex(labels, r"(?s)^(?P<segment>.*)-(?P<member>[1-9][0-9]{0,9})$")
    number = _index_in(pc.struct_field(parts, "segment"), pa.array([one.name for one in population.segments]))
    member = pc.fill_null(pc.cast(pc.struct_field(parts, "member"), pa.int64()), 0).to_numpy() - 1
    is_drawn = np.array([one.customers is None for one in population.segments])
    is_member = (number >= 0) & is_drawn[number] & (member < np.diff(population.starts)[number])
    position[is_member] = (population.starts[number] + member)[is_member]
    for start, segment in zip(population.starts, population.segments, strict=False):
        if segment.customers is not None:
            index = _index_in(labels, pa.array(segment.customers, pa.string()))
            position[index >= 0] = start + index[index >= 0]
    return position


def _index_in(names: Any, known: Any) -> Integers:
    """Each name's place among the known ones, or -1. The very same spelling comes first."""
    same = pc.index_in(names, known)
    alike = pc.index_in(as_mailed(names), as_mailed(known))
    return np.asarray(pc.coalesce(same, alike, -1))


def _by_segment(log: OfferLog, believed: Population, strangers: Integers) -> dict[int | None, Integers]:
    """Those of whom the log does not say are under None."""
    names = [segment.name for segment in believed.segments]
    stated = log.segments
    if len(names) == 1 or stated is None:
        if len(names) > 1:
            notices.warning("The log has no column `segment`, so customers get the whole population's mean chain.")
        return {None: strangers}
    numbers = {plain(name): number for number, name in enumerate(names)}
    groups = dict[int | None, Integers]()
    own = stated.of_customer[strangers]
    for code in np.unique(own[own != NO_SEGMENT]):
        if plain(label := stated.names[code]) not in numbers:
            place, labels = stated.table.labels("segment", fold=True)
            stated.table.refuse_text(
                "segment", place == labels.index(label), f"is not a segment of the scenario. {suggest(label, names)}"
            )
        groups[numbers[plain(label)]] = strangers[own == code]
    groups = {number: groups[number] for number in range(len(names)) if number in groups}
    if (without := strangers[own == NO_SEGMENT]).size:
        notices.info(
            "%s no segment, and so the whole population's mean chain.",
            counted(without.size, "customer has", "customers have"),
        )
        groups[None] = without
    return groups
