"""From a formula to a model, and from new rows to predictions."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support.truth import assert_cdf, quick

import gibbskit as gk

DATA = {
    "y": [2, 0, 3, 1, 7, 4, 2, 5],
    "x": [0.5, -1, 1, 0, 2, 1.5, -0.5, 1],
    "g": list("bacabcab"),
    "time": [1, 2, 2, 1, 4, 3, 2, 3],
}


def test_new_observations_follow_the_exact_predictive_t():
    prior = {"beta": gk.Flat(), "sigma2": gk.InverseGamma(0, scale=0)}
    posterior = quick(gk.LinearRegression.from_formula("y ~ center(x)", DATA, **prior), 5000)
    X, new = np.column_stack([np.ones(8), DATA["x"]]), np.array([1, 4])
    beta, (squares,) = np.linalg.lstsq(X, DATA["y"])[:2]
    leverage = new @ np.linalg.solve(X.T @ X, new)
    for kind, spread in [("observation", 1 + leverage), ("mean", leverage)]:
        exact = stats.t(6, new @ beta, np.sqrt(squares / 6 * spread))
        assert_cdf(posterior.predict({"x": [4]}, kind=kind, rng=2)[..., 0], exact.cdf)


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_names_priors_and_offsets_come_from_the_formula(frame):
    prior = {"g[T.c]": gk.Normal(3, sd=1e-6)}
    model = gk.PoissonRegression.from_formula("y ~ .", frame(DATA), offset="log(time)", beta=prior)
    posterior = quick(model, 20)
    assert posterior.labels == ("beta[Intercept]", "beta[x]", "beta[g[T.b]]", "beta[g[T.c]]")
    assert_allclose(posterior["beta"][..., 3], 3, atol=1e-4)
    rate = np.exp(posterior["beta"] @ [1, 2, 1, 0])[..., None]
    new = frame({"time": [10], "g": ["b"], "x": [2], "other": [1]})
    assert_allclose(posterior.predict(new, kind="mean"), 10 * rate)
    assert_allclose(posterior.predict(new, kind="mean", offset=0), rate)
    assert_allclose(posterior.predict(new, kind="mean", offset="other"), np.e * rate)


def test_dropped_rows_are_counted_and_leave_every_column():
    holed = DATA | {"x": [np.nan, *DATA["x"][1:]]}
    offset = np.array([*np.log(DATA["time"][:7]), np.nan])
    model = gk.PoissonRegression.from_formula("y ~ x", holed, missing="drop", offset=offset)
    X = np.column_stack([np.ones(6), DATA["x"][1:7]])
    assert quick(model, 9) == quick(gk.PoissonRegression(DATA["y"][1:7], X, offset[1:7]), 9)
    assert "2 rows with missing values dropped" in repr(quick(model, 9).summary())
    with pytest.raises(gk.InputError, match=r"^row 4 \(counting from 0\): y has 7 successes"):
        gk.LogisticRegression.from_formula("y ~ x", holed, missing="drop", trials=6)


@pytest.mark.parametrize("name", ["AR1", "PoissonChangePoint"])
def test_a_series_loses_its_ends_but_is_never_closed_over_a_gap(name):
    kind = getattr(gk, name)
    model = kind.from_formula("y ~ 1", {"y": [None, 1, 3, 2, None]}, missing="drop")
    assert quick(model, 5) == quick(kind([1, 3, 2]), 5)
    with pytest.raises(gk.InputError, match=r"row 2 .*close the gap"):
        kind.from_formula("y ~ 1", {"y": [None, 1, None, 3, 2]}, missing="drop")


def test_the_one_term_of_a_grouped_model_is_its_group():
    expected = quick(gk.OneWayAnova(DATA["y"], DATA["time"]), 5)
    for formula, keywords in [("y ~ time", {}), ("y ~ C(time)", {}), ("y ~ 1", {"group": "time"})]:
        assert quick(gk.OneWayAnova.from_formula(formula, DATA, **keywords), 5) == expected
    ordered = gk.OneWayAnova.from_formula("y ~ C(g, levels=['c', 'a', 'b'])", DATA)
    assert quick(ordered, 5).labels[:3] == ("mu[c]", "mu[a]", "mu[b]")
    many = {"y": np.sin(np.arange(12_000)), "g": np.arange(12_000) // 2}
    assert len(gk.RandomEffects.from_formula("y ~ g", many)._data()["group"].labels) == 6000


def test_an_unseen_group_is_drawn_once_from_the_population():
    posterior = quick(gk.HierarchicalRegression.from_formula("y ~ x", DATA, group="g"), 5000)
    mean = posterior.predict({"x": [2, 2, 2], "g": ["b", "new", "new"]}, kind="mean", rng=2)
    assert_allclose(mean[..., 0], posterior["coef"][:, :, 1] @ [1, 2])
    assert_array_equal(mean[..., 1], mean[..., 2])
    z = (mean[..., 1] - posterior["beta"] @ [1, 2]) / np.sqrt(posterior["group_var"] @ [1, 4])
    assert_cdf(z, stats.norm.cdf)


def test_new_rows_may_be_written_in_several_ways():
    frame = pd.DataFrame(DATA)
    posterior = quick(gk.HierarchicalRegression.from_formula("y ~ x", frame, group="time"), 5)
    expected = posterior.predict(kind="mean")[..., 1]
    for new, group in [
        (frame.iloc[1], None),
        ({"x": -1, "time": [2.0, 3]}, None),
        ({"x": [-1, 0], "time": [2, "new"]}, None),
        ({"x": [-1, 0]}, 2),
        ({"x": [-1, 0], "other": ["2", "3"]}, "other"),
    ]:
        assert_allclose(posterior.predict(new, group=group, kind="mean")[..., 0], expected)
    with pytest.raises(gk.InputError, match="indexes"):
        posterior.predict(frame, group=frame.time[::-1])


def test_level_probabilities_are_in_the_declared_order():
    model = gk.OrdinalProbitRegression.from_formula("C(g, levels=['c', 'a', 'b']) ~ x", DATA)
    posterior = quick(model, 5)
    eta, cut = posterior["beta"] @ [1, 2], posterior["cutpoints"][..., 0]
    below = stats.norm.cdf(np.stack([-eta, cut - eta], axis=-1))
    expected = np.diff(below, prepend=0, append=1)
    assert_allclose(posterior.predict({"x": [2]}, kind="mean")[:, :, 0], expected, atol=1e-12)


def test_a_forecast_has_the_law_of_its_horizon():
    posterior = quick(gk.AR1(DATA["y"]), 5000)
    mu, phi, paths = posterior["mu"], posterior["phi"], posterior.forecast(3, rng=2)
    sd = np.sqrt(posterior["sigma2"] * (1 + phi**2 + phi**4))
    assert_cdf((paths[..., 2] - mu - phi**3 * (5 - mu)) / sd, stats.norm.cdf)
    with pytest.raises(gk.InputError, match="fewer steps"):
        posterior.forecast(10**12)


def test_a_mixture_gives_densities_and_memberships():
    posterior = quick(gk.NormalMixture.from_formula("y ~ 1", DATA, components=2), 5)
    mu, sd, weights = (posterior[name][:, :, None] for name in ("mu", "sigma", "weights"))
    parts = weights * stats.norm.pdf(np.array(DATA["y"])[:, None], mu, sd)
    assert_allclose(posterior.density(DATA["y"]), parts.sum(axis=-1))
    shares = (parts / parts.sum(axis=-1, keepdims=True)).mean(axis=(0, 1))
    assert_allclose(posterior.model.membership(posterior), shares, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "formula", "keywords", "message"),
    [
        ("LinearRegression", "y + x ~ 1", {}, "one response"),
        ("LinearRegression", "y ~ 0", {}, "no terms"),
        ("LinearRegression", "y ~ x", {"group": "g"}, "not group="),
        ("LinearRegression", "y ~ x", {"beta": {"z": gk.Flat()}}, "Intercept, x"),
        ("NormalModel", "y ~ x", {}, "write 'y ~ 1'"),
        ("NormalMixture", "y ~ 1", {}, "needs components="),
        ("OneWayAnova", "y ~ g + x", {}, "one column of groups"),
        ("HierarchicalRegression", "y ~ x", {}, "needs group="),
        ("HierarchicalRegression", "y ~ x", {"group": "h"}, "no column 'h'"),
        ("PoissonRegression", "y ~ x", {"offset": [1, 2]}, "equally long"),
        ("PoissonRegression", "x ~ y", {}, r"row 0 .*x must hold counts"),
        ("PoissonRegressionMixture", "y ~ g", {}, "one predictor"),
        ("OrdinalProbitRegression", "g ~ x", {}, r"order with C\(g, levels="),
    ],
)
def test_formulas_that_do_not_suit_the_model(name, formula, keywords, message):
    with pytest.raises(gk.InputError, match=message):
        getattr(gk, name).from_formula(formula, DATA, **keywords)


def test_predictions_that_cannot_be_made():
    posterior = quick(gk.PoissonRegression.from_formula("y ~ x + g", DATA), 5)
    anova = quick(gk.OneWayAnova.from_formula("y ~ 1", DATA, group=DATA["g"]), 5)
    for call, message in [
        (lambda: posterior.predict({"x": [1], "g": ["d"]}), "'d' is not a level of 'g'"),
        (lambda: posterior.predict({"x": [1e9, -1e9], "g": ["a"] * 2}, kind="mean"), "overflow"),
        (lambda: posterior.predict(np.ones((1, 4))), "DataFrame"),
        (lambda: posterior.predict(x=[1]), "not x="),
        (lambda: posterior.predict(kind="median"), "kind must"),
        (lambda: posterior.forecast(3), "AR1"),
        (lambda: posterior.density([0]), "mixtures"),
        (lambda: anova.predict(DATA), "give group="),
        (lambda: anova.predict(group=["d"]), "'d'"),
    ]:
        with pytest.raises(gk.InputError, match=message):
            call()


FRAME = pd.DataFrame(DATA).assign(one=1)


@pytest.mark.parametrize(
    ("kind", "keyword"), [(gk.PoissonRegression, "offset"), (gk.LogisticRegression, "trials")]
)
def test_new_rows_with_disagreeing_indexes_are_refused(kind, keyword):
    X, column = FRAME[["one", "x"]], FRAME["time"] + 6
    post = quick(kind(FRAME["y"], X, **{keyword: column}))
    with pytest.raises(gk.InputError, match="indexes of X and"):
        post.predict(X, **{keyword: column[::-1]})


def test_one_row_of_a_frame_is_matched_by_name():
    post = quick(gk.LinearRegression(FRAME["y"], FRAME[["one", "x"]]))
    mean = post.predict(FRAME[["x", "one"]].iloc[4], kind="mean")
    assert_allclose(mean[..., 0], post["beta"] @ [1, 2])
    assert_allclose(post.predict(pd.Series([1, 2]), kind="mean"), mean)
    with pytest.raises(gk.InputError, match="lacks the columns 'one'"):
        post.predict(FRAME[["x", "time"]].iloc[4])


@pytest.mark.parametrize(
    "model",
    [
        gk.LinearRegression(FRAME["y"], FRAME[["one", "x"]]),
        gk.LinearRegression.from_formula("y ~ x", FRAME),
        gk.OneWayAnova(FRAME["y"], FRAME["g"]),
        gk.RandomEffects(FRAME["y"], FRAME["g"]),
        gk.PoissonRegressionMixture(FRAME["y"], FRAME["x"]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_new_response_is_not_paired_against_its_index(model):
    assert quick(model.with_response(FRAME["y"])) == quick(model)
    with pytest.raises(gk.InputError, match="pandas index of y"):
        model.with_response(FRAME["y"].sort_values())
