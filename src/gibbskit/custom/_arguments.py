"""Reading what describes a user's target: its function, its bounds and a starting point."""

import ctypes
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from gibbskit._samplers.box import Box
from gibbskit._samplers.callback import (
    Callback,
    CompiledDensity,
    PythonDensity,
    VectorisedDensity,
    capsule_addresses,
    show,
)
from gibbskit._typing import Floats
from gibbskit.errors import InputError

SIGNATURE = "int (int, double *, double *, void *)"
_POINTER = ctypes.POINTER(ctypes.c_double)
_CTYPES = (ctypes.c_int, ctypes.c_int, _POINTER, _POINTER, ctypes.c_void_p)

# (low, high) pairs, in which None is no bound.
Bounds: TypeAlias = Any


def compiled_addresses(function: Any) -> tuple[int, int] | None:
    """The addresses of a C function and its data, or None for a Python callable."""
    found: object
    if "scipy" in sys.modules and isinstance(function, sys.modules["scipy"].LowLevelCallable):
        if (found := function.signature).replace("const ", "") == SIGNATURE:
            return capsule_addresses(tuple.__getitem__(function, 0))
    else:
        pointer = function.ctypes if hasattr(function, "native_name") else function  # numba's cfunc
        if not hasattr(pointer, "argtypes"):
            return None
        types = (pointer.restype, *(pointer.argtypes or ()))
        if types == _CTYPES and (address := ctypes.cast(pointer, ctypes.c_void_p).value):
            return address, 0
        found = "{} ({})".format(*_spell(types))
    raise InputError(
        f"a compiled log_density must have the type {SIGNATURE}, for (n, x, out, data), "
        f"but this one is {found}"
    )


def _spell(types: tuple[Any, ...]) -> tuple[str, str]:
    result, *arguments = (getattr(kind, "__name__", "void") for kind in types)
    return result, ", ".join(arguments)


def density_maker(function: Any, vectorized: bool) -> Callable[[Box], Callback]:
    """Check the user's `log_density`, and return what makes a Density of it on a box."""
    if addresses := compiled_addresses(function):
        if vectorized:
            raise InputError("a compiled log_density takes one point at a time; drop vectorized")
        return partial(CompiledDensity, function, *addresses, name="log_density")
    require_callable("log_density", function)
    return partial(VectorisedDensity if vectorized else PythonDensity, function, name="log_density")


def require_callable(name: str, function: object) -> None:
    if not callable(function):
        hint = "; pass its .logpdf" if hasattr(function, "logpdf") else ""
        raise InputError(f"{name} must be a function, not a {type(function).__name__}{hint}")


def read_numbers(name: str, value: Any) -> Floats:
    """A private copy of one or more finite numbers."""
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}")
    if np.ma.is_masked(value) or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but it is {show(value)}")
    return array.astype(float, order="C")


def read_bounds(bounds: Bounds, dim: int) -> tuple[Floats, Floats]:
    """Low and high, each (dim). A single pair serves every coordinate."""
    try:
        cells = np.array((None, None) if bounds is None else bounds, dtype=object)
        if cells.shape not in ((2,), (dim, 2)):
            raise ValueError
        cells = np.broadcast_to(cells, (dim, 2))
        low = np.array([-np.inf if cell is None else float(cell) for cell in cells[:, 0]])
        high = np.array([np.inf if cell is None else float(cell) for cell in cells[:, 1]])
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be one (low, high) pair for each of the {dim} coordinates, with None "
            f"for no bound, not {bounds!r:.80}"
        ) from None
    for j in np.flatnonzero(~(low < high)):
        raise InputError(f"bounds must have low < high, but pair {j} is ({low[j]}, {high[j]})")
    # The largest floats are a common way to write "no bound", and their difference overflows.
    return np.where(low < -1e300, -np.inf, low), np.where(high > 1e300, np.inf, high)


def require_inside(name: str, x: Floats, box: Box) -> None:
    for j in np.flatnonzero(~((box.low < x) & (x < box.high))):
        raise InputError(
            f"{name} must lie strictly inside the bounds, but coordinate {j} is {x[j]} and its "
            f"bounds are ({box.low[j]}, {box.high[j]})"
        )
