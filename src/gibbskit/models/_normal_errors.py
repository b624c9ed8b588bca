"""Rows that are independent and normal about their means, with one variance."""

import math

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._typing import Array, Draws, Floats
from gibbskit.models._model import Model


class NormalErrors(Model):
    """y ~ N(`_mean`, sigma2), where sigma2 is a parameter or is fixed."""

    def _sd(self, params: Draws) -> Floats:
        fixed = self._fixed.get("sigma2")
        return np.asarray(np.sqrt(params["sigma2"][:, None] if fixed is None else fixed))

    def _log_likelihood(self, params: Draws) -> Floats:
        sd = self._sd(params)
        z = (self._y - self._mean(params)) / sd
        return np.asarray(-(z**2) / 2 - (np.log(sd) + math.log(2 * math.pi) / 2))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        mean = self._mean(params)
        return mean + self._sd(params) * fill.normal(rng, mean.shape)
