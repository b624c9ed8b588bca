"""How Target calls the user's code, and what becomes of its faults."""

import ctypes
import pickle
import signal
import threading
import traceback

import numpy as np
import pytest
from scipy import LowLevelCallable, stats
from support.truth import quick

import gibbskit as gk

METHODS = gk.Target(abs, 0).methods
POINTER = ctypes.POINTER(ctypes.c_double)
COMPILED = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, POINTER, POINTER, ctypes.c_void_p)


def normal(x):
    return -(x[0] * x[0] + x[1] * x[1]) / 2


def options(method):
    proposal = stats.t(4) if method == "independence" else None
    return {"method": method, "proposal": proposal, "chains": 2, "warmup": 64}


@COMPILED
def compiled_normal(n, x, out, data):
    out[0] = normal(x)
    x[0] = np.nan
    return 0


@pytest.mark.parametrize("method", METHODS)
def test_every_kind_of_callback_gives_the_same_draws(method):
    def run(function, **keywords):
        target = gk.Target(function, [1, 1], bounds=[(-3, None), (None, None)], **keywords)
        return quick(target, 50, threads=2, **options(method))

    expected = run(normal)
    assert run(LowLevelCallable(compiled_normal)) == expected
    if method != "auto":  # which makes fewer slice moves when a call scores a batch
        assert run(lambda x: normal(x.T), vectorized=True) == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_split_run_equals_a_whole_one_even_after_pickling(method):
    target = gk.Target(normal, [1, 1], names=["a", "b"])
    short = quick(target, 37, **options(method))
    assert pickle.loads(pickle.dumps(short)).extend(63) == quick(target, 100, **options(method))
    assert short.labels == ("x[a]", "x[b]")
    assert "x[b]" in str(short.summary())


def test_a_split_run_of_framed_slices_equals_a_whole_one():
    target = gk.Target(lambda x: -x[0] * x[0] - abs(x[1] - 3 * x[0] * x[0]), [0, 0])
    short = quick(target, 10, chains=1, warmup=180)
    assert "fitted axes" in short.info["sampler"]
    assert short.extend(10) == quick(target, 20, chains=1, warmup=180)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_may_keep_or_change_its_argument(vectorized):
    kept = []

    def meddler(x):
        value = normal(x.T)
        x[...] = len(kept)
        kept.append(x)
        return value

    plain = gk.Target(lambda x: normal(x.T), [1, 1], vectorized=vectorized)
    assert quick(gk.Target(meddler, [1, 1], vectorized=vectorized), 50) == quick(plain, 50)
    assert all((x == i).all() for i, x in enumerate(kept))
    assert {x.shape for x in kept} >= ({(1, 2), (32, 2)} if vectorized else {(2,)})


def test_a_walk_calls_once_for_each_step():
    calls = []
    target = gk.Target(lambda x: calls.append(0) or normal(x), [1, 1])
    counts = []
    for draws in 100, 300:
        quick(target, draws, chains=1, method="random_walk")
        counts.append(len(calls))
        calls.clear()
    assert counts[1] - counts[0] == 200


def test_user_data_reaches_a_compiled_function():
    @COMPILED
    def shifted(n, x, out, data):
        out[0] = -((x[n - 1] - ctypes.cast(data, POINTER)[0]) ** 2)
        return 0

    centre = ctypes.c_double(40)
    function = LowLevelCallable(shifted, ctypes.cast(ctypes.pointer(centre), ctypes.c_void_p))
    assert quick(gk.Target(function, 0), 200)["x"].mean() == pytest.approx(40, abs=0.2)


def test_a_numba_cfunc():
    numba = pytest.importorskip("numba")

    @numba.cfunc("intc(intc, CPointer(float64), CPointer(float64), voidptr)")
    def function(n, x, out, data):
        out[0] = -(x[0] * x[0] + x[1] * x[1]) / 2
        return 0

    target = gk.Target(function, [1, 1])
    assert quick(target, 50) == quick(gk.Target(normal, [1, 1]), 50)
    assert quick(target, 50_000, threads=4) == quick(target, 50_000, threads=1)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, r"\+inf")])
def test_nan_or_infinity_is_an_error_that_shows_the_point(value, word, method, vectorized):
    def faulty(x):
        return np.where(x.T[0] > 2, value, normal(x.T))

    with pytest.raises(gk.SamplingError, match=word) as caught:
        quick(gk.Target(faulty, [0, 0], vectorized=vectorized), **options(method))
    assert float(str(caught.value).split("[")[1].split(",")[0]) > 2


@pytest.mark.parametrize("value", [-np.inf, np.inf, np.nan])
def test_a_bad_start_is_refused_with_the_point(value):
    def function(x):
        return value if x[0] == 3 else normal(x)

    with pytest.raises(gk.InputError, match=r"\[3\.0, 0\.5\]"):
        gk.Target(function, [3, 0.5]).sample()
    with pytest.raises(gk.InputError, match=r"\[3\.0, 0\.5\]"):
        gk.Target(function, [0, 0]).sample(init=[3, 0.5])


def test_an_exception_keeps_its_traceback():
    def faulty(x):
        return normal(x) if x[0] < 2 else {}["lost"]

    with pytest.raises(KeyError, match="lost") as caught:
        quick(gk.Target(faulty, [0, 0]))
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"


@pytest.mark.parametrize(("status", "message"), [(7, "status 7"), (0, "NaN")])
def test_a_compiled_failure_on_another_thread_reaches_the_caller(status, message):
    @COMPILED
    def function(n, x, out, data):
        if threading.current_thread() is not threading.main_thread():
            return status  # with nothing written
        out[0] = normal(x)
        return 0

    before = threading.active_count()
    with pytest.raises(gk.SamplingError, match=message):
        quick(gk.Target(function, [0, 0]), 100_000, threads=2)
    assert threading.active_count() == before


def test_ctrl_c_in_a_callback_keeps_the_finished_draws(capsys):
    calls, handler = [], signal.getsignal(signal.SIGINT)

    def function(x):
        calls.append(0)
        if len(calls) == 30_000:
            signal.raise_signal(signal.SIGINT)
        return normal(x)

    target = gk.Target(function, [0, 0])
    with pytest.raises(KeyboardInterrupt) as caught:
        quick(target, 10**6, chains=1)
    partial = caught.value.posterior
    assert partial == quick(target, partial["x"].shape[1], chains=1)
    assert np.isfinite(partial.extend(10)["x"]).all()
    assert signal.getsignal(signal.SIGINT) is handler
    assert capsys.readouterr() == ("", "")


def test_starts_and_step_size_are_obeyed():
    target, starts = gk.Target(normal, [1, 1], bounds=(0, 9)), [[1, 2], [3, 8.5]]
    x = quick(target, 5, chains=2, method="random_walk", step_size=1e-9, init=starts)["x"]
    np.testing.assert_allclose(x[:, -1], starts, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"log_density": stats.norm()}, "logpdf"),
        ({"log_density": lambda x: None}, "returned None"),
        ({"log_density": lambda x: -(x**2)}, r"one real number.*\(2,\)"),
        ({"log_density": lambda x: 1j}, "real number"),
        ({"log_density": lambda x: -(x**2).sum(), "vectorized": True}, "for each of"),
        ({"log_density": ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)}, "the type"),
        ({"log_density": LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_int)(int))}, "the type"),
        ({"log_density": compiled_normal, "vectorized": True}, "drop vectorized"),
        ({"init": []}, "init"),
        ({"init": [0, np.nan]}, "init"),
        ({"init": np.ones((4, 2))}, "one point"),
        ({"bounds": [(0, 2)] * 3}, "pair"),
        ({"bounds": [(0, 2), (2, 0)]}, "pair 1"),
        ({"bounds": (1, 2)}, "strictly inside"),
        ({"names": ["a", "a"]}, "names"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(gk.InputError, match=message):
        gk.Target(**{"log_density": normal, "init": [1, 1]} | arguments).sample(10, rng=1)


@pytest.mark.parametrize(
    ("method", "proposal", "message"),
    [
        ("independence", None, "needs proposal"),
        ("auto", stats.norm(), "name that method"),
        ("independence", stats.poisson(2), "continuous"),
        ("independence", stats.gamma, "cannot be drawn"),
        ("independence", stats.norm([0, 0, 0]), "shape"),
        ("independence", stats.expon(), "never reaches"),
        ("independence", stats.expon(2), r"never reaches \[1\.0, 1\.0\]"),
    ],
)
def test_bad_proposals_are_named(method, proposal, message):
    with pytest.raises(gk.InputError, match=message):
        gk.Target(normal, [1, 1]).sample(method=method, proposal=proposal)
