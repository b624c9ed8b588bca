"""Plots of the draws themselves. Each takes elements and a remark, and returns a Figure."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbskit.diagnostics import autocorrelation
from gibbskit.errors import InputError
from gibbskit.posterior._canvas import (
    MOST_CHAINS,
    Element,
    Sheet,
    choose,
    grid,
    legible,
    smooth,
    span,
)
from gibbskit.posterior._predictive_plot import predictive

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior

KINDS = ("trace", "density", "acf", "forest", "pairs", "predictive")
MOST_POINTS = 2000  # of one trace, or one scatter plot
MOST_LAGS = 40
MOST_BARS = 150
MOST_SCATTERED = 10
FOREST_ROWS = 50  # in one column


def plot(posterior: "Posterior", kind: str, names: str | Sequence[str] | None) -> Any:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(map(repr, KINDS))}, not {kind!r}")
    with np.errstate(all="ignore"):
        if kind != "predictive":
            draw = {"trace": _trace, "density": _density, "acf": _acf, "forest": _forest}
            return draw.get(kind, _pairs)(*choose(posterior, names))
        if names is not None:
            raise InputError("the predictive plot shows the response, so it takes no names")
        return predictive(posterior)


def _by_chain(elements: list[Element], title: str, x: str, y: str) -> tuple[Any, list[Any]]:
    """Panels, and a legend that gives chain c the colour "Cc"."""
    chains = len(elements[0].draws)
    title += f"\nthe first {MOST_CHAINS} of {chains:,} chains" * (chains > MOST_CHAINS)
    sheet, panels = grid([element.label for element in elements], title, x, y)
    if chains > 1:
        from matplotlib.lines import Line2D

        shown = range(min(chains, MOST_CHAINS))
        labels = [f"chain {c}" if chains <= 6 or c == 0 else str(c) for c in shown]
        sheet.legend([Line2D([], [], color=f"C{c}") for c in shown], labels)
    return sheet.figure, panels


def _trace(elements: list[Element], remark: str) -> Any:
    figure, panels = _by_chain(elements, f"Draws in order{remark}", "draw", "value")
    count = elements[0].draws.shape[1]
    most = MOST_POINTS if len(elements) <= 30 else MOST_POINTS // 5
    for element, axes in zip(elements, panels, strict=True):
        for c, chain in enumerate(element.draws[:MOST_CHAINS]):
            at = np.arange(count) if count <= most else _extremes(chain, most // 2)
            axes.plot(at, chain[at], "-" if count > 1 else "o", c=f"C{c}", lw=0.5, alpha=0.7)
        axes.margins(x=0.01)
    return figure


def _extremes(chain: Any, stretches: int) -> Any:
    """Where each stretch is lowest and highest, so that a shortened trace hides no excursion."""
    length = math.ceil(len(chain) / stretches)
    parts = np.pad(chain, (0, -len(chain) % length), "edge").reshape(-1, length)
    starts = length * np.arange(len(parts))
    return np.unique([starts + parts.argmin(axis=1), starts + parts.argmax(axis=1)])


def _density(elements: list[Element], remark: str) -> Any:
    figure, panels = _by_chain(elements, f"Posterior densities{remark}", "value", "density")
    for element, axes in zip(elements, panels, strict=True):
        _marginal(axes, element.draws[:MOST_CHAINS])
    return figure


def _marginal(axes: Any, chains: Any) -> None:
    """Each chain's density, or for whole numbers and constants its probabilities."""
    low, high = span(chains)
    if low == high:
        axes.vlines(low, 0, 1)
        axes.set_xticks([low])
    elif chains.dtype.kind == "i" and np.ptp(chains) <= MOST_BARS:
        edges = np.arange(chains.min() - 0.5, chains.max() + 1)
        for c, chain in enumerate(chains):
            axes.stairs(np.histogram(chain, edges)[0] / len(chain), edges, color=f"C{c}")
        axes.locator_params(axis="x", integer=True)
    else:
        for c, chain in enumerate(chains):
            axes.plot(*smooth(chain, low, high), c=f"C{c}", lw=1)
    axes.set_ylim(bottom=0)


def _acf(elements: list[Element], remark: str) -> Any:
    count = elements[0].draws.shape[1]
    if count < 4:
        raise InputError("autocorrelation needs at least 4 draws a chain; extend the run")
    figure, panels = _by_chain(elements, f"Autocorrelation{remark}", "lag", "autocorrelation")
    for element, axes in zip(elements, panels, strict=True):
        found = autocorrelation(element.draws[:MOST_CHAINS], min(MOST_LAGS, count // 2))
        axes.axhspan(-2 / count**0.5, 2 / count**0.5, color="0.9")  # that of independent draws
        for c, chain in enumerate(found):
            axes.plot(chain, c=f"C{c}", lw=1)
        if np.isnan(found).all():
            axes.text(0.5, 0.5, "constant", ha="center", transform=axes.transAxes)
        axes.set(xlim=(0, found.shape[1] - 1), ylim=(np.nanmin(found, initial=-0.15) - 0.05, 1.05))
        axes.locator_params(axis="x", integer=True)
    return figure


def _forest(elements: list[Element], remark: str) -> Any:
    """Each parameter has its own axis, and each row its figures, since scales may differ widely."""
    columns: list[list[list[Element]]] = [[]]
    for _, members in itertools.groupby(elements, lambda element: element.parameter):
        rows = list(members)
        length = math.ceil(len(rows) / math.ceil(len(rows) / FOREST_ROWS))
        for start in range(0, len(rows), length):
            if columns[-1] and _depth([*columns[-1], rows[start : start + length]]) > 14:
                columns.append([])
            columns[-1].append(rows[start : start + length])
    quantiles = {e.label: np.quantile(e.draws, [0.025, 0.25, 0.5, 0.75, 0.975]) for e in elements}
    figures = {label: _interval_text(*values[::2]) for label, values in quantiles.items()}
    left = 0.4 + 0.068 * min(max(map(len, figures)), 60)
    across = left + 3.2 + 0.3 + 0.068 * max(map(len, figures.values()))
    title = f"Medians, with 50% and 95% central intervals{remark}"
    sheet = Sheet(across * len(columns), max(map(_depth, columns)), title)
    for j, column in enumerate(columns):
        for i, rows in enumerate(column):
            axes = sheet.panel(j * across + left, _depth(column[:i]), 3.2, 0.22 * len(rows) + 0.1)
            low, lower, median, upper, high = np.transpose([quantiles[e.label] for e in rows])
            at = np.arange(len(rows))
            axes.grid(axis="y", color="0.93")
            axes.set_axisbelow(True)
            axes.hlines(at, low, high, lw=1)
            axes.hlines(at, lower, upper, lw=3)
            axes.plot(median, at, "o", ms=4, c="C0", mfc="white")
            # The pieces of one parameter share a scale.
            whole = [quantiles[e.label] for e in elements if e.parameter == rows[0].parameter]
            axes.update_datalim([(np.min(whole), 0), (np.max(whole), 0)])
            axes.autoscale_view()
            if np.min(whole) < 0 < np.max(whole):
                axes.axvline(0, c="0.7", lw=0.8, zorder=0)
            axes.set_yticks(at, [legible(element.label, 60, 1) for element in rows])
            axes.set_ylim(len(rows) - 0.3, -0.7)
            beside = axes.get_yaxis_transform()
            for row, element in enumerate(rows):
                axes.text(1.03, row, figures[element.label], va="center", size=8, transform=beside)
    return sheet.figure


def _depth(panels: list[list[Element]]) -> float:
    return sum(0.22 * len(rows) + 0.6 for rows in panels)


def _interval_text(low: float, median: float, high: float) -> str:
    size, width = max(abs(low), abs(high)), 2 * min(median - low, high - median) or high - low
    if not 0 < width < math.inf:
        return f"{median:.6g}"
    place = math.floor(math.log10(width)) - 2
    if -7 <= place <= 4:
        style = f"z.{max(-place, 0)}f"
    else:
        style = f".{min(math.floor(math.log10(size)) - place, 16)}e"
    return f"{median:{style}}  ({low:{style}}, {high:{style}})"


def _pairs(elements: list[Element], remark: str) -> Any:
    count = len(elements)
    if count > MOST_SCATTERED:
        return _correlations(elements, remark)
    side = max(4.6 / count, 1.4)
    step = side + 0.15
    sheet = Sheet(count * step + 1.4, count * step + 1.1, f"Pairs of parameters{remark}")
    total = elements[0].draws.size
    shown = np.linspace(0, total - 1, min(total, MOST_POINTS)).astype(int)
    limits = [span(element.draws) for element in elements]
    for j, i in itertools.combinations_with_replacement(range(count), 2):
        axes, x, y = sheet.panel(1.2 + j * step, i * step, side, side), elements[j], elements[i]
        axes.locator_params(nbins=3)
        if i == j:
            _marginal(axes, x.draws.reshape(1, -1))
            axes.set_yticks([])
        else:
            axes.plot(x.draws.flat[shown], y.draws.flat[shown], ".", ms=2, alpha=0.3, mew=0)
        for axis, (low, high) in [("x", limits[j]), ("y", limits[i])][: 1 + (i != j)]:
            if low < high:
                axes.set(**{f"{axis}lim": (low - (high - low) / 25, high + (high - low) / 25)})
        axes.tick_params(labelbottom=i == count - 1, labelleft=j == 0)
        axes.tick_params(axis="x", labelrotation=30 * (count > 2))
        axes.xaxis.get_offset_text().set_visible(i == count - 1)
        axes.yaxis.get_offset_text().set_visible(j == 0)
        width = int(14 * side)
        axes.set_xlabel(legible(x.label, width, 3) if i == count - 1 else "", fontsize=8)
        axes.set_ylabel(legible(y.label, width, 3) if j == 0 and count > 1 else "", fontsize=8)
    return sheet.figure


def _correlations(elements: list[Element], remark: str) -> Any:
    """With too many pairs to scatter, each is one cell."""
    draws = np.array([element.draws.ravel() for element in elements], float)
    draws -= draws.mean(axis=1, keepdims=True)
    draws /= abs(draws).max(axis=1, keepdims=True)
    draws /= np.linalg.norm(draws, axis=1, keepdims=True)
    labels = [legible(element.label, 40, 1) for element in elements]
    side, margin = max(0.15 * len(labels), 4.5), 0.4 + 0.068 * max(map(len, labels))
    remark = remark or f"\nname up to {MOST_SCATTERED} with names= for scatter plots"
    sheet = Sheet(margin + side + 1.3, side + margin, f"Posterior correlations{remark}")
    axes = sheet.panel(margin, 0, side, side)
    image = axes.imshow(draws @ draws.T, vmin=-1, vmax=1, cmap="RdBu_r", interpolation="none")
    axes.set_xticks(range(len(labels)), labels, rotation=90)
    axes.set_yticks(range(len(labels)), labels)
    scale = sheet.panel(margin + side + 0.2, 0, 0.2, 4.5)
    sheet.figure.colorbar(image, scale, label="correlation")
    return sheet.figure
