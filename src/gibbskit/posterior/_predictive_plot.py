"""The observed response against data sets simulated from the posterior."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.levels import Levels
from gibbskit._typing import Array
from gibbskit.posterior._canvas import MOST_PANELS, grid, legible, smooth
from gibbskit.posterior._observed import flat_params, model_of, take

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior

MOST_REPLICATES, FEWEST_REPLICATES, MOST_NUMBERS = 400, 20, 2**22
CURVES = 40
MOST_BARS = 40
TITLE = "Observed and replicated data"


def predictive(posterior: "Posterior") -> Any:
    model, params = model_of(posterior, "the predictive plot"), flat_params(posterior)
    y, total = model._y, len(next(iter(params.values())))
    count = min(total, MOST_REPLICATES, max(FEWEST_REPLICATES, MOST_NUMBERS // y.size))
    chosen = take(params, np.linspace(0, total - 1, count).astype(int))
    with numerical_failures():
        copies = model._predict(chosen, np.random.default_rng(0), None, {}, mean=False)
    response = next(iter(model._data().values()))
    names = model._recipe.responses if model._recipe else getattr(response, "names", None)
    if y.ndim > 1:
        names = (names or [f"column {j}" for j in range(y.shape[1])])[:MOST_PANELS]
        sheet, panels = grid(names, TITLE, "value", "density")
        for j, axes in enumerate(panels):
            _densities(axes, y[:, j], copies[..., j])
    else:
        name = legible(names[0] if names else "y", 70)
        sheet, panels = grid([""], TITLE, name, "")
        if model._series:
            _series(panels[0], y, copies)
            panels[0].set(xlabel="row", ylabel=name)
        elif copies.dtype.kind == "f":
            _densities(panels[0], y, copies)
            panels[0].set_ylabel("density")
        else:
            _frequencies(panels[0], y, copies, response)
            panels[0].set_ylabel("number of rows")
    sheet.legend(*panels[0].get_legend_handles_labels())
    return sheet.figure


def _densities(axes: Any, y: Array, copies: Array) -> None:
    low, high = np.nanquantile(copies[:CURVES], [0.005, 0.995])
    low, high = min(low, y.min()), max(high, y.max())
    pad = (high - low) / 20 or abs(low) / 100 or 1
    low, high = low - pad * (low < 0 or low > pad), high + pad
    for i, copy in enumerate(copies[:: max(1, len(copies) // CURVES)]):
        label = "replicated" if i == 0 else None
        axes.plot(*smooth(copy, low, high), c="C0", lw=0.6, alpha=0.35, label=label)
    axes.plot(*smooth(y, low, high), c="black", lw=1.8, label="observed")
    axes.set_ylim(bottom=0)


def _frequencies(axes: Any, y: Array, copies: Array, response: object) -> None:
    """Levels have a bar each. Counts share bars if their range is wide; the end bars are open."""
    if isinstance(response, Levels):
        starts, width = np.arange(len(response.labels)), 1
        room = max(70 // len(starts), 6)
        axes.set_xticks(starts, [legible(label, room) for label in response.labels])
    else:
        low, high = np.quantile(copies, [0.002, 0.998]).astype(int)
        low, high = min(low, int(y.min())), max(high, int(y.max()))
        width = (high - low) // MOST_BARS + 1
        starts = np.arange(low, high + 1, width)
        axes.locator_params(axis="x", integer=True)

    def tally(values: Array) -> Array:
        bars = np.clip((values - starts[0]) // width, 0, len(starts) - 1).astype(int)
        return np.bincount(bars, minlength=len(starts))

    middles = starts + (width - 1) / 2
    lower, median, upper = np.quantile([tally(copy) for copy in copies], [0.05, 0.5, 0.95], axis=0)
    axes.bar(middles, tally(y), 0.8 * width, color="0.8", label="observed")
    label = "replicated: median and 90% interval"
    axes.errorbar(middles, median, [median - lower, upper - median], fmt="o", ms=4, label=label)


def _series(axes: Any, y: Array, copies: Array) -> None:
    rows = np.arange(len(y))
    lower, upper = np.quantile(copies, [0.05, 0.95], axis=0)
    label = "replicated: 90% interval"
    axes.fill_between(rows, lower, upper, step="mid", color="C0", alpha=0.25, lw=0, label=label)
    axes.plot(rows, y, ".", c="black", ms=4 if len(y) < 500 else 1, label="observed")
    axes.plot(rows, copies.mean(axis=0), c="C0", lw=1, label="replicated: mean")
