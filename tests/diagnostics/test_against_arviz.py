"""R-hat, ESS, MCSE, autocorrelation and HDI equal ArviZ's to rounding."""

import numpy as np
import pytest
from diagnostics.chains import autoregressive, sticky
from numpy.testing import assert_allclose
from scipy import special, stats

from gibbskit import diagnostics
from gibbskit.diagnostics._normal import normal_quantile, score_table

az = pytest.importorskip("arviz")
if az.__version__ < "1":
    autocorr = az.autocorr
else:
    autocorr = pytest.importorskip("arviz_stats.base").array_stats.autocorr

CASES = {
    "independent": lambda shape: autoregressive(0, shape),
    "correlated": lambda shape: autoregressive(0.8, shape),
    "slow": lambda shape: autoregressive(0.995, shape),
    "antithetic": lambda shape: autoregressive(-0.8, shape),
    "heavy": lambda shape: np.exp(3 * autoregressive(0.5, shape)),
    "apart": lambda shape: autoregressive(0.3, shape) + np.arange(shape[0])[:, None, None],
    "unequal": lambda shape: autoregressive(0, shape) * np.arange(1, shape[0] + 1)[:, None, None],
    # On a binary grid, ArviZ's interpolation between two equal draws has no rounding error.
    "rejections": lambda shape: np.round(sticky(0.6, shape) * 16) / 16,
    "counts": lambda shape: np.round(2 * autoregressive(0.6, shape)).astype(int),
    "binary": lambda shape: (autoregressive(0.2, shape) > 0).astype(int),
}


@pytest.mark.parametrize("size", [(4, 500), (3, 203), (1, 334), (2, 14), (5, 11)])
@pytest.mark.parametrize("case", CASES)
def test_every_diagnostic(case, size):
    x = CASES[case]((*size, 3))
    columns = np.moveaxis(x, 2, 0).astype(float)

    def check(ours, theirs):
        assert_allclose(ours, [np.squeeze(theirs(c)) for c in columns], rtol=1e-9, atol=1e-12)

    for kind in ("bulk", "mean"):
        check(diagnostics.ess(x, kind), lambda c, kind=kind: az.ess(c, method=kind))
    check(diagnostics.ess(x, "tail"), lambda c: az.ess(c, method="tail", prob=(0.05, 0.95)))
    if size[0] > 1:
        check(diagnostics.rhat(x), az.rhat)
    check(diagnostics.mcse(x), lambda c: az.ess(c, method="mean") ** -0.5 * c.std(ddof=1))
    check(diagnostics.hdi(x, 0.9), lambda c: az.hdi(c.ravel(), 0.9))


@pytest.mark.parametrize("length", range(4, 11))
def test_shortest_chains(length):
    x = autoregressive(0.3, (3, length))
    assert_allclose(diagnostics.rhat(x), az.rhat(x), rtol=1e-10)
    assert_allclose(diagnostics.ess(x), az.ess(x), rtol=1e-10)


@pytest.mark.parametrize("max_lag", [None, 0, 20, 150, 10**6])
def test_autocorrelation(max_lag):
    x = autoregressive(0.7, (2, 301, 3))
    stop = None if max_lag is None else max_lag + 1
    expected = autocorr(x, axis=1)[:, :stop]
    assert_allclose(diagnostics.autocorrelation(x, max_lag), expected, atol=1e-12)


@pytest.mark.parametrize("change", [lambda x: x + 1, lambda x: x * 4])
def test_one_chain_is_judged_by_its_halves(change):
    # ArviZ declines a single chain, so this follows the definition.
    halves = autoregressive(0.3, (2, 200))
    halves[1] = change(halves[1])

    def ratio(values):
        z = special.ndtri((stats.rankdata(values).reshape(2, 200) - 3 / 8) / (400 + 1 / 4))
        return np.sqrt(199 / 200 + z.mean(axis=1).var(ddof=1) / z.var(axis=1, ddof=1).mean())

    expected = max(ratio(halves), ratio(abs(halves - np.median(halves))))
    assert expected > 1.05
    assert_allclose(diagnostics.rhat(halves.ravel()), expected, rtol=1e-12)


def test_normal_quantile():
    tail = np.geomspace(2e-11, 0.4, 500)
    p = np.concatenate([tail, 1 - tail, np.linspace(0.01, 0.99, 500)])
    assert_allclose(normal_quantile(p), special.ndtri(p), rtol=1e-14)


@pytest.mark.parametrize("count", [4, 4000, 70_000])
def test_score_table(count):
    ranks = np.arange(2, 2 * count + 1) / 2
    assert_allclose(
        score_table(count), special.ndtri((ranks - 3 / 8) / (count + 1 / 4)), atol=1e-10
    )
