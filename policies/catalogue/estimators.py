"""The paper's policies for noisy costs: an estimate of the belief, held against a noise-free threshold."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from policies.catalogue.belief import BeliefPolicy
from policies.rules import heuristic
from policies.rules.base import Rule
from policies.rules.threshold import ThresholdRule
from policies.trackers.base import Tracker
from policies.trackers.density import DensityTracker
from policies.trackers.states import MapStateTracker, ToldTracker
from sim.consumers.population import Population
from sim.distributions import Distribution, Fixed, Uniform
from sim.errors import InputError, check_choice, check_probability, shown
from sim.retailer.knowledge import Knowledge


@dataclass(eq=False)
class Estimator(BeliefPolicy):
    """`threshold` is a number, or names the costs at which the noise-free optimum is taken."""

    threshold: float | str = "mean"

    def __post_init__(self) -> None:
        if isinstance(self.threshold, str):
            check_choice(self.threshold, heuristic.KINDS, "threshold", "threshold")
        else:
            check_probability(self.threshold, "threshold")

    def check(self, population: Population) -> None:
        kind = self.threshold
        if kind in heuristic.EXTREMES and population.menu.mean_cost.shape != (2, 2):
            problem = f"{shown(kind)} needs two states and two offers, or there is no single threshold."
            raise InputError(f"{problem} Use 'mean', or the policy 'optimal'.", "threshold")
        needs_bounds = isinstance(kind, str) and kind != "mean"
        if needs_bounds and not all(np.isfinite(heuristic.cost_ranges(m)).all() for m in population.menus):
            problem = f"{shown(kind)} needs costs with a lowest and a highest value, unlike normal and gamma."
            raise InputError(f"{problem} Use 'mean', or the policy 'optimal'.", "threshold")

    def make_rule(self, known: Knowledge) -> Rule:
        if isinstance(self.threshold, str):
            return heuristic.heuristic_rule(known.cohort, known.model.horizon.endless.discount, self.threshold)
        return ThresholdRule(known, self.threshold)


class Filtering(Estimator):
    """Holds the exact belief against the paper's threshold.

    Args:
        threshold: A number, or the costs at which the noise-free optimum is taken: "mean", "max", "min", "robust",
            "highest" or "lowest".
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Filtering(), discount=0.9)
    """

    name = "bayes-filter"


class MapState(Estimator):
    """Takes the likeliest state after each targeted offer to be the true one.

    Args:
        threshold: A number, or the costs at which the noise-free optimum is taken: "mean", "max", "min", "robust",
            "highest" or "lowest".
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, MapState("max"), discount=0.9)
    """

    def make_tracker(self, known: Knowledge) -> Tracker:
        return MapStateTracker(known)


class Informed(Estimator):
    """Is told the state after each targeted offer: the paper's yardstick.

    Args:
        threshold: A number, or the costs at which the noise-free optimum is taken: "mean", "max", "min", "robust",
            "highest" or "lowest".
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Informed(), discount=0.9)
    """

    is_told_state = True

    def make_tracker(self, known: Knowledge) -> Tracker:
        return ToldTracker(known)


@dataclass(eq=False)
class _Density(Estimator):
    """`prior` is the distribution of the initial belief, and takes the place of `initial`."""

    prior: Distribution | float = field(default_factory=lambda: Uniform(0, 1))

    _takes_mode: ClassVar[bool]

    def __post_init__(self) -> None:
        super().__post_init__()
        for end in self.prior.support if isinstance(self.prior, Distribution) else [self.prior]:
            check_probability(end, "prior")

    def check(self, population: Population) -> None:
        if len(population.states) != 2:
            problem = f"it keeps a density over one probability, so it needs two states, not {len(population.states)}."
            raise InputError(f"{problem} Use 'bayes-filter'.")
        super().check(population)

    def make_tracker(self, known: Knowledge) -> Tracker:
        prior = self.prior if isinstance(self.prior, Distribution) else Fixed(self.prior)
        return DensityTracker(known, prior, mode=self._takes_mode)


class BayesMean(_Density):
    """Acts on the mean of the paper's density over the belief.

    Args:
        threshold: A number, or the costs at which the noise-free optimum is taken: "mean", "max", "min", "robust",
            "highest" or "lowest".
        prior: The distribution of the first belief in Alerted, or one number.
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, BayesMean(prior=Beta(2, 5)), discount=0.9)
    """

    _takes_mode = False


class BayesMap(_Density):
    """Acts on the highest point of the paper's density over the belief.

    Args:
        threshold: A number, or the costs at which the noise-free optimum is taken: "mean", "max", "min", "robust",
            "highest" or "lowest".
        prior: The distribution of the first belief in Alerted, or one number.
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, BayesMap(), discount=0.9)
    """

    _takes_mode = True
