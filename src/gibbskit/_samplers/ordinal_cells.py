"""An ordinal regression's data as its kernel wants them, and the Laplace fit of its posterior."""

from typing import NamedTuple

import numpy as np

from gibbskit._samplers.factor import covariance_root, row_blocks, triangle
from gibbskit._samplers.glm_rows import repeats
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.ordinal import OrdinalDensity, normal_interval
from gibbskit._typing import Array, Floats


class Cells(NamedTuple):
    """Pairs of a row of X and a level, and how often each was seen."""

    x: Floats
    level: Array
    weight: Floats


def merged_cells(x: Floats, level: Array, levels: int) -> Cells:
    """Sorted by level and then by weight, as csrc/gk_ordinal.h prefers."""
    if (found := repeats(x)) is None:
        order = np.argsort(level.astype(np.int16), kind="stable")
        return Cells(x[order], level[order], np.ones(len(x)))
    first, position = found
    keys, counts = np.unique(position * levels + level, return_counts=True)
    order = np.lexsort((counts, keys % levels))
    row, level = np.divmod(keys[order], levels)
    return Cells(x[first[row]], level, counts[order].astype(float))


def edges(cutpoints: Floats) -> Floats:
    """The bounds (..., K + 1) of the levels, from the free cutpoints (..., K − 2)."""
    result = np.zeros((*cutpoints.shape[:-1], cutpoints.shape[-1] + 3))
    result[..., 0], result[..., 2:-1], result[..., -1] = -np.inf, cutpoints, np.inf
    return result


def gaps_at(u: Floats) -> Floats:
    """The gaps between cutpoints, from OrdinalDensity's coordinates."""
    return np.logaddexp(0, u)


def coordinates(gaps: Floats) -> Floats:
    """The inverse of `gaps_at`."""
    return np.asarray(gaps + np.log(-np.expm1(-gaps)))


def _first_guess(cells: Cells, mean: Floats, root: Floats) -> Fit:
    """Cutpoints from the levels' frequencies, and beta by least squares on their midpoints."""
    k = cells.x.shape[1]
    counts = np.bincount(cells.level, cells.weight, len(mean) - k + 2) + 0.5
    below = counts.cumsum()[:-1]
    cuts = np.log(below / (counts.sum() - below)) / 1.7  # a logit is about 1.7 probits
    cuts -= cuts[0]
    middles = np.concatenate([[-0.7], (cuts[1:] + cuts[:-1]) / 2, [cuts[-1] + 0.7]])
    data = triangle(cells.x, middles[cells.level], np.sqrt(cells.weight))
    design = np.concatenate([data[:, :-1], root[:k, :k]])
    spread = covariance_root(design)
    beta = spread @ (np.concatenate([data[:, -1], root[:k, :k] @ mean[:k]]) @ (design @ spread))
    frame = np.diag(np.concatenate([np.zeros(k), counts[1:-1] ** -0.5]))
    frame[:k, :k] = spread
    return Fit(np.concatenate([beta, coordinates(cuts[1:] - cuts[:-1])]), frame)


def fit_ordinal(cells: Cells, mean: Floats, root: Floats) -> Fit:
    """The Laplace fit under the prior that OrdinalDensity takes."""
    density, k = OrdinalDensity(cells, mean, root), cells.x.shape[1]
    prior_root = np.diag(root) if root.ndim == 1 else root

    def expand(fit: Fit) -> tuple[Floats, Floats]:
        gaps = gaps_at(fit.mean[k:])
        bounds, widths = edges(gaps.cumsum()), np.concatenate([[np.inf], gaps, [np.inf]])
        moves = np.zeros((len(bounds), len(mean)))  # how the frame moves each bound
        moves[2:-1] = (-np.expm1(-gaps)[:, None] * fit.root[k:]).cumsum(axis=0)
        # At the mode the change of variables adds a curvature of exp(-gap). Taking that everywhere
        # keeps the expansion concave.
        block = prior_root @ np.concatenate([fit.root[:k], moves[2:-1]])
        block = np.concatenate([block, np.exp(-gaps / 2)[:, None] * fit.root[k:]])
        hessian = block.T @ block
        for part in row_blocks(len(cells.x), len(mean)):
            x, level, weight = cells.x[part], cells.level[part], cells.weight[part]
            eta, shift = x @ fit.mean[:k], x @ fit.root[:k]
            ends = bounds[[level, level + 1]] - eta
            ratios = normal_interval(ends[0], ends[1], widths[level])[1:]
            low, high = moves[level] - shift, moves[level + 1] - shift
            score = ratios[1, :, None] * high - ratios[0, :, None] * low
            bends = weight * np.where(np.isfinite(ends), ends * ratios, 0)
            hessian += (weight * score.T) @ score
            hessian += (bends[1] * high.T) @ high - (bends[0] * low.T) @ low
        return density.slope(fit.mean) @ fit.root, hessian

    return laplace(density, _first_guess(cells, mean, prior_root), expand)
