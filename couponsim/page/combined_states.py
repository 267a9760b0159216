"""Controls for states such as “Alerted, inactive”, as `fit` writes them.

Such a state has parts that move independently: an alert state, an activity, and whether earlier offers are still felt.
So its chain is the Kronecker product of a small chain for each part, and the controls are for the first two of those.
"""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import product

import numpy as np

from couponsim.page import controls
from couponsim.page.controls import Path, Slider
from scenarios.inputs.document import Document
from sim.arrays import Floats
from sim.consumers.population import Population

_ALERT = 0
_ACTIVITY = 1
_WORN = ", worn"
_ROUNDING = 2e-5  # a fit writes six decimals, and the largest chance of a row takes up the others' rounding

Parts = tuple[list[str], list[str], list[str]]


def plain_names(population: Population) -> list[str]:
    """Each state's name, without the further parts of a combined one."""
    is_combined = _parts(list(population.states)) is not None
    names = [state.partition(",")[0] for state in population.states]
    first_alerted = population.menu.first_alerted
    return names if is_combined and names[first_alerted] not in names[:first_alerted] else list(population.states)


def sliders(scenario: Document, segment: Path) -> list[Slider] | None:
    """None, unless the states are combined and every chain of the segment is such a product."""
    parts = _parts(scenario.get("states", ()))
    kinds = [(*segment, "kinds", n) for n in range(len(controls.at(scenario, segment).get("kinds", ())))] or [segment]
    tables = {kind: [kind, *_after_offers(scenario, kind)] for kind in kinds}
    every_table = [table for own in tables.values() for table in own]
    if parts is None or not all(_is_a_product(scenario, table, parts) for table in every_table):
        return None
    found = list(controls.shares_of_kinds(scenario, segment))
    for own in tables.values():
        found += _of_part(scenario, own, parts, _ALERT, shared_by=own[0])
    return [*found, *_of_part(scenario, every_table, parts, _ACTIVITY, shared_by=segment)]


def _parts(states: list[str]) -> Parts | None:
    alerts = list(dict.fromkeys(state.partition(",")[0] for state in states))
    wear = ["", _WORN] if any(state.endswith(_WORN) for state in states) else [""]
    activities = list(dict.fromkeys(state.removesuffix(_WORN)[len(state.partition(",")[0]) :] for state in states))
    is_combined = len(alerts) < len(states) and states == ["".join(one) for one in product(alerts, activities, wear)]
    return (alerts, activities, wear) if is_combined else None


def _after_offers(scenario: Document, path: Path) -> list[Path]:
    return [(*path, "after", offer) for offer in controls.at(scenario, path).get("after", ())]


def _factors(scenario: Document, table: Path, parts: Parts) -> list[Floats]:
    """Each part's own chain, from the first state of the other parts."""
    sizes = [len(part) for part in parts]
    whole = np.reshape(controls.at(scenario, table)["transition"], sizes * 2).astype(float)
    return [whole[:, 0, 0].sum(axis=(2, 3)), whole[0, :, 0].sum(axis=(1, 3)), whole[0, 0, :].sum(axis=(1, 2))]


def _is_a_product(scenario: Document, table: Path, parts: Parts) -> bool:
    if (stated := controls.at(scenario, table).get("transition")) is None:
        return False
    return bool(np.abs(reduce(np.kron, _factors(scenario, table, parts)) - stated).max() < _ROUNDING)


def _of_part(scenario: Document, tables: list[Path], parts: Parts, part: int, shared_by: Path) -> Iterator[Slider]:
    """One set of sliders for all the `tables` if they agree on this part's chain, and otherwise a set for each."""
    chains = [_factors(scenario, table, parts)[part] for table in tables]
    if np.ptp(chains, axis=0).max() > _ROUNDING:
        for table in tables:
            yield from _of_part(scenario, [table], parts, part, shared_by=table)
        return
    for state, name in list(enumerate(parts[part]))[1:]:
        for key, source in (("become_alerted", 0), ("stay_alerted", state)):
            label = controls.label_of(scenario, (*shared_by, key)).replace("Alerted", name.lstrip(", "), 1)
            yield controls.chance(label, chains[0][source, state], partial(_put, tables, parts, part, source, state))


def _put(tables: list[Path], parts: Parts, part: int, source: int, to: int, scenario: Document, chance: float) -> None:
    """The chance of going to the part's first state makes room."""
    for table in tables:
        factors = _factors(scenario, table, parts)
        row = factors[part][source]
        row[to] = chance
        row[0] = 1 - row[1:].sum()
        controls.at(scenario, table)["transition"] = (reduce(np.kron, factors).round(12) + 0).tolist()
