"""What the t models share: nu, the latent weights, and the reduction to one t regression."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.student import log_peak
from gibbskit._samplers.student_plan import plan_student
from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Array, Draws, Floats, Shape
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import GammaLaw, InverseGammaLaw, fixed_number
from gibbskit.models._model import Model
from gibbskit.models._normal_law import NormalLaw
from gibbskit.models._t_propriety import require_scale_posterior
from gibbskit.priors import Gamma

NU = Parameter("nu", support="positive")
DEFAULT_NU = Gamma(2, rate=0.1)  # Juárez and Steel (2010)
# Below this, the t distribution itself has visible mass beyond the range of float64.
LEAST_NU = 0.05


class HeavyTailed(Model):
    """Rows are t_nu(B'x, Sigma) in d dimensions, with sigma2 for Sigma when they are numbers."""

    _nu: GammaLaw | None

    @abstractmethod
    def _problem(self) -> tuple[Problem, Floats]:
        """The posterior as a t regression, and the mean of the prior of its coefficients."""

    @abstractmethod
    def _distances(self, params: Draws) -> tuple[Floats, Floats]:
        """The log of each row's squared standardised residual (m, n), and half the log
        determinant of the scale (m, 1). Neither depends on m in its rounding."""

    def _bind_nu(self, prior: object) -> float | None:
        """Set `_nu`, and return the value if it is fixed."""
        fixed = fixed_number("nu", prior, positive=True)
        self._nu = None if fixed else GammaLaw(NU, DEFAULT_NU if prior is None else prior)
        if self._nu is None:
            if fixed and fixed < LEAST_NU:
                raise InputError(
                    f"nu = {fixed:g} gives tails that pass the range of float64; "
                    f"use at least {LEAST_NU}"
                )
            return fixed
        shape, rate = float(self._nu.shape), float(self._nu.rate)
        if not rate:
            raise ImproperPosteriorError(
                "the posterior is improper: the likelihood levels off as nu grows, and a prior "
                f"with rate 0 has infinite mass there; use one such as gk.{DEFAULT_NU!r}"
            )
        if shape > 1e10 or not 1e-250 < rate < (shape + 1) / LEAST_NU:
            raise InputError(
                f"the prior of nu must allow values between {LEAST_NU} and 1e250, and have a "
                "shape of at most 1e10; to fix nu, give a number"
            )
        return None

    def _as_problem(
        self, x: Floats, location: NormalLaw, df: float, scale_rows: Floats
    ) -> tuple[Problem, Floats]:
        """For a design (n, k), and an inverse Wishart prior with scale scale_rows' scale_rows."""
        (n, k), y = x.shape, self._y.reshape(len(x), -1)
        d = y.shape[1]
        require_memory(
            8 * (k + d) * (3 * n + 12 * k + 300 * d), "the sampler", "use fewer rows or columns"
        )
        data = np.empty((k + d, n))
        data[:k], data[k:] = x.T, y.T
        rows = np.zeros((k + d, len(scale_rows) + k * location.conjugate))
        rows[k:, : len(scale_rows)] = scale_rows.T
        if location.conjugate:
            root = location.matrix[:k, :k]
            rows[:k, -k:], rows[k:, -k:] = root.T, (root @ location.mean.reshape(k, d)).T
        problem = Problem(
            k,
            d,
            data,
            rows,
            location.mean,
            np.zeros(k * d) if location.conjugate else location.root,
            df + n + k * location.conjugate,
            self._fixed.get("nu", 0.0),
            (0.0, 0.0) if self._nu is None else (float(self._nu.shape), float(self._nu.rate)),
            np.zeros(k * d),
            bool((data[0] == data[0, 0]).all()),
        )
        return problem, location.mean

    def _plan(self, request: Request) -> Plan:
        return plan_student(*self._problem(), request)

    def _degrees(self, params: Draws) -> Floats:
        """nu, (m, 1)."""
        count = len(params[self._parameters[0].name])
        return np.asarray(
            params["nu"][:, None] if self._nu else np.full((count, 1), self._fixed["nu"])
        )

    def _log_spread(self, params: Draws) -> tuple[Floats, Floats, Floats]:
        """nu (m, 1), log(1 + distance / nu) (m, n), and half the scale's log determinant."""
        nu, (log_distance, log_volume) = self._degrees(params), self._distances(params)
        return nu, np.logaddexp(0, log_distance - np.log(nu)), log_volume

    def _log_likelihood(self, params: Draws) -> Floats:
        (nu, spread, log_volume), d = self._log_spread(params), self._y[0].size
        peak = log_peak(np.ascontiguousarray(nu[:, 0]), d)[:, None]
        return np.asarray(peak - log_volume - (nu + d) / 2 * spread)

    def _inflation(self, params: Draws, rows: int, rng: Generator) -> Floats:
        """1 / sqrt(weight) for new rows, (m, rows)."""
        half = self._degrees(params) / 2
        return np.asarray(np.exp((np.log(half) - fill.log_gamma(rng, (len(half), rows), half)) / 2))

    @property
    def _latent_shape(self) -> Shape:
        return self._y.shape[:1]

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        # w ~ Gamma((nu + d) / 2, rate (nu + distance) / 2)
        with numerical_failures():
            nu, spread, _ = self._log_spread(params)
            gammas = fill.gamma(rng, spread.shape, (nu + self._y[0].size) / 2)
            return np.asarray(gammas * (2 / nu) * np.exp(-spread))


class UnivariateT(HeavyTailed):
    """y ~ t_nu(mean, sigma2), where the mean is linear in the first parameter."""

    _sigma2: InverseGammaLaw

    @abstractmethod
    def _design(self) -> tuple[Floats, NormalLaw]:
        """X (n, k), and the prior of its coefficients."""

    def _centres(self, params: Draws) -> Floats:
        """`_mean`, rounded the same way whatever m is."""
        return self._mean(params)

    def _problem(self) -> tuple[Problem, Floats]:
        root = np.array([[math.sqrt(2) * math.sqrt(self._sigma2.rate)]])
        return self._as_problem(*self._design(), 2 * float(self._sigma2.shape), root)

    def _check_proper(self) -> None:
        df, scaled = 2 * float(self._sigma2.shape), bool(self._sigma2.rate)
        nu: Any = self._nu or self._fixed["nu"]
        require_scale_posterior("sigma2", self._y[:, None], *self._design(), df, scaled, nu)

    def _distances(self, params: Draws) -> tuple[Floats, Floats]:
        log_variance = np.log(params["sigma2"][:, None])
        return 2 * np.log(abs(self._y - self._centres(params))) - log_variance, log_variance / 2

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        mean, sd = self._mean(params), np.sqrt(params["sigma2"][:, None])
        noise = sd * fill.normal(rng, mean.shape)
        return mean + noise * self._inflation(params, mean.shape[1], rng)
