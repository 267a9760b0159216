from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from couponsim.retail.fitting.panel import Batch, Panel
from sim.arrays import Flags, Floats, Integers

Reader = Callable[[Batch, Floats], None]


class Outcome(ABC):
    """A family of distributions. Parameters have `width` numbers along their last axis, on scales without limits.

    In EM they are offer × class of stock × condition × `width`. A `design` says which of those cases move together.
    """

    width: int
    # Which of the numbers is a spread that each offer has for all its cases, if any is.
    spread: int | None = None
    # Two changes of the parameters that make outcomes worse in different ways. EM starts new states from them.
    harms: Floats
    # The least extra reaction to targeted offers that is more than a flaw in this family's shape.
    least_reaction: float
    # The reactions that are planted in a log to see what it could show, weakest first.
    trial_reactions: tuple[float, ...]

    @abstractmethod
    def reader(self, parameters: Floats) -> Reader:
        """Writes log-likelihoods, period × condition × grid point × customer, with 0 where there is no outcome."""

    @abstractmethod
    def sums(self, batch: Batch, parameters: Floats, posterior: Floats) -> Floats:
        """What `update` needs to know of a batch. Those of several batches add up."""

    @abstractmethod
    def update(self, sums: Floats, parameters: Floats, design: Floats) -> Floats:
        """Parameters that fit better."""

    @abstractmethod
    def mean_cost(self, parameters: Floats) -> Floats: ...

    @abstractmethod
    def costliness(self, panel: Panel) -> Floats:
        """Each outcome as a number that is higher where it is worse for the retailer."""

    def aspects(self, panel: Panel) -> dict[str, Floats]:
        """The sides of an outcome in which a reaction may show, each as a costliness, and NaN where it is unknown."""
        return {"outcomes": self.costliness(panel)}

    @abstractmethod
    def harm(self, calm: Floats, alerted: Floats) -> Floats:
        """How much worse the outcomes are with the second parameters, in the unit of `least_reaction`."""

    @abstractmethod
    def draw(self, parameters: Floats, zero_odds: Floats | float, point: Integers, rng: np.random.Generator) -> Floats:
        """A value for each set of parameters, for customers with these odds of none and at this point of the grid."""

    @abstractmethod
    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        """The panel's values, with a reaction of this size in some cells."""

    def converted(self, parameters: Floats, other: "Outcome") -> Floats:
        """Parameters of this family that come close to the `other` family's."""
        return parameters


def tied_step(gradient: Floats, curvature: Floats, design: Floats, longest: float = np.inf) -> Floats:
    """Newton's step for each case, as a sum of the design's effects."""
    normal = design.T @ (curvature.reshape(-1, 1) * design)
    normal += np.diag(1e-10 * normal.diagonal() + 1e-300)  # keeps an empty state where it is
    step = design @ np.linalg.solve(normal, design.T @ gradient.ravel())
    return np.asarray(step / max(np.abs(step).max() / longest, 1)).reshape(gradient.shape)


def pick(chances: Floats, rng: np.random.Generator) -> Integers:
    """A place along the last axis, drawn with those chances."""
    *below, total = accumulate(np.moveaxis(chances, -1, 0))  # NumPy is slow to sum along a short last axis
    bar = rng.random(total.shape) * total
    return sum((one < bar for one in below), np.zeros(total.shape, int))
