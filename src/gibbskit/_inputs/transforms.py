"""Expressions over columns, held as plain data and computed without `eval`.

An expression is a list that JSON can hold, and saved files hold it, so these forms never change:

    ["column", name]   ["number", value]   ["is", name, label]   [function, argument, ...]
    ["scale", argument, {"center": c, "scale": s}]
    ["poly", argument, {"alpha": [...], "norm": [...]}]
    ["powers", argument, {"degree": d}]
    ["bs", argument, {"knots": [...], "degree": d, "intercept": b, "extrapolation": text}]

The last three give several columns, and stand only at the top of an expression.
"""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from gibbskit._inputs.frames import Frame
from gibbskit._typing import Floats
from gibbskit.errors import InputError

Tree: TypeAlias = list[Any]

MAX_DEPTH = 50
MAX_DEGREE = 20
MAX_KNOTS = 200

_UNARY = "log log2 log10 log1p exp exp2 expm1 sqrt square abs sign floor ceil sin cos tan tanh"
# The functions that a formula may call by name, with their numbers of arguments.
CALLS = dict.fromkeys(_UNARY.split(), 1) | {"minimum": 2, "maximum": 2, "power": 2, "where": 3}
TESTS: dict[str, tuple[Callable[..., Any], int]] = {
    "<": (np.less, 2),
    "<=": (np.less_equal, 2),
    ">": (np.greater, 2),
    ">=": (np.greater_equal, 2),
    "==": (np.equal, 2),
    "!=": (np.not_equal, 2),
    "and": (np.logical_and, 2),
    "or": (np.logical_or, 2),
    "not": (np.logical_not, 1),
}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "+": (np.add, 2),
    "-": (np.subtract, 2),
    "*": (np.multiply, 2),
    "/": (np.divide, 2),
    "//": (np.floor_divide, 2),
    "%": (np.mod, 2),
    "negative": (np.negative, 1),
    **TESTS,
    **{name: (getattr(np, name), count) for name, count in CALLS.items()},
}
BASES = ("poly", "powers", "bs")
EXTRAPOLATIONS = ("raise", "extend", "clip")


def _arguments(tree: Tree) -> list[Tree]:
    return [part for part in tree[1:] if isinstance(part, list)]


def variables(tree: Tree) -> Iterator[str]:
    """The columns that the expression reads."""
    if tree[0] in ("column", "is"):
        yield tree[1]
    for argument in _arguments(tree):
        yield from variables(argument)


def is_test(tree: Tree) -> bool:
    """Whether the expression's values are true and false."""
    return tree[0] == "is" or tree[0] in TESTS


def suffixes(tree: Tree) -> list[str]:
    """What follows the expression's text in the name of each of its columns."""
    if tree[0] not in BASES:
        return [""]
    state = tree[2]
    if tree[0] == "bs":
        count = len(state["knots"]) + state["degree"] - 1
        return [f"[{j}]" for j in range(0 if state["intercept"] else 1, count)]
    degree = len(state["alpha"]) if tree[0] == "poly" else state["degree"]
    return [f"[{j}]" for j in range(1, degree + 1)]


def most_columns(tree: Tree) -> int:
    """A bound on the number of columns of an expression that has yet to learn from the data."""
    if tree[0] not in BASES:
        return 1
    inner = tree[2].get("inner", 0)
    return int(tree[2]["degree"]) + 1 + (inner if isinstance(inner, int) else len(inner))


def evaluate(tree: Tree, frame: Frame) -> Floats:
    """The values, shaped (rows,) or for a basis (rows, k): NaN once any step is not finite."""
    kind = tree[0]
    if kind == "column":
        return frame.numbers(tree[1])
    if kind == "number":
        return np.full(frame.rows, float(tree[1]))
    if kind == "is":
        return _equals(tree[1], tree[2], frame)
    arguments = [evaluate(argument, frame) for argument in _arguments(tree)]
    x = arguments[0]
    with np.errstate(all="ignore"):
        if kind == "scale":
            values = (x - float(tree[2]["center"])) / float(tree[2]["scale"])
        elif kind == "powers":
            values = x[:, None] ** np.arange(1, tree[2]["degree"] + 1)
        elif kind == "poly":
            values = _polynomials(x, tree[2]["alpha"], tree[2]["norm"])
        elif kind == "bs":
            values = _splines(x, tree, frame)
        else:
            values = np.asarray(_FUNCTIONS[kind][0](*arguments), dtype=np.float64)
    if kind == "where":  # the branch that is not taken may be undefined
        arguments = arguments[:1]
    values[~np.isfinite(values)] = math.nan
    values[np.isnan(arguments).any(axis=0)] = math.nan
    return values


def _equals(name: str, label: str, frame: Frame) -> Floats:
    column = frame.columns[name]
    if not column.is_text and not column.bad.all():
        raise InputError(f"column {name!r} holds numbers, but is compared with the text {label!r}")
    return np.where(column.bad, math.nan, [value == label for value in column.labels()])


def _polynomials(x: Floats, alpha: list[float], norm: list[float]) -> Floats:
    """norm[k+1]·q[k+1] = (x − alpha[k])·q[k] − norm[k]·q[k−1], from q[0] = 1/norm[0]."""
    q = [np.zeros_like(x), np.full_like(x, 1 / norm[0])]
    for k, shift in enumerate(alpha):
        q.append(((x - float(shift)) * q[-1] - float(norm[k]) * q[-2]) / float(norm[k + 1]))
    return np.column_stack(q[2:])


def _splines(x: Floats, tree: Tree, frame: Frame) -> Floats:
    from scipy.interpolate import BSpline

    state = tree[2]
    knots, degree = np.array(state["knots"], dtype=np.float64), state["degree"]
    low, high = knots[0], knots[-1]
    outside = (x < low) | (x > high)
    if state["extrapolation"] == "raise" and outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"{frame.where(row)}: {x[row]:g} is outside the range of the spline in "
            f"{next(variables(tree), '')!r}, {low:g} to {high:g}; fit with a wider lower_bound "
            "and upper_bound in bs(), or with extrapolation='extend'"
        )
    if state["extrapolation"] == "clip":
        x = np.clip(x, low, high)
    padded = np.pad(knots, degree, mode="edge")
    basis: Floats = BSpline(padded, np.eye(len(knots) + degree - 1), degree)(x)
    return basis if state["intercept"] else basis[:, 1:]


def learn(tree: Tree, frame: Frame) -> Tree:
    """The expression with each transform's options replaced by what it learns from the data."""
    tree = [learn(part, frame) if isinstance(part, list) else part for part in tree]
    learners: dict[str, Callable[..., dict[str, Any]]]
    learners = {"scale": _learn_scale, "poly": _learn_polynomials, "bs": _learn_knots}
    if tree[0] not in learners:
        return tree
    x = evaluate(tree[1], frame)
    x, name = x[~np.isnan(x)], next(variables(tree), "")
    if not len(x):
        raise InputError(f"{tree[0]}() of {name!r} has no finite values to work on")
    with np.errstate(all="ignore"):
        state = learners[tree[0]](x, name, **tree[2])
    if not _is_state(tree[0], state):
        raise InputError(f"{tree[0]}() of {name!r} overflows; rescale the column first")
    return [tree[0], tree[1], state]


def _learn_scale(x: Floats, name: str, center: Any, scale: Any, ddof: int) -> dict[str, Any]:
    center = float(x.mean() if center is True else center)
    if scale is True:
        size = np.abs(x - center).max()  # divided out, so that squares stay in range
        if size == 0 or len(x) <= ddof or (x.min() == x.max() and center == x.mean()):
            raise InputError(f"{name!r} is constant, so it cannot be scaled; leave it out")
        scale = size * np.sqrt(np.sum(((x - center) / size) ** 2) / (len(x) - ddof))
    return {"center": center, "scale": float(scale or 1)}


def _learn_polynomials(x: Floats, name: str, degree: int) -> dict[str, Any]:
    """Stieltjes' recurrence for the polynomials that are orthonormal over x."""
    if degree >= len(np.unique(x)):
        raise InputError(f"poly() of degree {degree} needs more distinct values of {name!r}")
    alpha, norm = [], [math.sqrt(len(x))]
    before, q = np.zeros_like(x), np.full_like(x, 1 / norm[0])
    for _ in range(degree):
        alpha.append(float(np.sum(x * q * q)))
        after = (x - alpha[-1]) * q - norm[-1] * before
        size = np.abs(after).max()
        norm.append(float(size * np.linalg.norm(after / size)))
        before, q = q, after / norm[-1]
    return {"alpha": alpha, "norm": norm}


def _learn_knots(
    x: Floats, name: str, inner: Any, low: Any, high: Any, **state: Any
) -> dict[str, Any]:
    """`inner` is the inner knots, or how many to put at equally spaced quantiles."""
    low, high = x.min() if low is None else low, x.max() if high is None else high
    inside = x[(x >= low) & (x <= high)]
    if isinstance(inner, int):
        inner = np.quantile(inside if len(inside) else x, np.linspace(0, 1, inner + 2)[1:-1])
    knots = [float(knot) for knot in (low, *sorted(inner), high)]
    if not all(a < b for a, b in itertools.pairwise(knots)):
        raise InputError(
            f"the knots of bs() for {name!r} must differ and lie inside its range, "
            f"{low:g} to {high:g}; lower df, or give other knots"
        )
    return {"knots": knots, **state}


def is_number(value: object) -> bool:
    """Whether this is an int or a float that is finite as a float64."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) <= sys.float_info.max


def are_numbers(values: object, least: int, most: int) -> bool:
    return isinstance(values, list) and least <= len(values) <= most and all(map(is_number, values))


def is_whole(value: object, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _is_state(kind: str, state: object) -> bool:
    match kind, state:
        case "scale", {"center": center, "scale": scale}:
            return is_number(center) and is_number(scale) and scale != 0
        case "powers", {"degree": degree}:
            return is_whole(degree, 1, MAX_DEGREE)
        case "poly", {"alpha": alpha, "norm": norm} if are_numbers(alpha, 1, MAX_DEGREE):
            return are_numbers(norm, len(alpha) + 1, len(alpha) + 1) and min(norm) > 0
        case "bs", {"knots": knots, "degree": degree, "intercept": bool(), "extrapolation": way}:
            return (
                are_numbers(knots, 2, MAX_KNOTS + 2)
                and all(float(a) < float(b) for a, b in itertools.pairwise(knots))
                and is_whole(degree, 0, MAX_DEGREE)
                and way in EXTRAPOLATIONS
            )
    return False


def size(tree: object, depth: int = 0) -> int:
    """The number of steps in a learnt expression from any source; ValueError if it is not one."""
    match tree:
        case _ if depth > MAX_DEPTH or not isinstance(tree, list):
            pass
        case ["column", str()] | ["is", str(), str()]:
            return 1
        case ["number", value] if is_number(value):
            return 1
        case [str(kind), argument, dict(state)] if kind == "scale" or (kind in BASES and not depth):
            if _is_state(kind, state):
                return 1 + size(argument, depth + 1)
        case [str(kind), *arguments] if (
            kind in _FUNCTIONS and len(arguments) == _FUNCTIONS[kind][1]
        ):
            return 1 + sum(size(argument, depth + 1) for argument in arguments)
    raise ValueError("an expression is not one of the known transforms")
