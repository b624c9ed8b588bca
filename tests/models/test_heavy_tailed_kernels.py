"""The t kernels against mpmath and SciPy, at each SIMD level."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import gibbskit as gk
from gibbskit._samplers.student import StudentDensity, log_peak
from gibbskit._samplers.student_moves import StudentClimber


def test_the_peak_is_accurate_for_any_nu(level):
    nu = np.array([1e-200, 0.05, 1, 7.5, 199, 201, 1e4, 1e9, 1e15, 1e250])
    for d in 1, 2, 31:
        with mpmath.workdps(280):
            halves = [mpmath.mpf(value) / 2 for value in nu]
            exact = [
                mpmath.loggamma(x + d / 2)
                - mpmath.loggamma(x)
                - d * mpmath.log(2 * mpmath.pi * x) / 2
                for x in halves
            ]
        np.testing.assert_allclose(log_peak(nu, d), np.array(exact, float), rtol=1e-13, atol=1e-11)


@pytest.mark.parametrize("nu", [0.1, 4, 9e5, 1e14])
@pytest.mark.parametrize(("k", "intercept"), [(1, 1), (2, 3), (3, 1), (5, 1), (2, None)])
def test_regression_scores(level, k, intercept, nu):
    """With an odd number of rows, products that overflow, and a square that does."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(601, k)), 1e-20 * rng.standard_t(3, 601)
    x[:, 0] = intercept or x[:, 0]
    if nu < 10:
        y[10:30], y[555] = 1e9, 1e150
    prior = gk.InverseGamma(2, scale=1e-40)
    model = gk.RobustRegression(y, x, beta=gk.Flat(), sigma2=prior, nu=nu)
    density = StudentDensity(model._problem()[0])
    for spread in 0.1, 3:  # scales that a batch can share, and that it cannot
        beta, s = 1e-21 * rng.normal(size=(k, 32)), np.log(1e-40) + spread * rng.normal(size=32)
        r = abs(y[:, None] - x @ beta) * np.exp(-s / 2) / nu**0.5
        logs = np.where(r > 1e100, 2 * np.log(r), np.log1p(np.minimum(r, 1e100) ** 2))
        exact = -(nu + 1) / 2 * logs.sum(axis=0) - (601 / 2 + 2) * s - 1e-40 * np.exp(-s)
        np.testing.assert_allclose(density.at_each(np.vstack([beta, s])), exact, rtol=1e-11)


@pytest.mark.parametrize("d", [1, 2, 4])
def test_multivariate_scores_have_the_right_jacobian(level, d):
    rng = np.random.default_rng(d)
    y, scale = rng.standard_t(3, (101, d)), np.eye(d) + 0.5
    priors = {"mu": gk.ConjugateNormal(1, precision=2), "Sigma": gk.InverseWishart(5, scale=scale)}
    problem = gk.MultivariateTModel(y, **priors)._problem()[0]
    lower, positions, exact = np.tril_indices(d), [], []
    for _ in range(3):
        mu, nu = rng.normal(size=d), rng.uniform(2, 9)
        sigma = np.atleast_2d(stats.wishart.rvs(40, scale / 40, random_state=rng))
        positions.append(problem.position(mu, sigma, nu))
        slopes = []
        for i, j in zip(*lower, strict=True):
            nudge = np.zeros((d, d))
            nudge[i, j] = nudge[j, i] = 1e-5
            ahead, behind = (problem.position(mu, sigma + n, nu)[d:-1] for n in (nudge, -nudge))
            slopes.append((ahead - behind) / 2e-5)
        exact.append(
            stats.multivariate_t.logpdf(y, mu, sigma, df=nu).sum()
            + stats.multivariate_normal.logpdf(mu, np.ones(d), sigma / 2)
            + stats.invwishart.logpdf(sigma, 5, scale)
            + stats.gamma.logpdf(nu, 2, scale=10)
            + np.log(nu)
            - np.linalg.slogdet(slopes)[1]
        )
    found = StudentDensity(problem).at_each(np.transpose(positions).copy())
    np.testing.assert_allclose(np.diff(found), np.diff(exact), atol=1e-6)


def test_a_climb_with_normal_errors_is_least_squares(level):
    """With more rows than one block holds, and a design that normal equations would lose."""
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(700), rng.normal(size=(700, 2))])
    y, shift = x @ [1, 2, 3] + rng.normal(size=700), np.array([0, 2.0**27, 0])
    model = gk.RobustRegression(y, x + shift, beta=gk.Flat(), nu=1e30)
    ((position, _),) = StudentClimber(model._problem()[0]).climb_from(np.zeros((1, 4)))
    np.testing.assert_allclose(position[1:3], np.linalg.lstsq(x, y)[0][1:], rtol=1e-6)
