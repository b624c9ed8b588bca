"""The summary table and the convergence warning."""

import pickle
import warnings

import numpy as np
import pytest
from diagnostics.chains import autoregressive, sticky
from numpy.testing import assert_allclose, assert_array_equal

from gibbskit import diagnostics
from gibbskit.errors import ConvergenceWarning, InputError
from gibbskit.posterior._convergence import mixing, warn_if_poor
from gibbskit.posterior._summary import summarise

NOISE = autoregressive(0, (4, 1000))


def labels_of(draws):
    return [f"{name}{list(i) or ''}" for name, x in draws.items() for i in np.ndindex(x.shape[2:])]


def summary_of(draws, **options):
    return summarise(draws, labels_of(draws), mixing(draws), **options)


def cells_of(x):
    return str(summary_of({"x": x})).splitlines()[1].split()[1:]


def warning_for(**draws):
    chains = len(next(iter(draws.values())))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_poor(mixing(draws), labels_of(draws), chains, stacklevel=1)
    if not caught:
        return None
    (only,) = caught
    assert (only.category, only.filename) == (ConvergenceWarning, __file__)
    return str(only.message)


def test_columns():
    draws = {"b": autoregressive(0.5, (4, 501, 6, 7)), "k": np.round(NOISE[:, :501]).astype(int)}
    x = np.concatenate([values.reshape(4, 501, -1) for values in draws.values()], axis=2)
    expected = {
        "mean": x.mean(axis=(0, 1)),
        "sd": x.std(axis=(0, 1), ddof=1),
        "median": np.median(x, axis=(0, 1)),
        "lower": np.quantile(x, 0.05, axis=(0, 1)),
        "upper": np.quantile(x, 0.95, axis=(0, 1)),
        "mcse": diagnostics.mcse(x),
        "ess_bulk": diagnostics.ess(x),
        "ess_tail": diagnostics.ess(x, "tail"),
        "rhat": diagnostics.rhat(x),
    }
    summary = summary_of(draws, prob=0.9)
    assert list(summary) == list(expected)
    for column, values in expected.items():
        assert_allclose(summary[column], values, rtol=1e-10)
        assert not summary[column].flags.writeable
    assert pickle.loads(pickle.dumps(summary)) == summary != summary_of(draws)

    frame = summary.to_pandas()
    assert list(frame.index) == labels_of(draws)
    assert_array_equal(frame.to_numpy().T, list(summary.values()))


def test_other_intervals():
    x = np.exp(NOISE)
    shortest = summary_of({"x": x}, prob=0.8, interval="hdi")
    assert_array_equal([shortest["lower"][0], shortest["upper"][0]], diagnostics.hdi(x, 0.8))
    bound = summary_of({"x": x}, prob=0.8, interval="upper")
    assert_allclose([bound["lower"][0], bound["upper"][0]], [-np.inf, np.quantile(x, 0.8)])
    assert "80% one-sided" in str(bound)


def test_bad_requests():
    with pytest.raises(InputError, match="prob must"):
        summary_of({"x": NOISE}, prob=95)
    with pytest.raises(InputError, match="'hdi'"):
        summary_of({"x": NOISE}, interval="hpd")
    with pytest.raises(KeyError, match="ess_bulk"):
        summary_of({"x": NOISE})["ess"]


@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (1, 1e9), (1e-8, 1), (1e-150, 0), (1e300, 0), (700, 3000)]
)
def test_printed_digits_resolve_the_spread(scale, offset):
    cells = cells_of(NOISE * scale + offset)
    unit = [NOISE.mean(), NOISE.std(ddof=1), *np.quantile(NOISE, [0.5, 0.025, 0.975])]
    printed = np.array(cells[:5], dtype=float) - offset * np.array([1, 0, 1, 1, 1])
    assert_allclose(printed / scale, unit, atol=0.006)
    assert max(map(len, cells)) <= 16


def test_a_heavy_tail_does_not_hide_the_median():
    x = np.exp(20 * NOISE)
    assert float(cells_of(x)[2]) == pytest.approx(np.median(x), rel=0.01)


def test_constants_and_short_runs():
    constant = ["0.1", "0", "0.1", "0.1", "0.1", "-", "-", "-", "constant"]
    assert cells_of(np.full((4, 99), 0.1)) == constant
    assert cells_of(NOISE[:, :3])[5:] == ["-"] * 4
    assert cells_of(np.array([[2.5]]))[:2] == ["2.50", "-"]


def test_a_long_table_is_aligned_and_elided():
    summary = summary_of({"x": autoregressive(0, (2, 20, 100))}, notes=["method: gibbs"])
    table, footer = str(summary).split("\n\n")
    assert len({len(line) for line in table.splitlines()}) == 1
    assert [f"x[{i}]" in table for i in (0, 29, 30, 69, 70, 99)] == [1, 1, 0, 0, 1, 1]
    assert footer.startswith("40 of 100 rows not shown")
    assert footer.endswith("method: gibbs")
    assert len(summary["mean"]) == 100


def test_html_is_escaped():
    draws = {"x": NOISE}
    page = summarise(draws, ["I(a<b)"], mixing(draws), notes=["<i> & c"])._repr_html_()
    assert "I(a&lt;b)" in page
    assert "&lt;i&gt; &amp; c" in page
    assert f"<td>{cells_of(NOISE)[0]}</td>" in page


def test_many_sound_parameters_raise_no_alarm():
    x = autoregressive(0.55, (4, 1000, 600))
    assert (mixing({"x": x}).rhat > 1.01).any()  # so a fixed limit would raise one
    assert warning_for(x=x, y=sticky(0.6, (4, 1000, 10))) is None


@pytest.mark.parametrize(
    "bad",
    [
        autoregressive(0.97, (4, 1000)),
        NOISE + np.array([[0], [0], [0], [0.5]]),
        NOISE * np.array([[1], [1], [1], [2]]),
        NOISE * np.array([[1], [1], [1], [0]]),
        NOISE + np.linspace(0, 1, 1000),
        np.repeat([[40], [40], [40], [41]], 1000, axis=1),
    ],
    ids=["slow", "shifted", "wider", "one frozen", "drifting", "integer frozen apart"],
)
def test_poor_mixing_is_named(bad):
    message = warning_for(good=NOISE, bad=bad)
    assert (
        f"bad (R-hat {diagnostics.rhat(bad):.3f}, bulk ESS {int(diagnostics.ess(bad))}" in message
    )
    assert "good" not in message


def test_the_worst_come_first():
    message = warning_for(x=autoregressive(0.97, (4, 1000, 8)), y=np.zeros((4, 1000)))
    assert "reliable: y (never moved); x[" in message
    assert "and 4 more" in message
    assert "another method" in message


def test_a_settled_integer_is_no_failure():
    point = np.full((4, 1000), 40)
    assert warning_for(k=point, x=NOISE) is None
    point[2, 100:140] = 41
    assert warning_for(k=point, x=NOISE) is None
    assert "k (R-hat" in warning_for(k=point.astype(float), x=NOISE)


def test_a_very_short_run_cannot_be_judged():
    assert "too few draws" in warning_for(x=NOISE[:, :3])
