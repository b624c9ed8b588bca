"""A linear model's data, reduced to as many rows as it has coefficients."""

import math
from typing import NamedTuple

import numpy as np

from gibbskit._samplers.factor import EPSILON, column_norms, rank_tolerance, triangle
from gibbskit._samplers.reduction import invert_triangle, small_triangle
from gibbskit._typing import Floats

SMALL = 32  # columns, up to which our own factorisations beat a call to LAPACK


class LeastSquares(NamedTuple):
    """|y − X beta|² = |target − design beta|² + residual², with a design of full row rank.

    `residual` is exactly 0 when the fit is perfect to within rounding.
    """

    design: Floats
    target: Floats
    residual: float
    rows: float
    inverse: Floats | None = None  # of the design, where it is square and came cheaply


class Groups(NamedTuple):
    """|y − mu[group]|² = |weights (means − mu)|² + residual². An empty group has weight 0."""

    weights: Floats
    means: Floats
    residual: float
    rows: float

    def with_conjugate_prior(self, root: Floats, mean: Floats) -> "Groups":
        """A conjugate prior is a flat one, and one more row in each group."""
        weights = np.hypot(self.weights, root)
        c, s = self.weights / weights, root / weights
        gaps = c * root * (self.means - mean)
        residual = float(np.hypot.reduce(gaps, initial=self.residual))
        return Groups(weights, between(self.means, mean, c, s), residual, self.rows + len(root))

    def dense(self) -> LeastSquares:
        seen, target = self.weights > 0, self.weights * self.means
        return LeastSquares(np.diag(self.weights)[seen], target[seen], self.residual, self.rows)


def between(first: Floats, second: Floats, c: Floats, s: Floats) -> Floats:
    """c² first + s² second where c² + s² = 1, measured from the nearer end."""
    gap = second - first
    return np.where(c > s, first + gap * s * s, second - gap * c * c)


def square_triangle(x: Floats, y: Floats | None = None) -> Floats:
    """The square R of the QR factorisation of [x y], with no negative number on its diagonal."""
    if x.shape[1] > SMALL or x.size > 2**15:
        r = triangle(x, y)
        r = np.concatenate([r, np.zeros((r.shape[1] - len(r), r.shape[1]))])
        return np.where(r.diagonal()[:, None] < 0, -r, r)
    return small_triangle(x, y)


def least_squares(x: Floats, y: Floats, *, full_rank: bool = False) -> LeastSquares:
    """`full_rank` says that x is known to have it, however small a singular value looks."""
    n, k = x.shape
    r = square_triangle(x, y) if n > k else triangle(x, y)
    # Copies, since a product with a view may round differently once the model has been pickled.
    design, target, residual = r[:k, :k].copy(), r[:k, k].copy(), abs(r[k, k]) if n > k else 0.0
    size, tolerance = math.hypot(*r[:, k].tolist()), rank_tolerance(n, k)
    inverse, growth = invert_triangle(design) if k <= min(n, SMALL) else (None, math.inf)
    if not (full_rank or growth * tolerance < 1):
        scaled = design / column_norms(design)
        if np.linalg.svd(scaled, compute_uv=False)[-1] <= tolerance:
            u, values, _ = np.linalg.svd(scaled, full_matrices=False)
            kept = values > tolerance
            residual = np.hypot.reduce(target @ u[:, ~kept], initial=residual)
            design, target, inverse = u[:, kept].T @ design, target @ u[:, kept], None
    if 0 < residual < 1e-10 * size and n > k:
        residual = min(float(residual), _remeasured(x, y, design, target))
    exact = residual <= 4 * EPSILON * (2 + math.log(n)) * size
    return LeastSquares(design, target, 0.0 if exact else float(residual), n, inverse)


def _remeasured(x: Floats, y: Floats, design: Floats, target: Floats) -> float:
    """A tiny residual again, from y less its fit, since rounding in long sums may be all it is."""
    norms = column_norms(design)
    left = y - x @ (np.linalg.lstsq(design / norms, target)[0] / norms)
    r = square_triangle(x, left)
    fitted = np.linalg.lstsq(r[:, :-1] / norms, r[:, -1], rcond=rank_tolerance(*x.shape))[0]
    return math.hypot(*(r[:, -1] - r[:, :-1] / norms @ fitted).tolist())


def with_conjugate_prior(data: LeastSquares, root: Floats, mean: Floats) -> LeastSquares:
    """A conjugate prior with the root (k, k) is a flat one, and k more rows of data."""
    design, target, residual, _, inverse = least_squares(
        np.concatenate([data.design, root]),
        np.concatenate([data.target, root @ mean]),
        full_rank=True,
    )
    residual = math.hypot(data.residual, residual)
    return LeastSquares(design, target, residual, data.rows + len(mean), inverse)
