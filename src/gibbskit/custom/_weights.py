"""Importance weights, and how far they can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from gibbskit._typing import Floats

# Past this shape, the estimates converge too slowly to use (Vehtari et al., 2024, "Pareto
# smoothed importance sampling").
MOST_PARETO_K = 0.7
LEAST_ESS = 100


@dataclass(frozen=True, eq=False)
class ImportanceSample:
    """Draws of a proposal, weighted toward a target. Nothing is smoothed or truncated.

    draws : (n) or (n, dim).
    weights : (n), summing to 1, so that `weights @ f(draws)` estimates the mean of f.
    log_weights : (n), log_density minus the proposal's logpdf.
    ess : Kish's effective sample size, 1 / Σ weights².
    log_normalizer : the log of the estimated integral of exp(log_density).
    log_normalizer_se : its standard error, which is too small if `pareto_k` passes 0.5.
    pareto_k : the tail shape of the weights; their variance is finite below 0.5. NaN if there
        are too few to tell.
    """

    draws: Floats
    weights: Floats
    log_weights: Floats
    ess: float
    log_normalizer: float
    log_normalizer_se: float
    pareto_k: float

    def __repr__(self) -> str:
        return (
            f"<ImportanceSample of {len(self.draws):,} draws: ESS {self.ess:,.0f}, Pareto k "
            f"{self.pareto_k:.2f}, log normalizer {self.log_normalizer:.6g} "
            f"+/- {self.log_normalizer_se:.2g}>"
        )


def weigh(draws: Floats, log_weights: Floats) -> ImportanceSample:
    top, n = float(log_weights.max()), len(draws)
    with np.errstate(under="ignore"):
        weights = np.exp(log_weights - top)
        total = float(weights.sum())
        weights /= total
        ess, k = 1 / float(weights @ weights), pareto_k(weights)
    error = math.sqrt(max(n / ess - 1, 0) / (n - 1)) if n > 1 else math.inf
    return ImportanceSample(draws, weights, log_weights, ess, top + math.log(total / n), error, k)


def pareto_k(weights: Floats) -> float:
    """The shape of a generalised Pareto fit to the largest weights (Zhang and Stephens, 2009)."""
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    if count < 5:
        return math.nan
    tail = np.sort(weights)[-count - 1 :] / weights.max()
    excess = tail[1:] - tail[0]
    if excess[-1] < 1e-6:  # level to within rounding
        return -math.inf
    excess = excess[excess > 1e-12 * tail[0] + 1e-200]  # ties with the threshold say nothing
    if len(excess) < 5:
        return math.nan
    # The posterior mean of theta = −k / scale, over a grid of its prior's quantiles.
    size = 30 + int(math.sqrt(len(excess)))
    quartile = excess[int(len(excess) / 4 + 0.5) - 1]
    theta = 1 / excess[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    theta = theta[theta != 0]
    k = np.log1p(-theta[:, None] * excess).mean(axis=1)
    profile = len(excess) * (np.log(-theta / k) - k - 1)
    chances = np.exp(profile - profile.max())
    return float(np.log1p(-(chances @ theta) / chances.sum() * excess).mean())


def complaint(sample: ImportanceSample) -> str | None:
    """Why the sample is unreliable, if it is. A heavy-looking tail of tiny weights does no harm."""
    if sample.pareto_k > MOST_PARETO_K and sample.ess < 0.95 * len(sample.draws):
        return (
            f"the importance weights have a heavy tail (Pareto k = {sample.pareto_k:.2f}), so the "
            "estimates, their errors and the ESS cannot be trusted; use a proposal with heavier "
            "tails, centred on the target"
        )
    if sample.ess < LEAST_ESS:
        return (
            f"the importance weights leave an ESS of {sample.ess:.1f}, short of {LEAST_ESS}; "
            "take more draws, or use a proposal closer to the target"
        )
    return None
