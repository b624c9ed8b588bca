"""Setting up a mixture of normals: standard units, starting states, and the plan."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.mixture_plan import LEAST_CONCENTRATION, Mixed
from gibbskit._samplers.normal_mixture import MOST_UNEQUAL_PRIORS, NormalMixtureDensity
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.ties import merge_ties
from gibbskit._typing import Draws, Floats
from gibbskit.errors import InputError

MOST_RATIO = 1e100  # between a prior's width and the data's range
MOST_CLUSTERED = 1000  # rows that a start is worked out from


class Priors(NamedTuple):
    """In the user's units, with one leading axis for the components; see csrc/gk_mixture.h."""

    alpha: Floats
    df: Floats
    mean: Floats
    mean_root: Floats
    scale_root: Floats


class Normals(NamedTuple):
    """A problem in standard units. The priors have one entry if they are all the same."""

    components: int
    conjugate: bool
    y: Floats  # the distinct rows (n, d)
    columns: Floats  # their transpose
    ties: Floats
    centre: Floats
    unit: Floats
    alpha: Floats
    df: Floats
    mean: Floats
    mean_root: Floats
    scale_root: Floats


def standardise(y: Floats, priors: Priors, *, conjugate: bool) -> Normals:
    """Rows y (n, d) less their medians, over powers of two: neither loses digits to an outlier."""
    components, rows = len(priors.alpha), y[:: 1 + len(y) // MOST_CLUSTERED]
    if all((entries == entries[0]).all() for entries in priors):
        priors = Priors(*(entries[:1] for entries in priors))
    centre = np.sort(rows, axis=0)[len(rows) // 2]
    y, mean, widths = y - centre, priors.mean - centre, priors.scale_root.diagonal(0, 1, 2)
    unit = np.maximum(abs(y).max(axis=0), np.maximum(abs(mean), widths).max(axis=0))
    unit = np.ldexp(1.0, np.frexp(unit)[1])
    mean_root = priors.mean_root * (1.0 if conjugate else unit[:, None])
    ratios = np.concatenate([widths / unit, mean_root.diagonal(0, 1, 2)])
    if not 1 / MOST_RATIO < ratios.min() <= ratios.max() < MOST_RATIO:
        raise InputError(
            f"a prior's width and the data's range differ by a factor above {MOST_RATIO:g}; "
            "check that they are in the same units"
        )
    y, ties = merge_ties(y / unit)
    arrays = y, y.T, ties, centre, unit, priors.alpha, priors.df, mean / unit, mean_root
    arrays_in_order = map(np.ascontiguousarray, (*arrays, priors.scale_root / unit[:, None]))
    return Normals(components, conjugate, *arrays_in_order)


def _states(means: Floats, log_sds: Floats, log_weights: Floats | float) -> Floats:
    """States (..., size) with diagonal covariances, from means and log sds (..., K, d)."""
    d = means.shape[-1]
    states = np.zeros((*means.shape[:-1], d * (d + 3) // 2 + 1))
    states[..., :d], states[..., -1] = means, log_weights
    states[..., [d + i * (i + 3) // 2 for i in range(d)]] = -log_sds
    return states.reshape(*means.shape[:-2], -1)


def _seeds(problem: Normals, rng: Generator, powers: Floats) -> tuple[Floats, Floats]:
    """For each power, K rows (count, K, d), and the rms gaps (count, d) to the nearest of them.

    A row is picked in proportion to that power of its squared distance from those picked before.
    Power 1 is k-means++ (Arthur and Vassilvitskii, 2007), and power 0 is a uniform pick.
    """
    rows, ties, count = problem.columns, problem.ties, len(powers)
    if len(ties) > MOST_CLUSTERED:
        picks = ties.cumsum().searchsorted(ties.sum() * fill.uniform(rng, MOST_CLUSTERED))
        rows, ties = rows[:, picks], np.ones(MOST_CLUSTERED)
    squares = (rows - rows.mean(axis=1, keepdims=True)) ** 2
    metric = 1 / np.maximum(squares.mean(axis=1), 1e-300)
    seeds, luck = [], fill.uniform(rng, (problem.components, count, 1))
    nearest, gaps = np.full((count, len(ties)), 1e30), np.zeros((count, *rows.shape))
    for u in luck:
        mass = (ties * (nearest + 1e-30) ** powers[:, None]).cumsum(axis=1)
        seeds.append(rows.T[(mass < u * mass[:, -1:]).sum(axis=1)])
        squares = (rows - seeds[-1][:, :, None]) ** 2
        distance = metric @ squares
        np.copyto(gaps, squares, where=(distance < nearest)[:, None])
        nearest = np.minimum(nearest, distance)
    floor = problem.scale_root[0].diagonal() ** 2 / (problem.df[0] + ties.sum())
    return np.stack(seeds, axis=1), np.sqrt(gaps @ ties / ties.sum() + floor)


def _scatter(problem: Normals, rng: Generator, count: int) -> Floats:
    """Every other start is a clustering. The rest have random rows, widths and weights, and so
    find components that lie inside one another, or are nearly empty."""
    wild = np.arange(count) % 2.0
    means, sds = _seeds(problem, rng, 1 - wild)
    noise = fill.normal(rng, (2, count, problem.components)) * wild[:, None]
    return _states(means, np.log(sds)[:, None] + noise[0, :, :, None], 1.5 * noise[1])


def _start(problem: Normals, rng: Generator) -> Floats:
    """The tightest of several clusterings, in the order of the priors' means."""
    means, sds = _seeds(problem, rng, np.ones(8))
    best = np.log(sds).sum(axis=1).argmin()
    ranks = np.resize(problem.mean[:, 0], problem.components).argsort(kind="stable").argsort()
    return _states(means[best, means[best, :, 0].argsort()[ranks]], np.log(sds[best]), 0.0)


def _locate(problem: Normals, params: Draws) -> Floats:
    components, d = problem.components, len(problem.unit)
    sigma = params["Sigma" if "Sigma" in params else "sigma2"].reshape(components, d, d)
    root = np.linalg.cholesky(sigma) / problem.unit[:, None]
    pivots = root.diagonal(0, 1, 2)
    triangle = np.linalg.inv(root / pivots[:, None, :])
    triangle[:, range(d), range(d)] = -np.log(pivots)
    means = (params["mu"].reshape(components, d) - problem.centre) / problem.unit
    log_weights = np.log(np.maximum(params["weights"], math.ulp(0.0)))
    return np.column_stack([means, triangle[:, np.tri(d, dtype=bool)], log_weights]).ravel()


def plan_normal_mixture(problem: Normals, request: Request) -> Plan:
    mixed = Mixed(
        partial(NormalMixtureDensity, problem),
        partial(_scatter, problem),
        partial(_start, problem),
        partial(_locate, problem),
        problem.components,
        int(problem.ties.sum()),
        len(problem.alpha) <= MOST_UNEQUAL_PRIORS and problem.alpha.min() >= LEAST_CONCENTRATION,
    )
    # One component has no labels to draw, and Gibbs gives all but independent draws.
    if request.method == "gibbs" or problem.components == 1:
        return mixed.gibbs()
    return mixed.auto(request)
