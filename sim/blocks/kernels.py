"""The compiled steps of a period. None has a branch that would stop it from being vectorised."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Codes, Floats, Integers, Keys, inlined, kernel, summing_kernel
from sim.consumers.cohort import chain_after, column_of
from sim.luck import as_bits, bits, period_key, spread, uniform

# Sums are taken over runs of this many consumers, in order, so block size cannot change their rounding.
RUN = 960

# A market's period totals are point × period × these. It has one point, unless its population is a stack of them.
TOTALS = 5
COST, COST_SQUARED, ALERTED, TARGETED, ABSENT = range(TOTALS)


def runs_of(consumers: int, points: int) -> Integers:
    """For each run: its point, its first consumer and its end. Each point's runs are those that it would have alone."""
    size = consumers // points
    own = [(start, min(start + RUN, size)) for start in range(0, size, RUN)]
    return np.array(
        [(point, point * size + start, point * size + stop) for point in range(points) for start, stop in own]
    )


def shares(means: Floats) -> dict[str, Floats]:
    """From those columns as means over all consumers, along the first axis. Two count only the active consumers."""
    active = 1 - means[ABSENT]
    among = np.where(active > 0, active, 1)
    return {"alerted_share": means[ALERTED] / among, "targeted_share": means[TARGETED] / among, "active_share": active}


@inlined
def _pick(chances: Floats, luck: float) -> int:
    """The outcome that `luck` selects. Low luck gives the last, as it gives Alerted with two states."""
    outcome = 0
    above = 0.0
    for later in range(chances.size - 1, 0, -1):
        above += chances[later]
        outcome += luck < above
    return outcome


@kernel
def draw_states(chances: Floats, luck: Floats, out: Codes) -> None:
    if chances.shape[0] == 2:
        for i in range(out.size):
            out[i] = luck[i] < chances[1, i]
    else:
        for i in range(out.size):
            out[i] = _pick(chances[:, i], luck[i])


@kernel
def look_up(table: NDArray[Any], offer: Codes, state: Codes, out: NDArray[Any]) -> None:
    """`table[offer, state]`. Choosing among four values vectorises, and indexing does not."""
    if table.size == 4:
        generic_normal = table[0, 0]
        generic_alerted = table[0, 1]
        normal = table[1, 0]
        alerted = table[1, 1]
        for i in range(out.size):
            generic = generic_alerted if state[i] else generic_normal
            targeted = alerted if state[i] else normal
            out[i] = targeted if offer[i] else generic
    else:
        for i in range(out.size):
            out[i] = table[offer[i], state[i]]


@kernel
def book(factor: Floats, added: Floats, offer: Codes, state: Codes, cost: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = factor[offer[i], state[i]] * cost[i] + added[offer[i], state[i]]


@kernel
def draw_signals(
    chances: Floats, offer: Codes, state: Codes, luck: Floats, cost: Floats, signal: Integers, seen: Floats
) -> None:
    """Draw a signal where the offer has one, and there hide the cost."""
    has_signal = chances[:, 0, :].sum(axis=1) > 0
    above = np.empty(chances.shape)  # summed from the last signal, as `_pick` does
    for sent, now in np.ndindex(chances.shape[:2]):
        above[sent, now] = np.cumsum(chances[sent, now, ::-1])
    for i in range(signal.size):
        sent = offer[i]
        now = state[i]
        drawn = 0
        for later in range(chances.shape[2] - 1):
            drawn += luck[i] < above[sent, now, later]
        signal[i] = drawn if has_signal[sent] else -1
        seen[i] = np.nan if has_signal[sent] else cost[i]


@kernel
def prepare_two_states(consumers: Keys, chains: Floats) -> tuple[Keys, Integers]:
    """For `move_two_states`: the spread keys, and chain × state × consumer the chance of Alerted `as_bits`."""
    spread_keys = np.empty(consumers.size, np.uint64)
    bars = np.empty((len(chains), 2, consumers.size), np.int64)
    for i in range(consumers.size):
        spread_keys[i] = spread(consumers[i])
    for chain in range(len(chains)):
        for now in range(2):
            for i in range(consumers.size):
                bars[chain, now, i] = as_bits(chains[chain, now, 1, i])
    return spread_keys, bars


@kernel
def move_two_states(key: int, period: int, spread_keys: Keys, bars: Integers, offer: Codes, state: Codes) -> None:
    """`move`, for two states and either one chain or two offers."""
    start = period_key(key, period)
    become = bars[0, 0]
    stay = bars[0, 1]
    if len(bars) == 1:
        for i in range(state.size):
            from_normal = become[i]
            from_alerted = stay[i]
            state[i] = bits(start, spread_keys[i]) < (from_alerted if state[i] else from_normal)
        return
    become_after = bars[1, 0]
    stay_after = bars[1, 1]
    for i in range(state.size):
        a = become[i]
        s = stay[i]
        a_after = become_after[i]
        s_after = stay_after[i]
        usual = s if state[i] else a
        after = s_after if state[i] else a_after
        state[i] = bits(start, spread_keys[i]) < (after if offer[i] else usual)


@kernel
def move(
    one_per_state: tuple[int, ...], key: int, period: int, consumers: Keys, chains: Floats, offer: Codes, state: Codes
) -> None:
    """`chains` are a cohort's distinct ones."""
    start = period_key(key, period)
    luck = np.empty(state.size)
    for i in range(state.size):
        luck[i] = uniform(start, consumers[i])
    for i in range(state.size):
        chain = chain_after(offer[i], chains)
        now = state[i]
        own = column_of(i, chains)
        then = 0
        above = 0.0
        for later in range(len(one_per_state) - 1, 0, -1):  # as `_pick` does
            above += chains[chain, now, later, own]
            then += luck[i] < above
        state[i] = then


@summing_kernel
def sum_run(total: Floats) -> tuple[float, float]:
    cost = 0.0
    squared = 0.0
    for i in range(total.size):
        cost += total[i]
        squared += total[i] * total[i]
    return cost, squared


@kernel
def accumulate(
    weight: float,
    first_targeted: int,
    first_alerted: int,
    offer: Codes,
    state: Codes,
    cost: Floats,
    total: Floats,
    targeted: Integers,
    violations: Integers,
    runs: Integers,
    period: int,
    period_totals: Floats,
) -> None:
    """Add a period to each consumer's totals, and their sums to `period_totals`."""
    first_offer = np.uint8(first_targeted)
    first_state = np.uint8(first_alerted)
    for run in range(len(runs)):
        point = runs[run, 0]
        start = np.uint64(runs[run, 1])
        stop = np.uint64(runs[run, 2])
        alerted_now = np.int32(0)
        targeted_now = np.int32(0)
        for i in range(start, stop):
            is_targeted = offer[i] >= first_offer
            is_alerted = state[i] >= first_state
            targeted[i] += is_targeted
            violations[i] += is_targeted & is_alerted
            alerted_now = np.int32(alerted_now + is_alerted)
            targeted_now = np.int32(targeted_now + is_targeted)
        for i in range(start, stop):
            total[i] += weight * cost[i]
        run_cost, run_squared = sum_run(total[start:stop])
        period_totals[point, period, COST] += run_cost
        period_totals[point, period, COST_SQUARED] += run_squared
        period_totals[point, period, ALERTED] += alerted_now
        period_totals[point, period, TARGETED] += targeted_now
