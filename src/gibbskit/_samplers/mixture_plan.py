"""Plans for any Mixture: the textbook Gibbs sampler, and the automatic choice.

The automatic choice explores with Gibbs runs from scattered starts, fits a proposal to what they
find, and alternates sweeps with independence steps. Both leave the posterior invariant whatever
the proposal is, so the pilot decides only how quickly the chain mixes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.mixture import Blend, Mixture, MixtureChain
from gibbskit._samplers.mixture_parts import Parts
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Draws, Floats

MOST_DIMENSIONS = 150  # past this, no proposal is ever accepted
MOST_FOR_LAPLACE = 40  # Newton's method scores dim² points a step
MOST_PARTS = 16
# Below this prior count, the log weights of empty components swamp the others' digits.
LEAST_CONCENTRATION = 1e-6
CHEAP = 1e5  # a Density's cost below which a whole batch for each draw is affordable
HEAVY = 0.12  # the share of t proposals around one mode
GLANCE = 12  # the sweeps that a first run skips; it keeps half as many


class Pace(NamedTuple):
    """A round is `sweeps` Gibbs sweeps, once in `sweep_every` rounds, and then a batch of 31
    independence steps, once in `batch_every`. It gives a draw for each `stride` steps, or one."""

    stride: int = 32
    sweeps: int = 1
    sweep_every: int = 1
    batch_every: int = 1

    def describe(self) -> str:
        draws = max(1, 31 // self.stride)
        sweeps, steps = self.sweeps / self.sweep_every / draws, 31 / self.batch_every / draws
        return f"{sweeps:.2g} sweeps and {steps:.2g} steps a draw"


class Choice(NamedTuple):
    blend: Blend
    pace: Pace
    starts: Floats  # (count, size)


class Mixed(NamedTuple):
    """A mixture's posterior, ready for its samplers."""

    density: Callable[[], Mixture]  # makes one for each chain
    scatter: Callable[[Generator, int], Floats]  # states (count, size), of many kinds
    start: Callable[[Generator], Floats]  # a state from a sensible clustering
    locate: Callable[[Draws], Floats]
    components: int
    rows: int  # ties included
    scorable: bool  # whether the density can be scored

    def gibbs(self, *, walks: bool = False) -> Plan:
        return Plan(
            "Gibbs with latent labels",
            lambda: MixtureChain(self.density()),
            self.start,
            self.locate,
            warmup=1000,
            walks=walks,
        )

    def auto(self, request: Request) -> Plan:
        density = self.density()
        if not self.scorable or density.dim > MOST_DIMENSIONS:
            return self.gibbs()
        if (choice := self._pilot(density, request.rng())) is None:
            return self.gibbs()
        blend, pace, starts = choice
        return Plan(
            f"Gibbs and independence Metropolis, {pace.describe()}",
            lambda: MixtureChain(self.density(), True, blend, pace),
            lambda rng: starts[rng.integers(len(starts))],
            self.locate,
            warmup=62 if pace.sweep_every > 1 else 100,
        )

    def _pilot(self, density: Mixture, rng: Generator) -> Choice | None:
        gibbs = MixtureChain(density, True)
        states = self.scatter(rng, min(6 * self.components, 36))
        points = gibbs.visit(rng, states, GLANCE, GLANCE // 2)
        peak = None
        if density.dim <= MOST_FOR_LAPLACE and self.rows >= 4 * density.dim:
            log_p = _score(density, points)
            peak = _highest_peak(density, points, log_p)
            if peak is not None and (choice := _one_mode(density, peak, points, log_p, rng)):
                return choice
        # Gibbs needs longer with more rows, and a fit needs more points in more dimensions.
        length = min(2 * self.rows, 8 * density.dim, 120, 2e8 / (density.cost * len(states)))
        return _many_modes(density, states, peak, max(GLANCE, int(length)), rng)


def _flat(points: Floats) -> Floats:
    return np.ascontiguousarray(points.reshape(len(points), -1))


def _score(density: Mixture, points: Floats) -> Floats:
    """The log density (runs, draws) at points (dim, runs, draws)."""
    return density.at_each(_flat(points)).reshape(points.shape[1:])


def _spreads(points: Floats) -> Floats:
    """The sds along the last axis. A coordinate that never moved is given a small one."""
    sd = np.fmin(points.std(axis=-1), 1e150)
    return np.where(sd > 0, sd, 1e-6 * abs(points[..., 0]) + 1e-150)


def _highest_peak(density: Mixture, points: Floats, log_p: Floats) -> Parts | None:
    """The Laplace fit at the mode nearest the best of the points."""
    run, draw = divmod(int(log_p.argmax()), log_p.shape[1])
    guess = Fit(points[:, run, draw].copy(), np.diag(_spreads(points[:, run])))
    if not np.isfinite(log_p[run, draw] + guess.root.sum()):
        return None
    try:
        fit = laplace(density, guess)
        peak = Parts.evenly(fit.mean[None], fit.root[None])
    except np.linalg.LinAlgError:
        return None
    return peak if np.isfinite(peak.whiteners.sum() + peak.roots.sum()) else None


class Trial(NamedTuple):
    """Points (dim, n) from a proposal, weighted for the posterior."""

    points: Floats
    log_p: Floats
    log_q: Floats
    weights: Floats  # they sum to the points' effective number
    log_mass: float  # of the posterior

    @classmethod
    def of(cls, density: Mixture, blend: Blend, batches: int, rng: Generator) -> "Trial":
        points = blend.sample(rng, batches)
        log_p, log_q = density.at_each(points), blend.at_each(points)
        top = (log_p - log_q).max()
        weights = np.exp(log_p - log_q - top)
        total = weights.sum()
        log_mass = top + np.log(total / len(weights))
        return cls(points, log_p, log_q, weights * (total / (weights @ weights)), log_mass)

    def crowding(self, blend: Blend) -> float:
        """Another proposal's mean weight over the posterior: 1 if it is the posterior."""
        ratios = np.exp(self.log_p - blend.at_each(self.points) - self.log_mass)
        return float(ratios @ self.weights / self.weights.sum())


def _one_mode(
    density: Mixture, parts: Parts, visited: Floats, log_p: Floats, rng: Generator
) -> Choice | None:
    """A proposal grown from one peak, if its importance weights are even, and are no larger at
    the points that the Gibbs runs visited: a large one there marks mass that it has missed."""
    trial = Trial.of(density, parts.blend(0.4), 12 + density.dim, rng)
    if not trial.weights.sum() > len(trial.weights) / 20:
        return None
    parts = parts.corrected(trial.points, trial.weights, trial.log_q)
    if not (crowding := trial.crowding(blend := parts.blend(HEAVY))) < 1.1 + 0.02 * density.dim:
        wide = parts._replace(roots=parts.roots * 1.2, whiteners=parts.whiteners / 1.2)
        trial = Trial.of(density, wide.blend(0.4), 24 + 6 * density.dim, rng)
        if not trial.weights.sum() > len(trial.weights) / 20:
            return None
        parts = parts.split(trial.points, trial.weights).refitted(trial.points, trial.weights, 4)
        crowding = trial.crowding(blend := parts.blend(HEAVY))
    excess = log_p.ravel() - blend.at_each(_flat(visited)) - trial.log_mass
    if not crowding < 2.5 or np.any(excess > 6) or np.mean(excess > 3) > 0.03:
        return None
    starts = _states(density, _flat(visited)[:, np.isfinite(excess)])
    return Choice(blend, Pace(1, 1, 8 if crowding < 1.5 else 2), starts)


def _states(density: Mixture, points: Floats) -> Floats:
    """Points (dim, n) as states (n, size)."""
    states = np.zeros((points.shape[1], density.size))
    states[:, : density.dim] = points.T
    return states


def _many_modes(
    density: Mixture, states: Floats, peak: Parts | None, length: int, rng: Generator
) -> Choice | None:
    """A proposal with a part for each Gibbs run. The runs then go on with its help, which shares
    them out among the modes, and it is refitted to them."""
    dim = density.dim
    points = MixtureChain(density, True, None, Pace(sweeps=2)).visit(rng, states, length, length)
    # Drop runs that overflowed, and those caught in a mode whose mass is plainly negligible.
    mass = np.median(_score(density, points[:, :, ::4]), axis=1)
    mass += np.log(_spreads(points)).sum(axis=0)
    mass = np.where(np.isfinite(mass + points.sum(axis=(0, 2))), mass, -np.inf)
    if not (kept := np.flatnonzero(mass > mass.max() - 30 - 3 * dim)).size:
        return None
    parts = _first_parts(points[:, kept], peak)
    states = states[np.resize(kept, len(states))]
    for _ in range(3):
        chain = MixtureChain(density, True, parts.blend(0.2), Pace(sweeps=2, batch_every=4))
        points = _flat(chain.visit(rng, states, 4, length))
        if not (points := points[:, np.isfinite(points.sum(axis=0))]).size:
            return None
        parts = parts.refitted(points, np.ones(points.shape[1]), 4)
        acceptance, stuck = chain.moves / (31 * chain.batches), chain.stays / chain.batches
        if not 0.002 < acceptance < 0.4 or length < 2 * GLANCE:
            break
    pace = _pace(acceptance, stuck, density.cost)
    return Choice(parts.blend(0.2), pace, _states(density, points[:, :: 1 + length // 8]))


def _first_parts(points: Floats, peak: Parts | None) -> Parts:
    """Parts for the runs of points (dim, runs, draws), and the peak."""
    dim, runs, draws = points.shape
    chosen = _far_apart(points, min(runs, MOST_PARTS, max(2, runs * draws // (12 * dim))))
    means = points[:, chosen].mean(axis=2).T
    roots = _spreads(points[:, chosen]).T[:, :, None] * np.eye(dim)
    parts = Parts.evenly(means, roots).refitted(_flat(points), np.ones(runs * draws), 3)
    if peak is None:
        return parts
    return Parts.evenly(np.vstack([parts.means, peak.means]), np.vstack([parts.roots, peak.roots]))


def _far_apart(points: Floats, count: int) -> list[int]:
    """Runs, each as far as can be from those before it, so that every mode is among them."""
    means, sds = points.mean(axis=2)[:, :, None], _spreads(points)[:, :, None]
    distances = (((means - means.mT) / np.minimum(sds, sds.mT)) ** 2).sum(axis=0)
    chosen = [0]
    while len(chosen) < count:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    return chosen


def _pace(acceptance: float, stuck: float, cost: float) -> Pace:
    """The worse the proposal did, the more sweeps. `stuck` is the share of batches with no move."""
    if acceptance > 0.25 and stuck < 0.03:
        return Pace(stride=4 if cost < CHEAP else 1, sweeps=4)
    if cost < CHEAP and acceptance > 0.002:
        return Pace(sweeps=8)
    return Pace(sweeps=2 if cost < CHEAP else 1, batch_every=16)
