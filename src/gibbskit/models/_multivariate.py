"""What the models of vectors share: reading Y, mu and Sigma, and the multivariate normal law."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._inputs.arrays import Columns, as_matrix, frozen
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._typing import Array, Floats, Shape
from gibbskit.errors import InputError
from gibbskit.models._model import Model
from gibbskit.models._noise import WIDTH, require_representable
from gibbskit.models._regression import moments
from gibbskit.priors import InverseWishart, Normal

# A draw of Sigma has d² numbers and costs d³ steps.
MOST_DIMENSIONS = 200


class Multivariate(Model):
    """A model of the rows of Y (n, d). The first Y that it observes names the columns."""

    _columns: tuple[str, ...] | None = None

    def _observe(self, y: Any) -> None:
        values, names = as_matrix("Y", y)
        if values.shape[1] > MOST_DIMENSIONS:
            raise InputError(
                f"Y has {values.shape[1]:,} columns, and the limit is {MOST_DIMENSIONS}; "
                "each row should be one observation"
            )
        if not hasattr(self, "_y"):
            self._columns = names
        elif names and self._columns and names != self._columns:
            if absent := [name for name in self._columns if name not in names]:
                raise InputError(f"Y lacks the columns {', '.join(map(repr, absent))}")
            values = frozen(values.take([names.index(name) for name in self._columns], axis=1))
        self._y = values

    def _data(self) -> dict[str, Any]:
        return {"Y": Columns(self._y, self._columns)}

    def _mu_and_sigma(self, stack: Shape = ()) -> tuple[Parameter, Parameter]:
        """The parameters mu (*stack, d) and Sigma (*stack, d, d), labelled by column."""
        d, axes = self._y.shape[1], (*(None for _ in stack), self._columns)
        return (
            Parameter("mu", (*stack, d), axes=axes),
            Parameter("Sigma", (*stack, d, d), "covariance", (*axes, self._columns)),
        )


def centres_and_spreads(y: Floats) -> tuple[Floats, Floats]:
    """The mean and sd of each column, with a stand-in for the sd of a constant."""
    mean, sd = moments(y)
    return mean, np.where(sd > 0, sd, np.where(mean != 0, abs(mean), 1.0))


def default_mean_prior(centre: Floats, spread: Floats) -> Normal:
    return Normal(centre, sd=np.maximum(WIDTH * spread, 1e-13 * abs(centre)))


def default_covariance_prior(spread: Floats, correlation: Floats | None = None) -> InverseWishart:
    """Worth one observation, to each variance, of columns with these sds (d)."""
    require_representable(float(spread.min()))
    scale = spread**2 if correlation is None else correlation * np.outer(spread, spread)
    return InverseWishart(len(spread), scale=scale)


def mahalanobis(y: Floats, mu: Array, sigma: Array) -> tuple[Floats, Floats]:
    """Squared distances (..., n) of rows y (n, d) from mu (..., d) under sigma (..., d, d), and
    half of sigma's log determinant (..., 1)."""
    root = np.linalg.cholesky(sigma)
    pivots = root.diagonal(0, -2, -1)
    # The unit triangle has no units, so its inverse is as accurate however the columns are scaled.
    inverse = np.linalg.inv(root / pivots[..., None])
    z = ((y - mu[..., None, :]) / pivots[..., None, :]) @ inverse.mT
    return np.einsum("...j,...j->...", z, z), np.log(pivots).sum(axis=-1, keepdims=True)


def normal_log_density(y: Floats, mu: Array, sigma: Array) -> Floats:
    """The log density (..., n) of N(mu, sigma) at each row of y (n, d)."""
    distance, log_volume = mahalanobis(y, mu, sigma)
    return np.asarray(-distance / 2 - (log_volume + y.shape[1] / 2 * math.log(2 * math.pi)))


def normal_noise(sigma: Array, rows: int, rng: Generator) -> Floats:
    """Draws (..., rows, d) from N(0, sigma), for sigma (..., d, d)."""
    z = fill.normal(rng, (*sigma.shape[:-2], rows, sigma.shape[-1]))
    return np.asarray(z @ np.linalg.cholesky(sigma).mT)
