"""One gamma sample."""

import math
import sys
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import SMALLEST, as_vector
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.gamma import stirling_remainder
from gibbskit._samplers.gamma_plan import GammaSample, plan_gamma
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import GammaLaw
from gibbskit.models._model import Model
from gibbskit.models._noise import LEAST_TAIL_POWER, WIDTH, centre_and_spread, require_resolvable
from gibbskit.priors import Gamma

SHAPE, RATE = Parameter("shape", support="positive"), Parameter("rate", support="positive")


def _excess(r: Floats, log_ratio: Floats) -> Floats:
    """r − log(1 + r), accurate for tiny r. `log_ratio` is that log, for use away from r = 0."""
    size = abs(r)
    direct = r - np.where(size < 0.5, np.log1p(r), log_ratio)
    return np.where(size < 1e-5, r * r * (0.5 - r / 3), direct)


class GammaModel(Model):
    """y ~ Gamma(shape, rate), with density ∝ y^(shape − 1) exp(−rate y).

    Parameters
    ----------
    y : (n), positive.
    shape, rate : Gamma. Both defaults are scaled to the data.

    Draws: `shape` and `rate`. Methods: "auto", "gibbs", "metropolis" and "laplace".
    """

    def __init__(
        self, y: ArrayLike, *, shape: Gamma | None = None, rate: Gamma | None = None
    ) -> None:
        self._observe(y)
        # Thom's (1958) estimate of the shape. Each default's mean is WIDTH times the estimate.
        guess = (1 + math.sqrt(1 + 4 * self._gap / 3)) / (4 * self._gap) if self._gap else 1.0
        weak = 0.5 / (WIDTH * guess)
        self._shape = GammaLaw(SHAPE, Gamma(0.5, rate=weak) if shape is None else shape)
        self._rate = GammaLaw(RATE, Gamma(0.5, rate=weak * self._centre) if rate is None else rate)
        self._declare(self._shape, self._rate)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return ("auto", "gibbs", "metropolis", "laplace")

    def _observe(self, y: Any) -> None:
        self._y = y = as_vector("y", y)
        if y.min() <= 0:
            row = int((y <= 0).argmax())
            raise InputError(
                f"y must be positive, but row {row} (counting from 0) is {y[row]:g}; a gamma law "
                "gives no zeros or negative values, so remove that row or choose another model"
            )
        self._centre = mean = centre_and_spread(y)[0]
        if mean < SMALLEST:
            raise InputError(f"y has the mean {mean:.3g}, so rate would overflow; change the units")
        with np.errstate(all="ignore"):
            r = (y - mean) / mean
            excess = _excess(r, np.log(y) - math.log(mean)).sum()
        # The second term corrects for the rounding of the mean.
        self._gap = max(float(excess - r.sum() ** 2 / (2 * len(y))) / len(y), 0.0)

    def _check_proper(self) -> None:
        priors = (float(x) for law in (self._shape, self._rate) for x in (law.shape, law.rate))
        self._sample = sample = GammaSample(len(self._y), self._centre, self._gap, *priors)
        require_resolvable("shape", sample.a0)
        require_resolvable("rate", sample.c0)
        mend = "give shape and rate proper priors, such as the defaults"
        if not sample.decay:
            raise ImproperPosteriorError(
                "the posterior is improper: y is constant and both priors have rate 0, so nothing "
                f"bounds shape; {mend}"
            )
        near_zero = sample.a0 + sample.n - (sample.c0 < 1e-250)  # the power of shape there
        if not (near_zero or sample.c0):
            raise ImproperPosteriorError(
                "the posterior is improper: y has one row and both priors have shape 0, so "
                f"nothing keeps shape from zero; {mend}"
            )
        if near_zero < LEAST_TAIL_POWER or not 1e-250 < sample.power / sample.decay < 1e250:
            raise InputError(f"draws of shape would pass the range of float64; {mend}")

    def _plan(self, request: Request) -> Plan:
        return plan_gamma(self._sample, request)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y}

    def _log_likelihood(self, params: Draws) -> Floats:
        # Stirling's formula is cancelled on paper, since its terms are huge when the shape is.
        a, b, y = params["shape"][:, None], params["rate"][:, None], self._y
        log_a, log_y = np.log(a), np.log(y)
        peak = (log_a - math.log(2 * math.pi)) / 2 - stirling_remainder(a[:, 0])[:, None]
        excess = _excess((b * y - a) / a, log_y + (np.log(b) - log_a))
        return np.asarray(peak - log_y - a * excess)

    def _mean(self, params: Draws) -> Floats:
        return np.repeat((params["shape"] / params["rate"])[:, None], len(self._y), axis=1)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        a, b = params["shape"][:, None], params["rate"][:, None]
        return np.maximum(fill.gamma(rng, (len(a), len(self._y)), a) / b, sys.float_info.min)
