"""The checks that the variates share."""

from typing import Any, TypeAlias

import numpy as np

from gibbskit._inputs.arrays import as_integer
from gibbskit._typing import Array, Floats, Shape
from gibbskit.errors import InputError, SamplingError

Size: TypeAlias = int | Shape | None


def demand(condition: Array, name: str, values: Floats, rule: str) -> None:
    """Refuse, naming the first element that breaks the rule."""
    if not (condition.all() if condition.ndim else condition):
        index = np.unravel_index(condition.argmin(), condition.shape)
        found = np.broadcast_to(values, condition.shape)[index]
        place = f"{name}[{', '.join(map(str, index))}]" if index else "it"
        raise InputError(f"{name} must be {rule}, but {place} is {found}")


def numbers(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or (hasattr(value, "filled") and np.ma.is_masked(value)):
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}")
    return array.astype(float, copy=False)


def finite(name: str, value: Any) -> Floats:
    array = numbers(name, value)
    demand(abs(array) < np.inf, name, array, "finite")
    return array


def positive(name: str, value: Any) -> Floats:
    array = numbers(name, value)
    demand((array > 0) & (array < np.inf), name, array, "positive and finite")
    return array


def batch_shape(size: Size, **shapes: Shape) -> Shape:
    """The shape of the array of draws, before each draw's own axes."""
    lengths = () if size is None else size if np.iterable(size) else (size,)
    wanted = tuple(as_integer("size", length, 0) for length in lengths)
    distinct = {wanted, *shapes.values()} - {()}
    try:
        shape = np.broadcast_shapes(*distinct) if len(distinct) > 1 else next(iter(distinct), ())
    except ValueError:
        shape = None
    if shape is None or (size is not None and shape != wanted):
        given = ", ".join(f"{name} {own}" for name, own in shapes.items())
        goal = "together" if size is None else f"to size {wanted}"
        raise InputError(f"the shapes do not broadcast {goal}: {given}")
    return shape


def cholesky(name: str, value: Any) -> Floats:
    """The lower factor of a symmetric positive definite matrix, judged whatever its units."""
    matrix = finite(name, value)
    if matrix.ndim == 0:
        matrix = matrix.reshape(1, 1)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    rule = f"{name} must be symmetric positive definite"
    if not matrix.diagonal().min() > 0:
        raise InputError(f"{rule}, but its diagonal is not positive")
    scale = np.sqrt(matrix.diagonal())
    with np.errstate(all="ignore"):
        unit = matrix / scale / scale[:, None]
        if abs(unit - unit.T).max() > 1e-8:
            raise InputError(f"{rule}, but it is not symmetric")
    try:
        root = np.linalg.cholesky(unit)
        if root.diagonal().min() ** 2 > 4e-16 * len(root):
            return np.asarray(scale[:, None] * root, dtype=float)
    except np.linalg.LinAlgError:
        pass
    raise InputError(f"{rule}, but it is singular or has a negative eigenvalue")


def in_range(draws: Floats, mend: str) -> Any:
    """The draws, with a lone one as a number, unless any has overflowed."""
    if not np.isfinite(draws).all():
        raise SamplingError(f"a draw is beyond the range of float64; {mend}")
    return draws[()]
