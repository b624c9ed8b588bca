"""RandomEffects and HierarchicalRegression on hard posteriors, against quadrature."""

import numpy as np
import pandas as pd
import pytest
from support.truth import LIMIT, assert_cdf, assert_same_law, columns, grid_cdf, least_ess, quick

import gibbskit as gk

VAGUE = gk.InverseGamma(0.001, scale=0.001)
FLAT_SD, RECIPROCAL = gk.InverseGamma(-0.5, scale=0), gk.InverseGamma(0, scale=0)


def one_way(sizes, sd, unit=1.0, seed=0):
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    return unit * (sd * rng.normal(size=len(sizes))[group] + rng.normal(size=len(group))), group


def slopes(groups, times, sds, seed=0):
    """A balanced design: a column of ones, then `times` (rows a group, k − 1)."""
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(groups), len(times))
    x = np.tile(np.column_stack([np.ones(len(times)), times]), (groups, 1))
    coef = sds * rng.normal(size=(groups, len(sds)))
    return (x * coef[group]).sum(axis=1) + rng.normal(size=len(group)), x, group


def log_prior(prior, log_v):
    return -prior.shape * log_v - prior.scale * np.exp(-log_v)


def marginal_cdfs(axes, log_density):
    density, cdfs = np.exp(log_density - log_density.max()) + 1e-300, []
    for j, axis in enumerate(axes):
        others = tuple(i for i in range(len(axes)) if i != j)
        cdfs.append(grid_cdf(axis, np.log(density.sum(axis=others))))
    return cdfs


def one_way_cdfs(y, group, priors, reach=(-12, 30), noise_reach=None):
    """The CDFs of log sigma2 and log group_var. A group's mean is N(mu, group_var + sigma2 / n)."""
    axes = (
        np.linspace(*reach if noise_reach is None else noise_reach, 420),
        np.linspace(*reach, 420),
    )
    a, b = np.meshgrid(*axes, indexing="ij", sparse=True)
    n = np.bincount(group)
    means = np.bincount(group, y) / n
    total = log_prior(priors["sigma2"], a) + log_prior(priors["group_var"], b)
    total -= ((len(y) - len(n)) * a + ((y - means[group]) ** 2).sum() * np.exp(-a)) / 2
    precision, pull, square = 0.0, 0.0, 0.0
    if isinstance(mu := priors["mu"], gk.Normal):
        precision, pull = mu.sd**-2, mu.mean / mu.sd**2
    for size in np.unique(n):
        m, weight = means[n == size], 1 / (np.exp(b) + np.exp(a) / size)
        precision, pull = precision + len(m) * weight, pull + m.sum() * weight
        square = square + m @ m * weight - len(m) * np.log(weight)
    return marginal_cdfs(axes, total - (square - pull**2 / precision + np.log(precision)) / 2)


HARD = {
    "no group variance": (one_way([5] * 20, 0, 100), {}),
    "a plateau beside the mode": (one_way([5] * 20, 0.7, 1000), {}),
    "a plateau off the mode's axes": (one_way([2, 2], 10, 100, seed=1), {}),
    "two groups": (one_way([50, 5], 1), {}),
    "unbalanced": (one_way([1, 1, 1, 2, 5, 30], 0.3, 10), {}),
    "one row a group": (one_way([1] * 30, 1, 10), {}),
    "flat on the sd": (one_way([4] * 3, 0.1), {"group_var": FLAT_SD, "sigma2": RECIPROCAL}),
    "two modes": (one_way([4] * 10, 2.6), {"group_var": gk.InverseGamma(3, scale=1e-3)}),
    "mu in conflict": (one_way([4] * 10, 0.5), {"mu": gk.Normal(6.5, sd=1)}),
}


@pytest.mark.parametrize("name", HARD)
def test_auto_matches_quadrature(name):
    (y, group), priors = HARD[name]
    priors = {"mu": gk.Flat(), "sigma2": VAGUE, "group_var": VAGUE} | priors
    post = quick(gk.RandomEffects(y, group, **priors), 8000)
    # Rows within groups hold sigma2 to a range that needs a finer grid.
    reach = np.array([-12, 9] if len(y) < 9 else [-4, 4])
    noise = np.log(y.var()) + reach if len(y) > group.max() + 1 else None
    cdfs = one_way_cdfs(y, group, priors, (-18, 34), noise)
    for key, cdf in zip(("sigma2", "group_var"), cdfs, strict=True):
        assert_cdf(np.log(post[key]), cdf, most_error=0.012)


def test_quadrature_catches_a_dropped_jacobian():
    (y, group), _ = HARD["unbalanced"]
    priors = {"mu": gk.Flat(), "sigma2": VAGUE, "group_var": gk.InverseGamma(1, scale=5)}
    slip = priors | {"group_var": gk.InverseGamma(2, scale=5)}  # the density over group_var
    post = quick(gk.RandomEffects(y, group, **slip), 2000)
    with pytest.raises(AssertionError, match="off by"):
        assert_cdf(np.log(post["group_var"]), one_way_cdfs(y, group, priors)[1])


def test_ten_thousand_groups_with_no_variance_between_them():
    y, group = one_way(1 + np.arange(10_000) % 4, 0)
    priors = {"mu": gk.Flat(), "sigma2": VAGUE, "group_var": VAGUE}
    post = quick(gk.RandomEffects(y, group, **priors), 640, chains=1)
    cdf = one_way_cdfs(y, group, priors, (-11, -1), (-0.2, 0.2))[1]
    assert_cdf(np.log(post["group_var"]), cdf, most_error=0.035)


@pytest.mark.parametrize(
    ("groups", "start", "sds", "reach", "how"),
    [
        (20, -2, [0.5, 0], (-11, 3), "histograms"),
        (20, 100, [1, 0.05], (-11, 7), "slice"),  # either variance could explain the groups
        (10_000, 100, [11, 0.11], None, "normal fit"),  # correlated, but far from zero
    ],
)
def test_two_coefficients_match_quadrature(groups, start, sds, reach, how):
    y, x, group = slopes(groups, start + np.arange(5.0), sds)
    model = gk.HierarchicalRegression(y, x, group, beta=gk.Flat(), sigma2=VAGUE, group_var=VAGUE)
    post = quick(model, 4000) if reach else quick(model, 480, chains=1)
    assert how in post.info["sampler"]
    # Each group's own least-squares fit is N(beta, diag(group_var) + sigma2 (X'X)⁻¹).
    fits, squares = np.linalg.lstsq(x[:5], y.reshape(groups, 5).T)[:2]
    scatter, inverse = groups * np.cov(fits, bias=True), np.linalg.inv(x[:5].T @ x[:5])
    axes = [np.linspace(-1, 1, 50) * (1 if reach else 0.06)]
    axes += [np.linspace(*reach or 2 * np.log(sd) + np.array([-0.4, 0.4]), 130) for sd in sds]
    a, b, c = np.meshgrid(*axes, indexing="ij", sparse=True)
    p, q, r = np.exp(a) * inverse[0, 0], np.exp(a) * inverse[0, 1], np.exp(a) * inverse[1, 1]
    p, r = p + np.exp(b), r + np.exp(c)
    misfit = (r * scatter[0, 0] - 2 * q * scatter[0, 1] + p * scatter[1, 1]) / (p * r - q * q)
    misfit += (groups - 1) * np.log(p * r - q * q) + 3 * groups * a + squares.sum() * np.exp(-a)
    cdfs = marginal_cdfs(axes, sum(log_prior(VAGUE, v) for v in (a, b, c)) - misfit / 2)
    for draws, cdf in zip((post["sigma2"], *post["group_var"].T.mT), cdfs, strict=True):
        assert_cdf(np.log(draws), cdf, most_error=0.015 if reach else 0.04)


def test_ten_coefficients_mix_and_agree_with_gibbs():
    data = slopes(12, np.random.default_rng(1).normal(size=(14, 9)), [1, 0] * 5)
    model = gk.HierarchicalRegression(*data, sigma2=VAGUE, group_var=VAGUE)
    post, gibbs = quick(model, 1000, chains=2), quick(model, 5000, chains=2, method="blocked")
    assert gk.diagnostics.ess(post["group_var"]).min() > 400
    assert_same_law(post["group_var"], gibbs["group_var"], most_error=0.05)


def test_auto_runs_gibbs_on_very_many_coefficients():
    data = slopes(3, np.random.default_rng(1).normal(size=(30, 24)), [1] * 25)
    assert "Gibbs" in quick(gk.HierarchicalRegression(*data), 5, warmup=5).info["sampler"]


def test_a_far_start_is_left():
    model = gk.RandomEffects(*one_way([30] * 30, 30))
    post = quick(model, 50, init={"sigma2": 1e6, "group_var": 1e-9})
    assert post["sigma2"].max() < 1.5 < post["group_var"].min()


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_an_empty_group_is_kept_and_drawn_from_the_population(method):
    y, codes = one_way([4, 4, 4], 1)
    group = pd.Categorical(np.array(list("cab"))[codes], categories=list("czab"))
    post = quick(gk.RandomEffects(y, group), 2000, method=method)
    assert list(post.labels[3:]) == ["u[c]", "u[z]", "u[a]", "u[b]"]
    z = post["u"][..., 1] / np.sqrt(post["group_var"])
    assert abs(np.mean(z**2) - 1) < LIMIT * (2 / z.size) ** 0.5


@pytest.mark.parametrize("method", ["auto", "gibbs", "blocked"])
@pytest.mark.parametrize(("shift", "unit"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
def test_the_origin_and_units_of_y_do_not_matter(method, shift, unit):
    y, x, group = slopes(6, np.arange(4.0), [1, 0.5])
    y = (y * 1024).round() / 1024  # exact after the shift
    plain, moved = (
        quick(gk.HierarchicalRegression(v, x, group), 30, chains=1, warmup=0, method=method)
        for v in (y, shift + unit * y)
    )
    np.testing.assert_allclose((moved["coef"] - [shift, 0]) / unit, plain["coef"], atol=1e-4)
    np.testing.assert_allclose(moved["group_var"] / unit**2, plain["group_var"], rtol=1e-4)


def test_a_columns_units_change_only_its_own_parameters():
    y, x, group = slopes(6, np.arange(4.0), [1, 0.5])
    units = np.array([1, 2.0**-200])
    plain, scaled = (quick(gk.HierarchicalRegression(y, v, group), 30) for v in (x, x * units))
    np.testing.assert_allclose(scaled["coef"] * units, plain["coef"], rtol=1e-6)


def test_effects_keep_their_digits_under_a_tiny_group_variance():
    prior = gk.InverseGamma(3, scale=1e-60)
    post = quick(gk.RandomEffects(*one_way([4] * 3, 0), group_var=prior))
    z = post["u"] / np.sqrt(post["group_var"])[..., None]
    assert abs(np.mean(z**2) - 1) < LIMIT * (2 / z.size) ** 0.5


def test_a_nearly_perfect_fit_and_a_constant_response():
    y, x, group = slopes(8, np.arange(6.0), [1e8, 0])
    post = quick(gk.HierarchicalRegression(1e-8 * y, x, group))
    assert 0.5e-16 < np.median(post["sigma2"]) < 2e-16
    assert least_ess(post) > 1000
    assert np.isfinite(columns(quick(gk.RandomEffects([2.0] * 4, [0, 0, 1, 1])), 2)).all()


def test_proportional_columns_keep_the_prior_or_are_refused():
    y, x, group = slopes(5, np.full(4, 2.0), [1, 0])
    prior = gk.InverseGamma(2, scale=1)
    post = quick(gk.HierarchicalRegression(y, x, group, beta=gk.Normal(0, sd=1), group_var=prior))
    unseen = post["beta"] @ [2, -1] / 5**0.5
    assert abs(np.mean(unseen**2) - 1) < LIMIT * (2 / unseen.size) ** 0.5
    with pytest.raises(gk.ImproperPosteriorError, match="columns 0, 1"):
        gk.HierarchicalRegression(y, x, group, beta=gk.Flat())


def test_priors_in_other_units_are_refused():
    prior = gk.InverseGamma(1, scale=1)
    with pytest.raises(gk.InputError, match="same units"):
        quick(gk.RandomEffects(*one_way([4] * 3, 1, 1e-150), group_var=prior))
