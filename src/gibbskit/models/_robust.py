"""Linear regression with t errors."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import as_vector
from gibbskit._typing import Draws, Floats, MatrixLike
from gibbskit.models._heavy_tailed import UnivariateT
from gibbskit.models._laws import InverseGammaLaw
from gibbskit.models._noise import SIGMA2, WIDTH, default_variance_prior
from gibbskit.models._normal_law import NormalLaw
from gibbskit.models._regression import CoefficientPrior, Regression, moments, require_identified
from gibbskit.models._resistant import median_and_spread, resistant_fit
from gibbskit.priors import ConjugateNormal, Gamma, InverseGamma


class RobustRegression(UnivariateT, Regression):
    """y ~ t_nu(X beta, sigma2), where sigma2 is the squared scale.

    Parameters
    ----------
    y : (n).
    X : (n, k), used as given: no intercept is added.
    beta : Normal, ConjugateNormal or Flat, or a mapping of Normal and Flat by column name.
    sigma2 : InverseGamma. Both defaults are scaled to a fit that resists outliers.
    nu : Gamma, or a number to fix it. The default is Gamma(2, rate=0.1).

    Draws: `beta` (k), `sigma2`, and `nu` if it has a prior. The latents (n) are the rows' weights.
    Methods: "auto", "gibbs", and "blocked" under a conjugate or flat prior on beta.
    """

    def __init__(
        self,
        y: ArrayLike,
        X: MatrixLike,
        *,
        beta: CoefficientPrior | ConjugateNormal = None,
        sigma2: InverseGamma | None = None,
        nu: Gamma | float | None = None,
    ) -> None:
        self._read_design(y, X)
        self._observe(y)
        centre, spread = 0.0, 1.0
        if beta is None or isinstance(beta, Mapping) or sigma2 is None:
            centre, spread, noise = self._scales()
            sigma2 = default_variance_prior(noise) if sigma2 is None else sigma2
        self._sigma2 = InverseGammaLaw(SIGMA2, sigma2)
        self._bind_beta(beta, centre, WIDTH * spread, "sigma2")
        fixed = self._bind_nu(nu)
        self._declare(self._beta, self._sigma2, self._nu, nu=fixed)
        self._check_proper()

    def _scales(self) -> tuple[float, float, float]:
        """The centre and spread of y, and the spread of its noise."""
        centre, spread = median_and_spread(self._y)
        with numerical_failures():
            fitted, noise = resistant_fit(self._x.values, self._y, centre, spread)
            # A large effect in a few rows shows in the fit, though not in y's median deviation.
            widest = max(spread, float(moments(fitted[:, None])[1][0]), 1e-14 * abs(centre))
        return centre, widest, noise or spread

    @property
    def methods(self) -> tuple[str, ...]:
        blocked = self._beta.conjugate or not self._beta.rank
        return ("auto", "gibbs", "blocked") if blocked else ("auto", "gibbs")

    def _observe(self, y: Any) -> None:
        self._y = self._check_rows(as_vector("y", y))

    def _check_proper(self) -> None:
        if not self._beta.proper:
            require_identified(self._x, self._beta.flat_directions)
        super()._check_proper()

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "X": self._x}

    def _design(self) -> tuple[Floats, NormalLaw]:
        return self._x.values, self._beta

    def _mean(self, params: Draws) -> Floats:
        return self._predictor(params)

    def _centres(self, params: Draws) -> Floats:
        return self._repeatable_predictor(params)
