"""Which priors the grouped models refuse, and how they predict."""

import numpy as np
import pandas as pd
import pytest
from support.truth import LIMIT, quick

import gibbskit as gk

FLAT_SD, FLAT_VAR = gk.InverseGamma(-0.5, scale=0), gk.InverseGamma(-1, scale=0)
RECIPROCAL = gk.InverseGamma(0, scale=0)


def effects(groups, rows=3, **priors):
    y = np.random.default_rng(0).normal(size=groups * rows)
    group = pd.Categorical(np.arange(groups).repeat(rows), categories=range(groups + 2))
    return gk.RandomEffects(y, group, **priors)


def lines(groups, rows=4, **priors):
    rng, n = np.random.default_rng(0), groups * rows
    x = pd.DataFrame({"one": 1.0, "t": rng.normal(size=n)})
    return gk.HierarchicalRegression(rng.normal(size=n), x, np.arange(n) // rows, **priors)


@pytest.mark.parametrize("build", [effects, lines])
@pytest.mark.parametrize("prior", [RECIPROCAL, gk.InverseGamma(1, scale=0)])
def test_infinite_mass_near_zero_is_refused_with_an_alternative(build, prior):
    with pytest.raises(gk.ImproperPosteriorError, match=r"near zero.*InverseGamma\(-0.5, scale=0"):
        build(50, group_var=prior)


# Gelman (2006): under a flat mu, flat on the sd needs three groups, and flat on the variance four.
@pytest.mark.parametrize(
    ("build", "priors", "least"),
    [
        (effects, {"mu": gk.Flat(), "group_var": FLAT_SD}, 3),
        (effects, {"mu": gk.Flat(), "group_var": FLAT_VAR}, 4),
        (effects, {"group_var": FLAT_SD}, 2),
        (effects, {"mu": gk.Flat(), "group_var": gk.InverseGamma(0, scale=1)}, 2),
        (lines, {"beta": gk.Flat(), "group_var": FLAT_SD}, 3),
        (lines, {"beta": {"t": gk.Flat()}, "group_var": FLAT_VAR}, 4),
    ],
)
def test_an_improper_prior_needs_enough_groups_with_data(build, priors, least):
    assert np.isfinite(quick(build(least, **priors), 100)["group_var"]).all()
    with pytest.raises(gk.ImproperPosteriorError, match="too few groups"):
        build(least - 1, **priors)


def test_variances_that_are_bounded_alone_may_not_be_together():
    one_flat = gk.InverseGamma([-1, 0], scale=0)
    x, y = np.column_stack([np.ones(8), np.arange(8) // 2]), np.arange(8.0) ** 2
    with pytest.raises(gk.ImproperPosteriorError, match=r"group_var\[1\] has infinite"):
        gk.HierarchicalRegression(y, x, x[:, 1], group_var=one_flat)
    # The second column is constant within groups, so the two variances share four group means.
    gk.HierarchicalRegression(y, x, x[:, 1], group_var=gk.InverseGamma([-1, -0.5], scale=0))
    with pytest.raises(gk.ImproperPosteriorError, match=r"group_var\[0\], group_var\[1\]"):
        gk.HierarchicalRegression(y, x, x[:, 1], group_var=FLAT_VAR)


def test_sigma2_needs_a_residual_or_a_scale():
    for y, group in ([1, 2, 4], [0, 1, 2]), ([0.1, 0.1, 0.1, 0.7, 0.7], [0, 0, 0, 1, 1]):
        with pytest.raises(gk.ImproperPosteriorError, match="fit y exactly"):
            gk.RandomEffects(y, group, sigma2=RECIPROCAL)
    model = effects(5, rows=1, sigma2=FLAT_SD, group_var=FLAT_SD)
    with pytest.raises(gk.ImproperPosteriorError, match="fit y exactly"):
        model.with_response(np.ones(5))
    with pytest.raises(gk.ImproperPosteriorError, match="too few rows"):
        effects(3, rows=1, mu=gk.Flat(), sigma2=FLAT_SD, group_var=FLAT_SD)


def test_a_tail_too_long_for_float64_is_refused():
    with pytest.raises(gk.InputError, match="almost nothing about group_var"):
        effects(1, mu=gk.Flat(), group_var=gk.InverseGamma(0.001, scale=0.001))


def assert_standard_normal(z):
    assert abs(z.mean()) < LIMIT / z.size**0.5
    assert abs(np.mean(z**2) - 1) < LIMIT * (2 / z.size) ** 0.5


def test_old_groups_go_by_label_and_a_new_one_is_drawn_once():
    post = quick(gk.RandomEffects([1, 2, 5, 6, 9], list("bbaac")))
    mean = post.predict(group=["b", "new", "a", "new", "other"], kind="mean", rng=1)
    np.testing.assert_allclose(mean[..., [2, 0]], post["mu"][..., None] + post["u"][..., :2])
    np.testing.assert_array_equal(mean[..., 1], mean[..., 3])
    sd = np.sqrt(post["group_var"])
    assert_standard_normal((mean[..., 1] - post["mu"]) / sd)
    assert_standard_normal((mean[..., 1] - mean[..., 4]) / sd / 2**0.5)
    assert post.predict(group="a", rng=1).shape == (4, 1000, 1)


def test_new_rows_of_a_regression():
    post, new = quick(lines(4)), pd.DataFrame({"t": [0.0, 1.0], "one": 1.0})
    mean = post.predict(new, group=[3, 1], kind="mean")
    np.testing.assert_allclose(mean[..., 1], post["coef"][..., 1, :].sum(axis=-1))
    slope = np.diff(post.predict(new, group=99, kind="mean", rng=1))[..., 0]
    assert_standard_normal((slope - post["beta"][..., 1]) / np.sqrt(post["group_var"][..., 1]))
    for keywords, message in [
        ({}, "pass group="),
        ({"group": [1, 2, 3]}, "rows"),
        ({"groups": [1, 2]}, "groups"),
    ]:
        with pytest.raises(gk.InputError, match=message):
            post.predict(new, **keywords)


def test_a_formula_carries_the_group_column_to_prediction():
    data = pd.DataFrame({"y": [1.0, 2, 4, 3, 7, 9], "t": [0, 1, 2] * 2, "g": list("aaabbb")})
    post = quick(gk.HierarchicalRegression.from_formula("y ~ t", data, group="g"), 20)
    mean = post.predict(pd.DataFrame({"g": ["b"], "t": [2]}), kind="mean")
    np.testing.assert_allclose(mean[..., 0], post["coef"][..., 1, :] @ [1, 2])
    post = quick(gk.RandomEffects.from_formula("y ~ 1", data, group="g"), 20)
    mean = post.predict(pd.DataFrame({"g": ["b"]}), kind="mean")
    np.testing.assert_allclose(mean[..., 0], post["mu"] + post["u"][..., 1])


@pytest.mark.parametrize("groups", [100, 10_000])
def test_the_default_prior_does_not_invent_a_group_variance(groups):
    """The group means vary exactly as much as the noise explains."""
    means = np.random.default_rng(0).normal(size=groups)
    means = (means - means.mean()) / means.std(ddof=1) / 2**0.5
    y = (means[:, None] + np.array([-1, 1]) / 2**0.5).ravel()
    post = quick(gk.RandomEffects(y, np.arange(groups).repeat(2)), draws=250, chains=2)
    standard_error = (1 / groups) ** 0.5 / 2**0.5  # of the analysis-of-variance estimate, 0
    assert np.median(post["group_var"]) < 1.25 * standard_error


def test_the_default_priors_do_not_take_differences_between_pairs_for_noise():
    rng, group = np.random.default_rng(0), np.arange(100).repeat(2)
    t = rng.uniform(0, 4, 200)
    y = (
        rng.normal(70, 10, 100)[group]
        + rng.normal(2, 0.2, 100)[group] * t
        + rng.normal(0, 0.5, 200)
    )
    post = quick(gk.HierarchicalRegression(y, {"one": np.ones(200), "t": t}, group), 100)
    low, high = np.quantile(post["sigma"], [0.005, 0.995])
    assert low < 0.5 < high
