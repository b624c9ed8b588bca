"""Plans for the grouped models."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers import grouped
from gibbskit._samplers.grouped_data import Problem, merge
from gibbskit._samplers.grouped_survey import (
    CORRELATED,
    EDGE,
    SCALE_MISMATCH,
    Survey,
    first_guess,
    survey,
)
from gibbskit._samplers.histogram import Histogram
from gibbskit._samplers.independence import Elliptical, Independence, Proposal
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.variances import LOG_RANGE, Axis, Product, Slices, VarianceDensity
from gibbskit._typing import Draws, Floats
from gibbskit.errors import InputError

# With more coefficients, finding the shape of the variances' posterior costs more than it saves.
MOST_COLLAPSED = 24
MOST_INFLATION = 3.0  # of a variance's variance by the others, for them to be proposed apart
MOST_STRIDE = 32
# Densities' costs: past the first, set-up is frugal, and past the second a run would take hours.
COSTLY, MOST_COST = 1e5, 1e9
COLLAPSED = "the variances by {}, then the means given the variances"

# The parameters' values as one draw (width), in the order of the model's.
Flatten = Callable[[Draws], Floats]


def plan_grouped(problem: Problem, request: Request, flatten: Flatten) -> Plan:
    """The plan for "auto", "gibbs" or "blocked"."""
    if not np.isfinite(problem.prior.sum() + problem.rate.sum()):
        raise InputError(SCALE_MISMATCH)
    if request.method == "auto" and len(problem.centre) <= MOST_COLLAPSED:
        return _collapsed(problem, request, flatten)
    return _textbook(problem, request.method, flatten)


def _textbook(problem: Problem, method: str, flatten: Flatten) -> Plan:
    kinds, (offset, factor) = merge(problem), problem.units()
    density = VarianceDensity(problem, kinds)
    guess, sd = first_guess(problem, kinds), np.full(density.dim, 0.5)
    if density.cost < COSTLY and len(problem.centre) <= MOST_COLLAPSED:
        summits, _, sds = density.climb(guess[None], [-1])
        guess, sd = summits[0], np.minimum(2 * sds[0], 1)

    def start(rng: Generator) -> Floats:
        point = guess + sd * fill.normal(rng, density.dim)
        return (density.draw(point, rng) - offset) / factor

    def locate(params: Draws) -> Floats:
        position, k = (flatten(params) - offset) / factor, len(problem.centre)
        position[k : 2 * k + 1] = position[k : 2 * k + 1].clip(math.exp(-EDGE), math.exp(EDGE))
        return position

    sampler: type[grouped.GroupedGibbs]
    if problem.deviations:
        label, sampler = "Gibbs", grouped.RandomEffectsGibbs
    elif method == "gibbs":
        label, sampler = "Gibbs, one coefficient at a time", grouped.SingleSiteGibbs
    else:
        label, sampler = "Gibbs, one group at a time", grouped.BlockedGibbs
    return Plan(label, lambda: sampler(problem), start, locate, warmup=1000)


def _stride(crowding: float) -> int:
    """Enough steps between draws to keep their autocorrelation time near 3 or less, or else 0."""
    if not crowding < 0.5 * MOST_STRIDE:
        return 0
    return 1 << max(0, math.ceil(math.log2(crowding / 1.5)))


def _axes(density: VarianceDensity, found: Survey) -> tuple[Floats, Floats]:
    """Points (dim, n) in order along each axis through the mode, and the log density's falls."""
    dim, mode, sd = density.dim, found.modes[0][:, None], found.sd[:, None]
    each = np.arange(dim)

    def scan(low: Floats, high: Floats, count: int) -> tuple[Floats, Floats]:
        low, high = np.arcsinh((low - mode) / sd), np.arcsinh((high - mode) / sd)
        steps = low + (high - low) * (np.arange(count) / (count - 1))
        knots = (mode + sd * np.sinh(steps)).clip(-LOG_RANGE, LOG_RANGE)
        points = np.empty((dim, dim, count))
        points[...] = mode[:, None]
        points[each, each] = knots
        return knots, found.top - density.at_each(points.reshape(dim, -1)).reshape(dim, count)

    # A coarse scan of the whole range, then a finer one of the part that has any mass.
    knots, falls = scan(np.array(-LOG_RANGE), np.array(LOG_RANGE), 32)
    near = falls < 40
    low = knots[each, np.maximum(near.argmax(axis=1) - 1, 0), None]
    high = knots[each, np.minimum(32 - near[:, ::-1].argmax(axis=1), 31), None]
    finer = scan(low, high, 32 if density.cost > COSTLY else 96)
    both = np.concatenate([(knots, falls), finer, (mode, 0 * mode)], axis=2)
    knots, falls = both[:, each[:, None], both[0].argsort(axis=1)]
    return np.ascontiguousarray(knots), falls


def _by_axes(density: VarianceDensity, found: Survey, rng: Generator) -> tuple[Proposal, int]:
    """Propose each log variance from its own histogram, which follows plateaus and long tails."""
    dim, (knots, falls) = density.dim, _axes(density, found)
    # A marginal is wider than a conditional, and a proposal does better too wide than too narrow.
    powers = max(0.85, 1 - 0.45 / dim) / found.covariance.diagonal()
    proposal = Product(
        [
            Histogram(Axis(knots[j], powers[j] * falls[j]), centre, sd, -LOG_RANGE, LOG_RANGE)
            for j, (centre, sd) in enumerate(zip(found.modes[0], found.sd, strict=True))
        ]
    )
    logs = proposal.log_weights(density, 8 + 2 * dim * (density.cost < COSTLY), rng)
    weights = np.exp(logs - logs.max())
    mean = weights.sum() / len(logs)
    crowding = weights @ weights / len(logs) / mean**2
    # A pilot run cannot see what is never proposed, so the outposts are weighed as well.
    for outpost, height, mass in zip(found.outposts, found.heights, found.masses, strict=True):
        weight = np.exp(height - proposal.at(outpost) - logs.max()) / mean
        crowding = np.maximum(crowding, weight * min(max(mass, 0.05), 1) if mass > 1e-5 else 0)
    return proposal, _stride(crowding)


def _by_ellipse(density: VarianceDensity, found: Survey, rng: Generator) -> tuple[Proposal, int]:
    """Propose from a normal fit, for variances that are correlated but all well determined."""
    from gibbskit._samplers.laplace import Fit, laplace
    from gibbskit._samplers.pilot import pilot

    fit = laplace(density, Fit(found.modes[0], np.diag(found.sd)))
    fit, share, crowding = pilot(density, fit, rng)
    narrow = (fit.root**2).sum(axis=1).max() < 0.25**2
    return Elliptical(fit.mean, fit.root, share), _stride(crowding) if narrow else 0


def _collapsed(problem: Problem, request: Request, flatten: Flatten) -> Plan:
    """Independence Metropolis where a proposal can be vouched for, and otherwise slice steps."""
    kinds = merge(problem)
    density = VarianceDensity(problem, kinds)
    if density.cost > MOST_COST:
        raise InputError(
            f"with {len(kinds.counts):,} groups of different design and {density.dim - 1} "
            "coefficients, method 'auto' would take hours; use method='blocked', or fewer columns"
        )
    found, dim = survey(density, problem, kinds), density.dim

    def start(rng: Generator) -> Floats:
        return np.asarray(found.modes[0] + np.minimum(1.5 * found.sd, 1) * fill.normal(rng, dim))

    def locate(params: Draws) -> Floats:
        variances = flatten(params)[dim - 1 : 2 * dim - 1]
        logs: Floats = np.log(variances) - np.log(problem.variance_units)
        return logs.clip(-EDGE, EDGE)

    stride, inflation = 0, found.covariance.diagonal().max()
    if len(found.modes) == 1 and inflation > CORRELATED and not len(found.outposts):
        source, (proposal, stride) = "a normal fit", _by_ellipse(density, found, request.rng())
    if len(found.modes) == 1 and inflation < MOST_INFLATION and not stride:
        source, (proposal, stride) = "histograms", _by_axes(density, found, request.rng())
    if stride:
        steps = f", {stride} steps a draw" * (stride > 1)
        return Plan(
            COLLAPSED.format(f"independence Metropolis from {source}{steps}"),
            lambda: Independence(VarianceDensity(problem, kinds), proposal, stride),
            start,
            locate,
            warmup=32,
        )
    lines, (ridges, leaders) = np.vstack([np.eye(dim), np.ones(dim)]), found.ridges()
    jumps = np.array([a - b for a, b in itertools.permutations(found.modes, 2)]).reshape(-1, dim)
    return Plan(
        COLLAPSED.format("slice sampling"),
        lambda: Slices(VarianceDensity(problem, kinds), lines, ridges, leaders, jumps),
        start,
        locate,
        warmup=128,
    )
