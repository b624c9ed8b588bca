"""gk.random, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats
from support.truth import LIMIT, assert_cdf

import gibbskit as gk
from gibbskit import random

N = 20_000
S = np.array([[4.0, -1.5, 0.3], [-1.5, 1.0, 0.1], [0.3, 0.1, 0.5]])
MEAN, A = np.array([1.0, -2.0, 0.5]), np.array([1.0, 2.0, -1.0])


def follows(draws, law):
    assert_cdf(draws[None], law.cdf)


@pytest.mark.parametrize(
    ("low", "high"), [(45, np.inf), (-np.inf, -45), (60, 60.001), (-1, 0.5), (-np.inf, np.inf)]
)
def test_truncated_normal(low, high):
    x = random.truncated_normal(3, 2, 3 + 2 * low, 3 + 2 * high, size=N, rng=1)
    assert 3 + 2 * low <= x.min() <= x.max() <= 3 + 2 * high
    follows(x, stats.truncnorm(low, high, 3, 2))


def test_the_mean_of_a_far_tail():
    x = random.truncated_normal(0, 1, 45, np.inf, size=N, rng=1)
    assert x.mean() == pytest.approx(45.0222, abs=LIMIT / 45 / N**0.5)


def test_gamma_family_and_a_rate_taken_for_a_scale():
    x = random.inverse_gamma(2.5, scale=3, size=N, rng=1)
    follows(x, stats.invgamma(2.5, scale=3))
    with pytest.raises(AssertionError, match="CDF is off"):
        follows(x, stats.invgamma(2.5, scale=1 / 3))
    follows(random.log_gamma(2.5, rate=3, size=N, rng=1), stats.loggamma(2.5, -np.log(3)))
    # For a tiny shape a, −a log X is exponential to within O(a).
    follows(-1e-8 * random.log_gamma(1e-8, size=N, rng=1), stats.expon())


def test_dirichlet():
    follows(random.dirichlet([0.5, 2, 3], size=N, rng=1)[:, 1], stats.beta(2, 3.5))
    tiny = random.dirichlet([2e-5, 2e-5, 6e-5], size=N, rng=1)
    np.testing.assert_allclose(tiny.sum(axis=1), 1)
    assert np.mean(tiny.argmax(axis=1) == 2) == pytest.approx(0.6, abs=LIMIT * 0.49 / N**0.5)


@pytest.mark.parametrize("units", [np.ones(3), np.array([1e-100, 1, 1e100])])
def test_normal_and_t_vectors(units):
    square, centre, sd = np.outer(units, units), MEAN @ A, np.sqrt(A @ S @ A)
    for matrix in {"cov": S * square}, {"precision": np.linalg.inv(S) / square}:
        x = random.multivariate_normal(MEAN * units, **matrix, size=N, rng=1) / units
        follows(x @ A, stats.norm(centre, sd))
    x = random.multivariate_t(3, MEAN * units, S * square, size=N, rng=1) / units - MEAN
    follows(x @ A, stats.t(3, 0, sd))
    follows(np.einsum("ni,ij,nj->n", x, np.linalg.inv(S), x) / 3, stats.f(3, 3))


def test_wishart_and_its_inverse():
    follows(random.wishart(3.5, S, size=N, rng=1) @ A @ A, stats.chi2(3.5, scale=A @ S @ A))
    inverse = random.inverse_wishart(5.5, S, size=N, rng=1)
    follows(inverse @ A @ A, stats.invgamma((5.5 - 2) / 2, scale=A @ S @ A / 2))
    np.testing.assert_array_equal(inverse, inverse.mT)


@pytest.mark.parametrize("shift", [0, -1e5, 1e5])
def test_categorical(shift):
    logs, chances = np.array([-np.inf, 0, -np.inf, np.log(3), -np.inf]), [0, 0.25, 0, 0.75, 0]
    one = random.categorical(logs + shift, size=N, rng=1)
    np.testing.assert_array_equal(one, random.categorical(np.tile(logs + shift, (N, 1)), rng=1))
    assert set(one) == {1, 3}
    shares = np.bincount(one, minlength=5) / N
    np.testing.assert_allclose(shares, chances, atol=LIMIT * 0.44 / N**0.5)


@pytest.mark.parametrize(
    ("draw", "own"),
    [
        (lambda **k: random.truncated_normal(0, 1, 0, 1, **k), ()),
        (lambda **k: random.inverse_gamma(2, 1, **k), ()),
        (lambda **k: random.log_gamma(2, **k), ()),
        (lambda **k: random.categorical([0] * 50, **k), ()),
        (lambda **k: random.dirichlet([1, 2], **k), (2,)),
        (lambda **k: random.multivariate_normal(0, cov=S, **k), (3,)),
        (lambda **k: random.multivariate_t(4, MEAN, S, **k), (3,)),
        (lambda **k: random.wishart(4, S, **k), (3, 3)),
        (lambda **k: random.inverse_wishart(4, S, **k), (3, 3)),
    ],
)
def test_size_and_rng(draw, own):
    assert np.shape(draw()) == own
    assert np.isscalar(draw()) == (own == ())
    assert draw(size=(4, 5)).shape == (4, 5, *own)
    assert draw(size=0).shape == (0, *own)
    np.testing.assert_allclose(draw(rng=1), draw(size=1, rng=1)[0], rtol=1e-14)
    rng = np.random.Generator(np.random.MT19937(1))
    first = draw(size=9, rng=rng)
    np.testing.assert_array_equal(first, draw(size=9, rng=np.random.MT19937(1)))
    assert (first != draw(size=9, rng=rng)).any()


def test_parameters_broadcast():
    x = random.truncated_normal(0, 1, [[0], [5]], [6, 7, 8], rng=1)
    assert x.shape == (2, 3)
    assert (x[0] < 5).all()
    assert (x[1] > 5).all()
    means = np.array([[0.0] * 3, [100] * 3])
    x = random.multivariate_normal(means, cov=S, size=(5, 2), rng=1)
    assert abs(x - means).max() < 10
    assert random.truncated_normal([], 1, 0).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: random.truncated_normal(np.nan, 1), "mean must be finite"),
        (lambda: random.truncated_normal(0, [1, 0]), r"sd\[1\] is 0"),
        (lambda: random.truncated_normal(0, 1, 2, 1), "at most high"),
        (lambda: random.truncated_normal(0, 1, np.inf), "low"),
        (lambda: random.truncated_normal(0, 1, 0, np.nan), "high"),
        (lambda: random.truncated_normal("0", 1), "mean must be a number"),
        (lambda: random.truncated_normal(np.ma.array([1, 2], mask=[0, 1]), 1), "mean"),
        (lambda: random.truncated_normal([0, 1], [1, 2, 3]), "broadcast"),
        (lambda: random.truncated_normal([0, 1], 1, size=1), "broadcast to size"),
        (lambda: random.inverse_gamma(0, 1), "shape"),
        (lambda: random.inverse_gamma(1, -1), "scale"),
        (lambda: random.log_gamma(np.nan), "shape"),
        (lambda: random.log_gamma(1, size=-1), "size"),
        (lambda: random.log_gamma(1, rng="seed"), "rng"),
        (lambda: random.dirichlet([1, 0]), "alpha"),
        (lambda: random.dirichlet(1), "last axis"),
        (lambda: random.categorical([0, np.nan]), "log_weights"),
        (lambda: random.categorical([[0, 0], [-np.inf, -np.inf]]), r"log_weights\[1\]"),
        (lambda: random.multivariate_normal(MEAN), "exactly one"),
        (lambda: random.multivariate_normal([0, 0], cov=S), "mean has shape"),
        (lambda: random.multivariate_normal(0, cov=[[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: random.multivariate_normal(0, precision=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: random.multivariate_t(0, 0, S), "df"),
        (lambda: random.wishart(2, S), "df"),
        (lambda: random.wishart(5, np.full((2, 2), 0.1)), "singular"),
        (lambda: random.inverse_wishart(5, [1, 2]), "square"),
    ],
)
def test_bad_parameters_are_named(call, message):
    with pytest.raises(gk.InputError, match=message):
        call()


def test_a_draw_that_overflows_is_an_error():
    with pytest.raises(gk.SamplingError, match="log_gamma"):
        random.inverse_gamma(1e-5, 1, size=10, rng=1)
    with pytest.raises(gk.SamplingError, match="df"):
        random.multivariate_t(1e-5, 0, S, size=10, rng=1)
