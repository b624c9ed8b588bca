"""Rejection, importance and inverse-CDF sampling."""

import numpy as np
import pytest
from scipy import special, stats
from support.truth import LIMIT, assert_cdf

import gibbskit as gk
from gibbskit.custom._weights import pareto_k

N = 10_000
BOUND = np.log(2 * np.pi) - 0.5  # of the normal kernel over the Cauchy density, reached at ±1


def normal(x):
    return -(x**2).sum(axis=-1) / 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_rejection_draws_and_rate(vectorized):
    found = gk.rejection_sample(
        normal, stats.cauchy(), N, log_bound=BOUND, vectorized=vectorized, rng=1
    )
    assert found.draws.shape == (N,)
    assert_cdf(found.draws[None], special.ndtr)
    rate = np.sqrt(2 * np.pi) / np.exp(BOUND)
    assert found.acceptance == pytest.approx(rate, abs=LIMIT * 0.5 / found.proposals**0.5)
    assert found.max_log_ratio == pytest.approx(BOUND, abs=1e-4)


def test_rejection_within_bounds_in_two_dimensions():
    proposal = stats.expon([0, 0])
    options = {"log_bound": 1, "vectorized": True, "rng": 1}
    found = gk.rejection_sample(normal, proposal, N, bounds=(0, None), **options)
    assert_cdf(-2 * normal(found.draws)[None], stats.chi2(2).cdf)
    with pytest.raises(gk.InputError, match="never reaches"):
        gk.rejection_sample(normal, proposal, N, **options)


def test_an_envelope_that_does_not_cover_is_an_error_however_few_the_draws():
    with pytest.raises(gk.InputError, match=r"does not cover the target: at \[-?[01]\."):
        gk.rejection_sample(normal, stats.cauchy(), 1, log_bound=BOUND - 0.01, rng=1)


def test_a_hopeless_envelope_does_not_hang():
    with pytest.raises(gk.SamplingError, match="lower log_bound"):
        gk.rejection_sample(normal, stats.cauchy(), log_bound=50, vectorized=True, rng=1)


def test_importance_estimates_and_their_stated_error():
    proposal = stats.multivariate_t([0.5, 0], df=4)
    runs = [
        gk.importance_sample(lambda x: normal(x) + 1e4, proposal, 2000, vectorized=True, rng=seed)
        for seed in range(60)
    ]
    z = [(r.log_normalizer - 1e4 - np.log(2 * np.pi)) / r.log_normalizer_se for r in runs]
    assert abs(np.mean(z)) < LIMIT / 60**0.5
    assert 0.6 < np.std(z) < 1.4
    squares = [r.weights @ r.draws[:, 0] ** 2 for r in runs]
    assert abs(np.mean(squares) - 1) < LIMIT * stats.sem(squares)


def test_a_perfect_proposal_has_full_ess_and_no_warning():
    found = gk.importance_sample(normal, stats.norm(), 500, rng=1)
    assert found.ess == pytest.approx(500)
    assert found.log_normalizer == pytest.approx(np.log(2 * np.pi) / 2)


@pytest.mark.parametrize("k", [-0.5, 0.3, 1.0])
def test_pareto_k_recovers_a_known_shape(k):
    weights = stats.genpareto(k).rvs(200_000, random_state=1)
    assert pareto_k(weights) == pytest.approx(k, abs=LIMIT * (1 + k) / 1340**0.5 + 0.02)


def test_untrustworthy_weights_warn():
    with pytest.warns(gk.ConvergenceWarning, match="heavy tail"):
        gk.importance_sample(normal, stats.norm(0, 0.2), N, vectorized=True, rng=1)
    with pytest.warns(gk.ConvergenceWarning, match="ESS of"):
        gk.importance_sample(normal, stats.norm(0, 3), 100, rng=1)
    with pytest.raises(gk.SamplingError, match="-inf at all"):
        gk.importance_sample(lambda x: -np.inf, stats.norm(), rng=1)


@pytest.mark.parametrize(
    "law", [stats.cauchy(), stats.norm(-1e9), stats.gamma(0.1, scale=1e-100), stats.poisson(3)]
)
def test_inverting_a_cdf_gives_the_quantiles(law):
    expected = gk.inverse_cdf_sample(500, quantile=law.ppf, rng=1)
    np.testing.assert_allclose(gk.inverse_cdf_sample(500, cdf=law.cdf, rng=1), expected, rtol=1e-9)


def test_bounds_truncate_a_cdf():
    x = gk.inverse_cdf_sample(N, cdf=special.ndtr, bounds=(-0.5, 2), rng=1)
    assert_cdf(x[None], stats.truncnorm(-0.5, 2).cdf)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either"),
        ({"quantile": np.log, "cdf": np.exp}, "either"),
        ({"quantile": lambda u: -np.log(u)}, "never decrease"),
        ({"quantile": lambda u: 1.0}, "vectorize"),
        ({"cdf": lambda x: special.ndtr(x) / 2}, "tend to 1"),
        ({"cdf": lambda x: 1 - np.exp(-x)}, "bounds of its support"),
        ({"cdf": lambda x: x + np.sin(20 * x) * x * (1 - x) / 2, "bounds": (0, 1)}, "decrease"),
        ({"cdf": special.ndtr, "bounds": (9, 10)}, "too small a rise"),
    ],
)
def test_what_cannot_be_inverted_is_refused(arguments, message):
    with pytest.raises(gk.InputError, match=message):
        gk.inverse_cdf_sample(**arguments, rng=1)
