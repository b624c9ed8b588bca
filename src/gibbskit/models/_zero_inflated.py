"""Poisson counts with extra zeros."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_counts
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.counts import InflatedExact, InflatedGibbs, Table
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.saddle import log_poisson
from gibbskit._typing import Array, Draws, Floats, Shape
from gibbskit.errors import ImproperPosteriorError
from gibbskit.models._glm import draw_counts
from gibbskit.models._laws import BetaLaw
from gibbskit.models._model import Model
from gibbskit.models._rates import bind_rate, from_logs
from gibbskit.priors import Beta, Gamma


class _Tally(NamedTuple):
    """The posterior given the positive counts alone, Beta(a, b) and Gamma(shape, rate), and the
    number of zeros."""

    a: float
    b: float
    shape: float
    rate: float
    zeros: int

    def log_marginal(self) -> Floats:
        """The log probability that k = 0..zeros of the zeros are Poisson counts, up to a constant.

        It is C(zeros, k) B(a + k, b + zeros − k) / (rate + k)^shape, built up from its ratios.
        """
        k = np.arange(float(self.zeros))
        ratios = np.log(self.a + k) - np.log(self.b + k[::-1]) + np.log((self.zeros - k) / (k + 1))
        ratios -= self.shape * np.log1p(1 / (self.rate + k))
        return np.concatenate([[0.0], ratios.cumsum()])


def _locate(params: Draws) -> Floats:
    return np.array([params["p"], params["rate"]], dtype=float)


class ZeroInflatedPoisson(Model):
    """Each y is Poisson(rate) with probability p, and otherwise 0.

    Parameters
    ----------
    y : (n) counts.
    p : Beta. The default is uniform.
    rate : Gamma. The default is scaled to the data.

    Draws: `p` and `rate`. The latents (n) are 1 where a row is a Poisson count, and otherwise 0.
    Methods: "auto" and "gibbs".
    """

    def __init__(self, y: ArrayLike, *, p: Beta | None = None, rate: Gamma | None = None) -> None:
        self._observe(y)
        self._p = BetaLaw(Parameter("p", support="unit"), Beta(1, 1) if p is None else p)
        self._rate = bind_rate(rate, self._y)
        self._declare(self._p, self._rate)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs"

    def _observe(self, y: Any) -> None:
        self._y = as_counts("y", y)

    def _check_proper(self) -> None:
        if not self._p.b:
            raise ImproperPosteriorError(
                "the posterior is improper: no data can rule out p = 1, where a Beta prior with "
                "b = 0 has infinite mass; give p a proper prior, such as the default"
            )
        for law in self._p, self._rate:
            if not law.proper and not self._y.any():
                raise ImproperPosteriorError(
                    "the posterior is improper: every count is 0, and the prior of "
                    f"{law.parameter.name} is improper; give it a proper one, such as the default"
                )

    def _data(self) -> dict[str, Any]:
        return {"y": self._y}

    def _plan(self, request: Request) -> Plan:
        positive = int(np.count_nonzero(self._y))
        shape, rate = self._rate.shape.item() + self._y.sum(), self._rate.rate.item() + positive
        tally = _Tally(self._p.a + positive, self._p.b, shape, rate, len(self._y) - positive)
        if request.method == "gibbs":
            return Plan(
                "Gibbs with latent labels",
                lambda: InflatedGibbs(tally),
                lambda rng: fill.uniform(rng, 2) * [1, 2 * shape / rate],
                _locate,
                warmup=500,
            )
        table = Table(from_logs(tally.log_marginal()))
        return Plan(
            "independent draws",
            lambda: InflatedExact(tally, table),
            lambda rng: np.ones(2),
            _locate,
            warmup=0,
        )

    def _log_zero(self, params: Draws) -> tuple[Floats, Floats]:
        """The log probabilities (m, 1) of a Poisson zero, and of a zero of either kind."""
        p = params["p"][:, None]
        with np.errstate(divide="ignore"):
            poisson = np.log(p) - params["rate"][:, None]
            return poisson, np.logaddexp(poisson, np.log1p(-p))

    def _log_likelihood(self, params: Draws) -> Floats:
        counted = np.log(params["p"][:, None]) + log_poisson(self._y, params["rate"][:, None])
        return np.where(self._y > 0, counted, self._log_zero(params)[1])

    def _mean(self, params: Draws) -> Floats:
        return np.repeat((params["p"] * params["rate"])[:, None], len(self._y), axis=1)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        poisson = fill.uniform(rng, (len(params["p"]), len(self._y))) < params["p"][:, None]
        return draw_counts(np.where(poisson, params["rate"][:, None], 0.0), rng)

    @property
    def _latent_shape(self) -> Shape:
        return self._y.shape

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        poisson, either = self._log_zero(params)
        chance = np.where(self._y > 0, 1, np.exp(poisson - either))
        return (fill.uniform(rng, chance.shape) < chance).astype(np.int64)
