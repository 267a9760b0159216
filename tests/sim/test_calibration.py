import itertools
import math

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import stats

from sim import Spend
from sim.calibration import calibrate, placebos, search, verdict
from sim.calibration.em import Model, Parameters, Structure
from sim.calibration.outcomes.gaussian import Gaussian
from sim.calibration.outcomes.spend import SpendFamily
from sim.calibration.panel import Panel
from tests.logs import BECOME, STAY, hidden_states, panel_of, spend_log


def gaussian_model(initial, chains, means, sds):
    outcomes = np.stack([means, np.log(sds)], axis=-1)
    structure = Structure(Gaussian(0, 1, own_spread=True), len(initial), np.arange(len(means)), len(means) > 1)
    return Model(structure, Parameters(np.log([initial]), np.log([chains]), outcomes))


def judged(targeted, values, kind="spend", costs=None, **options):
    panel, specific, history = calibrate.prepare(panel_of(targeted, values), kind, 2, None, costs)
    return verdict.judge(panel, specific.structure, history, **{"find_smallest": False} | options)


def fitted(raw, kind="spend", states=2, costs=None):
    panel, specific, _ = calibrate.prepare(raw, kind, states, None, costs)
    return calibrate.finish(raw, panel, specific)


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
    np.testing.assert_allclose(better.parameters.outcomes[0, :, 0], peer.means_[:, 0], rtol=1e-8)
    np.testing.assert_allclose(np.exp(2 * better.parameters.outcomes[0, :, 1]), peer.covars_[:, 0, 0], rtol=1e-8)
    np.testing.assert_allclose(better.parameters.chains[0, 0], peer.transmat_, atol=2e-4)  # ours has a faint prior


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
    assert model.expect(panel_of(np.array([offers]), np.array([values]))).log_likelihood[0] == pytest.approx(
        math.log(total)
    )


def test_the_spend_distribution_of_a_scenario_is_the_one_that_was_fitted():
    outcome, parameters = SpendFamily(0.5, np.array([0.25])), np.log([[[3.0, 7.0, 1.0]]])
    spend = Spend(outcome.baskets(parameters)[0, 0], 7, 0.5, outcome.zero_shares(parameters)[0, 0])
    reference, values, out = stats.gengamma(7, 0.5, scale=3 / 49), np.array([[0.5, 3, 20]]), np.empty((1, 3, 1))
    outcome.log_likelihood(
        Panel(np.zeros((1, 3), np.uint8), values, np.zeros(1, int), 1, 1, 0, (np.ones(1), np.full(3, 0.25))),
        parameters,
        out,
    )
    np.testing.assert_allclose([np.exp(out.ravel()), spend.density(-values[0])], [0.8 * reference.pdf(values[0])] * 2)
    np.testing.assert_allclose(spend.quantile(spend.cdf(-values[0])), -values[0], rtol=1e-6)
    assert (spend.mean, spend.atoms) == (pytest.approx(-0.8 * reference.mean()), {0: pytest.approx(0.2)})


def test_a_planted_chain_comes_back_despite_zeros_refunds_freak_baskets_and_gaps():
    targeted, spend = spend_log(1, noise="log-normal", zeros=0.2)
    rng = np.random.default_rng(0)
    spend[rng.random(spend.shape) < 0.005] *= -1
    spend[rng.random(spend.shape) < 0.0002] *= 300
    spend[(rng.random(spend.shape) < 0.1) | (np.arange(52) < rng.integers(-20, 20, (3000, 1)))] = np.nan
    _, model = fitted(panel_of(targeted & ~np.isnan(spend), spend))
    np.testing.assert_allclose(model.parameters.chains[0, 0, :, 1], [BECOME, STAY], atol=0.02)
    np.testing.assert_allclose(model.structure.outcome.harm(model.parameters.outcomes), [0, 0.5], atol=0.02)


def test_segments_and_offers_get_their_own_chains():
    rng = np.random.default_rng(0)
    targeted, segment = rng.random((3000, 40)) < 0.6, np.arange(3000) // 1500
    truths = [((0.05, 0.6), (0.2, 0.8)), ((0.2, 0.7), (0.4, 0.9))]
    alerted = np.vstack([hidden_states(rng, targeted[segment == n], *truth) for n, truth in enumerate(truths)])
    costs = np.where(targeted, rng.normal(1 + 11 * alerted, 2 + alerted), rng.normal(3, 1, targeted.shape))
    _, model = fitted(panel_of(targeted, costs, segment), "cost")
    np.testing.assert_allclose(model.parameters.chains[..., 1], truths, atol=0.025)
    np.testing.assert_allclose(model.structure.outcome.sd(model.parameters.outcomes), [[1, 1], [2, 3]], atol=0.04)


def test_three_states_come_out_calmest_first_and_a_spare_one_gives_no_nan():
    rng, chain = np.random.default_rng(0), np.array([[0.8, 0.15, 0.05], [0.3, 0.5, 0.2], [0.1, 0.2, 0.7]])
    targeted, states = rng.random((1500, 30)) < 0.7, np.zeros((1500, 30), int)
    for t in range(1, 30):
        states[:, t] = (chain[states[:, t - 1]].cumsum(axis=1) < rng.random((1500, 1))).sum(axis=1)
    costs = np.where(targeted, np.array([1, 9, 20])[states], 6)
    _, model = fitted(panel_of(targeted, costs + rng.normal(0, 2, costs.shape)), "cost", 3)
    np.testing.assert_allclose(model.parameters.chains[0, 0], chain, atol=0.02)
    _, spare = fitted(panel_of(targeted[:200], np.minimum(costs, 9)[:200]), "cost", 4)
    assert all(np.isfinite(array).all() for array in spare.parameters)


@pytest.mark.parametrize(
    ("truth", "options", "failing"),
    [
        ("reaction", {}, None),
        ("reaction", {"confounded": True, "zeros": 0.2}, None),
        ("nothing", {"noise": "log-normal"}, "specific"),
        ("alike", {}, "specific"),
        ("alike", {"confounded": True, "zeros": 0.3}, "specific"),
        ("memoryless", {}, "lasting"),
    ],
)
def test_the_verdict_follows_the_truth(truth, options, failing):
    found = judged(*spend_log(3, truth, customers=500, periods=40, **options))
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
    thin, thick = (judged(*spend_log(0, "nothing", n, 26), find_smallest=True).smallest_detectable for n in (60, 600))
    assert 0.2 <= thick < thin


def test_placebos_keep_the_confounding_and_it_is_detected():
    rng, raw = np.random.default_rng(0), panel_of(*spend_log(0, "nothing", 800, confounded=True))
    history = placebos.earlier(-raw.value)
    real, swapped = (placebos.dependence_on_past(one, history) for one in (raw, placebos.swapped(raw, history, rng)))
    assert real < -0.4
    assert swapped == pytest.approx(real, abs=0.02)
    np.testing.assert_array_equal(placebos.shifted(raw, rng).targeted.sum(axis=1), raw.targeted.sum(axis=1))
    random = panel_of(*spend_log(0, "reaction", 800))
    assert placebos.dependence_on_past(random, placebos.earlier(-random.value)) == 0


def test_every_start_is_a_posterior():
    for guess in search.guesses(panel_of(*spend_log(0, customers=50)), Gaussian(0, 1), 3, 6):
        assert guess.min() >= 0
        np.testing.assert_allclose(guess.sum(axis=-1), 1)


def test_state_labels_do_not_swap_with_the_start():
    panel = panel_of(*spend_log(0, customers=100))
    panel, model, _ = calibrate.prepare(panel, "spend", 2, False, None)
    posterior = model.expect(panel).posterior
    starts = [
        search.from_posterior(model.structure, panel, np.ascontiguousarray(posterior[..., ::way])) for way in (1, -1)
    ]
    first, second = (search.calmest_first(search.best_of([start], panel), panel).parameters for start in starts)
    np.testing.assert_allclose(first.chains, second.chains, atol=0.005)
    assert first.chains[0, 0, 0, 1] < 0.2


def test_segments_that_alternate_by_customer_do_not_hide_a_reaction():
    raw = panel_of(*spend_log(3, customers=300, periods=30), segment=np.arange(300) % 2)
    panel, specific, history = calibrate.prepare(raw, "spend", 2, None, None)
    assert verdict.judge(panel, specific.structure, history, find_smallest=False).is_supported
