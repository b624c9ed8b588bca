"""GammaModel on hard inputs, against its marginal posterior in 60 digits."""

import mpmath as mp
import numpy as np
import pytest
from scipy import interpolate, stats
from support.truth import assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.gamma import ShapeDensity, stirling_remainder

RNG = np.random.default_rng(4)
PLAIN = RNG.gamma(2.5, size=10)

# y, then the shape and rate of the prior of shape, and of the prior of rate.
PROBLEMS = {
    "plain": (PLAIN, 3, 1, 2, 2),
    "1e9 plus noise": (1e9 + RNG.standard_normal(10), 0, 0, 0, 0),
    "a tiny shape": (RNG.gamma(0.02, size=10), 1, 1, 0.5, 1e-3),
    "one row": (PLAIN[:1], 1, 0.1, 1, 0.1),
    "constant": (np.full(4, 0.1), 1, 1e-3, 0, 0),
    "a firm prior in conflict": (PLAIN, 1, 0.01, 1e10, 1e7),
}


def build(y, a0, b0, c0, d0):
    return gk.GammaModel(y, shape=gk.Gamma(a0, rate=b0), rate=gk.Gamma(c0, rate=d0))


def shape_marginal(u, y, a0, b0, c0, d0):
    """The log posterior of u = log shape, with 0 as its largest value."""
    with mp.workdps(60):
        n, logs, log_total = len(y), mp.fsum(map(mp.log, y)), mp.log(d0 + mp.fsum(y))
        values = [
            a0 * mp.log(a) + a * (logs - b0) - n * mp.loggamma(a)
            + mp.loggamma(c0 + n * a) - (c0 + n * a) * log_total
            for a in map(mp.exp, u)
        ]  # fmt: skip
        peak = max(values)
        return np.array([value - peak for value in values], float)


def around(draws):
    return np.linspace(draws.min() - 2 * draws.std(), draws.max() + draws.std(), 60)


def shape_cdf(draws, problem, tilt=0):
    u = around(draws)
    fine = np.linspace(u[0], u[-1], 4001)
    return grid_cdf(
        fine, interpolate.CubicSpline(u, shape_marginal(u, *problem))(fine) + tilt * fine
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_matches_quadrature(name):
    y, _, _, c0, d0 = problem = PROBLEMS[name]
    posterior = quick(build(*problem), 5000)
    assert_cdf(logs := np.log(posterior["shape"]), shape_cdf(logs, problem))
    given_shape = c0 + len(y) * posterior["shape"]
    ranks = stats.gamma.cdf(posterior["rate"] * (d0 + y.sum()), given_shape)
    assert_cdf(ranks, stats.uniform.cdf)
    assert least_ess(posterior) > 14_000


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_kernel_matches_precise_values(name, level):
    model = build(*PROBLEMS[name])
    u = around(np.log(quick(model, 100)["shape"]))[::4].copy()
    found = ShapeDensity(model._sample).at_each(u[None])
    expected = shape_marginal(u, *PROBLEMS[name])
    np.testing.assert_allclose(found - found.max(), expected, rtol=1e-9, atol=1e-9)


def test_the_remainder_of_stirlings_formula(level):
    x = np.concatenate([np.geomspace(1e-5, 1e15, 30), [9.999, 10]])
    with mp.workdps(60):
        expected = [
            mp.loggamma(v) - (v - 0.5) * mp.log(v) + v - mp.log(2 * mp.pi) / 2
            for v in map(mp.mpf, x)
        ]
    np.testing.assert_allclose(stirling_remainder(x), np.array(expected, float), atol=3e-14, rtol=0)


@pytest.mark.parametrize(
    ("name", "method"),
    [("plain", "gibbs"), ("1e9 plus noise", "metropolis"), ("a tiny shape", "metropolis")],
)
def test_the_walks_keep_the_jacobian(name, method):
    logs = np.log(quick(build(*PROBLEMS[name]), 20_000, method=method)["shape"])
    assert_cdf(logs, shape_cdf(logs, PROBLEMS[name]), most_error=0.02)
    with pytest.raises(AssertionError, match="CDF is off"):
        assert_cdf(logs, shape_cdf(logs, PROBLEMS[name], tilt=-1))


def test_the_laplace_fit_finds_a_mode_far_from_the_data():
    problem = PROBLEMS["a firm prior in conflict"]
    logs = np.log(quick(build(*problem), 4000, method="laplace")["shape"])
    assert_cdf(logs, shape_cdf(logs, problem))


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_default_priors_follow_a_change_of_units(unit):
    plain, moved = (
        quick(gk.GammaModel(PLAIN), 2000),
        quick(gk.GammaModel(PLAIN * unit), 2000, rng=2),
    )
    assert_same_law(moved["shape"], plain["shape"])
    assert_same_law(moved["rate"] * unit, plain["rate"])


def test_the_log_likelihood_of_a_huge_shape_is_that_of_its_normal_limit():
    y = PROBLEMS["1e9 plus noise"][0]
    found = gk.GammaModel(y).log_likelihood({"shape": 1e18, "rate": 1e9})
    np.testing.assert_allclose(found, stats.norm.logpdf(y, 1e9), atol=1e-6)


def test_refusals_name_their_cause():
    with pytest.raises(gk.InputError, match="positive, but row 1"):
        gk.GammaModel([1, 0, 2])
    with pytest.raises(gk.ImproperPosteriorError, match="y is constant"):
        build([0.1] * 7, 1, 0, 1, 0)
    with pytest.raises(gk.ImproperPosteriorError, match="one row"):
        build([2], 0, 1, 0, 1)
    with pytest.raises(gk.InputError, match="rate is narrower than float64"):
        build(PLAIN, 1, 1, 1e20, 1e20)
