"""One normal sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_vector
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.least_squares import Groups
from gibbskit._samplers.spectrum import Spectrum, diagonal_spectrum
from gibbskit._typing import Draws, Floats
from gibbskit.models._laws import fixed_number
from gibbskit.models._means import Means
from gibbskit.models._noise import centre_and_spread
from gibbskit.priors import ConjugateNormal, Flat, InverseGamma, Normal

MU = Parameter("mu")


class NormalModel(Means):
    """y ~ N(mu, sigma2).

    Parameters
    ----------
    y : (n).
    mu : Normal, ConjugateNormal or Flat, or a number to fix it.
    sigma2 : InverseGamma, or a number to fix it. Both defaults are scaled to the data.

    Draws: `mu` and `sigma2`. Methods: "auto", "gibbs", "metropolis" unless sigma2 is fixed, and
    "exact" if mu is fixed or has a conjugate or flat prior.
    """

    def __init__(
        self,
        y: ArrayLike,
        *,
        mu: Normal | ConjugateNormal | Flat | float | None = None,
        sigma2: InverseGamma | float | None = None,
    ) -> None:
        self._observe(y)
        if (known := fixed_number("mu", mu, positive=False)) is None:
            self._bind(MU, mu, sigma2)
        else:
            sd = self._misfit(known) / math.sqrt(len(self._y))
            fixed = self._bind_sigma2(sigma2, lambda: sd or centre_and_spread(self._y)[1])
            self._declare(self._sigma2, mu=known, sigma2=fixed)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        shared = ("auto", "exact", "gibbs") if "mu" in self._fixed else super().methods
        return shared if self._sigma2 is None else (*shared, "metropolis")

    def _observe(self, y: Any) -> None:
        self._y = as_vector("y", y)
        self._summarise()

    def _misfit(self, mu: float) -> float:
        """|y − mu|"""
        gap = float(self._groups.means[0]) - mu
        return math.hypot(self._groups.residual, math.sqrt(len(self._y)) * gap)

    def _check_proper(self) -> None:
        if "mu" in self._fixed:
            self._require_noise_posterior(self._misfit(self._fixed["mu"]), len(self._y), 0, 0)
        else:
            super()._check_proper()

    def _spectrum(self) -> Spectrum:
        if "mu" not in self._fixed:
            return super()._spectrum()
        nothing = np.empty(0)
        data = Groups(nothing, nothing, self._misfit(self._fixed["mu"]), len(self._y))
        return diagonal_spectrum(data, None, nothing, self._noise)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y}

    def _mean(self, params: Draws) -> Floats:
        mu = params["mu"] if "mu" in params else np.full(len(params["sigma2"]), self._fixed["mu"])
        return np.repeat(mu[:, None], len(self._y), axis=1)
