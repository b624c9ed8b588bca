"""The driver: seeds, options, interrupts, memory, warnings and concurrency."""

import _thread
import multiprocessing
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.truth import quick

import gibbskit as gk
from gibbskit._engine import progress, schedule
from gibbskit.posterior import _sampling

X = np.column_stack([np.ones(30), np.linspace(10, 12, 30)])
MODEL = gk.PoissonRegression(np.arange(30) % 7, X)


def test_no_seed_means_fresh_entropy_that_is_recorded():
    first, second = quick(MODEL, 20, rng=None), quick(MODEL, 20, rng=None)
    assert first != second
    assert quick(MODEL, 20, rng=first.info["entropy"]) == first


def test_a_seed_and_the_generator_made_from_it_agree():
    expected = quick(MODEL, 20, rng=7)
    for rng in np.int64(7), np.random.SeedSequence(7), np.random.PCG64(7), np.random.default_rng(7):
        assert quick(MODEL, 20, rng=rng) == expected


@pytest.mark.parametrize("bits", [np.random.MT19937, np.random.Philox, np.random.SFC64])
def test_any_bit_generator_serves_and_moves_on(bits):
    rng = np.random.Generator(bits(3))
    first = quick(MODEL, 20, rng=rng)
    assert first != quick(MODEL, 20, rng=rng)
    assert first == quick(MODEL, 20, rng=bits(3))


def test_a_chain_does_not_depend_on_how_many_others_there_are():
    np.testing.assert_array_equal(quick(MODEL, 20, chains=2)["beta"], quick(MODEL, 20)["beta"][:2])


@pytest.mark.parametrize(
    "option",
    [
        {"draws": 0},
        {"draws": 2.5},
        {"draws": "10"},
        {"draws": np.nan},
        {"chains": 10**9},
        {"chains": True},
        {"warmup": -1},
        {"thin": 0},
        {"threads": 0},
        {"method": "gibbs"},
        {"rng": -1},
        {"rng": "seed"},
        {"min_ess": -5},
        {"step_size": 0.1},
        {"step_size": [1, 2, 3], "method": "metropolis"},
        {"step_size": 0, "method": "metropolis"},
        {"keep_latent": True},
        {"init": {"gamma": 1}},
        {"init": {"beta": [1, np.nan]}},
        {"init": {"beta": np.zeros((4, 2))}},
        {"init": [{"beta": 0}]},
        {"init": [0, 0]},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(gk.InputError, match=next(iter(option))):
        MODEL.sample(**option)


def test_init_and_step_size_are_obeyed():
    options = {"method": "metropolis", "warmup": 50, "step_size": [1e-9, 1e-6]}
    posterior = quick(MODEL, 400, chains=2, init=[{"beta": [1, 0]}, {"beta": [2, 0]}], **options)
    np.testing.assert_allclose(posterior["beta"][:, 0], [[1, 0], [2, 0]], atol=1e-4)
    np.testing.assert_allclose(
        np.diff(posterior["beta"], axis=1).std((0, 1)), [1e-9, 1e-6], rtol=0.1
    )


def test_tuning_finds_the_target_rate_and_stops_with_warmup():
    short = quick(MODEL, 1, method="metropolis")
    longer = short.extend(3000)
    np.testing.assert_allclose(longer.info["acceptance"], 0.44, atol=0.08)
    sizes = [p._record.checkpoint.chains[0].carried["step_size"] for p in (short, longer)]
    np.testing.assert_array_equal(*sizes)


@pytest.mark.parametrize("method", MODEL.methods)
def test_a_start_where_the_density_overflows_gives_finite_draws(method):
    assert np.isfinite(quick(MODEL, 50, method=method, init={"beta": 1e300})["beta"]).all()


def test_draws_that_cannot_fit_are_refused_with_the_size_and_the_mend():
    with pytest.raises(gk.InputError, match=r"would take 64,000\.0 GB.*thin="):
        MODEL.sample(10**12)
    with pytest.raises(gk.InputError, match="GB"):
        quick(MODEL, 5).extend(10**12)


def test_a_run_that_has_not_converged_warns_once_from_the_callers_line():
    with pytest.warns(gk.ConvergenceWarning, match=r"beta\[0\]") as caught:
        MODEL.sample(200, method="metropolis", rng=1)
    assert [warning.filename for warning in caught] == [__file__]


def test_min_ess_runs_on_and_equals_a_run_of_that_length():
    posterior = MODEL.sample(100, min_ess=3000, rng=1)
    assert (
        min(gk.diagnostics.ess(posterior["beta"], kind).min() for kind in ("bulk", "tail")) >= 3000
    )
    assert posterior == quick(MODEL, posterior["beta"].shape[1])


def test_min_ess_stops_at_its_cap_with_one_warning(monkeypatch):
    monkeypatch.setattr(_sampling, "MOST_DRAWS_FOR_ESS", 300)
    with pytest.warns(gk.ConvergenceWarning, match="cap of 300") as caught:
        posterior = MODEL.sample(50, min_ess=10**6, method="metropolis", rng=1)
    assert (len(caught), posterior["beta"].shape[1]) == (1, 300)


def interrupt_when(condition, monkeypatch):
    """Press Ctrl-C as soon as the running chains meet a condition."""
    pressed = []

    def update(bar):
        if not pressed and condition(bar._chains):
            pressed.append(True)
            _thread.interrupt_main()

    monkeypatch.setattr(progress.Progress, "update", update)


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_ctrl_c_joins_the_threads_and_keeps_the_finished_draws(threads, monkeypatch):
    interrupt_when(lambda chains: min(chain.kept for chain in chains) > 20, monkeypatch)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt) as caught:
        quick(MODEL, 10**6, thin=100, threads=threads)
    assert threading.active_count() == before
    partial = caught.value.posterior
    kept = partial["beta"].shape[1]
    assert 20 < kept < 10**6
    assert partial == quick(MODEL, kept, thin=100)
    assert partial.extend(5)["beta"].shape == (4, kept + 5, 2)


def test_ctrl_c_during_warmup_has_no_posterior(monkeypatch):
    interrupt_when(lambda chains: True, monkeypatch)
    with pytest.raises(KeyboardInterrupt) as caught:
        quick(MODEL, warmup=10**15)
    assert caught.value.posterior is None


def test_the_bar_shows_only_when_asked_or_watched(capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    quick(MODEL, 100)
    assert capsys.readouterr() == ("", "")
    quick(MODEL, 100, warmup=25, progress=True)
    assert "500/500" in capsys.readouterr().err
    monkeypatch.setattr(progress, "_watched", lambda: True)
    quick(MODEL, 100, warmup=25, progress=False)
    assert capsys.readouterr() == ("", "")
    quick(MODEL, 100, warmup=25)
    assert "500/500" in capsys.readouterr().err


def sample_in_threads(_=None):
    return quick(MODEL, 5000, threads=2)


def test_many_threads_may_sample_one_model_at_once(monkeypatch):
    monkeypatch.setattr(schedule, "WORTH_THREADS", 0)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(sample_in_threads, range(12))) == [quick(MODEL, 5000, threads=1)] * 12


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_sampling_after_a_fork():
    expected, context = sample_in_threads(), multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(sample_in_threads()))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    assert receiver.poll(120)
    assert receiver.recv() == expected
    child.join()


def test_a_checkpoint_from_another_build_still_extends():
    posterior = quick(MODEL, 50)
    record = posterior._record
    foreign = record._replace(checkpoint=record.checkpoint._replace(build="0.0.1; other"))
    longer = gk.Posterior(MODEL, foreign).extend(2000)["beta"]
    np.testing.assert_array_equal(longer[:, :50], posterior["beta"])
    np.testing.assert_allclose(longer.std((0, 1)), quick(MODEL, 2000)["beta"].std((0, 1)), rtol=0.1)


def test_the_posterior_is_a_mapping_with_derived_scales():
    posterior = quick(gk.LinearRegression(np.arange(30) % 7, {"one": X[:, 0], "x": X[:, 1]}), 10)
    assert list(posterior) == ["beta", "sigma2"]
    assert "sigma" not in posterior
    assert posterior.labels == ("beta[one]", "beta[x]", "sigma2")
    np.testing.assert_allclose(posterior["sigma"] ** 2 * posterior["precision"], 1)
    np.testing.assert_array_equal(posterior.flat("beta")[10], posterior["beta"][1, 0])
    with pytest.raises(KeyError, match="beta, sigma2"):
        posterior["mu"]


@pytest.mark.parametrize("method", MODEL.methods)
def test_stepping_the_generator_inline_gives_numpys_own_stream(method):
    through_numpy = MODEL.with_response(MODEL._y)
    through_numpy._plan = lambda request: MODEL._plan(request)._replace(parallel=False)
    assert quick(MODEL, 2000, method=method) == quick(through_numpy, 2000, method=method)
