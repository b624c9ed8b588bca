"""The lie of a grouped model's log variances: their modes, plateaus and ridges.

A survey only steers the sampler, which is exact whatever it finds.
"""

import math
from typing import NamedTuple

import numpy as np

from gibbskit._samplers.grouped import group_roots
from gibbskit._samplers.grouped_data import Kinds, Problem
from gibbskit._samplers.variances import LOG_RANGE, VarianceDensity
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

DEPTH = 16.0  # a place this far below the top in log density holds no mass worth a visit
CONFLICT = 20.0  # the log density that a prior must have at stake to pay for a second mode
SHARP = 0.07  # a log variance with a smaller sd has no plateau within reach
CORRELATED = 1.5  # a variance trades with the others if they inflate its variance this much
EDGE = LOG_RANGE - 10

SCALE_MISMATCH = (
    "the variances reach more than 1e140 times above or below the spread of y; check that the "
    "priors and the data are in the same units"
)


class Survey(NamedTuple):
    modes: Floats  # (m, dim), the highest first
    top: float
    sd: Floats  # (dim): conditional sds at the highest mode
    outposts: Floats  # (n, dim): the best points with one variance held very low or high
    heights: Floats  # (n): their log densities
    masses: Floats  # (n): their rough posterior masses, against 1 for the highest mode
    information: Floats  # (dim, dim): Fisher's, in the variances, with a unit diagonal
    sizes: Floats  # (dim): the square roots of its diagonal before scaling
    covariance: Floats  # its inverse

    def ridges(self) -> tuple[Floats, Array]:
        """Directions in which variances trade against each other, and the one that leads each."""
        leaders = np.flatnonzero(self.covariance.diagonal() > CORRELATED)
        ridges = np.eye(len(self.sd))[leaders]
        for ridge, j in zip(ridges, leaders, strict=True):
            # A variance with a small part in the trade would only block it by reaching zero.
            parts = abs(self.covariance[j]) / self.covariance[j, j]
            others = np.flatnonzero((parts > 0.15) & (ridge == 0))
            block = self.information[np.ix_(others, others)]
            slopes = np.linalg.solve(block, self.information[others, j])
            ridge[others] = -slopes * self.sizes[j] / self.sizes[others]
        return ridges, leaders


def first_guess(problem: Problem, kinds: Kinds) -> Floats:
    """Log variances of about the right size: the groups explain what the residuals do not."""
    k = len(problem.centre)
    noise = kinds.rate[0] / kinds.shape[0] if problem.spare and kinds.shape[0] > 0 else 0.0
    guess = (problem.rate + 1 / k) / (np.maximum(problem.shape, 0) + 1)
    guess[0] = noise or guess[0]
    return np.asarray(np.log(guess).clip(-EDGE, EDGE))


def _information(problem: Problem, kinds: Kinds, point: Floats) -> tuple[Floats, Floats]:
    """Survey's `information` and `sizes`: tr(V⁻¹ V_i V⁻¹ V_j) / 2, as if beta were known."""
    k, v = len(problem.centre), np.exp(point)
    step = 1 + kinds.pooled.size // 100_000  # a sample of the groups will do
    design, counts = kinds.pooled[::step, :, :k], step * kinds.counts[::step]
    # V_0 is the identity on the rows that are present, and V_j is a column times its transpose.
    present = np.eye(k) * (design.diagonal(0, 1, 2) > 0)[:, None]
    both = np.concatenate([present, design], axis=2)
    covariance = (design * v[1:]) @ design.mT
    covariance += np.eye(k) * (v[0] + 1e-12 * covariance)
    squares = (both.mT @ np.linalg.solve(covariance, both)) ** 2
    table = (counts @ squares.reshape(len(counts), -1)).reshape(2 * k, 2 * k) / 2
    starts = [0, *range(k, 2 * k)]
    table = np.add.reduceat(np.add.reduceat(table, starts, axis=0), starts, axis=1)
    firmness = np.maximum(problem.shape - 1, 1e-200)
    firmness[0] += problem.spare / 2
    table.flat[:: k + 2] += firmness / v / v
    sizes = np.sqrt(table.diagonal())
    table = table / sizes / sizes[:, None]
    if not np.isfinite(table).all():
        return np.eye(k + 1), 1 / v
    table.flat[:: k + 2] += 1e-9
    return table, sizes


def _conflict(problem: Problem, kinds: Kinds) -> tuple[float, float]:
    """How far the pooled fit lies from beta's prior: in log density, and in log squared units."""
    k, prior = len(problem.centre), problem.prior_rows
    if not len(prior):
        return 0.0, 0.0
    rows = np.concatenate([kinds.pooled.reshape(-1, k + 1), prior / abs(prior).max() * 1e-6])
    root = group_roots(rows, np.zeros(len(rows), np.intp), 1)[0]
    fit = np.linalg.solve(root[:k, :k] + 1e-150 * np.eye(k), root[:k, k])
    gaps = prior[:, :k] @ fit - prior[:, k]
    distance = abs(gaps / abs(prior[:, :k]).max(axis=1)).max()
    return float(gaps @ gaps) / 2, 2 * math.log(1 + distance)


def _departures(
    problem: Problem, kinds: Kinds, mode: Floats, spread: Floats
) -> tuple[Floats, list[int]]:
    """The mode with one variance moved to where other mass may lie, and which one it was.

    That is where its prior peaks or its plateau ends, or high enough to cover a conflict between
    the data and the prior of beta. `spread` holds rough marginal sds.
    """
    stake, distance = _conflict(problem, kinds)
    moves = []
    for j, (x, shape, rate) in enumerate(zip(mode, problem.shape, problem.rate, strict=True)):
        low = math.log(rate) - math.log(shape + 0.5) if rate else x - 6
        if not spread[j] < SHARP or stake > CONFLICT or shape * abs(x - low) > CONFLICT:
            moves.append((j, low))
        if stake > CONFLICT or spread[j] > 0.5:
            moves.append((j, max(x + 3, distance)))
    starts = np.tile(mode, (len(moves), 1))
    for start, (j, x) in zip(starts, moves, strict=True):
        start[j] = min(max(x, -EDGE), EDGE)
    return starts, [j for j, _ in moves]


def _distinct(points: Floats, values: Floats, sds: Floats) -> list[int]:
    """The summits that are worth a visit and apart from each other, the highest first."""
    kept: list[int] = []
    for i in np.argsort(-values, kind="stable"):
        if kept and values[i] < values[kept[0]] - DEPTH:
            break
        if all((abs(points[i] - points[j]) > 3 * np.maximum(sds[i], sds[j])).any() for j in kept):
            kept.append(int(i))
    return kept


def survey(density: VarianceDensity, problem: Problem, kinds: Kinds) -> Survey:
    points, values, sds = density.climb(first_guess(problem, kinds)[None], [-1])
    if not np.isfinite(values[0]):
        raise InputError(SCALE_MISMATCH)
    information, sizes = _information(problem, kinds, points[0])
    covariance = np.asarray(np.linalg.inv(information), float)
    spread = np.sqrt(abs(covariance.diagonal())) / sizes * np.exp(-points[0])
    starts, held = _departures(problem, kinds, points[0], spread)
    outposts, heights, _ = density.climb(starts, held)
    summits = density.climb(outposts, [-1] * len(held))
    points, values, sds = map(np.concatenate, zip((points, values, sds), summits, strict=True))
    kept = _distinct(points, values, sds)
    mode, top, sd = points[kept[0]], float(values[kept[0]]), sds[kept[0]]
    if values[0] < top - 1:
        information, sizes = _information(problem, kinds, mode)
        covariance = np.asarray(np.linalg.inv(information), float)
    near = heights > top - DEPTH
    outposts, heights, axes = outposts[near], heights[near], np.array(held, np.intp)[near]
    if abs(np.concatenate([outposts, points[kept]])).max() >= EDGE:
        raise InputError(SCALE_MISMATCH)
    # An outpost may be the end of a plateau that stretches all the way back to the mode.
    lengths = abs(outposts - mode)[np.arange(len(axes)), axes]
    masses = np.exp(heights - top) * (1 + lengths / (2.5 * sd[axes]))
    return Survey(points[kept], top, sd, outposts, heights, masses, information, sizes, covariance)
