import numpy as np
import pytest
from scipy import stats

from sim.luck import Luck

CONSUMERS = np.arange(200_000, dtype=np.uint64)


def draw(seed=1, replication=0, purpose="move", period=0, consumers=CONSUMERS):
    return Luck(seed, replication, purpose).draw(consumers, period)


def assert_independent(first, second):
    cells = np.bincount((first * 20).astype(int) * 20 + (second * 20).astype(int), minlength=400)
    assert 1e-4 < stats.chisquare(cells).pvalue < 1 - 1e-4
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(first.size)


def test_numbers_are_uniform_across_consumers_in_every_period():
    p_values = [stats.kstest(draw(period=t, consumers=CONSUMERS[:5000]), "uniform").pvalue for t in range(200)]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3


def test_one_consumers_numbers_are_uniform_and_independent_over_time():
    luck = Luck(1, 0, "move")
    series = np.array([luck.draw(CONSUMERS[7:8], period)[0] for period in range(40_000)])
    assert stats.kstest(series, "uniform").pvalue > 1e-3
    assert_independent(series[::2], series[1::2])


@pytest.mark.parametrize("other", [{"seed": 2}, {"replication": 1}, {"purpose": "cost"}, {"period": 1}])
def test_each_part_of_the_key_gives_independent_numbers(other):
    assert_independent(draw(), draw(**other))


@pytest.mark.parametrize("gap", [1, 2, 1024, 2**40])
def test_consumers_are_independent_of_their_neighbours(gap):
    spaced = CONSUMERS * np.uint64(5000)
    assert_independent(draw(consumers=spaced), draw(consumers=spaced + np.uint64(gap)))


def test_a_later_period_is_not_another_consumers_stream():
    assert not np.intersect1d(draw(period=0), draw(period=1)).size


def test_the_stream_is_splitmix64():
    def scramble(bits):
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    stride = 0x9E3779B97F4A7C15
    assert scramble(stride) == 0xE220A8397B1DCDAF  # the generator's first output from seed 0
    start = scramble((Luck(1, 0, "move").key + 3 * stride) % 2**64)
    expected = [((scramble((start + n * stride) % 2**64) >> 12) + 0.5) / 2**52 for n in range(5)]
    assert draw(period=3)[:5].tolist() == expected
