"""A finite mixture of multivariate normals."""

from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._inputs.arrays import as_matrix
from gibbskit._native import fill
from gibbskit._samplers.normal_mixture_plan import Priors
from gibbskit._typing import Array, Draws, Floats, MatrixLike
from gibbskit.errors import InputError
from gibbskit.models._laws import InverseWishartLaw
from gibbskit.models._mixture import draw_labels
from gibbskit.models._multivariate import Multivariate, normal_log_density
from gibbskit.models._normal_components import (
    NormalComponents,
    component_spreads,
    middle_and_range,
)
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import ConjugateNormal, Dirichlet, InverseWishart, Normal


class MultivariateNormalMixture(Multivariate, NormalComponents):
    """Each row of Y ~ the sum over j of weights[j] N(mu[j], Sigma[j]).

    Parameters
    ----------
    Y : (n, d).
    components : their number, K.
    mu : Normal, or ConjugateNormal with one number as its precision. Its mean is (d) or (K, d).
    Sigma : InverseWishart, the same for each component.
    weights : Dirichlet. Each prior must be proper, and the defaults are scaled to the data.

    Draws: `mu` (K, d), `Sigma` (K, d, d) and `weights` (K), with components in the order of their
    means' first coordinates. Methods: "auto" and "gibbs".
    """

    def __init__(
        self,
        Y: MatrixLike,
        components: int,
        *,
        mu: Normal | ConjugateNormal | None = None,
        Sigma: InverseWishart | None = None,
        weights: Dirichlet | None = None,
    ) -> None:
        self._observe(Y)
        count = self._count(components)
        location, covariance = self._mu_and_sigma((count,))
        if mu is None:
            middle, size = middle_and_range(self._y)
            mu = Normal(middle, sd=size)
        if isinstance(mu, ConjugateNormal) and np.ndim(mu.precision):
            raise InputError(
                "the conjugate prior of mu[j] is N(mean, Sigma[j] / precision), so its precision "
                "must be one number"
            )
        if Sigma is None:
            spreads = component_spreads(self._y, count)
            Sigma = InverseWishart(len(spreads) + 2, scale=spreads**2)
        self._mu = NormalLaw(location, mu, "Sigma")
        self._sigma = InverseWishartLaw(covariance, Sigma)
        self._declare_with(self._sigma, weights)

    def _data(self) -> dict[str, Any]:
        return super()._data() | {"components": self._components}

    def _component_priors(self) -> Priors:
        count, root = self._components, self._mu.matrix
        if self._mu.root.ndim > 1:
            root = np.linalg.qr(root).R.T.astype(float)
            root *= np.sign(root.diagonal())
        return Priors(
            self._weights.alpha,
            np.full(count, self._sigma.df),
            self._mu.mean,
            root[None].repeat(count, axis=0),
            np.linalg.cholesky(self._sigma.scale).astype(float)[None].repeat(count, axis=0),
        )

    def _terms(self, params: Draws, y: Floats) -> Floats:
        densities = normal_log_density(y, params["mu"], params["Sigma"])
        return np.asarray(np.log(params["weights"])[..., None] + densities)

    def _density(self, params: Draws, grid: MatrixLike) -> Floats:
        (points, names), d = as_matrix("grid", grid), self._y.shape[1]
        if names and self._columns:
            if absent := [name for name in self._columns if name not in names]:
                raise InputError(f"grid lacks the columns {', '.join(map(repr, absent))}")
            points = points[:, [names.index(name) for name in self._columns]]
        if points.shape[1] != d:
            raise InputError(f"grid must have shape (points, {d}), not {points.shape}")
        return np.exp(self._log_mixture(params, points))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        labels = draw_labels(params["weights"][..., None], len(self._y), rng)
        noise = fill.normal(rng, (len(labels), *self._y.shape))
        roots, y = np.linalg.cholesky(params["Sigma"]), np.empty(noise.shape)
        for k in range(self._components):
            rows = params["mu"][:, None, k] + noise @ roots[:, k].mT
            np.copyto(y, rows, where=(labels == k)[..., None])
        return y
