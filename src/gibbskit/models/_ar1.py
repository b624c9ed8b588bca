"""A stationary first-order autoregression."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_vector
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.ar1 import accumulate
from gibbskit._samplers.ar1_plan import plan_series, standardise, statistics
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import InverseGammaLaw, Law
from gibbskit.models._model import Model
from gibbskit.models._noise import (
    SIGMA2,
    centre_and_spread,
    default_location_prior,
    default_variance_prior,
    implied_sd,
    require_variance_posterior,
)
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import Flat, InverseGamma, Normal


class _Stationary(Law):
    """phi is uniform on (−1, 1)."""

    parameter, prior, proper = Parameter("phi", support="correlation"), None, True

    def log_density(self, params: Draws) -> Floats:
        return np.full(len(params["phi"]), -math.log(2))

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        return 2 * fill.uniform(rng, count) - 1


class AR1(Model):
    """y[t] − mu = phi (y[t−1] − mu) + N(0, sigma2), with y[0] from the stationary law.

    Parameters
    ----------
    y : (n), in time order and equally spaced.
    mu : Normal or Flat.
    sigma2 : InverseGamma. Both defaults are scaled to the data. phi is uniform on (−1, 1).

    Draws: `mu`, `sigma2` and `phi`. Methods: "auto" and "gibbs".
    """

    _series = True

    def __init__(
        self, y: ArrayLike, *, mu: Normal | Flat | None = None, sigma2: InverseGamma | None = None
    ) -> None:
        self._observe(y)
        if sigma2 is None:
            sigma2 = default_variance_prior(self._innovation_sd())
        self._sigma2 = law = InverseGammaLaw(SIGMA2, sigma2)
        if mu is None:
            least = float(implied_sd(law.shape, law.rate, len(self._y)))
            mu = default_location_prior(self._y, least)
        self._mu = NormalLaw(Parameter("mu"), mu)
        self._declare(self._mu, self._sigma2, _Stationary())
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return ("auto", "gibbs")

    def _observe(self, y: Any) -> None:
        self._y = as_vector("y", y)
        self._statistics = statistics(self._y)

    def _innovation_sd(self) -> float:
        """Steps and sums have variances 2 sigma2 / (1 ± phi), whose inverses add to 1 / sigma2."""
        data = self._statistics
        if not (data.steps and data.sums):
            return centre_and_spread(self._y)[1]
        return data.steps / math.hypot(data.steps, data.sums) * data.sums / math.sqrt(data.pairs)

    def _check_proper(self) -> None:
        data, n = self._statistics, len(self._y)
        shape, scale = float(self._sigma2.shape), float(self._sigma2.rate)
        misfit = self._innovation_sd() * math.sqrt(n) if data.steps else 0.0
        require_variance_posterior(
            shape, scale, misfit=misfit, spare_rows=n - 1 + self._mu.rank, unfitted_rows=n - 1
        )
        # phi near −1 fits an alternating series. The posterior of sigma² then has the power
        # 2 − shape − n / 2 near zero, and that of mu has a pole unless this exceeds 1/2.
        power = 2 - shape - n / 2
        if not (scale or data.sums) and (power <= 0.5 or not data.steps):
            error = ImproperPosteriorError if power <= 0 else InputError
            raise error(
                "the model fits y exactly, as it is constant or alternates between two values, and "
                "the prior of sigma2 has scale 0, so nothing keeps sigma2 from zero; give sigma2 "
                "a proper prior, such as the default"
            )
        self._posterior = standardise(
            data, self._mu.mean.item(), self._mu.root.item(), shape, scale
        )

    def _plan(self, request: Request) -> Plan:
        return plan_series(self._posterior, request.method)

    def _notes(self) -> list[str]:
        return [*super()._notes(), "phi is uniform on (-1, 1)"]

    def _data(self) -> dict[str, Any]:
        return {"y": self._y}

    def _log_likelihood(self, params: Draws) -> Floats:
        return self._log_likelihood_rows(params, slice(None))

    def _log_likelihood_rows(self, params: Draws, rows: slice) -> Floats:
        """Each value given the one before it."""
        first, stop, _ = rows.indices(len(self._y))
        y = self._y[max(first - 1, 0) : stop]
        mu, phi, sd = (
            params["mu"][:, None],
            params["phi"][:, None],
            np.sqrt(params["sigma2"])[:, None],
        )
        # In this form a distant mu costs no digits when phi is near 1.
        z = (np.diff(y) + (1 - phi) * (y[:-1] - mu)) / sd
        terms = -(z**2) / 2
        if not first:
            share = (1 - phi) * (1 + phi)
            terms = np.hstack([(np.log(share) - share * ((y[0] - mu) / sd) ** 2) / 2, terms])
        return np.asarray(terms - (np.log(sd) + math.log(2 * math.pi) / 2))

    def _mean(self, params: Draws) -> Floats:
        return np.repeat(params["mu"][:, None], len(self._y), axis=1)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        phi, x = params["phi"], _innovations(params, len(self._y), rng)
        x[:, 0] /= np.sqrt((1 - phi) * (1 + phi))
        accumulate(phi, x)
        return np.asarray(params["mu"][:, None] + x)

    def _forecast(self, params: Draws, steps: int, rng: Generator) -> Floats:
        """The next values (m, steps) of the series."""
        phi, last = params["phi"], self._y[-1]
        x = _innovations(params, steps, rng) + ((1 - phi) * (params["mu"] - last))[:, None]
        accumulate(phi, x)
        return np.asarray(last + x)


def _innovations(params: Draws, steps: int, rng: Generator) -> Floats:
    sd = np.sqrt(params["sigma2"])
    return np.asarray(sd[:, None] * fill.normal(rng, (len(sd), steps)))
