"""Wishart and inverse Wishart variates, against the exact laws of their projections."""

import numpy as np
import pytest
from scipy import stats
from support.truth import assert_cdf

from gibbskit._native import fill

SCALE = np.array([[2.0, 0.9, -0.4], [0.9, 1.0, 0.1], [-0.4, 0.1, 0.5]])
DIRECTIONS = [*np.eye(3), np.array([1, -2, 0.5])]


def draw(df, scale, inverse, count=12_000):
    return fill.wishart(np.random.default_rng(1), count, df, np.linalg.cholesky(scale), inverse)[
        None
    ]


def assert_wishart(draws, df, scale):
    for a in DIRECTIONS:
        assert_cdf(a @ draws @ a / (a @ scale @ a), stats.chi2(df).cdf)
        ratio = (a @ np.linalg.inv(scale) @ a) / (a @ np.linalg.inv(draws) @ a)
        assert_cdf(ratio, stats.chi2(df - 2).cdf)
    assert_cdf(np.einsum("ij,...ji", np.linalg.inv(scale), draws), stats.chi2(3 * df).cdf)


@pytest.mark.parametrize("df", [2.9, 7, 1e6])
def test_wishart(df):
    assert_wishart(draw(df, SCALE, False), df, SCALE)


@pytest.mark.parametrize("df", [2.9, 7, 1e6])
def test_the_inverse_of_an_inverse_wishart_is_wishart(df):
    assert_wishart(np.linalg.inv(draw(df, SCALE, True)), df, np.linalg.inv(SCALE))


def test_one_degree_of_freedom_too_many_is_seen():
    with pytest.raises(AssertionError, match="CDF is off"):
        assert_wishart(draw(8, SCALE, False), 7, SCALE)


@pytest.mark.parametrize("inverse", [False, True])
def test_draws_are_symmetric_and_follow_the_units(inverse):
    units = np.outer(*[np.array([1e-100, 1, 1e100])] * 2)
    plain, scaled = draw(5, SCALE, inverse, 50), draw(5, SCALE * units, inverse, 50)
    np.testing.assert_array_equal(plain, plain.mT)
    np.testing.assert_allclose(scaled / units, plain, rtol=1e-9)


def test_one_dimension_is_a_gamma_law():
    assert_cdf(draw(0.5, np.array([[3.0]]), False)[..., 0, 0], stats.gamma(0.25, scale=6).cdf)
    assert_cdf(draw(0.5, np.array([[3.0]]), True)[..., 0, 0], stats.invgamma(0.25, scale=1.5).cdf)
