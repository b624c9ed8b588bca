"""Grading a class: copies, unreadable files and executors."""

import json
import multiprocessing
import runpy
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.students import LINEAR, NORMAL, gamma_walk, linear_draws, normal_gibbs, normal_sampler

import gibbskit as gk

EXAMPLES = Path(__file__).parents[2] / "examples"


def copies(submissions, reference, **options):
    reports = gk.grade_many(submissions, reference, **options)
    return {name: report.copies for name, report in reports.items() if report.copies}


@pytest.mark.parametrize(
    "disguise",
    [
        lambda x, rng: x,
        lambda x, rng: x[400:].round(3),
        lambda x, rng: x[::7].round(3),
        lambda x, rng: rng.permutation(x),
        lambda x, rng: x + 0.003 * x.std(axis=0) * rng.standard_normal(x.shape),
    ],
    ids=["as it is", "cut", "thinned", "shuffled", "jittered"],
)
def test_a_disguised_copy_is_flagged_and_keeps_its_verdict(disguise):
    class_ = {name: linear_draws(seed=seed) for seed, name in enumerate("abc")}
    class_["copy"] = disguise(class_["b"], np.random.default_rng(0))
    reports = gk.grade_many(class_, LINEAR)
    assert [report.copies for report in reports.values()] == [[], ["copy"], [], ["b"]]
    assert all(reports.values())
    assert "Same draws as 'b'" in str(reports["copy"])


@pytest.mark.parametrize("decimals", [1, 2, 3, 15])
def test_values_that_recur_by_chance_are_no_copy(decimals):
    chains = normal_gibbs(chains=12)["mu"].round(decimals)
    class_ = [{"mu": x} for x in (*chains, chains[3, 100:])]
    assert copies(class_, NORMAL) == {3: [12], 12: [3]}


def test_frozen_chains_and_a_shared_seed_are_no_copies():
    frozen = {"mu": np.full(500, 2.5), "sigma2": np.ones(500)}
    class_ = [frozen, frozen, normal_gibbs(), normal_gibbs("prior-ignored")]
    assert copies(class_, NORMAL) == {}


def test_a_copy_is_found_under_another_scale_and_among_repeats():
    mu, sigma2 = (np.repeat(x, 3, axis=1) for x in normal_gibbs().values())
    class_ = [{"mu": mu, "sigma2": sigma2}, {"sigma": sigma2**0.5, "mu": mu}, gamma_walk()]
    assert copies(class_, NORMAL) == {0: [1], 1: [0]}


@pytest.fixture
def class_(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("right.npz", **normal_gibbs())
    np.savez("wrong.npz", **normal_gibbs("prior-ignored", seed=1))
    Path("essay.csv").write_text("I could not get it to work")
    return ["right.npz", "essay.csv", Path("wrong.npz"), normal_gibbs(), "absent.csv"]


def test_an_unreadable_submission_does_not_stop_the_others(class_):
    reports = gk.grade_many(class_, NORMAL)
    assert list(reports) == ["right.npz", "essay.csv", "wrong.npz", 3, "absent.csv"]
    assert [report.score for report in reports.values()] == [1, 0, 0, 1, 0]
    assert reports["essay.csv"].verdict == "inconclusive"
    assert "essay.csv" in reports["essay.csv"].findings[0]
    assert reports["wrong.npz"] == gk.grade("wrong.npz", NORMAL)
    assert gk.grade_many([], NORMAL) == {}
    ragged = {"mu": [1.0, 2.0], "chain": [[1], [1, 2]]}
    assert gk.grade_many([ragged], NORMAL)[0].score == 0


@pytest.mark.parametrize("arguments", [("one.csv", NORMAL), (3, NORMAL), ([], NORMAL, 4)])
def test_bad_arguments(arguments):
    with pytest.raises(gk.InputError, match=r"submissions|executor"):
        gk.grade_many(*arguments)


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request, monkeypatch):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
        with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:  # noqa: SIM117
            with distributed.Client(cluster) as client:
                yield client.get_executor()


@pytest.mark.slow
def test_results_do_not_depend_on_the_executor(executor, class_):
    assert gk.grade_many(class_, NORMAL, executor) == gk.grade_many(class_, NORMAL)
    sampler = partial(normal_sampler, None)
    serial = gk.calibrate(NORMAL, sampler, replicates=50)
    assert gk.calibrate(NORMAL, sampler, executor, replicates=50) == serial


def test_the_pytest_example_passes_its_sampler_and_fails_a_wrong_one():
    example = runpy.run_path(str(EXAMPLES / "grading_with_pytest.py"))
    names = example["test_the_draws"].__globals__
    example["test_the_draws"]()
    names["step"] = lambda params, y, rng: {"mu": rng.normal(y.mean()), "sigma2": rng.gamma(2)}
    for test in ("test_the_draws", "test_one_step"):
        with pytest.raises(AssertionError, match="FAIL"):
            example[test]()


def test_the_nbgrader_example_runs():
    cells = json.loads((EXAMPLES / "grading_with_nbgrader.ipynb").read_text())["cells"]
    *setup, graded = [cell for cell in cells if cell["cell_type"] == "code"]
    assert graded["metadata"]["nbgrader"]["grade"]
    names = {}
    for cell in (*setup, graded):
        exec("".join(cell["source"]), names)
    names["sample"] = lambda y, draws, rng: {"mu": rng.normal(size=draws), "sigma2": np.ones(draws)}
    with pytest.raises(AssertionError, match="stuck"):
        exec("".join(graded["source"]), names)
