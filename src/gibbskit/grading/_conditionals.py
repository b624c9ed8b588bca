"""Conjugate conditionals, recovered from the log density and drawn rightly or with a slip.

A conjugate conditional's log density is linear in a few features, so its values at that many
points give its parameters exactly. Two more points show whether it has the form at all.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.random import Generator

from gibbskit._typing import Array, Floats

# Scores states (element, probe × chain), in which the chains vary fastest.
Density: TypeAlias = Callable[[Floats], Floats]
Slip: TypeAlias = Literal["", "variance", "variances", "scale", "stale"]
REPEATS = 40  # of a scan over single elements, which mixes slowly


class Conditional(ABC):
    """Of some `rows` of a state (element, chain), given the others."""

    def __init__(self, rows: Array, probes: Floats) -> None:
        self.rows, self._probes = rows, probes
        self.cost = len(probes) - 2
        self._solver = np.linalg.inv(self._features(probes[:-2]))

    @abstractmethod
    def _features(self, probes: Floats) -> Floats:
        """(probe, feature), of which the first is a constant."""

    @abstractmethod
    def _place(self, probes: Floats, current: Floats) -> Floats:
        """The probes as values (row, probe, chain) near the current ones (row, chain)."""

    @abstractmethod
    def draw(self, density: Density, state: Floats, slip: Slip, rng: Generator) -> Floats:
        """New values (row, chain)."""

    def _values(self, density: Density, state: Floats, probes: Floats) -> Floats:
        states = np.tile(state, len(probes))
        states[self.rows] = self._place(probes, state[self.rows]).reshape(len(self.rows), -1)
        values = density(states).reshape(len(probes), -1)
        return np.asarray(values - values[0])

    def _coefficients(self, density: Density, state: Floats) -> Floats:
        """(feature, chain), without the constant's."""
        return np.asarray(self._solver[1:] @ self._values(density, state, self._probes[:-2]))

    def holds(self, density: Density, state: Floats) -> bool:
        values = self._values(density, state, self._probes)
        predicted = self._features(self._probes[-2:]) @ self._solver @ values[:-2]
        return bool(abs(predicted - values[-2:]).max() < 1e-5 * abs(values).max() < np.inf)


def _unit_steps(size: int, signs: tuple[int, ...]) -> list[Floats]:
    """0, each axis with each sign, each pair of axes, and two points in general position."""
    eye = np.eye(size)
    pairs = [a + b for a, b in itertools.combinations(eye, 2)]
    general = np.cos(np.outer([1.0, 2.3], np.arange(1, size + 1)))
    return [np.zeros(size), *(sign * axis for axis in eye for sign in signs), *pairs, *general]


def _symmetric(upper: Floats, size: int) -> Floats:
    """M (chain, size, size), from the coefficients of a[i] a[j] for i ≤ j in −a'Ma / 2."""
    matrix = np.zeros((upper.shape[1], size, size))
    matrix[:, *np.triu_indices(size)] = -upper.T
    return np.asarray(matrix + matrix.mT)


class NormalConditional(Conditional):
    """`root` is a square root of the rows' posterior covariance, which spaces the probes."""

    def __init__(self, rows: Array, root: Floats) -> None:
        self._root, self._inverse = root, np.linalg.inv(root)
        super().__init__(rows, np.array(_unit_steps(len(rows), (1, -1))))

    def _features(self, probes: Floats) -> Floats:
        i, j = np.triu_indices(probes.shape[1])
        return np.column_stack([np.ones(len(probes)), probes, probes[:, i] * probes[:, j]])

    def _place(self, probes: Floats, current: Floats) -> Floats:
        return np.asarray(current[:, None] + (self._root @ probes.T)[..., None])

    def draw(self, density: Density, state: Floats, slip: Slip, rng: Generator) -> Floats:
        size, terms = len(self.rows), self._coefficients(density, state)
        whitened = _symmetric(terms[size:], size)
        spread = np.linalg.inv(whitened)
        offset = self._root @ spread @ terms[:size].T[..., None]  # of the mean
        noise = rng.standard_normal(offset.shape)
        if slip == "":
            step = offset + self._root @ np.linalg.cholesky(spread) @ noise
        elif slip == "variance":
            step = offset + self._root @ spread @ self._root.T @ noise
        else:
            precision = self._inverse.T @ whitened @ self._inverse
            step = offset + _scan(-offset[..., 0], precision, slip, rng)[..., None]
        return np.asarray(state[self.rows] + step[..., 0].T)


def _scan(x: Floats, precision: Floats, slip: Slip, rng: Generator) -> Floats:
    """Update deviations (chain, size) from the mean one element at a time, with a slip."""
    variance = 1 / precision.diagonal(0, 1, 2)
    for noise in rng.standard_normal((REPEATS if x.shape[1] > 1 else 1, *x.shape)):
        if slip == "stale":
            x = x - np.vecdot(precision, x[:, None]) * variance + np.sqrt(variance) * noise
            continue
        for j in range(x.shape[1]):
            x[:, j] += (noise[:, j] - np.vecdot(precision[:, j], x)) * variance[:, j]
    return x


class GammaConditional(Conditional):
    """One row, whose `power` (1 or −1) is gamma."""

    def __init__(self, rows: Array, power: int) -> None:
        self._power = power
        super().__init__(rows, np.array([1, 0.7, 1.4, 0.85, 1.2]))

    def _features(self, probes: Floats) -> Floats:
        return np.column_stack([np.ones(len(probes)), np.log(probes), -probes])

    def _place(self, probes: Floats, current: Floats) -> Floats:
        return np.asarray(current[:, None] * probes[:, None] ** self._power)

    def draw(self, density: Density, state: Floats, slip: Slip, rng: Generator) -> Floats:
        shape, rate = self._coefficients(density, state)
        shape, rate = shape + self._power, rate / state[self.rows] ** self._power
        scale = rate if slip == "scale" else 1 / rate
        return np.asarray((rng.standard_gamma(shape) * scale) ** self._power)


class WishartConditional(Conditional):
    """The rows of a matrix whose inverse is Wishart."""

    def __init__(self, rows: Array) -> None:
        self._size = size = round(len(rows) ** 0.5)
        steps = np.array(_unit_steps(size, (1,)))
        probes = np.eye(size) + steps[:, :, None] * steps[:, None] / 2
        super().__init__(rows, np.concatenate([probes[:1], 0.7 * probes[:1], probes[1:]]))

    def _features(self, probes: Floats) -> Floats:
        upper = probes[:, *np.triu_indices(self._size)]
        return np.column_stack([np.ones(len(probes)), np.linalg.slogdet(probes)[1], upper])

    def _root(self, current: Floats) -> Floats:
        return np.asarray(np.linalg.cholesky(current.T.reshape(-1, self._size, self._size)), float)

    def _place(self, probes: Floats, current: Floats) -> Floats:
        root = self._root(current)
        placed = root @ np.linalg.inv(probes)[:, None] @ root.mT
        return np.moveaxis(placed.reshape(*placed.shape[:2], -1), 2, 0)

    def draw(self, density: Density, state: Floats, slip: Slip, rng: Generator) -> Floats:
        size, terms = self._size, self._coefficients(density, state)
        df, root = 2 * terms[0] - size - 1, self._root(state[self.rows])
        scale = root @ _symmetric(terms[1:], size) @ root.mT
        # Bartlett's factor of a standard Wishart matrix
        factor = np.tril(rng.standard_normal(scale.shape), -1)
        factor[:, range(size), range(size)] = np.sqrt(rng.chisquare(df[:, None] - range(size)))
        half = np.linalg.cholesky(np.linalg.inv(scale) if slip == "scale" else scale)
        half = half @ np.linalg.inv(factor).mT
        return np.asarray((half @ half.mT).reshape(len(df), -1).T)
