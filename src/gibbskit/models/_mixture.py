"""What all mixtures share: each row comes from one of a few components, named by its label."""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.parameters import read_params
from gibbskit._native import fill
from gibbskit._typing import Array, Draws, Floats, Params, Shape
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import Law
from gibbskit.models._model import Model

BLOCK = 2**18  # numbers worked on at a time


def log_sum(terms: Floats) -> Floats:
    """log sum exp over the components of terms (m, K, n)."""
    top = np.maximum(terms.max(axis=1), -1e308)
    return np.asarray(top + np.log(np.exp(terms - top[:, None]).sum(axis=1)))


def draw_labels(chances: Floats, rows: int, rng: Generator) -> Array:
    """Labels (m, rows) from probabilities (m, K, rows) or (m, K, 1)."""
    edges = chances.cumsum(axis=1)
    u = fill.uniform(rng, (len(chances), 1, rows)) * edges[:, -1:]
    return np.asarray((u > edges[:, :-1]).sum(axis=1), np.int64)


def require_proper(*laws: Law) -> None:
    for law in laws:
        if not law.proper:
            name = law.parameter.name
            raise ImproperPosteriorError(
                f"the prior of {name} is improper, and so is the posterior, because a component "
                f"of a mixture may be empty; give {name} a proper prior, such as the default"
            )


class Mixture(Model):
    _components: int

    @abstractmethod
    def _terms(self, params: Draws, y: Floats) -> Floats:
        """The log of each component's weight times its density at each row of y: (m, K, n)."""

    def _blocks(self, params: Draws, y: Floats) -> list[Draws]:
        """Params (m, ...) in runs that are short enough for `_terms`."""
        count = len(next(iter(params.values())))
        step = max(1, BLOCK // (self._components * y.size))
        firsts = range(0, max(count, 1), step)
        return [{name: v[i : i + step] for name, v in params.items()} for i in firsts]

    def _log_mixture(self, params: Draws, y: Floats) -> Floats:
        return np.concatenate([log_sum(self._terms(p, y)) for p in self._blocks(params, y)])

    def _log_likelihood(self, params: Draws) -> Floats:
        return self._log_mixture(params, self._y)

    def _chances(self, params: Draws) -> Floats:
        """The conditional probability of each label in each row: (m, K, n)."""
        with numerical_failures():
            terms = np.maximum(self._terms(params, self._y), -1e308)
            chances = np.exp(terms - terms.max(axis=1, keepdims=True))
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    @property
    def _latent_shape(self) -> Shape:
        return (len(self._y),)

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        blocks = self._blocks(params, self._y)
        return np.concatenate([draw_labels(self._chances(p), len(self._y), rng) for p in blocks])

    def membership(self, posterior: Params) -> Floats:
        """Each row's probability of belonging to each component, (n, K), averaged over the draws.

        `posterior` may be any mapping of parameter values; components come in its order.
        """
        params = read_params(self._parameters, posterior)[0]
        for parameter in self._parameters:
            parameter.check(params[parameter.name], "posterior")
        if not (count := len(params[self._parameters[0].name])):
            raise InputError("posterior has no draws")
        needed = 40 * self._components * self._y.size
        require_memory(needed, "the memberships", "use fewer rows or components")
        total = np.zeros((self._components, len(self._y)))
        for block in self._blocks(params, self._y):
            total += self._chances(block).sum(axis=0)
        return np.ascontiguousarray(total.T / count)
