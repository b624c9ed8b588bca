"""Each mistake is named from a sampler that makes it, and no name is given without evidence."""

import numpy as np
import pytest
from support.students import GAMMA, LINEAR, NORMAL, Y, gamma_walk, linear_draws, normal_gibbs

import gibbskit as gk
from gibbskit.grading._advice import ADVICE
from gibbskit.grading._causes import Cause


def assert_named(report, cause):
    assert (report.verdict, report.causes[:1]) == ("fail", [cause]), report
    assert ADVICE[cause] in str(report)


@pytest.mark.parametrize("cause", ["variance-as-sd", "rate-as-scale", "prior-ignored"])
def test_slips_in_a_gibbs_sampler(cause):
    assert_named(gk.grade(normal_gibbs(cause), NORMAL), cause)


def test_a_cause_is_found_from_one_parameter_alone():
    draws = normal_gibbs("rate-as-scale")
    assert_named(gk.grade({"mu": draws["mu"]}, NORMAL), "rate-as-scale")


@pytest.mark.parametrize(
    ("name", "power"), [("sigma2", 0.5), ("sigma2", -1), ("sigma", 1), ("precision", 1)]
)
def test_a_variance_on_the_wrong_scale(name, power):
    mu, sigma2 = normal_gibbs().values()
    assert_named(gk.grade({"mu": mu, name: sigma2**power}, NORMAL), "wrong-scale")


def test_a_kept_warmup_fails_until_it_is_dropped():
    draws = normal_gibbs()
    draws["mu"] += 8 * np.exp(-np.arange(1000) / 15)
    assert_named(gk.grade(draws, NORMAL), "warmup-kept")
    assert gk.grade(draws, NORMAL, warmup=100)


def test_a_chain_that_is_still_on_its_way():
    draws = normal_gibbs(chains=1)
    draws["mu"] += np.linspace(30, 5, 1000)
    assert_named(gk.grade(draws, NORMAL), "warmup-kept")


def test_a_second_mistake_shows_behind_a_kept_warmup():
    draws = normal_gibbs("prior-ignored", draws=4000, chains=1)
    draws["mu"] += 8 * np.exp(-np.arange(4000) / 10)
    assert gk.grade(draws, NORMAL).causes == ["prior-ignored", "warmup-kept"]


@pytest.mark.parametrize("where", [np.s_[:], np.s_[2], np.s_[0, 300:]], ids=["all", "one", "late"])
def test_frozen_chains(where):
    draws = normal_gibbs()
    draws["sigma2"][where] = 1.0
    assert_named(gk.grade(draws, NORMAL), "stuck")


@pytest.mark.parametrize(
    "fault",
    [
        lambda mu, sigma2: (mu + 0.3, sigma2),
        lambda mu, sigma2: (2 * mu - mu.mean(), sigma2),
        lambda mu, sigma2: (mu, 2 * sigma2),
        lambda mu, sigma2: (mu * 1e200, sigma2),
    ],
)
def test_no_cause_is_named_when_none_fits(fault):
    mu, sigma2 = fault(*normal_gibbs().values())
    report = gk.grade({"mu": mu, "sigma2": sigma2}, NORMAL)
    assert (report.verdict, report.causes) == ("fail", [])
    assert "No known mistake fits" in str(report)


def test_stale_values():
    y = Y + 2  # far from the prior mean, which makes mu and sigma2 dependent
    draws = normal_gibbs("stale-values", y=y)
    assert_named(gk.grade(draws, NORMAL.with_response(y)), "stale-values")


def test_a_parameter_stored_a_row_out_of_step():
    shape, rate = (x[:, ::4] for x in gamma_walk().values())
    assert_named(gk.grade({"shape": shape[:, 1:], "rate": rate[:, :-1]}, GAMMA), "stale-values")


def test_a_correct_walk_passes():
    assert gk.grade(gamma_walk(), GAMMA)


@pytest.mark.parametrize("cause", ["missing-jacobian", "missing-hastings"])
def test_slips_in_an_acceptance_ratio(cause):
    assert_named(gk.grade(gamma_walk(cause), GAMMA), cause)


def test_storing_only_accepted_moves():
    draws = gamma_walk(chains=80)
    moved = np.diff(draws["shape"]) != 0
    report = gk.grade({name: x[:, 1:][moved] for name, x in draws.items()}, GAMMA)
    assert_named(report, "accepted-only")


def test_narrow_draws_without_rejections_are_not_blamed_on_an_acceptance_ratio():
    draws = gamma_walk("missing-hastings")
    order = np.random.default_rng(0).permutation(draws["shape"].size)[:3000]
    report = gk.grade({name: x.ravel()[order] for name, x in draws.items()}, GAMMA)
    assert report.verdict == "fail"
    assert "missing-hastings" not in report.causes


def test_a_gibbs_sampler_that_runs_away():
    rng, shape, path = np.random.default_rng(0), np.array(5.0), []
    for _ in range(600):
        rate = rng.gamma(3 + len(Y) * shape, 2 + Y.sum())  # the rate is given as the scale
        path.append((shape := shape * np.exp(max(rng.normal(0, 0.3), 0)), rate))
    assert_named(gk.grade(np.array(path), GAMMA, names=["shape", "rate"]), "rate-as-scale")


def test_a_target_gets_causes_too():
    def log_density(x):
        return (
            -((x[:, 0] - 2) ** 2) * 2
            - 10 * np.log(x[:, 1])
            - (4 + ((Y - x[:, :1]) ** 2).sum(axis=1) / 2) / x[:, 1]
        )

    bounds = [(None, None), (0, None)]
    target = gk.Target(log_density, [2, 1], bounds=bounds, names=["mu", "sigma2"], vectorized=True)
    assert gk.grade(normal_gibbs(), target)
    for cause in ("variance-as-sd", "rate-as-scale"):
        assert_named(gk.grade(normal_gibbs(cause), target), cause)


def test_swapped_columns_are_listed():
    report = gk.grade(linear_draws(), LINEAR, names=["beta0", "beta2", "beta1", "sigma2"])
    assert_named(report, "swapped-columns")
    assert "beta[age] holds beta[smoke]" in str(report)


def test_no_cause_is_picked_from_several_that_fit_the_few_columns_given(monkeypatch):
    fitting = [Cause("rate-as-scale", "match one"), Cause("variance-as-sd", "match another")]
    monkeypatch.setattr("gibbskit.grading._grade.diagnose", lambda *_: fitting)
    draws = normal_gibbs("rate-as-scale", chains=1)
    assert gk.grade(draws, NORMAL).causes == ["rate-as-scale", "variance-as-sd"]
    report = gk.grade({"sigma2": draws["sigma2"]}, NORMAL)
    assert (report.verdict, report.causes) == ("fail", [])
    assert "give mu to tell them apart" in str(report)
    assert "No known mistake" not in str(report)
