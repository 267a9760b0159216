from abc import ABC, abstractmethod

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers
from sim.calibration.panel import Panel

BLIND = -1


class Outcome(ABC):
    """A family of distributions. Its parameters are offer × state × `width`, on scales without limits.

    `ties` says how the state may move each offer's outcomes: offers with the same number move alike,
    and those that are BLIND do not move at all.
    """

    width: int
    # The least extra reaction to targeted offers that is more than a flaw in this family's shape.
    least_reaction: float
    # The reactions that are planted in a log to see what it could show, weakest first.
    trial_reactions: tuple[float, ...]

    @abstractmethod
    def log_likelihood(self, panel: Panel, parameters: Floats, out: Floats) -> None:
        """Write customer × period × state, with 0 where there is no outcome."""

    @abstractmethod
    def update(self, panel: Panel, posterior: Floats, parameters: Floats, ties: Integers) -> Floats:
        """Parameters that fit better, given each state's probability."""

    @abstractmethod
    def mean_cost(self, parameters: Floats) -> Floats:
        """Offer × state."""

    @abstractmethod
    def costliness(self, panel: Panel) -> Floats:
        """Each outcome as a number that is higher where it is worse for the retailer."""

    @abstractmethod
    def harm(self, parameters: Floats) -> Floats:
        """By offer: how much worse the last state is than the first, in the unit of `least_reaction`."""

    @abstractmethod
    def draw(self, panel: Panel, parameters: Floats, states: Codes, rng: np.random.Generator) -> Floats:
        """Values for every cell, given its offer and its state."""

    @abstractmethod
    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        """The panel's values, with a reaction of this size in some cells."""


def tied_step(gradient: Floats, curvature: Floats, ties: Integers, longest: float = np.inf) -> Floats:
    """Newton's step, offer × state, as an effect of each offer plus an effect of each state within each tie."""
    offers, states = gradient.shape
    in_tie = ties[:, None] == np.arange(ties.max() + 1)
    design = np.hstack([np.repeat(np.eye(offers), states, axis=0), np.kron(in_tie, np.eye(states)[:, 1:])])
    normal = design.T @ (curvature.reshape(-1, 1) * design)
    normal += np.diag(1e-10 * normal.diagonal() + 1e-300)  # keeps an empty state where it is
    step = design @ np.linalg.solve(normal, design.T @ gradient.ravel())
    return np.asarray(step / max(np.abs(step).max() / longest, 1)).reshape(offers, states)
