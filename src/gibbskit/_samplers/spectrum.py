"""The normal linear model, reduced once to the diagonal form that its samplers run on."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from gibbskit._native import fill
from gibbskit._samplers.factor import EPSILON, column_norms, rank_tolerance, triangle
from gibbskit._samplers.histogram import Histogram
from gibbskit._samplers.independence import Independence
from gibbskit._samplers.linear import LinearDensity, LinearExact, LinearGibbs, LinearMetropolis
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.reduction import invert_triangle, small_triangle
from gibbskit._typing import Draws, Floats

LOG_RANGE = 700.0  # of tau, within which exp is finite
SMALL = 32  # columns, up to which our own factorisations beat a call to LAPACK

# The shape and scale of the inverse gamma prior on sigma2, or its fixed value.
Noise: TypeAlias = tuple[float, float] | float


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
        return Groups(weights, _between(self.means, mean, c, s), residual, self.rows + len(root))

    def dense(self) -> LeastSquares:
        seen, target = self.weights > 0, self.weights * self.means
        return LeastSquares(np.diag(self.weights)[seen], target[seen], self.residual, self.rows)


def _between(first: Floats, second: Floats, c: Floats, s: Floats) -> Floats:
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
    exact = residual <= 4 * EPSILON * (2 + math.log(n)) * size
    return LeastSquares(design, target, 0.0 if exact else float(residual), n, inverse)


def with_conjugate_prior(data: LeastSquares, root: Floats, mean: Floats) -> LeastSquares:
    """A conjugate prior with the root (k, k) is a flat one, and k more rows of data."""
    design, target, residual, _, inverse = least_squares(
        np.concatenate([data.design, root]),
        np.concatenate([data.target, root @ mean]),
        full_rank=True,
    )
    residual = math.hypot(data.residual, residual)
    return LeastSquares(design, target, residual, data.rows + len(mean), inverse)


class Spectrum(NamedTuple):
    """beta = centre + basis theta and sigma2 = unit² / tau; csrc/gk_linear.h has the rest."""

    centre: Floats
    basis: Floats  # (k, k), or (k) for a diagonal
    terms: Floats  # the rows c, e, s and h
    unit: float
    shape: float
    rate: float
    fixed: bool  # tau is 1

    @property
    def closed_form(self) -> bool:
        return self.fixed or not np.count_nonzero(self.terms[2])


def _noise_terms(
    data: LeastSquares | Groups, rank: int, noise: Noise, size: Floats
) -> tuple[float, float, float, bool]:
    """A Spectrum's unit, shape, rate and fixed. `size` sets the unit if nothing else does."""
    if not isinstance(noise, tuple):
        return math.sqrt(noise), 1.0, 1.0, True
    shape, scale = noise
    misfit = math.hypot(data.residual, math.sqrt(2 * scale))
    unit = misfit / math.sqrt(max(2 * shape + data.rows - rank, 1))
    unit = unit or float(column_norms(size[:, None])[0])
    return unit, shape + data.rows / 2, (misfit / unit) ** 2 / 2, False


def diagonal_spectrum(data: Groups, root: Floats | None, mean: Floats, noise: Noise) -> Spectrum:
    """For the prior exp(−|root (mu − mean)|² / 2), with a diagonal root, or None if it is flat."""
    scales = _noise_terms(data, int(np.count_nonzero(data.weights)), noise, data.means)
    unit, terms = scales[0], np.zeros((4, len(mean)))
    if root is None:
        terms[0] = 1
        return Spectrum(data.means, unit / data.weights, terms, *scales)
    design = data.weights / unit
    basis = 1 / np.hypot(design, root)
    c, s = design * basis, root * basis
    centre = _between(data.means, mean, c, s)
    terms[:] = c, design * (data.means - centre), s, root * (mean - centre)
    return Spectrum(centre, basis, terms, *scales)


def diagonalise(
    data: LeastSquares, prior_rows: Floats, prior_mean: Floats, noise: Noise
) -> Spectrum:
    """Diagonalise the data's and the prior's precision together (Van Loan, 1976).

    The prior on beta is exp(−|prior_rows (beta − prior_mean)|² / 2), with rows of full rank.
    """
    rank, k = data.design.shape
    scales = _noise_terms(data, rank, noise, data.target)
    unit, terms = scales[0], np.zeros((4, k))
    if data.inverse is not None and not len(prior_rows):
        centre = data.inverse @ data.target
        terms[0], terms[1] = 1, (data.target - data.design @ centre) / unit
        return Spectrum(centre, data.inverse * unit, terms, *scales)
    design = data.design / unit
    q, t = np.linalg.qr(np.concatenate([design, prior_rows]))
    inverse = invert_triangle(t)[0] if k <= SMALL else np.linalg.inv(t)

    def residuals(beta: Floats) -> tuple[Floats, Floats]:
        return (data.target - data.design @ beta) / unit, prior_rows @ (prior_mean - beta)

    # Expand about the mean of beta at tau = 1. Any error in it is carried exactly by e and h.
    centre = np.zeros(k)
    for _ in range(2):
        centre = centre + inverse @ (np.concatenate(residuals(centre)) @ q)
    from_data, from_prior = residuals(centre)

    if len(prior_rows):
        rotation = _common_axes(q[:rank], q[rank:])
        q, inverse = q @ rotation, inverse @ rotation
        # The directions come in order, from those only the data see to those only the prior sees.
        seen = slice(k - len(prior_rows), k)
        terms[2, seen] = column_norms(q[rank:, seen])
        terms[3, seen] = from_prior @ q[rank:, seen] / terms[2, seen]
    terms[0, :rank] = column_norms(q[:rank, :rank])
    directions = q[:rank, :rank] / terms[0, :rank]
    terms[1, :rank] = from_data @ directions
    return Spectrum(centre, inverse, terms, *scales)


def _common_axes(upper: Floats, lower: Floats) -> Floats:
    """The rotation that makes the columns of both blocks of an orthonormal matrix orthogonal.

    Singular values near 1 are too close to tell apart, so those directions are sorted out from
    the other block, where they are near 0.
    """
    if not len(upper):
        return np.eye(upper.shape[1])
    _, values, vt = np.linalg.svd(upper)
    if (close := np.count_nonzero(values > 1 - 1e-4)) > 1:
        vt[:close] = np.linalg.svd(lower @ vt[:close].T)[2][::-1] @ vt[:close]
    return np.asarray(vt.T, dtype=float)


def plan_linear(spectrum: Spectrum, request: Request) -> Plan:
    """The plan for "auto", "exact", "gibbs" or "metropolis"."""
    width = 1 / math.sqrt(max(spectrum.shape, 1))  # of log tau

    def locate(params: Draws) -> Floats:
        if spectrum.fixed:
            return np.zeros(1)
        log_tau = 2 * math.log(spectrum.unit) - math.log(params["sigma2"])
        return np.clip([log_tau], -LOG_RANGE, LOG_RANGE)

    def start(rng: np.random.Generator) -> Floats:
        return np.zeros(1) if spectrum.fixed else fill.normal(rng, 1)

    if request.method == "metropolis":
        step, fixed = request.steps(np.array([2.4 * width])).item(), request.step_size is not None
        return Plan(
            "Gibbs, with a log-normal walk on sigma2",
            lambda: LinearMetropolis(spectrum, step, fixed),
            start,
            locate,
            warmup=1000,
            walks=True,
        )
    if request.method == "gibbs":
        return Plan("Gibbs", lambda: LinearGibbs(spectrum), start, locate, warmup=500)
    if spectrum.closed_form:
        return Plan("independent draws", lambda: LinearExact(spectrum), start, locate, warmup=0)
    proposal = Histogram(LinearDensity(spectrum), 0.0, width, -LOG_RANGE, LOG_RANGE)
    return Plan(
        "sigma2 from its marginal posterior, then the mean given sigma2",
        lambda: Independence(LinearDensity(spectrum), proposal),
        start,
        locate,
        warmup=32,
    )
