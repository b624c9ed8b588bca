"""LinearRegression on hard inputs, against 60-digit algebra and quadrature."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from support.truth import assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.least_squares import least_squares

RNG = np.random.default_rng(3)
X = np.column_stack([np.ones(15), RNG.standard_normal((15, 2))])
NOISE = RNG.standard_normal(15)
Y = X @ [1, 2, -0.5] + NOISE
REFERENCE = {"beta": gk.Flat(), "sigma2": gk.InverseGamma(0, scale=0)}
VARIANCE = gk.InverseGamma(2, scale=1)

# Longley (1967), JASA 62, 819-841: employment, then the six predictors.
LONGLEY = np.array(
    [
        [60323, 83.0, 234289, 2356, 1590, 107608, 1947],
        [61122, 88.5, 259426, 2325, 1456, 108632, 1948],
        [60171, 88.2, 258054, 3682, 1616, 109773, 1949],
        [61187, 89.5, 284599, 3351, 1650, 110929, 1950],
        [63221, 96.2, 328975, 2099, 3099, 112075, 1951],
        [63639, 98.1, 346999, 1932, 3594, 113270, 1952],
        [64989, 99.0, 365385, 1870, 3547, 115094, 1953],
        [63761, 100.0, 363112, 3578, 3350, 116219, 1954],
        [66019, 101.2, 397469, 2904, 3048, 117388, 1955],
        [67857, 104.6, 419180, 2822, 2857, 118734, 1956],
        [68169, 108.4, 442769, 2936, 2798, 120445, 1957],
        [66513, 110.8, 444546, 4681, 2637, 121950, 1958],
        [68655, 112.6, 482704, 3813, 2552, 123366, 1959],
        [69564, 114.2, 502601, 3931, 2514, 125368, 1960],
        [69331, 115.7, 518173, 4806, 2572, 127852, 1961],
        [70551, 116.9, 554894, 4007, 2827, 130081, 1962],
    ]
)
LONGLEY_X = np.column_stack([np.ones(16), LONGLEY[:, 1:]])


def precise_fit(y, x):
    """Least squares coefficients, their standard errors, and the residual sum of squares."""
    with mp.workdps(60):
        y, x = mp.matrix(y.tolist()), mp.matrix(x.tolist())
        inverse = (x.T * x) ** -1
        beta = inverse * (x.T * y)
        squares = mp.norm(y - x * beta) ** 2
        errors = [mp.sqrt(inverse[j, j] * squares / (x.rows - x.cols)) for j in range(x.cols)]
        return np.array(list(beta), float), np.array(errors, float), float(squares)


HARD = {
    "Longley": (LONGLEY[:, 0], LONGLEY_X, 1e-9),
    "a nearly perfect fit": (X @ [1, 2, -0.5] + 1e-8 * NOISE, X, 1e-5),
    "shifted by 1e9": (Y + 1e9, X, 1e-5),
    "a column shifted by 1e9": (Y, X + np.array([0, 1e9, 0]), 1e-5),
    "scaled by 1e-150": (Y * 1e-150, X, 1e-12),
    "scaled by 1e150": (Y * 1e150, X, 1e-12),
}


@pytest.mark.parametrize("name", HARD)
def test_the_reference_posterior_is_as_accurate_as_qr(name):
    y, x, tolerance = HARD[name]
    (beta, errors, squares), spare = precise_fit(y, x), len(y) - x.shape[1]
    model = gk.LinearRegression(y, x, **REFERENCE)
    low, centre, high = (model.marginal("beta").ppf(p) for p in (0.25, 0.5, 0.75))
    assert np.abs((centre - beta) / errors).max() < tolerance
    np.testing.assert_allclose(high - low, 2 * stats.t.ppf(0.75, spare) * errors, rtol=tolerance)
    variance = stats.invgamma(spare / 2, scale=squares / 2)
    np.testing.assert_allclose(model.marginal("sigma2").median(), variance.median(), tolerance)
    # A prior far wider than the data is flat in effect, and takes the general path.
    wide = gk.LinearRegression(
        y, x, beta=gk.Normal(beta, sd=1e4 * errors), sigma2=REFERENCE["sigma2"]
    )
    for posterior in quick(model, 3000), quick(wide, 3000), quick(wide, 5000, method="gibbs"):
        assert_cdf(posterior["sigma2"], variance.cdf)
        assert_cdf(posterior["beta"][..., 1], stats.t(spare, beta[1], errors[1]).cdf)


def test_conjugate_marginals_match_the_textbook():
    mean, precision = np.array([0.5, 0, 1]), np.eye(3) + 0.5
    prior = gk.ConjugateNormal(mean, precision=precision)
    model = gk.LinearRegression(Y, dict(zip("abc", X.T, strict=True)), beta=prior, sigma2=VARIANCE)
    both = X.T @ X + precision
    centre = np.linalg.solve(both, X.T @ Y + precision @ mean)
    scale = 1 + (Y @ Y + mean @ precision @ mean - centre @ both @ centre) / 2
    slope = stats.t(19, centre[1], np.sqrt(np.linalg.inv(both)[1, 1] * scale / 9.5))
    assert model.marginal("beta[b]").ppf(0.1) == pytest.approx(slope.ppf(0.1))
    assert model.marginal("sigma2").ppf(0.1) == pytest.approx(
        stats.invgamma.ppf(0.1, 9.5, 0, scale)
    )


def variance_cdf(y, x, mean, sd):
    """Of log sigma2 under VARIANCE, from y ~ N(x mean, sigma2 I + sd² x x')."""
    u = np.linspace(-10, 15, 10_001)
    values, vectors = np.linalg.eigh(sd**2 * x @ x.T)
    spread = np.sqrt(np.maximum(values, 0) + np.exp(u)[:, None])
    fit = stats.norm.logpdf((y - x.sum(axis=1) * mean) @ vectors, 0, spread).sum(axis=1)
    return grid_cdf(u, fit - 2 * u - np.exp(-u))


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize(
    ("y", "x"),
    [(Y, np.column_stack([X, 2 * X[:, 1]])), (Y[:3], RNG.standard_normal((3, 40)))],
    ids=["proportional columns", "more columns than rows"],
)
def test_an_unidentified_direction_keeps_its_prior(y, x, method):
    model = gk.LinearRegression(y, x, beta=gk.Normal(1, sd=3), sigma2=VARIANCE)
    posterior, lost = quick(model, 5000, method=method), np.linalg.svd(x)[2][-1]
    assert_cdf(posterior["beta"] @ lost, stats.norm(lost.sum(), 3).cdf)
    assert_cdf(np.log(posterior["sigma2"]), variance_cdf(y, x, 1, 3))


def test_an_unidentified_direction_is_refused_under_a_flat_prior():
    x = {"one": X[:, 0], "cm": X[:, 1], "other": X[:, 2], "inch": X[:, 1] / 2.54}
    with pytest.raises(gk.ImproperPosteriorError, match="columns 'cm', 'inch' is zero"):
        gk.LinearRegression(Y, x, beta=gk.Flat())
    with pytest.raises(gk.ImproperPosteriorError, match="3 columns and only 2 rows"):
        gk.LinearRegression(Y[:2], X[:2], beta=gk.Flat())


@pytest.mark.parametrize("rows", [4, 300, 10_000, 40_000])
def test_a_constant_response_needs_a_proper_variance_prior(rows):
    y, x = np.full(rows, 0.1), np.column_stack([np.ones(rows), np.arange(rows) % 3])
    with pytest.raises(gk.ImproperPosteriorError, match="fits y exactly"):
        gk.LinearRegression(y, x, **REFERENCE)
    posterior = quick(gk.LinearRegression(y, x, beta=gk.Flat(), sigma2=VARIANCE), 3000)
    assert_cdf(posterior["sigma2"], stats.invgamma(1 + rows / 2).cdf)


def test_a_prior_in_conflict_gives_two_modes_and_auto_visits_both():
    cdf = variance_cdf(Y, X, 25, 3.85)
    assert 0.05 < cdf(3.5) < 0.95
    assert cdf(4) - cdf(3) < 1e-3
    posterior = quick(gk.LinearRegression(Y, X, beta=gk.Normal(25, sd=3.85), sigma2=VARIANCE), 5000)
    assert_cdf(np.log(posterior["sigma2"]), cdf)
    assert least_ess(posterior) > 15_000


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize(("size", "sd"), [(1, 1e-30), (1e40, 1)])
def test_a_prior_far_tighter_than_the_data_pins_beta(size, sd, method):
    variance = gk.InverseGamma(2, scale=1e-20)
    for y in size * Y, np.full(15, size):
        model = gk.LinearRegression(y, X, beta=gk.Normal(0, sd=sd), sigma2=variance)
        posterior = quick(model, 3000, method=method, init={"sigma2": size**2})
        assert_cdf(posterior["sigma2"], stats.invgamma(9.5, scale=y @ y / 2).cdf)
        assert_cdf(posterior["beta"][..., 0] / sd, stats.norm.cdf)


def test_a_columns_units_change_only_its_coefficient_under_the_default_priors():
    units = np.array([1, 1e-100, 1e6])
    plain = quick(gk.LinearRegression(Y, X), 2000)
    moved = quick(gk.LinearRegression(Y * 1e40, X * units), 2000, rng=2)
    assert_same_law(moved["beta"] * units / 1e40, plain["beta"])
    assert_same_law(moved["sigma2"] / 1e80, plain["sigma2"])


@pytest.mark.parametrize(("rows", "columns"), [(3, 2), (200, 32), (200, 33), (9000, 4)])
def test_both_factorisations_agree_with_lapack(rows, columns):
    rng = np.random.default_rng(rows)
    x, y = rng.standard_normal((rows, columns)), rng.standard_normal(rows)
    fit, (beta, squares, _, _) = least_squares(x, y), np.linalg.lstsq(x, y)
    np.testing.assert_allclose(np.linalg.solve(fit.design, fit.target), beta, atol=1e-12)
    np.testing.assert_allclose(fit.design.T @ fit.design, x.T @ x, atol=1e-13 * rows)
    np.testing.assert_allclose(fit.residual**2, squares[0], rtol=1e-12)


@pytest.mark.parametrize("intercept", [True, False])
def test_the_default_prior_lets_nearly_collinear_columns_cancel(intercept):
    year, late = np.tile(np.arange(1990.0, 2021), 2), np.repeat([0.0, 1.0], 31)
    x = np.column_stack([np.ones(62) if intercept else 1 - late, late, year, year**2, year * late])
    y = 0.05 * (year - 2005) ** 2 + late * (year - 2005) + np.random.default_rng(0).normal(size=62)
    flat = gk.LinearRegression(y, x, beta=gk.Flat()).marginal("beta")
    beta = gk.LinearRegression(y, x).sample(rng=1)["beta"]
    assert (abs(beta.mean(axis=(0, 1)) - flat.mean()) < 0.1 * flat.std()).all()
    assert np.allclose(beta.std(axis=(0, 1)), flat.std(), rtol=0.05)
