"""The Gymnasium environments. Importing this registers "couponsim/Consumer-v0"."""

from scenarios.environments import ConsumerEnv, PopulationEnv

__all__ = ["ConsumerEnv", "PopulationEnv"]
