"""A Gibbs sampler for any model or target, run with one slip in it.

A slip in one conditional changes the other parameters too, so no reweighting gives its draws.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from gibbskit._typing import Array, Floats
from gibbskit.grading import _augmented
from gibbskit.grading._conditionals import (
    Conditional,
    Density,
    GammaConditional,
    NormalConditional,
    Slip,
    WishartConditional,
)
from gibbskit.grading._density import (
    BREAKDOWNS,
    Block,
    blocks_of,
    has_density,
    log_density,
    log_prior,
)
from gibbskit.grading._mistakes import Mistake, each_and_all, sample_size, thinned
from gibbskit.grading._reference import Reference
from gibbskit.models._model import Model

MOST_BLOCK = 12  # elements of a normal conditional that are drawn together
MOST_ELEMENTS = 300
WORK, MOST_WORK = 2 * 10**7, 10**8  # rows of data times evaluations of the density, for one slip
MOST_CHAINS, LEAST_CHAINS = 250, 12
WALK_STEPS = 3
RUNAWAY = 1e6  # posterior sds


class Gibbs:
    """Conjugate conditionals are drawn given any latents; other blocks take Metropolis steps."""

    def __init__(self, reference: Reference) -> None:
        self._reference, self._subject = reference, reference.subject
        self._augmented = self._subject._latent_shape is not None
        self._pool = thinned(reference, 4000)
        self.blocks = blocks_of(self._subject, reference.layout)
        state = self._pool[:, ::1000]
        density = self._density(state, reference.generator(1))
        self.conjugate = {
            block.name: self._conditionals(block, density, state) for block in self.blocks
        }

    def _density(self, state: Floats, rng: Generator) -> Density:
        """Given latents that are drawn now, for each chain."""
        model, layout = self._subject, self._reference.layout
        if not self._augmented:
            return partial(log_density, model, layout)
        latent = model._draw_latent(layout.params(state), rng)

        def given_latents(states: Floats) -> Floats:
            params = layout.params(states)
            each = np.tile(latent, (states.shape[1] // len(latent), 1))
            rows = _augmented.log_likelihood(model, params, each)
            return np.asarray(log_prior(model, params) + rows.sum(axis=1))

        return given_latents

    def _conditionals(self, block: Block, density: Density, state: Floats) -> list[Conditional]:
        """Those that make up a block, or none if it is not conjugate."""
        shapes = {p.name: p.shape for p in self._reference.layout.parameters}
        last = (1, *shapes.get(block.name, ()))[-1]
        forms: list[list[Conditional]] = []
        if self._augmented and block.name in ("nu", "threshold"):
            return []  # the augmented likelihood leaves out their terms
        if block.support == "real":
            parts = block.rows.reshape(-1, last if last <= MOST_BLOCK else 1)
            forms = [[NormalConditional(rows, _root(self._pool[rows])) for rows in parts]]
        elif block.support == "positive":
            forms = [[GammaConditional(r, power) for r in block.rows[:, None]] for power in (1, -1)]
        elif block.support == "covariance":
            forms = [[WishartConditional(rows) for rows in block.rows.reshape(-1, last**2)]]
        return next((form for form in forms if form[0].holds(density, state)), [])

    def _enumerate(self, state: Floats, block: Block, rng: Generator) -> Floats:
        """An integer that counts rows, from its whole conditional."""
        values = np.arange(self._reference.rows + 1.0)
        states = np.tile(state, len(values))
        states[block.rows] = np.repeat(values, state.shape[1])
        mass = log_density(self._subject, self._reference.layout, states).reshape(len(values), -1)
        return np.asarray(values[(mass + rng.gumbel(size=mass.shape)).argmax(axis=0)])

    def _cost(self, block: Block) -> int:
        """Evaluations of the density in one update."""
        if block.support == "integer":
            return self._reference.rows + 1
        return sum(part.cost for part in self.conjugate[block.name]) or WALK_STEPS + 1

    def _walk(self, state: Floats, block: Block, rng: Generator) -> Floats:
        """Steps are differences of two reference draws, which suit any block's scale and shape."""
        score = partial(log_density, self._subject, self._reference.layout)
        logs, state, count = block.support == "positive", state.copy(), state.shape[1]
        pool = np.log(self._pool[block.rows]) if logs else self._pool[block.rows]
        current = score(state)
        for size in np.geomspace(1, 0.25, WALK_STEPS):
            first, second = rng.integers(pool.shape[1], size=(2, count))
            step, trial = size * (pool[:, first] - pool[:, second]), state.copy()
            trial[block.rows] = (
                state[block.rows] * np.exp(step) if logs else state[block.rows] + step
            )
            proposed = score(trial)
            accept = proposed - current + logs * step.sum(axis=0) > -rng.exponential(size=count)
            state[:, accept], current[accept] = trial[:, accept], proposed[accept]
        return state[block.rows]

    def _sweep(self, state: Floats, slip: Slip, rows: Array, old: bool, rng: Generator) -> Floats:
        """With `old`, each block is conditioned on the values from before the sweep."""
        new = state.copy()
        seen = state if old else new
        for block in self.blocks:
            if not self.conjugate[block.name]:
                update = self._enumerate if block.support == "integer" else self._walk
                new[block.rows] = update(seen, block, rng)
        density = self._density(seen, rng)
        for block in self.blocks:
            for part in self.conjugate[block.name]:
                new[part.rows] = part.draw(density, seen, slip if part.rows[0] in rows else "", rng)
        return new

    def run(self, slip: Slip, rows: Array, old: bool = False) -> Floats | None:
        """Draws (element, draw) with the slip in these rows. A run that diverges ends early."""
        reference, rng = self._reference, self._reference.generator(2)
        quick = len(self.blocks) <= 2 and not self._augmented and all(self.conjugate.values())
        warmup, kept = (8, 24) if quick else (30, 40)
        cost = sum(map(self._cost, self.blocks))
        # The user's own density is scored many points at a time, which is cheaper than a sweep.
        rows_of_data = reference.rows if isinstance(self._subject, Model) else reference.rows // 10
        if (work := cost * (warmup + kept) * rows_of_data) * LEAST_CHAINS > MOST_WORK:
            return None
        chains = max(min(WORK // work, MOST_CHAINS, sample_size(reference) // kept), LEAST_CHAINS)
        state = self._pool[:, rng.integers(self._pool.shape[1], size=chains)]
        path, centre, sd = (
            [],
            np.median(self._pool, axis=1)[:, None],
            self._pool.std(axis=1)[:, None],
        )
        for _ in range(warmup + kept):
            try:
                state = self._sweep(state, slip, rows, old, rng)
            except BREAKDOWNS:
                break
            if not np.isfinite(state).all():
                break
            path.append(state)
            if len(path) > 3 and np.median(abs(state - centre) / sd, axis=1).max() > RUNAWAY**3:
                break
        if not path:
            return None
        draws = np.stack(path[min(warmup, max(len(path) - 2, 0)) :], axis=2)
        return np.asarray(draws.reshape(len(state), -1))


def _root(values: Floats) -> Floats:
    sd = values.std(axis=1, keepdims=True)
    z = (values - values.mean(axis=1, keepdims=True)) / sd
    return np.asarray(sd * np.linalg.cholesky(z @ z.T / z.shape[1] + 1e-12 * np.eye(len(z))))


def _shuffled(reference: Reference, rows: Array) -> Floats:
    """With two blocks, stale values leave each one right and make them independent."""
    draws = thinned(reference, sample_size(reference))
    draws[rows] = np.roll(draws[rows], draws.shape[1] // 2, axis=1)
    return draws


def in_sweeps(reference: Reference) -> Iterator[Mistake]:
    layout = reference.layout
    blocks, everything = blocks_of(reference.subject, layout), np.arange(layout.size)
    stale = "updates that all use the previous iteration's values"
    if len(blocks) == 2:
        yield Mistake(("stale-values",), stale, partial(_shuffled, reference, blocks[0].rows))
    if not has_density(reference.subject) or layout.size > MOST_ELEMENTS or reference.rows > 10**5:
        return
    try:
        gibbs = Gibbs(reference)
    except BREAKDOWNS:
        return

    def mistake(cause: str, evidence: str, slip: Slip, rows: Array, old: bool = False) -> Mistake:
        build = partial(gibbs.run, slip, rows, old)
        return Mistake((cause,), evidence, build, True, rows, scanned=not old)

    conjugate = [block for block in blocks if gibbs.conjugate[block.name]]
    normal = [block for block in conjugate if block.support == "real"]
    joint = [r for b in normal for c in gibbs.conjugate[b.name] if len(c.rows) > 1 for r in c.rows]
    for names, rows in each_and_all(normal):
        evidence = f"a Gibbs sampler that draws {names} with the conditional variance as the sd"
        yield mistake("variance-as-sd", evidence, "variance", rows)
        if np.isin(rows, joint).any():
            yield mistake("variance-as-sd", evidence, "variances", rows)
    for names, rows in each_and_all([block for block in conjugate if block.support != "real"]):
        evidence = f"a Gibbs sampler that draws {names} with the conditional's rate as its scale"
        yield mistake("rate-as-scale", evidence, "scale", rows)
    if len(blocks) > 1:
        yield Mistake(("stale-values",), stale, partial(gibbs.run, "", everything, True), True)
    if joint:
        yield mistake("stale-values", stale, "stale", np.array(joint), True)
