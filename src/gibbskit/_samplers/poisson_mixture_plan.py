"""Setting up the Poisson regression mixture: its rows, starting states, and the plan."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.mixture_plan import LEAST_CONCENTRATION, Mixed
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.poisson_mixture import PoissonMixtureDensity, PoissonMixtureMetropolis
from gibbskit._samplers.ties import merge_ties
from gibbskit._typing import Draws, Floats

GUESSES = 8  # a start is the best of this many


class Priors(NamedTuple):
    """alpha ~ Gamma(shape, rate), beta ~ N(mean, sd²) and weight ~ Beta(a, b)."""

    shape: float
    rate: float
    mean: float
    sd: float
    a: float
    b: float


def _guesses(y: Floats, x: Floats, priors: Priors, rng: Generator, count: int) -> Floats:
    """Log alpha, beta and log odds (3, count), of four kinds in turn, based on random rows."""
    picks = (len(y) * fill.uniform(rng, (2, count))).astype(int)
    (first, second), (near, far) = np.log(y[picks] + 0.5), x[picks]
    # The first row is on the slope too in the second kind, and flat in the others.
    near[0::4] = near[2::4] = near[3::4] = 0
    noise = fill.normal(rng, (2, count))
    beta = (second - first) / (far - near)
    beta[2::4] = noise[0, 2::4] * min(priors.sd, 1 / max(abs(x[picks]).mean(), 1e-300))
    beta[3::4] = priors.mean + priors.sd * noise[0, 3::4]
    beta = np.where(np.isfinite(beta), beta, priors.mean)
    return np.array([first - beta * near, beta, 2 * noise[1]])


def _as_states(density: PoissonMixtureDensity, values: Floats) -> Floats:
    """From log alpha, beta and log odds, (3, ...)."""
    share = 1 / (1 + np.exp(-np.clip(values[2] / density.power, -700, 36)))
    return np.array([values[0], values[1], share])


def _scatter(
    density: PoissonMixtureDensity, y: Floats, x: Floats, priors: Priors, rng: Generator, count: int
) -> Floats:
    """Each start is the best of a few guesses of one kind."""
    width = 4 * math.ceil(count / 4)
    guesses = _as_states(density, _guesses(y, x, priors, rng, GUESSES * width))
    best = density.at_each(guesses).reshape(GUESSES, width).argmax(axis=0)
    return np.ascontiguousarray(guesses[:, best * width + np.arange(width)].T[:count])


def _locate(params: Draws) -> Floats:
    weight = np.clip(params["weight"], math.ulp(0.0), 1 - 2**-53)
    return np.array([np.log(params["alpha"]), params["beta"], np.log(weight / (1 - weight))])


def plan_poisson_mixture(y: Floats, x: Floats, priors: Priors, request: Request) -> Plan:
    rows, ties = merge_ties(np.column_stack([y, x]))
    table = np.column_stack([rows, rows[:, 0] * (1 - np.log(np.maximum(rows[:, 0], 1)))])
    fixed = request.step_size is not None
    step = request.steps(np.array([2 / np.hypot(1 / priors.sd, np.sqrt((y + 0.5) @ x**2))]))
    make = partial(PoissonMixtureDensity, table, ties, priors, step[0] if fixed else 0.0)
    density = make()

    def start(rng: Generator) -> Floats:
        guesses = _guesses(y, x, priors, rng, 4 * GUESSES)
        return guesses[:, density.at_each(_as_states(density, guesses)).argmax()]

    if request.method == "metropolis":
        return Plan(
            "Metropolis: alpha and weight from their priors, and a walk on beta",
            lambda: PoissonMixtureMetropolis(make(), step, fixed),
            start,
            _locate,
            warmup=2000,
            walks=True,
        )
    mixed = Mixed(
        make,
        partial(_scatter, density, y, x, priors),
        lambda rng: _as_states(density, start(rng)),
        lambda params: _as_states(density, _locate(params)),
        components=2,
        rows=len(y),
        scorable=min(priors.a, priors.b) >= LEAST_CONCENTRATION,
    )
    return mixed.gibbs(walks=True) if request.method == "gibbs" else mixed.auto(request)
