"""A regression's data as the GLM kernel wants them, and the Laplace fit of its posterior."""

from typing import NamedTuple

import numpy as np

from gibbskit._samplers.factor import (
    column_norms,
    information,
    row_blocks,
    weighted_covariance_root,
)
from gibbskit._samplers.glm import GlmDensity
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._typing import Array, Floats

# Merging copies the matrix, so it must save at least this share of the rows.
LEAST_SAVING = 0.2


class Rows(NamedTuple):
    """See csrc/gk_glm.h for the meaning of each column in each family."""

    x: Floats
    y: Floats
    offset: Floats
    weight: Floats


def repeats(x: Floats) -> tuple[Array, Array] | None:
    """One row index for each distinct row of x, and each row's position among them.

    None if too few rows repeat to be worth merging.
    """
    mixer = np.sin(np.arange(1.0, x.shape[1] + 1) ** 2) / column_norms(x[:256])
    key = np.einsum("ij,j->i", x, mixer)
    ordered = np.sort(key)
    if np.count_nonzero(ordered[1:] == ordered[:-1]) < LEAST_SAVING * len(x):
        return None
    _, first, position = np.unique(key, return_index=True, return_inverse=True)
    # Rows that merely share a key stay apart.
    differs = np.concatenate(
        [(x[rows] != x[first[position[rows]]]).any(axis=1) for rows in row_blocks(*x.shape)]
    )
    apart = np.flatnonzero(differs)
    position[apart] = len(first) + np.arange(len(apart))
    return np.concatenate([first, apart]), position


def _totals(position: Array, values: Floats) -> Floats:
    return np.bincount(position, values).astype(float, copy=False)


def binary_rows(x: Floats, successes: Floats, trials: Floats, offset: float = 0.0) -> Rows:
    """Successes and failures become rows of their own, sorted by how many there are."""
    if (found := repeats(x)) is not None:
        x = x[found[0]]
        successes, trials = _totals(found[1], successes), _totals(found[1], trials)
    if (trials == 1).all():
        return Rows(x, 2 * successes - 1, np.full(len(x), offset), trials)
    weight = np.concatenate([successes, trials - successes])
    order = np.argsort(weight, kind="stable")[min(np.count_nonzero(weight == 0), len(weight) - 1) :]
    sign = np.where(order < len(x), 1.0, -1.0)
    return Rows(x[order % len(x)], sign, np.full(len(order), offset), weight[order])


def poisson_rows(x: Floats, counts: Floats, offset: Floats) -> Rows:
    """Equal rows of x add their counts and their exposures."""
    if (found := repeats(x)) is not None:
        first, position = found
        top = np.full(len(first), -np.inf)
        np.maximum.at(top, position, offset)
        offset = top + np.log(_totals(position, np.exp(offset - top[position])))
        x, counts = x[first], _totals(position, counts)
    weight = np.maximum(counts, 1)
    return Rows(x, counts, offset - np.log(weight), weight)


def _first_guess(family: str, rows: Rows, mean: Floats, prior_root: Floats) -> Fit:
    """One step of weighted least squares toward a predictor that suits each row."""
    if family == "poisson":
        target, weight = np.where(rows.y > 0, 0.0, -1.0), rows.weight
    else:
        size, share = (2.0, 0.2) if family == "logistic" else (1.25, 0.6)
        target, weight = size * rows.y, share * rows.weight
    root = weighted_covariance_root(rows.x, weight, prior_root)
    pull = (weight * (target - rows.offset)) @ rows.x @ root
    return Fit(root @ (pull + (prior_root @ mean) @ (prior_root @ root)), root)


def fit_glm(family: str, rows: Rows, mean: Floats, root: Floats) -> Fit:
    """The Laplace fit under the prior that GlmDensity takes."""
    density = GlmDensity(family, rows, mean, root)
    prior_root = np.diag(root) if root.ndim == 1 else root

    def expand(fit: Fit) -> tuple[Floats, Floats]:
        gradient, curvature = density.derivatives(fit.mean)
        return gradient @ fit.root, information(rows.x, curvature, prior_root, fit.root)

    guess = _first_guess(family, rows, mean, prior_root)
    # A prior far from the data can put the guess where exp overflows.
    for _ in range(60):
        if density.at(guess.mean) > -1e100:
            break
        guess = Fit(guess.mean / 2, guess.root)
    return laplace(density, guess, expand)
