"""The draws of a random walk that stores only the moves that it accepts.

They follow the posterior times the chance of leaving each point, which depends on the proposal.
So the proposal is fitted to the submission's own jumps, and tried once from each reference draw.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.grading._density import (
    blocks_of,
    bounded,
    has_density,
    log_density,
    unbounded,
)
from gibbskit.grading._layout import Slot
from gibbskit.grading._mistakes import Mistake, each_and_all, thinned
from gibbskit.grading._reference import Reference

MOST_TRIALS, LEAST_TRIALS, MOST_WORK = 50_000, 10_000, 10**7
MOST_ELEMENTS = 20
LONGEST_STEP = 8.0  # conditional sds


def _power(matrix: Floats, power: float, most: float = np.inf) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.clip(values, 1e-12, most) ** power @ vectors.T)


def _proposal(jumps: Floats, rng: np.random.Generator) -> Floats | None:
    """A root of the proposal's covariance whose accepted moves on a standard normal have the
    covariance `jumps`, or None if no walk jumps so far."""
    start, noise = rng.standard_normal((2, len(jumps), 4000))
    root = _power(jumps, 0.5)
    for _ in range(8):
        root = _power(root @ root.T, 0.5, LONGEST_STEP**2)
        step = root @ noise
        chance = np.exp(np.minimum(-(step * (start + step / 2)).sum(axis=0), 0))
        got = step * chance @ step.T / chance.sum()
        root = _power(jumps, 0.5) @ _power(got, -0.5) @ root
    fits = np.linalg.eigvals(np.linalg.solve(got, jumps)).real.max() < 1.3
    return _power(root @ root.T, 0.5, LONGEST_STEP**2) if fits else None


def _moves(reference: Reference, chain: Floats, rows: Array, free: bool) -> Floats | None:
    """`chain` is the submission's draws of the rows. If `free`, they walk on logs or logits."""
    layout, rng = reference.layout, reference.generator(4)
    score = partial(log_density, reference.subject, layout)
    if "accepted" not in reference.cache:
        start = thinned(
            reference, int(np.clip(MOST_WORK // reference.rows, LEAST_TRIALS, MOST_TRIALS))
        )
        reference.cache["accepted"] = start, score(start)
    start, current = reference.cache["accepted"]
    low, high = (np.where(free, *pair) for pair in ((layout.low, -np.inf), (layout.high, np.inf)))
    z, slope = unbounded(start, low, high)
    sd = np.maximum(z.std(axis=1), 1e-300)
    unit = (z - z.mean(axis=1, keepdims=True)) / sd[:, None]
    precision = np.linalg.pinv(unit @ unit.T / unit.shape[1], 1e-10, hermitian=True)
    precision = precision[np.ix_(rows, rows)]
    jumps = np.diff(unbounded(chain, low[rows], high[rows])[0]) / sd[rows, None]
    jumps = _power(precision, 0.5) @ jumps
    if (
        not np.isfinite(jumps).all()
        or (root := _proposal(jumps @ jumps.T / jumps.shape[1], rng)) is None
    ):
        return None
    step = sd[rows, None] * (_power(precision, -0.5) @ root @ rng.standard_normal(z[rows].shape))
    trial = start.copy()
    trial[rows] = bounded(z[rows] + step, low[rows], high[rows])
    jacobian = (unbounded(trial[rows], low[rows], high[rows])[1] - slope[rows]).sum(axis=0)
    accept = score(trial) - current + jacobian > -rng.exponential(size=len(current))
    # Both ends of an accepted move have the law that is wanted.
    ends = np.stack([start[:, accept], trial[:, accept]], axis=2).reshape(len(start), -1)
    return ends if accept.sum() >= 500 else None


def in_storing(reference: Reference, slots: tuple[Slot, ...], values: Floats) -> Iterator[Mistake]:
    """For draws (slot, draw) in which no value is repeated."""
    layout = reference.layout
    if not has_density(reference.subject) or reference.rows * LEAST_TRIALS > 5 * MOST_WORK:
        return
    given = {
        layout.row(s): column ** (1 / s.power) for s, column in zip(slots, values, strict=True)
    }
    kinds = ("covariance", "simplex", "integer")
    blocks = [b for b in blocks_of(reference.subject, layout) if b.support not in kinds]
    for names, rows in each_and_all([b for b in blocks if set(b.rows) <= set(given)]):
        if len(rows) <= MOST_ELEMENTS:
            chain = np.array([given[row] for row in rows])
            evidence = f"a walk on {names} that stores only accepted moves, and no value repeats"
            limited = np.isfinite([layout.low[rows], layout.high[rows]]).any()
            for free in (True, False) if limited else (True,):
                build = partial(_moves, reference, chain, rows, free)
                yield Mistake(("accepted-only",), evidence, build, True, rows)
