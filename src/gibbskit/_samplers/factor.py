"""Dense factorisations for set-up. None depends on the units of a column."""

import contextlib

import numpy as np

from gibbskit._typing import Floats

EPSILON = float(np.finfo(float).eps)


def row_blocks(rows: int, columns: int) -> list[slice]:
    """Slices of rows small enough for the cache, and for Ctrl-C to be heard between them."""
    step = max(2 * columns, 2**15 // columns)
    return [slice(first, first + step) for first in range(0, rows, step)]


def triangle(x: Floats, y: Floats | None = None, scale: Floats | None = None) -> Floats:
    """The R of the QR factorisation of [x y], its rows times `scale`, a block at a time."""
    r = np.empty((0, x.shape[1] + (y is not None)))
    for rows in row_blocks(*x.shape):
        block = x[rows] if y is None else np.column_stack([x[rows], y[rows]])
        if scale is not None:
            block = block * scale[rows, None]
        r = np.asarray(np.linalg.qr(np.concatenate([r, block]) if len(r) else block, mode="r"))
    return r


def column_norms(a: Floats) -> Floats:
    """Euclidean norms that neither overflow nor underflow, with 1 for a column of zeros."""
    norms = np.hypot.reduce(a, axis=0, initial=0.0)
    return np.where(norms > 0, norms, 1.0)


def rank_tolerance(rows: int, columns: int) -> float:
    """Singular values below this, of a matrix with unit columns, are rounding error."""
    return 4 * EPSILON * float(columns + rows**0.5)


def null_space(a: Floats, rows: int, *, scaled: bool = False) -> Floats:
    """Columns d (k, nullity) with a d = 0, where `a` summarises `rows` rows of data.

    Columns are put on one scale first, unless they are already `scaled`.
    """
    if not len(a):
        return np.eye(a.shape[1])
    norms = np.ones(a.shape[1]) if scaled else column_norms(a)
    _, values, vt = np.linalg.svd(a / norms)
    rank = np.count_nonzero(values > rank_tolerance(rows, a.shape[1]))
    null = np.where(abs(vt[rank:]) > 1e3 * EPSILON, vt[rank:], 0)
    return np.asarray(null.T / norms[:, None])


def covariance_root(a: Floats) -> Floats:
    """The lower Cholesky factor of (a'a)⁻¹, for `a` of full column rank."""
    inverse = np.linalg.inv(np.linalg.qr(a[:, ::-1], mode="r"))[::-1, ::-1]
    return np.ascontiguousarray(inverse * np.sign(inverse.diagonal()))


def whiten(root: Floats, x: Floats) -> Floats:
    """root⁻¹ x for a lower triangular root. Reversed, it is upper, so LU does not pivot."""
    return np.asarray(np.linalg.solve(root[::-1, ::-1], x[::-1])[::-1], dtype=float)


def inverse_root(precision: Floats) -> Floats:
    """The lower Cholesky factor of the inverse of a positive definite matrix."""
    upper = np.linalg.cholesky(precision[::-1, ::-1]).T
    return np.ascontiguousarray(np.linalg.inv(upper)[::-1, ::-1], dtype=float)


def _gram(x: Floats, weight: Floats, extra: Floats, root: Floats | None = None) -> Floats:
    """x' diag(weight) x + extra' extra, with the rows of both times `root` first if it is given."""
    scale, block = np.sqrt(weight)[:, None], extra if root is None else extra @ root
    total = block.T @ block
    for rows in row_blocks(*x.shape):
        block = (x[rows] if root is None else x[rows] @ root) * scale[rows]
        total += block.T @ block
    return np.asarray(total)


def _keeps_digits(gram: Floats, root: Floats) -> bool:
    """Whether root' gram root, which is near I, keeps five digits or so."""
    size = np.sqrt(gram.diagonal())
    return bool(size.min() > 1e-130 and (size @ abs(root)).max() < 1e5)


def information(x: Floats, weight: Floats, extra: Floats, root: Floats) -> Floats:
    """root' (x' diag(weight) x + extra' extra) root, to the few digits that a proposal needs."""
    gram = _gram(x, weight, extra)
    return root.T @ gram @ root if _keeps_digits(gram, root) else _gram(x, weight, extra, root)


def weighted_covariance_root(x: Floats, weight: Floats, extra: Floats) -> Floats:
    """`covariance_root` of the weighted rows of x and the rows of extra, to a few digits."""
    with contextlib.suppress(np.linalg.LinAlgError):
        if _keeps_digits(gram := _gram(x, weight, extra), root := inverse_root(gram)):
            return root
    return covariance_root(np.concatenate([triangle(x, scale=np.sqrt(weight)), extra]))
