"""Poisson and gamma terms in saddle-point form (Loader, 2000), in which nothing large cancels."""

import math

import numpy as np

from gibbskit._native import simd
from gibbskit._typing import Floats


def deviance(count: Floats, mean: Floats) -> Floats:
    """count log(count / mean) − count + mean, for positive arguments."""
    excess = count - mean
    near = simd.log1p(excess / mean)
    log_ratio = np.where(abs(excess) < mean / 2, near, simd.log(count) - simd.log(mean))
    return np.asarray(count * log_ratio - excess)


def stirling_rest(x: Floats) -> Floats:
    """log Gamma(x) − x log x + x, for positive x."""
    log = simd.log(x)
    series = (math.log(2 * math.pi) - log) / 2 + (1 / 12 - 1 / (360 * x * x)) / x
    return np.where(x > 200, series, simd.lgamma(x + 1) - (x + 1) * log + x)


def log_poisson(count: Floats, rate: Floats) -> Floats:
    """The log probability of each count. The arguments broadcast."""
    some = np.maximum(count, 1)
    return np.where(count > 0, -deviance(some, rate) - (stirling_rest(some) + np.log(some)), -rate)
