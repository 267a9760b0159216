"""The parts of a fit to a mailer's replies, each against a plain sum or a world whose truth is known."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from couponsim.retail.fitting import signs, starts, valuation, worth
from couponsim.retail.fitting.em import Chances, Model, Parameters
from couponsim.retail.fitting.keenness import CLICKED, IGNORED, OPENED, Keenness
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.structure import NEVER, SPELLS, Structure
from tests.logs import panel_of

OFFERS, REPLIES = [1, 0, 1, 1], [IGNORED, OPENED, np.nan, CLICKED]
KEENNESS = Keenness(np.array([-0.5, 0.7, 0]), np.array([False, False, True]), np.array([0.5, 0.3, 0.2]))
CHAINS, LULLS, GOES = np.array([[[0.9, 0.1], [0.3, 0.7]], [[0.6, 0.4], [0.2, 0.8]]]), [[0.9, 0.1], [0.05, 0.95]], 0.25
LOG_ODDS = np.random.default_rng(0).normal(-0.5, 1, (2, 1, 4, 3))


def small_model():
    structure = Structure(Replies(KEENNESS), (SPELLS,), chain_by_offer=True, activities=2, drives_away=True)
    parts = [1], [[0.7, 0.3]], [CHAINS], [0.8, 0.2], LULLS, [[1, 0], [1 - GOES, GOES]]
    model = Model(structure, Parameters.of(Chances(*(np.array([one], dtype=float) for one in parts)), LOG_ODDS))
    return model, replace(panel_of(np.array([OFFERS]), np.array([REPLIES])), levels=KEENNESS.levels(1))


def chances_of_paths(replies):
    """Each path of (alert, activity), with the chance of it and of those `replies`."""

    def chance_of(reply, offer, state, shift, is_program):
        opens, clicks, leaves = special.expit(LOG_ODDS[offer, 0, 2 * state[0] + state[1]] + [shift, 0, 0])
        ignored = (1 - opens) * (0.02 if is_program else 1)
        return 1 if np.isnan(reply) else (1 - leaves) * [ignored, 1 - ignored - opens * clicks, opens * clicks][reply]

    for path in itertools.product(itertools.product((0, 1), repeat=2), repeat=len(OFFERS)):
        chance = (0.7, 0.3)[path[0][0]] * (0.8, 0.2)[path[0][1]]
        for offer, now, then in zip(OFFERS, path, path[1:], strict=False):
            goes = GOES * offer * now[0]
            chance *= CHAINS[offer, now[0], then[0]] * ((1 - goes) * LULLS[now[1]][then[1]] + goes * then[1])
        seen = sum(
            share * math.prod(chance_of(*step, *point) for step in zip(replies, OFFERS, path, strict=False))
            for *point, share in zip(KEENNESS.shifts, KEENNESS.is_program, KEENNESS.shares, strict=True)
        )
        yield path, chance * seen


def test_keenness_programs_and_driving_away_enter_the_likelihood_as_a_sum_over_all_paths_says():
    model, panel = small_model()
    assert model.scores(panel)[0] == pytest.approx(math.log(sum(chance for _, chance in chances_of_paths(REPLIES))))


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_a_belief_rests_only_on_the_replies_that_had_come(delay):
    model, panel = small_model()
    for period, belief in enumerate(model.beliefs(panel, delay)[0]):
        expected = np.zeros((2, 2))
        for path, chance in chances_of_paths(REPLIES[: max(period - delay, 0)]):
            expected[path[period]] += chance
        np.testing.assert_allclose(belief, expected / expected.sum())


def replies_of(customers, periods, programs, spread):
    rng = np.random.default_rng(0)
    opens = rng.random((customers, periods)) < special.expit(rng.normal(-0.7, spread, (customers, 1)))
    clicks = opens & (rng.random(opens.shape) < 0.15)
    opens |= rng.random((customers, 1)) < programs
    return panel_of(rng.random(opens.shape) < 0.5, 1.0 * opens + clicks)


@pytest.mark.parametrize(("programs", "spread"), [(0, 0), (0.3, 0.5), (0, 1)])
def test_the_spread_of_keenness_and_the_share_of_programs_are_found(programs, spread):
    found = Keenness.estimate(replies_of(4000, 60, programs, spread))
    people = found.shares * ~found.is_program
    assert found.program_share == pytest.approx(programs, abs=0.02)
    assert np.average(found.shifts**2, weights=people) ** 0.5 == pytest.approx(spread, abs=0.15 if spread else 0.35)


def test_each_iteration_raises_the_likelihood_of_replies(monkeypatch):
    panel, _, outcome = signs.prepare(replies_of(300, 30, 0.3, 0.7), signs.REPLIES, None)
    monkeypatch.setitem(starts.MOST_ROUNDS, starts.ROUGH, 0)
    model = starts.fitted(Structure(outcome, (NEVER, SPELLS), activities=2, drives_away=True), panel)
    heights = []
    for _ in range(12):
        height, model = model.step(panel)
        heights.append(height)
    assert (np.diff(heights) > 0).all()


def valued(lifts, seed=0, customers=4000, step=1, freak=0):
    """`lifts` are lag × (Normal, Alerted), as shares of a usual period's spend, which is 10."""
    rng = np.random.default_rng(seed)
    shape = customers, 40
    targeted = rng.random(shape) < np.linspace(0.3, 0.7, 40)
    belief = rng.beta(0.5, 0.5, (customers, 1)) * np.ones(shape)
    minds = (rng.random(shape) < belief).astype(int)
    factor = 1 - 0.2 * (minds - 0.5)  # which is no effect of offers
    for lag, own in enumerate(np.array(lifts)):
        factor[:, lag:] += (targeted * own[minds])[:, : 40 - lag]
    season = np.where(np.arange(40) == 30, 2, 39 / 40)
    spend = 20 * rng.gamma(4, 1 / 4, (customers, 1)) * rng.poisson(0.5 * factor * season)
    spend[0, 20] += freak
    takings = worth.Takings(panel_of(targeted, spend), np.ones(shape, bool), step)
    found = valuation.valuation(takings, np.stack([1 - belief, belief], axis=-1)[..., None], np.ones(1), 120)
    totals = [own.lifts.sum(axis=0)[1] / 10 for own in (found.estimate, *found.draws)]
    return totals[0], np.std(totals[1:], axis=0), found


@pytest.mark.parametrize(
    ("lifts", "step"),
    [
        ([[0.2, -0.2], [0.1, -0.1]], 1),
        ([[0.3, 0], [-0.2, 0], [-0.1, 0]], 1),  # purchases that are only brought forward
        ([[0, 0]] * 5 + [[0.25, 0], [0.25, -0.2]], 1),
        ([[0.05, 0]] * 10, 3),
    ],
)
def test_an_offer_is_worth_all_that_it_brings_whenever_that_comes(lifts, step):
    total, error, _ = valued(lifts, step=step)
    assert (np.abs(total - np.sum(lifts, axis=0)) < 3 * error).all()
    assert (error < 0.08).all()


def test_the_errors_of_a_worth_are_as_large_as_stated():
    scores = [(total - [0.2, -0.2]) / error for total, error, _ in (valued([[0.2, -0.2]], n, 400) for n in range(40))]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)


def test_one_freak_order_does_not_decide_a_worth():
    plain, error, _ = valued([[0.2, -0.2]])
    assert (np.abs(valued([[0.2, -0.2]], freak=1e6)[0] - plain) < error / 10).all()
