"""Logistic, probit and Poisson regression on hard inputs."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special, stats
from support.truth import LIMIT, assert_cdf, assert_same_law, grid_cdf, least_ess, quick

import gibbskit as gk

BINARY = [gk.LogisticRegression, gk.ProbitRegression]
FLAT = gk.Flat()
APART = np.array([-3.0, -2, -1, 1, 2, 3]), [0, 0, 0, 1, 1, 1]
TIED = np.array([-3.0, -2, -1, 0, 0, 1, 2, 3]), [0, 0, 0, 0, 1, 1, 1, 1]


def with_intercept(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def assert_matches_quadrature(model, *axes, draws=10_000):
    """Each marginal of `auto` against the model's density summed over a grid."""
    params = {"beta": np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)}
    log_density = model.log_likelihood(params).sum(axis=-1) + model.log_prior(params)
    posterior = quick(model, draws)
    for j, axis in enumerate(axes):
        marginal = np.moveaxis(log_density, j, 0).reshape(len(axis), -1)
        if len(axes) == 2:
            marginal = marginal + np.log(np.gradient(axes[1 - j]))
        assert_cdf(posterior["beta"][..., j], grid_cdf(axis, special.logsumexp(marginal, axis=1)))
    assert least_ess(posterior) > 0.15 * 4 * draws


def stretched(reach, count=401):
    """A grid that is fine near zero and reaches far."""
    return 0.3 * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(reach / 0.3))


@pytest.mark.parametrize("kind", BINARY)
@pytest.mark.parametrize("data", [APART, TIED], ids=["apart", "tied"])
class TestSeparation:
    def test_a_flat_prior_is_refused(self, kind, data):
        x = {"one": np.ones(len(data[0])), "dose": data[0]}
        with pytest.raises(gk.ImproperPosteriorError, match=r"'dose' of X can separate.*proper"):
            kind(data[1], x, beta=FLAT)
        with pytest.raises(gk.ImproperPosteriorError):
            kind(data[1], with_intercept(1.7e9 + 86400 * data[0]), beta=FLAT)
        with pytest.raises(gk.ImproperPosteriorError):
            kind(data[1], x, beta={"dose": FLAT})
        assert not kind(data[1], x, beta={"one": FLAT})._beta.proper

    @pytest.mark.parametrize("sd", [10, 1000])
    def test_a_proper_prior_has_its_long_tail_explored(self, kind, data, sd):
        model = kind(data[1], with_intercept(data[0]), beta=gk.Normal(0, sd=sd))
        assert_matches_quadrature(model, stretched(6 * sd), stretched(6 * sd))


@pytest.mark.parametrize("kind", BINARY)
def test_one_overlapping_row_in_thousands_makes_a_flat_prior_proper(kind):
    x = np.random.default_rng(1).normal(size=(5000, 3))
    y = x @ [1, 2, -1] > 0
    with pytest.raises(gk.ImproperPosteriorError):
        kind(y, x, beta=FLAT)
    y[4321] ^= True
    assert least_ess(quick(kind(y, x, beta=FLAT), 250)) > 250


def test_a_level_with_only_zero_counts():
    y, x = [3, 1, 4, 0, 0, 0], {"one": np.ones(6), "treated": [0, 0, 0, 1, 1, 1]}
    with pytest.raises(gk.ImproperPosteriorError, match=r"column 'treated' .* all zero"):
        gk.PoissonRegression(y, x, beta=FLAT)
    model = gk.PoissonRegression(y, x, beta=gk.Normal(0, sd=100))
    assert_matches_quadrature(model, np.linspace(-2, 3, 301), stretched(600))


@pytest.mark.parametrize("kind", [*BINARY, gk.PoissonRegression])
def test_a_constant_response(kind):
    with pytest.raises(gk.ImproperPosteriorError):
        kind(np.zeros(9), np.ones(9), beta=FLAT)
    assert_matches_quadrature(kind(np.zeros(9), np.ones(9)), stretched(30, 4001))


@pytest.mark.parametrize("kind", [*BINARY, gk.PoissonRegression])
def test_proportional_columns(kind):
    dose = np.tile([0.1, 0.7, 1.3, 2.9], 6)
    y, x = np.arange(24) % 3 == 0, {"one": np.ones(24), "mg": dose, "triple": 3 * dose}
    with pytest.raises(gk.ImproperPosteriorError, match="columns 'mg', 'triple' is zero"):
        kind(y, x, beta=FLAT)
    beta = quick(kind(y, x, beta=gk.Normal(0, sd=50)), 5000)["beta"]
    assert_cdf(beta @ [0, 3, -1], stats.norm(0, 50 * 10**0.5).cdf)


def test_more_columns_than_rows():
    x = np.random.default_rng(2).normal(size=(6, 40))
    with pytest.raises(gk.ImproperPosteriorError, match="40 columns and only 6 rows"):
        gk.LogisticRegression(APART[1], x, beta=FLAT)
    beta = quick(gk.LogisticRegression(APART[1], x, beta=gk.Normal(0, sd=3)), 3000)["beta"]
    assert_cdf(beta @ np.linalg.svd(x)[2][-1], stats.norm(0, 3).cdf, most_error=0.015)


def test_five_successes_in_five_thousand_rows():
    y = np.arange(5000) < 5
    logistic = quick(gk.LogisticRegression(y, np.ones(5000), beta=FLAT), 5000)
    assert_cdf(special.expit(logistic["beta"][..., 0]), stats.beta(5, 4995).cdf)
    probit = gk.ProbitRegression(y, with_intercept(np.random.default_rng(1).normal(size=5000)))
    assert least_ess(quick(probit, 500, chains=2)) > 400
    assert least_ess(quick(probit, 500, chains=2, warmup=100, method="gibbs")) < 40


@pytest.mark.slow
def test_two_hundred_coefficients_match_gibbs():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(500, 200))
    y = x @ rng.normal(0, 0.07, 200) + rng.normal(size=500) > 0
    model = gk.ProbitRegression(y, x, beta=gk.Normal(0, sd=0.2))
    posterior = quick(model, 2000, chains=2)
    assert posterior.info["sampler"] == "Hamiltonian Monte Carlo"
    assert least_ess(posterior) > 1000
    gibbs = quick(model, 8000, chains=2, method="gibbs")
    assert_same_law(posterior["beta"][..., ::20], gibbs["beta"][..., ::20], most_error=0.03)
    assert posterior.extend(7) == quick(model, 2007, chains=2)


@pytest.mark.parametrize("method", ["auto", "metropolis", "laplace"])
def test_counts_near_three_billion(method):
    y = 3e9 + np.array([0, 41_000, -62_000, 8_000])
    beta = quick(gk.PoissonRegression(y, np.ones(4), beta=FLAT), 10_000, method=method)["beta"]
    assert_cdf(np.exp(beta[..., 0]), stats.gamma(y.sum(), scale=1 / 4).cdf)
    model = gk.LogisticRegression(y, np.ones(4), trials=4e9, beta=FLAT)
    chance = special.expit(quick(model, 10_000, method=method)["beta"][..., 0])
    assert_cdf(chance, stats.beta(y.sum(), 16e9 - y.sum()).cdf)


def test_a_timestamp_column_gives_the_centred_fit():
    y, day = [3, 5, 4, 9, 12, 15], np.arange(6.0)
    raw, centred = (
        quick(gk.PoissonRegression(y, with_intercept(x), beta=FLAT), 5000)
        for x in (1.7e9 + 86400 * day, day - 2.5)
    )
    assert_same_law(86400 * raw["beta"][..., 1], centred["beta"][..., 1])
    assert least_ess(raw) > 0.8 * least_ess(centred)


@pytest.mark.parametrize("kind", [*BINARY, gk.PoissonRegression])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_of_a_column_change_only_its_coefficient(kind, unit):
    x, y = np.linspace(3, 5, 20), np.arange(20) % 3 == 0
    for method in kind(y, x).methods:
        plain, scaled = (
            quick(kind(y, with_intercept(x * u)), 200, method=method) for u in (1, unit)
        )
        np.testing.assert_allclose(scaled["beta"] * [1, unit], plain["beta"], rtol=1e-5, atol=1e-6)


def test_merged_rows_give_the_posterior_of_the_separate_ones():
    rng = np.random.default_rng(4)
    x, offset = with_intercept(rng.integers(3, size=60)), rng.normal(size=60)
    apart = x + rng.normal(0, 1e-9, x.shape) * [0, 1]
    counts, prior = rng.poisson(np.exp(offset)), gk.Normal(0, sd=2)
    for build in (
        lambda x: gk.PoissonRegression(counts, x, offset, beta=prior),
        lambda x: gk.LogisticRegression(counts, x, trials=counts + np.arange(60) % 3, beta=prior),
        lambda x: gk.ProbitRegression(counts > 0, x, beta=prior),
    ):
        assert_same_law(quick(build(x), 3000)["beta"], quick(build(apart), 3000, rng=2)["beta"])


@pytest.mark.parametrize("kind", BINARY)
class TestBinaryResponse:
    x, y = np.linspace(-1, 1, 6), np.array([0, 1, 0, 1, 1, 0])

    @pytest.mark.parametrize("levels", [("fail", "pass"), (False, True), (1, 2), (-1, 1)], ids=str)
    def test_the_later_level_is_the_success_and_the_summary_says_so(self, kind, levels):
        posterior = quick(kind([levels[i] for i in self.y], self.x), 20)
        assert posterior == quick(kind(self.y, self.x), 20)
        assert f"y = {levels[1]!r} is the success" in str(posterior.summary())
        for y in [levels[1]] * 6, [True] * 6:
            assert posterior.model.with_response(y)._y.tolist() == [1] * 6

    def test_a_new_response_with_two_readings_is_refused(self, kind):
        with pytest.raises(gk.InputError, match="two readings"):
            kind(self.y + 1, self.x).with_response([1] * 6)

    def test_simulated_successes_are_not_mistaken_for_the_label_one(self, kind):
        model = kind(self.y + 1, np.ones(6))
        assert model.with_response(model.simulate({"beta": [50]}, rng=1))._y.all()

    def test_a_new_response_cannot_change_which_level_is_the_success(self, kind):
        text = np.array(["no", "yes"])[self.y]
        model = kind(text, self.x)
        assert model.with_response(pd.Categorical(text, ["yes", "no"]))._y.tolist() == [*self.y]
        with pytest.raises(gk.InputError, match="levels are 'no', 'yes'"):
            model.with_response(["no", "Yes"] * 3)

    def test_a_declared_order_is_followed(self, kind):
        text, expected = np.array(["well", "ill"])[self.y], quick(kind(self.y, self.x), 20)
        for y in (
            pd.Categorical(text, ["well", "ill"]),
            pl.Series(text, dtype=pl.Enum(["well", "ill"])),
        ):
            assert quick(kind(y, self.x), 20) == expected

    @pytest.mark.parametrize(
        "y",
        [[0, 1, 2] * 2, ["a", "b", "c"] * 2, [0.2, 0.7] * 3, ["pass"] * 6, ["a", 1] * 3],
        ids=str,
    )
    def test_anything_else_is_refused(self, kind, y):
        with pytest.raises(gk.InputError, match=r"^y "):
            kind(y, self.x)


@pytest.mark.parametrize("count", [2.5, -1, 1e15])
def test_a_bad_count_is_refused_by_row(count):
    with pytest.raises(gk.InputError, match=r"counts.*row 1"):
        gk.PoissonRegression([1, count], [1, 1])
    with pytest.raises(gk.InputError, match=r"trials.*row 1"):
        gk.LogisticRegression([1, 1], [1, 1], trials=[3, count])


def test_more_successes_than_trials_are_refused():
    with pytest.raises(gk.InputError, match=r"4 successes in row 1 .* only 3 trials"):
        gk.LogisticRegression([1, 4], [1, 1], trials=3)


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_probit_latents_follow_their_conditional(method):
    y, x = np.array([0, 1, 0, 1, 1]), np.linspace(-1, 2, 5)
    model = gk.ProbitRegression(y, x, threshold=gk.Normal(0.5, sd=1))
    posterior = quick(model, 2000, method=method, keep_latent=True)
    z, eta, cut = posterior["latent"], posterior["beta"] * x, posterior["threshold"][..., None]
    assert ((z > cut) == y).all()
    sign = 1 - 2 * y
    uniform = np.exp(special.log_ndtr(sign * (z - eta)) - special.log_ndtr(sign * (cut - eta)))
    assert abs(uniform.mean() - 0.5) < LIMIT / np.sqrt(12 * uniform.size)


def test_a_flat_threshold_is_a_flat_intercept():
    y, x, flat = [0, 1, 0, 1, 1, 0], np.linspace(-1, 2, 6), gk.Normal(0, precision=0)
    with pytest.raises(gk.ImproperPosteriorError, match="'threshold'"):
        gk.ProbitRegression(y, with_intercept(x), beta=FLAT, threshold=flat)
    intercept = quick(gk.ProbitRegression(y, with_intercept(x), beta=FLAT), 10_000)["beta"][..., 0]
    for method in "auto", "gibbs":
        model = gk.ProbitRegression(y, x, beta=FLAT, threshold=flat)
        assert_same_law(-quick(model, 30_000, method=method)["threshold"], intercept)


@pytest.mark.parametrize(("n", "k", "sd"), [(2, 3, 10), (1, 20, 10), (2, 12, 100)])
def test_a_posterior_that_is_a_prior_cut_by_walls(n, k, sd):
    """Orthogonal rows make each row's predictor a skew normal, and leave the rest to the prior."""
    basis = np.linalg.qr(np.random.default_rng(k).normal(size=(k, k)))[0]
    posterior = quick(
        gk.ProbitRegression(np.ones(n), 3 * basis[:n], beta=gk.Normal(0, sd=sd)), 1500
    )
    along = posterior["beta"] @ basis.T
    assert_cdf(along[..., 0], stats.skewnorm(3 * sd, scale=sd).cdf, most_error=0.02)
    assert_cdf(along[..., -1], stats.norm(0, sd).cdf, most_error=0.02)
    assert gk.diagnostics.ess(along, "tail").min() > 800


@pytest.mark.parametrize("kind", [*BINARY, gk.PoissonRegression, gk.PoissonLogNormalRegression])
def test_rounding_does_not_hide_an_escape_along_a_singular_prior(kind):
    steps = np.diff(np.eye(3), axis=0)
    prior = gk.Normal(0, precision=steps.T @ np.diag([4, 3]) @ steps)
    # Lowering all coefficients together leaves the contrasts alone, and suits every other row.
    x, y = np.concatenate([steps, steps, np.eye(3)]), [1, 1, 0, 0, 0, 0, 0]
    with pytest.raises(gk.ImproperPosteriorError):
        kind(y, x, beta=prior)
    assert abs(quick(kind([1, 1, 0, 0, 0, 0, 1], x, beta=prior), 200)["beta"]).max() < 1e3
