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
from gibbskit._typing import Array, Draws, Floats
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


class Sample(NamedTuple):
    """The rows that starts are worked out from."""

    columns: Floats  # (d, n)
    shares: Floats  # (n), summing to 1
    floor: Floats  # (d): the least variance that a component is given

    @classmethod
    def of(cls, problem: Normals, rng: Generator) -> "Sample":
        columns, total = problem.columns, problem.ties.sum()
        shares = problem.ties / total
        if len(shares) > MOST_CLUSTERED:
            picks = shares[:-1].cumsum().searchsorted(fill.uniform(rng, MOST_CLUSTERED))
            columns, shares = columns[:, picks], np.full(MOST_CLUSTERED, 1 / MOST_CLUSTERED)
        return cls(columns, shares, problem.scale_root[0].diagonal() ** 2 / (problem.df[0] + total))

    def seeds(self, luck: Floats, apart: Array) -> tuple[Floats, Floats]:
        """From uniforms (K, count), rows (count, K, d) and rms gaps (count, d) to the nearest.

        Where `apart` (count) holds, a row is picked in proportion to its squared distance from the
        earlier picks, which is k-means++ (Arthur and Vassilvitskii, 2007). Elsewhere any will do.
        """
        columns, shares, floor = self
        metric = 1 / ((columns - (columns @ shares)[:, None]) ** 2 @ shares + floor)
        seeds = []
        nearest, gaps = np.full((len(apart), len(shares)), 1e30), np.zeros(1)
        for u in luck[:, :, None]:
            mass = (shares * np.where(apart[:, None], nearest + 1e-30, 1)).cumsum(axis=1)
            seeds.append(columns.T[(mass < u * mass[:, -1:]).sum(axis=1)])
            squares = (columns - seeds[-1][:, :, None]) ** 2
            distance = metric @ squares
            gaps = np.where((distance < nearest)[:, None], squares, gaps)
            nearest = np.minimum(nearest, distance)
        return np.array(seeds).swapaxes(0, 1), np.sqrt(gaps @ shares + floor)

    def slices(self, cuts: Floats) -> Floats:
        """States (count, size) that cut the rows at quantiles (count, K − 1) of a column."""
        columns, shares, floor = self
        order = columns.argsort(axis=1)[np.arange(len(cuts)) % len(columns)]
        labels = (shares[order].cumsum(axis=1)[:, None] > cuts[:, :, None]).sum(axis=1)
        inside = labels[:, None] == np.arange(cuts.shape[1] + 1)[:, None]
        mass, rows = (inside + 1e-9) * shares[order][:, None], columns.T[order]
        total = mass.sum(axis=2, keepdims=True)
        means = mass @ rows / total
        variances = np.maximum(mass @ rows**2 / total - means**2, 1e-14 * means**2) + floor
        return _states(means, np.log(variances) / 2, np.log(total[:, :, 0] + 1e-3))


def _scatter(problem: Normals, rng: Generator, count: int) -> Floats:
    """A third each of: clusterings; random rows, widths and weights, which find components that
    lie inside one another or are nearly empty; and slices, cut at evenly spread places."""
    sample, components, third = Sample.of(problem, rng), problem.components, count // 3
    wild = np.arange(count - third) % 2.0
    means, sds = sample.seeds(fill.uniform(rng, (components, len(wild))), wild == 0)
    noise = fill.normal(rng, (2, len(wild), components)) * wild[:, None]
    seeded = _states(means, np.log(sds)[:, None] + noise[0, :, :, None], 1.5 * noise[1])
    luck = fill.uniform(rng, (2, third, components - 1))
    return np.concatenate([seeded, sample.slices((luck[0].argsort(axis=0) + luck[1]) / third)])


def _start(problem: Normals, rng: Generator) -> Floats:
    """The tightest of several clusterings, in the order of the priors' means."""
    luck = fill.uniform(rng, (problem.components, 8))
    means, sds = Sample.of(problem, rng).seeds(luck, np.ones(8, bool))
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
