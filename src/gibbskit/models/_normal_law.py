"""Normal, conjugate and flat priors, bound to a mean or a vector of coefficients."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.random import Generator

from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.factor import null_space, whiten
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError
from gibbskit.models._laws import Law, expect, spread_over, total
from gibbskit.priors import ConjugateNormal, Flat, Normal, _Prior


def _precision_root(matrix: Floats) -> Floats:
    """A square matrix R with R'R = `matrix`, and a row of zeros for each flat direction."""
    size = np.sqrt(matrix.diagonal())
    size = np.where(size > 0, size, 1)
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    values = np.where(values > 1e-15 * len(matrix), values, 0)
    return np.ascontiguousarray(np.sqrt(values)[:, None] * vectors.T * size)


def _root(name: str, prior: Normal | ConjugateNormal, k: int) -> Floats:
    kind, value = next((key, v) for key, v in prior._arguments.items() if key != "mean")
    if np.ndim(value) < 2:
        value = spread_over(name, kind, value, (k,))
        with np.errstate(over="ignore"):
            return np.asarray(value ** {"sd": -1.0, "var": -0.5, "precision": 0.5}[kind])
    if np.shape(value) != (k, k):
        raise InputError(f"the prior of {name} has a {kind} of shape {np.shape(value)}, not {k, k}")
    matrix = (value + np.transpose(value)) / 2
    if kind == "cov":
        return np.ascontiguousarray(whiten(np.linalg.cholesky(matrix), np.eye(k)))
    return _precision_root(matrix)


class NormalLaw(Law):
    """Density ∝ exp(−|root (x − mean)|² / 2) along the parameter's last axis, of length k.

    `mean` has the parameter's shape, or (1) for a scalar. `root` is (k, k), or (k) for a diagonal.
    A conjugate prior is allowed when `variance` names the parameter that scales it, or gives that
    parameter's fixed value.
    """

    depth = 1

    def __init__(
        self, parameter: Parameter, prior: object, variance: str | float | None = None
    ) -> None:
        name, shape = parameter.name, parameter.shape or (1,)
        kinds: list[type[_Prior]] = [Normal, Flat] + [ConjugateNormal] * (variance is not None)
        self.parameter, self.prior = parameter, expect(name, prior, *kinds)
        if isinstance(prior, Normal | ConjugateNormal):
            self.mean = spread_over(name, "mean", prior.mean, shape)
            self.root = _root(name, prior, shape[-1])
        else:
            self.mean, self.root = np.zeros(shape), np.zeros(shape[-1])
        self.scaled_by = variance if isinstance(prior, ConjugateNormal) else None
        if isinstance(self.scaled_by, float):
            self.root, self.scaled_by = self.root / math.sqrt(self.scaled_by), None
        self._informed = self.root != 0 if self.root.ndim == 1 else self.root.any(axis=1)
        self.rank = int(np.count_nonzero(self._informed))
        self.proper = self.rank == shape[-1]
        tightness = self.root if self.root.ndim == 1 else abs(self.root).max(axis=0)
        if not self.conjugate and (tightness > 1e14 / np.maximum(abs(self.mean), 1e-286)).any():
            raise InputError(
                f"the prior of {name} is narrower than float64 can resolve around its mean; "
                "widen it, or take the known part out of the model"
            )

    @property
    def conjugate(self) -> bool:
        """Whether the law depends on a variance that is sampled."""
        return self.scaled_by is not None

    @property
    def matrix(self) -> Floats:
        """`root` as (k, k)."""
        return np.diag(self.root) if self.root.ndim == 1 else self.root

    @property
    def rows(self) -> Floats:
        """`root` as (rank, k), without its rows of zeros."""
        return self.matrix[self._informed]

    @property
    def flat_directions(self) -> Floats:
        """Columns (k, k − rank) along which the density is constant."""
        if self.root.ndim == 1:
            return np.eye(len(self.root))[:, ~self._informed]
        return null_space(self.rows, 1)

    def _scale(self, params: Draws) -> Array:
        """What multiplies an unscaled deviation: an sd for each element, or a Cholesky factor."""
        assert isinstance(self.scaled_by, str)
        variance = params[self.scaled_by]
        if self.scaled_by == "Sigma":
            return np.linalg.cholesky(variance)
        return np.asarray(np.sqrt(variance[:, None] if variance.ndim == 1 else variance))

    def log_density(self, params: Draws) -> Floats:
        value = params[self.parameter.name]
        x: Array = value.reshape(len(value), *self.mean.shape) - self.mean
        if self.root.ndim == 1:
            log_volume = np.log(self.root[self._informed]).sum()
        else:
            log_volume = np.linalg.slogdet(self.root)[1] if self.proper else 0.0
        constant = log_volume - self.rank / 2 * math.log(2 * math.pi)
        result: Floats = np.full(len(x), constant * self.mean.size / len(self.root))
        if self.conjugate:
            scale: Array = self._scale(params)
            if self.scaled_by == "Sigma":
                x, scale = np.linalg.solve(scale, x[..., None])[..., 0], scale.diagonal(0, -2, -1)
            else:
                x = x / scale
            result -= total(np.log(np.broadcast_to(scale, x.shape)))
        z = x * self.root if self.root.ndim == 1 else x @ self.root.T
        return np.asarray(result - total(z**2) / 2)

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        z = fill.normal(rng, (count, *self.mean.shape))
        x: Array = z / self.root if self.root.ndim == 1 else z @ np.linalg.inv(self.root).T
        if self.scaled_by == "Sigma":
            x = (self._scale(earlier) @ x[..., None])[..., 0]
        elif self.conjugate:
            x = x * self._scale(earlier)
        return np.asarray(self.mean + x).reshape(count, *self.parameter.shape)


def by_name(parameter: Parameter, prior: object, default: Callable[[], Normal]) -> object:
    """A vector's prior: None is the default, and a mapping changes it for named elements."""
    if prior is None:
        return default()
    if not isinstance(prior, Mapping):
        return prior
    names = list(parameter.axes[0] or ()) if parameter.axes else []
    base = NormalLaw(parameter, default())
    mean, root = base.mean.copy(), base.root.copy()
    for name, one in prior.items():
        if str(name) not in names:
            known = ", ".join(names) or "not named; use a data frame or a formula"
            raise InputError(f"a prior is given for {parameter.name}[{name}], but they are {known}")
        law, j = NormalLaw(Parameter(f"{parameter.name}[{name}]"), one), names.index(str(name))
        mean[j], root[j] = law.mean[0], law.root.item()
    with np.errstate(divide="ignore"):
        return Normal(mean, sd=1 / root)
