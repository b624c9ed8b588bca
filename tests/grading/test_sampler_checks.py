"""`check_step` and `calibrate` pass correct code and catch slips."""

from functools import partial

import numpy as np
import pytest
from support.students import NORMAL, Y, normal_sampler, normal_step

import gibbskit as gk


def t_step(params, y, rng, slip):
    """For mu ~ N(0, 4), sigma2 ~ InverseGamma(3, 2) and 4 degrees of freedom."""
    tau = 1 / params["sigma2"]
    z = rng.gamma(2.5, 2 / (4 + tau * (y - params["mu"]) ** 2))
    precision = 0.25 + tau * (len(y) if slip else z.sum())
    mu = rng.normal(tau * (z @ y) / precision, precision**-0.5)
    return {"mu": mu, "sigma2": (2 + z @ (y - mu) ** 2 / 2) / rng.gamma(3 + len(y) / 2), "z": z}


@pytest.mark.parametrize("rows", [8, 1000])
@pytest.mark.parametrize("slip", [False, True])
def test_the_student_t_slip(rows, slip):
    priors = {"mu": gk.Normal(0, sd=2), "sigma2": gk.InverseGamma(3, scale=2), "nu": 4}
    model = gk.StudentTModel(np.arange(rows), **priors)
    report = gk.check_step(model, partial(t_step, slip=slip), replicates=200)
    assert report.verdict == ("fail" if slip else "pass")
    assert any(finding.startswith("mu: is spread out") for finding in report.findings) == slip


@pytest.mark.parametrize("mistake", [None, "variance-as-sd", "rate-as-scale"])
def test_both_checks_on_a_gibbs_sampler(mistake):
    verdict = "fail" if mistake else "pass"
    step = partial(normal_step, mistake=mistake)
    assert gk.check_step(NORMAL, step, replicates=200).verdict == verdict
    assert gk.calibrate(NORMAL, partial(normal_sampler, mistake), replicates=100).verdict == verdict


def test_one_conditional_may_be_checked_alone_and_in_place():
    def alone(params, y, rng):
        return {"mu": normal_step(params, y, rng)["mu"]}

    def forgetful(params, y, rng):
        params.update(alone(params, y, rng))
        return params

    assert gk.check_step(NORMAL, alone, replicates=50)
    report = gk.check_step(NORMAL, forgetful, replicates=50)
    assert report.verdict == "inconclusive"
    assert report.findings[0].startswith("sigma2: never changed")


def test_steps_that_stand_still_or_leave_the_support():
    assert gk.check_step(NORMAL, lambda params, *_: params, replicates=50).causes == ["stuck"]
    for value in (-1.0, np.nan):
        report = gk.check_step(NORMAL, lambda *_, value=value: {"sigma2": value})
        assert report.verdict == "fail"
        assert "impossible" in report.findings[0]


def test_calibration_catches_a_sampler_that_ignores_the_data():
    report = gk.calibrate(NORMAL, lambda y, rng: NORMAL.sample_prior(100, rng=rng), replicates=60)
    assert report.verdict == "fail"
    assert all(finding.startswith("the log likelihood") for finding in report.findings)


@pytest.mark.parametrize(("draws", "verdict"), [(60, "pass"), (3, "inconclusive")])
def test_calibration_allows_for_autocorrelation(draws, verdict):
    def sticky(y, rng):
        return {
            k: np.repeat(x.ravel()[:draws], 20) for k, x in normal_sampler(None, y, rng).items()
        }

    assert gk.calibrate(NORMAL, sticky, replicates=100).verdict == verdict


def test_calibration_of_matrices_given_as_precisions():
    priors = {"mu": gk.ConjugateNormal(0, precision=1), "Sigma": gk.InverseWishart(5, scale=1)}
    model = gk.MultivariateNormalModel(Y.reshape(6, 2), **priors)

    def sampler(y, rng):
        posterior = model.with_response(y).sample(100, chains=1, rng=rng, check=False)
        return {"mu": posterior["mu"], "precision": posterior["precision"]}

    assert gk.calibrate(model, sampler, replicates=60)


@pytest.mark.parametrize("check", [gk.check_step, gk.calibrate])
@pytest.mark.parametrize(
    ("model", "code", "options", "words"),
    [
        (gk.NormalModel(Y, mu=gk.Flat()), normal_step, {}, "improper"),
        (gk.Target(abs, 0), normal_step, {}, "simulate data"),
        (NORMAL, None, {}, "function"),
        (NORMAL, lambda *_: None, {}, "mapping"),
        (NORMAL, lambda *_: {"mu": np.ones((3, 3, 3))}, {}, "shape"),
        (NORMAL, normal_step, {"replicates": 3}, "replicates"),
    ],
)
def test_bad_arguments(check, model, code, options, words):
    with pytest.raises(gk.InputError, match=words):
        check(model, code, **options)


def test_an_update_under_another_name_is_not_passed_over():
    def step(name, params, y, rng):
        return {"mu": normal_step(params, y, rng)["mu"], name: 1e9}

    with pytest.raises(gk.InputError, match="sigma, and never sigma2"):
        gk.check_step(NORMAL, partial(step, "sigma"), replicates=50)
    report = gk.check_step(NORMAL, partial(step, "sig2"), replicates=50)
    assert "never updated, so not tested: sigma2; passed back unread: sig2" in str(report)
