import tracemalloc

import arviz
import numpy as np
import pytest
from scipy import stats
from support.truth import quick

import gibbskit as gk

RNG = np.random.default_rng(5)
X = np.column_stack([np.ones(40), RNG.normal(size=(40, 2))])
Y = X @ [1, 2, 0] + RNG.normal(size=40)


def flat_fit(columns, draws=1000, y=Y):
    return quick(gk.LinearRegression(y, X[: len(y), :columns], beta=gk.Flat(), sigma2=1.0), draws)


def test_criteria_match_the_closed_forms_of_a_normal_regression():
    """With a flat prior and unit variance, a row's fitted mean is N(its fit, its leverage)."""
    posterior, hat = flat_fit(3, 5000), X @ np.linalg.pinv(X)
    h, residual = hat.diagonal(), Y - hat @ Y
    dic, waic, loo = posterior.dic(), posterior.waic(), posterior.loo()
    assert dic.p == pytest.approx(3, abs=0.08)
    assert float(dic) == pytest.approx(6 - 2 * stats.norm.logpdf(residual).sum(), abs=0.16)
    fit, penalty = stats.norm.logpdf(residual, 0, np.sqrt(1 + h)), h * residual**2 + h**2 / 2
    np.testing.assert_allclose(waic.pointwise, fit - penalty, atol=0.04)
    left_out = stats.norm.logpdf(residual / (1 - h), 0, (1 - h) ** -0.5)
    np.testing.assert_allclose(loo.pointwise, left_out, atol=0.04)
    assert loo.elpd == pytest.approx(left_out.sum(), abs=0.1)
    assert waic.se == pytest.approx((fit - penalty).std(ddof=1) * 40**0.5, rel=0.02)


def test_loo_is_what_arviz_makes_of_the_export():
    posterior = quick(gk.LinearRegression(Y, X), 300)
    ours, theirs = posterior.loo(), arviz.loo(posterior.to_arviz(True), pointwise=True)
    np.testing.assert_allclose(ours.pareto_k, theirs.pareto_k, atol=0.05)
    pointwise = theirs.loo_i if arviz.__version__ < "1" else theirs.elpd_i
    np.testing.assert_allclose(ours.pointwise, pointwise, atol=1e-3)


def test_a_row_that_rules_the_fit_is_reported():
    posterior = flat_fit(3, 300, np.append(Y[:7], 40))
    assert "WAIC is doubtful" in repr(posterior.waic())
    assert "Pareto k above" in repr(posterior.loo())
    assert posterior.loo().pareto_k[-1] > 0.7


def test_a_row_without_information_costs_nothing():
    loo = quick(gk.LogisticRegression([0, 3, 4, 5], np.ones(4), [0, 9, 9, 9]), 200).loo()
    assert (loo.pointwise[0], loo.pareto_k[0]) == pytest.approx((0, 0), abs=1e-12)


def test_criteria_never_hold_draws_by_rows():
    y = np.random.default_rng(0).normal(size=8000)
    posterior = quick(gk.NormalModel(y), 500)
    tracemalloc.start()
    sizes = posterior.waic().p, posterior.dic().p
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sizes == pytest.approx((2, 2), abs=0.3)
    assert peak < 8 * 2000 * 8000 / 8


@pytest.mark.parametrize("criterion", ["waic", "dic", "loo"])
def test_compare_ranks_and_pairs_the_rows(criterion):
    fits = {"level": flat_fit(1, 100), "slope": flat_fit(2, 100)}
    table = gk.compare(fits, criterion=criterion)
    level, slope = (getattr(fit, criterion)() for fit in fits.values())
    assert table.names == ("slope", "level")
    gap = level.pointwise - slope.pointwise
    expected = [level.value, level.elpd, level.se, level.p, gap.sum(), gap.std(ddof=1) * 40**0.5]
    np.testing.assert_allclose(table.to_pandas().loc["level"], expected)
    assert repr(table).splitlines()[1].startswith("slope")


def test_compare_refuses_what_is_not_comparable():
    fit = flat_fit(1, 20)
    for others, message in [
        ({"a": fit, "b": flat_fit(1, 20, Y[:30])}, "40 rows and 'b' to 30"),
        ({"a": fit, "b": flat_fit(1, 20, Y[::-1])}, "different responses"),
        ([fit, fit], "by name"),
        ({}, "by name"),
    ]:
        with pytest.raises(gk.InputError, match=message):
            gk.compare(others)
    counts = [0, 2, 1, 4]
    models = {"counts": gk.ZeroInflatedPoisson(counts), "normal": gk.NormalModel(counts)}
    assert "others densities" in repr(gk.compare({k: quick(m, 20) for k, m in models.items()}))
    with pytest.raises(gk.InputError, match="at least 100 draws"):
        fit.loo()
