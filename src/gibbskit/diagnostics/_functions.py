"""The public diagnostics: each checks its arguments and runs one function over the blocks."""

from collections.abc import Callable
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._typing import Floats
from gibbskit.diagnostics._autocovariance import autocovariance, centred, mean_ess
from gibbskit.diagnostics._blocks import apply, as_draws, pooled, rescaled
from gibbskit.diagnostics._estimates import check_fraction, moments, shortest_interval
from gibbskit.diagnostics._ranks import Ranked
from gibbskit.diagnostics._spectral import geweke_scores, spectral_ess
from gibbskit.errors import InputError

_ESS: dict[str, Callable[[Floats], Floats]] = {
    "bulk": lambda block: Ranked(block).ess_bulk(),
    "tail": lambda block: Ranked(block).ess_tail(),
    "mean": mean_ess,
    "spectral": spectral_ess,
}


def rhat(x: ArrayLike) -> float | Floats:
    """The rank-normalised split R-hat of Vehtari et al. (2021), from (chain, draw, ...) to (...).

    It is near 1 when the chains agree in location and spread, and infinite when they are frozen at
    different values. One chain is judged by its two halves.
    """
    return _unwrap(apply(lambda block: Ranked(block).rhat(), as_draws(x)))


def ess(x: ArrayLike, kind: Literal["bulk", "tail", "mean", "spectral"] = "bulk") -> float | Floats:
    """The effective sample size of all chains together, from (chain, draw, ...) to (...).

    `kind` is "bulk" (of the ranks' normal scores), "tail" (the worse of the 5% and 95% quantiles),
    "mean" (of the draws themselves) or "spectral" (coda's `effectiveSize`, which adds up the
    chains without comparing them).
    """
    if not isinstance(kind, str) or kind not in _ESS:
        raise InputError(f"kind must be one of {', '.join(map(repr, _ESS))}, not {kind!r}")
    return _unwrap(apply(_ESS[kind], as_draws(x)))


def mcse(x: ArrayLike) -> float | Floats:
    """The Monte Carlo standard error of the mean, from (chain, draw, ...) to (...)."""
    return _unwrap(apply(lambda block: moments(block)[2], as_draws(x)))


def autocorrelation(x: ArrayLike, max_lag: int | None = None) -> Floats:
    """Each chain's autocorrelation, from (chain, draw, ...) to (chain, lag, ...).

    Lags run from 0 to `max_lag`, or to the last that the chains have. A 1-D `x` gives (lag,).
    A frozen chain gives NaN.
    """
    if max_lag is not None and (not isinstance(max_lag, Integral) or max_lag < 0):
        raise InputError(f"max_lag must be None or a whole number from 0 up, not {max_lag!r}")
    draws = as_draws(x)
    chains, length = np.atleast_2d(draws).shape[:2]
    lags = length if max_lag is None else min(int(max_lag) + 1, length)

    def correlate(block: Floats) -> Floats:
        covariance = autocovariance(centred(rescaled(block)[0]), lags)
        return covariance / covariance[:, :, :1]

    result = apply(correlate, draws, (chains, lags), min_draws=2)
    return result[0] if draws.ndim == 1 else np.moveaxis(result, (-2, -1), (0, 1))


def geweke(x: ArrayLike, *, first: float = 0.1, last: float = 0.5) -> float | Floats:
    """Geweke's (1992) z-score for each chain, from (chain, draw, ...) to (chain, ...).

    It compares the means of the `first` and `last` fractions of a chain, as coda's `geweke.diag`
    does, and is about standard normal for a stationary one. A 1-D `x` gives a float.
    """
    first, last = check_fraction("first", first), check_fraction("last", last)
    if first + last > 1:
        raise InputError(f"first={first} and last={last} overlap: their sum must be at most 1")
    draws = as_draws(x)
    chains = len(np.atleast_2d(draws))
    scores = apply(lambda block: geweke_scores(block, first, last), draws, (chains,))
    return float(scores[0]) if draws.ndim == 1 else np.moveaxis(scores, -1, 0)


def hdi(x: ArrayLike, prob: float = 0.95) -> Floats:
    """The shortest interval that holds `prob` of the draws, from (chain, draw, ...) to (..., 2)."""
    prob = check_fraction("prob", prob)

    def interval(block: Floats) -> Floats:
        return shortest_interval(np.sort(pooled(block), axis=1), prob)

    return apply(interval, as_draws(x), (2,), min_draws=1)


def _unwrap(result: Floats) -> float | Floats:
    return result if result.ndim else float(result)
