"""The t models on hard posteriors, against quadrature and closed forms."""

import numpy as np
import pytest
from scipy import interpolate, special, stats
from support.truth import LIMIT, assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk

JEFFREYS, WEAK = gk.InverseGamma(0, scale=0), gk.InverseGamma(1, scale=0.1)


def noise(shape, df=4, seed=0):
    return np.random.default_rng(seed).standard_t(df, shape)


def line(n):
    return np.column_stack([np.ones(n), np.random.default_rng(1).normal(size=n)])


def marginal_cdfs(log_density, *grids):
    """Of each coordinate, for a log density on a grid that need not be even."""
    mesh = np.meshgrid(*grids, indexing="ij", sparse=True)
    widths = np.meshgrid(*(np.log(np.gradient(g)) for g in grids), indexing="ij", sparse=True)
    mass, axes = log_density(*mesh) + sum(widths), set(range(len(grids)))
    cdfs = []
    for j, grid in enumerate(grids):
        marginal = special.logsumexp(mass, tuple(axes - {j})) - widths[j].ravel()
        fine = np.interp(np.arange(0, len(grid) - 1, 0.1), np.arange(len(grid)), grid)
        cdfs.append(grid_cdf(fine, interpolate.CubicSpline(grid, marginal)(fine)))
    return cdfs


def t_rows(residuals, s, nu):
    """The log likelihood at s = log sigma2."""
    peak = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(nu) / 2
    logs = [np.log1p(r**2 * (np.exp(-s) / nu)) for r in residuals]
    return len(logs) * (peak - s / 2) - (nu + 1) / 2 * sum(logs)


def scale_prior(s, prior):
    return -prior.shape * s - prior.scale * np.exp(-s)


def location_cdfs(y, mu, sigma2, nu, grid):
    def log_density(m, s):
        pull = 0 if mu == gk.Flat() else ((m - mu.mean) / mu.sd) ** 2 / 2
        return t_rows((value - m for value in y), s, nu) + scale_prior(s, sigma2) - pull

    return marginal_cdfs(log_density, grid, np.linspace(-14, 20, 200))


EVEN, WIDENING = np.linspace(-3, 12, 1000), np.sinh(np.linspace(-9, 9, 500))
LOCATIONS = {
    "two clusters": (
        np.r_[0.05 * noise(10), 6 + 0.05 * noise(10, seed=1)],
        (gk.Normal(0, sd=10), gk.InverseGamma(10, scale=0.1), 1, EVEN),
    ),
    "prior against data": (10 + 0.5 * noise(12), (gk.Normal(0, sd=1.15), WEAK, 4, EVEN)),
    "two rows": (np.array([-1.0, 1]), (gk.Flat(), JEFFREYS, 3, WIDENING)),
    "ties": (
        np.r_[np.zeros(12), 1, -1, 2],
        (gk.Flat(), gk.InverseGamma(0.01, scale=1e-4), 3, WIDENING / 500),
    ),
    "one row": (
        np.zeros(1),
        (gk.Normal(0, sd=300), gk.InverseGamma(0.01, scale=0.01), 8, WIDENING),
    ),
    "constant": (np.zeros(5), (gk.Normal(1, sd=2), WEAK, 2, WIDENING / 10)),
    "huge outlier": (np.r_[noise(40), 1e100], (gk.Flat(), WEAK, 4, np.linspace(-2, 2, 200))),
}


@pytest.mark.parametrize("name", LOCATIONS)
def test_auto_matches_quadrature(name):
    y, (mu, sigma2, nu, grid) = LOCATIONS[name]
    posterior = quick(gk.StudentTModel(y, mu=mu, sigma2=sigma2, nu=nu), 2500)
    of_mu, of_s = location_cdfs(y, mu, sigma2, nu, grid)
    assert_cdf(posterior["mu"], of_mu)
    assert_cdf(np.log(posterior["sigma2"]), of_s)
    if name in ("two clusters", "prior against data"):
        assert 0.03 < of_mu(5) < 0.97


@pytest.mark.parametrize("slip", [False, True])
def test_a_precision_that_ignores_the_weights_is_caught(slip):
    """The precision of mu's conditional is c + tau sum(w), not c + n tau."""
    y, prior, rng = np.r_[3 + noise(6), 30, -25], gk.Normal(0, sd=3), np.random.default_rng(0)
    mu, tau, draws = np.zeros(80), np.ones(80), []
    for _ in range(350):
        w = rng.gamma(1.5, 2 / (2 + tau[:, None] * (y - mu[:, None]) ** 2))
        precision = 1 / 9 + tau * (len(y) if slip else w.sum(axis=1))
        mu = rng.normal(tau * (w @ y) / precision, precision**-0.5)
        tau = rng.gamma(1 + len(y) / 2, 1 / (0.1 + (w * (y - mu[:, None]) ** 2).sum(axis=1) / 2))
        draws.append(mu)
    draws, (cdf, _) = (
        np.transpose(draws[50:]),
        location_cdfs(y, prior, WEAK, 2, 1.5 * EVEN[::2] - 3),
    )
    if slip:
        with pytest.raises(AssertionError, match="CDF is off"):
            assert_cdf(draws, cdf)
    else:
        assert_cdf(draws, cdf)
        model = gk.StudentTModel(y, mu=prior, sigma2=WEAK, nu=2)
        assert_cdf(quick(model, 5000, method="gibbs")["mu"], cdf)


@pytest.mark.parametrize(
    ("df", "shape", "rate", "method"),
    [(3, 2, 0.1, method) for method in ("auto", "gibbs", "metropolis")] + [(4, 0.1, 1e-6, "auto")],
)
def test_nu_matches_quadrature(df, shape, rate, method):
    """The vague prior leaves a long plateau of nearly normal errors."""
    y = noise(60, df, seed=3)

    def log_density(m, s, v):
        prior = scale_prior(s, WEAK) + shape * v - rate * np.exp(v)
        return t_rows((value - m for value in y), s, np.exp(v)) + prior

    grids = np.linspace(-1, 1, 15), np.linspace(-2, 2, 60), np.linspace(-1, 16, 150)
    _, of_s, of_v = marginal_cdfs(log_density, *grids)
    model = gk.StudentTModel(y, mu=gk.Flat(), sigma2=WEAK, nu=gk.Gamma(shape, rate=rate))
    posterior = quick(model, 8000 if method == "metropolis" else 4000, method=method)
    assert_cdf(np.log(posterior["nu"]), of_v)
    assert_cdf(np.log(posterior["sigma2"]), of_s)


def test_a_tight_cluster_with_tiny_nu_rivals_nearly_normal_errors():
    y, prior = np.r_[0.1 * noise(20), 10 + noise(20, seed=1)], gk.InverseGamma(0.5, scale=0.01)

    def log_density(m, s, v):
        pulls = scale_prior(s, prior) + v - 0.03 * np.exp(v) - (m / 2) ** 2 / 2
        return t_rows((value - m for value in y), s, np.exp(v)) + pulls

    grids = np.sinh(np.linspace(-5, 6, 90)) / 20, np.linspace(-8, 5, 70), np.linspace(-3, 6, 50)
    of_v = marginal_cdfs(log_density, *grids)[2]
    assert 0.03 < of_v(0) < 0.97
    model = gk.StudentTModel(y, mu=gk.Normal(0, sd=2), sigma2=prior, nu=gk.Gamma(1, rate=0.03))
    assert_cdf(np.log(quick(model, 2500)["nu"]), of_v)


def test_a_leverage_point_gives_the_slope_two_modes():
    x = np.r_[np.linspace(-1, 1, 30), 40]
    y = np.r_[0.62 * x[:-1] + 0.5 * noise(30), -15]

    def log_density(b, s):
        return t_rows((v - b * u for u, v in zip(x, y, strict=True)), s, 2) + scale_prior(s, WEAK)

    cdf, _ = marginal_cdfs(log_density, np.linspace(-2, 3, 2500), np.linspace(-4, 2, 60))
    assert 0.03 < cdf(-0.2) < 0.97
    posterior = quick(gk.RobustRegression(y, x, beta=gk.Flat(), sigma2=WEAK, nu=2), 2500)
    assert_cdf(posterior["beta"][..., 0], cdf)


def test_groups_that_each_have_two_modes_all_mix():
    """Each of six groups has two rows at −20 and two at 20, which makes 64 modes."""
    group = np.repeat(np.arange(7), [4] * 6 + [40])
    y = np.r_[np.tile([-20.1, -19.9, 19.9, 20.1], 6), noise(40)]
    sigma2 = gk.InverseGamma(500, scale=500)
    model = gk.RobustRegression(y, np.eye(7)[group], beta=gk.Flat(), sigma2=sigma2, nu=4)
    signs = np.sign(quick(model, 1500)["beta"][..., :6])
    products = np.concatenate([signs, signs * np.roll(signs, 1, axis=-1)], axis=-1)
    ess = gk.diagnostics.ess(products, kind="mean")
    assert ess.min() > 100
    assert (abs(products.mean(axis=(0, 1))) < LIMIT / np.sqrt(ess)).all()


def test_a_coefficient_that_one_row_decides_has_t_tails():
    x = np.column_stack([np.arange(200) > 0, np.arange(200) == 0])
    posterior = quick(gk.RobustRegression(noise(200), x, beta=gk.Flat(), nu=1.5), 2000)
    assert_cdf((posterior["beta"][..., 1] - noise(200)[0]) / posterior["sigma"], stats.t(1.5).cdf)


@pytest.mark.parametrize("method", ["auto", "gibbs", "blocked"])
def test_a_huge_nu_is_linear_regression(method):
    x, priors = line(40), {"beta": gk.Flat(), "sigma2": JEFFREYS}
    y = x @ [1, 2] + noise(40)
    posterior = quick(gk.RobustRegression(y, x, nu=1e15, **priors), 2000, method=method)
    exact = gk.LinearRegression(y, x, **priors)
    assert_cdf(posterior["beta"][..., 1], exact.marginal("beta[1]").cdf)
    assert_cdf(posterior["sigma2"], exact.marginal("sigma2").cdf)


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_a_huge_nu_is_the_multivariate_normal(method):
    y = noise((40, 3)) @ np.tri(3)
    priors = {"mu": gk.Flat(), "Sigma": gk.InverseWishart(0, scale=0)}
    sigma = quick(gk.MultivariateTModel(y, nu=1e15, **priors), 2000, method=method)["Sigma"]
    for a in np.eye(3)[2], np.array([1, -2, 1]):
        assert_cdf(a @ sigma @ a, stats.invgamma(37 / 2, scale=40 * np.var(y @ a) / 2).cdf)


def test_auto_agrees_with_gibbs_on_a_multivariate_t():
    y = noise((150, 2)) @ np.tri(2)
    model = gk.MultivariateTModel(y)
    auto, gibbs = quick(model, 2000), quick(model, 2000, method="gibbs")
    assert "independence" in auto.info["sampler"]
    for name in auto:
        assert_same_law(auto[name], gibbs[name])


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize(("shift", "unit"), [(1e9, 1), (0, 1e-150), (0, 1e150), (1, 1e-8)])
def test_shifts_and_units_change_nothing(method, shift, unit):
    x, y = line(50), noise((50, 2))
    for build, name in [
        (lambda y: gk.StudentTModel(y[:, 0], nu=4), "mu"),
        (lambda y: gk.RobustRegression(y[:, 0], x, nu=4), "beta"),
        (lambda y: gk.MultivariateTModel(y, nu=4), "mu"),
    ]:
        plain, moved = (quick(build(v), 700, method=method) for v in (y, shift + unit * y))
        offset = shift * np.array([1, 0]) if name == "beta" else shift
        assert_same_law((moved[name] - offset) / unit, plain[name], 0.04)
        scale = list(plain)[1]
        assert_same_law(moved[scale] / unit**2, plain[scale], 0.04)


def test_a_predictor_far_from_zero_keeps_its_slope():
    x = line(80)
    y = x @ [1, 2] + noise(80)
    plain, moved = (
        quick(gk.RobustRegression(y, x + np.array([0, shift]), beta=gk.Flat()), 1500)
        for shift in (0, 1.7e9)
    )
    assert_same_law(moved["beta"][..., 1], plain["beta"][..., 1])
    assert least_ess(moved) > least_ess(plain) / 2


def test_an_unidentified_direction_keeps_its_prior():
    x = line(30)[:, [0, 1, 1]]
    beta = quick(gk.RobustRegression(noise(30), x, beta=gk.Normal(0, sd=50), nu=4), 2000)["beta"]
    assert_cdf(beta[..., 1] - beta[..., 2], stats.norm(0, 50 * 2**0.5).cdf)
    with pytest.raises(gk.ImproperPosteriorError, match="columns 1, 2"):
        gk.RobustRegression(noise(30), x, beta=gk.Flat())


def test_an_outlier_does_not_move_the_default_priors():
    x = line(50)
    y = x @ [5, 20] + noise(50)
    wild = np.r_[y[:-1], 1e100]
    for build in gk.StudentTModel, lambda y: gk.RobustRegression(y, x):
        (mean, scale, _), (wild_mean, wild_scale, _) = (build(v).priors.values() for v in (y, wild))
        np.testing.assert_allclose(wild_mean.sd, mean.sd, rtol=0.3)
        np.testing.assert_allclose(wild_scale.scale, scale.scale, rtol=0.3)
    assert scale.scale < 2  # that of the noise, not of y
    assert gk.MultivariateTModel(np.column_stack([y, wild])).priors["Sigma"].scale.max() < 1e3


def test_latent_weights_follow_their_conditional():
    y = noise((10, 2))
    posterior = quick(gk.MultivariateTModel(y), 2000, keep_latent=True)
    e, nu = y[3] - posterior["mu"], posterior["nu"]
    distance = np.einsum("...i,...ij,...j", e, np.linalg.inv(posterior["Sigma"]), e)
    ranks = stats.chi2.cdf(posterior["latent"][..., 3] * (nu + distance), nu + 2)
    assert_cdf(ranks, stats.uniform.cdf)


def test_simulated_rows_are_t():
    params = {"mu": np.ones((2000, 2)), "Sigma": [[2, 1], [1, 3]], "nu": 2.5}
    y = gk.MultivariateTModel(noise((4, 2))).simulate(params, rng=1)
    assert_cdf((y @ [1, -1]).T, stats.t(2.5, 0, 3**0.5).cdf)
    y = gk.StudentTModel(noise(4), nu=2.5).simulate({"mu": np.ones(2000), "sigma2": 3}, rng=1)
    assert_cdf(y.T, stats.t(2.5, 1, 3**0.5).cdf)


def test_ties_are_refused_just_where_the_scale_collapses():
    """With s of n rows tied, the posterior is proper if nu (n − s) > s − 1."""

    def build(tied, nu):
        y = np.r_[np.zeros(tied), 1 + np.arange(11 - tied)]
        return gk.StudentTModel(y, mu=gk.Flat(), sigma2=JEFFREYS, nu=nu)

    build(8, 4), build(5, 1), build(1, None)
    for tied, nu in (9, 4), (6, 1), (11, 100), (2, None):
        with pytest.raises(gk.ImproperPosteriorError, match=r"collapse.*proper prior"):
            build(tied, nu)


def test_rows_on_one_line_are_refused_where_the_scale_collapses():
    x = line(100)
    errors = noise(100)

    def build(exact, **priors):
        y = x @ [0.1, 0.7] + np.where(np.arange(100) < exact, 0, errors)
        return (
            lambda: gk.RobustRegression(y, x, sigma2=JEFFREYS, nu=4, **priors),
            lambda: gk.MultivariateTModel(
                np.column_stack([x[:, 1], y]), Sigma=gk.InverseWishart(0, scale=0), nu=4
            ),
        )

    for model in *build(0), *build(40), *build(0, beta=gk.ConjugateNormal(0, precision=1)):
        model()
    for model in *build(85), *build(100):
        with pytest.raises(gk.ImproperPosteriorError, match="collapse"):
            model()


def test_a_free_nu_needs_rows_that_fill_the_space():
    y = noise((60, 6))
    gk.MultivariateTModel(y), gk.MultivariateTModel(y - y.mean(axis=1, keepdims=True))
    for flat in y[:, :1] * np.arange(1, 7), y * (np.arange(60) > 30)[:, None]:
        gk.MultivariateTModel(flat, nu=4)
        with pytest.raises(gk.ImproperPosteriorError, match="fix nu"):
            gk.MultivariateTModel(flat)


@pytest.mark.parametrize(
    ("y", "priors", "message"),
    [
        ([1, 2, 3], {"nu": gk.Gamma(2, rate=0)}, "levels off"),
        ([1, 2, 3], {"nu": 0.001}, "at least 0.05"),
        ([1, 2, 3], {"nu": np.inf}, "finite"),
        ([1, 2, 3], {"nu": gk.Gamma(1, rate=1e4)}, "must allow"),
        ([1], {"mu": gk.Flat(), "sigma2": JEFFREYS, "nu": 4}, "too few rows"),
        ([1], {"mu": gk.Flat()}, "every row"),
    ],
)
def test_refusals(y, priors, message):
    with pytest.raises(gk.InputError, match=message):
        gk.StudentTModel(y, **priors)


@pytest.mark.parametrize("effect", [0, 7])
@pytest.mark.parametrize("sd", [0.4, 0.6])
def test_tied_responses_do_not_collapse_the_default_prior_of_a_regression(sd, effect):
    """Most rows lie on one exact fit, so the scale must come from the others, which miss by 1."""
    group = np.arange(300) % 2
    y = effect * group + np.random.default_rng(2).normal(0, sd, 300).round()
    model = gk.RobustRegression(y, np.column_stack([line(300), group]))
    assert model.priors["sigma2"].scale == pytest.approx(special.ndtri(0.75) ** -2 / 2)


def test_differences_of_rounded_data_get_the_default_priors_of_the_rounded_differences():
    rng = np.random.default_rng(1)
    before = rng.uniform(60, 90, 200).round(1)
    y = (before + rng.normal(0.1, 0.05, 200)).round(1) - before
    for build in gk.StudentTModel, lambda y: gk.RobustRegression(y, line(200)):
        assert build(y).priors["sigma2"].scale == pytest.approx(
            build(y.round(1)).priors["sigma2"].scale
        )
