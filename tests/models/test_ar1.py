"""AR1 on hard inputs, against quadrature over phi and sigma2."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from scipy import signal, special, stats
from support.truth import LIMIT, assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.ar1 import SeriesDensity

NOISE = np.random.default_rng(5).standard_normal(2000)


def series(phi, n):
    return signal.lfilter([1], [1, -phi], NOISE[:n])


# y, the mean and sd of the prior of mu, and the shape and scale of the prior of sigma2.
PROBLEMS = {
    "a far start": (np.append(5, series(0.5, 9)), 0, 2, 2, 2),
    "a random walk": (series(1, 2000), 0, 1e3, 0, 0),
    "explosive": (series(1.05, 100), 0, 10, 1, 1),
    "near minus one": (series(-0.999, 300), 0, 1, 1, 1),
    "two modes": (series(0, 60), 21, 3, 1, 1),
    "a far, tight prior": (series(0.3, 50) + 1e4, 0, 1e-6, 1, 1),
    "two values": (series(0, 2), 0, 5, 1, 1),
    "one value": (series(0, 1), 0, 5, 1, 1),
    "constant": (np.full(20, 3.0), 0, 10, 2, 0.1),
}


def build(y, mean, sd, shape, scale):
    return gk.AR1(y, mu=gk.Normal(mean, sd=sd), sigma2=gk.InverseGamma(shape, scale=scale))


def joint(z, u, y, mean, sd, shape, scale):
    """The log posterior (z, u) of z = atanh phi and u = log sigma2."""
    below, above = 2 * special.expit(-2 * z)[:, None], 2 * special.expit(2 * z)[:, None]
    start, x = np.sqrt(below * above), y - mean
    # The rows say target = design mu + noise.
    design = np.hstack([start, np.repeat(below, len(y) - 1, axis=1)])
    target = np.hstack([start * x[0], np.diff(x) + below * x[:-1]])
    weight = np.sum(design**2, axis=1, keepdims=True)
    best = np.sum(design * target, axis=1, keepdims=True) / weight
    squares = np.sum((target - design * best) ** 2, axis=1, keepdims=True)
    fit = stats.norm.logpdf(best, 0, np.sqrt(sd**2 + np.exp(u) / weight)) - np.log(weight) / 2
    return (
        fit + 3 * np.log(start) - (shape + (len(y) - 1) / 2) * u - (scale + squares / 2) / np.exp(u)
    )


def assert_matches(posterior, problem, most_error=0.01):
    logs = np.log(posterior["sigma2"])
    z, u = np.linspace(-12, 14, 1301), np.linspace(logs.min() - 1, logs.max() + 2, 300)
    f = joint(z, u, *problem)
    assert_cdf(np.arctanh(posterior["phi"]), grid_cdf(z, special.logsumexp(f, axis=1)), most_error)
    assert_cdf(logs, grid_cdf(u, special.logsumexp(f, axis=0)), most_error)


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_matches_quadrature(name):
    posterior = quick(build(*PROBLEMS[name]), 4000)
    assert_matches(posterior, PROBLEMS[name])
    assert least_ess(posterior) > 6000


@pytest.mark.parametrize("name", ["a far start", "a random walk", "one value", "two values"])
def test_gibbs_matches_quadrature(name):
    assert_matches(quick(build(*PROBLEMS[name]), 15_000, method="gibbs"), PROBLEMS[name], 0.02)


def test_the_conflict_has_two_modes():
    near_the_data = np.mean(quick(build(*PROBLEMS["two modes"]))["phi"] < 0.7)
    assert 0.05 < near_the_data < 0.95


def test_the_lost_sign_of_the_stationary_start_would_be_seen():
    y = PROBLEMS["a far start"][0]
    model = gk.AR1(y, mu=gk.Normal(0, sd=1e-6), sigma2=gk.InverseGamma(1e9, scale=4e9))
    draws = quick(model, 10_000, method="gibbs")["phi"]
    phi = np.linspace(-1, 1, 2001)[1:-1]
    rest = np.log1p(-(phi**2)) / 2 - np.sum((y[1:] - phi[:, None] * y[:-1]) ** 2, axis=1) / 8
    assert_cdf(draws, grid_cdf(phi, rest + (phi * y[0]) ** 2 / 8))
    with pytest.raises(AssertionError, match="CDF is off"):
        assert_cdf(draws, grid_cdf(phi, rest - (phi * y[0]) ** 2 / 8))


def test_the_kernel_is_accurate_at_a_unit_root(level):
    y = series(1, 30) + 1e9
    scaled = build(y, 1e9, 50, 2, 3)._posterior
    points = np.array([[0, 0.5, -2, 3, 0.1], [0, 5, 40, 25, -30.0]])
    with mp.workdps(60):
        expected = []
        for t, x in points.T:
            mu, phi = scaled.origin + mp.mpf(t) * scaled.unit, mp.tanh(x / 2)
            u = [mp.mpf(value) - mu for value in y]
            squares = (1 - phi**2) * u[0] ** 2 + 6
            squares += mp.fsum((b - phi * a) ** 2 for a, b in pairwise(u))
            prior = ((mu - 1e9) / 50) ** 2 / 2
            expected.append(1.5 * mp.log(1 - phi**2) - 17 * mp.log(squares) - prior)
    gaps = SeriesDensity(scaled).at_each(points) - np.array(expected, float)
    assert np.ptp(gaps) < 1e-11


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_phi_stays_inside_its_range_when_it_rounds_to_one(method):
    posterior = quick(build(series(0, 50) + 1e12, 0, 1, 1, 1), 200, method=method)
    assert np.abs(posterior["phi"]).max() < 1
    assert np.isfinite(posterior.model.log_likelihood(posterior)).all()


@pytest.mark.parametrize(("shift", "unit"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
def test_default_priors_follow_a_change_of_units(shift, unit):
    y = series(0.6, 40)
    plain, moved = quick(gk.AR1(y), 2000), quick(gk.AR1(shift + unit * y), 2000, rng=2)
    assert_same_law((moved["mu"] - shift) / unit, plain["mu"])
    assert_same_law(moved["sigma2"] / unit**2, plain["sigma2"])
    assert_same_law(moved["phi"], plain["phi"])


def test_a_flat_prior_is_the_limit_of_wide_ones():
    y, variance = series(0.9, 15), gk.InverseGamma(0, scale=0)
    flat = quick(gk.AR1(y, mu=gk.Flat(), sigma2=variance), 4000)
    assert_matches(flat, (y, 0, 1e9, 0, 0))


def test_forecasts_have_the_textbook_law():
    y, (mu, variance, phi), count = series(0.8, 10), (2.0, 0.25, 0.8), 20_000
    params = {"mu": mu, "sigma2": variance, "phi": phi}
    params = {name: np.full(count, value) for name, value in params.items()}
    paths = gk.AR1(y)._forecast(params, 4, np.random.default_rng(1))
    for step in (1, 4):
        sd = np.sqrt(variance * (1 - phi ** (2 * step)) / (1 - phi**2))
        assert_cdf(paths[None, :, step - 1], stats.norm(mu + phi**step * (y[-1] - mu), sd).cdf)
    assert quick(gk.AR1(y), 5).forecast(3, rng=1).shape == (4, 5, 3)
    first, second = gk.AR1(y).simulate(params, rng=2)[:, :2].T
    assert_cdf(first[None], stats.norm(mu, np.sqrt(variance / (1 - phi**2))).cdf)
    assert abs(np.corrcoef(first, second)[0, 1] - phi) < LIMIT * (1 - phi**2) / np.sqrt(count)


@pytest.mark.parametrize("y", [[2.0] * 5, [1.0, 3] * 3])
def test_an_exact_fit_needs_a_proper_variance_prior(y):
    with pytest.raises(gk.ImproperPosteriorError, match="fits y exactly"):
        gk.AR1(y, sigma2=gk.InverseGamma(0, scale=0))
    assert np.isfinite(quick(gk.AR1(y))["sigma2"]).all()
