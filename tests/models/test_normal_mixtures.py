"""Mixtures of normals, against sums over every labelling and against long Gibbs runs."""

import itertools

import numpy as np
import pytest
from scipy import special, stats
from support.truth import (
    LIMIT,
    WeightedPrior,
    assert_cdf,
    assert_same_law,
    chain_mean,
    columns,
    least_ess,
    quick,
)

import gibbskit as gk
from gibbskit._samplers.normal_mixture import NormalMixtureDensity
from gibbskit._samplers.normal_mixture_plan import _locate, standardise

METHODS = pytest.mark.parametrize("method", ["auto", "gibbs"])
FAITHFUL = np.column_stack(list(gk.datasets.load("faithful").values())).astype(float)
MEAN, PRECISION, SHAPE, SCALE = 3.0, 0.05, 2.0, 0.5
CONJUGATE = {
    "mu": gk.ConjugateNormal(MEAN, precision=PRECISION),
    "sigma2": gk.InverseGamma(SHAPE, scale=SCALE),
}


def exact_density(values, counts, log_ways, alpha, grid):
    """The predictive density under CONJUGATE, from every way (ways, K, values) to share out the
    copies of the values among the components."""
    n, total, squares = counts.sum(axis=-1), counts @ values, counts @ values**2
    precision, shape = PRECISION + n, SHAPE + n / 2
    mean = (PRECISION * MEAN + total) / precision
    scale = SCALE + (squares + PRECISION * MEAN**2 - precision * mean**2) / 2
    evidence = special.gammaln(shape) - shape * np.log(scale) - np.log(precision) / 2
    chance = special.softmax(log_ways + (evidence + special.gammaln(alpha + n)).sum(axis=1))
    width = np.sqrt(scale / shape * (1 + 1 / precision))
    weights = (alpha + n) / (alpha + n).sum(axis=1, keepdims=True)
    return [chance @ (weights * stats.t.pdf(x, 2 * shape, mean, width)).sum(axis=1) for x in grid]


def density_z(model, draws, grid, exact):
    flat = {name: values.reshape(-1, values.shape[-1]) for name, values in draws.items()}
    found, error = chain_mean(model._density(flat, grid)[None])
    assert (error < 0.05 * found).all()
    return abs((found - exact) / error).max()


@METHODS
def test_five_components_on_six_tied_values(method):
    y, grid = np.array([0.1, 0.2, 0.15, 9, 9, 9]), [0.0, 1.5, 4.5, 8.5]
    labels = np.array(list(itertools.product(range(5), repeat=6)))
    exact = exact_density(y, 1.0 * (labels[:, None] == np.arange(5)[:, None]), 0, 1.0, grid)
    model = gk.NormalMixture(y, 5, **CONJUGATE)
    posterior = dict(quick(model, 2500, method=method))
    assert (np.diff(posterior["mu"]) >= 0).all()
    assert density_z(model, posterior, grid, exact) < LIMIT
    # Two slips: an sd where the variance belongs, and means that move without their weights.
    for slip in {"sigma2": posterior["sigma2"] ** 0.5}, {"mu": np.roll(posterior["mu"], 1, -1)}:
        assert density_z(model, posterior | slip, grid, exact) > LIMIT


@METHODS
def test_heavy_ties_are_shared_out_rightly(method):
    values, copies, grid = np.array([2.0, 3.0, 4.0]), np.array([12, 90, 12]), [2.0, 2.7, 3.0, 4.2]
    first = np.array(list(itertools.product(*(range(c + 1) for c in copies))))
    ways = np.log(special.comb(copies, first)).sum(axis=1)
    exact = exact_density(values, 1.0 * np.stack([first, copies - first], 1), ways, 30.0, grid)
    model = gk.NormalMixture(values.repeat(copies), 2, **CONJUGATE, weights=gk.Dirichlet(30))
    assert density_z(model, quick(model, 5000, method=method), grid, exact) < LIMIT


@METHODS
def test_correlated_priors_in_three_dimensions(method):
    cov = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 0.5]])
    model = gk.MultivariateNormalMixture(
        [[0.5, 1, 0], [-1, -0.5, 1], [0.5, 1, 0]],
        2,
        mu=gk.Normal([[0.5, 0, 0], [-0.5, 0, 0.5]], cov=cov),
        Sigma=gk.InverseWishart(8, scale=6 * cov[::-1, ::-1]),
        weights=gk.Dirichlet([1, 3]),
    )
    z, error = WeightedPrior(model, 20_000).compare(columns(quick(model, 2000, method=method), 2))
    assert z < LIMIT
    assert error < 0.02


def galaxies():
    """Like the velocities of Roeder (1990): a lumpy middle, and a small group on either side."""
    sizes, rng = [7, 2, 36, 34, 3], np.random.RandomState(4)
    means, sds = [9.7, 16.1, 19.8, 23.0, 33.0], [0.45, 0.1, 0.7, 1.7, 1.0]
    return rng.normal(np.repeat(means, sizes), np.repeat(sds, sizes))


@pytest.mark.parametrize("components", [3, 4])
@pytest.mark.slow
def test_auto_travels_between_modes_as_long_gibbs_runs_do(components):
    priors = {"mu": gk.Normal(20, sd=6), "sigma2": gk.InverseGamma(1.5, scale=3)}
    model = gk.NormalMixture(galaxies(), components, **priors)
    auto, gibbs = quick(model, 1000), quick(model, 1500, thin=25, method="gibbs")
    # Gibbs takes about 100,000 sweeps to reach the mode where the left group has no component of
    # its own, so the two are compared outside it.
    usual = [columns(run, 2)[run["mu"][..., 0] < 13][None] for run in (auto, gibbs)]
    assert_same_law(*usual, most_error=0.06)
    assert components > 3 or (auto["mu"][..., 0] > 13).any(axis=1).all()
    # The last component either has the small group on the right to itself, or does not.
    apart = auto["mu"][..., -1] > 29
    assert 0.02 < apart.mean() < 0.98
    assert (apart[:, 1:] != apart[:, :-1]).sum(axis=1).min() > 20


def test_auto_weighs_modes_that_gibbs_never_leaves():
    # Two components for three groups: by symmetry, the middle one joins either side equally often.
    half = np.random.RandomState(0).normal(np.repeat([0.0, 10.0], [40, 80]), 1)
    model = gk.NormalMixture(np.concatenate([half, -half]), 2, mu=gk.Normal(0, sd=10))
    left = quick(model, 1000)["weights"][..., 0] > 0.5
    share, error = chain_mean(left)
    assert abs(share - 0.5) < LIMIT * error < 0.1
    stuck = quick(model, 500, method="gibbs")["weights"][..., 0] > 0.5
    assert (stuck == stuck[:, :1]).all()


@pytest.mark.parametrize(("components", "d"), [(2, 1), (3, 1), (2, 2), (3, 2), (2, 4)])
def test_the_likelihood_kernel(level, components, d):
    rng = np.random.default_rng(d)
    y = rng.standard_t(2, (150, d))[rng.integers(150, size=230)]
    model = gk.MultivariateNormalMixture(y, components)
    problem = standardise(y, model._component_priors(), conjugate=False)
    params = model._canonical(model.sample_prior(40, rng=1))
    states = np.array([_locate(problem, {k: v[i] for k, v in params.items()}) for i in range(40)])
    states.reshape(40, components, -1)[..., -1] -= states[:, -1:].copy()
    points = np.ascontiguousarray(states.T[:-1])
    once, twice = (
        NormalMixtureDensity(problem._replace(ties=copies * problem.ties)).at_each(points)
        for copies in (1, 2)
    )
    constant = len(y) * np.log(np.sqrt(2 * np.pi) * problem.unit).sum()
    expected = model.log_likelihood(params).sum(axis=1)
    np.testing.assert_allclose(twice - once - constant, expected, rtol=1e-11)


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
def test_units_do_not_matter(shift, scale):
    plain = quick(gk.MultivariateNormalMixture(FAITHFUL, 2), 2000)
    moved = quick(gk.MultivariateNormalMixture(shift + scale * FAITHFUL, 2), 2000, rng=2)
    assert_same_law((moved["mu"] - shift) / scale, plain["mu"])
    assert_same_law(moved["Sigma"] / scale / scale, plain["Sigma"])
    assert least_ess(moved) > 2000


@METHODS
def test_one_component_is_the_normal_model(method):
    y = [1.0, 2.5, 2.5, 4.0]
    posterior = quick(gk.NormalMixture(y, 1, **CONJUGATE), 3000, method=method)
    for name in "mu", "sigma2":
        assert_cdf(posterior[name][..., 0], gk.NormalModel(y, **CONJUGATE).marginal(name).cdf)
    assert (posterior["weights"] == 1).all()


@pytest.mark.parametrize("alpha", [1e-5, 1e-300])
def test_an_empty_component_draws_from_its_prior(alpha):
    priors = {"mu": gk.Normal(0, sd=2), "sigma2": gk.InverseGamma(3, scale=2)}
    posterior = quick(
        gk.NormalMixture([0.5, 0.5, 1], 2, **priors, weights=gk.Dirichlet(alpha)), 3000
    )
    np.testing.assert_allclose(posterior["weights"].sum(axis=-1), 1)
    empty = posterior["weights"].argmin(axis=-1)[..., None]
    for name, law in ("mu", stats.norm(0, 2)), ("sigma2", stats.invgamma(3, scale=2)):
        assert_cdf(np.take_along_axis(posterior[name], empty, -1)[..., 0], law.cdf)


def test_many_rows_go_in_pieces():
    y = np.random.default_rng(0).normal(np.repeat([0.0, 20.0], [10_000, 30_000]))
    posterior = quick(gk.NormalMixture(y, 2), 200, chains=1)
    error = posterior["mu"][0] - [y[:10_000].mean(), y[10_000:].mean()]
    z = error * np.sqrt([10_000, 30_000])
    assert abs(z.mean(axis=0)).max() < 0.5
    np.testing.assert_allclose(z.std(axis=0), 1, atol=0.3)


def test_membership_labels_and_density_agree_with_scipy():
    y = FAITHFUL[:60, 1]
    model = gk.NormalMixture(y, 2)
    posterior = quick(model, 250, keep_latent=True)
    mu, sd, weights = (posterior[name][:, :, None] for name in ("mu", "sigma", "weights"))
    terms = weights * stats.norm.pdf(y[:, None], mu, sd)
    np.testing.assert_allclose(posterior.density(y), terms.sum(axis=-1))
    expected = (terms / terms.sum(axis=-1, keepdims=True)).mean(axis=(0, 1))
    np.testing.assert_allclose(model.membership(posterior), expected)
    assert posterior["latent"].dtype == np.int64
    error = np.sqrt((expected.prod(axis=1) + 1e-3) / 1000)
    assert (abs(posterior["latent"].mean(axis=(0, 1)) - expected[:, 1]) < LIMIT * error).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mu": gk.Flat()}, "mu is improper"),
        ({"mu": gk.ConjugateNormal(0, precision=[1, 0])}, "mu is improper"),
        ({"sigma2": gk.InverseGamma(0, scale=0)}, "sigma2 is improper"),
        ({"weights": gk.Dirichlet([1, 0])}, "weights is improper"),
        ({"mu": gk.Normal(0, cov=[[1, 0.5], [0.5, 1]])}, "independent"),
        ({"weights": gk.Dirichlet([1, 1, 1])}, "shape"),
        ({"mu": gk.Normal(0, sd=1e200)}, "same units"),
        ({"sigma2": gk.InverseGamma(1e8, scale=1e-302)}, "too small for float64"),
        ({"components": 0}, "components"),
        ({"components": 2.5}, "components"),
        ({"components": 10**6}, "components"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gk.InputError, match=message):
        quick(gk.NormalMixture([1.0, 2.0, 4.0], **{"components": 2} | options), 1)


def test_an_improper_covariance_prior_is_refused():
    with pytest.raises(gk.ImproperPosteriorError, match="Sigma"):
        gk.MultivariateNormalMixture(FAITHFUL, 2, Sigma=gk.InverseWishart(1, scale=1))


def test_a_wide_component_does_not_inflate_a_narrow_one_by_default():
    rng = np.random.default_rng(3)
    narrow, wide = rng.normal(0, 0.1, (100, 2)), rng.normal(30, 5, (100, 2))
    y, truth = np.vstack([narrow, wide]), np.array([narrow.var(axis=0), wide.var(axis=0)])
    sigma2 = quick(gk.NormalMixture(y[:, 0], 2), 500).flat("sigma2")
    sigma = quick(gk.MultivariateNormalMixture(y, 2), 500).flat("Sigma").diagonal(0, 2, 3)
    np.testing.assert_allclose(sigma2.mean(axis=0), truth[:, 0], rtol=0.1)
    np.testing.assert_allclose(sigma.mean(axis=0), truth, rtol=0.1)


@pytest.mark.parametrize("count", [8, 9])
def test_a_new_response_leaves_each_prior_with_its_own_component(count):
    """The priors run against the reported order. With 9, their pairing is not drawn afresh."""
    y = 3.0 * np.roll(np.arange(count)[::-1], 2)
    priors = {"mu": gk.Normal(y, sd=0.2), "sigma2": gk.InverseGamma(20, scale=2)}
    model = gk.NormalMixture(y, count, weights=gk.Dirichlet(50), **priors)
    chain, means = model.chain(rng=1, method="gibbs"), []
    for _ in range(100):
        chain.set_response(y)
        chain.set_response(y)  # before the new sampler has made a sweep
        means.append(chain.step()["mu"])
    # Each mean has one row, at its prior's centre, and a posterior sd below 0.2.
    np.testing.assert_allclose(np.mean(means, axis=0), np.sort(y), atol=LIMIT * 0.2 / 10)


@METHODS
@pytest.mark.parametrize("mu", [None, CONJUGATE["mu"]], ids=["independent", "conjugate"])
def test_empty_components_under_a_prior_that_passes_float64(method, mu):
    y, prior = [0.1, 0.2, 0.15, 9, 9, 9], gk.InverseGamma(0.001, scale=0.001)
    posterior = quick(gk.NormalMixture(y, 5, mu=mu, sigma2=prior), 2000, method=method)
    # Only an empty component can pass the range, and its variance then follows the prior.
    variances, top = posterior["sigma2"], np.finfo(float).max
    beyond = special.gammainc(0.001, [0.001 / 1e20, 0.001 / 1e304])
    beyond[1] *= (1e304 / top) ** 0.001
    share = (variances[variances > 1e20] == top).mean()
    assert abs(share - beyond[1] / beyond[0]) < LIMIT * 0.5 / (variances > 1e20).sum() ** 0.5
    for values in posterior.predict(rng=1), posterior.log_likelihood():
        assert np.isfinite(values).all()
