"""Every model and method leaves the joint distribution of parameters and data invariant."""

import numpy as np
import pytest
from catalogue import every_method, specs
from support.geweke import joint_report
from support.truth import LIMIT, quick


@every_method()
@pytest.mark.slow
def test_joint_distribution(spec, method):
    def run(model, start, seed):
        posterior = quick(model, 8, chains=1, warmup=0, method=method, init=start, rng=seed)
        return {name: values[0] for name, values in posterior.items()}

    report = joint_report(spec.build(), run)
    report.raise_for_verdict()
    assert report.to_dict()["largest_t"] < LIMIT


@pytest.mark.parametrize("slip", [False, True])
def test_joint_distribution_catches_a_variance_used_as_an_sd(slip):
    spec = next(spec for spec in specs() if spec.name == "linear-known-variance")
    x, prior = spec.data[1], spec.priors["beta"]
    cov = np.linalg.inv(x.T @ x / 0.6 + prior.precision)

    def run(model, start, seed):
        mean = cov @ (x.T @ model._y / 0.6 + prior.precision @ prior.mean)
        noise = np.random.default_rng(seed).standard_normal((8, 2))
        return {"beta": mean + noise @ (cov if slip else np.linalg.cholesky(cov)).T}

    assert joint_report(spec.build(), run).verdict == ("fail" if slip else "pass")
