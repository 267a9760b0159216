"""Measures luck, by running a sample of consumers twice with different random numbers.

Costs differ between consumers both by luck and because their chains differ. Only luck makes the drawn
population's mean cost uncertain, so an interval from the spread across consumers would be too wide.
Twins share a chain: half their mean squared difference is the variance that luck alone causes.
"""

from dataclasses import dataclass

import numpy as np

from sim.arrays import Floats, summing_kernel
from sim.consumers.population import spread_over
from sim.experiment.design import Experiment
from sim.experiment.measure import contrasts
from sim.market.block import Block
from sim.market.model import Market

FEWEST_PAIRS, MOST_PAIRS, FEWEST_PAIRS_IN_A_SEGMENT = 1_024, 16_384, 128


@dataclass(frozen=True)
class LuckVariance:
    """Each array's first axis is the policy."""

    segments: Floats  # × policy × segment: the variance of `contrasts` for one consumer in one replication
    differing: Floats  # the same shape: how many pairs differed at all
    periods: Floats  # × period: the variance of the mean cumulative cost in one replication
    belief_error: Floats  # × period: the mean squared error of the belief, where feedback is noisy


class _TwinMarket(Market):
    """Consumers 2i and 2i + 1 are twins."""

    def watch(self, variance_weight: Floats, mean_weight: Floats | None) -> None:
        self._variance_weight, self._mean_weight = variance_weight, mean_weight
        self.variance = np.zeros(self.periods)
        self.belief_error = np.full(self.periods, np.nan if mean_weight is None else 0.0)

    def _trade_block(self, block: Block, period: int) -> None:
        if self._mean_weight is not None:
            error = block.retailer.numbers(block.retailer.policy.p_alerted) - (block.state > 0)
            self.belief_error[period] += (error**2 * self._mean_weight[block.rows]).sum()
        block.trade(period, self.discount**period, self.ledger[period])
        self.variance[period] += _weighted_gaps(block.total, self._variance_weight, block.rows.start // 2)


@summing_kernel
def _weighted_gaps(total: Floats, weights: Floats, first_pair: int) -> float:
    own, weighted = weights[first_pair:], 0.0
    for pair in range(total.size // 2):
        weighted += own[pair] * (total[2 * pair] - total[2 * pair + 1]) ** 2
    return weighted


def measure_luck(experiment: Experiment) -> LuckVariance:
    population, starts = experiment.population, experiment.population.starts
    shares = np.diff(starts) / population.size
    wanted = np.clip(population.size // 8, FEWEST_PAIRS, MOST_PAIRS)
    pairs = np.maximum(np.ceil(shares * wanted), FEWEST_PAIRS_IN_A_SEGMENT).astype(int)
    rows = np.concatenate([spread_over(starts[n], starts[n + 1], count) for n, count in enumerate(pairs)])
    twins = population.select(np.repeat(rows, 2), fresh_luck=True)
    weight = np.repeat(shares / pairs / 2, pairs)
    is_noisy = any(not (o.reveals or o.is_blind) for menu in population.menus for o in menu.offers)

    gaps, variance, belief_error = [], [], []
    for policy in experiment.policies:
        market = _TwinMarket(
            twins, policy, experiment.discount, experiment.periods, events=experiment.events, agents=False
        )
        market.watch(weight / population.size, np.repeat(weight, 2) if is_noisy else None)
        market.run_model()
        total = market.column(lambda block: block.total)
        gaps.append(total[::2] - total[1::2])
        variance.append(market.variance)
        belief_error.append(market.belief_error)
        market.release()

    squares = np.array(list(contrasts(np.array(gaps)))) ** 2
    firsts = np.cumsum(pairs) - pairs
    return LuckVariance(
        segments=np.add.reduceat(squares, firsts, axis=-1) / (2 * pairs),
        differing=np.add.reduceat((squares > 0) * 1.0, firsts, axis=-1),
        periods=np.array(variance),
        belief_error=np.array(belief_error),
    )
