"""Every model keeps the model protocol."""

import pickle

import numpy as np
import pytest
from catalogue import every_spec
from support.truth import LIMIT, quick

import gibbskit as gk


@every_spec()
def test_log_densities_match_scipy(spec):
    model = spec.build()
    draws = model.sample_prior(5, rng=1)
    for i in range(5):
        p = {name: values[i] for name, values in draws.items()}
        expected = spec.log_likelihood(p, *spec.data)
        np.testing.assert_allclose(model.log_likelihood(p), expected, rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(model.log_prior(p), spec.log_prior(p), rtol=1e-9, atol=1e-9)


@every_spec()
def test_leading_axes_broadcast(spec):
    model = spec.build()
    posterior, y = quick(model, 3, chains=2), np.asarray(spec.data[0])
    assert model.log_likelihood(posterior).shape == (2, 3, len(y))
    assert model.log_prior(posterior).shape == (2, 3)
    assert model.simulate(posterior, rng=1).shape == (2, 3, *y.shape)
    one = {name: values[1, 2] for name, values in posterior.items()}
    mixed = one | {name: posterior[name][1] for name in list(posterior)[:1]}
    np.testing.assert_allclose(model.log_likelihood(posterior)[1, 2], model.log_likelihood(one))
    np.testing.assert_allclose(model.log_likelihood(mixed)[2], model.log_likelihood(one))


@every_spec()
def test_simulated_data_have_the_stated_mean(spec):
    model = spec.build()
    params = {name: np.repeat(v[0], 4000, axis=0) for name, v in quick(model, 1, chains=1).items()}
    y, mean = model.simulate(params, rng=2), model._mean(params)[0]
    if mean.shape != y.shape[1:]:  # probabilities of levels
        y = y[..., None] == np.arange(mean.shape[-1])
    assert (abs(y.mean(axis=0) - mean) <= LIMIT * (y.std(axis=0) + 0.05) / np.sqrt(4000)).all()


@every_spec()
def test_with_response_is_a_new_model_with_the_same_priors(spec):
    model = spec.with_defaults()
    before = quick(model, 20)
    y = spec.build().simulate(spec.build().sample_prior(1, rng=4), rng=5)[0]
    swapped = model.with_response(y)
    assert swapped.priors == model.priors
    assert quick(swapped, 20) != before
    assert quick(swapped.with_response(spec.data[0]), 20) == before == quick(model, 20)
    with pytest.raises(gk.InputError):
        model.with_response(y[:-1])


@every_spec()
def test_a_model_is_rebuilt_from_its_data_and_priors(spec):
    for model in spec.build(), spec.with_defaults():
        assert quick(model._with_priors(), 20) == quick(model, 20)


@every_spec()
def test_models_are_immutable_and_picklable(spec):
    model = spec.build()
    with pytest.raises(AttributeError):
        model.priors = {}
    assert quick(pickle.loads(pickle.dumps(model)), 20) == quick(model, 20)
    assert model.methods[0] == "auto"
    assert spec.model in repr(model)


@every_spec()
def test_bad_params_are_refused(spec):
    model = spec.build()
    params = model.sample_prior(2, rng=1)
    for name in params:
        with pytest.raises(gk.InputError, match=name):
            model.log_likelihood({k: v for k, v in params.items() if k != name})
        with pytest.raises(gk.InputError, match=name):
            model.simulate(params | {name: params[name] * np.nan})
        assert (model.log_prior(params | {name: params[name] * np.nan}) == -np.inf).all()


@every_spec()
def test_a_prior_of_the_wrong_kind_is_refused(spec):
    for name, prior in spec.priors.items():
        with pytest.raises(gk.InputError, match=name):
            spec.build(**{name: gk.Flat() if isinstance(prior, gk.Beta) else gk.Beta(1, 1)})
