"""Every model saves, loads, predicts, scores and exports."""

import inspect

import numpy as np
import pytest
from catalogue import every_method, every_spec, specs
from scipy import special
from support.truth import LIMIT, columns, quick

import gibbskit as gk
from gibbskit.cli import main
from gibbskit.cli._fit import MODELS
from gibbskit.posterior import _criteria, _prediction

ONE_OF_EACH = list({spec.model: spec for spec in specs()}.values())
every_model = pytest.mark.parametrize("spec", ONE_OF_EACH, ids=lambda spec: spec.model)


def arguments(spec):
    """The constructor's arguments other than priors, by name."""
    names = inspect.signature(getattr(gk, spec.model)).parameters
    return dict(zip(names, spec.data, strict=False)) | spec.options


def as_formula(spec):
    """A formula, its data and its keywords, for the same model as the spec's."""
    given, data, keywords = arguments(spec), {}, {}
    for name, value in given.items():
        if name in ("X", "Y"):
            data |= {f"{name}{j}": column for j, column in enumerate(np.transpose(value))}
        elif np.ndim(value):
            data[name] = value
            keywords |= {} if name in ("x", "y") else {name: name}
        else:
            keywords[name] = value
    left = " + ".join(name for name in data if name[0] in "yY")
    right = " + ".join(name for name in data if name[0] in "xX")
    return f"{left} ~ {f'0 + {right}' if right else 1}", data, keywords


def from_formula(spec):
    formula, data, keywords = as_formula(spec)
    return getattr(gk, spec.model).from_formula(formula, data, **keywords, **spec.priors), data


@every_method()
def test_a_loaded_posterior_goes_on_as_the_original(spec, method, tmp_path):
    model = spec.build()
    latent = model._latent_shape is not None
    original = quick(model, 37, chains=2, thin=2, method=method, keep_latent=latent)
    original.save(tmp_path / "post.npz")
    loaded = gk.load(tmp_path / "post.npz")
    assert loaded == original
    assert loaded.model.priors == model.priors
    assert repr(loaded.summary()) == repr(original.summary())
    np.testing.assert_equal(dict(loaded.info), dict(original.info))
    assert loaded.extend(45) == original.extend(45)
    np.testing.assert_array_equal(loaded.predict(rng=3), original.predict(rng=3))


@every_spec()
def test_a_formula_gives_the_same_model_and_survives_a_file(spec, tmp_path):
    model, data = from_formula(spec)
    posterior = quick(model, 20, chains=2)
    assert posterior == quick(spec.build(), 20, chains=2)
    posterior.save(tmp_path / "post.npz")
    loaded = gk.load(tmp_path / "post.npz")
    assert loaded.labels == posterior.labels
    assert "formula: " in repr(loaded.summary())
    if not arguments(spec).keys() & {"X", "x", "group"}:
        with pytest.raises(gk.InputError, match="no predictors"):
            loaded.predict(data)
        return
    expected = posterior.predict(kind="mean")
    for rows in ([2], [3, 0, 1]):
        new = {name: np.asarray(data[name])[rows] for name in reversed(data) if name != "y"}
        np.testing.assert_allclose(loaded.predict(new, kind="mean"), expected[:, :, rows])
        np.testing.assert_array_equal(loaded.predict(new, rng=1), posterior.predict(new, rng=1))


@every_model
def test_default_priors_survive_a_file(spec, tmp_path):
    original = quick(spec.with_defaults(), 10, chains=1)
    original.save(tmp_path / "post.npz")
    assert gk.load(tmp_path / "post.npz").extend(40) == original.extend(40)


@every_spec()
def test_predicted_observations_average_to_the_predicted_mean(spec, monkeypatch):
    monkeypatch.setattr(_prediction, "BLOCK", 5000)
    posterior = quick(spec.build(), 500)
    y, mean = posterior.predict(rng=2), posterior.predict(kind="mean")
    assert y.shape == (4, 500, *np.shape(spec.data[0]))
    if mean.shape != y.shape:
        np.testing.assert_allclose(mean.sum(axis=-1), 1)
        y = y[..., None] == np.arange(mean.shape[-1])
    error = y - mean
    assert (abs(error.mean((0, 1))) <= LIMIT * (error.std((0, 1)) + 0.01) / np.sqrt(2000)).all()


@every_spec()
def test_criteria_in_blocks_match_their_definitions(spec, monkeypatch):
    monkeypatch.setattr(_criteria, "BLOCK", 75)
    monkeypatch.setattr(_criteria, "FEWEST_ROWS", 3)
    model = spec.build()
    posterior = quick(model, 30, chains=2)
    whole = model.log_likelihood(posterior)
    np.testing.assert_allclose(posterior.log_likelihood(), whole, rtol=1e-8, atol=1e-10)
    whole = whole.reshape(60, -1)
    fit, penalty = special.logsumexp(whole, 0, b=1 / 60), whole.var(axis=0, ddof=1)
    np.testing.assert_allclose(posterior.waic().pointwise, fit - penalty, rtol=1e-7, atol=1e-9)
    centre = {name: posterior.flat(name).mean(axis=0) for name in posterior}
    if "change" in centre:
        centre["change"] = np.bincount(posterior.flat("change")).argmax()
    mean_deviance = -2 * whole.sum(axis=1).mean()
    p = mean_deviance + 2 * model.log_likelihood(centre).sum()
    dic = posterior.dic()
    np.testing.assert_allclose([dic.p, dic.value], [p, mean_deviance + p], rtol=1e-6, atol=1e-7)
    assert ("groups' effects" in repr(dic)) == ("group" in arguments(spec))


@every_model
def test_min_ess_is_reached(spec):
    summary = quick(spec.build(), 50, min_ess=600).summary()
    assert np.nanmin([summary["ess_bulk"], summary["ess_tail"]]) >= 600


@every_model
def test_exports_hold_the_draws_under_their_labels(spec):
    model = from_formula(spec)[0]
    posterior = quick(model, 60, chains=2, keep_latent=model._latent_shape is not None)
    frame = posterior.to_pandas()
    assert list(frame) == ["chain", "draw", *posterior.labels]
    np.testing.assert_array_equal(frame.iloc[:, 2:], columns(posterior, 2).reshape(120, -1))
    exported = posterior.to_arviz(log_likelihood=True)
    labels = []
    for name, values in posterior.items():
        array = exported.posterior[name]
        np.testing.assert_array_equal(array, values)
        for index in np.ndindex(array.shape[2:]) if name != "latent" else ():
            where = [str(array[d].values[i]) for d, i in zip(array.dims[2:], index, strict=True)]
            labels.append(f"{name}[{', '.join(where)}]" if where else name)
    assert tuple(labels) == posterior.labels
    np.testing.assert_array_equal(exported.log_likelihood["y"], posterior.log_likelihood())
    assert np.isfinite(posterior.loo().elpd)


@every_model
def test_the_command_line_gives_the_same_draws(spec, tmp_path, capsys):
    formula, data, keywords = as_formula(spec)
    rows = zip(*(np.asarray(values).tolist() for values in data.values()), strict=True)
    lines = [",".join(data), *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "data.csv").write_text("\n".join(lines))
    name = next(key for key, model in MODELS.items() if model == spec.model)
    command = ["fit", name, str(tmp_path / "data.csv"), formula, "--seed=1", "--draws=30"]
    for key, value in keywords.items():
        flag = f"--{key.replace('_', '-')}"
        command += [flag] * value if isinstance(value, bool) else [f"{flag}={value}"]
    assert main([*command, "--save", str(tmp_path / "post.npz")]) == 0
    loaded = gk.load(tmp_path / "post.npz")
    assert loaded == quick(spec.with_defaults(), 30)
    assert repr(loaded.summary()) in capsys.readouterr().out


@every_model
def test_the_predictive_plot_shows_the_response(spec):
    from matplotlib import pyplot

    figure = quick(from_formula(spec)[0], 20, chains=1).plot("predictive")
    pyplot.close(figure)
    assert "observed" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert len(figure.axes) == np.size(spec.data[0]) // len(spec.data[0])
