"""The C variates against SciPy's distributions, tails included."""

import numpy as np
import pytest
from scipy import special, stats

from gibbskit._native import fill

SMALL = 1e-5  # a p-value below this fails


def rng(seed=1):
    return np.random.default_rng(seed)


def fit(probabilities):
    """A chi-square p-value for uniformity, on bins that shrink geometrically into both tails."""
    tail = np.geomspace(10 / len(probabilities), 0.01, 14, endpoint=False)
    edges = np.concatenate([[0], tail, np.linspace(0.01, 0.99, 99), 1 - tail[::-1], [1]])
    counts = np.histogram(probabilities, edges)[0]
    return stats.chisquare(counts, np.diff(edges) * len(probabilities)).pvalue


def test_uniform():
    u = fill.uniform(rng(), 500_000)
    assert 0 < u.min() < u.max() < 1
    assert fit(u) > SMALL


@pytest.mark.parametrize("bits", ["PCG64", "SFC64", "MT19937", "Philox", "PCG64DXSM"])
def test_normal_on_every_bit_generator(bits):
    z = fill.normal(np.random.Generator(getattr(np.random, bits)(2)), 500_000)
    assert fit(special.ndtr(z)) > SMALL
    assert abs(z[1:] @ z[:-1]) < 4.5 * np.sqrt(len(z))


def test_the_check_rejects_a_normal_with_no_tail_or_the_wrong_scale():
    z = fill.normal(rng(), 500_000)
    assert fit(special.ndtr(z[abs(z) < 3.5])) < SMALL
    assert fit(special.ndtr(1.01 * z)) < SMALL


def test_exponential():
    assert fit(-np.expm1(-fill.exponential(rng(), 500_000))) > SMALL


@pytest.mark.parametrize(
    ("draw", "law", "edge"),
    [(fill.normal, stats.halfnorm, 3.9), (fill.exponential, stats.expon, 9)],
)
def test_beyond_the_last_ziggurat_layer(draw, law, edge):
    generator, count = rng(3), 16 * 10**6
    far = np.concatenate([x[x > edge] for x in (abs(draw(generator, 10**6)) for _ in range(16))])
    assert stats.binomtest(len(far), count, law.sf(edge)).pvalue > SMALL
    assert stats.kstest(law.sf(far) / law.sf(edge), "uniform").pvalue > SMALL


@pytest.mark.parametrize("shape", [0.05, 0.5, 0.999, 1, 1.3, 4, 60, 3e9])
@pytest.mark.parametrize("given", [float, np.atleast_1d], ids=["in bulk", "singly"])
def test_gamma(shape, given):
    assert fit(special.gammainc(shape, fill.gamma(rng(), 200_000, given(shape)))) > SMALL


@pytest.mark.parametrize("shape", [1e-200, 2e-5, 0.01, 0.7, 3])
def test_log_gamma(shape):
    logs = fill.log_gamma(rng(), 100_000, shape)
    # Where x underflows, P(X < x) = x^shape / Γ(shape + 1) to full precision.
    tiny = np.exp(shape * np.minimum(logs, 0) - special.gammaln(shape + 1))
    assert fit(np.where(logs < -100, tiny, special.gammainc(shape, np.exp(logs)))) > SMALL


@pytest.mark.parametrize(
    ("a", "b"), [(1, 1), (0.5, 0.5), (0.05, 3), (2, 7), (400, 0.8), (1e6, 3e6)]
)
def test_beta(a, b):
    assert fit(special.betainc(a, b, fill.beta(rng(), 100_000, a, b))) > SMALL


@pytest.mark.parametrize("size", [1e-5, 1e-310])
def test_beta_with_tiny_shapes_picks_an_end_in_proportion(size):
    x = fill.beta(rng(), 20_000, size, 3 * size)
    assert ((x >= 0) & (x <= 1)).all()
    assert stats.binomtest(int((x > 0.5).sum()), len(x), 0.25).pvalue > SMALL


INTERVALS = [
    (-np.inf, np.inf),
    (-0.3, np.inf),
    (-0.01, 2.1),
    (-0.1, 1.8),
    (0, np.inf),
    (0, 1.4),
    (0.2, 1.5),
    (3, 3.2),
    (3, 4),
    (45, np.inf),
    (60, 60.001),
]


@pytest.mark.parametrize(("low", "high"), INTERVALS + [(-b, -a) for a, b in INTERVALS])
def test_truncated_normal(low, high):
    z = (fill.truncated_normal(rng(), 30_000, 2.0, 0.5, 2 + low / 2, 2 + high / 2) - 2) * 2
    assert low - 1e-12 <= z.min() <= z.max() <= high + 1e-12
    assert fit(stats.truncnorm.cdf(z, low, high)) > SMALL


def test_truncated_normal_far_out():
    z = fill.truncated_normal(rng(), 100_000, 0, 1, 45, np.inf)
    assert z.mean() == pytest.approx(45.0222, abs=5 * z.std() / np.sqrt(len(z)))
    for distance in 1e9, 1e150:  # the excess over the bound is exponential, and keeps its digits
        excess = fill.truncated_normal(rng(), 30_000, -distance, 1, 0, np.inf)
        assert fit(-np.expm1(-distance * excess)) > SMALL
    assert fill.truncated_normal(rng(), 3, -1e300, 1e-300, 1, 2).tolist() == [1, 1, 1]


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_invalid_parameters_give_nan_and_never_loop(bad):
    assert np.isnan(fill.gamma(rng(), 2, bad)).all()
    assert np.isnan(fill.log_gamma(rng(), 2, bad)).all()
    assert np.isnan(fill.beta(rng(), 2, 1, bad)).all()
    assert np.isnan(fill.truncated_normal(rng(), 2, 0, bad, 0, 1)).all()
    assert np.isnan(fill.truncated_normal(rng(), 2, 0, 1, bad + 2, 0.5)).all()


def test_parameters_broadcast_and_draws_do_not_depend_on_how_calls_are_divided():
    whole, generator = fill.gamma(rng(), (6, 2), [1, 1e6]), rng()
    parts = [fill.gamma(generator, (rows, 2), [1, 1e6]) for rows in (1, 0, 5)]
    np.testing.assert_array_equal(whole, np.concatenate(parts))
    assert whole[:, 0].max() < 20 < whole[:, 1].min()


@pytest.mark.parametrize("shape", [0.3, 1, 7])
def test_gammas_that_share_an_exponential_are_independent(shape):
    levels = special.gammainc(shape, fill.gamma(rng(), (500_000, 2), shape))
    edges = [0, 0.01, 0.1, 0.5, 0.9, 0.99, 1]
    counts = np.histogram2d(*levels.T, bins=edges)[0]
    expected = len(levels) * np.outer(np.diff(edges), np.diff(edges))
    assert stats.chisquare(counts.ravel(), expected.ravel()).pvalue > SMALL
