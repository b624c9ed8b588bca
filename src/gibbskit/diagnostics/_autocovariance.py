"""Autocovariances, and the effective sample size that comes from summing them."""

import math

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._blocks import BLOCK_SIZE, rescaled, split
from gibbskit.diagnostics._loops import autocorrelation_times

# Up to this many lags, a dot product for each is quicker than an FFT for all.
_DIRECT_LAGS = 80


def centred(series: Array) -> Floats:
    """Each series along the last axis less its mean. A frozen one becomes exactly zero."""
    result: Floats = np.subtract(series, series[..., :1], dtype=np.float64)
    result -= result.mean(axis=-1, keepdims=True)
    return result


def autocovariance(series: Floats, stop: int) -> Floats:
    """Lags 0 to `stop` − 1 of centred series (..., draw), with divisor n: (..., lag)."""
    length = series.shape[-1]
    sums = np.empty((*series.shape[:-1], stop))
    if stop <= _DIRECT_LAGS:
        for lag in range(stop):
            np.vecdot(series[..., lag:], series[..., : length - lag], out=sums[..., lag])
    else:
        size = _fft_size(length + stop)
        rows, out = series.reshape(-1, length), sums.reshape(-1, stop)
        step = max(1, BLOCK_SIZE // length)
        for row in range(0, len(rows), step):
            spectrum = np.fft.rfft(rows[row : row + step], size)
            spectrum *= spectrum.conj()
            out[row : row + step] = np.fft.irfft(spectrum, size)[:, :stop]
    sums /= length
    return sums


def _fft_size(least: int) -> int:
    """The first size from `least` up that is a power of two times 1, 3 or 5."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))


def geyer_ess(block: Array) -> Floats:
    """The multi-chain ESS of a block of moderate scale, (element,); NaN where it is constant.

    The sum of autocorrelations usually ends within a few lags. Where it does not, an FFT gives all.
    """
    chains, length = block.shape[1:]
    series: Floats = np.subtract(block, block[:, :1, :1], dtype=np.float64, order="C")
    means = series.mean(axis=2)
    series -= means[:, :, None]
    between = means.var(axis=1, ddof=1)
    time = autocorrelation_times(series, between, _DIRECT_LAGS)
    if (slow := np.isinf(time)).any():
        series = series if slow.all() else series[slow]
        known = autocovariance(series, length).mean(axis=1)
        time[slow] = autocorrelation_times(series, between[slow], length, known)
    count = chains * length
    return np.asarray(count / np.maximum(time, 1 / math.log10(count)))


def mean_ess(block: Floats) -> Floats:
    """The ESS of the draws themselves, on split chains: (element,)."""
    return geyer_ess(split(rescaled(block)[0]))
