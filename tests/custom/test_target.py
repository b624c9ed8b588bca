"""Target samples the right distribution, whatever its shape."""

import math

import numpy as np
import pytest
from scipy import special, stats
from support.truth import LIMIT, assert_cdf, chain_mean, least_ess, quick

import gibbskit as gk

METHODS = gk.Target(abs, 0).methods
SURVEYED = [method for method in METHODS if method != "independence"]


def inverse_gaussian(x):
    z = x.item()
    return -1.5 * math.log(z) - 1.5 * z - 2 / z if z > 0 else -math.inf


@pytest.mark.parametrize("bounds", [[(0, None)], None], ids=["bounded", "bare"])
@pytest.mark.parametrize("method", METHODS)
def test_the_inverse_gaussian_under_every_method(method, bounds):
    proposal = stats.gamma(1) if method == "independence" else None
    target = gk.Target(inverse_gaussian, [1.0], bounds=bounds)
    z = quick(target, 8000, method=method, proposal=proposal)["x"]
    mean, error = chain_mean(np.concatenate([z, 1 / z], axis=-1))
    assert error.max() < 0.015
    assert (abs(mean - [1.1547, 1.1160]) < LIMIT * error).all()


def test_a_missing_jacobian_would_be_seen():
    log_z = quick(gk.Target(lambda u: inverse_gaussian(np.exp(u)), 0), 2000)["x"]
    mean, error = chain_mean(np.exp(log_z))
    assert abs(mean - 1.1547) > LIMIT * error


@pytest.mark.parametrize("method", SURVEYED)
def test_each_kind_of_bound(method):
    def log_density(x):
        a, b, c = x.tolist()
        return 2 * math.log(a - 1) - a + math.log(5 - b) + b - math.log(c + 2) / 2 + math.log(6 - c)

    target = gk.Target(log_density, [9, 4.9, 0], bounds=[(1, np.inf), (None, 5), (-2, 6)])
    x = quick(target, 3000, method=method)["x"]
    assert_cdf(x[..., 0], stats.gamma(3, 1).cdf, 0.025)
    assert_cdf(5 - x[..., 1], stats.gamma(2).cdf, 0.025)
    assert_cdf(x[..., 2], stats.beta(0.5, 2, -2, 8).cdf, 0.025)


@pytest.mark.parametrize(
    "bounds", [(-1e12, None), (None, 1e12), (-1e12, 3e12), (-1.7e308, 1.7e308)]
)
def test_a_distant_bound_costs_no_digits(bounds):
    target = gk.Target(lambda x: -((x.item() * 1e8) ** 2) / 2, 0, bounds=bounds)
    assert_cdf(quick(target)["x"][..., 0] * 1e8, special.ndtr, 0.02)


def two_modes(gap):
    def log_density(x, y):
        return -((abs(x) - gap) ** 2 + y * y) / 2 + math.log1p(math.exp(-2 * gap * abs(x)))

    return log_density, [gap, 0], lambda x: (special.ndtr(x - gap) + special.ndtr(x + gap)) / 2


# A log density of the coordinates, a start, and the CDF of the first coordinate.
SHAPES = {
    "banana": (lambda x, y: -x * x / 2 - (y - x * x) ** 2, [0, 0], special.ndtr),
    "funnel": (
        lambda v, x: -v * v / 18 - v / 2 - x * x / 2 * math.exp(-v),
        [0, 0],
        stats.norm(0, 3).cdf,
    ),
    "close modes": two_modes(2.5),
    "parted modes": two_modes(5),
    "start on an edge": (lambda x: -x if x >= 0 else -math.inf, [0], stats.expon.cdf),
    "triangle": (
        lambda x, y: 0 if 0 < y < x < 1 else -math.inf,
        [0.5, 0.1],
        stats.beta(2, 1).cdf,
    ),
    "cauchy": (lambda x: -math.log1p(x * x), [0], stats.cauchy.cdf),
    "kink": (lambda x: -abs(x), [0], stats.laplace.cdf),
    "tiny": (lambda x, y: -((x * 1e8) ** 2 + (y / 1e8) ** 2) / 2, [1, 1], stats.norm(0, 1e-8).cdf),
    "huge": (lambda x, y: -((x / 1e8) ** 2 + (y * 1e8) ** 2) / 2, [1, 1], stats.norm(0, 1e8).cdf),
    "far off": (lambda x: -((x - 1e9) ** 2) / 2, [0], stats.norm(1e9).cdf),
    "ridge": (lambda x, y: -x * x / 2 - (1e4 * (y - x)) ** 2, [30, -30], special.ndtr),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_auto_on_awkward_shapes(shape):
    function, init, cdf = SHAPES[shape]
    posterior = quick(gk.Target(lambda x: function(*x.tolist()), init))
    assert_cdf(posterior["x"][..., 0], cdf, 0.025)
    assert least_ess(posterior) > 400


@pytest.mark.parametrize("seed", range(8))
def test_auto_never_settles_for_a_fit_to_one_of_two_modes(seed):
    def log_density(x):
        return np.logaddexp(-((x.item() - 4) ** 2) / 2, math.log(2) - 2 * (x.item() + 3) ** 2)

    x = quick(gk.Target(log_density, 4), 300, chains=1, warmup=100, rng=seed)["x"].ravel()
    assert np.count_nonzero(np.diff(x > 0)) > 20


def test_auto_finds_the_correlations_of_a_normal_and_draws_almost_independently():
    precision = np.linalg.inv(0.99 ** abs(np.subtract.outer(range(8), range(8))))
    posterior = quick(gk.Target(lambda x: -(x @ precision @ x) / 2, np.full(8, 5)))
    x = posterior["x"]
    assert_cdf(np.einsum("cdi,ij,cdj->cd", x, precision, x), stats.chi2(8).cdf, 0.015)
    assert least_ess(posterior) > 2000


@pytest.mark.parametrize(
    "proposal",
    [stats.t(4, 1, 2), stats.norm([0, 2], [1.5, 2]), stats.multivariate_t([0, 2], 2, df=4)],
    ids=["shared", "elementwise", "joint"],
)
def test_proposals_in_two_dimensions(proposal):
    target = gk.Target(lambda x: -((x - [0, 2]) ** 2).sum(axis=1) / 2, [0, 0], vectorized=True)
    x = quick(target, 4000, method="independence", proposal=proposal)["x"]
    assert_cdf(x[..., 0] + x[..., 1], stats.norm(2, 2**0.5).cdf, 0.015)


@pytest.mark.parametrize("method", SURVEYED)
def test_a_flat_density_is_an_error(method):
    with pytest.raises(gk.ImproperPosteriorError, match="coordinate 1"):
        gk.Target(lambda x: -(x[0] ** 2), [0, 0]).sample(method=method)
    with pytest.raises(gk.SamplingError, match="improper"):
        gk.Target(lambda x: 0, 1, bounds=(0, None)).sample(method=method, rng=1)
    with pytest.raises(gk.SamplingError, match="improper"):
        gk.Target(lambda x: -math.log(x[0]), 0.5, bounds=(0, 1)).sample(method=method, rng=1)


def test_what_cannot_converge_ends_with_a_warning_from_the_callers_line():
    wide = gk.Target(lambda x: -(x.item() ** 2) / 2e18, 0)
    with pytest.warns(gk.ConvergenceWarning) as caught:
        wide.sample(100, warmup=0, method="slice", step_size=1, rng=1)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(gk.ConvergenceWarning):
        gk.Target(lambda x: -abs(x[0] - x[1]), [0, 0]).sample(100, warmup=50, rng=1)


def test_slices_that_reach_the_cap_on_steps_are_still_right():
    target = gk.Target(lambda x: -(x.item() ** 2) / 2, 0)
    x = quick(target, 500, warmup=20, method="slice", step_size=0.015)["x"]
    assert_cdf(x[..., 0], special.ndtr, 0.03)
