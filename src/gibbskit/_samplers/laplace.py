"""The mode of a density and its curvature there, by Newton's method."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from gibbskit._samplers.base import Density
from gibbskit._samplers.factor import covariance_root, inverse_root
from gibbskit._typing import Floats
from gibbskit.errors import SamplingError

MOST_STEPS = 200
NUDGE = 0.1  # for differences, in posterior sds once the frame has settled


class Fit(NamedTuple):
    """The normal distribution of mean + root z. The root is lower triangular."""

    mean: Floats
    root: Floats


# The gradient, and minus the Hessian, of z -> log density(mean + root z) at z = 0.
Expansion: TypeAlias = Callable[[Fit], tuple[Floats, Floats]]


def differences(density: Density, fit: Fit) -> tuple[Floats, Floats]:
    """An Expansion from dim² + dim + 1 values of the density."""
    dim = len(fit.mean)
    i, j = np.nonzero(np.tri(dim, k=-1))
    moves = np.concatenate([fit.root, fit.root[:, i] + fit.root[:, j]], axis=1)
    moves = np.concatenate([moves, -moves, np.zeros((dim, 1))], axis=1)
    for nudge in NUDGE * 0.03 ** np.arange(8):
        values = density.at_each(np.ascontiguousarray(fit.mean[:, None] + nudge * moves))
        ahead, behind = values[:-1].reshape(2, -1) - values[-1]
        if np.isfinite(ahead + behind).all():
            break
    bend = -(ahead + behind) / nudge**2
    hessian = np.diag(bend[:dim])
    hessian[i, j] = hessian[j, i] = (bend[dim:] - bend[i] - bend[j]) / 2
    return (ahead - behind)[:dim] / (2 * nudge), hessian


def _definite_inverse_root(hessian: Floats) -> Floats:
    """The lower Cholesky factor of the inverse, after making the matrix positive definite."""
    with contextlib.suppress(np.linalg.LinAlgError):
        if (root := inverse_root(hessian)).diagonal().max() < 1e3:
            return root
    values, vectors = np.linalg.eigh(hessian)
    floor = max(1e-4, 1e-14 * abs(values).max())
    return covariance_root(np.sqrt(np.maximum(abs(values), floor))[:, None] * vectors.T)


def _climb(
    density: Density, point: Floats, value: float, step: Floats, promise: float
) -> tuple[Floats, float]:
    """Halve a step until it gains, or double it while it gains more than a quadratic would."""
    for _ in range(60):
        if (reached := density.at(point + step)) >= value - 1e-12 * abs(value):
            break
        step, promise = step / 2, np.inf
    else:
        return point, value
    if reached - value > 1.2 * promise > 10:
        for _ in range(20):
            if not (further := density.at(point + 2 * step)) > reached:
                break
            step, reached = 2 * step, further
    return point + step, reached


def laplace(density: Density, guess: Fit, expand: Expansion | None = None) -> Fit:
    """Climb from a guess to the nearest mode.

    Each step works in the frame that the last one found, so badly scaled or nearly collinear
    coordinates lose no accuracy. The fit only steers proposals, so a rough one is returned
    rather than an error.
    """
    expand = expand or partial(differences, density)
    fit, value = guess, density.at(guess.mean)
    if not np.isfinite(value):
        raise SamplingError(
            "the posterior density overflows where the search for its mode starts; "
            "check that the priors and the data are in the same units"
        )
    for _ in range(MOST_STEPS):
        gradient, hessian = expand(fit)
        if not np.isfinite(hessian.sum() + gradient.sum()):
            break
        change = _definite_inverse_root(hessian)
        root, direction = fit.root @ change, gradient @ change
        promise = float(direction @ direction) / 2
        mean, reached = _climb(density, fit.mean, value, root @ direction, promise)
        settled = promise < 1e-3 or reached <= value
        fit, value = Fit(mean, root), reached
        if settled and abs(np.log(change.diagonal())).max() < 0.1:
            break
    return fit
