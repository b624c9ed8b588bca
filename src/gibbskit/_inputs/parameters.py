"""What a model's parameters are called and look like, and reading values of them from users."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gibbskit._typing import Array, Draws, Params, Shape
from gibbskit.errors import InputError

Support: TypeAlias = Literal[
    "real", "positive", "unit", "correlation", "simplex", "increasing", "covariance", "integer"
]

_DESCRIPTIONS = {
    "real": "finite",
    "positive": "positive",
    "unit": "between 0 and 1",
    "correlation": "strictly between -1 and 1",
    "simplex": "non-negative weights that sum to 1",
    "increasing": "positive and increasing",
    "covariance": "symmetric positive definite",
    "integer": "a whole number",
}


class Parameter(NamedTuple):
    """`axes` holds the labels along each axis, or None where positions serve."""

    name: str
    shape: Shape = ()
    support: Support = "real"
    axes: tuple[tuple[str, ...] | None, ...] = ()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def labels(self) -> list[str]:
        """A name for each element, in C order, such as "beta[age]"."""
        if not self.shape:
            return [self.name]
        axes = (
            names or map(str, range(length))
            for length, names in itertools.zip_longest(self.shape, self.axes)
        )
        return [f"{self.name}[{', '.join(index)}]" for index in itertools.product(*axes)]

    def allows(self, value: Array) -> Array:
        """For values (..., *shape), whether each lies in the support: booleans (...)."""
        good = np.isfinite(value)
        value = np.where(good, value, 0)
        match self.support:
            case "positive":
                good &= value > 0
            case "unit":
                good &= (value >= 0) & (value <= 1)
            case "correlation":
                good &= abs(value) < 1
            case "simplex":
                good &= (value >= 0) & (abs(value.sum(-1, keepdims=True) - 1) < 1e-6)
            case "increasing":
                good &= np.diff(value, prepend=0) > 0
            case "covariance":
                good &= _is_covariance(value)[..., None, None]
            case "integer":
                good &= value == np.floor(value)
        return np.asarray(np.all(good, axis=tuple(range(-len(self.shape), 0))))

    def check(self, value: Array, argument: str) -> None:
        if not self.allows(value).all():
            raise InputError(f"{argument}[{self.name!r}] must be {_DESCRIPTIONS[self.support]}")

    def read(self, value: object, argument: str) -> Array:
        """`value` as floats (..., *shape)."""
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{argument}[{self.name!r}] must be numeric") from None
        if array.ndim == 0:
            return np.broadcast_to(array, self.shape)
        if self.shape and array.shape[-len(self.shape) :] != self.shape:
            raise InputError(
                f"{argument}[{self.name!r}] has shape {array.shape}; it must end in {self.shape}"
            )
        return array


def _is_covariance(value: Array) -> Array:
    scale = np.sqrt(abs(np.diagonal(value, axis1=-2, axis2=-1)))
    scale = np.where(scale > 0, scale, 1)
    with np.errstate(over="ignore"):
        unit = np.clip(value / scale[..., None] / scale[..., None, :], -2, 2)
    symmetric = np.all(abs(unit - unit.mT) < 1e-6, axis=(-2, -1))
    return np.asarray(symmetric & (np.linalg.eigvalsh(unit)[..., 0] > 0))


def read_params(parameters: Sequence[Parameter], params: Params) -> tuple[Draws, Shape]:
    """Broadcast the leading axes together and flatten them: arrays (m, *shape), and those axes."""
    if not isinstance(params, Mapping):
        raise InputError("params must be a mapping from parameter names to values")
    if absent := [p.name for p in parameters if p.name not in params]:
        raise InputError(f"params lacks {', '.join(map(repr, absent))}")
    values = [(p, p.read(params[p.name], "params")) for p in parameters]
    leading = {p.name: v.shape[: v.ndim - len(p.shape)] for p, v in values}
    try:
        lead = np.broadcast_shapes(*leading.values())
    except ValueError:
        raise InputError(f"the leading axes of params do not broadcast: {leading}") from None
    flat = {
        p.name: np.broadcast_to(v, lead + p.shape).reshape(math.prod(lead), *p.shape)
        for p, v in values
    }
    return flat, lead


def read_init(parameters: Sequence[Parameter], init: object, chains: int) -> list[Draws]:
    """Starting values for each chain, from one mapping or one per chain. Any may be partial."""
    if isinstance(init, Mapping):
        init = [init] * chains
    if not isinstance(init, Sequence) or not all(isinstance(one, Mapping) for one in init):
        raise InputError("init must be a mapping of parameter values, or a list with one per chain")
    if len(init) != chains:
        raise InputError(f"init has {len(init)} entries for {chains} chains")
    known = {p.name: p for p in parameters}
    starts: list[Draws] = [{} for _ in init]
    for start, given in zip(starts, init, strict=True):
        for name in given:
            if name not in known:
                raise InputError(f"init names {name!r}, but the parameters are {', '.join(known)}")
            start[name] = known[name].read(given[name], "init")
            if start[name].shape != known[name].shape:
                raise InputError(
                    f"init[{name!r}] must have shape {known[name].shape}; for different starts, "
                    "pass a list with one mapping per chain"
                )
            known[name].check(start[name], "init")
    return starts
