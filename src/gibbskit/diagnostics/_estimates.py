"""Moments, quantiles and intervals of a block's pooled draws."""

import math
from numbers import Real

import numpy as np

from gibbskit._typing import Floats
from gibbskit.diagnostics._autocovariance import geyer_ess
from gibbskit.diagnostics._blocks import MIN_DRAWS, pooled, rescaled, split
from gibbskit.errors import InputError


def check_fraction(name: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number strictly between 0 and 1, not {value!r}")
    return float(value)


def moments(block: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, the sd and the mean's Monte Carlo standard error, each (element,)."""
    scaled, exponent = rescaled(block)
    ess = geyer_ess(split(scaled)) if block.shape[2] >= MIN_DRAWS else np.nan
    values = pooled(scaled)
    shift = values.mean(axis=1)
    values -= shift[:, None]
    sd = np.sqrt(np.vecdot(values, values) / (values.shape[1] - 1))
    mean = np.ldexp(block[:, 0, 0], -exponent) + shift
    return np.ldexp(mean, exponent), np.ldexp(sd, exponent), np.ldexp(sd / np.sqrt(ess), exponent)


def quantile(ordered: Floats, prob: float) -> Floats:
    """The linearly interpolated quantile of sorted rows (element, draw): (element,)."""
    position = prob * (ordered.shape[1] - 1)
    below, above = ordered[:, math.floor(position)], ordered[:, math.ceil(position)]
    weight = position % 1
    return np.asarray(np.clip((1 - weight) * below + weight * above, below, above))


def shortest_interval(ordered: Floats, prob: float) -> Floats:
    """The shortest interval that holds `prob` of each sorted row: (element, 2)."""
    count = ordered.shape[1]
    span = min(math.floor(prob * count), count - 1)
    # Halved, so that no width overflows.
    start = (ordered[:, span:] / 2 - ordered[:, : count - span] / 2).argmin(axis=1)
    return np.take_along_axis(ordered, np.stack([start, start + span], axis=1), axis=1)
