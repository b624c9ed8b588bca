"""The Poisson regression mixture, against quadrature."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats
from support.truth import assert_cdf, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.poisson_mixture import PoissonMixtureDensity


def marginal_cdfs(y, x, log_prior, alpha, beta, weight):
    flat = stats.poisson.pmf(y, alpha[:, None, None])
    sloped = stats.poisson.pmf(y, alpha[:, None, None] * np.exp(beta[:, None] * x))
    log_p = np.stack([np.log(w * flat + (1 - w) * sloped).sum(axis=-1) for w in weight], axis=-1)
    log_p += log_prior(*np.meshgrid(alpha, beta, weight, indexing="ij", sparse=True))
    axes = {"alpha": (alpha, (1, 2)), "beta": (beta, (0, 2)), "weight": (weight, (0, 1))}
    return {name: grid_cdf(g, special.logsumexp(log_p, axis)) for name, (g, axis) in axes.items()}


def test_auto_weighs_both_signs_of_beta():
    # Counts are high at both ends of x, and the slope can explain only one of them.
    x = np.repeat([-1.0, 0, 1], [6, 8, 6])
    y = np.array([2, 3, 1, 2, 14, 15, 2, 1, 3, 2, 2, 4, 1, 2, 2, 3, 2, 1, 15, 14.0])
    priors = {"alpha": gk.Gamma(2, rate=1), "beta": gk.Normal(0.1, sd=1), "weight": gk.Beta(2, 2)}
    truth = marginal_cdfs(
        y,
        x,
        lambda a, b, w: np.log(a) - a - (b - 0.1) ** 2 / 2 + np.log(w * (1 - w)),
        np.linspace(1.2, 6, 60),
        np.linspace(-3, 3, 150),
        np.linspace(0.004, 0.996, 60),
    )
    assert 0.2 < truth["beta"](0) < 0.8
    posterior = quick(gk.PoissonRegressionMixture(y, x, **priors), 4000)
    for name, cdf in truth.items():
        assert_cdf(posterior[name], cdf)
    with pytest.raises(AssertionError, match="CDF is off"):  # a sampler that keeps to one mode
        assert_cdf(abs(posterior["beta"]), truth["beta"])


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize("a", [0.2, 3])
def test_a_predictor_of_zeros_leaves_closed_forms(method, a):
    priors = {"alpha": gk.Gamma(0, rate=0), "beta": gk.Normal(1, sd=2), "weight": gk.Beta(a, 2)}
    model = gk.PoissonRegressionMixture([0, 3, 3, 1], np.zeros(4), **priors)
    assert "metropolis" not in model.methods
    posterior = quick(model, 4000, method=method, thin=10 if method == "gibbs" else 1)
    assert_cdf(posterior["alpha"], stats.gamma(7, scale=1 / 4).cdf)
    assert_cdf(posterior["beta"], stats.norm(1, 2).cdf)
    assert_cdf(posterior["weight"], stats.beta(a, 2).cdf)


def test_counts_in_the_billions():
    rng = np.random.default_rng(1)
    x, sloped = rng.normal(size=40), np.arange(40) % 4 > 0
    y = rng.poisson(3e9 * np.exp(0.4 * x * sloped))
    posterior = quick(gk.PoissonRegressionMixture(y, x), 3000)
    # The labels are certain, which leaves a Poisson regression.
    known = gk.PoissonRegression(y, np.column_stack([np.ones(40), x * sloped]), beta=gk.Flat())
    slope = quick(known, 20_000, chains=1)["beta"][..., 1]
    assert_cdf(posterior["beta"], stats.norm(slope.mean(), slope.std()).cdf)
    assert_cdf(posterior["weight"], stats.beta(11, 31).cdf)
    assert least_ess(posterior) > 3000
    np.testing.assert_allclose(posterior.model.membership(posterior)[:, 1], sloped, atol=1e-9)


def test_the_likelihood_kernel(level):
    rng = np.random.default_rng(2)
    y, x, ties = rng.poisson(3, 75) * 1.0, rng.normal(size=75), np.repeat([1.0, 4], [70, 5])
    table = np.column_stack([y, x, y - special.xlogy(y, y)])
    points = np.array([[1, -30, 3, 0.5], [0.3, 2, -400, 0], [0.5, 0.01, 0.9, 1e-9]])
    once, twice = (
        PoissonMixtureDensity(table, copies * ties, (1, 0, 0, 1e3, 2, 2)).at_each(points)
        for copies in (1, 2)
    )

    def exact(log_alpha, beta, w):
        def term(count, log_rate):
            return mpmath.exp(count * log_rate - mpmath.exp(min(log_rate, 50)))

        return sum(
            t * (mpmath.log(w * term(c, log_alpha) + (1 - w) * term(c, log_alpha + beta * z)) + s)
            for (c, z, s), t in zip(table.tolist(), ties.tolist(), strict=True)
        )

    with mpmath.workdps(40):
        expected = [float(exact(*map(mpmath.mpf, point))) for point in points.T]
    np.testing.assert_allclose(twice - once, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("priors", "name"),
    [
        ({"beta": gk.Flat()}, "beta"),
        ({"weight": gk.Beta(0, 1)}, "weight"),
        ({"alpha": gk.Gamma(0, rate=1)}, "alpha"),
    ],
)
def test_improper_posteriors_are_refused(priors, name):
    with pytest.raises(gk.ImproperPosteriorError, match=name):
        gk.PoissonRegressionMixture([0, 0, 0], [1, 2, 3], **priors)


@pytest.mark.parametrize("method", ["metropolis", "gibbs"])
def test_step_size_fixes_the_walk_on_beta(method):
    model = gk.PoissonRegressionMixture([0, 2, 5], [-1, 0, 1])
    moves = np.diff(quick(model, 500, method=method, step_size=1e-4)["beta"])
    assert moves.std() == pytest.approx(1e-4, rel=0.1)
