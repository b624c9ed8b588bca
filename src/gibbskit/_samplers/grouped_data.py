"""Grouped data and priors, reduced to the form of csrc/gk_grouped.h, in units of their own."""

import math
from typing import NamedTuple

import numpy as np

from gibbskit._samplers.factor import EPSILON
from gibbskit._samplers.grouped import group_roots
from gibbskit._typing import Array, Floats

FLAT = 1e-300  # stands for a precision of 0, which a rotation would divide by


class Statistics(NamedTuple):
    """Each group's least-squares problem, for (y − X centre) / unit on X / sizes.

    `residual` sums the squares that no coefficients can fit, and is exactly 0 if that is rounding.
    """

    groups: Floats  # (groups, k, k + 1): an upper triangular design, and its target
    residual: float
    rows: int
    spare: int  # the rows that are in `residual` alone
    centre: Floats
    sizes: Floats
    unit: float  # 0 if y is X centre exactly


def _root_mean_square(x: Floats) -> Floats:
    largest = np.maximum(x.max(axis=1), -x.min(axis=1))
    scaled = (row / (size or 1) for row, size in zip(x, largest, strict=True))
    return np.asarray(largest * np.sqrt([row @ row / len(row) for row in scaled]))


def summarise(y: Floats, x: Floats, codes: Array, count: int) -> Statistics:
    (n, k), centre = x.shape, np.zeros(x.shape[1])
    columns = np.empty((k + 1, n))
    columns[:k], columns[k] = x.T, y
    for j in range(k):
        if x[0, j] and (columns[j] == x[0, j]).all():  # an intercept takes the level of y
            level = y[0] + (y - y[0]).sum() / n
            centre[j] = level / x[0, j]
            columns[k] -= level
            break
    found = _root_mean_square(columns)
    sizes = np.where(found > 0, found, 1)
    rows = np.divide(columns.T, sizes, order="C")
    roots = group_roots(rows, np.ascontiguousarray(codes, np.intp), count)
    residual = float(roots[:, k, k] @ roots[:, k, k])
    if residual <= n * (4 * EPSILON * (k + 1 + math.log(n))) ** 2:
        residual = 0.0
    spare = n - int(np.count_nonzero(roots.diagonal(0, 1, 2)[:, :k]))
    groups = np.ascontiguousarray(roots[:, :k])
    return Statistics(groups, residual, n, spare, centre, sizes[:k], float(found[k]))


class Problem(NamedTuple):
    """A posterior. A coefficient is centre + scale times its value here, and the variances, sigma2
    first, are `variance_units` times theirs."""

    groups: Floats
    residual: float
    rows: int
    spare: int
    prior_rows: Floats  # (rank, k + 1): beta's prior as rows of data with variance 1
    prior: Floats  # (k, k + 1): the same as a triangle
    shape: Floats  # (k + 1), of the variances' inverse gamma priors
    rate: Floats
    centre: Floats
    scale: Floats
    variance_units: Floats
    deviations: bool  # whether the effects are coef − beta, and not coef

    def units(self) -> tuple[Floats, Floats]:
        """The offset and the factor that turn a whole position into a draw."""
        count, k = self.groups.shape[:2]
        level = np.tile(np.zeros(k) if self.deviations else self.centre, count)
        offset = np.concatenate([self.centre, np.zeros(k + 1), level])
        return offset, np.concatenate([self.scale, self.variance_units, np.tile(self.scale, count)])


def pose(
    data: Statistics, root: Floats, mean: Floats, shape: Floats, rate: Floats, *, deviations: bool
) -> Problem:
    """The priors are exp(−|root (beta − mean)|² / 2), and InverseGamma(shape, scale=rate)."""
    k = len(mean)
    unit = max(data.unit, math.sqrt(rate[0]) / math.sqrt(abs(shape[0]) + data.rows)) or 1.0
    groups, ratio, scale = data.groups, data.unit / unit, unit / data.sizes
    if ratio != 1:
        groups = groups * np.append(np.ones(k), ratio)
    rows = np.empty((len(root), k + 1))
    rows[:, :k], rows[:, k] = root * scale, root @ (mean - data.centre)
    prior = group_roots(rows, np.zeros(len(rows), np.intp), 1)[0, :k]
    diagonal = prior.diagonal().copy()
    prior /= np.where(diagonal > 0, diagonal, 1)[:, None]
    prior.flat[:: k + 2] = np.maximum(diagonal**2, FLAT)
    variance_units = np.append(unit, scale) ** 2
    return Problem(
        *(groups, data.residual * ratio**2, data.rows, data.spare, rows, prior),
        *(shape, rate / variance_units, data.centre, scale, variance_units, deviations),
    )


class Kinds(NamedTuple):
    """Groups merged by design; csrc/gk_grouped.h describes the fields."""

    counts: Floats
    pooled: Floats
    scatter: Floats
    shape: Floats
    rate: Floats


def merge(problem: Problem) -> Kinds:
    count, k = problem.groups.shape[:2]
    shape, rate = problem.shape.copy(), problem.rate.copy()
    shape[0] += problem.spare / 2
    rate[0] += problem.residual / 2
    designs = np.ascontiguousarray(problem.groups[:, :, :k]).reshape(count, -1)
    seen: dict[bytes, int] = {}
    keys = designs.view(f"V{8 * k * k}").ravel().tolist()
    codes = np.array([seen.setdefault(key, len(seen)) for key in keys], np.intp)
    if len(seen) == count:
        return Kinds(np.ones(count), problem.groups, np.zeros(1), shape, rate)
    # The first row of the R of [1 targets] gives the targets' mean, and the others their scatter.
    rows = np.ones((count, k + 1))
    rows[:, 1:] = problem.groups[:, :, k]
    roots = group_roots(rows, codes, len(seen))
    pooled = np.empty((len(seen), k, k + 1))
    pooled[codes] = problem.groups
    pooled[:, :, k] = roots[:, 0, 1:] / roots[:, 0, :1]
    scatter = np.ascontiguousarray(roots[:, 1:, 1:].mT)
    return Kinds(np.bincount(codes).astype(float), pooled, scatter, shape, rate)
