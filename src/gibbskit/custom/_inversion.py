"""Inverting a distribution function to the last bit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

SLACK = 1e-9  # for rounding in a user's CDF
LARGEST = float(np.finfo(float).max)


def evaluate(name: str, function: Callable[[Floats], Any], x: Floats) -> Floats:
    values = np.asarray(function(x.copy()))
    if values.shape != x.shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must take an array and return as many numbers; wrap it in numpy.vectorize if "
            "it takes one at a time"
        )
    return values.astype(float)


def _chances(cdf: Callable[[Floats], Any], x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = evaluate("cdf", cdf, x)
    for i in np.flatnonzero(~(abs(values - 0.5) <= 0.5 + SLACK)):
        raise InputError(
            f"cdf must lie between 0 and 1, but it is {values[i]} at {x[i]}; normalise it, or "
            "give the bounds of its support"
        )
    return values


def _end(
    cdf: Callable[[Floats], Any], bound: float, start: float, limit: int
) -> tuple[float, float]:
    """A point at which the CDF has reached its `limit` of 0 or 1, or the bound; and its value."""
    if np.isfinite(bound):
        return bound, float(_chances(cdf, np.array([bound]))[0])
    step = max(1.0, abs(start)) * (1 if limit else -1)
    while True:
        point = min(max(start + step, -LARGEST), LARGEST)
        value = float(_chances(cdf, np.array([point]))[0])
        if abs(value - limit) < 1e-15 or abs(point) == LARGEST:
            break
        step *= 2
    if abs(value - limit) > SLACK:
        raise InputError(f"cdf must tend to {limit}, but it is {value} at {point:g}; normalise it")
    return point, value


def _flip(bits: Array) -> Array:
    """Between the bits of floats and integers in the same order; it is its own inverse."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


def invert(cdf: Callable[[Floats], Any], u: Floats, low: float, high: float) -> Floats:
    """For each u, the least float at which the CDF, conditioned on (low, high], reaches it."""
    middle = min(max(0.0, low), high)
    (low, least), (high, most) = _end(cdf, low, middle, 0), _end(cdf, high, middle, 1)
    if not most - least > 1e-6 * most:
        raise InputError(
            f"cdf goes from {least} to {most} between the bounds, too small a rise to invert; "
            "give a CDF of the truncated distribution itself, or its quantile function"
        )
    level = least + u * (most - least)
    left, right = (_flip(np.full(len(u), end).view(np.int64)) for end in (low, high))
    below, above = np.full(len(u), least), np.full(len(u), most)
    while (apart := left + 1 < right).any():
        centre = np.where(apart, (left >> 1) + (right >> 1) + (left & right & 1), right)
        values = _chances(cdf, x := _flip(centre).view(float))
        for i in np.flatnonzero((values < below - SLACK) | (values > above + SLACK)):
            raise InputError(
                f"cdf must never decrease, but it does near {x[i]}; check that it is not a "
                "density, and give the bounds of its support"
            )
        short = apart & (values < level)
        left, below = np.where(short, centre, left), np.where(short, values, below)
        right, above = np.where(short, right, centre), np.where(short, above, values)
    return _flip(right).view(float)
