"""Poisson regression."""

from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_counts, per_row
from gibbskit._samplers.glm_rows import poisson_rows
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws, Floats, MatrixLike
from gibbskit.errors import InputError
from gibbskit.models._glm import WIDTH, draw_counts, plan_glm, smooth_glm
from gibbskit.models._regression import CoefficientPrior, Regression
from gibbskit.models._separation import require_overlap

LARGEST_OFFSET = 700


class CountRegression(Regression):
    """Counts whose log rate is an offset plus a predictor."""

    def _read_counts(self, y: Any, X: Any, offset: Any) -> None:
        self._read_design(y, X, offset=offset)
        self._read_offset(offset)
        self._observe(y)

    def _read_offset(self, offset: Any) -> None:
        self._offset = per_row("offset", offset, len(self._x.values))
        for row in np.flatnonzero(abs(self._offset) > LARGEST_OFFSET):
            raise InputError(
                f"offset is {self._offset[row]:g} in row {row} (counting from 0), and its "
                "exponential is out of range; pass the log of the exposure"
            )

    def _observe(self, y: Any) -> None:
        self._y = self._check_rows(as_counts("y", y))

    @property
    def _log_rate(self) -> float:
        """The log of the overall rate, on which the default prior is centred."""
        top = self._offset.max()
        return float(np.log((self._y.sum() + 0.5) / np.exp(self._offset - top).sum()) - top)

    def _check_proper(self) -> None:
        if not self._beta.proper:
            flat, cause = self._beta.flat_directions, "pick out rows whose counts are all zero"
            require_overlap(self._x, flat, self._y > 0, np.ones(len(self._y), bool), cause)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "X": self._x, "offset": self._offset}

    def _at(self, X: Any, offset: ArrayLike | None = None) -> Self:
        model = super()._at(X)
        if offset is None and np.ptp(self._offset):
            raise InputError(
                "the model's rows have different offsets, so give offset= for new ones"
            )
        model._read_offset(self._offset[0] if offset is None else offset)
        return model


class PoissonRegression(CountRegression):
    """y ~ Poisson(exp(offset + X beta)).

    Parameters
    ----------
    y : (n) counts.
    X : (n, k), used as given: no intercept is added.
    offset : the log of the exposure; a number, or (n).
    beta : Normal or Flat, or a mapping of them by column name. The default is scaled to the data.

    Draws: `beta` (k). Methods: "auto", "metropolis" and "laplace".
    """

    def __init__(
        self, y: ArrayLike, X: MatrixLike, offset: ArrayLike = 0, *, beta: CoefficientPrior = None
    ) -> None:
        self._read_counts(y, X, offset)
        self._bind_beta(beta, self._log_rate, WIDTH)
        self._declare(self._beta)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "metropolis", "laplace"

    def _plan(self, request: Request) -> Plan:
        rows = poisson_rows(self._x.values, self._y, self._offset)
        return plan_glm(smooth_glm("poisson", rows, self._beta.mean, self._beta.root), request)

    def _log_likelihood(self, params: Draws) -> Floats:
        from scipy.special import gammaln

        eta = self._offset + self._predictor(params)
        return np.asarray(self._y * eta - np.exp(eta) - gammaln(self._y + 1))

    def _mean(self, params: Draws) -> Floats:
        return np.exp(self._offset + self._predictor(params))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        return draw_counts(self._mean(params), rng)
