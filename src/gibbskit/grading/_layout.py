"""Where each element of each parameter sits in a matrix of draws, and how a column shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Array, Draws, Floats

# A variance's other scales: the name of each power of it.
SCALES = {
    "sigma2": {0.5: "sigma", -1.0: "precision"},
    "Sigma": {0.5: "sigma", -1.0: "precision"},
    "group_var": {0.5: "group_sd", -1.0: "group_precision"},
}
_RANGES = {
    "positive": (0, np.inf),
    "increasing": (0, np.inf),
    "unit": (0, 1),
    "simplex": (0, 1),
    "correlation": (-1, 1),
}
HUGE = 1e305  # stands for an overflow, so that differences and quantiles stay defined


@dataclass(frozen=True, eq=False)
class Slot:
    """One column of a submission: an element, in C order, of a power of a parameter."""

    parameter: Parameter
    element: int
    power: float = 1.0

    def _key(self) -> tuple[str, int, float]:
        """By name, since a parameter may carry thousands of labels."""
        return self.parameter.name, self.element, self.power

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Slot) and self._key() == other._key()

    @property
    def index(self) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(self.element, self.parameter.shape)))

    @property
    def label(self) -> str:
        p, index = self.parameter, self.index
        name = p.name if self.power == 1 else SCALES[p.name][self.power]
        if p.support == "covariance" and self.power == 0.5:
            index = index[:-1]
        axes = [*p.axes, *[None] * len(index)]
        parts = [axis[i] if axis else str(i) for i, axis in zip(index, axes, strict=False)]
        return f"{name}[{', '.join(parts)}]" if parts else name


def distinct_elements(parameter: Parameter) -> Array:
    """All elements, less those below the diagonal of a symmetric matrix."""
    elements = np.arange(parameter.size).reshape(parameter.shape)
    if parameter.support == "covariance":
        elements = elements[..., *np.triu_indices(parameter.shape[-1])]
    return elements.ravel()


class Layout:
    """Draws as a matrix (element, draw): the parameters in order, each flattened in C order.

    `low` and `high` bound each row. `mixture` says that the first axis of every parameter counts
    components, whose labels mean nothing.
    """

    def __init__(self, parameters: Sequence[Parameter], mixture: bool) -> None:
        self.parameters, self.mixture = tuple(parameters), mixture
        ends = np.cumsum([p.size for p in parameters])
        self.rows = {
            p.name: np.arange(e - p.size, e) for p, e in zip(parameters, ends, strict=True)
        }
        self.size = int(ends[-1])
        self.low, self.high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for p in parameters:
            rows = self.rows[p.name]
            if p.support in _RANGES:
                self.low[rows], self.high[rows] = _RANGES[p.support]
            elif p.support == "covariance":
                self.low[rows.reshape(p.shape).diagonal(0, -2, -1)] = 0

    def row(self, slot: Slot) -> int:
        return int(self.rows[slot.parameter.name][slot.element])

    def matrix(self, draws: Mapping[str, Array]) -> Floats:
        """From arrays (..., *shape), with their leading axes joined."""
        parts = [draws[p.name].reshape(-1, p.size).T for p in self.parameters]
        return np.ascontiguousarray(np.concatenate(parts), dtype=float)

    def params(self, matrix: Floats) -> Draws:
        """Arrays (draw, *shape), as a model's hooks take them."""
        return {p.name: matrix[self.rows[p.name]].T.reshape(-1, *p.shape) for p in self.parameters}

    def raised(self, matrix: Floats, parameter: Parameter, power: float) -> Floats:
        """A parameter's rows to a power. For a covariance matrix, −1 gives its inverse."""
        values = matrix[self.rows[parameter.name]]
        if power == 1:
            return np.asarray(values)
        if parameter.support == "covariance" and power == -1:
            inverse = np.linalg.inv(values.T.reshape(-1, *parameter.shape))
            return np.asarray(inverse.reshape(-1, parameter.size).T, dtype=float)
        return np.asarray(np.sign(values) * np.minimum(abs(values) ** power, HUGE))

    def columns(self, matrix: Floats, slots: Sequence[Slot]) -> Floats:
        """What a submission with these slots would hold: (slot, draw)."""
        kinds = {slot.parameter.name: slot for slot in slots}
        raised = {name: self.raised(matrix, s.parameter, s.power) for name, s in kinds.items()}
        return np.array([raised[slot.parameter.name][slot.element] for slot in slots])

    def relabelled(self, values: Floats, slots: Sequence[Slot]) -> Floats:
        """Columns (slot, draw) with a mixture's components in order within each draw.

        The first column given for each component sets the order, and the second breaks ties.
        """
        if not self.mixture:
            return values
        by_component = np.argsort([slot.index[0] for slot in slots], kind="stable")
        table = by_component.reshape(self.parameters[0].shape[0], -1).T
        grouped, result = values[table], np.empty_like(values)
        if (np.diff(grouped[0], axis=0) > 0).all():
            return values
        order = np.lexsort(grouped[:2][::-1], axis=0)
        result[table] = np.take_along_axis(grouped, order[None], axis=1)
        return result
