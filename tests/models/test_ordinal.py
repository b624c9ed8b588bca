import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.truth import assert_cdf, assert_same_law, columns, grid_cdf, least_ess, quick

import gibbskit as gk
from gibbskit._samplers.ordinal import OrdinalDensity, normal_interval
from gibbskit._samplers.ordinal_cells import gaps_at, merged_cells

Ordinal = gk.OrdinalProbitRegression
RAMP = np.array([-3.0, -2, -1, 1, 2, 3])


def declared(codes, levels):
    return pd.Categorical(codes, categories=range(levels), ordered=True)


def test_interval_probabilities_keep_their_digits(level):
    pairs = [
        (a, g) for a in (-1e3, -40, -3, -1e-6, 0, 0.7, 8, 40) for g in (1e-200, 1e-7, 3e-5, 0.1, 9)
    ]
    low, gap = np.array([*pairs, (-40, np.inf), (40, np.inf)]).T
    found = normal_interval(low, low + gap, gap)
    with mpmath.workdps(240):
        for i, (a, b) in enumerate(
            (mpmath.mpf(a), mpmath.mpf(a) + g) for a, g in zip(low, gap, strict=True)
        ):
            p = mpmath.ncdf(-a) - mpmath.ncdf(-b) if a > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)
            expected = [float(v) for v in (mpmath.log(p), mpmath.npdf(a) / p, mpmath.npdf(b) / p)]
            np.testing.assert_allclose(found[:, i], expected, rtol=2e-10, atol=1e-12)


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("root", [np.arange(1.0, 6), np.tri(5)], ids=["diagonal", "matrix"])
def test_the_density_and_its_gradient_match_the_model(level, repeated, root):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(300, 2)), rng.integers(5, size=300)
    x, mean = x.round() if repeated else x, rng.normal(size=5)
    density = OrdinalDensity(merged_cells(x, y, 5), mean, root)
    points = rng.normal(size=(5, 6)) * [0.1, 1, 1, 3, 6, 10]
    gaps = gaps_at(points[2:])
    natural = np.concatenate([points[:2], gaps.cumsum(axis=0)]).T
    expected = Ordinal(y, x).log_likelihood({"beta": natural[:, :2], "cutpoints": natural[:, 2:]})
    z = (natural - mean) @ (np.diag(root) if root.ndim == 1 else root).T
    expected = expected.sum(1) - (z**2).sum(1) / 2 + special.log_expit(points[2:]).sum(0)
    np.testing.assert_allclose(density.at_each(points), expected, rtol=1e-9)
    np.testing.assert_allclose([density.at(p.copy()) for p in points.T], expected, rtol=1e-9)
    point = points[:, 1].copy()
    slopes = [(density.at(point + e) - density.at(point - e)) / 2e-5 for e in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(density.slope(point), slopes, rtol=1e-6)


def quadrature(y, x, beta, cut, cut_sd=np.inf):
    """The CDFs of one N(0, 3²) coefficient and one cutpoint, on the given grids."""
    density = -((beta[:, None] / 3) ** 2 + (cut / cut_sd) ** 2) / 2
    for (code, value), count in pd.Series(list(zip(y, x, strict=True))).value_counts().items():
        eta = beta[:, None] * value
        below = [0, special.ndtr(-eta), special.ndtr(cut - eta), 1]
        density = density + count * np.log(below[code + 1] - below[code] + 1e-300)
    mass = np.exp(density - density.max()) + 1e-300
    return grid_cdf(beta, np.log(np.trapezoid(mass))), grid_cdf(cut, np.log(np.trapezoid(mass.T)))


@pytest.mark.parametrize(
    ("y", "x", "cut_sd", "most_cut", "methods"),
    [
        pytest.param([0, 0, 1, 1, 2, 2], RAMP + 1.5, np.inf, 50, ["auto"], id="separated"),
        pytest.param([0, 2, 0, 2, 2, 0], RAMP, np.inf, 4, ["auto", "gibbs"], id="empty middle"),
        pytest.param([0, 1, 0, 1, 1, 0], RAMP, 2, 10, ["auto", "gibbs"], id="empty top"),
        pytest.param([1, 2, 1] * 20, np.ones(60), np.inf, 16, ["auto"], id="empty bottom"),
    ],
)
def test_hard_levels_match_quadrature(y, x, cut_sd, most_cut, methods):
    model = Ordinal(declared(y, 3), x, beta=gk.Normal(0, sd=3), cutpoints=gk.Normal(0, sd=cut_sd))
    beta, cut = quadrature(y, x, np.linspace(-2, 14, 801), np.linspace(0, most_cut, 601), cut_sd)
    for method in methods:
        post = quick(model, 8000, method=method)
        assert_cdf(post["beta"][..., 0], beta, most_error=0.02)
        assert_cdf(post["cutpoints"][..., 0], cut, most_error=0.02)


@pytest.mark.parametrize("slip", [False, True])
def test_quadrature_catches_a_cutpoint_bounded_by_the_largest_latent_above(slip):
    y, rng = np.array([0, 1, 1, 2, 2, 2]), np.random.default_rng(0)
    beta, cut = np.zeros((2000, 1)), np.ones((2000, 1))
    for _ in range(40):
        below = special.ndtr(np.hstack([cut - np.inf, 0 * cut, cut, cut + np.inf]) - beta)
        z = beta + special.ndtri(rng.uniform(below[:, y], below[:, y + 1]))
        beta = rng.normal(z.sum(1, keepdims=True) / (6 + 1 / 9), (6 + 1 / 9) ** -0.5)
        high = z[:, y == 2].max(1) if slip else z[:, y == 2].min(1)
        cut = rng.uniform(z[:, y == 1].max(1), high)[:, None]
    cdf = quadrature(y, np.ones(6), np.linspace(-3, 5, 201), np.linspace(0, 6, 201))[1]
    assert (stats.kstest(cut[:, 0], cdf).pvalue < 1e-5) == slip


def test_housing_matches_the_published_means():
    homes = pd.DataFrame(gk.datasets.load("housing"))
    homes = homes.loc[homes.index.repeat(homes["count"])]
    dummies = [homes["type"] == name for name in ("Apartment", "Atrium", "Terrace")]
    dummies += [homes.influence == "Medium", homes.influence == "High", homes.contact == "High"]
    y = pd.Categorical(homes.satisfaction, categories=["Low", "Medium", "High"])
    post = quick(Ordinal(y, np.column_stack([np.ones(len(y)), *dummies]), beta=gk.Normal(0, sd=10)))
    published = [-0.352, -0.218, -0.667, 0.344, 0.778, 0.220]
    np.testing.assert_allclose(post.flat("beta").mean(axis=0)[1:], published, atol=0.012)
    assert least_ess(post) > 2500
    assert "'Low' < 'Medium' < 'High'" in str(post.summary())


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_two_levels_are_probit_regression(method):
    y, prior = [0, 1, 0, 1, 1, 1], gk.Normal(0, sd=1)
    post = quick(Ordinal(y, RAMP, beta=prior), 4000, method=method)
    assert list(post) == ["beta"]
    assert_same_law(post["beta"], quick(gk.ProbitRegression(y, RAMP, beta=prior), 4000)["beta"])


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
def test_the_slope_does_not_depend_on_the_origin_or_the_units(shift, scale):
    y, x = [0, 1, 0, 2, 1, 2, 1, 0, 2, 2], np.arange(10.0)
    plain, moved = (
        columns(quick(Ordinal(y, np.c_[np.ones(10), column], beta=gk.Flat()), 3000), 2)
        for column in (x, shift + scale * x)
    )
    assert_same_law(moved[..., 1:] * [scale, 1], plain[..., 1:])


def test_latents_lie_in_their_levels():
    y = np.array([0, 1, 0, 2, 1, 2])
    post = quick(Ordinal(y, RAMP), 100, keep_latent=True)
    z = post["latent"]
    assert ((z > 0) * 1 + (z > post["cutpoints"]) == y).all()


def test_a_new_response_may_lack_levels():
    sizes = pd.Categorical(list("SLMSLM"), categories=list("SML"), ordered=True)
    model, params = Ordinal(sizes, RAMP), {"beta": [0.3], "cutpoints": [0.8]}
    expected = np.log(model._mean({k: np.array([v]) for k, v in params.items()})[0])
    for y in [2, 2, 2, 0, 0, 0], list("LLLSSS"), pd.Categorical(list("LLLSSS")):
        found = model.with_response(y).log_likelihood(params)
        np.testing.assert_allclose(found, expected[range(6), [2, 2, 2, 0, 0, 0]])
    with pytest.raises(gk.InputError, match="levels are 'S', 'M', 'L'"):
        model.with_response([0, 1, 2, 3, 0, 0])


@pytest.mark.parametrize("labels", [(1, 2), (1, 2, 3), (2, 1, 0), (-1, 0, 1)])
def test_a_response_with_two_readings_is_refused(labels):
    model = Ordinal(
        pd.Categorical(np.resize(labels, 6), labels), RAMP, cutpoints=gk.Normal(1, sd=1)
    )
    y = np.resize(labels[:-1] if labels[0] > 0 else labels[1:], 6)
    with pytest.raises(gk.InputError, match="two readings"):
        model.with_response(y)
    assert model.with_response(pd.Categorical(y))._y.tolist() == [labels.index(v) for v in y]
    assert model.with_response(pd.Categorical.from_codes(y, labels))._y.tolist() == y.tolist()


def test_simulated_codes_are_known_until_they_are_shifted():
    model = Ordinal([1, 2, 3] * 2, np.ones(6), cutpoints=gk.Normal(1, sd=1))
    y = model.simulate({"beta": [[9.0], [-9.0]], "cutpoints": [20.0]}, rng=1)
    for codes in y[0], y[0].copy(), pickle.loads(pickle.dumps(y[0])):
        assert model.with_response(codes)._y.tolist() == [1] * 6
    in_place = y[1].copy()
    in_place += 1
    for labels in y[1] + 1, in_place:
        with pytest.raises(gk.InputError, match="two readings"):
            model.with_response(labels)


@pytest.mark.parametrize("labels", [(1, 2), (1, 2, 3)])
@pytest.mark.slow
def test_samplers_are_checked_on_data_that_seldom_have_the_first_level(labels):
    model = Ordinal(
        np.resize(labels, 4), np.ones(4), beta=gk.Normal(2, sd=1), cutpoints=gk.Normal(2, sd=1)
    )

    def sampler(y, rng):
        return model.with_response(y).sample(100, chains=1, rng=rng, check=False)

    def step(params, y, rng):
        return model.with_response(y).chain(rng=rng, init=params).step()

    for check, code in (gk.calibrate, sampler), (gk.check_step, step):
        report = check(model, code, replicates=50)
        assert report
        assert report.to_dict()["replicates"] == 50


@pytest.mark.parametrize("mean", [0.0, np.array([0.5, 1])], ids=["exchangeable", "apart"])
def test_prior_draws_of_cutpoints_are_the_ordered_part_of_the_normal(mean):
    model = Ordinal([0, 1, 2, 3, 0, 3], RAMP, cutpoints=gk.Normal(mean, sd=2))
    tries = np.random.default_rng(0).normal(mean, 2, (100_000, 2))
    kept = tries[(tries[:, 0] > 0) & (tries[:, 1] > tries[:, 0])]
    assert_same_law(model.sample_prior(10_000, rng=1)["cutpoints"][None], kept[None])


@pytest.mark.parametrize("k", [2, 3, 4, 6])
def test_rounding_does_not_hide_an_escape_along_a_singular_prior(k):
    steps = np.diff(np.eye(k), axis=0)
    prior = gk.Normal(0, precision=steps.T @ (np.arange(2, k + 1)[:, None] * steps))
    # Raising all coefficients together leaves the contrasts alone, and suits every other row.
    x, y = np.concatenate([steps, steps, np.eye(k)]), np.repeat([0, 1, 1], [k - 1, k - 1, k])
    with pytest.raises(gk.ImproperPosteriorError, match="separate the levels"):
        Ordinal(y, x, beta=prior)
    Ordinal(np.append(y[:-1], 0), x, beta=prior)
    # Raising all cutpoints together costs nothing if no row lies above the first.
    with pytest.raises(gk.ImproperPosteriorError, match="no row has the top level"):
        Ordinal(declared([0, 1] * 3, k + 2), RAMP, cutpoints=prior)
    Ordinal(declared([0, 1, 2] * 2, k + 2), RAMP, cutpoints=prior)


def test_a_prior_that_is_never_in_order_is_not_drawn_from():
    model = Ordinal([0, 1, 2, 3, 0, 3], RAMP, cutpoints=gk.Normal([5, 1], sd=0.1))
    with pytest.raises(gk.InputError, match="seldom positive and increasing"):
        model.sample_prior(5, rng=1)


@pytest.mark.parametrize(
    ("y", "x", "beta", "message"),
    [
        (list("abcabc"), RAMP, None, "declare an order"),
        (pd.Series(list("abcabc"), dtype="category"), RAMP, None, "declare an order"),
        (pd.DataFrame({"y": list("abcabc")}, dtype="category"), RAMP, None, "declare an order"),
        ([1] * 6, RAMP, None, "always 1"),
        (np.arange(600), np.ones(600), None, "600 levels"),
        (declared([0, 1] * 3, 3), RAMP, None, "no row has the top level"),
        ([0, 0, 0, 1, 2, 2], RAMP, gk.Flat(), "separate the levels"),
        ([0, 0, 1, 1, 2, 2], np.c_[np.ones(6), [0, 1, 1, 2, 2, 3]], gk.Flat(), "separate"),
        (declared([1, 2] * 3, 3), np.ones(6), gk.Flat(), "separate"),
        ([0, 1, 2] * 2, np.c_[RAMP, 2 * RAMP], gk.Flat(), "columns 0, 1"),
    ],
)
def test_refusals(y, x, beta, message):
    with pytest.raises(gk.InputError, match=message):
        Ordinal(y, x, beta=beta)


def test_separating_only_one_boundary_leaves_a_posterior():
    model = Ordinal([0, 0, 1, 2, 1, 2], np.c_[np.ones(6), RAMP], beta=gk.Flat())
    assert least_ess(quick(model)) > 300
