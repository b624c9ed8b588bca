"""The normal linear model, reduced once to the diagonal form that its samplers run on."""

import math
from typing import NamedTuple

import numpy as np

from gibbskit._native import fill
from gibbskit._samplers.factor import EPSILON, column_norms, rank_tolerance, triangle
from gibbskit._samplers.histogram import Histogram
from gibbskit._samplers.independence import Independence
from gibbskit._samplers.linear import LinearDensity, LinearExact, LinearGibbs
from gibbskit._samplers.plan import Plan
from gibbskit._typing import Draws, Floats

LOG_RANGE = 700.0  # of tau, within which exp is finite


class LeastSquares(NamedTuple):
    """|y − X beta|² = |target − design beta|² + residual², with a design of full row rank.

    `residual` is exactly 0 when the fit is perfect to within rounding.
    """

    design: Floats
    target: Floats
    residual: float
    rows: int


def least_squares(x: Floats, y: Floats, *, full_rank: bool = False) -> LeastSquares:
    """`full_rank` says that x is known to have it, however small a singular value looks."""
    (n, k), r = x.shape, triangle(x, y)
    design, target, residual = r[:k, :k], r[:k, k], abs(r[k, k]) if n > k else 0.0
    norms = column_norms(r)
    scaled, tolerance = design / norms[:k], rank_tolerance(n, k)
    if not full_rank and np.linalg.svd(scaled, compute_uv=False)[-1] <= tolerance:
        u, values, _ = np.linalg.svd(scaled)
        kept = values > tolerance
        residual = np.hypot.reduce(target @ u[:, ~kept], initial=residual)
        design, target = u[:, kept].T @ design, target @ u[:, kept]
    exact = residual <= 4 * EPSILON * (2 + math.log(n)) * norms[k]
    return LeastSquares(design, target, 0.0 if exact else float(residual), n)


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
        return self.fixed or not self.terms[2].any()


def diagonalise(
    data: LeastSquares,
    prior_rows: Floats,
    prior_mean: Floats,
    noise: tuple[float, float] | float,
) -> Spectrum:
    """Diagonalise the data's and the prior's precision together (Van Loan, 1976).

    The prior on beta is exp(−|prior_rows (beta − prior_mean)|² / 2), with rows of full rank.
    `noise` is the shape and scale of the inverse gamma prior on sigma2, or its fixed value.
    """
    rank, k = data.design.shape
    shape, scale = noise if isinstance(noise, tuple) else (0.0, 0.0)
    misfit = math.hypot(data.residual, math.sqrt(2 * scale))
    if isinstance(noise, tuple):
        unit = misfit / math.sqrt(max(2 * shape + data.rows - rank, 1))
        unit = unit or float(column_norms(data.target[:, None])[0])
    else:
        unit = math.sqrt(noise)
    design = data.design / unit
    q, t = np.linalg.qr(np.concatenate([design, prior_rows]))
    inverse = np.linalg.inv(t)

    def residuals(beta: Floats) -> tuple[Floats, Floats]:
        return (data.target - data.design @ beta) / unit, prior_rows @ (prior_mean - beta)

    # Expand about the mean of beta at tau = 1. Any error in it is carried exactly by e and h.
    centre = np.zeros(k)
    for _ in range(2):
        centre = centre + inverse @ (np.concatenate(residuals(centre)) @ q)
    from_data, from_prior = residuals(centre)

    terms = np.zeros((4, k))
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
    return Spectrum(
        centre,
        inverse,
        terms,
        unit,
        shape + data.rows / 2,
        (misfit / unit) ** 2 / 2,
        not isinstance(noise, tuple),
    )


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


def plan_linear(spectrum: Spectrum, method: str) -> Plan:
    """The plan for "auto", "exact" or "gibbs"."""

    def locate(params: Draws) -> Floats:
        if spectrum.fixed:
            return np.zeros(1)
        log_tau = 2 * math.log(spectrum.unit) - math.log(params["sigma2"])
        return np.clip([log_tau], -LOG_RANGE, LOG_RANGE)

    def start(rng: np.random.Generator) -> Floats:
        return np.zeros(1) if spectrum.fixed else fill.normal(rng, 1)

    if method == "gibbs":
        return Plan("Gibbs", lambda: LinearGibbs(spectrum), start, locate, warmup=500)
    if spectrum.closed_form:
        return Plan("independent draws", lambda: LinearExact(spectrum), start, locate, warmup=0)
    width = 1 / math.sqrt(max(spectrum.shape, 1))
    proposal = Histogram(LinearDensity(spectrum), 0.0, width, -LOG_RANGE, LOG_RANGE)
    return Plan(
        "sigma2 from its marginal posterior, then the mean given sigma2",
        lambda: Independence(LinearDensity(spectrum), proposal),
        start,
        locate,
        warmup=32,
    )
