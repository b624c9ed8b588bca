"""NormalModel and OneWayAnova on hard inputs, against quadrature and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.truth import assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.envelope import Envelope

NOISE = np.random.default_rng(1).standard_normal(12)
JEFFREYS = gk.InverseGamma(0, scale=0)
LOG_VARIANCE = np.linspace(-25, 60, 40_001)


def variance_marginal(y, mean, sd, shape, scale, u=LOG_VARIANCE):
    """The log posterior of u = log sigma2 under N(mean, sd²) and InverseGamma(shape, scale)."""
    n, squares = len(y), np.sum((y - np.mean(y)) ** 2)
    gap = stats.norm.logpdf(np.mean(y), mean, np.sqrt(sd**2 + np.exp(u) / n))
    return gap - (shape + (n - 1) / 2) * u - (scale + squares / 2) * np.exp(-u)


PROBLEMS = {
    "two modes": (NOISE, 41.5, 4, 1, 1),
    "a far, tight prior": (NOISE + 1e9, 0, 1e-3, 2, 2),
    "one row": (NOISE[:1], 1, 2, 0.5, 0.1),
    "constant": (np.full(5, 3.0), 0, 10, 2, 1e-3),
    "flat on the variance": (NOISE[:6], 0, 1e6, -1, 0),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_matches_quadrature(name, level):
    y, mean, sd, shape, scale = problem = PROBLEMS[name]
    model = gk.NormalModel(y, mu=gk.Normal(mean, sd=sd), sigma2=gk.InverseGamma(shape, scale=scale))
    cdf = grid_cdf(LOG_VARIANCE, variance_marginal(*problem))
    assert_cdf(np.log(quick(model, 20_000)["sigma2"]), cdf)


def test_both_modes_hold_mass_and_gibbs_cannot_cross():
    y, mean, sd, shape, scale = problem = PROBLEMS["two modes"]
    cdf = grid_cdf(LOG_VARIANCE, variance_marginal(*problem))
    assert 0.05 < cdf(3.5) < 0.95
    model = gk.NormalModel(y, mu=gk.Normal(mean, sd=sd), sigma2=gk.InverseGamma(shape, scale=scale))
    assert least_ess(quick(model, 2000)) > 6000
    assert (
        least_ess(quick(model, 2000, method="gibbs", init=[{"sigma2": 1}, {"sigma2": 1e3}] * 2))
        < 100
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_envelope_bounds_the_density_closely(name):
    y, mean, sd, shape, scale = problem = PROBLEMS[name]
    model = gk.NormalModel(y, mu=gk.Normal(mean, sd=sd), sigma2=gk.InverseGamma(shape, scale=scale))
    spectrum = model._spectrum()
    left, right, bottom, top = Envelope(spectrum).bounds().T
    near = top > bottom.max() - 30
    log_tau = np.linspace(left[near], right[near], 9)
    f = variance_marginal(*problem, 2 * np.log(spectrum.unit) - log_tau)
    # Some one constant puts every value between its bounds.
    assert np.max(bottom[near] - f) <= np.min(top[near] - f) + 1e-6
    under, over = np.exp([bottom, top] - top.max()) @ (right - left)
    assert under > 0.95 * over


def test_a_walk_without_its_jacobian_would_be_seen():
    y, prior = NOISE[:5], gk.InverseGamma(2, scale=2)
    draws = quick(gk.NormalModel(y, mu=0.5, sigma2=prior), 10_000, method="metropolis")["sigma2"]
    scale = 2 + np.sum((y - 0.5) ** 2) / 2
    assert_cdf(draws, stats.invgamma(4.5, scale=scale).cdf)
    with pytest.raises(AssertionError, match="CDF is off"):
        assert_cdf(draws, stats.invgamma(5.5, scale=scale).cdf)


def test_step_size_fixes_the_walk():
    model = gk.NormalModel(NOISE)
    tuned, timid = (quick(model, method="metropolis", step_size=s) for s in (None, 0.01))
    assert np.abs(np.diff(np.log(timid["sigma2"]))).max() < 0.06
    assert 0.3 < np.mean(np.diff(tuned["sigma2"]) != 0) < 0.6


@pytest.mark.parametrize("method", ["auto", "exact", "gibbs"])
def test_a_fixed_parameter_leaves_the_draws(method):
    known_mean = gk.NormalModel(NOISE, mu=1, sigma2=JEFFREYS)
    truth = stats.invgamma(6, scale=np.sum((NOISE - 1) ** 2) / 2)
    draws = quick(known_mean, 3000, method=method)
    assert list(draws) == ["sigma2"]
    assert_cdf(draws["sigma2"], truth.cdf)
    assert known_mean.marginal("sigma2").ppf(0.3) == pytest.approx(truth.ppf(0.3))
    expected = stats.norm.logpdf(NOISE, 1, 2)
    np.testing.assert_allclose(known_mean.log_likelihood({"sigma2": 4}), expected)

    known_variance = gk.NormalModel(NOISE, mu=gk.ConjugateNormal(2, precision=4), sigma2=9)
    truth = stats.norm((NOISE.sum() + 8) / 16, 3 / 4)
    draws = quick(known_variance, 3000, method=method)
    assert list(draws) == ["mu"]
    assert_cdf(draws["mu"], truth.cdf)
    assert known_variance.marginal("mu").ppf(0.3) == pytest.approx(truth.ppf(0.3))


def test_the_reference_prior_gives_students_interval():
    found = gk.NormalModel(NOISE, mu=gk.Flat(), sigma2=JEFFREYS).marginal("mu").interval(0.95)
    np.testing.assert_allclose(found, stats.ttest_1samp(NOISE, 0).confidence_interval())
    with pytest.raises(gk.InputError, match="no closed-form"):
        gk.NormalModel(NOISE).marginal("mu")


GROUP = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 3])


@pytest.mark.parametrize(("shift", "unit"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
@pytest.mark.parametrize("extra", [(), (GROUP,)], ids=["normal", "anova"])
def test_default_priors_follow_a_change_of_units(extra, shift, unit):
    kind = gk.OneWayAnova if extra else gk.NormalModel
    plain, moved = (
        quick(kind(y, *extra), 50, method="gibbs") for y in (NOISE, shift + unit * NOISE)
    )
    np.testing.assert_allclose((moved["mu"] - shift) / unit, plain["mu"], atol=1e-5)
    np.testing.assert_allclose(moved["sigma2"] / unit**2, plain["sigma2"], rtol=1e-5)
    auto = [quick(kind(y, *extra), 2000)["sigma2"] for y in (NOISE, shift + unit * NOISE)]
    assert_same_law(auto[0], auto[1] / unit**2)


@pytest.mark.parametrize(
    ("y", "mu", "reason"),
    [
        ([2, 2, 2], None, "fits y exactly"),
        ([2, 2], 2, "fits y exactly"),
        ([1], gk.Flat(), "improper"),
    ],
)
def test_an_improper_posterior_is_refused(y, mu, reason):
    with pytest.raises(gk.ImproperPosteriorError, match=reason):
        gk.NormalModel(y, mu=mu, sigma2=JEFFREYS)


@pytest.mark.parametrize(("unit", "mean"), [(1e-150, 1e150), (1e130, 1e200)])
def test_a_variance_beyond_float64_is_an_error_and_not_the_lesser_mode(unit, mean):
    model = gk.NormalModel(unit * NOISE, mu=gk.Normal(mean, sd=mean / 1e6), sigma2=JEFFREYS)
    with pytest.raises(gk.SamplingError, match="range of float64"):
        quick(model)


MATRIX = 0.5 * np.eye(5) + 0.3
WITH_EMPTY = pd.Categorical.from_codes(np.array([4, 0, 1, 3])[GROUP], list("edcba"))


@pytest.mark.parametrize(
    "prior",
    [
        gk.Normal([0, 1, 2, 3, 4], sd=[1, np.inf, 2, 0.1, 1]),
        gk.Normal(1, cov=MATRIX),
        gk.ConjugateNormal([0, 1, 2, 3, 4], precision=[1, 0, 2, 5, 1]),
        gk.ConjugateNormal(1, precision=MATRIX),
    ],
    ids=["diagonal", "dense", "conjugate", "dense conjugate"],
)
def test_anova_is_a_regression_on_indicators_and_keeps_an_empty_group(prior):
    variance = gk.InverseGamma(2, scale=1)
    anova = quick(gk.OneWayAnova(NOISE, WITH_EMPTY, mu=prior, sigma2=variance), 2000)
    x = np.eye(5)[WITH_EMPTY.codes]
    regression = quick(gk.LinearRegression(NOISE, x, beta=prior, sigma2=variance), 2000, rng=2)
    assert anova.labels[:5] == type(anova.labels)(f"mu[{label}]" for label in "edcba")
    assert_same_law(anova["mu"], regression["beta"])
    assert_same_law(anova["sigma2"], regression["sigma2"])


@pytest.mark.parametrize(
    "prior",
    [
        gk.Flat(),
        {"c": gk.Flat()},
        gk.ConjugateNormal(0, precision=0),
        gk.Normal(0, precision=np.diag([1.0, 1, 0, 1, 1])),
    ],
)
def test_an_empty_group_under_a_flat_prior_is_refused_by_name(prior):
    with pytest.raises(gk.ImproperPosteriorError, match="group 'c' has no rows"):
        gk.OneWayAnova(NOISE, WITH_EMPTY, mu=prior)


def test_ten_thousand_groups():
    rng = np.random.default_rng(2)
    y = (rng.standard_normal((10_000, 1)) + 0.5 * rng.standard_normal((10_000, 2))).ravel()
    model = gk.OneWayAnova(y, np.arange(20_000) // 2, mu=gk.Normal(0, sd=1), sigma2=JEFFREYS)
    v = np.linspace(0.2, 0.3, 2001)
    within, between = np.sum((y[::2] - y[1::2]) ** 2) / 2, np.sum((y[::2] + y[1::2]) ** 2) / 4
    f = -5001 * np.log(v) - within / (2 * v) - 5000 * np.log(1 + v / 2) - between / (2 + v)
    assert_cdf(quick(model, 400, chains=1)["sigma2"], grid_cdf(v, f), most_error=0.04)


def test_prediction_reuses_the_groups_and_refuses_a_new_one():
    posterior = quick(gk.OneWayAnova(NOISE, WITH_EMPTY), 5)
    found = posterior.predict(group=["a", "c", "a"], kind="mean")
    np.testing.assert_array_equal(found, posterior["mu"][..., [4, 2, 4]])
    with pytest.raises(gk.InputError, match="'z' was not in the data"):
        posterior.predict(group=["a", "z"])


CLOSE, PAIRS, NEAR_ONE = 10 + NOISE[:4] / 1000, [0, 0, 1, 1], gk.InverseGamma(20, scale=20)


@pytest.mark.parametrize(
    ("kind", "data", "mean", "priors"),
    [
        (gk.NormalModel, [CLOSE], "mu", {"sigma2": NEAR_ONE}),
        (gk.OneWayAnova, [CLOSE, PAIRS], "mu", {"sigma2": NEAR_ONE}),
        (gk.LinearRegression, [CLOSE, np.vander(PAIRS, 2)], "beta", {"sigma2": NEAR_ONE}),
        (gk.AR1, [CLOSE], "mu", {"sigma2": NEAR_ONE}),
        (
            gk.MultivariateNormalModel,
            [CLOSE[:, None]],
            "mu",
            {"Sigma": gk.InverseWishart(40, scale=40)},
        ),
        (gk.RandomEffects, [CLOSE, PAIRS], "mu", {"sigma2": NEAR_ONE}),
        (gk.RandomEffects, [CLOSE, PAIRS], "mu", {"group_var": NEAR_ONE}),
        (
            gk.HierarchicalRegression,
            [CLOSE, np.ones((4, 1)), PAIRS],
            "beta",
            {"group_var": NEAR_ONE},
        ),
    ],
)
def test_a_default_mean_prior_stays_weak_when_the_noise_is_known_to_be_large(
    kind, data, mean, priors
):
    default, flat = (
        np.median(abs(draws - np.median(draws, axis=(0, 1))), axis=(0, 1))
        for prior in (None, gk.Flat())
        for draws in [quick(kind(*data, **priors, **{mean: prior}), draws=4000)[mean]]
    )
    np.testing.assert_allclose(default, flat, rtol=0.2)


@pytest.mark.parametrize(
    ("kind", "group"), [(gk.LinearRegression, []), (gk.HierarchicalRegression, [PAIRS])]
)
def test_a_response_that_varies_only_by_rounding_has_a_default_prior(kind, group):
    model = kind([0.1 + 0.2, 0.3, 0.3, 0.3], np.vander([0, 1, 3, 4], 2), *group)
    beta = np.median(quick(model)["beta"], axis=(0, 1))
    np.testing.assert_allclose(beta, [0, 0.3], atol=1e-2)
