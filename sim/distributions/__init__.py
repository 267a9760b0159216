"""Distributions of costs and of consumers' parameters. A new one is a file here and a line below."""

from sim.distributions.base import Distribution
from sim.distributions.beta import Beta
from sim.distributions.discrete import Discrete, Fixed
from sim.distributions.gamma import Gamma
from sim.distributions.normal import Normal
from sim.distributions.spend import Spend
from sim.distributions.uniform import Uniform

__all__ = ["FAMILIES", "Beta", "Discrete", "Distribution", "Fixed", "Gamma", "Normal", "Spend", "Uniform"]

# How a scenario file names each family: { uniform = [low, high] }.
FAMILIES: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "normal": Normal,
    "gamma": Gamma,
    "beta": Beta,
    "spend": Spend,
}
