"""What the normal linear models share, once each has reduced its data to a Spectrum."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from gibbskit._engine.run import numerical_failures
from gibbskit._samplers.factor import column_norms
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.spectrum import Noise, Spectrum, plan_linear
from gibbskit.models._laws import InverseGammaLaw, fixed_number
from gibbskit.models._noise import (
    SIGMA2,
    default_variance_prior,
    implied_sd,
    require_variance_posterior,
)
from gibbskit.models._normal_errors import NormalErrors


class Gaussian(NormalErrors):
    """y ~ N(mean, sigma2), where the mean is linear in the first parameter."""

    _sigma2: InverseGammaLaw | None

    @abstractmethod
    def _spectrum(self) -> Spectrum: ...

    def _bind_sigma2(self, prior: object, default_sd: Callable[[], float]) -> float | None:
        """Set the law of sigma2, or return its value if it is fixed."""
        fixed = fixed_number("sigma2", prior, positive=True)
        if prior is None:
            prior = default_variance_prior(default_sd())
        self._sigma2 = None if fixed else InverseGammaLaw(SIGMA2, prior)
        return fixed

    @property
    def _noise(self) -> Noise:
        law = self._sigma2
        return self._fixed["sigma2"] if law is None else (float(law.shape), float(law.rate))

    def _least_sd(self, fixed: float | None) -> float:
        """The sd of the noise that is given, or that its prior implies."""
        if (law := self._sigma2) is None:
            return math.sqrt(fixed or 0)
        return float(implied_sd(law.shape, law.rate, len(self._y)))

    def _require_noise_posterior(self, misfit: float, rows: float, flat: int, rank: int) -> None:
        """The prior of the mean is flat in `flat` directions, and the data see `rank` of all."""
        if isinstance(noise := self._noise, tuple):
            require_variance_posterior(
                *noise, misfit=misfit, spare_rows=int(rows) - flat, unfitted_rows=int(rows) - rank
            )

    def _plan(self, request: Request) -> Plan:
        return plan_linear(self._spectrum(), request)

    def _marginal(self, name: str, element: int | None) -> Any:
        from scipy import stats

        with numerical_failures():
            found = self._spectrum()
        if not found.closed_form:
            return None
        shape = found.shape - len(found.centre) / 2
        if name == "sigma2":
            return stats.invgamma(shape, scale=found.rate * found.unit**2)
        # At tau = 1, theta is N(c e + s h, I).
        c, e, s, h = found.terms
        if found.basis.ndim == 1:
            mean, sd = found.centre + found.basis * (c * e + s * h), abs(found.basis)
        else:
            mean, sd = found.centre + found.basis @ (c * e + s * h), column_norms(found.basis.T)
        which = slice(None) if element is None and self._parameters[0].shape else element or 0
        if found.fixed:
            return stats.norm(mean[which], sd[which])
        return stats.t(2 * shape, mean[which], sd[which] * math.sqrt(found.rate / shape))
