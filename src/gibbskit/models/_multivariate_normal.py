"""One multivariate normal sample."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._samplers.covariance_plan import Scatter, plan_covariance
from gibbskit._samplers.factor import column_norms, rank_tolerance
from gibbskit._samplers.least_squares import square_triangle
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.reduction import invert_triangle
from gibbskit._typing import Array, Draws, Floats, MatrixLike
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import InverseWishartLaw
from gibbskit.models._multivariate import (
    Multivariate,
    centres_and_spreads,
    default_covariance_prior,
    default_mean_prior,
    normal_log_density,
    normal_noise,
)
from gibbskit.models._noise import (
    LEAST_TAIL_POWER,
    implied_sd,
    require_representable,
    require_resolvable,
)
from gibbskit.models._normal_law import NormalLaw, _precision_root
from gibbskit.priors import ConjugateNormal, Flat, InverseWishart, Normal

# Past this condition number of its Cholesky factor, a correlation matrix rounds to a singular one.
WORST_CONDITION = 1e7
MEND = "give Sigma a proper prior, such as the default"


def _scale_rows(scale: Floats) -> Floats:
    """Rows R (d, d) with R'R = scale."""
    diagonal = np.count_nonzero(scale) == np.count_nonzero(scale.diagonal())
    return np.sqrt(scale) if diagonal else _precision_root(scale)


def _require_regular(condition: float) -> None:
    if condition > WORST_CONDITION:
        raise InputError(
            "draws of Sigma would be singular in float64, because columns of Y are almost "
            "collinear or the prior of mu is very far from them; drop a column, move that prior, "
            "or give Sigma's prior a larger scale"
        )


class MultivariateNormalModel(Multivariate):
    """Each row of Y ~ N(mu, Sigma).

    Parameters
    ----------
    Y : (n, d).
    mu : Normal, Flat, or ConjugateNormal with one number as its precision.
    Sigma : InverseWishart, with any df that leaves the posterior proper. Both defaults are scaled
        to the data.

    Draws: `mu` (d) and `Sigma` (d, d). Methods: "auto", "gibbs", and "exact" under a conjugate or
    flat prior on mu.
    """

    def __init__(
        self,
        Y: MatrixLike,
        *,
        mu: Normal | ConjugateNormal | Flat | None = None,
        Sigma: InverseWishart | None = None,
    ) -> None:
        self._observe(Y)
        location, covariance = self._mu_and_sigma()
        law = InverseWishartLaw(covariance, self._default() if Sigma is None else Sigma)
        if mu is None:
            (n, d), (centre, spread) = self._y.shape, centres_and_spreads(self._y)
            least = implied_sd((law.df - d + 1) / 2, law.scale.diagonal() / 2, n)
            mu = default_mean_prior(centre, np.maximum(spread, least))
        if isinstance(mu, ConjugateNormal) and np.ndim(mu.precision):
            raise InputError(
                "the conjugate prior of mu is N(mean, Sigma / precision), so its precision must "
                "be one number"
            )
        self._mu, self._sigma = NormalLaw(location, mu, "Sigma"), law
        self._declare(self._mu, self._sigma)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        exact = self._mu.conjugate or not self._mu.rank
        return ("auto", "exact", "gibbs") if exact else ("auto", "gibbs")

    def _observe(self, y: Any) -> None:
        super()._observe(y)
        x = self._y - self._y[0]
        shift = x.sum(axis=0) / len(x)
        x -= shift
        self._centre, self._triangle = self._y[0] + shift, square_triangle(x)

    def _default(self) -> InverseWishart:
        """Shaped like the sample's covariance, if there are rows enough to trust that."""
        (n, d), spread = self._y.shape, centres_and_spreads(self._y)[1]
        if n <= 2 * d or invert_triangle(self._triangle)[1] > WORST_CONDITION / 10:
            return default_covariance_prior(spread)
        unit = self._triangle / column_norms(self._triangle)
        return default_covariance_prior(spread, unit.T @ unit)

    def _check_proper(self) -> None:
        (n, d), mu = self._y.shape, self._mu
        centre, weight, df = self._centre, math.sqrt(n), self._sigma.df + n
        rows = [self._triangle, _scale_rows(self._sigma.scale)]
        if mu.conjugate:  # a flat prior, and one more row of weight `root` at the prior's mean
            root, gap = float(mu.root[0]), centre - mu.mean
            c, s = weight / math.hypot(weight, root), root / math.hypot(weight, root)
            centre = centre - s * s * gap if c > s else mu.mean + c * c * gap
            weight, df = math.hypot(weight, root), df + 1
            rows.append(c * root * gap[None])
        self._require_rows(df - d + (not mu.conjugate and mu.rank > 0))
        upper = square_triangle(np.concatenate(rows))
        inverse, condition = invert_triangle(upper)
        self._require_spread(condition)
        require_representable(float(upper.diagonal().min()) / math.sqrt(df))
        self._scatter = Scatter(centre, weight, upper.T.copy(), inverse.T.copy(), df)
        if mu.rank and not mu.conjugate:
            with np.errstate(all="ignore"):
                self._require_agreement()

    def _require_rows(self, spare: float) -> None:
        """`spare` is the power with which the posterior falls as Sigma's largest sd grows."""
        require_resolvable("Sigma", self._sigma.df / 2)
        (n, d), df = self._y.shape, self._sigma.df
        if spare <= 0:
            raise ImproperPosteriorError(
                f"the posterior is improper: with {n} rows of {d} columns, the prior of Sigma "
                f"needs df above {df - spare:g}; {MEND}"
            )
        if spare < 2 * LEAST_TAIL_POWER:
            raise InputError(f"draws of Sigma would pass the range of float64; raise df, or {MEND}")

    def _require_spread(self, condition: float) -> None:
        if not self._sigma.proper and condition * rank_tolerance(*self._y.shape) > 1:
            raise ImproperPosteriorError(
                "the posterior is improper: a column of Y, or a combination of columns, is "
                "constant (as when there are no more rows than columns), and the prior of Sigma "
                f"has scale 0 along it; drop a column, or {MEND}"
            )
        _require_regular(condition)

    def _require_agreement(self) -> None:
        """A prior that holds mu far from the data stretches Sigma along that one direction."""
        centre, weight, lower, inverse, df = self._scatter
        gap = self._mu.mean - centre
        if weight * abs(inverse @ gap).max() < WORST_CONDITION / 1e3:
            return
        rows = self._mu.rows
        gap = np.where(abs(gap * rows).max(axis=0) > 1, gap, 0)
        # mu stays by its prior if leaving it would cost more than stretching Sigma does.
        stretch = np.log(np.hypot.reduce(weight * inverse @ gap, initial=1.0))
        if not np.hypot.reduce(rows @ gap, initial=0.0) ** 2 / 2 < df * stretch:
            stretched = square_triangle(np.vstack([lower.T, weight * gap]))
            _require_regular(invert_triangle(stretched)[1])

    def _plan(self, request: Request) -> Plan:
        rows = np.empty((0, len(self._centre))) if self._mu.conjugate else self._mu.rows
        return plan_covariance(self._scatter, rows, self._mu.mean, request)

    def _marginal(self, name: str, element: int | None) -> Any:
        from scipy import stats

        if "exact" not in self.methods:
            return None
        centre, weight, lower, _, df = self._scatter
        scale, spare = lower @ lower.T, df - len(centre)
        if name == "mu":
            shape = scale / (spare * weight**2)
            if element is None:
                return stats.multivariate_t(centre, shape, spare)
            return stats.t(spare, centre[element], math.sqrt(shape[element, element]))
        if element is None:
            return stats.invwishart(df - 1, scale)
        i, j = divmod(element, len(centre))
        return stats.invgamma(spare / 2, scale=scale[i, i] / 2) if i == j else None

    def _log_likelihood(self, params: Draws) -> Floats:
        return normal_log_density(self._y, params["mu"], params["Sigma"])

    def _mean(self, params: Draws) -> Floats:
        return np.repeat(params["mu"][:, None], len(self._y), axis=1)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        return np.asarray(params["mu"][:, None] + normal_noise(params["Sigma"], len(self._y), rng))
