"""Priors bound to a parameter: checked against its shape, able to score values and to draw them."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import frozen
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._typing import Array, Draws, Floats, Shape
from gibbskit.errors import InputError
from gibbskit.priors import Beta, Dirichlet, Gamma, InverseGamma, InverseWishart, _Prior

P = TypeVar("P", bound=_Prior)


def expect(name: str, prior: object, *kinds: type[P]) -> P:
    """Return the prior if it is of one of these kinds."""
    if isinstance(prior, kinds):
        return prior
    hint = ""
    if isinstance(prior, Gamma) and InverseGamma in kinds:
        hint = "; Gamma(p, rate=q) on a precision is InverseGamma(p, scale=q) on the variance"
    names = " or ".join(f"gk.{kind.__name__}(...)" for kind in kinds)
    raise InputError(f"the prior of {name} must be {names}, not {prior!r}{hint}")


def fixed_number(name: str, prior: object, *, positive: bool) -> float | None:
    """The value, if a number was given in place of a prior."""
    if isinstance(prior, np.ndarray) and prior.ndim == 0:
        prior = prior.item()
    if isinstance(prior, bool) or not isinstance(prior, int | float | np.integer | np.floating):
        return None
    if not -1e305 < prior < 1e305 or (positive and prior < 1e-305):
        kind = "positive and finite" if positive else "finite"
        raise InputError(f"a fixed {name} must be {kind}, not {prior}")
    return float(prior)


def spread_over(name: str, what: str, value: ArrayLike, shape: Shape) -> Floats:
    """A prior's argument, broadcast to the parameter's shape."""
    result = np.empty(shape)
    try:
        result[...] = value
    except ValueError:
        raise InputError(
            f"the prior of {name} has a {what} of shape {np.shape(value)}, but {name} has shape "
            f"{shape}; give one number, or one for each element"
        ) from None
    return frozen(result)


def total(terms: Array) -> Floats:
    """Sum over every axis but the first."""
    return np.asarray(terms.sum(axis=tuple(range(1, terms.ndim))))


class Law(ABC):
    """The prior of one parameter, given those it depends on.

    `prior` is what the user is shown; it is None for a law that is part of the model itself. The
    log density of an improper law leaves out the constant that does not exist.
    """

    parameter: Parameter
    prior: _Prior | None
    proper: bool
    depth: int = 0  # a law depends only on parameters whose laws are less deep

    @abstractmethod
    def log_density(self, params: Draws) -> Floats:
        """For params (m, ...) inside their supports, log densities (m)."""

    @abstractmethod
    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        """Draws (count, *shape), given `count` draws of the earlier parameters."""


class GammaLaw(Law):
    power: ClassVar[int] = 1  # the parameter to this power is Gamma(shape, rate)

    def __init__(self, parameter: Parameter, prior: object) -> None:
        given = expect(parameter.name, prior, Gamma)
        self._bind(parameter, given, given.shape, given._rate)

    def _bind(self, parameter: Parameter, prior: _Prior, shape: ArrayLike, rate: ArrayLike) -> None:
        self.parameter, self.prior = parameter, prior
        self.shape = spread_over(parameter.name, "shape", shape, parameter.shape)
        self.rate = spread_over(parameter.name, "rate or scale", rate, parameter.shape)
        self.proper = bool(self.shape.all() and self.rate.all())

    def log_density(self, params: Draws) -> Floats:
        x, pairs = params[self.parameter.name], zip(self.shape.flat, self.rate.flat, strict=True)
        constant = sum(a * math.log(b) - math.lgamma(a) for a, b in pairs if a > 0 and b > 0)
        pull = self.rate * x if self.power > 0 else self.rate / x
        return total((self.power * self.shape - 1) * np.log(x) - pull) + float(constant)

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        logs = fill.log_gamma(rng, (count, *self.parameter.shape), self.shape) - np.log(self.rate)
        return np.asarray(np.exp(self.power * logs))


class InverseGammaLaw(GammaLaw):
    """`rate` is the prior's scale: the rate of the gamma law of the reciprocal."""

    power = -1

    def __init__(self, parameter: Parameter, prior: object) -> None:
        given = expect(parameter.name, prior, InverseGamma)
        self._bind(parameter, given, given.shape, given.scale)


def _dirichlet_log_density(alpha: Floats, weights: Array) -> Floats:
    constant = math.lgamma(alpha.sum()) - sum(map(math.lgamma, alpha)) if alpha.all() else 0.0
    return total((alpha - 1) * np.log(np.where(alpha == 1, 1, weights))) + constant


class BetaLaw(Law):
    """For a scalar parameter."""

    def __init__(self, parameter: Parameter, prior: object) -> None:
        self.parameter, self.prior = parameter, (given := expect(parameter.name, prior, Beta))
        self.a = float(spread_over(parameter.name, "first argument", given.a, ()))
        self.b = float(spread_over(parameter.name, "second argument", given.b, ()))
        self.proper = self.a > 0 and self.b > 0

    def log_density(self, params: Draws) -> Floats:
        x = params[self.parameter.name]
        return _dirichlet_log_density(np.array([self.a, self.b]), np.column_stack([x, 1 - x]))

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        return fill.beta(rng, count, self.a, self.b)


class DirichletLaw(Law):
    def __init__(self, parameter: Parameter, prior: object) -> None:
        self.parameter, self.prior = parameter, (given := expect(parameter.name, prior, Dirichlet))
        self.alpha = spread_over(parameter.name, "concentration", given.alpha, parameter.shape)
        self.proper = bool(self.alpha.all())

    def log_density(self, params: Draws) -> Floats:
        return _dirichlet_log_density(self.alpha, params[self.parameter.name])

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        return fill.dirichlet(rng, (count, *self.parameter.shape), self.alpha)


class InverseWishartLaw(Law):
    """For a matrix (d, d), or independently for each of a stack (K, d, d)."""

    def __init__(self, parameter: Parameter, prior: object) -> None:
        name, d = parameter.name, parameter.shape[-1]
        self.parameter, self.prior = parameter, (given := expect(name, prior, InverseWishart))
        self.df = given.df
        if np.ndim(given.scale) < 2:
            self.scale = np.diag(spread_over(name, "scale", given.scale, (d,)))
        elif np.shape(given.scale) == (d, d):
            self.scale = (given.scale + np.transpose(given.scale)) / 2
        else:
            raise InputError(f"the prior of {name} must have a {d} by {d} scale, as the data do")
        size = np.sqrt(self.scale.diagonal())
        definite = size.all() and np.linalg.eigvalsh(self.scale / size / size[:, None])[0] > 1e-14
        self.proper = bool(self.df > d - 1 and definite)

    def log_density(self, params: Draws) -> Floats:
        value, d, constant = params[self.parameter.name], len(self.scale), 0.0
        if self.proper:
            constant = self.df / 2 * np.linalg.slogdet(self.scale / 2)[1]
            constant -= d * (d - 1) / 4 * math.log(math.pi)
            constant -= sum(math.lgamma((self.df - j) / 2) for j in range(d))
        trace = np.linalg.solve(value, self.scale).trace(0, -2, -1)
        return total(constant - ((self.df + d + 1) * np.linalg.slogdet(value)[1] + trace) / 2)

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        shape, root = (count, *self.parameter.shape), np.linalg.cholesky(self.scale)
        return fill.wishart(rng, math.prod(shape[:-2]), self.df, root.astype(float), True).reshape(
            shape
        )
