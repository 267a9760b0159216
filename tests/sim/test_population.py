import numpy as np
import pytest
from scipy import stats

from sim import Assumptions, Beta, Chain, Population, Segment, Uniform
from sim.consumers.chains import stationary
from tests.models import OFFERS, THREE_CHAIN, mixed, one_segment, three_levels


def test_drawn_parameters_follow_their_distributions_independently():
    cohort = one_segment(Uniform(0.1, 0.3), Beta(8, 2), consumers=20_000).draw()
    assert stats.kstest(cohort.become_alerted, stats.uniform(0.1, 0.2).cdf).pvalue > 1e-3
    assert stats.kstest(cohort.stay_alerted, stats.beta(8, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(cohort.become_alerted, cohort.stay_alerted)[0, 1]) < 0.025


def test_concentration_gives_dirichlet_rows():
    rows = three_levels(20_000).draw().transition()
    np.testing.assert_allclose(rows.sum(axis=1), 1, atol=1e-14)
    for row, mean in zip(rows, np.array(THREE_CHAIN), strict=True):
        for column, weight in zip(row, 30 * mean, strict=True):
            assert stats.kstest(column, stats.beta(weight, 30 - weight).cdf).pvalue > 1e-3


def test_one_more_consumer_changes_nobody_else():
    def drawn(first):
        chain = Chain(Uniform(0, 1), Uniform(0, 1))
        return Population([Segment("a", first, chain), Segment("b", 5, chain)], OFFERS).draw()

    np.testing.assert_array_equal(np.delete(drawn(6).chains, 5, axis=-1), drawn(5).chains)
    np.testing.assert_array_equal(np.delete(drawn(6).key, 5), drawn(5).key)


def test_a_part_is_drawn_as_in_the_whole():
    whole, rows = mixed(), np.array([3, 199, 200, 299])
    np.testing.assert_array_equal(whole.select(rows).draw().chains, whole.draw().chains[..., rows])


@pytest.mark.parametrize(
    ("chain", "expected"),
    [
        ([[0.9, 0.1], [0.3, 0.7]], [0.75, 0.25]),
        ([[1, 0], [0, 1]], [1, 0]),
        ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1 / 3] * 3),
        ([[0.5, 0.125, 0.375], [0, 1, 0], [0, 0, 1]], [0, 0.25, 0.75]),
    ],
)
def test_stationary_distribution(chain, expected):
    np.testing.assert_allclose(stationary(np.array(chain, dtype=float)[..., None])[:, 0], expected, atol=1e-12)


def test_knows_gives_the_groups_mean_chain():
    by_segment, pooled = mixed().averaged("segment").draw(), mixed().averaged("population").draw()
    np.testing.assert_allclose(by_segment.become_alerted[[0, -1]], [0.045, 0.14])
    np.testing.assert_allclose(pooled.stay_alerted, (2 * 0.6 + 0.84) / 3)


def test_assumes_replaces_only_what_it_names():
    truth = mixed(after={"targeted": Chain(stay_alerted=0.99)})
    believed = truth.assuming(Assumptions(Chain(become_alerted=0.5))).draw()
    assert (believed.become_alerted == 0.5).all()
    np.testing.assert_array_equal(believed.stay_alerted, truth.draw().stay_alerted)
    assert believed.transition(1)[:, 1, -1].tolist() == [0.5, 0.99]


def test_a_sample_does_not_fall_in_with_a_pattern_in_the_rows():
    rows = one_segment(consumers=4096).sample(None, 1024).rows()
    assert np.bincount(rows % 4).min() > 200
    assert (np.diff(rows) > 0).all()
