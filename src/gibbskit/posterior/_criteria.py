"""Estimates of how well a model predicts: DIC, WAIC and PSIS-LOO, a block of rows at a time.

DIC is from Spiegelhalter, Best, Carlin and van der Linde (2002). WAIC and LOO follow Vehtari,
Gelman and Gabry (2017).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import frozen
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError, SamplingError
from gibbskit.posterior._observed import Observed, flat_params, model_of, take

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior

BLOCK = 2**18  # log likelihoods computed at a time
FEWEST_ROWS = 8  # in a block, so that work done once a draw is shared
MOST_VARIANCE = 0.4  # of a row's log likelihood, beyond which WAIC is doubtful
FEWEST_FOR_LOO = 100


@dataclass(frozen=True, eq=False, repr=False)
class Criterion:
    """An estimate of the log predictive density of new data, summed over the rows.

    Attributes
    ----------
    name : "dic", "waic" or "loo".
    elpd, se : the estimate, where higher is better, and its standard error over the rows.
    value : −2 elpd, the deviance scale, where lower is better. `float()` gives it too.
    p : the effective number of parameters.
    pointwise : each row's part of `elpd`, (n).
    pareto_k : for LOO, each row's tail index (n); otherwise None.
    notes : what the estimate conditions on, and any reason to doubt it.
    """

    name: str
    pointwise: Floats
    p: float
    notes: tuple[str, ...]
    pareto_k: Floats | None = None

    @property
    def elpd(self) -> float:
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        return standard_error(self.pointwise)

    @property
    def value(self) -> float:
        return -2 * self.elpd

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        head = (
            f"{self.name.upper()} {self.value:.1f}: elpd {self.elpd:.1f} (se {self.se:.1f}) on "
            f"{len(self.pointwise):,} rows, with {self.p:.1f} effective parameters"
        )
        return "\n".join([head, *self.notes])


def standard_error(terms: Floats) -> float:
    """Of the sum of independent terms."""
    return math.sqrt(len(terms) * terms.var(ddof=1)) if len(terms) > 1 else math.nan


def _blocks(model: Observed, params: Draws) -> Iterator[tuple[slice, Floats]]:
    """Some rows, and their log likelihoods (m, rows) under all m draws."""
    n, count = len(model._y), len(next(iter(params.values())))
    height = min(n, max(FEWEST_ROWS, BLOCK // count))
    step = max(1, BLOCK // height)
    for start in range(0, n, height):
        rows = slice(start, min(start + height, n))
        with numerical_failures():
            parts = [
                model._log_likelihood_rows(take(params, slice(first, first + step)), rows)
                for first in range(0, count, step)
            ]
        yield rows, parts[0] if len(parts) == 1 else np.concatenate(parts)


def log_likelihood(posterior: "Posterior") -> Floats:
    model, (chains, draws) = model_of(posterior, "the log likelihood"), posterior._record.shape
    n = len(model._y)
    require_memory(
        8 * chains * draws * n,
        f"the log likelihood of {n:,} rows under {chains * draws:,} draws",
        "dic(), waic() and loo() work without holding it",
    )
    result = np.empty((chains * draws, n))
    for rows, block in _blocks(model, flat_params(posterior)):
        result[:, rows] = block
    return result.reshape(chains, draws, n)


def dic(posterior: "Posterior") -> Criterion:
    """The deviance at the posterior mean, plus twice its gap from the mean deviance."""
    model, params = _prepare(posterior, "DIC", 2)
    average, at_centre = np.empty((2, len(model._y)))
    for rows, block in _blocks(model, params):
        average[rows] = block.mean(axis=0)
    for rows, block in _blocks(model, {name: _centre(v) for name, v in params.items()}):
        at_centre[rows] = block[0]
    penalty = 2 * (at_centre - average)
    doubt = "the posterior mean fits worse than a typical draw, so DIC is unsound; use waic()"
    return _result("dic", model, at_centre, penalty, [doubt] * bool(penalty.sum() < 0))


def _centre(values: Array) -> Array:
    """The mean (1, ...), or for a whole number its commonest value."""
    if values.dtype.kind == "i" and values.ndim == 1:
        distinct, counts = np.unique(values, return_counts=True)
        return np.asarray(distinct[None, counts.argmax()])
    halves = values / 2  # and each is divided before the sum, so that nothing overflows
    return np.asarray(2 * (halves[:1] + ((halves - halves[:1]) / len(values)).sum(axis=0)))


def waic(posterior: "Posterior") -> Criterion:
    """Each row's log mean likelihood, less the variance of its log likelihood."""
    model, params = _prepare(posterior, "WAIC", 2)
    fit, variance = np.empty((2, len(model._y)))
    with np.errstate(all="ignore"):
        for rows, block in _blocks(model, params):
            fit[rows] = _log_sum_exp(block) - math.log(len(block))
            variance[rows] = block.var(axis=0, ddof=1)
    doubts = _doubts(
        variance > MOST_VARIANCE,
        f"a log likelihood with variance above {MOST_VARIANCE}, so WAIC is doubtful; try loo()",
    )
    return _result("waic", model, fit, variance, doubts)


def loo(posterior: "Posterior") -> Criterion:
    """Each row's likelihood, averaged with smoothed weights that take the row out of the fit."""
    from gibbskit.posterior._arviz import smooth_weights

    model, params = _prepare(posterior, "LOO", FEWEST_FOR_LOO)
    efficiency, count = _efficiency(posterior), math.prod(posterior._record.shape)
    fit, left_out, tail = np.zeros((3, len(model._y)))
    with np.errstate(all="ignore"):
        for rows, block in _blocks(model, params):
            fit[rows] = left_out[rows] = _log_sum_exp(block) - math.log(count)
            varies = np.flatnonzero((np.ptp(block, axis=0) > 1e-9) & np.isfinite(block).all(axis=0))
            left_out[rows][~np.isfinite(block).all(axis=0)] = np.nan
            if len(varies):
                weights, tail[rows][varies] = smooth_weights(block[:, varies], efficiency)
                left_out[rows][varies] = _log_sum_exp(weights + block[:, varies])
    limit = min(1 - 1 / math.log10(count), 0.7)
    doubts = _doubts(
        ~(tail <= limit), f"a Pareto k above {limit:.2g}, so LOO is doubtful there; see pareto_k"
    )
    return _result("loo", model, fit, fit - left_out, doubts, frozen(tail))


def _efficiency(posterior: "Posterior") -> float:
    """The parameters' average ESS per draw, which sets how much of the tail is smoothed."""
    from gibbskit.diagnostics import ess

    sizes = np.concatenate([np.ravel(ess(v, "mean")) for v in posterior._record.draws.values()])
    sizes = sizes[np.isfinite(sizes)]
    return float(sizes.mean()) / math.prod(posterior._record.shape) if len(sizes) else 1.0


def _log_sum_exp(block: Floats) -> Floats:
    top = block.max(axis=0)
    shifted = block - top
    return np.asarray(top + np.log(np.exp(shifted, out=shifted).sum(axis=0)))


def _prepare(posterior: "Posterior", name: str, fewest: int) -> tuple[Observed, Draws]:
    model = model_of(posterior, name)
    if math.prod(posterior._record.shape) < fewest:
        raise InputError(f"{name} needs at least {fewest} draws; extend the run")
    return model, flat_params(posterior)


def _doubts(flagged: Array, fault: str) -> list[str]:
    count = int(flagged.sum())
    return [f"{count:,} row{' has' if count == 1 else 's have'} {fault}"] * (count > 0)


def scope(model: Observed) -> list[str]:
    """What a row's likelihood is conditional on, beyond the population's parameters."""
    if "group" in model._data():
        return ["conditional on the groups' effects: it scores new rows of these same groups"]
    if model._series:
        return ["rows of a series: it scores a row given the fit to the rest, not a forecast"]
    return []


def _result(
    name: str,
    model: Observed,
    fit: Floats,
    penalty: Floats,
    doubts: list[str],
    pareto_k: Floats | None = None,
) -> Criterion:
    with np.errstate(invalid="ignore"):
        pointwise = fit - penalty
    for row in np.flatnonzero(~np.isfinite(pointwise)):
        raise SamplingError(
            f"{name.upper()} is not finite, since row {row} (counting from 0) has a likelihood of "
            "zero under some draws; check that row, and that the chains have converged"
        )
    notes = (*scope(model), *doubts)
    return Criterion(name, frozen(pointwise), float(penalty.sum()), notes, pareto_k)
