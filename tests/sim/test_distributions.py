import numpy as np
import pytest
from scipy import stats

from sim import Beta, Discrete, Gamma, Normal, Uniform

PAIRS = [
    (Uniform(-3, 9), stats.uniform(-3, 12)),
    (Normal(12, 3), stats.norm(12, 3)),
    (Gamma(0.4, 5), stats.gamma(0.4, scale=5)),
    (Gamma(30, 0.1), stats.gamma(30, scale=0.1)),
    (Beta(0.8, 3), stats.beta(0.8, 3)),
    (Beta(80, 20), stats.beta(80, 20)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_families_match_scipy(ours, theirs):
    luck = np.concatenate([[1e-9], np.linspace(0.001, 0.999, 500), [1 - 1e-9]])
    values = theirs.ppf(luck)
    np.testing.assert_allclose(ours.quantile(luck), values, rtol=1e-6)
    np.testing.assert_allclose(ours.cdf(values), luck, rtol=1e-6)
    np.testing.assert_allclose(ours.density(values), theirs.pdf(values), rtol=1e-9)
    assert ours.mean == pytest.approx(theirs.mean())


def test_discrete_values_are_drawn_with_their_probabilities():
    cost = Discrete([5, -1, 5, 7], [0.2, 0.5, 0.3, 0])
    values, counts = np.unique(cost.quantile((np.arange(1000) + 0.5) / 1000), return_counts=True)
    assert (values.tolist(), counts.tolist(), cost.mean) == ([-1, 5], [500, 500], 2)


def test_overlap_needs_shared_probability():
    assert Uniform(0, 2).overlaps(Uniform(1, 3))
    assert Discrete([1, 2], [0.5, 0.5]).overlaps(Uniform(2, 2))
    assert not Uniform(0, 1).overlaps(Uniform(1, 3))
    assert not Uniform(4, 4).overlaps(Normal(4, 1))
