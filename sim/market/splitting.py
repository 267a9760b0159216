"""Whether a policy may serve a population in separate blocks."""

import numpy as np

from sim.arrays import Integers
from sim.consumers.population import Population, spread_over
from sim.driver import Driver
from sim.horizon import Horizon
from sim.market.block import Block
from sim.retailer.policy import Policy
from sim.retailer.promises import maker_of
from sim.source import is_ours

_CONSUMERS, _BLOCK, _PERIODS = 256, 37, 200


def may_split(policy: Policy, population: Population, horizon: Horizon) -> bool:
    """A class that calls itself `blockwise` is believed. One that only inherits our word for it is tried out."""
    if not policy.blockwise or is_ours(type(policy)) or not is_ours(maker_of("blockwise", policy)):
        return policy.blockwise
    sample = population.select(spread_over(0, int(population.starts[-1]), _CONSUMERS), fresh_luck=True)
    whole, split = (_offers(policy, sample, horizon, most) for most in (_CONSUMERS, _BLOCK))
    return np.array_equal(whole, split)


def _offers(policy: Policy, sample: Population, horizon: Horizon, most: int) -> Integers:
    """Period × consumer."""
    periods, offers = min(horizon.periods, _PERIODS), []
    model = policy.model_of(sample, horizon)
    blocks = list(Block.of(sample, model, policy, most, horizon.discount, np.zeros((periods, 4))))
    driver = Driver(blocks)
    for period in range(periods):
        driver.run(until=period + 1)
        offers.append(np.concatenate([block.offer for block in blocks]))
    return np.array(offers)
