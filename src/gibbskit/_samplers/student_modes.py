"""The search for the modes of a t regression's posterior.

A rival to the best mode follows the prior against the data, or fits a subset of the rows tightly,
or takes in rows that the best mode treats as outliers. Climbs start from points of each kind.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.factor import covariance_root, whiten
from gibbskit._samplers.laplace import Fit
from gibbskit._samplers.student import StudentDensity
from gibbskit._samplers.student_moves import StudentClimber
from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Floats
from gibbskit.errors import SamplingError

NEGLIGIBLE = 20.0  # how far a log mass must be below the best for its mode to be dropped
MOST_MODES = 24
FEW_STARTS, MANY_STARTS = 4, 32  # of each kind; the many are for posteriors that look awkward
MOST_WORK = 2e9  # multiplications, for one step of all the climbs of one kind
SAMPLE = 64  # rows that set the scale of a start


class Mode(NamedTuple):
    position: Floats
    root: Floats  # of B's covariance given the weights
    log_mass: float  # rough


class Modes(NamedTuple):
    """What the hybrid sampler needs; the last three are None when it makes no proposals."""

    means: Floats  # (count, dim), the heaviest first
    shares: Floats
    scale_sd: float
    nu_sd: float
    roots: Floats | None = None
    inverses: Floats | None = None
    heights: Floats | None = None  # the log of each share over its root's determinant


def rough_fit(problem: Problem, mode: Mode) -> Fit:
    """A normal fit that treats B, the coordinates of Sigma, and nu as independent."""
    p, d, (scale_sd, nu_sd) = problem.p, problem.d, problem.rough_sds(mode.position)
    sds = np.full(problem.dim, nu_sd)
    sds[p : p + d] = scale_sd
    s = mode.position[p : p + d]
    below = [scale_sd * np.exp((s[j] - s[:j]) / 2) / 2**0.5 for j in range(1, d)]
    if below:
        sds[p + d : p + d * (d + 1) // 2] = np.concatenate(below)
    root = np.diag(sds)
    root[:p, :p] = mode.root
    return Fit(mode.position, root)


class Search:
    """`modes` are those found that matter, the heaviest first. `awkward` says that the posterior
    may have a shape that no one elliptical proposal covers."""

    def __init__(self, problem: Problem, prior_mean: Floats) -> None:
        self._begin(problem)
        # A start with a huge scale weighs all rows alike, so its first step is least squares.
        widest = np.log(np.maximum(abs(problem.data[problem.k :]).max(axis=1), 1e-152))
        self._climb(self._starts(prior_mean[None], 2 * widest + 5))
        self._climb(self._starts(prior_mean[None]))
        if not self.modes:
            raise SamplingError(
                "the posterior density overflows wherever the search for its mode starts; "
                "check that the priors and the data are in the same units"
            )
        self._recentre()

    def _begin(self, problem: Problem) -> None:
        self.problem, self.awkward = problem, False
        self.density, self._climber = StudentDensity(problem), StudentClimber(problem)
        self.modes: list[Mode] = []
        self._known = np.empty((0, problem.dim))

    def _recentre(self) -> None:
        """Move the origin to the best mode if residuals would otherwise lose many digits."""
        problem, p, best = self.problem, self.problem.p, self.modes[0]
        if (abs(best.position[:p]) < 1e6 * best.root.diagonal()).all():
            return
        found = [mode.position for mode in self.modes]
        self._begin(problem.about(best.position[:p]))
        origin = np.concatenate([best.position[:p], np.zeros(problem.dim - p)])
        self._climb(np.array(found) - origin)
        self.modes = self.modes or [best._replace(position=best.position - origin)]

    def _starts(self, b: Floats, log_variances: Floats | None = None) -> Floats:
        """Positions (count, dim) for B (count, p). By default the scale is small enough to single
        out the rows that B fits best."""
        problem, p = self.problem, self.problem.p
        if log_variances is None:
            sample = problem.data[:, :: -(-problem.n // SAMPLE)]
            sizes = np.sort(abs(problem.residuals(b, sample)))
            typical = sizes[..., min(sizes.shape[-1] - 1, sizes.shape[-1] // 3 + problem.k // 2)]
            typical = np.where(typical > 0, typical, 1e-8 * sizes[..., -1])
            log_variances = 2 * np.log(np.maximum(typical, 1e-152))
        starts = np.zeros((len(b), problem.dim))
        starts[:, :p], starts[:, p : p + problem.d] = b, log_variances
        if not problem.nu:  # near 4, unless the prior insists
            starts[:, -1] = math.log((problem.nu_prior[0] + 1) / (problem.nu_prior[1] + 0.25))
        return starts

    def _climb(self, starts: Floats) -> None:
        p, d = self.problem.p, self.problem.d
        for start in starts:
            if (found := self._climber.climb(start, self._known)) is None:
                continue
            position, precision_root = found
            self._known = np.concatenate([self._known, position[None]])
            root = covariance_root(precision_root.T)
            # T[j, l] spreads as exp((s[j] − s[l]) / 2).
            log_volume = position[p : p + d] @ (np.arange(d) - (d - 1) / 2)
            log_mass = self.density.at(position) + np.log(root.diagonal()).sum() + log_volume
            if math.isfinite(log_mass):
                self.modes.append(Mode(position, root, log_mass))
        self.modes.sort(key=lambda mode: -mode.log_mass)
        heavy = [m for m in self.modes if m.log_mass >= self.modes[0].log_mass - NEGLIGIBLE]
        self.modes = heavy[:MOST_MODES]

    def widen(self, rng: Generator) -> None:
        """Look for rivals, and harder if there is any sign of trouble."""
        problem, first = self.problem, self.modes[0]
        affordable = max(2, int(MOST_WORK / (problem.n * (problem.k + problem.d) ** 2)))
        self._look(min(FEW_STARTS + problem.k, MANY_STARTS, affordable), rng)
        if self.awkward or len(self._known) > 1 or self.modes[0] is not first:
            self._look(min(MANY_STARTS, affordable), rng)
            self._recentre()
        self.awkward |= len(self.modes) > 1

    def _look(self, count: int, rng: Generator) -> None:
        problem, best = self.problem, self.modes[0]
        k, d, p, nu = problem.k, problem.d, problem.p, problem.nu_at(best.position)
        sd, b = np.exp(best.position[p : p + d] / 2), best.position[:p]
        # In these coordinates a row's squared length is its leverage.
        basis = best.root[::d, ::d] / sd[0]
        x, e = basis.T @ problem.data[:k], problem.residuals(b, problem.data)
        leverage = np.einsum("ji,ji->i", x, x)
        # A direction that m rows decide has tails that fall as the power m (nu + 1).
        self.awkward |= not leverage.max() < min(0.3, (nu + 1) / 10) or nu < 1

        # Exact fits to k rows taken at random (Rousseeuw, 1984).
        rows = (fill.uniform(rng, (count, k)) * problem.n).astype(np.intp) % problem.n
        chosen = x.T[rows]
        gram = chosen @ chosen.mT
        gram += np.eye(k) * (1e-10 * leverage[rows].max(axis=1) + 1e-300)[:, None, None]
        shifts = basis @ (chosen.mT @ np.linalg.solve(gram, e.T[rows]))
        self._climb(self._starts(b + shifts.reshape(count, p)))

        # The best mode, pulled through one of its outliers. Those with leverage come first.
        rows = np.flatnonzero((abs(e) > (1.5 * (nu + d) ** 0.5 * sd)[:, None]).any(axis=0))
        if len(rows):
            rows = rows[np.argsort(-leverage[rows] * fill.uniform(rng, len(rows)))[:count]]
            shifts = (basis @ x[:, rows] / leverage[rows]).T[:, :, None] * e.T[rows, None]
            starts = np.tile(best.position, (len(rows), 1))
            starts[:, :p] += shifts.reshape(-1, p)
            self._climb(starts)

    def shares(self) -> Floats:
        """Flatter than the rough masses, so that an underrated mode is still proposed."""
        shares = np.exp([(mode.log_mass - self.modes[0].log_mass) / 3 for mode in self.modes])
        return np.asarray(shares / shares.sum())

    def summary(self, fits: list[Fit] | None) -> Modes:
        """With `fits`, one for each mode, the hybrid sampler makes proposals from them."""
        scale_sd, nu_sd = self.problem.rough_sds(self.modes[0].position)
        means = np.array([fit[0] for fit in fits or self.modes])
        modes = Modes(means, self.shares(), scale_sd / self.problem.d**0.5, nu_sd)
        if not fits:
            return modes
        roots = np.array([fit.root for fit in fits])
        return modes._replace(
            roots=roots,
            inverses=np.array([whiten(root, np.eye(len(root))) for root in roots]),
            heights=np.log(modes.shares) - np.log(roots.diagonal(0, 1, 2)).sum(axis=1),
        )
