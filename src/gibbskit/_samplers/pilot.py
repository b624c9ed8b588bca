"""A pilot run of importance sampling, which improves a normal fit and judges it as a proposal."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill, simd
from gibbskit._samplers.base import Density
from gibbskit._samplers.factor import whiten
from gibbskit._samplers.laplace import Fit
from gibbskit._typing import Floats

# Bounds on the share of proposals that come from the heavy-tailed component.
LEAST_SHARE, MOST_SHARE = 0.02, 0.7
# The pilot sends more than the chain will into the tails, to see what is there.
PILOT_SHARE = 0.25
MOST_ROUNDS = 12
FEW = 5  # dimensions in which a pilot can map a posterior that is far from normal
GLANCE = 128  # points, when each is costly
COSTLY = 1e5


class Verdict(NamedTuple):
    """`crowding` is the posterior mean of the normalised importance weight: 1 for a perfect
    proposal, and about half the autocorrelation time for a poor one. It is infinite when the
    pilot cannot vouch for the proposal."""

    fit: Fit
    share: float
    crowding: float


def _log_components(z: Floats) -> tuple[Floats, Floats]:
    """The log densities of the two components of `Elliptical` at the columns of z."""
    dim, square = len(z), np.einsum("ji,ji->i", z, z)
    peak = math.lgamma(2 + dim / 2) - dim / 2 * math.log(2)
    return -square / 2, peak - (2 + dim / 2) * simd.log1p(square / 4)


def _log_mixture(parts: tuple[Floats, Floats], share: float) -> Floats:
    light, heavy = parts
    top = np.maximum(light, heavy)
    return top + simd.log((1 - share) * simd.exp(light - top) + share * simd.exp(heavy - top))


def _normalised(log_weights: Floats) -> Floats:
    weights = simd.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


class _Round:
    """Points z (dim, n) in the frame of a fit, and their importance weights."""

    def __init__(self, density: Density, fit: Fit, n: int, rng: Generator) -> None:
        self.fit, self.z = fit, fill.normal(rng, (density.dim, n))
        heavy = int(PILOT_SHARE * n)
        self.z[:, :heavy] *= np.sqrt(2 / fill.gamma(rng, heavy, 2.0))
        self.parts = _log_components(self.z)
        self.log_q = _log_mixture(self.parts, PILOT_SHARE)
        self.log_p = density.at_each(fit.mean[:, None] + fit.root @ self.z)
        self.weights = _normalised(self.log_p - self.log_q)
        concentration = float(self.weights @ self.weights)
        self.ess = 1 / concentration if concentration > 0 else 0.0

    def moments(self) -> Fit:
        """The posterior's mean and covariance root, in this round's frame."""
        z, (dim, n) = self.z, self.z.shape
        if self.ess > 0.4 * n:
            # The same points weighted toward N(0, I) are a control variate for the noise.
            excess = self.weights - _normalised(self.parts[0] - self.log_q)
            mean = z @ excess
            cov = np.eye(dim) + (z * excess) @ z.T - np.outer(mean, mean)
            try:
                return Fit(mean, np.linalg.cholesky(cov).astype(float, copy=False))
            except np.linalg.LinAlgError:
                pass
        # Few effective points say little, so the present fit counts as dim + 2 more of them.
        trust = self.ess / (self.ess + dim + 2)
        mean = trust * (z @ self.weights)
        centred = z - mean[:, None]
        cov = trust * (centred * self.weights) @ centred.T + (1 - trust) * np.eye(dim)
        return Fit(mean, np.linalg.cholesky(cov).astype(float, copy=False))

    def judge(self, change: Fit | None, least_share: float = LEAST_SHARE) -> Verdict:
        """The verdict on this round's fit, after a change given in its frame."""
        fit, parts, log_volume = self.fit, self.parts, 0.0
        if change is not None:
            fit = Fit(fit.mean + fit.root @ change.mean, fit.root @ change.root)
            z = whiten(change.root, np.eye(len(self.z))) @ (self.z - change.mean[:, None])
            parts, log_volume = _log_components(z), np.log(change.root.diagonal()).sum()
        # No pilot sees far into the tails, but a posterior that is not normal in its bulk is not
        # normal out there either. So the heavy share grows with the variance of log(p / normal).
        departure = np.where(self.weights > 0, self.log_p - parts[0], 0)
        departure -= self.weights @ departure
        share = float(np.clip(self.weights @ departure**2, least_share, MOST_SHARE))
        # posterior / proposal = (posterior / pilot) (pilot / proposal)
        ratio = simd.exp(np.minimum(self.log_q + log_volume - _log_mixture(parts, share), 99))
        return Verdict(fit, share, float(len(ratio) * ratio @ self.weights**2))


def _distance(change: Fit) -> float:
    """How far a change moves the frame: the most that it rescales, or half of what it shifts."""
    scales = np.linalg.svd(change.root, compute_uv=False)
    return float(max(abs(np.log(scales)).max(), math.sqrt(change.mean @ change.mean) / 2))


def pilot(density: Density, fit: Fit, rng: Generator) -> Verdict:
    """Match the fit to the posterior's moments, in rounds, until the weights can be trusted."""
    dim = density.dim
    if density.cost > COSTLY or dim > 30:
        glance = _Round(density, fit, GLANCE, rng)
        if glance.ess and (verdict := glance.judge(None)).share < 0.05 and verdict.crowding < 1.2:
            return verdict
        if dim > 30 and glance.ess < 0.15 * GLANCE:
            return Verdict(fit, MOST_SHARE, math.inf)
    n = 256 * min(max(2, (dim + 1) // 2), 16)
    for rounds in range(1, MOST_ROUNDS + 1):
        trial = _Round(density, fit, n, rng)
        if not trial.ess:
            break
        change = trial.moments()
        verdict, settled = trial.judge(change), _distance(change) < 0.3
        if settled and trial.ess > 0.55 * n and (dim <= FEW or verdict.share < 0.3):
            return verdict
        if settled and dim <= FEW and trial.ess > 300:
            # Far from normal, so allow for weights that the pilot has not seen.
            verdict = trial.judge(change, least_share=0.5)
            return verdict._replace(crowding=2 * verdict.crowding)
        if trial.ess > 10 * dim or dim <= FEW:
            fit = verdict.fit
        if dim > FEW and (settled or rounds == 3):
            break
        n = min(4 * n, 4096)
    return Verdict(fit, MOST_SHARE, math.inf)
