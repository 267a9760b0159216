"""Where EM starts from, and the best fit that it reaches from there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from couponsim.retail.fitting.em import Chances, Model, Parameters
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS, Structure
from sim.arrays import Floats

ROUGH, FINE = 0.1, 0.005  # the gain in log-likelihood at which a round is the last
MOST_ROUNDS = {ROUGH: 20, FINE: 80}
_SHARES = {NEVER: 0.5, SPELLS: 0.35, ALWAYS: 0.15}
# As (the chance of entering the worse state, that of staying in it).
_SPELLS = {1: [(0.1, 0.7)], 2: [(0.05, 0.6), (0.2, 0.9)]}
_LEAVES = 0.002
_DRIVEN_AWAY = 0.01
_DEPTH_OF_LEAVING = 3
_LULLS = {1: [[1]], 2: [[0.96, 0.04], [0.15, 0.85]], 3: [[0.945, 0.05, 0.005], [0.19, 0.8, 0.01], [0.01, 0.01, 0.98]]}


def fitted(structure: Structure, panel: Panel, near: Model | None = None) -> Model:
    """Starts from what a `near` model has in common with `structure`. A part that is new is tried in several ways."""
    if near is None:
        bare = Structure(structure.outcome)
        flat = Parameters.of(_usual_chances(bare, panel), np.zeros((*bare.shape(panel), bare.outcome.width)))
        near = Model(bare, flat).converged(panel, ROUGH, 4)
    if structure.activities > near.structure.activities:
        ways = 3
    else:
        ways = 2 if structure.alerts > near.structure.alerts else 1
    return best_of([_start(structure, panel, near, way) for way in range(ways)], panel)


def best_of(starts: Sequence[Model], panel: Panel, tolerance: float = ROUGH) -> Model:
    """Gives every start a few rounds, and takes the best on to the end."""
    if len(starts) > 1:
        starts = [max((start.converged(panel, tolerance, 2) for start in starts), key=lambda m: m.log_likelihood)]
    return _calmest_first(starts[0].converged(panel, tolerance, MOST_ROUNDS[tolerance]), panel)


def _start(structure: Structure, panel: Panel, near: Model, way: int) -> Model:
    before = near.structure
    chances = _usual_chances(structure, panel)
    known = near.parameters.chances
    harm = structure.outcome.harms[min(way, 1)]
    if (structure.kinds, structure.states) == (before.kinds, before.states):
        chances = chances._replace(shares=known.shares, initial=known.initial, chains=known.chains)
    if structure.activities == before.activities:
        chances = chances._replace(activity_initial=known.activity_initial, activity_chain=known.activity_chain)
    if structure.drives_away and before.drives_away:
        chances = chances._replace(driven_away=known.driven_away)

    offers, classes, _, _ = near.parameters.outcomes.shape
    outcomes = structure.outcome.converted(near.parameters.outcomes, before.outcome)
    outcomes = outcomes.reshape(offers, classes, before.alerts, before.activities, -1)
    if structure.alerts != before.alerts:  # the calmest state starts a little better than the whole was
        is_targeted = (np.arange(offers) >= panel.first_targeted)[:, None, None, None, None]
        steps = (np.arange(structure.alerts) - (structure.alerts - 1) / 4)[:, None, None] * harm
        outcomes = outcomes.mean(axis=2, keepdims=True) + is_targeted * steps
    if structure.activities > before.activities:  # a mild lull after the active state; a deep one last; or leaving
        source, place = (-1, before.activities) if way else (0, 1)
        depth = (structure.outcome.harms.mean(axis=0), before.activities * harm, _DEPTH_OF_LEAVING * harm)[way]
        outcomes = np.insert(outcomes, place, outcomes[:, :, :, source] + depth, axis=3) - harm / 5 * (way < 2)
        if way == 2:
            chances = _with_leaving(chances, known)
    outcomes = outcomes[:, :, :, : structure.activities]
    design = structure.design(panel)
    cases = outcomes.reshape(-1, outcomes.shape[-1])
    nearest = design @ np.linalg.lstsq(design, cases)[0]
    return Model(structure, Parameters.of(chances, nearest.reshape(*structure.shape(panel), -1)))


def _with_leaving(chances: Chances, known: Chances) -> Chances:
    """The `known` activity states, and a last one into which a few go and from which next to nobody returns."""
    chain = np.pad(known.activity_chain, ((0, 0), (0, 1), (0, 1)), constant_values=_LEAVES)
    chain[:, -1, -1] = 1
    initial = np.pad(known.activity_initial, ((0, 0), (0, 1)), constant_values=_LEAVES)
    return chances._replace(activity_initial=initial, activity_chain=chain)


def _usual_chances(structure: Structure, panel: Panel) -> Chances:
    spells = iter(_SPELLS.get(structure.kinds.count(SPELLS), []))
    chains = np.array(
        [
            _chain(structure.alerts, *next(spells)) if kind == SPELLS else np.tile(can_be, (can_be.size, 1))
            for kind, can_be in zip(structure.kinds, structure.can_be, strict=True)
        ],
        dtype=float,
    )
    lulls = np.array(_LULLS[structure.activities], dtype=float)
    shares = np.array([_SHARES[kind] for kind in structure.kinds])
    goes = _DRIVEN_AWAY * structure.drives_away * (np.arange(panel.offers) >= panel.first_targeted)
    for_one_segment = Chances(
        shares=shares,
        initial=np.linalg.matrix_power(chains, 50)[:, 0],
        chains=np.repeat(chains[:, None], panel.offers, axis=1),
        activity_initial=np.linalg.matrix_power(lulls, 10)[0],
        activity_chain=lulls,
        driven_away=np.column_stack([1 - goes, goes]),
    )
    return Chances(*(np.repeat(array[None], panel.segments, axis=0) for array in for_one_segment))


def _chain(states: int, enter: float, stay: float) -> Floats:
    stays = np.array([1 - enter, *[stay] * (states - 1)])[:, None]
    return np.where(np.eye(states), stays, (1 - stays) / (states - 1))


def _calmest_first(model: Model, panel: Panel) -> Model:
    """Alert states in order of what targeted offers cost in them, and the active state first, so none can swap."""
    structure = model.structure
    logs = model.parameters.log_chances
    outcomes = model.parameters.outcomes
    outcomes = outcomes.reshape(*outcomes.shape[:2], structure.alerts, structure.activities, -1)
    cost = structure.outcome.mean_cost(outcomes[:, 0])
    alerts = np.argsort(cost[panel.first_targeted :].mean(axis=(0, 2)), kind="stable")
    activities = np.argsort(cost.mean(axis=(0, 1)), kind="stable")
    if alerts[0]:
        swapped = {NEVER: ALWAYS, ALWAYS: NEVER}
        structure = replace(structure, kinds=tuple(swapped.get(kind, kind) for kind in structure.kinds))
    logs = Chances(
        shares=logs.shares,
        initial=logs.initial[..., alerts],
        chains=logs.chains[..., alerts, :][..., alerts],
        activity_initial=logs.activity_initial[..., activities],
        activity_chain=logs.activity_chain[..., activities, :][..., activities],
        driven_away=logs.driven_away,
    )
    outcomes = outcomes[:, :, alerts][:, :, :, activities]
    outcomes = np.ascontiguousarray(outcomes).reshape(model.parameters.outcomes.shape)
    return replace(model, structure=structure, parameters=Parameters(logs, outcomes))
