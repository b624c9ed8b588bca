"""Poisson regression with a normal error on each log rate."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._native import fill
from gibbskit._samplers.interweave import Interweave
from gibbskit._samplers.lognormal import (
    LogNormalSlice,
    LogNormalWalk,
    draw_deviations,
    log_marginals,
    sites,
)
from gibbskit._samplers.lognormal_fit import fit_lognormal, reduce
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.saddle import log_poisson
from gibbskit._typing import Array, Draws, Floats, MatrixLike, Shape
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._glm import WIDTH, draw_counts
from gibbskit.models._laws import InverseGammaLaw
from gibbskit.models._noise import LEAST_TAIL_POWER, SIGMA2
from gibbskit.models._poisson import CountRegression
from gibbskit.models._regression import CoefficientPrior
from gibbskit.priors import ConjugateNormal, InverseGamma


class PoissonLogNormalRegression(CountRegression):
    """y ~ Poisson(exp(offset + eta)), with eta ~ N(X beta, sigma2).

    Parameters
    ----------
    y : (n) counts.
    X : (n, k), used as given: no intercept is added.
    offset : the log of the exposure; a number, or (n).
    beta : Normal, ConjugateNormal or Flat, or a mapping of Normal and Flat by column name. The
        default is scaled to the data.
    sigma2 : InverseGamma. The default is scaled to the data.

    Draws: `beta` (k) and `sigma2`. The latents (n) are eta.
    Methods: "auto", "metropolis" and "slice".
    """

    def __init__(
        self,
        y: ArrayLike,
        X: MatrixLike,
        offset: ArrayLike = 0,
        *,
        beta: CoefficientPrior | ConjugateNormal = None,
        sigma2: InverseGamma | None = None,
    ) -> None:
        self._read_counts(y, X, offset)
        self._bind_beta(beta, self._log_rate, WIDTH, "sigma2")
        self._sigma2 = InverseGammaLaw(SIGMA2, self._default_sigma2() if sigma2 is None else sigma2)
        self._declare(self._beta, self._sigma2)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "metropolis", "slice"

    def _default_sigma2(self) -> InverseGamma:
        """Worth two rows, with a quarter of the variance that the log rates show, up to 1/4."""
        spread = np.var(np.log(self._y + 0.5) - self._offset) + 1 / (1 + self._y.mean())
        return InverseGamma(1, scale=min(spread, 1) / 4)

    def _check_proper(self) -> None:
        """The likelihood is level as sigma2 nears 0, and as it grows, each positive count gives a
        factor of 1 / sigma. Each flat direction of beta gives one back, unless it is conjugate."""
        super()._check_proper()
        flat = (len(self._beta.mean) - self._beta.rank) / 2
        shape = self._sigma2.shape.item() + flat * self._beta.conjugate
        lower = math.inf if self._sigma2.rate.item() else -shape
        upper = shape + np.count_nonzero(self._y) / 2 - flat
        mend = "give sigma2 and beta proper priors, such as the defaults"
        if lower <= 0:
            raise ImproperPosteriorError(
                "the posterior is improper: no counts can rule out sigma2 = 0, where a prior with "
                "scale 0 has infinite mass; give sigma2 a proper prior, such as the default"
            )
        if upper <= 0:
            raise ImproperPosteriorError(
                "the posterior is improper: there are too few positive counts, beyond those that "
                f"a flat prior on beta uses up, to bound sigma2 under this prior; {mend}"
            )
        if min(lower, upper) < LEAST_TAIL_POWER:
            raise InputError(
                "the data say almost nothing about sigma2, and its prior is so diffuse that draws "
                f"would pass the range of float64; {mend}"
            )

    def _plan(self, request: Request) -> Plan:
        problem = reduce(
            (self._y, self._x.values, self._offset),
            (self._beta.rows, self._beta.mean),
            (self._sigma2.shape.item(), self._sigma2.rate.item()),
            self._beta.conjugate,
        )
        fit, bend = fit_lognormal(problem)

        def start(rng: Generator) -> Floats:
            move = fit.root @ (1.5 * fill.normal(rng, len(fit.mean)))
            return fit.mean + move / max(1, abs(move[-1]) / 3)

        if request.method == "auto":
            label = "partly non-centred Hamiltonian Monte Carlo, interwoven with Gibbs"
            return Plan(
                label, lambda: Interweave(problem, fit, bend), start, problem.locate, warmup=700
            )
        if request.method == "slice":
            label = "Gibbs with a slice step for each eta"
            return Plan(label, lambda: LogNormalSlice(problem), start, problem.locate, warmup=2000)
        variance = math.exp(fit.mean[-1])
        rate = np.exp(sites(self._y, problem.log_rates(fit.mean[:-1]), variance)[1])
        sd, fixed = request.steps(2.4 / np.sqrt(rate + 1 / variance)), request.step_size is not None
        return Plan(
            "Gibbs with a random walk for each eta",
            lambda: LogNormalWalk(problem, sd, fixed),
            start,
            problem.locate,
            warmup=1000,
            walks=True,
        )

    def _log_likelihood(self, params: Draws) -> Floats:
        y, log_rate = np.ascontiguousarray(self._y), self._offset + self._predictor(params)
        saturated = np.where(y > 0, log_poisson(y, np.maximum(y, 1)), 0)
        return log_marginals(y, np.ascontiguousarray(log_rate), params["sigma2"]) + saturated

    def _mean(self, params: Draws) -> Floats:
        return np.exp(self._offset + self._predictor(params) + params["sigma2"][:, None] / 2)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        mean = self._offset + self._predictor(params)
        noise = np.sqrt(params["sigma2"][:, None]) * fill.normal(rng, mean.shape)
        return draw_counts(np.exp(mean + noise), rng)

    @property
    def _latent_shape(self) -> Shape:
        return self._y.shape

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        mean = self._repeatable_predictor(params)
        log_rate = np.ascontiguousarray(self._offset + mean)
        return mean + draw_deviations(rng, self._y, log_rate, params["sigma2"])
