"""Chains with known behaviour, for the tests of the diagnostics and the summary."""

import numpy as np


def autoregressive(phi, shape, seed=0):
    """Stationary AR(1) chains with unit variance, shaped (chain, draw, ...)."""
    x = np.random.default_rng(seed).standard_normal(shape)
    for t in range(1, shape[1]):
        x[:, t] = phi * x[:, t - 1] + np.sqrt(1 - phi**2) * x[:, t]
    return x


def sticky(acceptance, shape, seed=0):
    """Normal draws in which a rejection repeats the previous draw, as in Metropolis."""
    rng = np.random.default_rng(seed)
    fresh = np.where(rng.random(shape[:2]) < acceptance, np.arange(shape[1]), 0)
    latest = np.maximum.accumulate(fresh, axis=1)
    return rng.standard_normal(shape)[np.arange(shape[0])[:, None], latest]
