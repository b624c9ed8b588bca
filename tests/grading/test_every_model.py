"""Grading works on every model in the catalogue."""

import numpy as np
import pytest
from catalogue import specs
from support.truth import columns, quick

import gibbskit as gk
from gibbskit.grading import _reference
from gibbskit.grading._reference import reference_for
from gibbskit.grading._sweeps import Gibbs

ONE_OF_EACH = list({spec.model: spec for spec in reversed(specs())}.values())


@pytest.fixture(autouse=True)
def shorter_reference(monkeypatch):
    monkeypatch.setattr(_reference, "MOST_DRAWS", 12_000)


@pytest.fixture(scope="module", params=ONE_OF_EACH, ids=lambda spec: spec.name)
def case(request):
    """A model, and draws by its last textbook method."""
    model = request.param.build()
    return model, quick(model, request.param.sweeps // 4, method=model.methods[-1])


def test_a_textbook_sampler_passes_whether_rounded_or_relabelled(case):
    model, posterior = case
    draws = {name: np.round(values, 2) for name, values in posterior.items()}
    if "weights" in draws:
        draws = {name: np.concatenate([x[:2], x[2:, :, ::-1]]) for name, x in draws.items()}
    for submission in (posterior, draws):
        gk.grade(submission, model).raise_for_verdict()


def test_a_shifted_element_fails_and_is_named(case, monkeypatch):
    monkeypatch.setattr("gibbskit.grading._grade.diagnose", lambda *_: [])
    model, posterior = case
    x = columns(posterior, 2)
    x[..., 0] += 0.5 * x[..., 0].std()
    report = gk.grade(x, model, names=posterior.labels)
    assert report.verdict == "fail"
    assert any(finding.startswith(posterior.labels[0]) for finding in report.findings)


@pytest.mark.slow
def test_the_sampler_that_makes_slips_is_right_without_one(case, monkeypatch):
    monkeypatch.setattr("gibbskit.grading._sweeps.MOST_CHAINS", 24)
    model, posterior = case
    gibbs = Gibbs(reference_for(model, 0))
    conjugate = {name for name, parts in gibbs.conjugate.items() if parts}
    assert conjugate >= {"mu", "sigma2", "Sigma", "group_var", "rate", "coef", "u"} & set(posterior)
    draws = gibbs.run("", np.empty(0, int)).T
    gk.grade(draws, model, names=posterior.labels, min_ess=50).raise_for_verdict()


def test_a_mixture_is_judged_without_its_means_or_its_last_weight():
    model = next(spec for spec in specs() if spec.model == "NormalMixture").build()
    posterior = quick(model)
    order = np.random.default_rng(0).random(posterior["mu"].shape).argsort(axis=2)
    mu, sigma2, weights = (
        np.take_along_axis(posterior[k], order, 2) for k in ("mu", "sigma2", "weights")
    )
    some = {f"weights[{j + 1}]": weights[..., j] for j in range(weights.shape[2] - 1)}
    assert gk.grade({"sigma2": sigma2, "weights": weights}, model)
    means = {f"mu[{j + 1}]": mu[..., j] for j in range(mu.shape[2])}
    assert len(gk.grade(means | some, model).to_dict()["graded"]) == 2 * len(means)
    with pytest.raises(gk.InputError, match="only some components"):
        gk.grade({"mu[0]": mu[..., 0]}, model)
