"""From a formula to any model, going by the names of its constructor's arguments."""

import inspect
import re
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from gibbskit._inputs.arrays import Columns
from gibbskit._inputs.formulas import Design, design
from gibbskit._inputs.tables import Table
from gibbskit.errors import InputError
from gibbskit.models._model import Model

M = TypeVar("M", bound=Model)

ROLES = ("group", "trials", "offset")
DATA = ("y", "Y", "X", "x")


def from_formula(
    kind: type[M], formula: str, data: Any, missing: str, keywords: dict[str, Any]
) -> M:
    arguments = inspect.signature(kind).parameters
    for keyword in keywords:
        if keyword in DATA or keyword not in arguments:
            known = ", ".join(f"{name}=" for name in arguments if name not in DATA)
            raise InputError(f"{kind.__name__}.from_formula takes {known}, but not {keyword}=")
    keywords = {key: value for key, value in keywords.items() if value is not None}
    roles = {key: keywords[key] for key in ROLES if _is_per_row(keywords.get(key))}
    group_term = "group" in arguments and "X" not in arguments
    made = design(formula, data, missing=missing, roles=roles, group_term=group_term)
    if kind._series:
        _refuse_gaps(made, data)
    given = keywords | made.columns | _response(kind, arguments, made)
    given |= _predictors(kind, arguments, made)
    for name, argument in arguments.items():
        if argument.default is argument.empty and name not in given:
            raise InputError(f"{kind.__name__} needs {name}=")
    try:
        model = kind(**given)
    except InputError as error:
        raise type(error)(_in_the_users_terms(str(error), made)) from None
    model._recipe = made.recipe
    if given.keys() & {"X", "x", "group"}:
        model._index = made.frame.index
    return model


def _is_per_row(value: object) -> bool:
    return isinstance(value, str) or (hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0)


def _response(kind: type[Model], arguments: Collection[str], made: Design) -> dict[str, Any]:
    names = made.response_names
    if "Y" in arguments:
        return {"Y": Columns(np.asarray(made.response).reshape(-1, len(names)), names)}
    if len(names) > 1:
        raise InputError(f"{kind.__name__} takes one response, and the formula has {len(names)}")
    return {"y": made.response}


def _predictors(kind: type[Model], arguments: Collection[str], made: Design) -> dict[str, Any]:
    if "X" in arguments:
        if not made.names:
            raise InputError("the formula has no terms; keep the intercept, or add a predictor")
        return {"X": Columns(made.matrix, made.names)}
    others = [name for name in made.names if name != "Intercept"]
    if "x" in arguments:
        if len(others) != 1:
            raise InputError(
                f"{kind.__name__} takes one predictor, as in 'y ~ x', and the formula gives "
                f"{len(others)}"
            )
        return {"x": made.matrix[:, -1]}
    if made.names != ("Intercept",):
        raise InputError(f"{kind.__name__} has no predictors; write '{made.response_name} ~ 1'")
    return {}


def _refuse_gaps(made: Design, data: Any) -> None:
    """Rows may be dropped from the ends of a series, but not from inside it."""
    kept = made.frame.positions
    if isinstance(data, Table):
        first, last = data.lines[kept[[0, -1]]]
        for line in data.gaps[(data.gaps > first) & (data.gaps < last)]:
            raise InputError(
                f"{data.source}, line {line}: this blank row may be a gap in the series; fill it, "
                "or set blank_rows='skip' if it is none"
            )
    for row in np.flatnonzero(np.diff(kept) > 1):
        gap = int(kept[row]) + 1
        place = data.where(gap) if isinstance(data, Table) else f"row {gap} (counting from 0)"
        raise InputError(
            f"{place}: {made.response_name} is missing inside the series, and dropping the row "
            "would close the gap; fill it, or fit an unbroken stretch"
        )


def _in_the_users_terms(message: str, made: Design) -> str:
    """A constructor speaks of y, and counts the rows that stayed. The user has other names."""
    message = re.sub(r"^y\b", lambda _: made.response_name, message)
    message = message.removesuffix(", or let from_formula code the categories")
    bare = re.sub(r"^C\((.*)\)$", r"\1", made.response_name)
    ordered = f"C({bare}, levels=[...]) in the formula"
    message = re.sub(r"pandas\.Categorical\(y, .*\)", lambda _: ordered, message)
    found = re.search(r"\brow (\d+)( \(counting from 0\))?", message)
    if found is None or int(found[1]) >= made.frame.rows:
        return message
    place = made.frame.where(int(found[1]))
    return f"{place}: {message[: found.start()]}this row{message[found.end() :]}"
