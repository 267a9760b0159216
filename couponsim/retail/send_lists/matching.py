"""Finds a log's customers in a scenario. Those who are not in it get their segment's mean chain."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.logs.customers import index_in
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.logs.segments import NO_SEGMENT
from couponsim.retail.send_lists.mailable import may_be_mailed
from scenarios.files.labels import plain
from scenarios.wording import counted
from sim.arrays import Flags, Integers
from sim.consumers.population import Population
from sim.errors import suggest
from sim.retailer.model import RetailerModel

notices = logging.getLogger("couponsim")

NOT_IN_LOG = -1


class Customers(NamedTuple):
    model: RetailerModel
    in_log: Integers  # each one's number in the log, or NOT_IN_LOG
    is_listed: Flags

    def listed(self) -> tuple[RetailerModel, Integers]:
        population = self.model.population
        rows = population.rows()[self.is_listed]
        return replace(self.model, population=population.select(rows)), self.in_log[self.is_listed]


def customers_of(log: OfferLog, model: RetailerModel, *, with_unlisted: bool) -> Customers:
    """Those to send to and, if wanted, the others of the log and of any consumer table.

    The scenario's own customers come first, in its order, and then the others by segment. Whoever may not be
    mailed is not listed, so that caps are shares of those who remain.
    """
    believed = model.population
    candidates, in_log = _candidates(log, believed)
    may_be_listed = may_be_mailed(log, candidates, is_new=in_log == NOT_IN_LOG)
    customers = pc.filter(candidates, may_be_listed).to_numpy(zero_copy_only=False)
    in_log = in_log[may_be_listed]
    listed = customers.size
    if with_unlisted:
        others, others_in_log = _known_customers(log, believed)
        is_unlisted = index_in(others, pa.array(customers, pa.string())) < 0
        customers = np.concatenate([customers, pc.filter(others, is_unlisted).to_numpy(zero_copy_only=False)])
        in_log = np.concatenate([in_log, others_in_log[is_unlisted]])
    position = _positions(customers, believed)
    if (strangers := np.flatnonzero(position < 0)).size:
        _warn_of_strangers(believed, strangers.size)
        groups = _by_segment(log, believed, strangers, in_log[strangers], strangers < listed)
        model = model.with_strangers({segment: customers[own] for segment, own in groups.items()})
        position[np.concatenate(list(groups.values()))] = believed.size + np.arange(strangers.size)
    rows, first = np.unique(position, return_index=True)
    return Customers(replace(model, population=model.population.select(rows)), in_log[first], first < listed)


def _candidates(log: OfferLog, believed: Population) -> tuple[Any, Integers]:
    """With each one's number in the log."""
    if (audience := log.permissions.audience) is not None:
        return audience.consenting, index_in(audience.consenting, pa.array(log.customers, pa.string()))
    return _known_customers(log, believed)


def _known_customers(log: OfferLog, believed: Population) -> tuple[Any, Integers]:
    """With each one's number in the log. A consumer table's customers exist whether or not the log has met them."""
    known = pa.array(log.customers, pa.string())
    tables = [pa.array(one.customers, pa.string()) for one in believed.segments if one.customers is not None]
    others = [pc.filter(names, index_in(names, known) < 0) for names in tables]
    candidates = pa.concat_arrays([known, *others])
    return candidates, np.where(np.arange(len(candidates)) < len(known), np.arange(len(candidates)), NOT_IN_LOG)


def _warn_of_strangers(believed: Population, count: int) -> None:
    if believed.has_identifiers:
        notices.warning("%s of the log are not in the table, and get a mean chain.", counted(count, "customer"))
    attributes = [one for segment in believed.segments for one in segment.checked_attributes.values()]
    if not all(one.is_the_same_for_all for one in attributes):
        lacking = counted(count, "customer")
        notices.warning("The scenario does not name %s of the log, so their attributes are left empty.", lacking)


def usual_knowledge(model: RetailerModel) -> str:
    """What the retailer knows of most customers' chains. One whom the scenario does not name has only a mean one."""
    counts = Counter[str]()
    named = len(model.priors[0].population.segments)
    for number, span in model.population.segment_slices():
        mean_of = "population" if model.priors[number].segment is None else "segment"
        level = "individual" if number < named else mean_of
        counts[level] += span.stop - span.start
    return counts.most_common(1)[0][0]


def _positions(customers: NDArray[Any], population: Population) -> Integers:
    """Each customer's row in the population, or -1. A drawn consumer is called as a simulated log calls it."""
    labels = pa.array(customers, pa.string())
    position = np.full(customers.size, -1)
    parts = pc.extract_regex(labels, r"(?s)^(?P<segment>.*)-(?P<member>[1-9][0-9]{0,9})$")
    number = index_in(pc.struct_field(parts, "segment"), pa.array([one.name for one in population.segments]))
    member = pc.fill_null(pc.cast(pc.struct_field(parts, "member"), pa.int64()), 0).to_numpy() - 1
    is_drawn = np.array([one.customers is None for one in population.segments])
    is_member = (number >= 0) & is_drawn[number] & (member < np.diff(population.starts)[number])
    position[is_member] = (population.starts[number] + member)[is_member]
    for start, segment in zip(population.starts, population.segments, strict=False):
        if segment.customers is not None:
            index = index_in(labels, pa.array(segment.customers, pa.string()))
            position[index >= 0] = start + index[index >= 0]
    return position


def _by_segment(
    log: OfferLog, believed: Population, strangers: Integers, in_log: Integers, is_listed: Flags
) -> dict[int | None, Integers]:
    """Those of whom the log does not say are under None."""
    names = [segment.name for segment in believed.segments]
    stated = log.segments
    if len(names) == 1 or stated is None:
        if len(names) > 1:
            notices.warning("The log has no column `segment`, so customers get the whole population's mean chain.")
        return {None: strangers}
    numbers = {plain(name): number for number, name in enumerate(names)}
    groups = dict[int | None, Integers]()
    own = np.where(in_log == NOT_IN_LOG, NO_SEGMENT, stated.of_customer[in_log])
    for code in np.unique(own[own != NO_SEGMENT]):
        if plain(label := stated.names[code]) not in numbers:
            if not is_listed[own == code].any():  # as with staff who are excluded
                own[own == code] = NO_SEGMENT
                continue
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
