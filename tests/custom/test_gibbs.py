"""Gibbs samplers made of the user's updates."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats
from support.truth import assert_cdf, quick

import gibbskit as gk

MAKERS = [gk.metropolis_update, gk.slice_update]


# tau ~ Gamma(3, rate 2) and x | tau ~ N(0, 1 / tau), so x is a t on 6 degrees of freedom.
def draw_x(state, rng):
    return rng.standard_normal() / math.sqrt(state["tau"])


def draw_tau(state, rng):
    return rng.gamma(3.5) / (2 + state["x"] ** 2 / 2)


def log_tau(tau, state):
    return 2.5 * math.log(tau) - tau * (2 + state["x"] ** 2 / 2)


TAU_UPDATES = [draw_tau, *(make(log_tau, bounds=(0, None)) for make in MAKERS)]


def check_joint(x, tau):
    assert_cdf(tau, stats.gamma(3, scale=0.5).cdf, 0.02)
    assert_cdf(x * np.sqrt(tau), special.ndtr, 0.02)


@pytest.mark.parametrize("update", TAU_UPDATES, ids=["exact", "metropolis", "slice"])
def test_the_joint_distribution_and_a_split_run(update):
    gibbs = gk.Gibbs({"x": draw_x, "tau": update}, {"tau": 1, "x": 0})
    posterior = quick(gibbs, 2500)
    check_joint(posterior["x"], posterior["tau"])
    short = pickle.loads(pickle.dumps(quick(gibbs, 7, chains=1)))
    np.testing.assert_array_equal(short.extend(93)["tau"], posterior["tau"][:1, :100])


def test_an_update_that_ignores_the_state_would_be_seen():
    updates = {"x": draw_x, "tau": lambda state, rng: rng.gamma(3) / 2}
    posterior = quick(gk.Gibbs(updates, {"tau": 1.0, "x": 0.0}), 2500)
    with pytest.raises(AssertionError, match="CDF is off"):
        check_joint(posterior["x"], posterior["tau"])


@pytest.mark.parametrize("make", MAKERS)
def test_each_element_tunes_to_its_own_scale_in_warmup_only(make):
    sd = np.array([[1e-6, 1e6]])
    gibbs = gk.Gibbs({"b": make(lambda b, state: -((b / sd) ** 2).sum() / 2)}, {"b": 0 * sd})
    short = quick(gibbs, 1, chains=2)
    longer = short.extend(2000)
    for j in range(2):
        assert_cdf(longer["b"][..., 0, j] / sd[0, j], special.ndtr, 0.03)
    sizes = [p._record.checkpoint.chains[0].carried["b: step_size"] for p in (short, longer)]
    np.testing.assert_array_equal(*sizes)
    wanted = 0.44 if make is gk.metropolis_update else 1
    np.testing.assert_allclose(longer.info["acceptance"], wanted, atol=0.08)


@pytest.mark.parametrize("make", MAKERS)
def test_an_update_works_in_a_loop_of_ones_own(make):
    update, rng = make(log_tau, bounds=(0, None), name="tau"), np.random.default_rng(1)
    state, draws = {"x": 2.0, "tau": 1.0}, []
    for _ in range(1600):
        state["tau"] = update(state, rng)
        draws.append(state["tau"])
    assert_cdf(np.array([draws]), stats.gamma(3.5, scale=0.25).cdf, 0.04)
    with pytest.raises(gk.InputError, match="name="):
        make(log_tau)(state, rng)


def test_integers_and_masks_keep_their_types_across_a_split():
    table = np.array([10.0, 20.0, 30.0])

    def in_place(state, rng):
        state["noise"][0] = rng.normal()
        return state["noise"]

    updates = {
        "total": lambda s, rng: table[s["k"]] + table[s["mask"]].sum(),
        "k": lambda s, rng: rng.integers(3),
        "mask": lambda s, rng: rng.random(3) < 0.5,
        "noise": in_place,
    }
    gibbs = gk.Gibbs(updates, {"total": 0, "k": 0, "mask": [True] * 3, "noise": [0, 0]})
    p = quick(gibbs, 20, warmup=0)
    assert [p[name].dtype.kind for name in p] == ["f", "i", "i", "f"]
    np.testing.assert_array_equal(p["total"][:, 1:], (table[p["k"]] + p["mask"] @ table)[:, :-1])
    assert (p["noise"][..., 0] % 1 != 0).all()
    assert quick(gibbs, 5, warmup=0).extend(15) == p


def test_an_update_may_keep_or_change_what_it_is_given_and_what_it_returns():
    kept, buffer = [], np.zeros(2)

    def count(state, rng):
        return np.add(state["a"], 1, out=buffer)

    def meddle(state, rng):
        kept.append(state["a"])
        state["a"] *= -1
        buffer[:] = state["b"] = np.nan
        return 0.0

    posterior = quick(gk.Gibbs({"a": count, "b": meddle}, {"a": [0.0, 0], "b": 0.0}), 3, warmup=0)
    np.testing.assert_array_equal(posterior["a"][..., 0], [[1, 2, 3]] * 4)
    assert sorted(a[0] for a in kept) == [-3] * 4 + [-2] * 4 + [-1] * 4


def test_a_flat_conditional_does_not_hang():
    flat = gk.Gibbs({"a": gk.slice_update(lambda a, state: 0.0, width=1)}, {"a": 0})
    with pytest.warns(gk.ConvergenceWarning):
        flat.sample(50, warmup=0, rng=1)


@pytest.mark.parametrize(
    ("update", "error", "message"),
    [
        (lambda s, rng: None, gk.InputError, "'a' must return.*None"),
        (lambda s, rng: [1.0, 2.0], gk.InputError, r"shape \(2,\)"),
        (lambda s, rng: np.nan, gk.SamplingError, r"'a' returned \[nan\], given a = \[1"),
        (lambda s, rng: s["a"] + (1 if s["a"] < 50 else 0.5), gk.InputError, "a float"),
        (lambda s, rng: s["b"], KeyError, "b"),
        (gk.slice_update(lambda a, s: -np.inf), gk.SamplingError, r"-inf.*\[1\.0\]"),
        (gk.metropolis_update(lambda a, s: np.nan), gk.SamplingError, r"NaN at \[1\.0\]"),
        (gk.slice_update(log_tau, bounds=(2, 3)), gk.InputError, "strictly inside"),
        (gk.slice_update(log_tau, width=[1, 2]), gk.InputError, "one number"),
        (gk.slice_update(log_tau, name="b"), gk.InputError, "name='b'"),
        (3.0, gk.InputError, "must be a function"),
    ],
)
def test_faulty_updates_are_named(update, error, message):
    with pytest.raises(error, match=message):
        gk.Gibbs({"a": update}, {"a": 1}).sample(rng=1)


@pytest.mark.parametrize(
    ("init", "message"),
    [({}, "init lacks 'x'"), ({"x": 0, "y": 0}, "updates lacks 'y'"), ({"x": np.inf}, "finite")],
)
def test_a_faulty_init_is_named(init, message):
    with pytest.raises(gk.InputError, match=message):
        gk.Gibbs({"x": draw_x}, init)
