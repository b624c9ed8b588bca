"""Plans for the grouped models."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers import grouped
from gibbskit._samplers.grouped_data import Problem, merge
from gibbskit._samplers.grouped_survey import EDGE, SCALE_MISMATCH, Survey, first_guess, survey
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
WIDENING = 0.85  # of each axis's log density, since a proposal does better too wide than too narrow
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
    if len(problem.centre) <= MOST_COLLAPSED:
        found = survey(density, problem, kinds)
        guess, sd = found.modes[0], np.minimum(2 * found.sd, 1)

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


def _by_axes(density: VarianceDensity, found: Survey, rng: Generator) -> tuple[Proposal, int]:
    """Propose each log variance from its own histogram, which follows plateaus and long tails."""
    mode, powers = found.modes[0], WIDENING / found.covariance.diagonal()
    axes = (Axis(density, mode, found.top, j, powers[j]) for j in range(density.dim))
    proposal = Product(
        [
            Histogram(axis, mode[j], found.sd[j], -LOG_RANGE, LOG_RANGE)
            for j, axis in enumerate(axes)
        ]
    )
    logs = proposal.log_weights(density, 8 + 2 * density.dim, rng)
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
    found, dim = survey(density, problem, kinds), density.dim

    def start(rng: Generator) -> Floats:
        return np.asarray(found.modes[0] + np.minimum(1.5 * found.sd, 1) * fill.normal(rng, dim))

    def locate(params: Draws) -> Floats:
        variances = flatten(params)[dim - 1 : 2 * dim - 1]
        logs: Floats = np.log(variances) - np.log(problem.variance_units)
        return logs.clip(-EDGE, EDGE)

    stride = 0
    if len(found.modes) == 1:
        if found.covariance.diagonal().max() < MOST_INFLATION:
            proposal, stride = _by_axes(density, found, request.rng())
        elif not len(found.outposts):
            proposal, stride = _by_ellipse(density, found, request.rng())
    if stride:
        return Plan(
            COLLAPSED.format("independence Metropolis" + f", {stride} steps a draw" * (stride > 1)),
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
