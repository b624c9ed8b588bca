"""The search for the modes of a t regression's posterior.

A rival to the best mode follows the prior against the data, or fits a subset of the rows tightly,
or takes in rows that the best mode treats as outliers. Climbs start from points of each kind.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.factor import covariance_root, row_blocks, whiten
from gibbskit._samplers.laplace import Fit
from gibbskit._samplers.student import StudentDensity
from gibbskit._samplers.student_moves import StudentClimber
from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Array, Floats
from gibbskit.errors import SamplingError

NEGLIGIBLE = 20.0  # how far a log mass must be below the best for its mode to be dropped
MOST_MODES, MOST_PROPOSED = 100, 12
MOST_LOOKS = 8
FEW_STARTS, MANY_STARTS = 4, 32  # of each kind; the many are for posteriors that look awkward
MOST_WORK = 3e8  # multiplications, for one step of all the climbs of one kind
SPARE_ROWS = 25  # with fewer, single rows can raise shoulders that a pilot run does not see
FUNNEL = 0.6  # an sd of the log variance, beyond which the posterior is a funnel
SAMPLE = 64  # rows that set the scale of a start


class Mode(NamedTuple):
    position: Floats
    root: Floats  # of B's covariance given the weights
    log_mass: float  # rough


class Mixture(NamedTuple):
    """Of t distributions on 4 degrees of freedom."""

    shares: Floats
    means: Floats
    roots: Floats
    inverses: Floats
    heights: Floats  # the log of each share over its root's determinant


class Modes(NamedTuple):
    """What the hybrid sampler needs."""

    gaps: Floats  # (count, dim), from the best mode to each of the others
    scale_sd: float
    nu_sd: float
    funnel: Floats | None  # the B that it narrows to, if there are few rows
    mixture: Mixture | None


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
    # Not knowing the weights costs this much information.
    root[:p, :p] = mode.root * math.sqrt(1 + 2 / (problem.nu_at(mode.position) + d))
    return Fit(mode.position, root)


def _reach(problem: Problem) -> Floats:
    """The largest size of each response (d)."""
    y = problem.data[problem.k :]
    return np.asarray(np.maximum(y.max(axis=1), -y.min(axis=1)).clip(1e-152, None))


def _anchored(problem: Problem) -> Problem:
    """With no rows to spare and no scale in its prior, a climb would take sigma2 to zero. It
    climbs as if the prior had the scale of the data."""
    if problem.d > 1 or problem.df - problem.k >= 1 or problem.prior_rows[-1, 0]:
        return problem
    rows = problem.prior_rows.copy()
    rows[-1, 0] = max(_reach(problem)[0], 1e-100)
    return problem._replace(prior_rows=rows)


class Search:
    """`modes` are those found that matter, the heaviest first. `awkward` says that the posterior
    may have a shape that no one elliptical proposal covers."""

    def __init__(self, problem: Problem, prior_mean: Floats) -> None:
        self._begin(problem)
        # A start with a huge scale weighs all rows alike, so its first step is least squares.
        starts = self._starts(np.array([prior_mean, prior_mean]))
        starts[0, problem.p : problem.p + problem.d] = 2 * np.log(_reach(problem)) + 5
        self._climb(starts)
        if not self.modes:
            raise SamplingError(
                "the posterior density overflows wherever the search for its mode starts; "
                "check that the priors and the data are in the same units"
            )
        self._recentre()

    def _begin(self, problem: Problem) -> None:
        self.problem, self.awkward = problem, False
        self.density, self._climber = StudentDensity(problem), StudentClimber(_anchored(problem))
        self.modes: list[Mode] = []
        self._found = 0

    def _recentre(self) -> None:
        """Move the origin to the best mode if residuals would otherwise lose many digits."""
        problem, p, best = self.problem, self.problem.p, self.modes[0]
        if (abs(best.position[:p]) < 1e6 * best.root.diagonal()).all():
            return
        found = [mode.position for mode in self.modes]
        self._begin(problem.about(best.position[:p]))
        origin = np.concatenate([best.position[:p], np.zeros(problem.dim - p)])
        self._climb(np.array(found) - origin, local=True)
        self.modes = self.modes or [best._replace(position=best.position - origin)]

    def _starts(self, b: Floats) -> Floats:
        """Positions (count, dim) for B (count, p), each with a scale that is small enough to
        single out the rows that it fits best."""
        problem, p = self.problem, self.problem.p
        sample = problem.data[:, :: -(-problem.n // SAMPLE)]
        sizes = np.sort(abs(problem.residuals(b, sample)))
        typical = sizes[..., min(sizes.shape[-1] - 1, sizes.shape[-1] // 3 + problem.k // 2)]
        if not typical.all():
            typical = np.where(typical > 0, typical, 1e-8 * sizes[..., -1] + 1e-152)
        starts = np.zeros((len(b), problem.dim))
        starts[:, :p], starts[:, p : p + problem.d] = b, 2 * np.log(typical)
        if not problem.nu:  # by turns near 4 and near 0.5, unless the prior insists
            shape, rate = problem.nu_prior
            starts[::2, -1] = math.log((shape + 4) / (rate + 1))
            starts[1::2, -1] = math.log((shape + 4) / (rate + 10))
        return starts

    def _climb(self, starts: Floats, *, local: bool = False) -> None:
        """Unless after a `local` rival, a climb ends a tenth of a scale from a known mode."""
        near = 1.0 if local else max(1.0, self.problem.n / 100)
        for position, precision_root in self._climber.climb_from(starts, near):
            self._found += 1
            p = self.problem.p
            root = 1 / precision_root if p == 1 else covariance_root(precision_root.T)
            self._keep(self._weighed(position, root))

    def _weighed(self, position: Floats, root: Floats) -> Mode:
        p, d = self.problem.p, self.problem.d
        # T[j, l] spreads as exp((s[j] − s[l]) / 2).
        log_volume = position[p : p + d] @ (np.arange(d) - (d - 1) / 2)
        log_volume += np.log(root.diagonal()).sum()
        return Mode(position, root, self.density.at(position) + float(log_volume))

    def _keep(self, new: Mode) -> None:
        if not math.isfinite(new.log_mass):
            return
        self.modes.append(new)
        best = self.modes[0]
        # The best keeps its place against near equals, so that the search around it can finish.
        self.modes.sort(key=lambda mode: -mode.log_mass - (mode is best))
        heavy = [m for m in self.modes if m.log_mass >= self.modes[0].log_mass - NEGLIGIBLE]
        self.modes = heavy[:MOST_MODES]

    def widen(self, rng: Generator, *, thorough: bool) -> None:
        """Look for rivals, and if `thorough`, harder when there is any sign of trouble."""
        problem, first = self.problem, self.modes[0]
        affordable = max(4, int(MOST_WORK / (problem.n * (problem.k + problem.d) ** 2)))
        if not problem.nu:
            self._look_for_plateau()
        self._look(min(FEW_STARTS + problem.k, MANY_STARTS, affordable), rng)
        if thorough and (self.awkward or self._found > 1 or self.modes[0] is not first):
            for _ in range(MOST_LOOKS):
                best = self.modes[0]
                self._look(min(MANY_STARTS, affordable, 2 * problem.n * problem.k), rng)
                if self.modes[0] is best:
                    break
        if self.modes[0] is not first:
            self._recentre()
        self.awkward |= len(self.modes) > 1

    def _look_for_plateau(self) -> None:
        """The likelihood levels off as nu grows, so a vague prior can hold mass far out in nu.
        That counts as a mode if a t proposal from the best one would not cover it."""
        problem, best = self.problem, self.modes[0]
        shape, rate = problem.nu_prior
        far = math.log(max(shape, 0.5) / rate)
        if (gap := far - best.position[-1]) < 2:
            return
        normal = StudentClimber(_anchored(problem._replace(nu=math.exp(far))))
        for position, precision_root in normal.climb_from(best.position[None, :-1].copy()):
            mode = self._weighed(np.append(position, far), covariance_root(precision_root.T))
            sds = gap / (1.5 * problem.rough_sds(best.position)[1])
            if mode.log_mass > best.log_mass - 2.5 * math.log1p(sds**2 / 4) - 4:
                self._keep(mode)

    def _look(self, count: int, rng: Generator) -> None:
        problem, best = self.problem, self.modes[0]
        k, d, p, nu = problem.k, problem.d, problem.p, problem.nu_at(best.position)
        sd, b = np.exp(best.position[p : p + d] / 2), best.position[:p]
        # In these coordinates a row's squared length is its leverage.
        basis = best.root[::d, ::d] / sd[0]

        def view(rows: slice | Array) -> tuple[Floats, Floats]:
            """Their x (row, k) in those coordinates, and their residuals (row, d)."""
            data = problem.data[:, rows]
            return data[:k].T @ basis, problem.residuals(b, data).T

        leverage, outlying = np.empty(problem.n), np.empty(problem.n, bool)
        for part in row_blocks(problem.n, k + d):
            x, e = view(part)
            leverage[part] = np.vecdot(x, x)
            outlying[part] = (abs(e) > 1.5 * (nu + d) ** 0.5 * sd).any(axis=1)
        # A direction that m rows decide has tails that fall as the power m (nu + 1).
        self.awkward |= not leverage.max() < min(0.3, (nu + 1) / 10) or nu < 1
        self.awkward |= problem.n < k + SPARE_ROWS or problem.rough_sds(best.position)[0] > FUNNEL

        # Exact fits to k rows taken at random (Rousseeuw, 1984).
        rows = (fill.uniform(rng, (count, k)) * problem.n).astype(np.intp) % problem.n
        chosen, e = (part.reshape(count, k, -1) for part in view(rows.ravel()))
        gram = chosen @ chosen.mT
        gram += np.eye(k) * (1e-10 * leverage[rows].max(axis=1) + 1e-300)[:, None, None]
        shifts = basis @ (chosen.mT @ np.linalg.solve(gram, e))
        self._climb(self._starts(b + shifts.reshape(count, p)))

        # The best mode, pulled through one of its outliers. Those with leverage come first.
        if len(rows := np.flatnonzero(outlying)):
            rows = rows[np.argsort(-leverage[rows] * fill.uniform(rng, len(rows)))[:count]]
            x, e = view(rows)
            shifts = (basis @ x.T / leverage[rows]).T[:, :, None] * e[:, None]
            starts = np.tile(best.position, (len(rows), 1))
            starts[:, :p] += shifts.reshape(-1, p)
            self._climb(starts, local=True)

    def shares(self) -> Floats:
        """For the heaviest modes. They are flatter than the masses, which are only rough."""
        log_mass = np.array([mode.log_mass for mode in self.modes[:MOST_PROPOSED]])
        shares = np.exp((log_mass - log_mass[0]) / 3)
        return np.asarray(shares / shares.sum())

    def summary(self, fits: list[Fit]) -> Modes:
        """With `fits`, one for each share, the hybrid sampler makes proposals from them."""
        positions, mixture = np.array([mode.position for mode in self.modes]), None
        if fits:
            shares, roots = self.shares(), np.array([fit.root for fit in fits])
            mixture = Mixture(
                shares,
                np.array([fit.mean for fit in fits]),
                roots,
                np.array([whiten(root, np.eye(len(root))) for root in roots]),
                np.log(shares) - np.log(roots.diagonal(0, 1, 2)).sum(axis=1),
            )
        scale_sd, nu_sd = self.problem.rough_sds(positions[0])
        funnel = positions[0, : self.problem.p] if scale_sd > FUNNEL else None
        gaps = positions[1:] - positions[0]
        return Modes(gaps, scale_sd / self.problem.d**0.5, nu_sd, funnel, mixture)
