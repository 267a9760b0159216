"""The compiled core of EM, for one batch of customers.

Arrays end in grid point × customer, where the grid is of spending levels and has one point for other outcomes.
The innermost loop is always over customers, so that it is vectorised.
"""

import math

import numpy as np

from couponsim.retail.fitting.panel import Batch
from sim.arrays import Floats, Integers, inlined, kernel

# Nothing is left at exactly 0, or so near it that arithmetic slows down.
_LEAST_LOG = -100.0
_TINY = 1e-100


@inlined
def _exp(x: float) -> float:
    """For x from _LEAST_LOG to 0, to 12 digits: the series at x/1024, squared ten times. This vectorises."""
    x *= 1 / 1024
    y = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320))))
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * y)))
    for _ in range(10):
        y *= y
    return y


@kernel
def exponentiate(cells: Floats) -> Floats:
    """Turns log-likelihoods into likelihoods relative to each period's highest, and returns the sums of those."""
    periods, conditions, points, size = cells.shape
    sums = np.zeros(size)
    highest = np.empty(size)
    for t in range(periods):
        rows = cells[t].reshape(conditions * points, size)
        highest[:] = -np.inf
        for row in range(len(rows)):
            for i in range(size):
                highest[i] = max(highest[i], rows[row, i])
        for row in range(len(rows)):
            for i in range(size):
                rows[row, i] = _exp(max(rows[row, i] - highest[i], _LEAST_LOG))
        sums += highest
    return sums


@inlined
def _chances(batch: Batch, t: int, chains: Floats, source: Integers, target: Integers, out: Floats) -> None:
    """Move × customer, after period t. A customer whose history has not begun stays put."""
    segment = batch.segment
    first = batch.first
    offer = batch.offer[t]
    for move in range(source.size):
        stays = 1.0 * (source[move] == target[move])
        for i in range(first.size):
            chance = chains[np.uint64(segment[i]), offer[i], move]
            out[move, i] = chance if t >= first[i] else stays


@kernel
def forward(
    batch: Batch,
    condition: Integers,
    source: Integers,
    target: Integers,
    initial: Floats,
    chains: Floats,
    cells: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The filter, given the likelihoods in `cells`. Returns:

    the log-likelihood by customer; each period's filtered probabilities, times `totals`; those totals, period ×
    customer; and the prediction for the period after the last.
    """
    periods, _, points, size = cells.shape
    hidden = condition.size
    filtered = np.empty((periods, hidden, points, size))
    totals = np.zeros((periods, size))
    predicted = np.empty((hidden, points, size))
    chances = np.empty((source.size, size))
    log_likelihood = np.zeros(size)
    product = np.ones(size)
    scale = np.empty(size)
    for h in range(hidden):
        for g in range(points):
            for i in range(size):
                predicted[h, g, i] = initial[batch.segment[i], h] * batch.levels.prior[g, i] + _TINY
    for t in range(periods):
        total = totals[t]
        for h in range(hidden):
            for g in range(points):
                now = filtered[t, h, g]
                before = predicted[h, g]
                cell = cells[t, condition[h], g]
                for i in range(size):
                    now[i] = before[i] * cell[i]
                    total[i] += now[i]
        for i in range(size):
            scale[i] = 1 / total[i]
            product[i] *= total[i]
        for i in range(size):
            if product[i] < _TINY:  # a logarithm in every period would be slow
                log_likelihood[i] = log_likelihood[i] + math.log(product[i])
                product[i] = 1
        _chances(batch, t, chains, source, target, chances)
        predicted[:] = _TINY
        for move in range(source.size):
            chance = chances[move]
            for g in range(points):
                after = predicted[target[move], g]
                now = filtered[t, source[move], g]
                for i in range(size):
                    after[i] += chance[i] * scale[i] * now[i]
    return log_likelihood + np.log(product), filtered, totals, predicted


@kernel
def backward(
    batch: Batch,
    condition: Integers,
    source: Integers,
    target: Integers,
    chains: Floats,
    filtered: Floats,
    totals: Floats,
    cells: Floats,
) -> tuple[Floats, Floats]:
    """Turns the likelihoods in `cells` into posteriors, and counts the expected starts and moves by segment."""
    periods, _, points, size = cells.shape
    hidden = condition.size
    starts = np.zeros((len(chains), hidden))
    moves = np.zeros(chains.shape)
    segment = batch.segment
    first = batch.first
    stop = batch.stop
    offer = batch.offer
    # In Rabiner's notation, `later` is β, and `ahead` is the next period's β times its likelihood.
    later = np.ones((hidden, points, size))
    ahead = np.empty((hidden, points, size))
    chances = np.empty((source.size, size))
    flow = np.empty((source.size, size))
    for t in range(periods - 1, -1, -1):
        scale = 1 / totals[t]
        if t < periods - 1:
            _chances(batch, t, chains, source, target, chances)
            later[:] = _TINY
            flow[:] = 0
            for move in range(source.size):
                chance = chances[move]
                through = flow[move]
                for g in range(points):
                    rest = later[source[move], g]
                    then = ahead[target[move], g]
                    now = filtered[t, source[move], g]
                    for i in range(size):
                        rest[i] += chance[i] * then[i]
                        through[i] += now[i] * then[i]
            for i in range(size):
                if first[i] <= t < stop[i] - 1:
                    group = np.uint64(segment[i])
                    sent = offer[t, i]
                    for move in range(source.size):
                        moves[group, sent, move] += flow[move, i] * chances[move, i] * scale[i]
        for h in range(hidden):
            for g in range(points):
                then = ahead[h, g]
                rest = later[h, g]
                cell = cells[t, condition[h], g]
                for i in range(size):
                    then[i] = rest[i] * cell[i] * scale[i]
        cells[t] = 0
        for h in range(hidden):
            for g in range(points):
                cell = cells[t, condition[h], g]
                rest = later[h, g]
                now = filtered[t, h, g]
                for i in range(size):
                    cell[i] += now[i] * rest[i] * scale[i]
    for h in range(hidden):
        for g in range(points):
            for i in range(size):
                starts[batch.segment[i], h] += (
                    (batch.stop[i] > 0) * filtered[0, h, g, i] * later[h, g, i] / totals[0, i]
                )
    return starts, moves
