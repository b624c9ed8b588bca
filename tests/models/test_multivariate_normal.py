"""MultivariateNormalModel on hard inputs, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.truth import assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk

RNG = np.random.default_rng(6)
Y = RNG.standard_normal((9, 4)) @ (np.eye(4) + 0.5) + [1, 2, 3, 4]
SCALE = np.eye(4) + 0.25
DIRECTION = np.array([1, -2, 0.5, 1])


def assert_normal_inverse_wishart(posterior, centre, count, df, scale):
    """Sigma ~ InverseWishart(df, scale), and mu given Sigma ~ N(centre, Sigma / count)."""
    a, sigma = DIRECTION, posterior["Sigma"]
    assert_cdf(a @ sigma @ a, stats.invgamma((df - 3) / 2, scale=a @ scale @ a / 2).cdf)
    assert_cdf(np.einsum("ij,...ji", scale, np.linalg.inv(sigma)), stats.chi2(4 * df).cdf)
    assert_cdf((posterior["mu"] - centre) @ a / np.sqrt(a @ sigma @ a / count), stats.norm.cdf)


def scatter(y):
    return (len(y) - 1) * np.cov(y.T)


@pytest.mark.parametrize("method", ["exact", "gibbs"])
def test_the_conjugate_posterior(method, level):
    priors = {"mu": gk.ConjugateNormal(-1, precision=3), "Sigma": gk.InverseWishart(5, scale=SCALE)}
    model, gap = gk.MultivariateNormalModel(Y, **priors), Y.mean(axis=0) + 1
    centre, scale = (Y.sum(axis=0) - 3) / 12, SCALE + scatter(Y) + 27 / 12 * np.outer(gap, gap)
    assert_normal_inverse_wishart(quick(model, 3000, method=method), centre, 12, 14, scale)
    np.testing.assert_allclose(model.marginal("Sigma").mean(), scale / 9)
    np.testing.assert_allclose(model.marginal("Sigma[1, 1]").mean(), scale[1, 1] / 9)
    np.testing.assert_allclose(model.marginal("mu").loc, centre)
    np.testing.assert_allclose(model.marginal("mu[2]").var(), scale[2, 2] / 9 / 12)


@pytest.mark.parametrize("df", [1, 0, -2, -4])
def test_any_df_that_leaves_a_posterior_is_accepted(df):
    model = gk.MultivariateNormalModel(Y, mu=gk.Flat(), Sigma=gk.InverseWishart(df, scale=0))
    posterior = quick(model, 3000)
    assert_normal_inverse_wishart(posterior, Y.mean(axis=0), 9, df + 8, scatter(Y))
    with pytest.raises(AssertionError, match="CDF is off"):  # the slip of one degree of freedom
        assert_normal_inverse_wishart(posterior, Y.mean(axis=0), 9, df + 9, scatter(Y))


@pytest.mark.parametrize(
    ("y", "df", "reason"),
    [
        (Y, -5, "df above -5"),
        (Y[:4], 3, "constant"),
        (np.column_stack([Y[:, :3], Y[:, 0] / 3]), 0, "combination of columns"),
        (np.column_stack([Y[:, :3], np.full(9, 0.1)]), 0, "constant"),
    ],
)
def test_an_improper_posterior_is_refused_and_the_defaults_fit(y, df, reason):
    with pytest.raises(gk.ImproperPosteriorError, match=reason):
        gk.MultivariateNormalModel(y, mu=gk.Flat(), Sigma=gk.InverseWishart(df, scale=0))
    model = gk.MultivariateNormalModel(y)
    assert np.isfinite(model.log_likelihood(quick(model, 100))).all()


def test_a_prior_in_conflict_gives_two_modes_and_auto_visits_both():
    y, mean, cov = Y[:, :2], np.array([36, -3]), np.array([[16, 3], [3, 9]])
    prior = gk.InverseWishart(4, scale=1)
    posterior = quick(gk.MultivariateNormalModel(y, mu=gk.Normal(mean, cov=cov), Sigma=prior), 5000)
    first, second = np.linspace(-10, 60, 701), np.linspace(-20, 25, 451)
    mu = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
    gap = mu - y.mean(axis=0)
    distance = np.einsum("...i,ij,...j", gap, np.linalg.inv(np.eye(2) + scatter(y)), gap)
    f = stats.multivariate_normal.logpdf(mu, mean, cov) - 13 / 2 * np.log1p(9 * distance)
    cdf = grid_cdf(first, special.logsumexp(f, axis=1))
    assert 0.05 < cdf(8) < 0.95
    assert_cdf(posterior["mu"][..., 0], cdf)
    assert_cdf(posterior["mu"][..., 1], grid_cdf(second, special.logsumexp(f, axis=0)))
    assert least_ess(posterior) > 15_000


def test_auto_and_gibbs_agree_under_a_partly_flat_partly_tight_prior():
    model = gk.MultivariateNormalModel(Y, mu=gk.Normal([0, 1, 3, 3], sd=[np.inf, 1e-9, 1, 1e9]))
    auto, gibbs = quick(model, 2000), quick(model, 4000, method="gibbs")
    assert_same_law(auto["mu"], gibbs["mu"])
    assert_same_law(auto["Sigma"][..., 1], gibbs["Sigma"][..., 1])


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_default_priors_follow_each_columns_units(method):
    shift, unit = np.array([1e9, 0, 0, 0]), np.array([1, 1e-150, 1e150, 1])
    plain = quick(gk.MultivariateNormalModel(Y), 2000)
    moved = quick(gk.MultivariateNormalModel(shift + unit * Y), 2000, rng=2, method=method)
    assert_same_law((moved["mu"] - shift) / unit, plain["mu"])
    assert_same_law(moved["Sigma"][..., 1] / unit / unit[1], plain["Sigma"][..., 1])


def test_one_column_is_the_normal_model():
    mu = gk.Normal(0, sd=1)
    vector = gk.MultivariateNormalModel(Y[:, 1], mu=mu, Sigma=gk.InverseWishart(3, scale=2))
    scalar = gk.NormalModel(Y[:, 1], mu=mu, sigma2=gk.InverseGamma(1.5, scale=1))
    assert_same_law(quick(vector, 2000)["Sigma"], quick(scalar, 2000, rng=2)["sigma2"])


def test_columns_keep_their_names():
    frame = pd.DataFrame(Y, columns=list("abcd"))
    model = gk.MultivariateNormalModel(frame)
    assert quick(model, 1).labels[5] == "Sigma[a, b]"
    assert quick(model.with_response(frame[list("dcab")]), 5) == quick(model, 5)


def test_a_prior_that_would_make_sigma_singular_is_refused():
    with pytest.raises(gk.InputError, match="prior of mu is very far"):
        gk.MultivariateNormalModel(Y + 1e9, mu=gk.Normal(0, sd=10))
    wide = gk.MultivariateNormalModel(Y + 1e9, mu=gk.Normal(0, sd=1e9))
    assert np.abs(quick(wide, 100)["mu"] - 1e9).max() < 100


def test_a_conjugate_precision_is_one_number():
    with pytest.raises(gk.InputError, match="one number"):
        gk.MultivariateNormalModel(Y, mu=gk.ConjugateNormal(0, precision=[1, 2, 3, 4]))
