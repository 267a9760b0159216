import numpy as np
import pytest

import scenarios
from policies import Lazy, Optimal, Threshold
from sim import Market, Scare
from tests.models import finished, mixed, one_segment, small, three_levels


def test_a_scare_strikes_before_its_periods_offers_and_only_its_segments():
    market = Market(mixed(), Lazy(), 0.9, 10, events=[Scare(at=3, alert=1, segments=["wary"])])
    calm = finished(mixed(), Lazy(), periods=10).history().alerted_share
    shares = market.run().alerted_share
    assert (shares[:3] == calm[:3]).all()
    assert 1 / 3 < shares[3] < 1 / 3 + 0.15


def test_a_scare_alerts_the_stated_share():
    history = finished(one_segment(0, 1, consumers=40_000), Lazy(), events=[Scare(at=0, alert=0.3)] * 2).history()
    assert history.alerted_share[0] == pytest.approx(1 - 0.7**2, abs=0.008)


@pytest.mark.parametrize(("announced", "belief"), [(True, 0.1 + 0.6 * 0.625), (False, 0.25)])
def test_only_an_announced_scare_enters_the_belief(announced, belief):
    market = Market(one_segment(), Threshold(0), 0.9, events=[Scare(at=0, alert=0.5, announced=announced)])
    market.step()
    assert market.consumer(0).belief == pytest.approx(belief)


def test_an_announced_scare_keeps_beliefs_calibrated_with_three_states():
    market = Market(
        three_levels(40_000), Optimal(), 0.9, 4, events=[Scare(at=3, alert=0.5, state="Uneasy")], agents=False
    )
    market.run()
    (block,) = market.blocks
    shares = np.bincount(block.state) / block.state.size
    np.testing.assert_allclose(block.retailer.policy.tracker.belief.mean(axis=1), shares, atol=0.008)


def test_random_scares_have_the_stated_mean_gap_and_differ_between_replications():
    first, second = (Scare(every=40, alert=1).times(200_000, 0, replication, 0) for replication in (0, 1))
    assert np.diff(first).mean() == pytest.approx(40, rel=0.05)
    assert first[:5] != second[:5]


def test_a_users_process_acts_between_periods():
    market, seen = Market(one_segment(0, 1, consumers=10), Lazy(), 0.9, 6), []

    def meddle():
        yield market.env.timeout(4)
        seen.append((market.period, len(market.history())))
        market.consumer(0).state = 1

    market.env.process(meddle())
    assert market.run().alerted_share.tolist() == [0, 0, 0, 0, 0.1, 0.1]
    assert seen == [(4, 4)]


def test_exact_cost_is_empty_only_where_a_scare_strikes():
    assert scenarios.run(small(events=[{"at": 29, "alert": 0.5}])).summary.exact_cost.isna().all()
    assert scenarios.run(small(events=[{"at": 30, "alert": 0.5}])).summary.exact_cost.notna().all()


def test_random_scares_get_intervals_from_replications():
    """With a scare in one period in five, the share Alerted follows a recursion, and so does the cost of always."""
    segment = {"consumers": 500, "become_alerted": 0.1, "stay_alerted": 0.7}
    scenario = small(segments=[segment], policies=["always"], events=[{"every": 5, "alert": 0.8}], periods=10)
    alerted, expected = 0.25, 0
    for period in range(10):
        alerted += (1 - alerted) * 0.8 / 5
        expected, alerted = expected + 0.9**period * (1 + 11 * alerted), 0.1 + 0.6 * alerted
    summary = scenarios.run(scenario | {"sweep": {"seed": list(range(80))}}).summary
    assert 0.86 <= ((summary.cost_low < expected) & (expected < summary.cost_high)).mean() < 1
    assert scenarios.run(scenario | {"replications": 1}).summary.cost_low.isna().all()
