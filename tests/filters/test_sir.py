import numpy as np
import pytest
from scipy import special, stats

import latentvol as lv
from contracts import CALM, SP500, TwoFactors
from latentvol_filters.particles.resampling import resample
from latentvol_filters.particles.weights import reweigh


def test_the_likelihood_of_the_sp500_averages_within_three_of_the_exact_one(sp500):
    history, sir = lv.History.from_prices(sp500), lv.filter("sir", particles=10_000)
    estimates = [sir.log_likelihoods(SP500, history, seed=seed).sum() for seed in range(10)]
    assert np.mean(estimates) == pytest.approx(16449.98, abs=3)


@pytest.mark.parametrize("resample_below", [0, 0.5, 1])
def test_the_likelihood_is_unbiased_whether_or_not_steps_resample(sp500, resample_below):
    history = lv.History.from_prices(sp500[:9])
    exact = lv.filter("grid").run(SP500, history).log_likelihood
    sir = lv.filter("sir", particles=50, resample_below=resample_below)
    ratios = np.exp([sir.log_likelihoods(SP500, history, seed=seed).sum() - exact for seed in range(400)])
    assert abs(ratios.mean() - 1) < 3 * stats.sem(ratios)


def test_a_two_factor_numpy_model_filters_like_the_heston_model_that_it_equals(sp500):
    exact = lv.filter("grid").run(CALM, sp500[:120])
    track = lv.filter("sir", particles=10_000).run(TwoFactors(), sp500[:120])
    assert track.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.3)
    np.testing.assert_allclose(track.to_frame().volatility, exact.to_frame().volatility, rtol=0.04)
    assert track.to_frame().effective_sample_size.between(1, 10_000).all()


@pytest.mark.parametrize("log_return", [0.01, -0.229])
def test_weights_match_their_numpy_twin(log_return):
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(77), 3).astype("f4")
    move = lv.Move(None, rng.normal(0, 0.005, (3, 77)), rng.uniform(2e-5, 1e-4, (3, 77)))
    logs = np.log(weights) + stats.norm.logpdf(log_return, move.mean, np.sqrt(move.variance))
    log_likelihood, sample_size = reweigh(weights, move, np.full(3, log_return))
    np.testing.assert_allclose(log_likelihood, special.logsumexp(logs, axis=1), rtol=1e-5)
    np.testing.assert_allclose(weights, special.softmax(logs, axis=1), atol=1e-4)
    np.testing.assert_allclose(sample_size, 1 / np.square(weights).sum(axis=1), rtol=1e-5)


def test_systematic_resampling_matches_its_numpy_twin():
    weights = np.random.default_rng(0).dirichlet(np.full(101, 0.1), 40).astype("f4")
    latent, due = np.tile(np.arange(101, dtype="f4"), (2, 40, 1)), np.arange(40) > 0
    offset = np.random.default_rng(1).random()
    expected = [np.searchsorted(np.cumsum(row, dtype=float), (np.arange(101) + 1 - offset) / 101) for row in weights]
    resample(latent, weights, due, "systematic", np.random.default_rng(1))
    np.testing.assert_array_equal(latent[1, 1:], expected[1:])
    np.testing.assert_array_equal(latent[1, 0], np.arange(101))
    np.testing.assert_allclose(weights[1:], 1 / 101)


def test_moments_match_scipy():
    variances = np.random.default_rng(0).gamma(3, 0.01, (1, 2, 500))
    variances[0, 1] = 0.04
    summary = lv.summarizer("moments", order=4).summarize(CALM, lv.Cloud(variances, np.full((2, 500), 0.002), None))
    points = variances[0, 0]
    root = np.sqrt(points.mean())
    expected = [[root, points.std() / (2 * root), stats.skew(points), stats.kurtosis(points)], [0.2, 0, 0, 0]]
    np.testing.assert_allclose(summary, expected)
