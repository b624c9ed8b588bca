"""Variates of which a draw is a vector or a matrix."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.seeds import as_generator
from gibbskit._native import fill
from gibbskit._typing import Floats, Seed, Shape
from gibbskit.errors import InputError
from gibbskit.random._checks import Size, batch_shape, cholesky, demand, finite, in_range, positive


def dirichlet(alpha: ArrayLike, *, size: Size = None, rng: Seed = None) -> Floats:
    """Weights (..., k) that sum to 1, for alpha (..., k). Tiny alphas are drawn exactly."""
    alpha = positive("alpha", alpha)
    if not alpha.ndim or not alpha.shape[-1]:
        raise InputError("alpha must have a last axis with one entry for each weight")
    demand(alpha >= 1e-300, "alpha", alpha, "at least 1e-300")
    shape = batch_shape(size, alpha=alpha.shape[:-1])
    with np.errstate(under="ignore"):
        return fill.dirichlet(as_generator(rng), (*shape, alpha.shape[-1]), alpha)


def _centres(mean: ArrayLike, dim: int, size: Size, **others: Shape) -> tuple[Floats, Shape]:
    """The mean as a number or (..., dim), and the shape (..., dim) of the draws."""
    mean = finite("mean", mean)
    if mean.shape[-1:] not in ((), (dim,)):
        raise InputError(f"mean has shape {mean.shape}, but the matrix is {dim} by {dim}")
    return mean, (*batch_shape(size, mean=mean.shape[:-1], **others), dim)


def multivariate_normal(
    mean: ArrayLike,
    *,
    cov: ArrayLike | None = None,
    precision: ArrayLike | None = None,
    size: Size = None,
    rng: Seed = None,
) -> Floats:
    """Vectors (..., d), for mean (..., d) and exactly one of `cov` and `precision`, (d, d)."""
    if (cov is None) == (precision is None):
        raise InputError("give exactly one of cov= and precision=")
    root = cholesky("cov", cov) if precision is None else cholesky("precision", precision)
    mean, shape = _centres(mean, len(root), size)
    z = fill.normal(as_generator(rng), shape)
    # With precision = L L', the row z L⁻¹ has covariance (L L')⁻¹. L' is upper, so LU cannot pivot.
    factor = root if precision is None else np.linalg.inv(root.T)
    with np.errstate(all="ignore"):
        return np.asarray(in_range(mean + z @ factor.T, "change the units"))


def multivariate_t(
    df: ArrayLike, mean: ArrayLike, scale: ArrayLike, *, size: Size = None, rng: Seed = None
) -> Floats:
    """Vectors (..., d): mean + N(0, scale) / √(χ²(df) / df). The covariance is not `scale`."""
    df, root, generator = positive("df", df), cholesky("scale", scale), as_generator(rng)
    mean, shape = _centres(mean, len(root), size, df=df.shape)
    z = fill.normal(generator, shape)
    with np.errstate(all="ignore"):
        stretch = np.exp((np.log(df / 2) - fill.log_gamma(generator, shape[:-1], df / 2)) / 2)
        return np.asarray(in_range(mean + z @ root.T * stretch[..., None], "use a larger df"))


def _wishart(df: float, scale: ArrayLike, size: Size, rng: Seed, inverse: bool) -> Floats:
    root, degrees, shape = cholesky("scale", scale), finite("df", df), batch_shape(size)
    if degrees.ndim or not degrees > len(root) - 1:
        raise InputError(f"df must be one number above d - 1 = {len(root) - 1}, not {df!r}")
    root = np.ascontiguousarray(root)
    draws = fill.wishart(as_generator(rng), math.prod(shape), float(degrees), root, inverse)
    mend = "use a df further above d - 1, or change the units"
    return np.asarray(in_range(draws.reshape(*shape, *root.shape), mend))


def wishart(df: float, scale: ArrayLike, *, size: Size = None, rng: Seed = None) -> Floats:
    """Matrices (..., d, d) with mean df × scale, as in SciPy."""
    return _wishart(df, scale, size, rng, inverse=False)


def inverse_wishart(df: float, scale: ArrayLike, *, size: Size = None, rng: Seed = None) -> Floats:
    """Matrices (..., d, d) with mean scale / (df − d − 1), as in SciPy."""
    return _wishart(df, scale, size, rng, inverse=True)
