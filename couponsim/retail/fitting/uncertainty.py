"""Parameters that would have fitted the log as well: draws from the normal approximation to their error."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from couponsim.retail.fitting.em import Model, Parameters
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.structure import SPELLS
from sim.arrays import Floats, Integers

_PAIRS = 60
_STEP = 1e-3
_MOST_RATIO = 3  # between the squared scores and the curvature, either way
_WIDEST = 1.5  # the standard error of a parameter of which the log says nothing


def draws(model: Model, panel: Panel, share: float = 1) -> list[Parameters]:
    """In opposite pairs. `panel` may be a `share` of the customers to whom the model was fitted.

    The information is the sum over customers of their scores' squares and products. Where customers differ more
    than the model allows, that sum exceeds the curvature of the log-likelihood, and errors are widened by the ratio,
    as the sandwich estimator does.
    """
    vector = model.parameters.vector
    at_estimate = model.scores(panel)
    in_segment = sparse.csc_array(
        (np.ones(panel.customers), (np.arange(panel.customers), panel.segment)), (panel.customers, panel.segments)
    )
    everyone = sparse.csc_array(np.ones((panel.customers, 1)))
    segment_of = _segment_of(model.parameters)
    scores = list[Any]()
    curvatures = list[Any]()
    moves = list[Any]()
    for direction in _directions(model, panel):
        up, down = (
            replace(model, parameters=model.parameters.at(vector + way * direction)).scores(panel)
            for way in (_STEP, -_STEP)
        )
        # A customer feels only their own segment's chances, so one pass serves for that chance in every segment.
        (moved,) = np.nonzero(direction)
        owner, groups = (segment_of[moved], in_segment) if segment_of[moved[0]] >= 0 else (0 * moved, everyone)
        scores.append(groups * ((up - down) / (2 * _STEP))[:, None])
        curvatures.append((2 * at_estimate - up - down) / _STEP**2 @ groups)
        moves.append(sparse.csc_array((direction[moved], (moved, owner)), (vector.size, groups.shape[1])))

    score = sparse.csc_array(sparse.hstack(scores))
    rng = np.random.default_rng(0)
    curvature = np.maximum(np.concatenate(curvatures), 0) + _WIDEST**-2
    # A cost that never varies has no scores at all, and is known all the better.
    lacking = np.maximum(curvature - (score**2).sum(axis=0) * _MOST_RATIO, _WIDEST**-2)
    information = score.T @ score + sparse.diags_array(lacking)
    # Noise whose covariance is the information, divided by the information, has its inverse as covariance.
    noise = score.T @ rng.normal(size=(panel.customers, _PAIRS))
    noise += np.sqrt(lacking)[:, None] * rng.normal(size=noise.shape)
    widening = np.clip(information.diagonal() / curvature, 1, _MOST_RATIO)
    errors = splu(sparse.csc_array(information)).solve(noise) * widening[:, None] * np.sqrt(share)
    return [model.parameters.at(vector + way * error) for error in (sparse.hstack(moves) @ errors).T for way in (1, -1)]


def _segment_of(parameters: Parameters) -> Integers:
    """For each place in the parameters' vector, or -1 for those that all segments share."""
    own = [np.indices(logs.shape)[0].ravel() for logs in parameters.log_chances]
    return np.concatenate([*own, np.full(parameters.outcomes.size, -1)])


def _directions(model: Model, panel: Panel) -> Iterator[Floats]:
    """The ways in which the structure lets the parameters' vector move."""
    structure = model.structure
    every = slice(None)
    chains = range(panel.offers) if structure.chain_by_offer else [every]
    places: list[tuple[str, tuple[int | slice, ...]]] = [("shares", (kind,)) for kind in range(1, len(structure.kinds))]
    for kind in (number for number, name in enumerate(structure.kinds) if name == SPELLS):
        for to in range(1, structure.alerts):
            places.append(("initial", (kind, to)))
            places += [("chains", (kind, offer, state, to)) for offer in chains for state in range(structure.alerts)]
    for to in range(1, structure.activities):
        places.append(("activity_initial", (to,)))
        places += [("activity_chain", (state, to)) for state in range(structure.activities)]
    if structure.drives_away:
        places.append(("driven_away", (slice(panel.first_targeted, None), 1)))
    for name, place in places:
        direction = model.parameters.at(np.zeros_like(model.parameters.vector))
        getattr(direction.log_chances, name)[every, *place] = 1
        yield direction.vector
    design = structure.design(panel)
    for number in range(structure.outcome.width):
        for effect in design.T[: panel.offers if number == structure.outcome.spread else None]:
            direction = model.parameters.at(np.zeros_like(model.parameters.vector))
            direction.outcomes[..., number] = effect.reshape(structure.shape(panel))
            yield direction.vector
