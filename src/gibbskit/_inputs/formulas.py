"""From a formula and data to a response, a design matrix and the coding that made it."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gibbskit._extras import require
from gibbskit._inputs import expressions, terms, transforms
from gibbskit._inputs.coding import (
    MAX_WEIGHTED_LEVELS,
    Coding,
    check_cells,
    factor_values,
    level_codes,
    refuse_bad_rows,
)
from gibbskit._inputs.expressions import Factor
from gibbskit._inputs.frames import Column, Frame, Label, as_label, column_keys
from gibbskit._inputs.recipes import Recipe
from gibbskit._inputs.table_cells import looks_numeric
from gibbskit._inputs.tables import Table
from gibbskit._typing import Floats
from gibbskit.errors import InputError

__all__ = ["Coding", "Design", "design"]


@dataclass(frozen=True, eq=False)
class Design:
    """A raw column is an array, or a categorical pandas Series if its levels were declared."""

    response: Any  # a raw column (rows,), or for several responses float64 (rows, k)
    matrix: Floats  # (rows, len(names))
    columns: dict[str, Any]  # a raw column for each role
    frame: Frame  # the rows that stayed
    recipe: Recipe

    @property
    def coding(self) -> Coding:
        return self.recipe.coding

    @property
    def dropped(self) -> int:
        return self.recipe.dropped

    @property
    def response_names(self) -> tuple[str, ...]:
        return self.recipe.responses

    @property
    def response_name(self) -> str:
        return " + ".join(self.response_names)

    @property
    def names(self) -> tuple[str, ...]:
        return self.coding.names


def design(
    formula: str,
    data: Any,
    *,
    missing: str = "raise",
    roles: Mapping[str, Any] | None = None,
    group_term: bool = False,
) -> Design:
    """Apply `formula` to a pandas or polars frame, a mapping of columns or a `Table`.

    `roles` gives further columns to return on the same rows, such as {"offset": "log(time)"};
    `.` leaves them out. With `group_term`, the formula's one term is the role "group".
    """
    if not isinstance(missing, str) or missing not in ("raise", "drop"):
        raise InputError(f"missing must be 'raise' or 'drop', not {missing!r}")
    keys, given = column_keys(data), roles or {}
    beside = {f"{key}=": values for key, values in given.items() if not isinstance(values, str)}
    extra = {key: _role(key, value, data, keys) for key, value in given.items()}
    reserved = [name for factor in extra.values() for name in transforms.variables(factor.tree)]
    responses, parsed = terms.parse(formula, keys, reserved)
    if group_term:
        extra, parsed = _group_term(parsed, extra), [()]
    predictors = list(dict.fromkeys(factor for term in parsed for factor in term))
    factors = list(dict.fromkeys([*responses, *predictors, *extra.values()]))
    if len({factor.name for factor in factors}) < len(factors):
        raise InputError(
            "a column and an expression in the formula have one name; rename the column"
        )
    for role, factor in [*(("a response", factor) for factor in responses), *extra.items()]:
        if factor.tree[0] in transforms.BASES:
            raise InputError(f"{factor.name} gives several columns, so it cannot be {role}")
    used = [name for factor in factors for name in transforms.variables(factor.tree)]
    labelled = [f for f in factors if f.categorical or f == extra.get("group")]
    labels = [factor.tree[1] for factor in labelled if factor.tree[0] == "column"]
    frame = whole = Frame(data, dict.fromkeys(used), beside=beside, labels=labels)
    check_cells(frame.rows, sum(transforms.most_columns(factor.tree) for factor in predictors))

    # Transforms learn from the rows that stay, so they learn again after any are dropped.
    if missing == "drop":
        frame = _without(frame, frame.columns.values())
    trees, values = _compute(factors, frame)
    if missing == "drop" and any(column.bad.any() for column in values.values()):
        frame = _without(frame, values.values())
        trees, values = _compute(factors, frame)
    mend = "correct it, or use missing='drop' to leave such rows out"
    refuse_bad_rows(frame, values, mend if missing == "raise" else "compute the column first")

    if not isinstance(data, Table):  # the reader has made this check, and can be overruled
        for factor in predictors:
            _refuse_numbers_as_text(factor, values[factor.name], frame)
    described = [
        {"name": f.name, "value": trees[f.name], "levels": _levels(f, values[f.name])}
        for f in predictors
    ]
    coding = _code(formula, parsed, predictors, described, frame.rows)
    if len(responses) == 1:
        outcome = _raw(responses[0], values[responses[0].name], frame)
    else:
        outcome = np.column_stack([transforms.evaluate(trees[f.name], frame) for f in responses])
    stored = {key: trees[factor.name] for key, factor in extra.items() if factor.name not in beside}
    recipe = Recipe(coding, tuple(f.name for f in responses), stored, whole.rows - frame.rows)
    columns = {key: _raw(factor, values[factor.name], frame) for key, factor in extra.items()}
    return Design(outcome, coding.apply(frame), columns, frame, recipe)


def _role(keyword: str, given: Any, data: Any, keys: Mapping[str, Any]) -> Factor:
    """A column's name, an expression such as "log(time)", or values that stand beside the data."""
    if not isinstance(given, str):
        return expressions.column(f"{keyword}=")
    named = given in keys or (isinstance(data, Table) and given in data)
    if named or not re.search(r"[(+*/`]", given):
        return expressions.column(given)
    return expressions.parse_factor(given)


def _group_term(parsed: list[tuple[Factor, ...]], roles: dict[str, Factor]) -> dict[str, Factor]:
    """In "y ~ g", the one term is the group."""
    factors = [factor for term in parsed for factor in term]
    if len(factors) + ("group" in roles) != 1:
        raise InputError("name one column of groups, as in 'y ~ g', or in 'y ~ 1' with group='g'")
    return roles | {"group": factors[0]} if factors else roles


def _without(frame: Frame, columns: Iterable[Column]) -> Frame:
    bad = np.any([column.bad for column in columns], axis=0)
    if bad.all():
        empty = [name for name, column in frame.columns.items() if column.bad.all()]
        cause = (
            f"column {empty[0]!r} has no values"
            if empty
            else "each has a missing or infinite value"
        )
        raise InputError(f"no rows are left: {cause}")
    return frame.take(~bad)


def _compute(factors: list[Factor], frame: Frame) -> tuple[dict[str, Any], dict[str, Column]]:
    trees = {factor.name: transforms.learn(factor.tree, frame) for factor in factors}
    return trees, {name: factor_values(tree, frame, True) for name, tree in trees.items()}


def _raw(factor: Factor, column: Column, frame: Frame) -> Any:
    if factor.levels is not None:
        level_codes(factor.name, column, list(factor.levels), frame)
        column = replace(column, levels=list(factor.levels), ordered=True)
    return column.raw(factor.name)


def _refuse_numbers_as_text(factor: Factor, column: Column, frame: Frame) -> None:
    """One stray word makes pandas read a column of numbers as text. That is no factor."""
    if factor.categorical or column.levels is not None or not column.is_text:
        return
    labels = column.labels()
    numeric = {x: not isinstance(x, str) or looks_numeric(x.strip()) for x in set(labels)}
    rows = np.array([numeric[label] for label in labels])
    if 2 * sum(numeric.values()) >= len(numeric) or 2 * rows.sum() >= len(rows):
        row = int(rows.argmin())
        raise InputError(
            f"{frame.where(row)}: column {factor.name!r} seems to be numbers, but holds the text "
            f"{labels[row]!r}; convert it to numbers, or write C({factor.name}) for categories"
        )


def _levels(factor: Factor, column: Column) -> list[Label] | None:
    """The factor's levels in order, or None if it is numeric."""
    if factor.levels is not None or column.levels is not None:
        return list(factor.levels or column.levels or ())
    if not (factor.categorical or column.is_text):
        return None
    return sorted(map(as_label, set(column.labels())), key=lambda x: (isinstance(x, str), x))


def _code(
    formula: str,
    parsed: Sequence[Sequence[Factor]],
    factors: list[Factor],
    described: list[dict[str, Any]],
    rows: int,
) -> Coding:
    number = {factor: j for j, factor in enumerate(factors)}
    spanning = {
        j
        for j, entry in enumerate(described)
        if entry["levels"] or (entry["value"][0] == "bs" and entry["value"][2]["intercept"])
    }
    layout = terms.full_rank([[number[f] for f in term] for term in parsed], spanning)
    sizes = [len(entry["levels"] or transforms.suffixes(entry["value"])) for entry in described]
    check_cells(rows, sum(math.prod(sizes[j] - less for j, less in parts) for parts in layout))
    names, products = [], []
    for parts in layout:
        coded = [_part(factors[j], described[j], reduced) for j, reduced in parts]
        products.append(
            [{"factor": j, **how} for (j, _), (how, _) in zip(parts, coded, strict=True)]
        )
        for labels in itertools.product(*(labels for _, labels in reversed(coded))):
            names.append(":".join(reversed(labels)) or "Intercept")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two coefficients would be called {twice!r}; rename a column or level")
    made = Coding(formula, tuple(names), described, products)
    return Coding.from_json(made.to_json())  # whatever can be fitted can be saved and opened


def _part(factor: Factor, entry: dict[str, Any], reduced: bool) -> tuple[dict[str, Any], list[str]]:
    """How one factor enters a product, and the names of the columns that it gives."""
    levels, name = entry["levels"], factor.name
    suffixes = [f"[{x}]" for x in levels] if levels else transforms.suffixes(entry["value"])
    if factor.base is not None and factor.base not in levels:
        raise InputError(f"the reference {factor.base!r} in {name} is not one of the levels")
    if reduced and len(suffixes) == 1:
        raise InputError(f"{name!r} has the one level {suffixes[0]}; leave it out of the formula")
    pick = list(range(len(suffixes)))
    if reduced and factor.contrast != "treatment":
        return _contrasts(factor, levels)
    if reduced:
        del pick[0 if factor.base is None else levels.index(factor.base)]
        suffixes = [f"[T.{x}]" for x in levels] if levels else suffixes
    return {"pick": pick}, [name + suffixes[j] for j in pick]


def _contrasts(factor: Factor, levels: list[Label]) -> tuple[dict[str, Any], list[str]]:
    most = transforms.MAX_DEGREE + 1 if factor.contrast == "poly" else MAX_WEIGHTED_LEVELS
    if len(levels) > most:
        raise InputError(f"{factor.name} has over {most} levels; use treatment contrasts")
    registry = require("formulaic.transforms", "formula").ContrastsRegistry
    contrasts = getattr(registry, factor.contrast)()
    weights = np.asarray(contrasts.get_coding_matrix(levels, reduced_rank=True), dtype=np.float64)
    pattern = contrasts.get_factor_format(levels, reduced_rank=True)
    fields = contrasts.get_coding_column_names(levels, reduced_rank=True)
    names = [pattern.format(name=factor.name, field=field) for field in fields]
    return {"weights": weights.tolist()}, names
