"""A finite mixture of normals."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_vector
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.normal_mixture_plan import Priors
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError
from gibbskit.models._laws import InverseGammaLaw
from gibbskit.models._mixture import draw_labels
from gibbskit.models._normal_components import (
    NormalComponents,
    component_spreads,
    middle_and_range,
)
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import ConjugateNormal, Dirichlet, InverseGamma, Normal


class NormalMixture(NormalComponents):
    """y ~ the sum over j of weights[j] N(mu[j], sigma2[j]).

    Parameters
    ----------
    y : (n).
    components : their number, K.
    mu : Normal or ConjugateNormal, independent from one component to the next.
    sigma2 : InverseGamma.
    weights : Dirichlet. Each prior must be proper, and the defaults are scaled to the data.

    Draws: `mu`, `sigma2` and `weights`, each (K), with components in the order of their means.
    Methods: "auto" and "gibbs".
    """

    def __init__(
        self,
        y: ArrayLike,
        components: int,
        *,
        mu: Normal | ConjugateNormal | None = None,
        sigma2: InverseGamma | None = None,
        weights: Dirichlet | None = None,
    ) -> None:
        self._observe(y)
        count = self._count(components)
        if mu is None:
            middle, size = middle_and_range(self._y[:, None])
            mu = Normal(middle[0], sd=size[0])
        if sigma2 is None:
            sigma2 = InverseGamma(1.5, scale=component_spreads(self._y[:, None], count)[0] ** 2 / 2)
        self._mu = NormalLaw(Parameter("mu", (count,)), mu, "sigma2")
        if self._mu.root.ndim > 1:
            rows = self._mu.root / np.maximum(abs(self._mu.root).max(axis=0), 1e-300)
            if (abs(np.tril(rows.T @ rows, -1)) > 1e-12).any():
                raise InputError(
                    "the prior of mu ties the components' means together, and a mixture needs "
                    "them independent; give one sd, or one for each component"
                )
        self._sigma2 = InverseGammaLaw(Parameter("sigma2", (count,), "positive"), sigma2)
        self._declare_with(self._sigma2, weights)

    def _observe(self, y: Any) -> None:
        self._y = as_vector("y", y)

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "components": self._components}

    def _component_priors(self) -> Priors:
        # InverseGamma(a, scale=b) is InverseWishart(2a, scale=2b) in one dimension.
        root = self._mu.root if self._mu.root.ndim == 1 else np.hypot.reduce(self._mu.root)
        return Priors(
            self._weights.alpha,
            2 * self._sigma2.shape,
            self._mu.mean[:, None],
            abs(root)[:, None, None],
            math.sqrt(2) * np.sqrt(self._sigma2.rate)[:, None, None],
        )

    def _terms(self, params: Draws, y: Floats) -> Floats:
        sd = np.sqrt(params["sigma2"])[..., None]
        height = np.log(params["weights"])[..., None] - np.log(math.sqrt(2 * math.pi) * sd)
        return np.asarray(height - ((y - params["mu"][..., None]) / sd) ** 2 / 2)

    def _density(self, params: Draws, grid: ArrayLike) -> Floats:
        return np.exp(self._log_mixture(params, as_vector("grid", grid)))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        labels = draw_labels(params["weights"][..., None], len(self._y), rng)
        mu, sigma2 = (np.take_along_axis(params[name], labels, 1) for name in ("mu", "sigma2"))
        return np.asarray(mu + np.sqrt(sigma2) * fill.normal(rng, labels.shape))
