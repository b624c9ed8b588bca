import functools

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats
from support.truth import assert_cdf, assert_same_law, columns, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.interweave import Interweave
from gibbskit._samplers.lognormal import draw_deviations, sites
from gibbskit._samplers.lognormal_fit import fit_lognormal, reduce

LogNormal = gk.PoissonLogNormalRegression
VAGUE = gk.InverseGamma(0.001, scale=0.001)
# A count, the mean of its log rate, and the variance.
ROWS = [
    (0, 0, 1),
    (0, -12, 9.5),
    (0, -50, 1e4),
    (0, 30, 1e8),
    (0, -900, 100),
    (1, -3, 8.9),
    (1, 2, 1e4),
    (5, 1, 1e-12),
    (4, -20, 0.3),
    (40, 0, 2),
    (3e9, 20, 0.5),
    (3e9, 21.82188, 1e-10),
]


@functools.cache
def conditional(y, mean, variance):
    """The log likelihood of one row, and the CDF of eta − mean, on a grid found by zooming in."""
    log_size, sd = np.log(max(y, 1)), np.sqrt(variance)

    def log_density(d):
        t = np.minimum(mean - log_size + d, 300)
        return y * t - max(y, 1) * np.expm1(t) - d**2 / (2 * variance)

    d = np.linspace(-30 - 10 * sd, 30 + 10 * sd, 4001)
    for _ in range(5):
        inside = np.flatnonzero(log_density(d) > log_density(d).max() - 40)
        d = np.linspace(d[max(inside[0] - 1, 0)], d[min(inside[-1] + 1, 4000)], 4001)
    top, wall = log_density(d).max(), np.clip(np.arange(-30, 6, 5) - mean, d[0], d[-1])
    area = integrate.quad(
        lambda x: np.exp(log_density(x) - top), d[0], d[-1], points=wall, epsabs=0, epsrel=3e-10
    )[0]
    with mpmath.workdps(40):
        constant = float(y * mpmath.log(max(y, 1)) - max(y, 1) - mpmath.loggamma(y + 1))
    return top + constant + np.log(area / sd / np.sqrt(2 * np.pi)), grid_cdf(d, log_density(d))


@pytest.mark.parametrize(("y", "mean", "variance"), ROWS)
def test_one_row_matches_quadrature(y, mean, variance):
    expected, cdf = conditional(y, mean, variance)
    found = LogNormal([y], [1]).log_likelihood({"beta": [mean], "sigma2": variance})
    assert found[0] == pytest.approx(expected, abs=1e-8)
    counts, means = np.full(20_000, float(y)), np.full((1, 20_000), float(mean))
    assert_cdf(
        draw_deviations(np.random.default_rng(0), counts, means, np.array([variance], float)), cdf
    )


@pytest.mark.parametrize("conjugate", [False, True])
def test_the_kernels_give_the_joint_density_and_its_gradient(level, conjugate):
    rng = np.random.default_rng(0)
    x, z = np.c_[np.ones(40), rng.normal(size=40)], rng.normal(size=40)
    y = np.append(rng.poisson(1.5, 39), 3e9)
    problem = reduce((y, x, np.zeros(40)), (np.tri(2), np.ones(2)), (2, 1), conjugate)
    fit, bend = fit_lognormal(problem)
    sampler, at = Interweave(problem, fit, bend), problem.log_rates(fit.mean[:2])
    deviation, log_weight = sites(y, at, fitted := np.exp(fit.mean[2]))

    def expand(position):
        sampler.restore({"position": position, "z": np.pad(z, (0, 24))})
        return sampler.expand()

    def exact(position):
        beta, variance = problem.centre + problem.basis @ position[:2], mpmath.exp(position[2])
        misfit = np.sum((np.tri(2) @ (beta - 1)) ** 2) / 2
        total = -(2 + conjugate) * position[2] - 1 / variance - misfit / variance**conjugate
        for i, (mean, weight) in enumerate(zip(x @ beta, np.exp(log_weight), strict=True)):
            spread = 1 / (weight + 1 / variance)
            slope = deviation[i] / fitted + weight * (mpmath.mpf(at[i]) + deviation[i] - mean)
            d = spread * slope + mpmath.sqrt(spread) * z[i]
            total += y[i] * (mean + d) - mpmath.exp(mean + d) - d**2 / (2 * variance)
            total += mpmath.log(spread / variance) / 2
        return total

    first, second = fit.mean + rng.normal(size=(2, 3)) @ fit.root.T
    with mpmath.workdps(40):
        expected = float(exact(first) - exact(second))
    # A count of 3e9 times the rounding of its exponential is about 1e-6.
    assert expand(first)[0] - expand(second)[0] == pytest.approx(expected, abs=1e-5)
    for step in 0.01 * fit.root.T:
        (ahead, u, _), (behind, v, _) = expand(first + step), expand(first - step)
        assert ahead - behind == pytest.approx(expand(first)[2] @ (u - v), abs=2e-5)


def quadrature(model, beta, log_variance):
    """The CDFs of an intercept and of log sigma2, for rows that differ only in their counts."""
    values, counts = np.unique(model._y, return_counts=True)
    grid = {"beta": beta[:, None, None], "sigma2": np.exp(log_variance)}
    rows = LogNormal(values, np.ones(len(values))).log_likelihood(grid)
    density = rows @ counts + model.log_prior(grid) + log_variance
    mass = np.exp(density - density.max()) + 1e-300
    assert max(mass[[0, -1]].max(), mass[:, [0, -1]].max()) < 2e-3, "the grid is too small"
    return grid_cdf(beta, np.log(mass.sum(1))), grid_cdf(log_variance, np.log(mass.sum(0)))


EARS = np.repeat([0, 1, 2, 3, 4, 6, 10, 17], [38, 10, 10, 6, 3, 2, 2, 1])
HARD = {
    "overdispersed": (EARS, {}, (-2, 0.7), (-1.7, 2.2)),
    "conjugate": (EARS, {"beta": gk.ConjugateNormal(1, precision=9)}, (-1.7, 1.1), (-1.5, 2.4)),
    "sparse": (np.repeat([0, 1], [195, 5]), {}, (-9, -2), (-4.5, 3)),
    "zeros": (np.zeros(20), {"beta": gk.Normal(0, sd=2)}, (-11, 0), (-4.5, 4.5)),
    "no extra variance": (
        np.repeat([1, 2, 3, 4, 5], [6, 10, 12, 8, 4]),
        {"sigma2": VAGUE},
        (0.6, 1.45),
        (-9.5, 0),
    ),
    "wide": (np.repeat([0, 1, 40, 900], [30, 4, 3, 3]), {}, (-20, 2), (1.8, 6.7)),
}


@pytest.mark.parametrize("name", HARD)
def test_auto_mixes_and_matches_quadrature(name):
    y, priors, *ranges = HARD[name]
    model = LogNormal(y, np.ones(len(y)), **priors)
    beta, log_variance = quadrature(model, *(np.linspace(*ends, 110) for ends in ranges))
    post = quick(model, 4000)
    assert least_ess(post) > 1000
    assert_cdf(post["beta"][..., 0], beta, most_error=0.02)
    assert_cdf(np.log(post["sigma2"]), log_variance, most_error=0.02)
    if name == "overdispersed":
        with pytest.raises(AssertionError):  # the size of the error that a short slice run makes
            assert_cdf(np.log(post["sigma2"] * 1.5 / 1.38), log_variance, most_error=0.02)


@pytest.mark.parametrize("method", ["auto", "metropolis"])
def test_counts_near_three_billion_are_a_linear_regression_of_their_logs(method):
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(12), rng.normal(size=12)]
    y = rng.poisson(3e9 * np.exp(0.2 * x[:, 1] + 0.3 * rng.normal(size=12)))
    priors = {"beta": gk.Flat(), "sigma2": gk.InverseGamma(2, scale=0.1)}
    post = quick(LogNormal(y, x, **priors), 2500, method=method)
    linear = gk.LinearRegression(np.log(y), x, **priors)
    assert_cdf(post["sigma2"], linear.marginal("sigma2").cdf)
    assert_cdf(post["beta"][..., 1], linear.marginal("beta[1]").cdf)


def test_a_vanishing_variance_gives_poisson_regression_on_timestamps():
    y, days = [3, 5, 4, 9, 12, 15], 86400 * np.arange(6.0)
    tiny = gk.InverseGamma(3, scale=1e-40)
    post = quick(LogNormal(y, np.c_[np.ones(6), 1.7e9 + days], beta=gk.Flat(), sigma2=tiny), 3000)
    plain = quick(gk.PoissonRegression(y, np.c_[np.ones(6), days], beta=gk.Flat()), 3000)
    assert_same_law(post["beta"][..., 1], plain["beta"][..., 1])
    assert_cdf(post["sigma2"], stats.invgamma(3, scale=1e-40).cdf)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_a_column_s_units_change_only_its_coefficient(scale):
    y, x = [0, 2, 1, 7, 3, 12], np.arange(6.0)
    plain, scaled = (quick(LogNormal(y, np.c_[np.ones(6), c]), 2000) for c in (x, scale * x))
    assert_same_law(columns(scaled, 2) * [1, scale, 1], columns(plain, 2))


@pytest.mark.parametrize("method", ["auto", "metropolis", "slice"])
def test_an_unidentified_direction_keeps_its_prior(method):
    post = quick(
        LogNormal([1, 4, 0], np.ones((3, 2)), beta=gk.Normal(0, sd=1)), 4000, method=method
    )
    assert_cdf(post["beta"] @ [1, -1], stats.norm(0, np.sqrt(2)).cdf)


def test_latents_leave_out_the_offset():
    y, offset = np.array([1e8, 3e8, 2e9]), np.array([1.0, -2, 5])
    post = quick(LogNormal(y, np.ones(3), offset), 20, keep_latent=True)
    assert abs(post["latent"] - (np.log(y) - offset)).max() < 1e-3


def test_step_size_fixes_the_walk_on_each_eta():
    model = LogNormal([1, 4, 0], np.ones(3))
    rates = [
        np.mean(quick(model, 200, method="metropolis", step_size=size).info["acceptance"])
        for size in (1e-3, [50, 50, 50])
    ]
    assert rates[0] > 0.98
    assert rates[1] < 0.05


@pytest.mark.parametrize(
    ("y", "priors", "message"),
    [
        ([1, 4, 2], {"sigma2": gk.InverseGamma(0, scale=0)}, "rule out sigma2 = 0"),
        ([1, 4, 0], {"sigma2": gk.InverseGamma(-1, scale=0)}, "too few positive counts"),
        ([1, 0, 0], {"sigma2": gk.InverseGamma(0, scale=1), "beta": gk.Flat()}, "too few positive"),
        (
            [1, 4, 2],
            {"sigma2": gk.InverseGamma(-0.5, scale=0), "beta": gk.ConjugateNormal(0, precision=0)},
            "rule out sigma2 = 0",
        ),
        ([0, 0, 0], {"beta": gk.Flat()}, "counts are all zero"),
        ([0, 0, 0], {"sigma2": VAGUE}, "range of float64"),
    ],
)
def test_refusals(y, priors, message):
    with pytest.raises(gk.InputError, match=message):
        LogNormal(y, np.ones(3), **priors)
