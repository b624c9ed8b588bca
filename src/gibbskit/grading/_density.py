"""The reference's log density, and the blocks of parameters that a sampler would update."""

from typing import Any, NamedTuple

import numpy as np

from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import SamplingError
from gibbskit.grading._layout import Layout
from gibbskit.models._model import Model

BLOCK = 2**18  # numbers at a time
# What a density, the user's own included, may raise at the absurd points that a mistake leads to.
BREAKDOWNS = (ArithmeticError, ValueError, SamplingError)


class Block(NamedTuple):
    """Rows of the matrix of draws: a parameter, or one coordinate of a Target."""

    name: str
    rows: Array
    support: str


def blocks_of(subject: Any, layout: Layout) -> list[Block]:
    if not hasattr(subject, "_box"):
        return [Block(p.name, layout.rows[p.name], p.support) for p in layout.parameters]
    kinds = {(-np.inf, np.inf): "real", (0, np.inf): "positive"}
    ends = zip(layout.parameters[0].labels, layout.low, layout.high, strict=True)
    return [
        Block(label, np.array([j]), kinds.get((low, high), "bounded"))
        for j, (label, low, high) in enumerate(ends)
    ]


def has_density(subject: Any) -> bool:
    return isinstance(subject, Model) or hasattr(subject, "_log_density")


def log_density(subject: Any, layout: Layout, matrix: Floats) -> Floats:
    """Of draws (element, m), up to a constant, and minus infinity outside the support: (m)."""
    if not isinstance(subject, Model):
        return np.asarray(subject._log_density(matrix.T))
    result, step = np.empty(matrix.shape[1]), max(1, BLOCK // subject._y.size)
    for first in range(0, len(result), step):
        params = layout.params(matrix[:, first : first + step])
        part = np.array(subject.log_prior(params), ndmin=1)
        if (inside := np.isfinite(part)).any():
            params = {name: values[inside] for name, values in params.items()}
            part[inside] += subject._log_likelihood(params).sum(axis=1)
        result[first : first + step] = part
    return np.where(np.isnan(result), -np.inf, result)


def log_prior(model: Model, params: Draws) -> Floats:
    """For params (m, ...) that are known to be inside their supports."""
    return np.asarray(sum(law.log_density(params) for law in model._laws.values()))


def unbounded(values: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Rows on the log or logit scale that their bounds call for, and each one's log dx/dz."""
    above = np.log(np.where(np.isfinite(low)[:, None], values - low[:, None], 1))
    below = np.log(np.where(np.isfinite(high)[:, None], high[:, None] - values, 1))
    free = (np.isinf(low) & np.isinf(high))[:, None]
    return np.clip(np.where(free, values, above - below), -1e300, 1e300), above + below


def bounded(z: Floats, low: Floats, high: Floats) -> Floats:
    """The inverse of `unbounded`."""
    low, high = low[:, None], high[:, None]
    one_sided = np.where(np.isfinite(low), low + np.exp(z), high - np.exp(-z))
    both = np.where(np.isfinite(low + high), low + (high - low) / (1 + np.exp(-z)), one_sided)
    return np.where(np.isinf(low) & np.isinf(high), z, both)
