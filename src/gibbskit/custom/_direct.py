"""Independent draws without a Markov chain: by rejection, by importance, and by inversion."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._engine.memory import require_memory
from gibbskit._inputs.arrays import as_integer
from gibbskit._inputs.seeds import as_generator
from gibbskit._native import fill
from gibbskit._samplers.box import Box
from gibbskit._samplers.callback import show
from gibbskit._typing import Floats, Seed
from gibbskit.custom._arguments import (
    Bounds,
    density_maker,
    read_bounds,
    read_numbers,
    require_callable,
)
from gibbskit.custom._frozen import Frozen
from gibbskit.custom._inversion import SLACK, evaluate, invert
from gibbskit.custom._weights import ImportanceSample, complaint, weigh
from gibbskit.errors import ConvergenceWarning, InputError, SamplingError

BLOCK = 2**14  # points handled at a time
LEAST_CHECKED = 1024  # proposals that test an envelope, however few draws are wanted
PATIENCE = 100_000  # proposals before the acceptance rate is judged
LEAST_ACCEPTANCE = 1e-5


class _Ratio:
    """Draws of a proposal, and the log of target / proposal at them."""

    def __init__(
        self, log_density: Any, proposal: Any, bounds: Bounds, vectorized: bool, draws: int
    ) -> None:
        self._source = Frozen(proposal)
        dim = self._source.dim
        require_memory(draws * (16 * dim + 32), f"{draws:,} draws", "ask for fewer")
        self._box = Box(*read_bounds(bounds, dim), np.zeros(dim), transformed=False)
        self._make = density_maker(log_density, vectorized)
        self._covered = False

    def draw(self, count: int, rng: Generator) -> tuple[Floats, Floats]:
        points, log_q = self._source.draw(count, rng)
        log_p = self._make(self._box).at_each(np.ascontiguousarray(points.T))
        if not self._covered and log_p.max() > -np.inf:
            self._source.require_cover(self._make(self._box), points[log_p.argmax()])
            self._covered = True
        return points.reshape(count, *self._source.shape), log_p - log_q


@dataclass(frozen=True, eq=False)
class RejectionSample:
    """Independent draws of a target.

    draws : (n) or (n, dim).
    proposals : how many were made.
    acceptance : the share of them that passed.
    max_log_ratio : the largest log_density − logpdf seen. The best `log_bound` is no smaller.
    """

    draws: Floats
    proposals: int
    acceptance: float
    max_log_ratio: float

    def __repr__(self) -> str:
        return (
            f"<RejectionSample of {len(self.draws):,} draws: {self.acceptance:.3g} of "
            f"{self.proposals:,} proposals accepted, max log ratio {self.max_log_ratio:.6g}>"
        )


def rejection_sample(
    log_density: Any,
    proposal: Any,
    draws: int = 1000,
    *,
    log_bound: float,
    bounds: Bounds = None,
    vectorized: bool = False,
    rng: Seed = None,
) -> RejectionSample:
    """Exact draws, given that log_density(x) ≤ log_bound + proposal.logpdf(x) everywhere.

    `log_density`, `bounds` and `vectorized` are as for `Target`, and `proposal` is a frozen SciPy
    distribution. Any proposal at which the inequality fails is an error, and so is an acceptance
    rate below 1e-5.
    """
    draws, generator = as_integer("draws", draws, 1), as_generator(rng)
    if read_numbers("log_bound", log_bound).size != 1:
        raise InputError(f"log_bound must be one number, not {log_bound!r}")
    bound = float(np.ravel(log_bound)[0])
    ratio, kept = _Ratio(log_density, proposal, bounds, vectorized, draws), []
    passed, made, highest, mass = 0, 0, -math.inf, 0.0
    while passed < draws:
        expected = (draws - passed) * (made + 1) / (passed + 1)
        points, logs = ratio.draw(min(max(int(1.1 * expected), LEAST_CHECKED), BLOCK), generator)
        highest, made = max(highest, float(logs.max())), made + len(logs)
        if highest > bound + SLACK + 1e-14 * abs(bound):
            raise InputError(
                f"the envelope does not cover the target: at {show(points[logs.argmax()])}, "
                f"log_density - proposal.logpdf is {highest:.10g}, above log_bound={bound:.10g}; "
                "raise log_bound, or use a proposal with heavier tails"
            )
        kept.append(points[logs - bound + fill.exponential(generator, len(logs)) > 0])
        passed += len(kept[-1])
        with np.errstate(under="ignore"):
            mass += float(np.exp(logs - bound).sum())
        if passed < draws and made > PATIENCE and mass < LEAST_ACCEPTANCE * made:
            raise SamplingError(
                f"only {passed} of {made:,} proposals were accepted, and the largest log_density "
                f"- proposal.logpdf was {highest:.6g} against log_bound={bound:.6g}; lower "
                "log_bound, or use a proposal closer to the target"
            )
    return RejectionSample(np.concatenate(kept)[:draws], made, passed / made, highest)


def importance_sample(
    log_density: Any,
    proposal: Any,
    draws: int = 1000,
    *,
    bounds: Bounds = None,
    vectorized: bool = False,
    rng: Seed = None,
    check: bool = True,
) -> ImportanceSample:
    """Draws of `proposal`, a frozen SciPy distribution, with weights toward the target.

    `log_density`, `bounds` and `vectorized` are as for `Target`. `check` gives a
    ConvergenceWarning when the weights have a heavy tail or a small ESS.
    """
    draws, generator = as_integer("draws", draws, 1), as_generator(rng)
    ratio = _Ratio(log_density, proposal, bounds, vectorized, draws)
    parts = [ratio.draw(min(BLOCK, draws - done), generator) for done in range(0, draws, BLOCK)]
    points, logs = (np.concatenate(part) for part in zip(*parts, strict=True))
    if logs.max() == -np.inf:
        raise SamplingError(
            f"log_density is -inf at all {draws:,} draws; use a proposal that covers the target"
        )
    sample = weigh(points, logs)
    if check and (message := complaint(sample)):
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return sample


def inverse_cdf_sample(
    draws: int = 1000,
    *,
    quantile: Callable[[Floats], Any] | None = None,
    cdf: Callable[[Floats], Any] | None = None,
    bounds: Bounds = None,
    rng: Seed = None,
) -> Floats:
    """Exact draws (draws) of one variable, from exactly one of two functions of arrays.

    Parameters
    ----------
    quantile : the inverse of the CDF.
    cdf : inverted by bisection, to the last bit. It may have jumps and flat stretches.
    bounds : with `cdf`, a (low, high) pair. It is called only there, and the draws are
        conditioned on low < x ≤ high.

    A function that is seen to decrease is an error, as is a CDF that does not run from 0 to 1.
    """
    draws, function = as_integer("draws", draws, 1), cdf if quantile is None else quantile
    if function is None or (quantile is not None and (cdf is not None or bounds is not None)):
        raise InputError("give either quantile=, or cdf= with its bounds= if it has any")
    require_callable("cdf" if quantile is None else "quantile", function)
    require_memory(48 * draws, f"{draws:,} draws", "ask for fewer")
    (low,), (high,) = read_bounds(bounds, 1)
    u = fill.uniform(as_generator(rng), draws)
    if quantile is None:
        blocks = (u[first : first + BLOCK] for first in range(0, draws, BLOCK))
        return np.concatenate([invert(function, block, low, high) for block in blocks])
    x = evaluate("quantile", function, u)
    for i in np.flatnonzero(~np.isfinite(x)):
        raise SamplingError(f"quantile gave {x[i]} at {u[i]}; it must be finite between 0 and 1")
    ordered = x[u[:BLOCK].argsort()]
    if (np.diff(ordered) < -SLACK * abs(ordered[1:])).any():
        raise InputError(
            "quantile must never decrease, but it does; if it inverts the survival function, "
            "pass it 1 - u"
        )
    return x
