"""Normal data with one mean for each group, at a cost in proportion to the number of groups."""

import math

import numpy as np

from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.least_squares import Groups, LeastSquares, with_conjugate_prior
from gibbskit._samplers.reduction import group_moments
from gibbskit._samplers.spectrum import Spectrum, diagonal_spectrum, diagonalise
from gibbskit._typing import Array
from gibbskit.models._gaussian import Gaussian
from gibbskit.models._noise import centre_and_spread, default_location_prior
from gibbskit.models._normal_law import NormalLaw, by_name
from gibbskit.priors import ConjugateNormal


class Means(Gaussian):
    """y ~ N(mu[group], sigma2). A prior on mu that is not diagonal makes it a regression."""

    _evidence: Groups | LeastSquares  # the data, and the prior too if it is conjugate

    def _summarise(self, codes: Array | None = None, groups: int = 1) -> None:
        counts, means, residual = group_moments(self._y, codes, groups)
        self._groups = Groups(np.sqrt(counts), means, residual, len(self._y))

    def _residual_sd(self) -> float:
        spare = max(len(self._y) - int(np.count_nonzero(self._groups.weights)), 1)
        return self._groups.residual / math.sqrt(spare) or centre_and_spread(self._y)[1]

    def _bind(self, parameter: Parameter, mu: object, sigma2: object) -> None:
        fixed = self._bind_sigma2(sigma2, self._residual_sd)
        mu = by_name(parameter, mu, lambda: default_location_prior(self._y, self._least_sd(fixed)))
        self._mu = NormalLaw(parameter, mu, fixed or "sigma2")
        self._declare(self._mu, self._sigma2, sigma2=fixed)

    @property
    def methods(self) -> tuple[str, ...]:
        exact = isinstance(self._mu.prior, ConjugateNormal) or not self._mu.rank
        return ("auto", "exact", "gibbs") if exact else ("auto", "gibbs")

    def _check_proper(self) -> None:
        mu, k, groups = self._mu, len(self._mu.mean), self._groups
        self._evidence = groups if mu.root.ndim == 1 else groups.dense()
        if mu.conjugate:
            with np.errstate(all="ignore"):
                if isinstance(self._evidence, Groups):
                    self._evidence = groups.with_conjugate_prior(mu.root, mu.mean)
                else:
                    self._evidence = with_conjugate_prior(self._evidence, mu.root, mu.mean)
        flat, rank = (k, k) if mu.conjugate else (k - mu.rank, np.count_nonzero(groups.weights))
        self._require_noise_posterior(self._evidence.residual, self._evidence.rows, flat, int(rank))

    def _spectrum(self) -> Spectrum:
        mu, data = self._mu, self._evidence
        flat = mu.conjugate or not mu.rank
        if isinstance(data, Groups):
            return diagonal_spectrum(data, None if flat else mu.root, mu.mean, self._noise)
        return diagonalise(data, mu.rows[:0] if flat else mu.rows, mu.mean, self._noise)
