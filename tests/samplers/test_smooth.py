"""Each general-purpose sampler on a posterior with a known answer, whether or not auto picks it."""

import numpy as np
import pytest
from scipy import stats
from support.truth import assert_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.glm import GlmDensity
from gibbskit._samplers.glm_rows import fit_glm, poisson_rows, repeats
from gibbskit._samplers.histogram import Histogram
from gibbskit._samplers.independence import Elliptical, Independence
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.pilot import pilot
from gibbskit._samplers.smooth import Smooth

# Under a flat prior, exp(x beta) are independent gammas with the counts as shapes.
COUNTS, MIX = np.array([1.0, 2, 30]), np.array([[1, 0.5, 0], [1, -1, 0], [1, 100, 3]])


def posterior_under(choose, counts=COUNTS, x=MIX):
    rows, zeros = poisson_rows(x, counts, np.zeros(len(x))), np.zeros(len(x))
    fit = fit_glm("poisson", rows, zeros, zeros)
    smooth = Smooth(lambda: GlmDensity("poisson", rows, zeros, zeros), fit, lambda p: p["beta"])
    model = gk.PoissonRegression(counts, x)
    model._plan = lambda request: choose(smooth, request)
    return model


def independence(make_proposal, stride=1):
    def choose(smooth, request):
        proposal = make_proposal(smooth)
        return smooth.laplace()._replace(
            make=lambda: Independence(smooth.density(), proposal, stride)
        )

    return choose


PLANS = {
    "auto": Smooth.auto,
    "joint walk": Smooth.joint,
    "hamiltonian": lambda s, _: s.hamiltonian(s.fit),
    "hamiltonian from a poor frame": lambda s, _: s.hamiltonian(Fit(s.fit.mean, s.fit.root / 30)),
    "heavy proposals": independence(lambda s: Elliptical(*s.fit, 0.9), stride=8),
}


@pytest.mark.parametrize("name", PLANS)
def test_skewed_marginals(name):
    model = posterior_under(PLANS[name])
    posterior = quick(model, 30_000 if "walk" in name else 8000)
    for rate, count in zip(np.exp(posterior["beta"] @ MIX.T).T, COUNTS, strict=True):
        assert_cdf(rate.T, stats.gamma(count).cdf)
    assert quick(model, 45).extend(30) == quick(model, 75)


def test_a_proposal_with_light_tails_fails_that_check():
    model = posterior_under(independence(lambda s: Elliptical(s.fit.mean, s.fit.root / 3, 0.0)))
    with pytest.raises(AssertionError):
        assert_cdf(np.exp(quick(model, 8000)["beta"] @ MIX[0]), stats.gamma(1).cdf)


@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (400, 1e-6), (-3, 500)])
@pytest.mark.parametrize("count", [1, 1e9])
def test_a_histogram_finds_the_mass_from_any_guess(count, centre, scale):
    choose = independence(lambda s: Histogram(s.density(), centre, scale, -700, 700))
    posterior = quick(posterior_under(choose, np.array([count], float), np.ones((1, 1))), 5000)
    assert_cdf(np.exp(posterior["beta"][..., 0]), stats.gamma(count).cdf)
    assert least_ess(posterior) > 15_000


def test_newton_by_differences_finds_the_mode_and_curvature_from_a_bad_guess():
    zeros = np.zeros(3)
    density = GlmDensity("poisson", poisson_rows(MIX, COUNTS, zeros), zeros, zeros)
    fit = laplace(density, Fit(np.array([20.0, 0.5, -3]), 1e-4 * np.eye(3)))
    np.testing.assert_allclose(MIX @ fit.mean, np.log(COUNTS), atol=0.01)
    root = MIX @ fit.root * np.sqrt(COUNTS)[:, None]
    np.testing.assert_allclose(root @ root.T, np.eye(3), atol=0.06)


@pytest.mark.parametrize(
    ("dim", "count", "trusted"), [(4, 50, True), (25, 1, False), (90, 2, False)]
)
def test_the_pilot_vouches_only_for_a_good_proposal(dim, count, trusted):
    zeros = np.zeros(dim)
    rows = poisson_rows(np.eye(dim), np.full(dim, float(count)), zeros)
    density, fit = GlmDensity("poisson", rows, zeros, zeros), fit_glm("poisson", rows, zeros, zeros)
    assert (pilot(density, fit, np.random.default_rng(1)).crowding < 10) == trusted


def test_rows_that_differ_only_in_their_last_digit_are_not_merged():
    x = np.tile([[1e6, 1.0], [1e6, 1e-30], [1e6, 2e-30]], (5, 1))
    first, position = repeats(x)
    np.testing.assert_array_equal(x[first][position], x)
