"""The normal linear model, reduced once to the diagonal form that its samplers run on."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from gibbskit._native import fill
from gibbskit._samplers.envelope import LOG_RANGE, Envelope
from gibbskit._samplers.factor import column_norms
from gibbskit._samplers.least_squares import SMALL, Groups, LeastSquares, between
from gibbskit._samplers.linear import LinearExact, LinearGibbs, LinearMetropolis
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.reduction import invert_triangle
from gibbskit._typing import Draws, Floats

# The shape and scale of the inverse gamma prior on sigma2, or its fixed value.
Noise: TypeAlias = tuple[float, float] | float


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
    data: LeastSquares | Groups, rank: int, noise: Noise, size: Floats, unit: float | None
) -> tuple[float, float, float, bool]:
    """A Spectrum's unit, shape, rate and fixed. `size` sets the unit if nothing else does."""
    if not isinstance(noise, tuple):
        return math.sqrt(noise), 1.0, 1.0, True
    shape, scale = noise
    misfit = math.hypot(data.residual, math.sqrt(2 * scale))
    unit = unit or misfit / math.sqrt(max(2 * shape + data.rows - rank, 1))
    unit = unit or float(column_norms(size[:, None])[0])
    return unit, shape + data.rows / 2, (misfit / unit) ** 2 / 2, False


def _settled(build: Callable[[float | None], Spectrum]) -> Spectrum:
    """A spectrum whose unit is near the posterior's sigma, which is where it is accurate.

    The least-squares sigma will do, unless a prior in conflict with the data inflates the noise.
    """
    spectrum = build(None)
    for _ in range(4):
        if spectrum.closed_form or (spectrum.rate and abs(spectrum.terms).max() < 1e4):
            break
        if abs(mode := Envelope(spectrum).mode) < 5:
            break
        spectrum = build(spectrum.unit * math.exp(-mode / 2))
    return spectrum


def diagonal_spectrum(data: Groups, root: Floats | None, mean: Floats, noise: Noise) -> Spectrum:
    """For the prior exp(−|root (mu − mean)|² / 2), with a diagonal root, or None if it is flat."""
    return _settled(partial(_by_group, data, root, mean, noise))


def diagonalise(
    data: LeastSquares, prior_rows: Floats, prior_mean: Floats, noise: Noise
) -> Spectrum:
    """Diagonalise the data's and the prior's precision together (Van Loan, 1976).

    The prior on beta is exp(−|prior_rows (beta − prior_mean)|² / 2), with rows of full rank.
    """
    return _settled(partial(_by_rotation, data, prior_rows, prior_mean, noise))


def _by_group(
    data: Groups, root: Floats | None, mean: Floats, noise: Noise, unit: float | None
) -> Spectrum:
    scales = _noise_terms(data, int(np.count_nonzero(data.weights)), noise, data.means, unit)
    unit, terms = scales[0], np.zeros((4, len(mean)))
    if root is None:
        terms[0] = 1
        return Spectrum(data.means, unit / data.weights, terms, *scales)
    design = data.weights / unit
    basis = 1 / np.hypot(design, root)
    c, s = design * basis, root * basis
    centre = between(data.means, mean, c, s)
    terms[:] = c, design * (data.means - centre), s, root * (mean - centre)
    return Spectrum(centre, basis, terms, *scales)


def _by_rotation(
    data: LeastSquares, prior_rows: Floats, prior_mean: Floats, noise: Noise, unit: float | None
) -> Spectrum:
    rank, k = data.design.shape
    scales = _noise_terms(data, rank, noise, data.target, unit)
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
        terms[2:, seen] = _along(q[rank:, seen], from_prior)
    if rank:
        terms[:2, :rank] = _along(q[:rank, :rank], from_data)
    return Spectrum(centre, inverse, terms, *scales)


def _along(block: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The lengths of a square block's orthogonal columns, and the residual's part along each."""
    lengths = np.hypot.reduce(block, axis=0, initial=0.0)
    if lengths.min() > 1e-5:
        return lengths, residual @ block / lengths
    # The direction of a very short column is mostly rounding, so take what the longer ones leave.
    order = np.argsort(-lengths)
    u, r = np.linalg.qr(block[:, order])
    parts = residual @ u * np.copysign(1, r.diagonal())
    return np.abs(r.diagonal(), dtype=float)[order.argsort()], parts[order.argsort()]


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

    def locate(params: Draws) -> Floats:
        if spectrum.fixed:
            return np.zeros(1)
        log_tau = 2 * math.log(spectrum.unit) - math.log(params["sigma2"])
        return np.clip([log_tau], -LOG_RANGE, LOG_RANGE)

    def start(rng: np.random.Generator) -> Floats:
        return np.zeros(1) if spectrum.fixed else fill.normal(rng, 1)

    if request.method == "metropolis":
        width = 1 / math.sqrt(max(spectrum.shape, 1))  # of log tau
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
    envelope = None if spectrum.closed_form else Envelope(spectrum)
    return Plan(
        "independent draws",
        lambda: LinearExact(spectrum, envelope),
        lambda rng: np.zeros(1),
        lambda params: np.zeros(1),
        warmup=0,
    )
