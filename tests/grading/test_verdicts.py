"""Correct chains pass, short ones get no verdict, and each kind of error is seen and described."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import special, stats
from support.students import NORMAL, Y, autoregressive, normal_gibbs, standard_normal

import gibbskit as gk
from gibbskit.grading import _reference

PAIR = standard_normal(2)


def noise(draws=4000, seed=0):
    return np.random.default_rng(seed).standard_normal((draws, 2))


def test_false_alarms_stay_under_alpha_at_the_least_ess():
    chains = autoregressive(np.random.default_rng(1), (100, 2, 1200), 10)
    reports = gk.grade_many([{"x": x.T} for x in chains], PAIR, alpha=0.1, min_ess=0).values()
    assert sum(report.verdict == "fail" for report in reports) <= 0.1 * len(chains)


def test_the_same_chains_would_fail_if_their_autocorrelation_were_hidden():
    rng = np.random.default_rng(1)
    chains = autoregressive(rng, (20, 2, 1200), 10)
    reports = [gk.grade({"x": rng.permutation(x.T)}, PAIR, alpha=0.1) for x in chains]
    assert sum(report.verdict == "fail" for report in reports) >= 6


def test_sticky_chains_with_cauchy_tails_do_not_fail(monkeypatch):
    monkeypatch.setattr(_reference, "MOST_DRAWS", 16_000)
    target = gk.Target(lambda x: -np.log1p(x[:, 0] ** 2), [0.0], vectorized=True)
    z = autoregressive(np.random.default_rng(2), (30, 1000), 4)
    chains = np.repeat(stats.cauchy.ppf(special.ndtr(z)), 5, axis=1)
    assert all(gk.grade({"x": x}, target) for x in chains)
    assert gk.grade({"x": 2 * chains[0]}, target).verdict == "fail"


def test_a_walk_that_has_yet_to_visit_a_heavy_tail_does_not_fail(monkeypatch):
    monkeypatch.setattr("gibbskit.grading._grade.diagnose", lambda *_: [])
    levels = np.random.default_rng(5).uniform(0.045, 0.955, 1000)
    x = np.repeat(stats.cauchy.ppf(levels), 5)
    cauchy = gk.Gibbs({"x": lambda _, rng: rng.standard_cauchy()}, {"x": 0.0})
    assert gk.grade({"x": x}, cauchy)
    normal = gk.grade({"x": np.repeat(special.ndtri(levels), 5)}, standard_normal(1))
    assert normal.verdict == "fail"


def test_chains_stored_in_turn_without_a_chain_column_do_not_fail():
    chains = autoregressive(np.random.default_rng(3), (10, 2, 40, 400), 60)
    for x in chains:
        report = gk.grade({"x": x.T.reshape(-1, 2)}, PAIR)
        assert report
        assert "in 40 chains" in str(report)


@pytest.mark.parametrize(
    ("distort", "words"),
    [
        (lambda x: x + np.array([0, 0.3]), r"x\[1\]: mean 0\.[23].* sd too high"),
        (lambda x: x * np.array([0.7, 1]), r"x\[0\]: sd 0\.[67].* times as wide"),
        (lambda x: x @ [[1, 0.3], [0, 0.954]], r"x\[0\] and x\[1\]: correlation 0\.[23]"),
        (lambda x: np.minimum(x, 1.9), r"0\.0% of draws are above"),
        (lambda x: np.where(np.arange(len(x))[:, None] % 70 == 9, 50 * x, x), "far out"),
    ],
    ids=["location", "spread", "dependence", "tail", "outliers"],
)
def test_each_kind_of_error_fails_and_is_described(distort, words):
    report = gk.grade({"x": distort(noise(6000))}, PAIR)
    assert report.verdict == "fail"
    assert report.score < 0.5
    with pytest.raises(AssertionError, match=words):
        report.raise_for_verdict()


def test_a_pass_states_an_error_that_it_would_have_seen():
    report = gk.grade({"x": noise()}, PAIR)
    assert (report.verdict, report.score, report.findings, report.causes) == ("pass", 1, [], [])
    assert report.raise_for_verdict() is None
    shift, spread = report.to_dict()["detectable"].values()
    assert f"{shift:.2g} sd" in str(report)
    for size, verdict in ((1.1, "fail"), (0.2, "pass")):
        assert gk.grade({"x": noise() + size * shift}, PAIR).verdict == verdict
        assert gk.grade({"x": noise() * (1 + size * spread)}, PAIR).verdict == verdict


@pytest.mark.parametrize("draws", [1, 2, 7, 8, 30, 60])
def test_too_few_draws_are_inconclusive_unless_grossly_wrong(draws):
    report = gk.grade({"x": noise(draws) + 0.3}, PAIR, min_ess=100)
    assert (report.verdict, report.score) == ("inconclusive", 0.5)
    with pytest.raises(AssertionError, match="effective draws"):
        report.raise_for_verdict()
    assert gk.grade({"x": noise(draws) + 20}, PAIR).verdict == "fail"


def test_min_ess_withholds_a_verdict_on_a_small_error():
    x = noise(2000) + 0.3
    assert gk.grade({"x": x}, PAIR).verdict == "fail"
    assert gk.grade({"x": x}, PAIR, min_ess=5000).verdict == "inconclusive"
    assert gk.grade({"x": x + 2}, PAIR, min_ess=5000).verdict == "fail"


def test_a_starting_value_in_the_first_row_does_no_harm():
    draws = normal_gibbs()
    draws["mu"][:, 0] = draws["sigma2"][:, 0] = -100
    assert gk.grade(draws, NORMAL)


@pytest.mark.parametrize(("value", "words"), [(-0.5, "impossible"), (np.inf, "overflow")])
def test_impossible_values_fail(value, words):
    draws = normal_gibbs()
    draws["sigma2"][1, 500] = value
    report = gk.grade(draws, NORMAL)
    assert report.verdict == "fail"
    assert words in report.findings[0]


@pytest.mark.parametrize("spelling", ["%.1f", "%.2f", "%.2g", "%.6g"])
def test_rounding_neither_fails_a_chain_nor_hides_an_error(spelling):
    def written(draws):
        return {name: np.char.mod(spelling, x).astype(float) for name, x in draws.items()}

    assert gk.grade(written(normal_gibbs()), NORMAL)
    assert gk.grade(written(normal_gibbs("prior-ignored")), NORMAL).causes[0] == "prior-ignored"


def test_draws_rounded_to_a_constant_are_inconclusive():
    model = gk.NormalModel(
        Y / 100, mu=gk.Normal(0.02, sd=0.005), sigma2=gk.InverseGamma(3, scale=4e-4)
    )
    draws = normal_gibbs()
    report = gk.grade(
        {"mu": (draws["mu"] / 100).round(3), "sigma2": (draws["sigma2"] / 1e4).round(3)}, model
    )
    assert report.verdict == "inconclusive"
    assert "sigma2: rounded too coarsely" in report.findings[0]


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-140), (0, 1e140)])
def test_units_do_not_matter(offset, unit):
    priors = {
        "mu": gk.Normal(offset + 2 * unit, sd=unit / 2),
        "sigma2": gk.InverseGamma(3, scale=4 * unit**2),
    }
    model = gk.NormalModel(offset + unit * Y, **priors)
    for mistake in (None, "prior-ignored"):
        mu, sigma2 = normal_gibbs(mistake).values()
        report = gk.grade({"mu": offset + unit * mu, "sigma2": unit**2 * sigma2}, model)
        assert report.causes[:1] == [mistake] * bool(mistake)
        assert bool(report) == (mistake is None)


@pytest.mark.slow
def test_a_thousand_elements(monkeypatch):
    monkeypatch.setattr("gibbskit.grading._grade.diagnose", lambda *_: [])
    monkeypatch.setattr(_reference, "MOST_NUMBERS", 0)
    rng, groups = np.random.default_rng(4), 1000
    y = rng.normal(size=groups)
    model = gk.OneWayAnova(y, np.arange(groups), mu=gk.Flat(), sigma2=1.0)
    mu = y + rng.standard_normal((600, groups))
    assert gk.grade({"mu": mu}, model)
    mu[:, 617] += 0.8
    assert [text[:8] for text in gk.grade({"mu": mu}, model).findings] == ["mu[617]:"]


def test_the_reference_is_drawn_once_and_the_report_repeats(monkeypatch):
    drawn, build = [], _reference.Reference
    monkeypatch.setattr(_reference, "Reference", lambda *a: drawn.append(1) or build(*a))
    wrong, twin = normal_gibbs("variance-as-sd"), pickle.loads(pickle.dumps(NORMAL))
    gk.grade(normal_gibbs("prior-ignored"), twin)
    after_another = gk.grade(wrong, twin)
    assert len(drawn) == 1
    assert gk.grade(wrong, pickle.loads(pickle.dumps(NORMAL))) == after_another


def test_a_target_whose_density_has_changed_is_drawn_again():
    centre = [0.0]
    target = gk.Target(lambda x: -((x[:, 0] - centre[0]) ** 2) / 2, [0.0], vectorized=True)
    assert gk.grade({"x": noise()[:, 0]}, target)
    centre[0] = 1.0
    assert gk.grade({"x": noise()[:, 0] + 1}, target)


def test_a_short_posterior_serves_as_well_as_its_model():
    draws, short = normal_gibbs(), NORMAL.sample(10, rng=1, check=False)
    assert gk.grade(draws, short, rng=7) == gk.grade(draws, NORMAL, rng=7)


def test_a_saved_target_is_used_as_it_is_unless_it_is_too_short(tmp_path):
    PAIR.sample(2000, rng=1).save(tmp_path / "long.npz")
    PAIR.sample(10, rng=1, check=False).save(tmp_path / "short.npz")
    saved = gk.load(tmp_path / "long.npz")
    assert gk.grade({"x": noise(100_000)}, saved)
    assert gk.grade({"x": noise()[:, ::-1] + 0.4}, saved).verdict == "fail"
    with pytest.raises(gk.SamplingError, match="longer run"):
        gk.grade({"x": noise()}, gk.load(tmp_path / "short.npz"))


def test_a_report_as_json_and_as_a_figure():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    report = gk.grade(normal_gibbs("rate-as-scale"), NORMAL)
    found = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (found["verdict"], found["draws"], found["graded"]) == ("fail", 4000, ["mu", "sigma2"])
    assert list(found["advice"]) == found["causes"] == report.causes
    figure = report.plot()
    assert {axes.get_ylabel() for axes in figure.axes[::2]} == {"mu", "sigma2"}
    pyplot.close(figure)


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0.0},
        {"alpha": 5},
        {"alpha": np.nan},
        {"min_ess": -1},
        {"min_ess": "many"},
        {"warmup": 0.5},
        {"warmup": 4000},
        {"names": "x"},
        {"names": [1, 2]},
        {"rng": -1},
        {"reference": "reference.npz"},
        {"reference": gk.NormalModel},
        {"draws": None},
    ],
    ids=str,
)
def test_bad_arguments_are_named(options):
    with pytest.raises(gk.InputError, match=next(iter(options))):
        gk.grade(**{"draws": {"x": noise()}, "reference": PAIR, **options})


def test_a_hard_target_costs_a_bounded_number_of_calls(monkeypatch):
    monkeypatch.setattr("gibbskit.grading._reference.MOST_CALLS", 200_000)
    calls = itertools.count()

    def banana(x):
        next(calls)
        a, b = x.tolist()
        return -a * a / 2 - 2 * (b - a * a) ** 2

    a, noise = np.random.default_rng(1).standard_normal((2, 2000))
    assert gk.grade({"x": np.column_stack([a, a * a + noise / 2])}, gk.Target(banana, [0, 0]))
    assert next(calls) < 1_000_000
