import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import stats

from couponsim.retail.fitting import calibrate, confounding, placebos, signs, starts
from couponsim.retail.fitting.em import Chances, Model, Parameters
from couponsim.retail.fitting.outcomes.gaussian import Gaussian
from couponsim.retail.fitting.outcomes.spend import SpendFamily
from couponsim.retail.fitting.panel import Levels, Panel
from couponsim.retail.fitting.structure import ALWAYS, NEVER, SPELLS, Structure
from sim import Spend, threads
from tests.logs import BECOME, STAY, hidden_states, model_free_tests, panel_of, spend_log


def gaussian_model(initial, chains, means, sds):
    structure = Structure(Gaussian(0, 1, own_spread=True), (SPELLS,), len(initial), chain_by_offer=len(means) > 1)
    one, outcomes = np.ones((1, 1)), np.stack([means, np.log(sds)], axis=-1)[:, None]
    staying = np.tile([1.0, 0], (1, len(means), 1))
    chances = Chances(one, np.array([[initial]]), np.array([[chains]]), one, one[None], staying)
    return Model(structure, Parameters.of(chances, outcomes))


def judged(targeted, values, kind="spend", costs=None):
    return calibrate.calibrate(panel_of(targeted, values), kind, costs=costs).verdict


def fitted(raw, kind="spend", states=2):
    """The chains, segment × offer × state × next state; the outcomes' family; its parameters, offer × state × width."""
    found = calibrate.calibrate(raw, kind, states)
    assert found.model.structure.kinds == (SPELLS,)
    parameters = found.model.parameters
    return parameters.chances.chains[:, 0], found.model.structure.outcome, parameters.at_usual_stock(found.panel)


@pytest.mark.filterwarnings("ignore:Setting the shape:DeprecationWarning:hmmlearn")
def test_with_one_offer_the_likelihood_and_an_iteration_are_hmmlearns():
    rng = np.random.default_rng(0)
    values, lengths = rng.normal(rng.integers(0, 3, (200, 30)) * 3, 1), rng.integers(1, 31, 200)
    values[np.arange(30) >= lengths[:, None]] = np.nan
    initial, chain, means, sds = [0.5, 0.3, 0.2], rng.dirichlet([4] * 3, 3), np.array([0, 2, 7]), np.array([1, 2, 0.7])
    peer = GaussianHMM(3, init_params="", n_iter=1, covars_prior=0)
    peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = initial, chain, means[:, None], sds[:, None] ** 2
    column, panel = (
        values[~np.isnan(values)][:, None],
        Panel(np.zeros((200, 30), np.uint8), values, 0 * lengths, 1, 1, 0),
    )
    log_likelihood, better = gaussian_model(initial, [chain], [means], [sds]).step(panel)
    assert log_likelihood == pytest.approx(peer.score(column, lengths), rel=1e-12)
    peer.fit(column, lengths)
    np.testing.assert_allclose(better.parameters.outcomes[0, 0, :, 0], peer.means_[:, 0], rtol=1e-8)
    np.testing.assert_allclose(np.exp(2 * better.parameters.outcomes[0, 0, :, 1]), peer.covars_[:, 0, 0], rtol=1e-8)
    np.testing.assert_allclose(
        better.parameters.chances.chains[0, 0, 0], peer.transmat_, atol=2e-4
    )  # ours has a faint prior


def test_offers_and_gaps_enter_the_likelihood_as_a_sum_over_all_paths_says():
    chains = np.array([[[0.9, 0.1], [0.3, 0.7]], [[0.6, 0.4], [0.1, 0.9]]])
    means, offers, values = np.array([[3, 3.5], [1, 6]]), [0, 1, 0, 1, 1, 0], [np.nan, 2, np.nan, np.nan, 5, 3]
    total = 0
    for path in itertools.product((0, 1), repeat=5):  # the history starts with its first outcome
        steps = list(zip(path, offers[1:], values[1:], strict=True))
        densities = [stats.norm.pdf(value, means[offer, state], 2) for state, offer, value in steps]
        moves = [chains[offer, state, to] for (state, offer, _), to in zip(steps, path[1:], strict=False)]
        total += (0.8, 0.2)[path[0]] * np.nanprod(densities) * np.prod(moves)
    model = gaussian_model([0.8, 0.2], chains, means, np.full((2, 2), 2))
    assert model.scores(panel_of(np.array([offers]), np.array([values])))[0] == pytest.approx(math.log(total))


def test_kinds_activity_carry_over_and_levels_enter_the_likelihood_as_a_sum_over_all_paths_says():
    rng, offers, spend, decay = np.random.default_rng(0), [1, 0, 1, 1], [0.4, 0, np.nan, 1.3], 1 / 3
    structure = Structure(SpendFamily(0.5, np.ones(1)), (NEVER, SPELLS, ALWAYS), activities=2, carry_over=True)
    shares, lulls = [0.5, 0.3, 0.2], np.array([[0.9, 0.1], [0.4, 0.6]])
    initial = np.array([[1, 0], [0.7, 0.3], [0, 1]])
    chains = np.array([[[[1, 0]] * 2] * 2, rng.dirichlet([2, 2], (2, 2)), [[[0, 1]] * 2] * 2])
    chances = Chances(
        *(np.array([one], dtype=float) for one in (shares, initial, chains, [0.8, 0.2], lulls, [[1, 0]] * 2))
    )
    outcomes, levels = rng.normal([0, 2, 0], 0.3, (2, 16, 4, 3)), {-0.2: 0.4, 0.3: 0.6}
    stock_class = [0, 10, 3, 11]  # fifteenths of 0, 2/3, 2/9 and 20/27

    def density(period, alert, activity, shift):
        size, shape, factor = np.exp(outcomes[offers[period], stock_class[period], 2 * alert + activity])
        buys = 1 / (1 + 0.5 * factor)
        basket = stats.gengamma(shape, 0.5, scale=size * math.exp(shift) / shape**2)
        return 1 if np.isnan(spend[period]) else buys * basket.pdf(spend[period]) if spend[period] else 1 - buys

    total, states = 0, list(itertools.product((0, 1), repeat=2))
    for shift, weight in levels.items():
        seen = [{state: density(period, *state, shift) for state in states} for period in range(4)]
        for kind, path in itertools.product(range(3), itertools.product(states, repeat=4)):
            chance = weight * shares[kind] * initial[kind, path[0][0]] * (0.8, 0.2)[path[0][1]]
            for offer, now, then in zip(offers, path, path[1:], strict=False):
                chance *= chains[kind, offer, now[0], then[0]] * lulls[now[1], then[1]]
            total += chance * math.prod(seen[period][state] for period, state in enumerate(path))
    grid = Levels(*np.array(list(levels.items())).T[..., None])
    panel = replace(
        panel_of(np.array([offers]), np.array([spend])),
        zero_odds=(np.ones(1), np.full(4, 0.5)),
        levels=grid,
        decay=decay,
    )
    # The score leaves out the odds of each zero, which no model changes.
    assert Model(structure, Parameters.of(chances, outcomes)).scores(panel)[0] == pytest.approx(math.log(total / 0.5))


def test_each_iteration_raises_the_likelihood_whatever_the_number_of_threads(monkeypatch):
    panel, _, outcome = signs.prepare(panel_of(*spend_log(0, customers=200, periods=20, zeros=0.2)), "spend", None)
    panel = replace(panel, decay=0.5)
    structure = Structure(outcome, (NEVER, SPELLS, ALWAYS), chain_by_offer=True, activities=2, carry_over=True)
    monkeypatch.setitem(starts.MOST_ROUNDS, starts.ROUGH, 0)
    model = first = starts.fitted(structure, panel, starts.fitted(Structure(outcome), panel))
    heights = []
    for _ in range(12):
        height, model = model.step(panel)
        heights.append(height)
    assert (np.diff(heights) > 0).all()
    twice = first.step(panel)[1].parameters.vector
    monkeypatch.setattr(threads, "count", lambda: 3)
    np.testing.assert_array_equal(first.step(panel)[1].parameters.vector, twice)


def test_the_spend_distribution_of_a_scenario_is_the_one_that_was_fitted():
    outcome, parameters = SpendFamily(0.5, np.array([0.25])), np.log([[[[3.0, 7.0, 1.0]]]])
    spend = Spend(outcome.baskets(parameters).item(), 7, 0.5, outcome.zero_shares(parameters).item())
    reference, values, out = stats.gengamma(7, 0.5, scale=3 / 49), np.array([[0.5, 3, 20]]), np.empty((3, 1, 1, 1))
    panel = Panel(np.zeros((1, 3), np.uint8), values, np.zeros(1, int), 1, 1, 0, (np.ones(1), np.full(3, 0.25)))
    outcome.reader(parameters)(panel.batches[0], out)
    np.testing.assert_allclose([np.exp(out.ravel()), spend.density(-values[0])], [0.8 * reference.pdf(values[0])] * 2)
    np.testing.assert_allclose(spend.quantile(spend.cdf(-values[0])), -values[0], rtol=1e-6)
    assert (spend.mean, spend.atoms) == (pytest.approx(-0.8 * reference.mean()), {0: pytest.approx(0.2)})


def test_a_planted_chain_comes_back_despite_zeros_refunds_freak_baskets_and_gaps():
    targeted, spend = spend_log(1, customers=1200, noise="log-normal", zeros=0.2)
    rng = np.random.default_rng(0)
    spend[rng.random(spend.shape) < 0.005] *= -1
    spend[rng.random(spend.shape) < 0.0002] *= 300
    spend[(rng.random(spend.shape) < 0.1) | (np.arange(52) < rng.integers(-20, 20, (1200, 1)))] = np.nan
    chains, outcome, outcomes = fitted(panel_of(targeted & ~np.isnan(spend), spend))
    np.testing.assert_allclose(chains[0, 0, :, 1], [BECOME, STAY], atol=0.025)
    np.testing.assert_allclose(outcome.harm(outcomes[:, 0], outcomes[:, 1]), [0, 0.5], atol=0.02)


def test_segments_and_offers_get_their_own_chains():
    rng = np.random.default_rng(0)
    targeted, segment = rng.random((3000, 40)) < 0.6, np.arange(3000) // 1500
    truths = [((0.05, 0.6), (0.2, 0.8)), ((0.2, 0.7), (0.4, 0.9))]
    alerted = np.vstack([hidden_states(rng, targeted[segment == n], *truth) for n, truth in enumerate(truths)])
    costs = np.where(targeted, rng.normal(1 + 11 * alerted, 2 + alerted), rng.normal(3, 1, targeted.shape))
    chains, outcome, outcomes = fitted(panel_of(targeted, costs, segment), "cost")
    np.testing.assert_allclose(chains[..., 1], truths, atol=0.025)
    np.testing.assert_allclose(outcome.sd(outcomes), [[1, 1], [2, 3]], atol=0.04)


def test_three_states_come_out_calmest_first_and_a_spare_one_gives_no_nan():
    rng, chain = np.random.default_rng(0), np.array([[0.8, 0.15, 0.05], [0.3, 0.5, 0.2], [0.1, 0.2, 0.7]])
    targeted, states = rng.random((1500, 30)) < 0.7, np.zeros((1500, 30), int)
    for t in range(1, 30):
        states[:, t] = (chain[states[:, t - 1]].cumsum(axis=1) < rng.random((1500, 1))).sum(axis=1)
    costs = np.where(targeted, np.array([1, 9, 20])[states], 6)
    chains, _, _ = fitted(panel_of(targeted, costs + rng.normal(0, 2, costs.shape)), "cost", 3)
    np.testing.assert_allclose(chains[0, 0], chain, atol=0.02)
    chains, _, outcomes = fitted(panel_of(targeted[:200], np.minimum(costs, 9)[:200]), "cost", 4)
    assert np.isfinite(chains).all()
    assert np.isfinite(outcomes).all()


@pytest.mark.parametrize(
    ("truth", "options", "failing"),
    [
        ("reaction", {}, None),
        ("reaction", {"confounded": True, "zeros": 0.2}, None),
        ("nothing", {"noise": "log-normal"}, "lasting"),
        ("alike", {}, "lasting"),
        ("alike", {"confounded": True, "zeros": 0.3}, "placebos"),
        ("memoryless", {}, "lasting"),
    ],
)
def test_the_verdict_follows_the_truth(truth, options, failing):
    found = judged(*spend_log(3, truth, customers=300, periods=30, **options))
    assert found.is_supported == (failing is None)
    assert failing is None or not found.checks[failing]


@pytest.mark.parametrize("is_specific", [True, False])
def test_the_verdict_on_responses(is_specific):
    rng = np.random.default_rng(0)
    targeted = rng.random((600, 40)) < 0.5
    alerted = hidden_states(rng, targeted)
    odds = np.where(targeted, 2, 0.7) * np.where(alerted & (targeted | (not is_specific)), 0.08, 1)
    assert (
        judged(targeted, rng.random(odds.shape) < odds / (1 + odds), "response", np.array([0, -1.0])).is_supported
        == is_specific
    )


def test_a_thinner_log_could_only_have_shown_a_larger_reaction():
    thin, thick = (model_free_tests(*spend_log(0, "nothing", n, 26)).smallest_detectable() for n in (60, 600))
    assert 0.2 <= thick < thin


def test_placebos_keep_the_confounding_and_it_is_detected():
    rng, raw = np.random.default_rng(0), panel_of(*spend_log(0, "nothing", 800, confounded=True))
    history = confounding.earlier(-raw.value)
    real, swapped = (confounding.dependence_on_past(one, history) for one in (raw, placebos.swapped(raw, history, rng)))
    assert real < -0.4
    assert swapped == pytest.approx(real, abs=0.02)
    np.testing.assert_array_equal(placebos.shifted(raw, rng).targeted.sum(axis=1), raw.targeted.sum(axis=1))
    random = panel_of(*spend_log(0, "reaction", 800))
    assert confounding.dependence_on_past(random, confounding.earlier(-random.value)) == 0


def test_states_and_kinds_do_not_swap_with_the_start():
    panel, _, outcome = signs.prepare(panel_of(*spend_log(0, customers=100)), "spend", None)
    model = starts.fitted(Structure(outcome, (NEVER, SPELLS)), panel)
    logs, outcomes, _ = model.parameters
    turned = logs._replace(initial=logs.initial[..., ::-1], chains=logs.chains[..., ::-1, ::-1])
    start = Model(Structure(outcome, (ALWAYS, SPELLS)), Parameters(turned, outcomes[:, :, ::-1].copy()))
    again = starts.best_of([start], panel)
    assert again.structure.kinds == (NEVER, SPELLS)
    np.testing.assert_allclose(again.parameters.chances.chains, model.parameters.chances.chains, atol=0.01)


def test_the_errors_of_a_chain_that_is_seen_are_the_binomial_ones():
    rng = np.random.default_rng(0)
    targeted = rng.random((800, 30)) < 0.97
    alerted = hidden_states(rng, targeted)
    found = calibrate.calibrate(
        panel_of(targeted, np.where(targeted, 1 + 11 * alerted, 3)), "cost", chain_by_offer=False
    )
    drawn = np.array([draw.chances.chains[0, 0, 0, :, 1] for draw in found.draws])
    chances, moves = np.array([BECOME, STAY]), np.bincount(alerted[:, :-1].ravel())
    np.testing.assert_allclose(drawn.std(axis=0), np.sqrt(chances * (1 - chances) / moves), rtol=0.25)


def test_segments_that_alternate_by_customer_do_not_hide_a_reaction():
    raw = panel_of(*spend_log(3, customers=300, periods=30), segment=np.arange(300) % 2)
    assert calibrate.calibrate(raw, "spend").verdict.is_supported
