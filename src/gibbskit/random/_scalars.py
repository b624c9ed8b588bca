"""Variates of which a draw is one number."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.seeds import as_generator
from gibbskit._native import fill
from gibbskit._typing import Seed
from gibbskit.errors import InputError
from gibbskit.random._checks import Size, batch_shape, demand, finite, in_range, numbers, positive
from gibbskit.random._exports import lone_gamma, lone_truncated_normal


def _floats(*values: Any) -> list[float] | None:
    """The values, if all are plain numbers."""
    plain = {int, float, np.float64}.issuperset(map(type, values))
    return [float(value) for value in values] if plain else None


def truncated_normal(
    mean: ArrayLike,
    sd: ArrayLike,
    low: ArrayLike = -np.inf,
    high: ArrayLike = np.inf,
    *,
    size: Size = None,
    rng: Seed = None,
) -> Any:
    """N(mean, sd²) on [low, high]. The bounds are in the variate's units, and may be infinite.

    It is exact and takes bounded time however far into a tail the interval lies.
    """
    generator = as_generator(rng)
    if size is None and (given := _floats(mean, sd, low, high)):
        lone = lone_truncated_normal(generator, *given)
        if math.isfinite(lone):
            return np.float64(lone)
    mean, sd = numbers("mean", mean), numbers("sd", sd)
    low, high = numbers("low", low), numbers("high", high)
    shape = batch_shape(size, mean=mean.shape, sd=sd.shape, low=low.shape, high=high.shape)
    draws = fill.truncated_normal(generator, shape, mean, sd, low, high)
    if not np.isfinite(draws).all():  # an invalid parameter gives NaN
        finite("mean", mean)
        positive("sd", sd)
        demand(low < np.inf, "low", low, "a number or -inf")
        demand(high > -np.inf, "high", high, "a number or inf")
        demand(low <= high, "low", low, "at most high")
    return in_range(draws, "change the units")


def inverse_gamma(
    shape: ArrayLike, scale: ArrayLike = 1.0, *, size: Size = None, rng: Seed = None
) -> Any:
    """Density ∝ x^(−shape − 1) exp(−scale / x)."""
    given = _floats(shape, scale) if size is None else None
    if given and 1 <= given[0] < math.inf and 0 < given[1] < 1e200:  # safe from overflow
        return np.float64(given[1] / lone_gamma(as_generator(rng), given[0]))
    shape, scale = positive("shape", shape), positive("scale", scale)
    batch = batch_shape(size, shape=shape.shape, scale=scale.shape)
    with np.errstate(all="ignore"):
        draws = scale / fill.gamma(as_generator(rng), batch, shape)
    return in_range(draws, "draw its logarithm, as -log_gamma(shape, rate=scale)")


def log_gamma(
    shape: ArrayLike, *, rate: ArrayLike = 1.0, size: Size = None, rng: Seed = None
) -> Any:
    """The logarithm of a gamma variate. It stays exact where a tiny shape makes the variate 0."""
    shape, rate = positive("shape", shape), positive("rate", rate)
    batch = batch_shape(size, shape=shape.shape, rate=rate.shape)
    return fill.log_gamma(as_generator(rng), batch, shape) - np.log(rate)


def categorical(log_weights: ArrayLike, *, size: Size = None, rng: Seed = None) -> Any:
    """Indexes along the last axis of log_weights (..., k), with chances ∝ exp(log_weights).

    The weights need not be normalised, and -inf is a weight of zero.
    """
    logs = numbers("log_weights", log_weights)
    if not logs.ndim or not logs.shape[-1]:
        raise InputError("log_weights must have a last axis with one entry for each category")
    demand(logs < np.inf, "log_weights", logs, "finite or -inf")
    top = logs.max(axis=-1, keepdims=True)
    demand(top[..., 0] > -np.inf, "log_weights", top[..., 0], "finite for some category")
    shape = batch_shape(size, log_weights=logs.shape[:-1])
    with np.errstate(over="ignore", under="ignore"):
        below = np.exp(logs - top).cumsum(axis=-1)
    # The first category whose cumulative weight reaches a level in (0, total].
    level = fill.uniform(as_generator(rng), shape) * below[..., -1]
    if logs.ndim == 1:
        return below.searchsorted(level)
    return (below < level[..., None]).sum(axis=-1)
