"""Every model gives a chain that another sampler can step, and hand new responses."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from catalogue import every_method, every_spec, specs
from scipy import special
from support.geweke import geweke_z
from support.truth import LIMIT, assert_cdf, columns, grid_cdf, quick

import gibbskit as gk

EXAMPLE = Path(__file__).parents[2] / "examples" / "censored_regression.py"


def same(first, second):
    return np.array_equal(columns(first, 0), columns(second, 0))


def other_response(model):
    return model.simulate(model.sample_prior(1, rng=4), rng=5)[0]


def path(chain, steps):
    values = [chain.step() for _ in range(steps)]
    return {name: np.array([value[name] for value in values]) for name in values[0]}


@every_method()
def test_a_new_response_restarts_from_the_values_last_returned(spec, method):
    """The draws after set_response are those of a new sampler, which Geweke's test has checked."""
    model = spec.build()
    y, chain = other_response(model), model.chain(rng=1, method=method)
    tuning = {k: v.copy() for k, v in chain._chain.sampler.state.items() if "step_size" in k}
    last = chain.step(3)
    for name, value in tuning.items():
        np.testing.assert_array_equal(chain._chain.sampler.state[name], value)
    # This twin shares only the values, the stream and the tuning; its past is another.
    twin = model.chain(rng=1, method=method, init=last)
    twin._rng.bit_generator.state = chain._rng.bit_generator.state
    for each in chain, twin:
        each.set_response(y)
        assert same(each.step(0), last)
    assert same(path(chain, 5), path(twin, 5))


@every_spec()
def test_steps_add_up_and_a_refused_response_changes_nothing(spec):
    model = spec.build()
    chain, twin = model.chain(rng=1), model.chain(rng=1)
    for value in chain.step(2).values():
        if value.ndim:
            value[...] = 0  # the caller's to change
    with pytest.raises(gk.InputError):
        chain.set_response(other_response(model)[:-1])
    values, posterior = chain.step(38), quick(model, 1, chains=1)
    assert same(values, twin.step(40))
    assert {k: (v.shape, v.dtype) for k, v in values.items()} == {
        k: (v.shape[2:], v.dtype) for k, v in posterior.items()
    }


@every_spec()
@pytest.mark.slow
def test_set_response_leaves_the_new_posterior_invariant(spec):
    assert _geweke(spec.build(), swap=True, replicates=50) < LIMIT


def test_a_chain_that_kept_the_old_response_is_caught():
    spec = next(spec for spec in specs() if spec.name == "linear-known-variance")
    assert _geweke(spec.build(), swap=False, replicates=50) > LIMIT


def _geweke(model, swap, replicates):
    chain = model.chain(rng=1)

    def run(given, start, seed):
        chain._row = columns(start, 0)
        chain.set_response((given if swap else model)._y)
        return path(chain, 4)

    return geweke_z(model, run, replicates)


@pytest.mark.parametrize("method", ["auto", "metropolis"])
@pytest.mark.slow
def test_alternating_with_simulated_responses_gives_the_prior(method):
    model = gk.PoissonRegression([1], [[1.0]], beta=gk.Normal(0, sd=0.6))
    chain, rng, draws = model.chain(rng=1, method=method), np.random.default_rng(2), []
    for _ in range(800):
        draws.append(chain.step(2)["beta"])
        chain.set_response(rng.poisson(np.exp(draws[-1])))
    assert_cdf(np.transpose(draws), lambda x: special.ndtr(x / 0.6), most_error=0.04)


def test_a_failure_while_planning_changes_nothing(monkeypatch):
    model = gk.PoissonRegression([1, 4, 2], np.ones(3))
    chain, twin = model.chain(rng=1), model.chain(rng=1)

    def fail(self, request):
        request.rng().random()
        raise gk.SamplingError

    monkeypatch.setattr(gk.PoissonRegression, "_plan", fail)
    with pytest.raises(gk.SamplingError):
        chain.set_response([9, 9, 9])
    assert same(chain.step(100), twin.step(100))


def test_init_may_be_partial_and_bad_arguments_are_named():
    model = gk.LinearRegression([1.0, 4, 2], np.ones(3))
    assert model.chain(rng=1, init={"sigma2": 7}).step(0)["sigma2"] == 7
    for option in {"method": "slice"}, {"init": {"sigma2": -1}}, {"rng": "seed"}:
        with pytest.raises(gk.InputError, match=next(iter(option))):
            model.chain(**{"rng": 1} | option)
    with pytest.raises(gk.InputError, match="n must"):
        model.chain(rng=1).step(-1)


@pytest.mark.slow
def test_censored_regression_matches_quadrature():
    x, y = np.array([-1.5, -1, -0.4, 0.3, 0.8, 1.2, 2]), np.array([0, 0, 0.7, 0, 1.9, 0.4, 2.6])
    priors = {"beta": gk.Normal(0, sd=2), "sigma2": gk.InverseGamma(3, scale=2)}
    sample = runpy.run_path(str(EXAMPLE))["censored_regression"]
    draws = sample(y, x[:, None], 0.0, 4000, rng=1, **priors)

    beta, sigma2 = np.linspace(-3, 5, 300), np.geomspace(0.03, 30, 300)
    sd = np.sqrt(sigma2)[:, None]
    z = (y - beta[:, None, None] * x) / sd
    rows = np.where(y > 0, -(z**2) / 2 - np.log(sd), special.log_ndtr(z))
    joint = np.exp(rows.sum(-1) - beta[:, None] ** 2 / 8 - 4 * np.log(sigma2) - 2 / sigma2)
    slope = grid_cdf(beta, np.log(np.trapezoid(joint, sigma2)))
    assert_cdf(draws["beta"].T, slope, most_error=0.02)
    assert_cdf(draws["sigma2"][None], grid_cdf(sigma2, np.log(joint.sum(0))), most_error=0.02)
    naive = quick(gk.LinearRegression(y, x, **priors))
    with pytest.raises(AssertionError, match="CDF is off"):
        assert_cdf(naive["beta"][..., 0], slope)
