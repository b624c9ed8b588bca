"""Linear regression."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import as_vector
from gibbskit._samplers.spectrum import LeastSquares, Spectrum, diagonalise, least_squares
from gibbskit._typing import Draws, Floats, MatrixLike
from gibbskit.models._gaussian import Gaussian
from gibbskit.models._laws import InverseGammaLaw, fixed_number
from gibbskit.models._noise import (
    SIGMA2,
    WIDTH,
    centre_and_spread,
    default_variance_prior,
    require_variance_posterior,
)
from gibbskit.models._regression import CoefficientPrior, Regression, require_identified
from gibbskit.priors import ConjugateNormal, InverseGamma


class LinearRegression(Gaussian, Regression):
    """y ~ N(X beta, sigma2).

    Parameters
    ----------
    y : (n).
    X : (n, k), used as given: no intercept is added.
    beta : Normal, ConjugateNormal or Flat, or a mapping of Normal and Flat by column name.
    sigma2 : InverseGamma, or a number to fix it. Both defaults are scaled to the data.

    Draws: `beta` (k) and `sigma2`. Methods: "auto", "gibbs", and "exact" under a conjugate or
    flat prior on beta.
    """

    def __init__(
        self,
        y: ArrayLike,
        X: MatrixLike,
        *,
        beta: CoefficientPrior | ConjugateNormal = None,
        sigma2: InverseGamma | float | None = None,
    ) -> None:
        self._read_design(y, X)
        self._observe(y)
        fixed = fixed_number("sigma2", sigma2, positive=True)
        centre, spread = centre_and_spread(self._y)
        if sigma2 is None:
            spare = max(len(self._y) - len(self._fit.design), 1)
            sigma2 = default_variance_prior(self._fit.residual / math.sqrt(spare) or spread)
        self._sigma2 = None if fixed else InverseGammaLaw(SIGMA2, sigma2)
        self._bind_beta(beta, centre, WIDTH * max(spread, math.sqrt(fixed or 0)), fixed or "sigma2")
        self._declare(self._beta, self._sigma2, sigma2=fixed)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        exact = isinstance(self._beta.prior, ConjugateNormal) or not self._beta.rank
        return ("auto", "exact", "gibbs") if exact else ("auto", "gibbs")

    def _observe(self, y: Any) -> None:
        self._y = self._check_rows(as_vector("y", y))
        with numerical_failures():
            self._fit = least_squares(self._x.values, self._y)

    def _check_proper(self) -> None:
        k, beta = len(self._beta.mean), self._beta
        if not beta.proper and len(self._fit.design) < k:
            require_identified(self._x, beta.flat_directions)
        with numerical_failures():
            self._evidence = self._with_conjugate_prior() if beta.conjugate else self._fit
        if self._sigma2 is not None:
            data = self._evidence
            require_variance_posterior(
                float(self._sigma2.shape),
                float(self._sigma2.rate),
                misfit=data.residual,
                spare_rows=data.rows - (k if beta.conjugate else k - beta.rank),
                unfitted_rows=data.rows - len(data.design),
            )

    def _with_conjugate_prior(self) -> LeastSquares:
        """A conjugate prior is a flat one, and k more rows of data."""
        data, prior, k = self._fit, self._beta.matrix, len(self._beta.mean)
        both = least_squares(
            np.concatenate([data.design, prior]),
            np.concatenate([data.target, prior @ self._beta.mean]),
            full_rank=True,
        )
        return both._replace(residual=math.hypot(data.residual, both.residual), rows=data.rows + k)

    def _spectrum(self) -> Spectrum:
        law = self._sigma2
        noise = self._fixed["sigma2"] if law is None else (float(law.shape), float(law.rate))
        rows = self._beta.rows[:0] if self._beta.conjugate else self._beta.rows
        return diagonalise(self._evidence, rows, self._beta.mean, noise)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "X": self._x}

    def _mean(self, params: Draws) -> Floats:
        return self._predictor(params)
