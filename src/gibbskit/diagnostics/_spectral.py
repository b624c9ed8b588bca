"""Diagnostics from the spectral density at zero, estimated as R's coda does."""

import math

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._autocovariance import autocovariance, centred
from gibbskit.diagnostics._blocks import MIN_DRAWS, rescaled


def spectral_ess(block: Floats) -> Floats:
    """The sum over chains of n × variance / density, (element,). A frozen chain adds nothing."""
    scaled = rescaled(block)[0]
    series = centred(scaled)
    length = block.shape[2]
    variance = np.vecdot(series, series) / (length - 1)
    density = _density_at_zero(series)
    total = np.where(density > 0, length * variance / density, 0).sum(axis=1)
    return np.where(scaled.any(axis=(1, 2)), total, np.nan)


def geweke_scores(block: Floats, first: float, last: float) -> Floats:
    """Each chain's early mean less its late mean, in standard errors: (element, chain)."""
    scaled = rescaled(block)[0]
    scaled -= scaled[:, :, :1].copy()
    length = block.shape[2]
    # The windows' ends are rounded outwards, counting draws from 1.
    early = scaled[:, :, : math.ceil(1 + first * (length - 1))]
    late = scaled[:, :, math.floor(length - last * (length - 1)) - 1 :]
    if min(early.shape[2], late.shape[2]) < MIN_DRAWS:
        return np.full(block.shape[:2], np.nan)
    variance = sum(_density_at_zero(centred(part)) / part.shape[2] for part in (early, late))
    return np.asarray((early.mean(axis=2) - late.mean(axis=2)) / np.sqrt(variance))


def _density_at_zero(series: Floats) -> Floats:
    """From centred series (..., draw) to (...), by the Yule-Walker autoregression of least AIC."""
    length = series.shape[-1]
    most = min(length - 1, math.floor(10 * math.log10(length)))
    covariance = autocovariance(series, most + 1)
    coefficients = np.zeros((*series.shape[:-1], most))
    noise = covariance[..., 0]
    least_aic = length * np.log(noise)
    density = noise * length / (length - 1)
    for order in range(1, most + 1):
        # One step of the Levinson-Durbin recursion.
        known = coefficients[..., : order - 1]
        predicted = np.vecdot(known, covariance[..., order - 1 : 0 : -1])
        partial = (covariance[..., order] - predicted) / noise
        known -= partial[..., None] * known[..., ::-1]
        coefficients[..., order - 1] = partial
        noise = noise * (1 - partial**2)

        aic = length * np.log(noise) + 2 * order
        fitted = noise * length / (length - order - 1) / (1 - coefficients.sum(axis=-1)) ** 2
        density = np.where(aic < least_aic, fitted, density)
        least_aic = np.fmin(aic, least_aic)
    return np.where(_is_straight(series), 0, density)


def _is_straight(series: Floats) -> Array:
    """Whether each centred series is a straight line to rounding, and so has no noise to model."""
    time = centred(np.arange(series.shape[-1]))
    residual = series - (np.vecdot(series, time) / (time @ time))[..., None] * time
    return np.asarray(np.vecdot(residual, residual) <= 1e-20 * np.vecdot(series, series))
