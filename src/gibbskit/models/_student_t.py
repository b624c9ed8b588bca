"""The t distribution, with unknown centre and scale."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_vector
from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Draws, Floats
from gibbskit.models._heavy_tailed import UnivariateT
from gibbskit.models._laws import InverseGammaLaw
from gibbskit.models._noise import SIGMA2, WIDTH, default_variance_prior
from gibbskit.models._normal_law import NormalLaw
from gibbskit.models._resistant import median_and_spread
from gibbskit.priors import ConjugateNormal, Flat, Gamma, InverseGamma, Normal


class StudentTModel(UnivariateT):
    """y ~ t_nu(mu, sigma2), where sigma2 is the squared scale.

    Parameters
    ----------
    y : (n).
    mu : Normal, ConjugateNormal or Flat.
    sigma2 : InverseGamma. Both defaults are scaled to the median and the median deviation.
    nu : Gamma, or a number to fix it. The default is Gamma(2, rate=0.1).

    Draws: `mu`, `sigma2`, and `nu` if it has a prior. The latents (n) are the rows' weights.
    Methods: "auto", "gibbs" and "metropolis".
    """

    def __init__(
        self,
        y: ArrayLike,
        *,
        mu: Normal | ConjugateNormal | Flat | None = None,
        sigma2: InverseGamma | None = None,
        nu: Gamma | float | None = None,
    ) -> None:
        self._observe(y)
        if mu is None or sigma2 is None:
            centre, spread = median_and_spread(self._y)
            width = max(WIDTH * spread, 1e-13 * abs(centre))
            mu = Normal(centre, sd=width) if mu is None else mu
            sigma2 = default_variance_prior(spread) if sigma2 is None else sigma2
        self._mu = NormalLaw(Parameter("mu"), mu, "sigma2")
        self._sigma2 = InverseGammaLaw(SIGMA2, sigma2)
        fixed = self._bind_nu(nu)
        self._declare(self._mu, self._sigma2, self._nu, nu=fixed)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs", "metropolis"

    def _observe(self, y: Any) -> None:
        self._y = as_vector("y", y)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y}

    def _design(self) -> tuple[Floats, NormalLaw]:
        return np.ones((len(self._y), 1)), self._mu

    def _mean(self, params: Draws) -> Floats:
        return np.repeat(params["mu"][:, None], len(self._y), axis=1)
