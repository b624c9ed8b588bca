"""How columns of data become a design matrix, as plain data that can be saved.

Saved files hold this, so version 1 never changes:

    {"version": 1, "formula": text, "names": [one for each column of the matrix],
     "factors": [{"name": text, "value": expression, "levels": [labels] or null}, ...],
     "products": [[{"factor": i, "pick": [j, ...]} or {"factor": i, "weights": [[...]]}], ...]}

A factor has an indicator column for each level, or else its expression's columns. A part of a
product picks some of these, or gives each level a row of weights. The matrix is the products in
turn, each with its first part varying fastest; the empty product is the intercept. The formula
is kept only to be shown, and is never parsed again.
"""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gibbskit._inputs import transforms
from gibbskit._inputs.frames import Column, Frame, Label, as_label
from gibbskit._inputs.transforms import Tree, are_numbers, is_number, is_whole
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

VERSION = 1
MAX_COLUMNS = 5_000
MAX_CELLS = 2**28  # 2 GiB of float64
MAX_WEIGHTED_LEVELS = 200
_MAX_PARTS = 20
_MAX_STEPS = 50_000


@dataclass(frozen=True)
class Coding:
    """The training data's levels, contrasts and transforms, ready for new data."""

    formula: str
    names: tuple[str, ...]
    _factors: list[dict[str, Any]] = field(repr=False, hash=False)
    _products: list[list[dict[str, Any]]] = field(repr=False, hash=False)

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that new data must have."""
        trees = (factor["value"] for factor in self._factors)
        return tuple(dict.fromkeys(name for tree in trees for name in transforms.variables(tree)))

    def matrix(self, data: Any) -> Floats:
        """The design matrix for `data`, shaped (rows, len(names))."""
        labels = [f["value"][1] for f in self._factors if f["levels"] and f["value"][0] == "column"]
        return self.apply(Frame(data, self.variables, labels=labels))

    def apply(self, frame: Frame) -> Floats:
        computed = sum(len(transforms.suffixes(factor["value"])) for factor in self._factors)
        check_cells(frame.rows, max(len(self.names), computed))
        values = {
            factor["name"]: factor_values(factor["value"], frame, factor["levels"] is not None)
            for factor in self._factors
        }
        refuse_bad_rows(frame, values, "correct or remove that row")
        coded = [
            column.values.reshape(frame.rows, -1)
            if factor["levels"] is None
            else level_codes(factor["name"], column, factor["levels"], frame)
            for factor, column in zip(self._factors, values.values(), strict=True)
        ]
        matrix, start = np.empty((frame.rows, len(self.names))), 0
        for product in self._products:
            block = np.ones((frame.rows, 1))
            for part in product:
                columns = _part_columns(part, coded[part["factor"]])
                with np.errstate(all="ignore"):
                    block = (columns[:, :, None] * block[:, None, :]).reshape(frame.rows, -1)
            matrix[:, start : start + block.shape[1]] = block
            start += block.shape[1]
        if not (finite := np.isfinite(matrix)).all():
            row, j = divmod(int(finite.argmin()), len(self.names))
            raise InputError(
                f"{frame.where(row)}: {self.names[j]!r} overflows; rescale its columns"
            )
        return matrix

    def to_json(self) -> dict[str, Any]:
        """Dicts, lists, text and finite numbers, which `json.dumps` keeps exactly."""
        return {
            "version": VERSION,
            "formula": self.formula,
            "names": list(self.names),
            "factors": copy.deepcopy(self._factors),
            "products": copy.deepcopy(self._products),
        }

    @classmethod
    def from_json(cls, stored: object) -> "Coding":
        """The coding that `to_json` described. `stored` is not trusted."""
        version = stored.get("version") if isinstance(stored, dict) else None
        if type(version) is int and version > VERSION:
            raise InputError("the stored formula comes from a newer gibbskit; upgrade to open it")
        try:
            match stored:
                case {
                    "version": 1,
                    "formula": str(formula),
                    "names": list(names),
                    "factors": list(factors),
                    "products": list(products),
                }:
                    _check(names, factors, products)
                    return cls(formula, tuple(names), *copy.deepcopy((factors, products)))
            raise ValueError("an entry is missing")
        except (ValueError, RecursionError) as reason:
            raise InputError(f"the stored formula is damaged: {reason}") from None


def check_cells(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"the formula gives {rows:,} rows by {columns:,} columns, over the limits of "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells; use fewer terms, levels or rows"
        )


def factor_values(tree: Tree, frame: Frame, as_labels: bool) -> Column:
    """An expression's values. As labels, a bare column is left as it is."""
    if as_labels and tree[0] == "column":
        return frame.columns[tree[1]]
    values = transforms.evaluate(tree, frame)
    bad = np.asarray(np.isnan(values).reshape(frame.rows, -1).any(axis=1))
    return Column(values == 1 if as_labels and transforms.is_test(tree) else values, bad)


def refuse_bad_rows(frame: Frame, values: dict[str, Column], mend: str) -> None:
    """Name the first row in which a column, or a value computed from columns, is not usable."""
    faults = [
        (int(column.bad.argmax()), computed, name)
        for computed, columns in enumerate((frame.columns, values))
        for name, column in columns.items()
        if column.bad.any()
    ]
    if faults:
        row, computed, name = min(faults, key=lambda fault: fault[:2])
        what = f"{name} is not finite" if computed else f"column {name!r} is missing or infinite"
        raise InputError(f"{frame.where(row)}: {what}; {mend}")


def level_codes(name: str, column: Column, levels: list[Label], frame: Frame) -> Array:
    """The position in `levels` of each row's label."""
    lookup = {level: code for code, level in enumerate(levels)}
    labels = column.labels()
    codes = np.array([lookup.get(label, -1) for label in labels], dtype=np.intp)
    if (codes < 0).any():
        row = int(codes.argmin())
        listed = ", ".join(map(repr, levels[:12])) + ", ..." * (len(levels) > 12)
        raise InputError(
            f"{frame.where(row)}: {as_label(labels[row])!r} is not a level of {name!r}; "
            f"its levels are {listed}"
        )
    return codes


def _part_columns(part: dict[str, Any], coded: Array) -> Array:
    """Shaped (rows, k), from level codes (rows,) or a factor's own columns (rows, m)."""
    columns: Array
    if "weights" in part:
        columns = np.array(part["weights"], dtype=np.float64)[coded]
    elif coded.ndim == 1:
        columns = coded[:, None] == np.array(part["pick"])
    else:
        columns = coded[:, part["pick"]]
    return columns


def _need(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _check(names: list[Any], factors: list[Any], products: list[Any]) -> None:
    _need(max(len(names), len(factors), len(products)) <= MAX_COLUMNS, "it is too large")
    _need(all(isinstance(name, str) for name in names), "a column's name is not text")
    steps = 0
    for factor in factors:
        _need(
            isinstance(factor, dict) and set(factor) == {"name", "value", "levels"},
            "a factor is incomplete",
        )
        steps += transforms.size(factor["value"])
        _need(steps <= _MAX_STEPS, "its expressions are too long")
        _need(isinstance(factor["name"], str), "a factor's name is not text")
        if (levels := factor["levels"]) is not None:
            _need(
                isinstance(levels, list) and factor["value"][0] not in transforms.BASES,
                "a factor cannot have these levels",
            )
            _need(
                all(isinstance(x, str | bool) or is_number(x) for x in levels),
                "a level is not a label",
            )
            _need(0 < len(levels) == len(set(levels)), "a factor's levels are not distinct")
    _need(len({factor["name"] for factor in factors}) == len(factors), "two factors share a name")
    width = 0
    for product in products:
        _need(isinstance(product, list) and len(product) <= _MAX_PARTS, "a term is malformed")
        width += math.prod(_part_width(part, factors) for part in product)
    _need(width == len(names), "its terms and its column names disagree")


def _part_width(part: object, factors: list[dict[str, Any]]) -> int:
    if (
        isinstance(part, dict)
        and len(part) == 2
        and is_whole(part.get("factor"), 0, len(factors) - 1)
    ):
        factor = factors[part["factor"]]
        count = len(factor["levels"] or transforms.suffixes(factor["value"]))
        match part:
            case {"pick": list(pick)} if pick and all(is_whole(j, 0, count - 1) for j in pick):
                return len(pick)
            case {"weights": list(rows)} if factor["levels"] and len(rows) == count:
                if 1 < count <= MAX_WEIGHTED_LEVELS and all(
                    are_numbers(row, count - 1, count - 1) for row in rows
                ):
                    return count - 1
    raise ValueError("a term is malformed")
