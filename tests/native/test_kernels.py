"""The kernels against 50-digit values, at each SIMD level that this machine has."""

import os
import subprocess
import sys
from functools import cache

import mpmath as mp
import numpy as np
import pytest

from gibbskit._native import simd
from gibbskit._samplers.glm import GlmDensity
from gibbskit._samplers.glm_rows import Rows

mp.mp.dps = 50
ULP = np.finfo(float).eps
RNG = np.random.default_rng(1)


def log_ndtr(z):
    return mp.log1p(-mp.ncdf(-z)) if z > 0 else mp.log(mp.ncdf(z))


def near(low, high):
    return RNG.uniform(low, high, 301)


# Points, the true function, and the error allowed in ulps of the result.
CASES = {
    "exp": (np.r_[near(-708, 709.7), near(-1, 1), near(-1e-9, 1e-9)], mp.exp, lambda x, y: 2),
    "log": (np.r_[np.exp(near(-744, 709)), near(0.5, 2), near(0.99, 1.01)], mp.log, lambda x, y: 2),
    "log1p": (np.r_[near(-0.999, 3), np.exp(near(-700, 700))], mp.log1p, lambda x, y: 3),
    "lgamma": (
        np.r_[near(0.01, 14), np.exp(near(-600, 600))],
        mp.loggamma,
        lambda x, y: 90 * np.maximum(1, 1 / abs(y)),
    ),
    "log_ndtr": (
        np.r_[near(-8, 8), near(-40, 37), -np.exp(near(0, 40)), 0],
        log_ndtr,
        lambda x, y: 8 + np.maximum(x, 0) ** 2,
    ),
}


@cache
def true_values(name):
    return np.array([float(CASES[name][1](mp.mpf(x))) for x in CASES[name][0]])


@pytest.mark.parametrize("name", CASES)
def test_accuracy(name, level):
    (x, _, allowed), expected = CASES[name], true_values(name)
    error = abs(getattr(simd, name)(x) - expected) / (ULP * abs(expected))
    assert (error <= allowed(x, expected)).all()


def test_ends_of_the_range(level):
    inf, nan = np.inf, np.nan
    check = np.testing.assert_array_equal
    check(
        simd.exp([0, -inf, inf, nan, 710, -746, -745, 1e300]), [1, 0, inf, nan, inf, 0, 5e-324, inf]
    )
    check(simd.log([1, 0, -0.0, -1, inf, -inf, nan]), [0, -inf, -inf, nan, inf, nan, nan])
    check(simd.log_ndtr([inf, -inf, nan, 40, 1e300, -1e300]), [0, -inf, nan, 0, 0, -inf])


def test_every_length_gives_the_same_values(level):
    x = near(-3, 3)[:19]
    for length in range(len(x)):
        np.testing.assert_array_equal(simd.exp(x[:length]), simd.exp(x)[:length])


TERMS = {
    "logistic": lambda y, weight, eta: -weight * mp.log1p(mp.exp(-y * eta)),
    "probit": lambda y, weight, eta: weight * log_ndtr(y * eta),
    "poisson": lambda y, weight, eta: y * eta - weight * mp.expm1(eta),
}


@cache
def glm_problem(family, k, size):
    rng, n = np.random.default_rng(k), 45
    y = rng.poisson(3, n) * 1.0 if family == "poisson" else rng.choice([-1.0, 1.0], n)
    rows = Rows(rng.normal(size=(n, k)), y, rng.normal(size=n), np.r_[np.ones(36), 2, 2, 2:9])
    beta = rng.normal(size=k) * size / k**0.5
    terms = [
        [float(d) for d in mp.diffs(lambda e, y=y, w=w: TERMS[family](y, w, e), mp.mpf(eta), 2)]
        for y, w, eta in zip(rows.y, rows.weight, rows.offset + rows.x @ beta, strict=True)
    ]
    return rows, beta, *np.transpose(terms)


@pytest.mark.parametrize("family", TERMS)
@pytest.mark.parametrize(("k", "size"), [(1, 1), (3, 60), (11, 3)])
def test_glm_value_gradient_and_curvature(family, k, size, level):
    rows, beta, value, slope, bend = glm_problem(family, k, size)
    mean = np.linspace(0, 1, k)
    for root in np.linspace(0.1, 2, k), np.random.default_rng(0).normal(size=(k, k)):
        density, matrix = (
            GlmDensity(family, rows, mean, root),
            root if root.ndim == 2 else np.diag(root),
        )
        z = matrix @ (beta - mean)
        expected = pytest.approx(value.sum() - z @ z / 2, rel=1e-13)
        assert density.at(beta) == expected
        for lane in range(0, 40, 3):
            points = np.zeros((k, 40))
            points[:, lane] = beta
            assert density.at_each(points)[lane] == expected
        gradient, curvature = density.derivatives(beta)
        np.testing.assert_allclose(gradient, slope @ rows.x - z @ matrix, rtol=1e-11)
        np.testing.assert_allclose(curvature, -bend, rtol=1e-9, atol=1e-100)


@pytest.mark.parametrize("family", TERMS)
def test_glm_scores_of_absurd_points_are_never_attractive(family, level):
    rows = glm_problem(family, 3, 60)[0]
    density = GlmDensity(family, rows, np.zeros(3), np.zeros(3))
    points = np.ones((3, 1)) * [1e9, -1e20, 1e160, -1e308, np.inf, np.nan]
    assert (density.at_each(points) < -1e8).all()
    assert all(density.at(point.copy()) < -1e8 for point in points.T)


def test_the_environment_caps_the_level():
    assert simd.choose("") == simd.choose(" AVX512 ") == max(simd.SUPPORTED)
    assert all(simd.choose(simd.NAMES[level]) == level for level in simd.SUPPORTED)
    with pytest.warns(UserWarning, match="sse9 is ignored"):
        assert simd.choose("sse9") == max(simd.SUPPORTED)
    shown = subprocess.check_output(
        [sys.executable, "-c", "import gibbskit; gibbskit.show_config()"],
        env=os.environ | {"GIBBSKIT_SIMD": "portable"},
        text=True,
    )
    assert "SIMD level: portable" in shown
