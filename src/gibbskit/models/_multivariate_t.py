"""The multivariate t distribution, with unknown centre and scale matrix."""

import numpy as np
from numpy.random import Generator

from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Array, Draws, Floats, MatrixLike
from gibbskit.errors import InputError
from gibbskit.models._heavy_tailed import HeavyTailed
from gibbskit.models._laws import InverseWishartLaw
from gibbskit.models._multivariate import (
    Multivariate,
    default_covariance_prior,
    default_mean_prior,
    normal_noise,
)
from gibbskit.models._normal_law import NormalLaw, _precision_root
from gibbskit.models._resistant import medians_and_spreads
from gibbskit.models._t_propriety import require_scale_posterior
from gibbskit.priors import ConjugateNormal, Flat, Gamma, InverseWishart, Normal


class MultivariateTModel(HeavyTailed, Multivariate):
    """Each row of Y ~ t_nu(mu, Sigma), where Sigma is the scale matrix.

    Parameters
    ----------
    Y : (n, d).
    mu : Normal, ConjugateNormal or Flat.
    Sigma : InverseWishart. Both defaults are scaled to the columns' medians and median deviations.
    nu : Gamma, or a number to fix it. The default is Gamma(2, rate=0.1).

    Draws: `mu` (d), `Sigma` (d, d), and `nu` if it has a prior. The latents (n) are the rows'
    weights. Methods: "auto" and "gibbs".
    """

    def __init__(
        self,
        Y: MatrixLike,
        *,
        mu: Normal | ConjugateNormal | Flat | None = None,
        Sigma: InverseWishart | None = None,
        nu: Gamma | float | None = None,
    ) -> None:
        self._observe(Y)
        if mu is None or Sigma is None:
            centre, spread = medians_and_spreads(self._y)
            mu = default_mean_prior(centre, spread) if mu is None else mu
            Sigma = default_covariance_prior(spread) if Sigma is None else Sigma
        if isinstance(mu, ConjugateNormal) and np.ndim(mu.precision):
            raise InputError("the precision of a conjugate prior on mu must be one number")
        location, scale = self._mu_and_sigma()
        self._mu, self._sigma = NormalLaw(location, mu, "Sigma"), InverseWishartLaw(scale, Sigma)
        fixed = self._bind_nu(nu)
        self._declare(self._mu, self._sigma, self._nu, nu=fixed)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs"

    def _check_proper(self) -> None:
        law, ones = self._sigma, np.ones((len(self._y), 1))
        scaled = law.proper or bool(_precision_root(law.scale).any(axis=1).all())
        nu = self._nu or self._fixed["nu"]
        require_scale_posterior("Sigma", self._y, ones, self._mu, law.df, scaled, nu)

    def _problem(self) -> tuple[Problem, Floats]:
        ones, law = np.ones((len(self._y), 1)), self._sigma
        return self._as_problem(ones, self._mu, law.df, _precision_root(law.scale))

    def _distances(self, params: Draws) -> tuple[Floats, Floats]:
        # Forward substitution, with a length that cannot overflow however far a row lies.
        root = np.linalg.cholesky(params["Sigma"])
        z = self._y.T - params["mu"][..., None]
        for j in range(z.shape[1]):
            z[:, j] -= np.einsum("ml,mln->mn", root[:, j, :j], z[:, :j])
            z[:, j] /= root[:, j, j, None]
        log_volume = np.log(root.diagonal(0, 1, 2)).sum(axis=1, keepdims=True)
        return 2 * np.log(np.hypot.reduce(z, axis=1, initial=0.0)), log_volume

    def _mean(self, params: Draws) -> Floats:
        return np.repeat(params["mu"][:, None], len(self._y), axis=1)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        noise = normal_noise(params["Sigma"], len(self._y), rng)
        return params["mu"][:, None] + noise * self._inflation(params, len(self._y), rng)[..., None]
