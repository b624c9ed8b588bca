"""A mixture of a constant Poisson rate and one that depends on a predictor."""

import copy
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import SMALLEST, as_counts, as_vector, check_indexes, check_rows
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.poisson_mixture_plan import Priors, plan_poisson_mixture
from gibbskit._samplers.saddle import log_poisson
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._glm import WIDTH, draw_counts
from gibbskit.models._laws import BetaLaw, GammaLaw
from gibbskit.models._mixture import Mixture, draw_labels, require_proper
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import Beta, Gamma, Normal


class PoissonRegressionMixture(Mixture):
    """y ~ weight Poisson(alpha) + (1 − weight) Poisson(alpha exp(beta x)).

    Parameters
    ----------
    y : (n) counts.
    x : (n).
    alpha : Gamma.
    beta : Normal, and proper.
    weight : Beta, and proper. The defaults are scaled to the data.

    Draws: `alpha`, `beta` and `weight`. Label 0 is the constant rate. Methods: "auto", "gibbs",
    and "metropolis" under a proper prior on alpha.
    """

    _components = 2

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike,
        *,
        alpha: Gamma | None = None,
        beta: Normal | None = None,
        weight: Beta | None = None,
    ) -> None:
        self._index = check_indexes(y=y, x=x)
        self._x = as_vector("x", x)
        self._observe(y)
        if 0 < (largest := abs(self._x).max()) < SMALLEST:
            raise InputError(
                f"x is all below {SMALLEST:g}, so beta would overflow; change the units"
            )
        if alpha is None:
            alpha = Gamma(0.5, rate=0.5 * len(self._y) / (self._y.sum() + 0.5))
        if beta is None:
            size = largest * np.sqrt(np.mean((self._x / largest) ** 2)) if largest else 1.0
            beta = Normal(0, sd=WIDTH / size)
        self._alpha = GammaLaw(Parameter("alpha", support="positive"), alpha)
        self._beta = NormalLaw(Parameter("beta"), beta)
        self._weight = BetaLaw(
            Parameter("weight", support="unit"), Beta(1, 1) if weight is None else weight
        )
        self._declare(self._alpha, self._beta, self._weight)
        self._check_proper()

    def _observe(self, y: Any) -> None:
        self._y = as_counts("y", y)
        check_rows(y=self._y, x=self._x)

    def _check_proper(self) -> None:
        require_proper(self._beta, self._weight)
        if not (self._alpha.shape or self._y.any()):
            raise ImproperPosteriorError(
                "the posterior is improper: every count is 0, and the prior of alpha has shape 0, "
                "so nothing keeps alpha from zero; give alpha a proper prior, such as the default"
            )

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "x": self._x}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("auto", "metropolis", "gibbs") if self._alpha.proper else ("auto", "gibbs")

    def _plan(self, request: Request) -> Plan:
        priors = Priors(
            float(self._alpha.shape),
            float(self._alpha.rate),
            self._beta.mean.item(),
            1 / abs(self._beta.root.item()),
            self._weight.a,
            self._weight.b,
        )
        return plan_poisson_mixture(self._y, self._x, priors, request)

    def _at(self, X: Any) -> Self:
        model = copy.copy(self)
        model._x = as_vector("x", X)
        return model

    def _weights_and_rates(self, params: Draws) -> tuple[Floats, Floats]:
        """Of the two components: (m, 2, 1) and (m, 2, n)."""
        weights = np.stack([params["weight"], 1 - params["weight"]], axis=1)
        slopes = params["beta"][:, None] * [0, 1]
        rates = params["alpha"][:, None, None] * np.exp(slopes[..., None] * self._x)
        return weights[..., None], rates

    def _terms(self, params: Draws, y: Floats) -> Floats:
        weights, rates = self._weights_and_rates(params)
        return np.asarray(np.log(weights) + log_poisson(y, np.minimum(rates, 1e300)))

    def _mean(self, params: Draws) -> Floats:
        weights, rates = self._weights_and_rates(params)
        return np.asarray(np.where(weights > 0, weights * rates, 0).sum(axis=1))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        weights, rates = self._weights_and_rates(params)
        labels = draw_labels(weights, len(self._x), rng)
        return draw_counts(np.where(labels, rates[:, 1], rates[:, 0]), rng)
