"""Autocovariances, and the effective sample size that comes from summing them."""

import math

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._blocks import BLOCK_SIZE, rescaled, split

# Up to this many lags, a dot product for each is quicker than an FFT for all.
_DIRECT_LAGS = 80


def centred(series: Array) -> Floats:
    """Each series along the last axis less its mean. A frozen one becomes exactly zero."""
    result: Floats = np.subtract(series, series[..., :1], dtype=np.float64)
    result -= result.mean(axis=-1, keepdims=True)
    return result


def autocovariance(series: Floats, stop: int, start: int = 0) -> Floats:
    """Lags `start` to `stop` − 1 of centred series (..., draw), with divisor n: (..., lag)."""
    length = series.shape[-1]
    sums = np.empty((*series.shape[:-1], stop - start))
    if stop <= _DIRECT_LAGS:
        for lag in range(start, stop):
            np.vecdot(series[..., lag:], series[..., : length - lag], out=sums[..., lag - start])
    else:
        size = _fft_size(length + stop)
        rows, out = series.reshape(-1, length), sums.reshape(-1, stop - start)
        step = max(1, BLOCK_SIZE // length)
        for row in range(0, len(rows), step):
            spectrum = np.fft.rfft(rows[row : row + step], size)
            spectrum *= spectrum.conj()
            out[row : row + step] = np.fft.irfft(spectrum, size)[:, start:stop]
    sums /= length
    return sums


def _fft_size(least: int) -> int:
    """The first size from `least` up that is a power of two times 1, 3 or 5."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))


def geyer_ess(block: Array) -> Floats:
    """The multi-chain ESS of a block of moderate scale, (element,); NaN where it is constant.

    Autocorrelations are summed by Geyer's (1992) initial monotone sequence, as in Vehtari et al.
    (2021). The sum usually ends within a few lags, so later ones are computed only where needed.
    """
    elements, chains, length = block.shape
    series = block.astype(np.float64)
    means = series.mean(axis=2, keepdims=True)
    series -= means
    between = means.var(axis=1, ddof=1)
    usable = 2 * max(1, (length - 1) // 2)

    time = np.full(elements, np.nan)
    pending = np.flatnonzero((block != block[:, :1, :1]).any(axis=(1, 2)))
    covariance = np.empty((len(pending), 0))
    for lags in sorted({min(stage, usable) for stage in (12, 32, _DIRECT_LAGS, usable)}):
        if not len(pending):
            break
        part = series if len(pending) == elements else series[pending]
        more = autocovariance(part, lags, start=covariance.shape[1]).mean(axis=1)
        covariance = np.concatenate([covariance, more], axis=1)
        variance = covariance[:, :1]
        rho = 1 - (variance * length / (length - 1) - covariance) / (variance + between[pending])
        rho[:, 0] = 1
        time[pending], ended = _autocorrelation_time(rho)
        pending, covariance = pending[~ended], covariance[~ended]

    count = chains * length
    return np.asarray(count / np.maximum(time, 1 / math.log10(count)))


def _autocorrelation_time(rho: Floats) -> tuple[Floats, Array]:
    """Sum autocorrelations (element, lag) in pairs, and say whether each sum ended by itself."""
    pairs = rho[:, ::2] + rho[:, 1::2]
    envelope = np.minimum.accumulate(pairs, axis=1)
    kept = envelope[:, :-1] > 0
    rows, end = np.arange(len(rho)), kept.sum(axis=1)
    # The first lag left out counts once, which steadies the estimate for antithetic chains.
    extra = rho[rows, 2 * end]
    extra[(extra < 0) & (pairs[rows, end] < 0)] = 0
    return 2 * (envelope[:, :-1] * kept).sum(axis=1) - 1 + extra, envelope[:, -1] <= 0


def mean_ess(block: Floats) -> Floats:
    """The ESS of the draws themselves, on split chains: (element,)."""
    return geyer_ess(split(rescaled(block)[0]))
