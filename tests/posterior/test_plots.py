import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats
from support.truth import quick

import gibbskit as gk
from gibbskit.posterior._canvas import choose, legible, smooth

Y = np.array([3.0, 5, 4, 6, 0, 1, 0, 1])
LONG = "a price in $ or in \\nothing$, under a name that goes on for far longer than any panel has"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def posterior():
    return quick(gk.LinearRegression(1e9 + Y, {"level": np.ones(8), LONG: np.arange(8)}), 100)


@pytest.mark.parametrize("kind", ["trace", "density", "acf", "forest", "pairs", "predictive"])
def test_every_text_is_inside_the_figure_and_panels_keep_apart(posterior, kind):
    figure = posterior.plot(kind)
    renderer = figure.canvas.get_renderer()
    boxes = [axes.get_tightbbox(renderer) for axes in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b.bbox) for a, b in zip(boxes, figure.axes[1:], strict=False))
    texts = [text.get_text() for text in figure.findobj(pyplot.Text)]
    assert kind == "predictive" or {"beta[level]", "sigma2"} <= set(texts)


def test_plots_show_the_draws_that_they_name(posterior):
    (trace,) = posterior.plot("trace", names="sigma").axes
    np.testing.assert_array_equal([line.get_ydata() for line in trace.lines], posterior["sigma"])
    (forest,) = posterior.plot("forest", names=["sigma2"]).axes
    ends = forest.collections[0].get_segments()[0][:, 0]
    np.testing.assert_allclose(ends, np.quantile(posterior["sigma2"], [0.025, 0.975]))
    scatter = posterior.plot("pairs", names=["beta[level]", "sigma2"]).axes[1].lines[0]
    expected = posterior.flat("beta")[:, 0], posterior.flat("sigma2")
    np.testing.assert_array_equal(scatter.get_data(), expected)


def test_a_long_trace_keeps_its_extremes():
    posterior = quick(gk.NormalModel(Y), 30_001, chains=1)
    shown = posterior.plot(names="sigma2").axes[0].lines[0].get_ydata()
    assert len(shown) <= 2000
    assert (shown.min(), shown.max()) == (posterior["sigma2"].min(), posterior["sigma2"].max())


def test_many_groups_leave_room_for_the_scalars():
    posterior = quick(gk.RandomEffects(np.sin(np.arange(600)), np.arange(600) // 2), 20)
    elements, remark = choose(posterior, None)
    assert [e.label for e in elements[:4]] == ["mu", "sigma2", "group_var", "u[0]"]
    assert "200 of 303" in remark
    image = posterior.plot("pairs", names=posterior.labels[3:15]).axes[0].images[0].get_array()
    np.testing.assert_allclose(image, np.corrcoef(posterior.flat("u")[:, :12].T), atol=1e-12)


def test_constant_and_single_draws_can_be_plotted():
    sharp = gk.PoissonChangePoint([900] * 4 + [0] * 4)
    for draws, kind in itertools.product([1, 8], ["density", "forest"]):
        assert quick(sharp, draws, chains=1).plot(kind, names="change").axes[0].has_data()
    assert quick(sharp, 8).plot("acf", names="change").axes[0].texts[0].get_text() == "constant"


@pytest.mark.parametrize("scale", [1, 1e-150])
def test_smoothing_recovers_a_density_up_to_its_edge(scale):
    values = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    points, density = smooth(scale * values, 0, 8 * scale)
    np.testing.assert_allclose(density * scale, stats.expon.pdf(points / scale), atol=0.09)


def test_a_variance_near_the_end_of_float64_fills_its_axis():
    (axes,) = quick(gk.NormalModel(1e-150 * Y), 50).plot(names="sigma2").axes
    assert axes.get_title() == "sigma2 / 1e-299"
    assert np.ptp(axes.get_ylim()) < 2 * np.ptp([line.get_ydata() for line in axes.lines])


def test_labels_are_wrapped_without_loss():
    label = "beta[C(race, levels=[1, 2, 3])[T.2]:smoke]"
    lines = legible(label, 22).split("\n")
    assert ("".join(lines), len(lines)) == (label, 2)


def test_bad_requests(posterior):
    for kind, names in [("violin", None), ("trace", "mu"), ("trace", []), ("predictive", "beta")]:
        with pytest.raises(gk.InputError):
            posterior.plot(kind, names=names)
    assert not pyplot.get_fignums()
