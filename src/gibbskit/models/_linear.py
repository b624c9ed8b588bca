"""Linear regression."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import as_vector
from gibbskit._samplers.least_squares import least_squares, with_conjugate_prior
from gibbskit._samplers.spectrum import Spectrum, diagonalise
from gibbskit._typing import Draws, Floats, MatrixLike
from gibbskit.models._gaussian import Gaussian
from gibbskit.models._noise import centre_and_spread, default_width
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
        fixed = self._bind_sigma2(sigma2, self._residual_sd)
        centre, spread = centre_and_spread(self._y)
        width = default_width(centre, max(spread, self._least_sd(fixed)))
        self._bind_beta(beta, centre, width, fixed or "sigma2")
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

    def _residual_sd(self) -> float:
        spare = max(len(self._y) - len(self._fit.design), 1)
        return self._fit.residual / math.sqrt(spare) or centre_and_spread(self._y)[1]

    def _check_proper(self) -> None:
        k, beta, data = len(self._beta.mean), self._beta, self._fit
        if not beta.proper and len(data.design) < k:
            require_identified(self._x, beta.flat_directions)
        if beta.conjugate:
            with numerical_failures():
                data = with_conjugate_prior(data, beta.matrix, beta.mean)
        self._evidence, flat = data, k if beta.conjugate else k - beta.rank
        self._require_noise_posterior(data.residual, data.rows, flat, len(data.design))

    def _spectrum(self) -> Spectrum:
        beta = self._beta
        rows = np.empty((0, len(beta.mean))) if beta.conjugate else beta.rows
        return diagonalise(self._evidence, rows, beta.mean, self._noise)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "X": self._x}

    def _mean(self, params: Draws) -> Floats:
        return self._predictor(params)
