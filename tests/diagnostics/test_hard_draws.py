"""Shapes, scales, frozen chains and bad input."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from diagnostics.chains import autoregressive, sticky
from numpy.testing import assert_allclose, assert_array_equal

from gibbskit.diagnostics import autocorrelation, ess, geweke, hdi, mcse, rhat
from gibbskit.errors import InputError

EVERY_ESS = [partial(ess, kind=kind) for kind in ("bulk", "tail", "mean", "spectral")]
SCALARS = [rhat, mcse, *EVERY_ESS]
EVERYTHING = [*SCALARS, geweke, autocorrelation, hdi]


@pytest.mark.parametrize("function", SCALARS)
def test_elements_are_judged_alone_across_blocks(function):
    x = autoregressive(0.5, (2, 1000, 5, 8))
    x[:, :, 1, 1] = 3
    x[:, :, 4, 6] = x[:, :, 4, 6].cumsum(axis=1)
    result = function(x)
    assert result.shape == (5, 8)
    for i, j in [(0, 0), (1, 1), (1, 2), (4, 6), (4, 7)]:
        alone = function(x[:, :, i, j])
        assert type(alone) is float
        assert_allclose(result[i, j], alone, rtol=1e-12)


def test_shapes_of_results_that_are_not_one_per_element():
    x = autoregressive(0.5, (2, 100, 3, 4))
    assert geweke(x).shape == (2, 3, 4)
    assert geweke(x)[1, 2, 0] == pytest.approx(geweke(x[1, :, 2, 0]))
    assert_allclose(autocorrelation(x, 5)[1, :, 2, 0], autocorrelation(x[1, :, 2, 0], 5))
    assert_array_equal(hdi(x)[2, 1], hdi(x[:, :, 2, 1].ravel()))
    assert rhat(x[:, :, :0]).shape == (0, 4)


@pytest.mark.parametrize("function", EVERYTHING)
def test_awkward_arrays_are_read_and_left_alone(function):
    x = np.round(autoregressive(0.5, (2, 100)) * 9)
    x.flags.writeable = False
    strided = np.repeat(x, 2, axis=1)[:, ::2]
    for same in (x.tolist(), x.astype(np.int8), x.astype("f4"), np.asfortranarray(x), strided):
        assert_array_equal(function(same), function(x))


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-150, 0), (1e-300, 0), (1e150, 0), (1e300, 0), (4e307, 0), (1, 1e9)]
)
def test_units_do_not_matter(scale, offset):
    x = (sticky(0.6, (4, 300, 2)) + offset) - offset
    moved = x * scale + offset
    for function in (*EVERY_ESS, geweke, autocorrelation):
        assert_allclose(function(moved), function(x), rtol=1e-9, atol=1e-12)
    # Rounding decides which of the two middle draws is nearer the median.
    assert_allclose(rhat(moved), rhat(x), rtol=1e-4)
    assert_allclose(mcse(moved), mcse(x) * scale, rtol=1e-9)
    assert_array_equal(hdi(moved), hdi(x) * scale + offset)


def test_ranks_survive_a_range_of_600_decades():
    x = autoregressive(0.5, (4, 200))
    wide = np.exp(x * 700 / abs(x).max())
    assert (ess(wide), ess(wide, "tail")) == (ess(x), ess(x, "tail"))


@pytest.mark.parametrize("value", [0, 0.1, 7, 1e-320, 1.7e308, True])
def test_a_constant_has_no_diagnostics(value):
    x = np.full((3, 101), value)
    for function in (*SCALARS, geweke, autocorrelation):
        assert np.isnan(function(x)).all()
    assert_array_equal(hdi(x), [value, value])


@pytest.mark.parametrize("values", [[0.1, 0.7], [0.1, 0.1, 0.1, 0.3], [1e-150, 2e-150, 5e-150]])
def test_chains_frozen_apart(values):
    x = np.repeat(np.array(values)[:, None], 333, axis=1)
    assert rhat(x) == np.inf
    assert all(function(x) < 2 * len(values) for function in EVERY_ESS)


@pytest.mark.parametrize("shape", [(0,), (1,), (3,), (4, 0), (0, 9), (4, 1), (4, 3, 2)])
def test_too_few_draws(shape):
    x = np.random.default_rng(0).standard_normal(shape)
    for function in (*SCALARS, geweke):
        assert np.isnan(function(x)).all()
    assert autocorrelation(x).shape == shape
    assert np.isnan(hdi(x)).all() == (x.size == 0)


def test_ess_matches_theory():
    x = autoregressive(0.5, (4, 1000, 50))
    for kind in ("bulk", "mean", "spectral"):
        assert ess(x, kind).mean() == pytest.approx(4000 / 3, rel=0.05)


@pytest.mark.parametrize("function", EVERYTHING)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_non_finite_draws_are_refused(function, bad):
    x = np.zeros((2, 9, 2, 3))
    x[1, 4, 1, 2] = bad
    with pytest.raises(InputError, match=r"chain 1, draw 4, element \[1, 2\]"):
        function(x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rhat(1.0), "single number"),
        (lambda: rhat([[1, 2], [3]]), "ragged"),
        (lambda: rhat(["a", "b"]), "real numbers"),
        (lambda: rhat([1j, 2]), "real numbers"),
        (lambda: rhat(np.ma.masked_equal([1, 2, 3, 4], 2)), "masked"),
        (lambda: ess([1, 2], "median"), "'spectral'"),
        (lambda: hdi([1, 2], 95), "between 0 and 1"),
        (lambda: geweke([1, 2], first=0.6), "overlap"),
        (lambda: geweke([1, 2], last=np.nan), "last must"),
        (lambda: autocorrelation([1, 2], -1), "max_lag"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_memory_does_not_grow_with_the_elements():
    x = np.random.default_rng(0).standard_normal((4, 250, 2000))
    tracemalloc.start()
    try:
        rhat(x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < x.nbytes / 2
