"""What the plots share: choosing elements, laying out panels, and smoothing draws."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gibbskit._extras import require
from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior

MOST_PANELS = 200
MOST_CHAINS = 10  # as many as there are colours
BINS = 256
HEADING = 0.75  # inches above the panels


class Element(NamedTuple):
    parameter: str
    label: str
    draws: Array  # (chain, draw)


def choose(posterior: "Posterior", names: str | Sequence[str] | None) -> tuple[list[Element], str]:
    """The elements to show, and a remark if some were left out."""
    parameters = {p.name: p for p in posterior.model._parameters}
    if names is None:
        names = list(parameters)
    elif isinstance(names, str) or not np.iterable(names):
        names = [names]
    if (variance := parameters.get("sigma2", parameters.get("Sigma"))) is not None:
        axes = len(variance.shape) - (variance.name == "Sigma")
        sigma = Parameter("sigma", variance.shape[:axes], axes=variance.axes[:axes])
        parameters = {"sigma": sigma, "precision": variance._replace(name="precision")} | parameters
    picks = [_positions(parameters, name) for name in dict.fromkeys(map(str, names))]
    sizes = np.array([len(positions) for _, positions in picks], int)
    if not sizes.sum():
        raise InputError("there is nothing to plot; give names= at least one parameter")
    # Every parameter gets an equal share, so that a long one does not crowd out the scalars.
    share = max(
        (k for k in range(1, MOST_PANELS + 1) if sizes.clip(max=k).sum() <= MOST_PANELS), default=1
    )
    elements = []
    for parameter, positions in picks[:MOST_PANELS]:
        draws, labels = posterior[parameter.name], parameter.labels
        draws = draws.reshape(*draws.shape[:2], parameter.size)
        elements += [_element(parameter.name, labels[j], draws[..., j]) for j in positions[:share]]
    remark = f"\n{len(elements)} of {sizes.sum():,} elements; choose others with names="
    return elements, remark * int(len(elements) < sizes.sum())


def _element(parameter: str, label: str, draws: Array) -> Element:
    """Matplotlib cannot scale an axis near the ends of float64, so such draws change their unit."""
    size = float(abs(draws).max())
    if size == 0 or 1e-200 < size < 1e200:
        return Element(parameter, label, draws)
    unit = 10.0 ** max(math.floor(math.log10(size)), -307)
    return Element(parameter, f"{label} / {unit:g}", draws / unit)


def _positions(parameters: dict[str, Parameter], name: str) -> tuple[Parameter, list[int]]:
    if parameter := parameters.get(name):
        shown = np.ones(parameter.shape, bool)
        once = np.triu(shown) if parameter.support == "covariance" else shown
        return parameter, np.flatnonzero(once).tolist()
    for parameter in parameters.values():
        if name in (labels := parameter.labels):
            return parameter, [labels.index(name)]
    raise InputError(
        f"{name!r} is not a parameter or one of `labels`; the parameters are "
        f"{', '.join(parameters)}"
    )


def legible(label: object, width: int = 36, lines: int = 2) -> str:
    """Wrapped, cut in the middle if need be, and safe from being read as mathematics."""
    text, room = " ".join(str(label).split()), width * lines
    if len(text) > room:
        text = f"{text[: room // 2]}…{text[1 - room // 2 :]}"
    parts: list[str] = []
    while len(text) > width:
        # Break after a space or a mark, provided that the rest still fits.
        least = max(len(text) - width * (lines - len(parts) - 1), width // 3, 1)
        cut = max((i for i in range(least, width + 1) if text[i - 1] in " :[(_"), default=width)
        parts, text = [*parts, text[:cut]], text[cut:]
    return "\n".join([*parts, text]).replace("$", r"\$")


class Sheet:
    """A figure laid out in inches, which stays quick and even with hundreds of panels."""

    def __init__(self, width: float, height: float, title: str) -> None:
        pyplot = require("matplotlib.pyplot", "plot")
        heading = HEADING + 0.2 * title.count("\n")
        self._margin = max(6.4 - width, 0) / 2
        self._width, self._height, self._top = width + 2 * self._margin, height + heading, heading
        self.figure = pyplot.figure(figsize=(self._width, self._height), layout="none")
        self.figure.suptitle(title, y=1 - 0.12 / self._height, va="top", fontsize=12)

    def panel(self, left: float, top: float, width: float, height: float) -> Any:
        """Axes whose top left corner is so many inches from that of the area under the title."""
        x, y = left + self._margin, self._height - self._top - top - height
        scale = np.array([self._width, self._height] * 2)
        axes = self.figure.add_axes(tuple(np.array([x, y, width, height]) / scale))
        axes.set_title("", y=1)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_fontsize(8)
        axes.locator_params(nbins=4 if width < 4 else 6)
        return axes

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """One line, between the title and the panels."""
        self.figure.legend(
            handles,
            labels,
            loc="center",
            bbox_to_anchor=(0.5, 1 - (self._top - 0.22) / self._height),
            ncols=len(labels),
            frameon=False,
            fontsize=8,
            columnspacing=1,
            handlelength=1.4,
        )


def grid(labels: Sequence[str], title: str, x: str, y: str) -> tuple[Sheet, list[Any]]:
    """A titled panel for each label, with the axes named along the outer edges."""
    count = len(labels)
    columns = min(math.ceil(math.sqrt(count / 3)), 8)
    width, height = (5.6, 3.0 if count == 1 else 1.5) if columns == 1 else (2.7, 1.15)
    across, down = width + 0.75, height + 0.85
    sheet = Sheet(columns * across + 0.4, math.ceil(count / columns) * down + 0.25, title)
    panels = []
    for i, label in enumerate(labels):
        row, column = divmod(i, columns)
        axes = sheet.panel(0.9 + column * across, 0.45 + row * down, width, height)
        # Fixed places spare Matplotlib measuring every tick label of every panel.
        axes.set_title(legible(label, 70 if columns == 1 else 38), fontsize=9, y=1, pad=11)
        axes.xaxis.set_label_coords(0.5, -0.3 / height)
        axes.yaxis.set_label_coords(-0.62 / width, 0.5)
        axes.set_xlabel(x if i + columns >= count else "", fontsize=9)
        axes.set_ylabel(y if column == 0 else "", fontsize=9)
        panels.append(axes)
    return sheet, panels


def span(values: Array) -> tuple[float, float]:
    """A range that holds the values, apart from the far ends of long tails."""
    low, high = map(float, np.quantile(values, [0.01, 0.99]))
    reach = (high - low) / 3 or math.inf
    return max(float(values.min()), low - reach), min(float(values.max()), high + reach)


def smooth(values: Array, low: float, high: float) -> tuple[Floats, Floats]:
    """Points (BINS) and a Gaussian kernel estimate of the density there, reflected at the ends."""
    unit = (values - low) / (high - low)
    inside = unit[(unit >= 0) & (unit <= 1)]
    counts = np.bincount(np.minimum((inside * BINS).astype(int), BINS - 1), minlength=BINS)
    spread = 0.0
    if len(inside):
        spread = min(inside.std(), float(np.ptp(np.quantile(inside, [0.25, 0.75]))) / 1.34 or 1)
    width = max(0.9 * spread * len(values) ** -0.2 * BINS, 1)  # Silverman's rule, in bins
    kernel = np.exp(-((np.arange(-BINS, BINS + 1) / width) ** 2) / 2)
    mass = np.convolve(np.pad(counts, BINS, "symmetric"), kernel / kernel.sum(), "valid")
    points = low + (np.arange(BINS) + 0.5) / BINS * (high - low)
    return points, mass / len(values) * BINS / (high - low)
