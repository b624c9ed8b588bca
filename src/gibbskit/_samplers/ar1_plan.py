"""An AR(1) series' sufficient statistics, and the plans that run on them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.ar1 import MeanProfile, SeriesDensity, SeriesGibbs, SeriesProposal
from gibbskit._samplers.histogram import Histogram
from gibbskit._samplers.independence import Independence
from gibbskit._samplers.plan import Plan
from gibbskit._samplers.reduction import group_moments
from gibbskit._typing import Draws, Floats
from gibbskit.errors import InputError

FARTHEST = 1e100  # from the origin, in units, so that sums of squares stay finite


class Statistics(NamedTuple):
    """All that the likelihood needs. Places are measured from y[0], and norms are Euclidean."""

    first: float
    last: float
    pairs: int
    steps: float  # the norm of y[t] − y[t−1]
    sums: float  # the norm of y[t] + y[t−1] about its mean
    sums_centre: float  # half of that mean
    lags: float  # the norm of y[t−1] about its mean
    lag_centre: float


def statistics(y: Floats) -> Statistics:
    first, pairs = float(y[0]), len(y) - 1
    x = y - first
    (_, step, steps), (_, middle, sums), (_, lag, lags) = (
        group_moments(values) for values in (y[1:] - y[:-1], x[1:] + x[:-1], x[:-1])
    )
    steps = math.hypot(steps, math.sqrt(pairs) * step.item())
    return Statistics(first, x.item(-1), pairs, steps, sums, middle.item() / 2, lags, lag.item())


class Series(NamedTuple):
    """The posterior of (mu − origin) / unit, whose data lie within about 1 of `centre`."""

    origin: float
    unit: float
    centre: float
    terms: dict[str, float]  # the fields of gk_ar1
    lags: tuple[float, ...]  # y[0], y[n−1], steps without the prior, the lags' squares and mean


def standardise(data: Statistics, mean: float, root: float, shape: float, scale: float) -> Series:
    """The priors are N(mean, 1 / root²) on mu, and InverseGamma(shape, scale) on sigma2."""
    unit = math.hypot(data.steps, data.sums, math.sqrt(2 * scale))
    apart = abs(mean - data.first)
    if apart > 1e-10 * FARTHEST * unit and apart * root > 5:
        raise InputError(
            "the prior of mu lies too far from y for float64; check that they are in the same units"
        )
    # A narrow prior needs the digits near its own mean.
    origin = mean if max(apart, unit) * root > 1e6 else data.first
    first, prior = (data.first - origin) / unit, (math.sqrt(2 * scale) / unit) ** 2
    last, steps = data.last / unit, (data.steps / unit) ** 2
    terms = {
        "shape": shape + (data.pairs + 1) / 2,
        "root": min(root * unit, FARTHEST),
        "pull": root * (mean - origin),
        "pairs": data.pairs,
        "steps": prior + steps,
        "least_ends": prior + last**2 / 2,
        "ends_centre": first + last / 2,
        "least_sums": prior + (data.sums / unit) ** 2,
        "sums_centre": first + data.sums_centre / unit,
    }
    lags = first, first + last, steps, (data.lags / unit) ** 2, first + data.lag_centre / unit
    return Series(origin, unit, terms["sums_centre"], terms, lags)


def _mean_proposal(series: Series) -> Histogram:
    """It covers the data, the prior of mu, and all but 1e-20 of the tails."""
    terms, n = series.terms, series.terms["pairs"] + 1
    root, power = terms["root"], min(max(2 * terms["shape"] - 1, 0.1), 2)
    centre, scale = series.centre, 1 / math.sqrt(2 * terms["shape"] * n)
    reach = n * 10 ** (20 / power)  # under a flat prior, mu's tails fall as this power
    if root:
        prior = terms["pull"] / root
        apart, pull = abs(prior - centre), abs(prior - centre) * root
        reach = min(apart + 2 + 40 / root, reach + 2 * apart if pull > 1 else reach)
        if root * scale > 1 or (not terms["pull"] and pull > 1e5):
            centre, scale = prior, 1 / root
    reach = min(reach + abs(centre - series.centre), FARTHEST)
    return Histogram(MeanProfile(series), centre, scale, centre - reach, centre + reach)


def plan_series(series: Series, method: str) -> Plan:
    terms = series.terms

    def locate(params: Draws) -> Floats:
        mu = (float(params["mu"]) - series.origin) / series.unit
        return np.array([min(max(mu, -FARTHEST), FARTHEST), 2 * math.atanh(params["phi"])])

    def start(rng: Generator) -> Floats:
        mu, x = fill.normal(rng, 2)
        return np.array([series.centre + mu / math.sqrt(terms["pairs"] + 1), x])

    if method == "gibbs":
        label = "Gibbs, with independence Metropolis for phi"
        return Plan(label, lambda: SeriesGibbs(series), start, locate, warmup=500)
    proposal = SeriesProposal(series, _mean_proposal(series))
    return Plan(
        "independence Metropolis on mu and phi, then sigma2 given both",
        lambda: Independence(SeriesDensity(series), proposal),
        start,
        locate,
        warmup=64,
    )
