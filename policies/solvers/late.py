"""The exact solution for two states and two offers, when the targeted one reveals the state d periods late.

It is the equation of `waiting`, with one change. The d offers that follow a targeted one go out before its response is
known, so they belong to the same plan. A *pattern* is those offers as a binary number, with the earliest highest.
Measured from never targeting, the advantage of targeting a consumer in state k and following with the pattern r is

    A_r[k] = (that of this one offer) + β min over n and r′ of βⁿ H_k Gⁿ A_r′,

where H_k is row k of the targeted offer's chain, and the next targeted offer comes after n more periods. Where r holds
one, that fixes n and the start of r′. Otherwise n is at least d, or never. In a run that ends, A also depends on the
periods left, and follows from the last period backwards.

The *pending* offers are the last d, likewise as a number. For each, the beliefs at which to target form a band.
"""

from typing import NamedTuple

import numpy as np

from policies.solvers.pacing import paced
from policies.solvers.waiting import NEVER, narrow
from sim.arrays import Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort
from sim.horizon import Horizon

Matrix = tuple[float, float, float, float]  # 2 × 2, row by row

NO_BELIEF = -1.0  # as the top of a band in which nobody is targeted

_ENDLESS = 2**40  # as the periods left
_PRECISION = 1e-13
_ROUGH = 1e-4  # plans that may still change need not be evaluated to the last digit
_ROUNDING = 1e-9  # of a belief
_MOST_STEPS = 128  # in one kernel call, since a consumer's last steps can take far longer than the first


class LateSolution(NamedTuple):
    bands: Floats  # consumer × periods left × pending offers × lowest and highest belief; one time if it is endless
    cost: Floats  # by consumer, from the initial belief


class _Plans(NamedTuple):
    """One consumer's. The first axis is the periods left, and has length 1 if the run is endless."""

    advantage: Floats  # A: × pattern × state
    useful: Integers  # × the patterns that are the cheapest at some belief
    useful_count: Integers


def solve(cohort: Cohort, horizon: Horizon, delay: int) -> LateSolution:
    """Takes the last offer to reveal the state, and the first to say nothing."""
    menu = cohort.menu
    discount = menu.discount_for_staying(horizon.discount)
    times = 1 if horizon.is_endless else horizon.periods + 1
    patterns = 2**delay
    model = (cohort.initial, cohort.staying_chains, menu.mean_cost - menu.base_cost, discount, delay)
    plans = _Plans(np.zeros((times, patterns, 2)), np.zeros((times, patterns), np.int64), np.zeros(times, np.int64))
    last_lazy = np.zeros(2)
    bands = np.zeros((cohort.size, times, patterns, 2))
    cost = np.empty(cohort.size)
    for start, stop in paced(cohort.size * 2 * times, most=_MOST_STEPS):
        _take_steps(*model, plans, last_lazy, start, stop, bands, cost)
    return LateSolution(bands, cost + menu.base_cost * horizon.total_weight)


@inlined
def _matrix(chain: Floats, i: int, factor: float) -> Matrix:
    return factor * chain[0, 0, i], factor * chain[0, 1, i], factor * chain[1, 0, i], factor * chain[1, 1, i]


@inlined
def _product(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@inlined
def _pulled_back(matrix: Matrix, normal: float, alerted: float) -> tuple[float, float]:
    """Costs by state, as they look before the `matrix`."""
    return matrix[0] * normal + matrix[1] * alerted, matrix[2] * normal + matrix[3] * alerted


@inlined
def _pushed_on(normal: float, alerted: float, matrix: Matrix) -> tuple[float, float]:
    """Chances by state, after the `matrix`."""
    return normal * matrix[0] + alerted * matrix[2], normal * matrix[1] + alerted * matrix[3]


@inlined
def bit_length(pattern: int) -> int:
    length = 0
    while pattern >> length:
        length += 1
    return length


@inlined
def _continuations(offers: int, delay: int) -> tuple[int, int]:
    """The first and the number of the patterns that can follow the earliest targeted one of some `offers`."""
    free = delay + 1 - bit_length(offers)
    return (offers << free) - (1 << delay), 1 << free


@kernel
def _take_steps(
    initial: Floats,
    chains: Floats,
    cost: Floats,
    discount: float,
    delay: int,
    plans: _Plans,
    last_lazy: Floats,
    start: int,
    stop: int,
    bands: Floats,
    costs: Floats,
) -> None:
    """The steps from `start` to `stop`. A consumer takes one for the plans of each time, and then one for its bands.

    From step to step it carries the `plans`, and in `last_lazy` the cost by state of never targeting.
    """
    times, patterns = bands.shape[1:3]
    following = np.zeros((patterns, 2), np.int64)
    weights = np.zeros((patterns, 2, 2))
    for step in range(start, stop):
        i, own_step = divmod(step, 2 * times)
        time = own_step % times
        waiting = _matrix(chains[0], i, discount)
        targeting = _matrix(chains[-1], i, discount)
        lazy = (last_lazy[0], last_lazy[1]) if own_step else (0.0, 0.0)
        if own_step == 0 and times == 1:
            lazy = _endless_cost(waiting, cost[0, 0], cost[0, 1])
            once = _advantage_of_one_offer(cost, targeting, lazy, lazy)
            _iterate(plans, once, waiting, targeting, delay, discount, following, weights)
        elif 0 < own_step < times:
            later = lazy
            lazy = _pulled_back(waiting, later[0], later[1])
            lazy = (cost[0, 0] + lazy[0], cost[0, 1] + lazy[1])
            once = _advantage_of_one_offer(cost, targeting, lazy, later)
            _improve(plans, time, once, waiting, targeting, delay, following, weights)
            _find_useful(plans, time)
        last_lazy[0], last_lazy[1] = lazy
        if own_step == times:
            whole_run = _ENDLESS if times == 1 else times - 1
            gain = _best_wait(plans, whole_run, waiting, initial[0, i], initial[1, i], 0)[0]
            costs[i] = initial[0, i] * lazy[0] + initial[1, i] * lazy[1] + gain
        if own_step >= times and (time or times == 1):
            left = _ENDLESS if times == 1 else time
            bands[i, time, 0, 0], bands[i, time, 0, 1] = _band_with_nothing_pending(plans, left, waiting)
            for pending in range(1, patterns):
                _set_band(plans, left, pending, delay, chains[..., i], bands[i, time])


@inlined
def _endless_cost(chain: Matrix, normal: float, alerted: float) -> tuple[float, float]:
    """Of paying these by state in every period, along a discounted `chain`."""
    determinant = (1 - chain[0]) * (1 - chain[3]) - chain[1] * chain[2]
    inverse = (1 - chain[3], chain[1], chain[2], 1 - chain[0])
    return _pulled_back(inverse, normal / determinant, alerted / determinant)


@inlined
def _advantage_of_one_offer(
    cost: Floats, targeting: Matrix, lazy: tuple[float, float], lazy_later: tuple[float, float]
) -> tuple[float, float]:
    after = _pulled_back(targeting, lazy_later[0], lazy_later[1])
    return cost[1, 0] + after[0] - lazy[0], cost[1, 1] + after[1] - lazy[1]


@kernel
def _iterate(
    plans: _Plans,
    once: tuple[float, float],
    waiting: Matrix,
    targeting: Matrix,
    delay: int,
    discount: float,
    following: Integers,
    weights: Floats,
) -> None:
    """Policy iteration, from never again. Each plan leads to just two entries of A, so sweeps evaluate it quickly."""
    advantage = plans.advantage[0]
    advantage[:, 0] = once[0]
    advantage[:, 1] = once[1]
    tolerance = _PRECISION * (abs(once[0]) + abs(once[1])) / (1 - discount)
    while True:
        _find_useful(plans, 0)
        improvement = _improve(plans, _ENDLESS, once, waiting, targeting, delay, following, weights)
        if improvement <= 10 * tolerance:
            return
        while _sweep(advantage, once, following, weights) > max(tolerance, _ROUGH * improvement):
            pass


@inlined
def _sweep(advantage: Floats, once: tuple[float, float], following: Integers, weights: Floats) -> float:
    """Returns the largest change."""
    change = 0.0
    for pattern in range(len(advantage)):
        for state in range(2):
            then = following[pattern, state]
            value = once[state] + weights[pattern, state, 1 - state] * advantage[then, 1 - state]
            if then == pattern:  # a spell of equal responses, which would take many sweeps
                value /= 1 - weights[pattern, state, state]
            else:
                value += weights[pattern, state, state] * advantage[then, state]
            change = max(change, abs(value - advantage[pattern, state]))
            advantage[pattern, state] = value
    return change


@kernel
def _improve(
    plans: _Plans,
    left: int,
    once: tuple[float, float],
    waiting: Matrix,
    targeting: Matrix,
    delay: int,
    following: Integers,
    weights: Floats,
) -> float:
    """Gives A with so many periods `left` the best plans. Returns the largest change.

    Each plan's next pattern goes to `following`, and the discounted chance of each state by then to `weights`.
    """
    advantage = plans.advantage[min(left, len(plans.advantage) - 1)]
    change = 0.0
    for pattern in range(len(advantage)):
        for state in range(2):
            normal = targeting[2 * state]
            alerted = targeting[2 * state + 1]
            if pattern:
                gain, wait, then = _best_continuation(plans, left - 1, waiting, normal, alerted, pattern, delay)
            else:
                gain, wait, then = _best_wait(plans, left - 1, waiting, normal, alerted, delay)
            for _ in range(wait):
                normal, alerted = _pushed_on(normal, alerted, waiting)
            following[pattern, state] = then
            weights[pattern, state, 0] = 0.0 if wait == NEVER else normal
            weights[pattern, state, 1] = 0.0 if wait == NEVER else alerted
            change = max(change, abs(once[state] + gain - advantage[pattern, state]))
            advantage[pattern, state] = once[state] + gain
    return change


@inlined
def _best_continuation(
    plans: _Plans, left: int, waiting: Matrix, normal: float, alerted: float, pattern: int, delay: int
) -> tuple[float, int, int]:
    """The gain, the wait and the next pattern, where this `pattern` has a targeted offer under way."""
    wait = delay - bit_length(pattern)
    if wait >= left:
        return 0.0, NEVER, 0
    for _ in range(wait):
        normal, alerted = _pushed_on(normal, alerted, waiting)
    time = min(left - wait, len(plans.advantage) - 1)
    first, count = _continuations(pattern, delay)
    gain = np.inf
    best = first
    for then in range(first, first + count):
        value = normal * plans.advantage[time, then, 0] + alerted * plans.advantage[time, then, 1]
        if value < gain:
            gain = value
            best = then
    return gain, wait, best


@inlined
def _best_wait(
    plans: _Plans, left: int, waiting: Matrix, normal: float, alerted: float, shortest: int
) -> tuple[float, int, int]:
    """The same where nothing is under way, and the wait is at least `shortest`."""
    advantage, useful, useful_count = plans
    gain = 0.0
    best_wait = NEVER
    best = 0
    waited = (1.0, 0.0, 0.0, 1.0)
    for wait in range(left):
        if wait >= shortest:
            time = min(left - wait, len(advantage) - 1)
            least = 0.0
            for place in range(useful_count[time]):
                then = useful[time, place]
                if_normal, if_alerted = _pulled_back(waited, advantage[time, then, 0], advantage[time, then, 1])
                least = min(least, if_normal, if_alerted)
                if normal * if_normal + alerted * if_alerted < gain:
                    gain = normal * if_normal + alerted * if_alerted
                    best_wait = wait
                    best = then
            if len(advantage) == 1 and _is_no_wait_better(gain, (normal + alerted) * least, waited):
                break
        waited = _product(waited, waiting)
    return gain, best_wait, best


@inlined
def _is_no_wait_better(value: float, least: float, waited: Matrix) -> bool:
    """In an endless run, longer waits give averages of the entries whose `least` this is."""
    return least >= value or waited[0] + waited[1] < _PRECISION


@inlined
def _cheapest_between(advantage: Floats, pattern: int, first: int, count: int) -> tuple[float, float]:
    """The beliefs at which the `pattern` is as cheap as any of those from `first`. The low end is higher if none."""
    low = 0.0
    high = 1.0
    for other in range(first, first + count):
        low, high = narrow(
            low, high, advantage[pattern, 0] - advantage[other, 0], advantage[pattern, 1] - advantage[other, 1]
        )
        if low > high:
            break
    return low, high


@inlined
def _find_useful(plans: _Plans, time: int) -> None:
    advantage = plans.advantage[time]
    count = 0
    for pattern in range(len(advantage)):
        low, high = _cheapest_between(advantage, pattern, 0, len(advantage))
        plans.useful[time, count] = pattern
        count += low <= high
    plans.useful_count[time] = count


@kernel
def _band_with_nothing_pending(plans: _Plans, left: int, waiting: Matrix) -> tuple[float, float]:
    """Where targeting now, with some pattern, beats never targeting and every wait."""
    advantage, useful, useful_count = plans
    now = min(left, len(advantage) - 1)
    lowest = 1.0
    highest = NO_BELIEF
    for pattern in useful[now, : useful_count[now]]:
        normal = advantage[now, pattern, 0]
        alerted = advantage[now, pattern, 1]
        low, high = _cheapest_between(advantage[now], pattern, 0, advantage.shape[1])
        low, high = narrow(low, high, normal, alerted)
        waited = waiting
        for wait in range(1, left):
            time = min(left - wait, len(advantage) - 1)
            least = 0.0
            for place in range(useful_count[time]):
                then = useful[time, place]
                if_normal, if_alerted = _pulled_back(waited, advantage[time, then, 0], advantage[time, then, 1])
                least = min(least, if_normal, if_alerted)
                low, high = narrow(low, high, normal - if_normal, alerted - if_alerted)
            worst = normal + max(low * (alerted - normal), high * (alerted - normal))
            if low > high or (len(advantage) == 1 and _is_no_wait_better(worst, least, waited)):
                break
            waited = _product(waited, waiting)
        if low <= high:
            lowest = min(lowest, low)
            highest = max(highest, high)
    return (lowest, highest) if lowest <= highest else (0.0, NO_BELIEF)


@inlined
def _set_band(plans: _Plans, left: int, pending: int, delay: int, chains: Floats, bands: Floats) -> None:
    """It is found for the belief at the earliest pending offer, and then moved on to the present."""
    advantage = plans.advantage[min(left + bit_length(pending), len(plans.advantage) - 1)]
    first, count = _continuations(pending, delay)
    lowest = np.inf
    highest = -np.inf
    for pattern in range(first + count // 2, first + count):  # those that target now
        low, high = _cheapest_between(advantage, pattern, first, count)
        if low <= high:
            ends = (_moved_on(low, pending, chains), _moved_on(high, pending, chains))
            lowest = min(lowest, ends[0], ends[1])
            highest = max(highest, ends[0], ends[1])
    # Only news such as a scare takes a belief beyond these. There the band with nothing pending is the guide.
    reach = (_moved_on(0.0, pending, chains), _moved_on(1.0, pending, chains))
    bottom = min(reach) - _ROUNDING
    top = max(reach) + _ROUNDING
    if lowest > highest:
        bands[pending, 0] = bands[0, 0]
        bands[pending, 1] = min(bottom, bands[0, 1])
    else:
        bands[pending, 0] = 0.0 if lowest <= min(reach) else lowest
        bands[pending, 1] = max(top, bands[0, 1]) if highest >= max(reach) else highest


@inlined
def _moved_on(alerted: float, pending: int, chains: Floats) -> float:
    normal = 1 - alerted
    for age in range(bit_length(pending) - 1, -1, -1):
        offer = min((pending >> age) & 1, len(chains) - 1)
        chain = (chains[offer, 0, 0], chains[offer, 0, 1], chains[offer, 1, 0], chains[offer, 1, 1])
        normal, alerted = _pushed_on(normal, alerted, chain)
    return alerted / (normal + alerted)
