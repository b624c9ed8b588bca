"""Odd shapes, values and priors give finite draws or one of our errors, in every model.

GIBBSKIT_EXAMPLES sets how many are tried on each.
"""

import os

import numpy as np
import pytest
from catalogue import every_spec
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.truth import quick

import gibbskit as gk

SIZES = st.sampled_from([1.0, 0.5, 30.0, 1e-3, 1e4, 1e-12, 1e12, 1e-140, 1e140, 1e-300, 1e300])
LIMITS = st.one_of(SIZES, st.just(0.0))
PLACES = st.one_of(st.just(0.0), SIZES, SIZES.map(float.__neg__))
LOCATIONS = st.one_of(
    st.builds(gk.Normal, PLACES, sd=SIZES),
    st.builds(gk.Flat),
    st.builds(gk.ConjugateNormal, PLACES, precision=LIMITS),
)
PRIORS = {
    gk.Normal: LOCATIONS,
    gk.ConjugateNormal: LOCATIONS,
    gk.Gamma: st.builds(gk.Gamma, LIMITS, rate=LIMITS),
    gk.InverseGamma: st.builds(gk.InverseGamma, LIMITS, scale=LIMITS),
    gk.InverseWishart: st.builds(gk.InverseWishart, st.one_of(st.just(4), LIMITS), scale=LIMITS),
    gk.Beta: st.builds(gk.Beta, LIMITS, LIMITS),
    gk.Dirichlet: st.builds(gk.Dirichlet, LIMITS),
}


@st.composite
def odd_array(draw, array):
    array = np.array(array, float)
    match draw(st.sampled_from(["plain", "plain", "scaled", "shifted", "constant", "outlier"])):
        case "scaled":
            array *= draw(PLACES)
        case "shifted":
            array += draw(PLACES)
        case "constant":
            array[...] = array.flat[-1]
        case "outlier":
            array.flat[-1] = draw(PLACES)
    return array


@st.composite
def odd_problem(draw, spec):
    n = len(spec.data[0])
    rows = draw(
        st.one_of(st.just(range(n)), st.lists(st.integers(0, n - 1), min_size=1, max_size=40))
    )
    data = [draw(odd_array(a[list(rows)])) if np.ndim(a) else a for a in spec.data]
    priors = {}
    for name, prior in spec.priors.items():
        if (choice := draw(st.sampled_from(["odd", "plain", "default"]))) != "default":
            priors[name] = prior if choice == "plain" else draw(PRIORS.get(type(prior), SIZES))
    return data, priors


@pytest.mark.slow
@every_spec()
@settings(
    max_examples=int(os.environ.get("GIBBSKIT_EXAMPLES", "15")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.data())
def test_finite_draws_or_our_error(spec, source):
    data, priors = source.draw(odd_problem(spec))
    try:
        model = getattr(gk, spec.model)(*data, **spec.options, **priors)
        method = source.draw(st.sampled_from(model.methods))
        latent = model._latent_shape is not None
        posterior = quick(model, 20, chains=1, warmup=20, method=method, keep_latent=latent)
    except (gk.InputError, gk.SamplingError) as error:
        assert len(str(error)) > 20  # noqa: PT017
        return
    assert all(np.isfinite(values).all() for values in posterior.values())
    assert str(posterior.summary())
