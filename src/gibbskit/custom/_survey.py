"""Getting to know a density of which nothing is promised: its scales, its shape, some draws.

A mode may be a spike, an edge or one of several, so the survey rests on slice sampling. Newton's
method only suggests a frame.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._engine.chain import Chain
from gibbskit._engine.schedule import run_chains
from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.box import Box
from gibbskit._samplers.callback import Callback
from gibbskit._samplers.laplace import Fit, differences, laplace
from gibbskit._samplers.slice import FramedSlice, Slice, Tempered
from gibbskit._typing import Floats
from gibbskit.errors import ImproperPosteriorError

APPROACH, WARMUP, KEPT = 15, 150, 100  # sweeps
MOST_NEWTON_STEPS = 8
MOST_NEWTON_COORDINATES = 100  # a step takes the square of this many values
WIDEST, NARROWEST = 1e200, 1e-290


class Tour(NamedTuple):
    """A short run of slice sampling, in the free coordinates."""

    draws: Floats  # (KEPT, dim)
    values: Floats  # (KEPT), the target's log density at them
    widths: Floats  # (dim), tuned for moves along the coordinates
    frame: Fit


class Survey(NamedTuple):
    core: Tour  # of the target
    outskirts: Tour  # of the target tempered
    mode: Fit | None  # the Laplace approximation, if the way to it was concave


def lenient(density: Callback) -> Callback:
    density.lenient = True
    return density


def short_run(sampler: Sampler, start: Floats, rng: Generator, warmup: int, count: int) -> Floats:
    """Draws (count, width), made holding the GIL, from a stream that nothing else is using."""
    sampler.restore({"position": start})
    chain = Chain(sampler, rng.bit_generator, warmup, 1, release=False)
    chain.aim([draws := np.empty((count, sampler.width))])
    run_chains([chain], 1, lambda: None)
    return draws


def survey(make: Callable[[], Callback], box: Box, rng: Generator) -> Survey:
    density, probe, point, dim = make(), lenient(make()), box.free(box.anchor), len(box.anchor)

    def tour(sampler: FramedSlice, draws: Floats) -> Tour:
        learnt, values = sampler.state, probe.at_each(np.ascontiguousarray(draws.T))
        frame = Fit(learnt["frame_mean"], learnt["frame_root"])
        return Tour(draws, values, learnt["step_size"][:dim], frame)

    approach = Slice(density, 2 * scales(probe, point), False)
    short_run(approach, point, rng, APPROACH, 1)
    point = approach.state["position"]
    sd = scales(probe, point)
    guess = Fit(point, np.diag(sd))
    mode = concave_mode(probe, guess) if dim <= MOST_NEWTON_COORDINATES else None
    sampler = FramedSlice(density, 4 * sd, *(mode or guess))
    core = tour(sampler, box.free(short_run(sampler, point, rng, WARMUP, KEPT)))

    # Under a normal, this heat lowers the log density by three of its own sds.
    fall = 3 * math.sqrt(dim / 2)
    heat = 1 + fall / (dim / 2)
    tempered = Tempered(probe, 1 / heat, float(np.median(core.values)) - 2 * fall - 6)
    mean, root = core.frame
    sampler = FramedSlice(tempered, heat**0.5 * core.widths, mean, heat**0.5 * root)
    draws = short_run(sampler, core.draws[core.values.argmax()], rng, WARMUP, KEPT)
    return Survey(core, tour(sampler, draws), mode)


def scales(density: Density, point: Floats) -> Floats:
    """For each coordinate, about the least step that lowers the log density by 1/2 both ways."""
    floor = density.at(point)
    floor -= max(0.5, 1e-12 * abs(floor))

    def falls(j: int, step: float) -> bool:
        move = step * (np.arange(len(point)) == j)
        return max(density.at(point + move), density.at(point - move)) < floor

    steps = np.maximum(0.1, 1e-8 * abs(point))
    for j in range(len(point)):
        while steps[j] > NARROWEST and falls(j, steps[j]):
            steps[j] /= 8
        while not falls(j, steps[j]):
            steps[j] *= 2
            if steps[j] > WIDEST:
                raise ImproperPosteriorError(
                    f"log_density does not fall off along coordinate {j}, even {WIDEST:g} away, "
                    "so it is improper; add a proper prior, or finite bounds"
                )
    return steps


def concave_mode(density: Density, guess: Fit) -> Fit | None:
    """The Laplace fit, unless the climb meets a place that is not concave, or does not end."""
    steps = 0

    def expand(fit: Fit) -> tuple[Floats, Floats]:
        nonlocal steps
        steps += 1
        gradient, hessian = differences(density, fit)
        if steps > MOST_NEWTON_STEPS or not np.isfinite(hessian).all():
            raise np.linalg.LinAlgError
        np.linalg.cholesky(hessian)
        return gradient, hessian

    try:
        return laplace(density, guess, expand)
    except np.linalg.LinAlgError:
        return None
