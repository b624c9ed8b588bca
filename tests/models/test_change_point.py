import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats
from support.truth import LIMIT, assert_cdf, quick, z_scores

import gibbskit as gk


def exact_pmf(y, shape, rate, changes):
    """P(change) among the given changes, in 50-digit arithmetic."""
    totals = np.concatenate([[0], np.cumsum(y, dtype=np.int64)])
    with mpmath.workdps(50):
        logs = []
        for c in map(int, changes):
            parts = (int(totals[c]), c), (int(totals[-1] - totals[c]), len(y) - c)
            parts = [(mpmath.mpf(shape) + total, mpmath.mpf(rate) + rows) for total, rows in parts]
            logs.append(sum(mpmath.loggamma(a) - a * mpmath.log(b) for a, b in parts))
        top = max(logs)
        weights = np.array([float(mpmath.exp(value - top)) for value in logs])
    return weights / weights.sum()


def assert_pmf(changes, values, pmf):
    z, _ = z_scores(changes[..., None] <= values, pmf.cumsum().clip(0, 1))
    assert abs(z).max() < LIMIT


@pytest.mark.parametrize("method", ["exact", "gibbs"])
def test_coal_disasters_match_the_published_results(method):
    y, changes = gk.datasets.load("coal")["disasters"], np.arange(1, 113)
    model = gk.PoissonChangePoint(y, True, rate=gk.Gamma(0.1, rate=0.1))
    pmf, post = exact_pmf(y, 0.1, 0.1, changes), quick(model, 4000, method=method)
    np.testing.assert_allclose(model.marginal("change").pmf(changes), pmf, rtol=1e-10)
    assert post["change"].dtype == np.int64
    assert np.bincount(post.flat("change")).argmax() == 41
    assert_pmf(post["change"], changes, pmf)
    np.testing.assert_allclose(post.flat("rate").mean(axis=0), [3.12, 0.92], atol=0.02)
    early = stats.gamma(0.1 + y.cumsum(), scale=1 / (0.1 + changes))
    assert_cdf(post["rate"][..., 0], lambda x: early.cdf(x[:, None]) @ pmf)
    with pytest.raises(AssertionError):  # the change counted from 0
        assert_pmf(post["change"] - 1, changes, pmf)


@pytest.mark.parametrize("method", ["exact", "gibbs"])
@pytest.mark.parametrize("jump", ["slight", "tied"])
def test_counts_near_three_billion(jump, method):
    if jump == "slight":
        y = np.random.default_rng(0).poisson(np.repeat([3e9, 3.00008e9], 20))
    else:  # the middle count suits both segments about equally
        y = np.array([3 * 10**9] * 20 + [1_820_478_453] + [10**9] * 20)
    model, changes = gk.PoissonChangePoint(y, rate=gk.Gamma(1, rate=1e-9)), np.arange(1, len(y))
    pmf = exact_pmf(y, 1, 1e-9, changes)
    np.testing.assert_allclose(model.marginal("change").pmf(changes), pmf, rtol=1e-6, atol=1e-12)
    assert_pmf(quick(model, 2000, method=method)["change"], changes, pmf)
    expected = stats.norm.logpdf(y[0], y[0] + 5e4, np.sqrt(y[0]))
    found = model.log_likelihood({"rate": [y[0] + 5e4, 1], "change": 1})[0]
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_million_counts():
    y = np.random.default_rng(0).poisson(np.repeat([20.0, 24.0], [300_000, 700_000]))
    model, changes = (
        gk.PoissonChangePoint(y, rate=gk.Gamma(1, rate=0.1)),
        np.arange(-99, 99) + 300_000,
    )
    pmf = exact_pmf(y, 1, 0.1, changes)
    np.testing.assert_allclose(model.marginal("change").pmf(changes), pmf, rtol=1e-7, atol=1e-12)
    assert_pmf(quick(model)["change"], changes, pmf)


def test_the_marginal_is_a_whole_scipy_distribution():
    y, changes = [4, 6, 3, 1, 0, 2], np.arange(1, 6)
    model = gk.PoissonChangePoint(y, rate=gk.Gamma(2, rate=1))
    found = pickle.loads(pickle.dumps(model.marginal("change")))
    expected = stats.rv_discrete(values=(changes, exact_pmf(y, 2, 1, changes)))()
    points = np.arange(-1, 8, 0.5)
    for name, arguments in [("pmf", points), ("cdf", points), ("ppf", [0.01, 0.5, 0.99])]:
        np.testing.assert_allclose(
            getattr(found, name)(arguments), getattr(expected, name)(arguments)
        )
    np.testing.assert_allclose(found.stats("mvsk"), expected.stats("mvsk"))
    assert found.entropy() == pytest.approx(expected.entropy())
    assert set(found.rvs(50, random_state=1)) <= set(changes)
    with pytest.raises(gk.InputError, match="no closed-form"):
        model.marginal("rate")


def test_rates_stay_positive_under_a_vague_prior():
    model = gk.PoissonChangePoint([0, 0, 0], True, rate=gk.Gamma(1e-3, rate=1e-3))
    for method in model.methods:
        assert np.isfinite(model.log_prior(quick(model, 200, method=method))).all()


def test_an_improper_prior_is_allowed_where_the_posterior_is_proper():
    y, changes = [2, 0, 5, 1], np.arange(1, 4)
    found = gk.PoissonChangePoint(y, rate=gk.Gamma(0, rate=0)).marginal("change").pmf(changes)
    np.testing.assert_allclose(found, exact_pmf(y, 0, 0, changes))


@pytest.mark.parametrize(
    ("y", "allow", "rate", "message"),
    [
        ([1, 2], True, gk.Gamma(1, rate=0), "no count bears on rate"),
        ([0, 2], False, gk.Gamma(0, rate=1), "first count is 0"),
        ([2, 0], False, gk.Gamma(0, rate=1), "last count is 0"),
        ([2], False, None, "no place for a change"),
        ([2, 2.5], False, None, "row 1"),
        ([2, 3], "no", None, "True or False"),
    ],
)
def test_refusals(y, allow, rate, message):
    with pytest.raises(gk.InputError, match=message):
        gk.PoissonChangePoint(y, allow, rate=rate)


def test_a_start_beyond_the_series_is_refused():
    with pytest.raises(gk.InputError, match="from 1 to 2"):
        quick(gk.PoissonChangePoint([1, 2, 3]), method="gibbs", init={"change": 3})


@pytest.mark.parametrize("shape", [0.3, 1, 1.7, 40, 1e12])
def test_batched_gammas_are_independent_and_have_the_right_law(shape):
    model = gk.PoissonChangePoint([0, 0], rate=gk.Gamma(shape, rate=0))
    u = stats.gamma(shape).cdf(quick(model, 100_000, chains=1)["rate"][0])
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-4
    far = abs(u[:, 0] - 0.5) - 0.25  # neighbours share the exponential that tests them
    assert abs(np.corrcoef(far[1:], far[:-1])[0, 1]) < LIMIT / np.sqrt(len(far))
