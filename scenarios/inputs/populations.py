"""From a scenario's keys to its population and its network."""

from dataclasses import replace

from scenarios.inputs import document, schema, values
from scenarios.inputs.named_tables import READING_KEYS, NamedTables
from sim.consumers.offers import Offer
from sim.consumers.population import Population
from sim.consumers.segments import Segment
from sim.errors import InputError, located
from sim.networks.base import Friendships
from sim.networks.invented import Network


def population_of(keys: schema.ScenarioKeys, tables: NamedTables) -> Population:
    offers = []
    segments = []
    for name, offer in keys.offers.items():
        with located(f"offers.{name}"):
            with located("cost"):
                cost = values.cost(offer.cost)
            with located("delay"):
                delay = values.distribution(offer.delay)
            offers.append(Offer(name, **(dict(offer) | {"cost": cost, "delay": delay})))
    for number, entry in enumerate(keys.segments):
        with located(f"segments.{entry.name or number}"):
            with located("arrives"):
                arrives = values.distribution(entry.arrives)
            own = _segments(entry, document.usual_segment_name(number, len(keys.segments)), tables)
            segments += [replace(segment, arrives=arrives) for segment in own] if arrives != 0 else own
    return Population(segments, offers, keys.states, keys.seed, keys.first_alerted, network_of(keys, tables))


def network_of(keys: schema.ScenarioKeys, tables: NamedTables) -> Friendships | None:
    """An empty table stands for none."""
    if keys.network is None or not (given := keys.network.model_dump(exclude_none=True)):
        return None
    is_listed = keys.network.file is not None
    with located("network"):
        if "columns" in given and len(set(given["columns"])) != 2:
            raise InputError("give the headings of two different columns.", "columns")
        for key in given:
            if is_listed and key not in ("file", *READING_KEYS):
                raise InputError("the file gives the friendships. Remove the key, or remove `file`.", key)
            if not is_listed and key in READING_KEYS:
                raise InputError("this is for reading a `file`, and there is none.", key)
        return tables.table("network", keys.network).edges if is_listed else Network(**given)


def _segments(entry: schema.SegmentKeys, default_name: str, tables: NamedTables) -> list[Segment]:
    stated = values.assumptions(entry)
    attributes = values.attributes(entry.attributes)
    name = default_name if entry.name is None else entry.name
    if entry.file is None:
        if entry.consumers is None:
            raise InputError('this is missing. Add consumers = 1000, or file = "customers.csv".', "consumers")
        kinds = [values.kind(keys) for keys in entry.kinds or ()]
        behaviour = (stated.chain, stated.after, stated.initial, stated.costs)
        return [Segment(name, entry.consumers, *behaviour, kinds=kinds, attributes=attributes)]
    for key in ("consumers", "kinds", *schema.ChainKeys.model_fields):
        if getattr(entry, key) is not None:
            raise InputError("the file gives this. Remove the key, or remove `file`.", key)
    listed: list[Segment] = tables.table("segments", entry).segments(name, stated, attributes)
    return listed
