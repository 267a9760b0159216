"""Expectation-maximisation for the input-output hidden Markov model."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from sim.arrays import Codes, Floats, Integers, kernel
from sim.calibration.outcomes.base import Outcome
from sim.calibration.panel import Panel

# Made-up transitions, which keep the rows of an empty state from becoming NaN.
_PRIOR_COUNT = 0.05


@dataclass(frozen=True, eq=False)
class Structure:
    """What is fitted. Without `memory` the state is drawn afresh in each period."""

    outcome: Outcome
    states: int
    ties: Integers
    chain_by_offer: bool = False
    memory: bool = True


class Parameters(NamedTuple):
    """On scales without limits, so that they can be extrapolated."""

    log_initial: Floats  # segment × state
    log_chains: Floats  # segment × offer × state × next state
    outcomes: Floats  # offer × state × the outcome's width

    @property
    def initial(self) -> Floats:
        return np.asarray(special.softmax(self.log_initial, axis=-1))

    @property
    def chains(self) -> Floats:
        return np.asarray(special.softmax(self.log_chains, axis=-1))

    def towards(self, other: "Parameters", share: float) -> "Parameters":
        return Parameters(*(mine + share * (theirs - mine) for mine, theirs in zip(self, other, strict=True)))


class Expectation(NamedTuple):
    log_likelihood: Floats  # by customer
    posterior: Floats  # customer × period × state
    starts: Floats  # segment × state
    moves: Floats  # segment × offer × state × next state


@dataclass(frozen=True, eq=False)
class Model:
    structure: Structure
    parameters: Parameters
    log_likelihood: float = -math.inf

    def expect(self, panel: Panel) -> Expectation:
        one_per_state = (0,) * self.structure.states
        cells = np.empty((*panel.offer.shape, len(one_per_state)))
        self.structure.outcome.log_likelihood(panel, self.parameters.outcomes, cells)
        log_likelihood = _rescale(one_per_state, cells)
        np.exp(cells, out=cells)
        chains = (self.parameters.initial, self.parameters.chains)
        counts = _forward_backward(
            one_per_state, panel.offer, panel.segment, panel.spans, *chains, cells, log_likelihood
        )
        return Expectation(log_likelihood, cells, *counts)

    def step(self, panel: Panel) -> tuple[float, "Model"]:
        """This model's log-likelihood, and the model after one iteration."""
        expected = self.expect(panel)
        better = maximise(self.structure, panel, expected, self.parameters.outcomes)
        return float(expected.log_likelihood.sum()), Model(self.structure, better)

    def converged(self, panel: Panel, tolerance: float, most: int) -> "Model":
        """Iterates until a round gains less than `tolerance`. Each round leaps ahead as SQUAREM does."""
        model, reached, longest = self, -math.inf, 2.0
        for _ in range(most):
            now, once = model.step(panel)
            if now - reached < tolerance:
                return replace(model, log_likelihood=now)
            reached, (after_one, twice) = now, once.step(panel)
            first, second, third = (np.concatenate([a.ravel() for a in m.parameters]) for m in (model, once, twice))
            bend = float(np.linalg.norm(third - 2 * second + first))
            stride = min(max(float(np.linalg.norm(second - first)) / max(bend, 1e-300), 1), longest)
            near, far = (
                model.parameters.towards(once.parameters, stride),
                once.parameters.towards(twice.parameters, stride),
            )
            with np.errstate(all="ignore"):  # a leap too far is simply not taken
                try:
                    after_leap, landed = Model(self.structure, near.towards(far, stride)).step(panel)
                except np.linalg.LinAlgError:
                    after_leap = -math.inf
            if after_leap >= after_one and all(np.isfinite(array).all() for array in landed.parameters):
                model, longest = landed, longest * (3 if stride == longest else 1)
            else:
                model, longest = twice, max(longest / 3, 2)
        return replace(model, log_likelihood=float(model.expect(panel).log_likelihood.sum()))


def maximise(structure: Structure, panel: Panel, expected: Expectation, outcomes: Floats) -> Parameters:
    starts, moves = expected.starts + _PRIOR_COUNT, expected.moves + _PRIOR_COUNT / panel.offers
    pooled = moves.sum(axis=1, keepdims=True)
    if structure.chain_by_offer:
        # One made-up move along the pooled chain, on which a rare offer's chain then leans.
        moves = moves + pooled / pooled.sum(axis=-1, keepdims=True)
    else:
        moves = np.broadcast_to(pooled, moves.shape)  # every offer gets the pooled counts
    if not structure.memory:
        moves = np.broadcast_to(moves.sum(axis=2, keepdims=True), moves.shape)  # and every state the same row
    log_initial, log_chains = (
        np.log(counts / counts.sum(axis=-1, keepdims=True), order="C") for counts in (starts, moves)
    )
    return Parameters(
        log_initial, log_chains, structure.outcome.update(panel, expected.posterior, outcomes, structure.ties)
    )


@kernel
def _rescale(one_per_state: tuple[int, ...], cells: Floats) -> Floats:
    """Takes out each period's highest log-likelihood, and returns their sums. No state is left at exactly 0."""
    sums = np.zeros(len(cells))
    for i in range(cells.shape[0]):
        total = 0.0
        for t in range(cells.shape[1]):
            highest = cells[i, t, 0]
            for k in range(1, len(one_per_state)):
                highest = max(highest, cells[i, t, k])
            for k in range(len(one_per_state)):
                cells[i, t, k] = max(cells[i, t, k] - highest, -200.0)
            total += highest
        sums[i] = total
    return sums


@kernel
def _forward_backward(
    one_per_state: tuple[int, ...],
    offer: Codes,
    segment: Integers,
    spans: Integers,
    initial: Floats,
    chains: Floats,
    cells: Floats,
    log_likelihood: Floats,
) -> tuple[Floats, Floats]:
    """Turns likelihoods into posteriors in place, and counts expected starts and moves.

    A tuple's length is known when it is compiled, which lets the loops over states unroll.
    """
    states, periods = len(one_per_state), offer.shape[1]
    starts, moves = np.zeros(initial.shape), np.zeros(chains.shape)
    filtered, predicted = np.empty((periods, states)), np.empty((periods + 1, states))
    for i in range(len(offer)):
        first, stop, group, product = np.uint64(spans[i, 0]), np.uint64(spans[i, 1]), np.uint64(segment[i]), 1.0
        if first >= stop:
            continue
        for k in range(states):
            predicted[first, k] = initial[group, k]
        for t in range(first, stop):
            total = 0.0
            for k in range(states):
                total += predicted[t, k] * cells[i, t, k]
            for k in range(states):
                filtered[t, k] = predicted[t, k] * cells[i, t, k] * (1 / total)
            for to in range(states):
                moved = 0.0
                for k in range(states):
                    moved += filtered[t, k] * chains[group, offer[i, t], k, to]
                predicted[t + np.uint64(1), to] = moved
            product *= total
            if product < 1e-150:
                log_likelihood[i], product = log_likelihood[i] + math.log(product), 1.0
        log_likelihood[i] += math.log(product)
        for k in range(states):
            cells[i, stop - np.uint64(1), k] = filtered[stop - np.uint64(1), k]
        for back in range(np.uint64(1), stop - first):
            later = stop - back
            t = later - np.uint64(1)  # type: ignore[assignment]
            for k in range(states):
                smoothed = 0.0
                for to in range(states):
                    ahead = cells[i, later, to] * (1 / predicted[later, to])
                    move = filtered[t, k] * chains[group, offer[i, t], k, to] * ahead
                    moves[group, offer[i, t], k, to] += move
                    smoothed += move
                cells[i, t, k] = smoothed
        for k in range(states):
            starts[group, k] += cells[i, first, k]
    return starts, moves
