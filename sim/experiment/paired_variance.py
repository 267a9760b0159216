"""Measures luck, by running a sample of consumers twice with different random numbers.

Costs differ between consumers both by luck and because their chains differ. Only luck makes the drawn
population's mean cost uncertain, so an interval from the spread across consumers would be too wide.
The two runs of a pair share a chain: half their mean squared difference is the variance that luck alone causes.
"""

from dataclasses import dataclass

import numpy as np

from sim import threads
from sim.arrays import Floats, Integers, summing_kernel
from sim.consumers.population import spread_over
from sim.experiment.design import Experiment
from sim.experiment.measure import contrasts
from sim.market.block import Block
from sim.market.model import Market

FEWEST_PAIRS, MOST_PAIRS, FEWEST_PAIRS_IN_A_SEGMENT = 1_024, 16_384, 128
_CELLS_TRACED = 2**19


@dataclass(frozen=True)
class PairedVariance:
    """Each array's first axis is the policy."""

    segments: Floats  # × policy × segment: the variance of `contrasts` for one consumer in one replication
    differing: Floats  # the same shape: how many pairs differed at all
    periods: Floats  # × period: the variance of the mean cumulative cost in one replication
    belief_error: Floats  # × period: the mean squared error of the belief, where feedback is noisy


class _PairedBlock(Block):
    """Consumers 2i and 2i + 1 are a pair. Each period is added to the sums over all blocks that `watch` gives."""

    def watch(self, weight: Floats, size: int, variance: Floats, belief_error: Floats | None) -> None:
        """`weight` is by consumer, and sums to 1 over all blocks. They stand for a population of `size`."""
        self._weight, self._pair_weight = weight[self.rows], weight[self.rows][::2] / size
        self._variance, self._belief_error = variance, belief_error

    def respond(self, period: int) -> None:
        if self._belief_error is not None:
            error = self.retailer.numbers(self.retailer.policy.p_alerted) - (
                self.state >= self.cohort.menu.first_alerted
            )
            self._belief_error[period] += (error**2 * self._weight).sum()
        super().respond(period)
        _add_weighted_gaps(self.total[None], self._pair_weight, self._variance[period:])

    def leap(self, clock: Integers, until: int, trace: Floats | None = None) -> bool:
        period, size = int(clock[0]), self.total.size
        totals = np.empty((min(max(until - period, 0), max(_CELLS_TRACED // size, 8)), size))
        if self._belief_error is not None or not super().leap(clock, period + len(totals), totals):
            return False
        _add_weighted_gaps(totals, self._pair_weight, self._variance[period:])
        return True


class _PairedMarket(Market):
    _block_type = _PairedBlock
    blocks: list[_PairedBlock]  # type: ignore[assignment]


@summing_kernel
def _add_weighted_gaps(totals: Floats, weights: Floats, out: Floats) -> None:
    """`totals` are period × consumer."""
    for period, total in enumerate(totals):
        weighted = 0.0
        for pair in range(total.size // 2):
            weighted += weights[pair] * (total[2 * pair] - total[2 * pair + 1]) ** 2
        out[period] += weighted


def paired_variance(experiment: Experiment) -> PairedVariance:
    population, starts = experiment.population, experiment.population.starts
    shares = np.diff(starts) / population.size
    wanted = np.clip(population.size // 8, FEWEST_PAIRS, MOST_PAIRS)
    pairs = np.maximum(np.ceil(shares * wanted), FEWEST_PAIRS_IN_A_SEGMENT).astype(int)
    rows = np.concatenate([spread_over(starts[n], starts[n + 1], count) for n, count in enumerate(pairs)])
    sample = population.select(np.repeat(rows, 2), fresh_luck=True).remembering()
    weight = np.repeat(shares / pairs / 2, 2 * pairs)
    is_noisy = any(offer.is_noisy for menu in population.menus for offer in menu.offers)

    policies = experiment.tuned_policies
    variance = np.zeros((len(policies), experiment.periods))
    belief_error = np.full(variance.shape, 0.0 if is_noisy else np.nan)

    def gaps_under(number: int) -> Floats:
        policy = policies[number]
        market = _PairedMarket(sample, policy, experiment.discount, experiment.periods, events=experiment.events)
        for block in market.blocks:
            block.watch(weight, population.size, variance[number], belief_error[number] if is_noisy else None)
        market.env.run_to(market.periods)
        total = market.column(lambda block: block.total)
        market.release()
        return np.asarray(total[::2] - total[1::2])

    gaps = threads.each(gaps_under, range(len(variance)), in_threads=experiment.is_worth_threads(sample.size))
    squares = np.array(list(contrasts(np.array(gaps)))) ** 2
    firsts = np.cumsum(pairs) - pairs
    return PairedVariance(
        segments=np.add.reduceat(squares, firsts, axis=-1) / (2 * pairs),
        differing=np.add.reduceat((squares > 0) * 1.0, firsts, axis=-1),
        periods=variance,
        belief_error=belief_error,
    )
