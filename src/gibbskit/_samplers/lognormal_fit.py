"""Poisson log-normal regression as its samplers want it, and a normal fit to steer them."""

import math
from typing import NamedTuple

import numpy as np

from gibbskit._samplers.base import Density
from gibbskit._samplers.envelope import LOG_RANGE
from gibbskit._samplers.factor import row_blocks
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.least_squares import least_squares
from gibbskit._samplers.lognormal import sites
from gibbskit._samplers.spectrum import diagonalise
from gibbskit._typing import Draws, Floats

BATCH = 32  # GK_BATCH


class Problem(NamedTuple):
    """beta = centre + basis theta, in which the data's and the prior's precisions are diagonal.

    The columns of X basis are orthogonal, with norms c. The prior is exp(−|h − s theta|² / 2), with
    the exponent divided by sigma2 if `conjugate`, times the kernel of InverseGamma(shape, scale).
    Arrays by row are padded with zeros to whole blocks.
    """

    rows: int
    y: Floats
    size: Floats  # max(y, 1)
    base: Floats  # offset + X centre
    design: Floats  # X basis, as (blocks, k, BATCH)
    centre: Floats
    basis: Floats
    c: Floats
    s: Floats
    h: Floats
    shape: float
    scale: float
    conjugate: bool

    def log_rates(self, theta: Floats) -> Floats:
        """offset + X beta, (rows)."""
        return np.asarray((self.base + (theta @ self.design).ravel())[: self.rows])

    def locate(self, params: Draws) -> Floats:
        units = abs(self.basis).max(axis=1)
        theta = np.linalg.solve(self.basis / units[:, None], (params["beta"] - self.centre) / units)
        return np.append(theta, np.clip(np.log(params["sigma2"]), -LOG_RANGE, LOG_RANGE))


def reduce(
    data: tuple[Floats, Floats, Floats],
    beta: tuple[Floats, Floats],
    sigma2: tuple[float, float],
    conjugate: bool,
) -> Problem:
    """For data y, X and offset; the rows and mean of beta's prior; and sigma2's shape and scale."""
    y, x, offset = data
    n, k = x.shape
    fitted = least_squares(x, np.log(y + 0.5) - offset, full_rank=not len(beta[0]))
    found = diagonalise(fitted, *beta, 1.0)
    c, _, s, h = found.terms
    blocks = -(-n // BATCH)
    padded, design = np.zeros((3, blocks * BATCH)), np.zeros((blocks, k, BATCH))
    padded[:, :n] = y, np.maximum(y, 1), offset + x @ found.centre
    seen = found.basis * (c > 0)
    for part in row_blocks(n, k):
        block, lane = np.divmod(np.arange(*part.indices(n)), BATCH)
        design[block, :, lane] = x[part] @ seen
    basis, shape = np.ascontiguousarray(found.basis), sigma2[0] + conjugate * k / 2
    y, size, base = padded
    return Problem(
        n, y, size, base, design, found.centre, basis, c, s, h, shape, sigma2[1], conjugate
    )


class _Bound(Density):
    """The Gaussian variational bound on the log posterior (Ormerod and Wand, 2012), one point at a
    time. It only places and scales the proposals."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.known = problem, b""
        self.y, self.size = problem.y[: problem.rows], problem.size[: problem.rows]

    def _visit(self, point: Floats) -> None:
        """Given y, each d is taken as N(deviation, sigma2 share), with an expected rate."""
        if point.tobytes() == self.known:
            return
        p, self.known, self.variance = self.problem, point.tobytes(), float(np.exp(point[-1]))
        self.deviation, self.log_rate = sites(self.y, p.log_rates(point[:-1]), self.variance)
        self.rate = np.exp(self.log_rate)
        self.share = 1 / (1 + self.rate * self.variance)
        self.tightness = 1 / self.variance if p.conjugate else 1.0
        self.miss = p.h - p.s * point[:-1]

    def at(self, point: Floats) -> float:
        if not abs(point[-1]) < LOG_RANGE:
            return -math.inf
        self._visit(point)
        p, variance, t = self.problem, self.variance, self.log_rate - np.log(self.size)
        poisson = self.y * (t - variance * self.share / 2) - self.size * np.expm1(t)
        normal = np.log(self.share) - self.share - self.deviation**2 / variance
        prior = self.tightness * (self.miss @ self.miss) / 2 + p.shape * point[-1]
        return float(np.fmax((poisson + normal / 2).sum() - prior - p.scale / variance, -np.inf))

    def expand(self, fit: Fit) -> tuple[Floats, Floats]:
        self._visit(fit.mean)
        p, variance, share, rate = self.problem, self.variance, self.share, self.rate
        # A row's log expected rate moves by 1 / stiffness with its mean, and by drift / stiffness
        # with log sigma2.
        stiffness = 1 / share + (1 - share) * share * variance / 2
        drift, spread = self.deviation + share**2 * variance / 2, self.deviation**2 / variance
        pull, scale = self.tightness * p.s * self.miss, p.scale / variance
        slope, gradient = self.deviation / variance, np.append(pull, 0) @ fit.root
        block = np.sqrt(self.tightness) * p.s[:, None] * fit.root[:-1]
        hessian, last = block.T @ block, fit.root[-1]
        if p.conjugate:
            scale += self.tightness * float(self.miss @ self.miss) / 2
            cross = np.outer(pull @ fit.root[:-1], last)
            hessian += cross + cross.T
        for part in row_blocks(len(p.design), len(last)):
            rows = slice(part.start * BATCH, part.stop * BATCH)
            block = (p.design[part].mT @ fit.root[:-1]).reshape(-1, len(last))[: len(rate[rows])]
            gradient += slope[rows] @ block
            block += drift[rows, None] * last
            hessian += (block.T * (rate[rows] / stiffness[rows])) @ block
        gradient += ((spread + share - 1).sum() / 2 + scale - p.shape) * last
        hessian += ((share * (1 - share) - spread).sum() / 2 + scale) * np.outer(last, last)
        return gradient, hessian

    def bend(self, fit: Fit) -> Floats:
        """The fall in theta that best undoes what a unit of sigma2 / 2 adds to the rates."""
        self._visit(fit.mean)
        added = np.zeros(len(self.problem.y))
        added[: len(self.y)] = self.rate * self.share**3
        pull = np.einsum("bjl,bl->j", self.problem.design, added.reshape(-1, BATCH))
        # The covariance of theta given sigma2 is that of the frame, less its part along sigma2.
        root, last = fit.root[:-1], fit.root[-1]
        z = pull @ root
        return np.asarray(root @ (z - last * (z @ last) / (last @ last)))


def fit_lognormal(problem: Problem) -> tuple[Fit, Floats]:
    """A normal fit to the posterior of theta and log sigma2, and how its ridge bends."""
    p, bound = problem, _Bound(problem)
    residual = np.log(bound.y + 0.5) - p.base[: p.rows]
    squares = residual @ residual + (1 / bound.size).sum() + p.conjugate * (p.h @ p.h)
    weight = max(p.shape + p.rows / 2, 0.5)
    variance = (p.scale + squares / 2) / weight
    sd = 1 / np.hypot(p.c / np.sqrt(variance), p.s / np.sqrt(variance) ** p.conjugate)
    guess = np.append(np.zeros(len(sd)), np.log(variance))
    fit = laplace(bound, Fit(guess, np.diag(np.append(sd, weight**-0.5))), bound.expand)
    return fit, bound.bend(fit)
