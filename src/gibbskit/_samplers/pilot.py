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

# Candidates for the share of proposals that come from the heavy-tailed component.
SHARES = np.array([0.03, 0.1, 0.25, 0.5, 0.9])
# The pilot sends more than the chain will into the tails, to see what is there.
PILOT_SHARE = 0.25
MOST_ROUNDS = 12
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


def _log_mixture(z: Floats, share: float | Floats) -> Floats:
    light, heavy = _log_components(z)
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
        self.log_q = _log_mixture(self.z, PILOT_SHARE)
        self.log_p = density.at_each(fit.mean[:, None] + fit.root @ self.z)
        self.weights = _normalised(self.log_p - self.log_q)
        self.ess = float(np.nan_to_num(1 / (self.weights @ self.weights)))

    def moments(self) -> Fit:
        """The posterior's mean and covariance root, in this round's frame."""
        z, (dim, n) = self.z, self.z.shape
        if self.ess > 0.4 * n:
            # The same points weighted toward N(0, I) are a control variate for the noise.
            excess = self.weights - _normalised(_log_components(z)[0] - self.log_q)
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

    def judge(self, change: Fit | None) -> Verdict:
        """Choose the share for this round's fit, after a change given in its frame."""
        fit, z, log_volume = self.fit, self.z, 0.0
        if change is not None:
            fit = Fit(fit.mean + fit.root @ change.mean, fit.root @ change.root)
            z = whiten(change.root, np.eye(len(z))) @ (z - change.mean[:, None])
            log_volume = np.log(change.root.diagonal()).sum()
        # posterior / candidate = (posterior / pilot) (pilot / candidate)
        ratio = simd.exp(np.minimum(self.log_q + log_volume - _log_mixture(z, SHARES[:, None]), 99))
        crowding = len(self.weights) * ratio @ self.weights**2
        best = crowding.argmin()
        return Verdict(fit, float(SHARES[best]), float(crowding[best]))


def pilot(density: Density, fit: Fit, rng: Generator) -> Verdict:
    """Match the fit to the posterior's moments, in rounds, until the weights can be trusted."""
    dim = density.dim
    if density.cost > COSTLY or dim > 30:
        glance = _Round(density, fit, GLANCE, rng)
        if glance.ess and (verdict := glance.judge(None)).crowding < 1.2:
            return verdict
        if dim > 30 and glance.ess < 0.15 * GLANCE:
            return Verdict(fit, PILOT_SHARE, math.inf)
    n = 256 * min(max(2, (dim + 1) // 2), 16)
    previous, setbacks = 0.0, 0
    for _ in range(MOST_ROUNDS):
        trial = _Round(density, fit, n, rng)
        if not trial.ess:
            break
        verdict = trial.judge(change := trial.moments())
        moved = max(abs(change.mean).max(), abs(np.log(change.root.diagonal())).max())
        if trial.ess > 0.5 * n or (trial.ess > 100 + 20 * dim and moved < 0.2):
            return verdict
        if trial.ess > 2 * dim or dim < 10:
            fit = verdict.fit
        setbacks += dim >= 10 and trial.ess / n < previous
        if setbacks == 2:
            break
        previous, n = trial.ess / n, min(2 * n, 4096)
    return Verdict(fit, PILOT_SHARE, math.inf)
