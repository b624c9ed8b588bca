"""One view of the columns of a pandas or polars frame, a mapping or a `Table`."""

import copy
import datetime
import decimal
import difflib
import math
import numbers
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from gibbskit._extras import require
from gibbskit._inputs.tables import Table
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

Label: TypeAlias = str | int | float | bool


@dataclass(frozen=True)
class Column:
    values: Array  # (rows,): numbers, booleans or labels; meaningless where `bad`
    bad: Array  # (rows,): missing or infinite
    levels: list[Label] | None = None  # the declared categories, in order
    ordered: bool = False

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    def labels(self) -> list[Any]:
        return self.values.tolist()  # type: ignore[no-any-return]

    def raw(self, name: str) -> Any:
        """A copy for the models: an array, or a pandas Series if the levels are declared."""
        if self.levels is None:
            return self.values.copy()
        pandas = require("pandas", "formula")
        return pandas.Series(
            pandas.Categorical(self.labels(), categories=self.levels, ordered=self.ordered),
            name=name,
        )


def as_label(value: object) -> Label:
    """The value as JSON can hold it. Whole numbers become int, so that 2.0 is named 2."""
    if isinstance(value, str):
        return str.__str__(value)  # plain text, also from NumPy's strings and enums
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) <= 2**53 else number
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


class Frame:
    """The named columns of `data`, and no others, on a chosen set of rows.

    `beside` holds further columns by name. Dates are allowed in those listed in `labels`.
    """

    def __init__(
        self,
        data: Any,
        names: Iterable[str],
        *,
        beside: Mapping[str, Any] | None = None,
        labels: Collection[str] = (),
    ) -> None:
        self._table = data if isinstance(data, Table) else None
        self._index: Any = None
        self.columns: dict[str, Column] = {}
        keys = column_keys(data)
        lengths: dict[int, str] = {}
        for name in names:
            if beside and name in beside:
                values = beside[name]
            elif self._table is not None:
                values = self._table.labels(name) if name in labels else self._table[name]
            else:
                values = _select(data, keys, name)
            self._check_index(name, values)
            self.columns[name] = _as_column(name, values, name in labels)
            if not np.isscalar(values):
                lengths[len(self.columns[name].values)] = name
        if len(lengths) > 1:
            sizes = " and ".join(f"{name!r} has {size}" for size, name in lengths.items())
            raise InputError(f"the columns must be equally long, but {sizes} rows")
        self.positions: Array = np.arange(next(iter(lengths)) if lengths else _height(data, keys))
        if not self.rows:
            raise InputError("the data have no rows")
        for name, column in self.columns.items():
            if len(column.values) < self.rows:  # a single value stands for every row
                values, bad = column.values.repeat(self.rows), column.bad.repeat(self.rows)
                self.columns[name] = Column(values, bad)

    @property
    def rows(self) -> int:
        return len(self.positions)

    @property
    def index(self) -> Any:
        """The rows' pandas index, or None."""
        return None if self._index is None else self._index[self.positions]

    def take(self, keep: Array) -> "Frame":
        """The rows where `keep` is true. Messages still count rows as the caller does."""
        frame = copy.copy(self)
        frame.positions = self.positions[keep]
        frame.columns = {
            name: replace(column, values=column.values[keep], bad=column.bad[keep])
            for name, column in self.columns.items()
        }
        return frame

    def where(self, row: int) -> str:
        position = int(self.positions[row])
        if self._table is not None:
            return self._table.where(position)
        label = position if self._index is None else as_label(self._index[position])
        named = "" if label == position else f", index {label!r}"
        return f"row {position} (counting from 0{named})"

    def numbers(self, name: str) -> Floats:
        """The column as float64, with NaN where it is missing or infinite."""
        column = self.columns[name]
        values = np.where(column.bad, math.nan, column.values)
        if column.is_text:
            for row, value in enumerate(values):
                if isinstance(value, str):
                    raise InputError(
                        f"{self.where(row)}: column {name!r} holds text ({value!r}) where the "
                        "formula needs numbers; convert the column"
                    )
        return values.astype(np.float64)

    def _check_index(self, name: str, values: Any) -> None:
        if _library(values) != "pandas" or not hasattr(values, "iloc"):
            return
        if self._index is None:
            self._index = values.index
        elif not self._index.equals(values.index):
            raise InputError(
                f"the pandas index of column {name!r} differs from the other columns', so the "
                "rows may not correspond; align the columns in one data frame"
            )


def _library(value: Any) -> str | None:
    """Which frame library the value's class, or a base of it, comes from."""
    homes = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next(iter(homes & {"pandas", "polars"}), None)


def column_keys(data: Any) -> dict[str, Any]:
    """Each column's name as text, with the key that selects it."""
    if _library(data) and hasattr(data, "shape") and len(data.shape) == 2:
        keys = data.columns
    elif isinstance(data, np.ndarray) and data.dtype.names:
        keys = data.dtype.names
    elif hasattr(data, "keys") and not _library(data):
        keys = data.keys()
    else:
        raise InputError(
            "data must be a pandas or polars DataFrame or a dict of columns, "
            f"not {type(data).__name__}"
        )
    return {str(key): key for key in keys}


def _select(data: Any, keys: dict[str, Any], name: str) -> Any:
    if name in keys:
        return data[keys[name]]
    folded = {key.casefold(): key for key in keys}
    close = difflib.get_close_matches(name.casefold()[:100], folded, n=1)
    listed = ", ".join(map(repr, list(keys)[:12])) + ", ..." * (len(keys) > 12)
    hint = f"did you mean {folded[close[0]]!r}?" if close else f"they have {listed or 'none'}"
    raise InputError(f"the data have no column {name!r}; {hint}")


def _height(data: Any, keys: dict[str, Any]) -> int:
    """The number of rows when no column settles it. A mapping of single values is one row."""
    if isinstance(data, Table):
        return data.rows
    if hasattr(data, "shape"):
        return len(data)
    columns = (data[key] for key in keys.values())
    return next((len(x) for x in columns if hasattr(x, "__len__") and not np.isscalar(x)), 1)


def _as_column(name: str, given: Any, as_labels: bool) -> Column:
    levels, ordered, library = None, False, _library(given)
    if library and len(given.shape) == 1:
        dtype = given.dtype
        if library == "pandas" and dtype.name == "category":
            levels, ordered = dtype.categories.tolist(), bool(dtype.ordered)
        elif library == "polars" and type(dtype).__name__ == "Enum":
            levels, ordered = dtype.categories.to_list(), True
        # Lists keep whole numbers and booleans as they are, beside missing values.
        if library == "polars":
            given = given.to_list() if given.null_count() or levels else given.to_numpy()
        elif not isinstance(dtype, np.dtype):
            given = given.tolist()
    try:
        values = np.atleast_1d(np.asarray(given, dtype=None if hasattr(given, "shape") else object))
    except (TypeError, ValueError) as error:
        raise InputError(f"column {name!r} is not a sequence of values: {error}") from None
    if values.shape[1:] not in ((), (1,)):
        raise InputError(f"column {name!r} has shape {values.shape}; it must be one single column")
    values = values.ravel()
    bad = np.zeros(len(values), dtype=bool)
    if hasattr(given, "filled"):
        bad = np.ma.getmaskarray(given).ravel().copy()
    if values.dtype.kind in "biuf":
        return Column(values, bad | ~np.isfinite(values))
    if values.dtype.kind == "M" and (as_labels or levels):
        values = values.astype("datetime64[us]").astype(object)
    if values.dtype.kind not in "OUST":
        raise _unusable(name, str(values.dtype))
    items = values.astype(str).tolist() if values.dtype.kind == "S" else values.tolist()
    if levels is None:
        if as_labels:  # pandas.NaT is a date that does not equal itself
            items = [as_label(x) if isinstance(x, datetime.date) and x == x else x for x in items]
        return _from_objects(name, items, bad, as_labels)
    declared = [as_label(level) for level in levels]
    if len(set(declared)) < len(declared):
        raise InputError(f"two categories of column {name!r} have the same name; rename one")
    lookup = dict(zip(levels, declared, strict=True))
    labels = np.array([lookup.get(item) for item in items], dtype=object)
    return Column(labels, np.array([x is None for x in labels], dtype=bool), declared, ordered)


def _from_objects(name: str, items: list[Any], bad: Array, as_labels: bool) -> Column:
    """Python objects as booleans, whole numbers, floats or labels, whichever holds them all."""
    pandas = sys.modules.get("pandas")
    absent = {type(None), type(np.ma.masked)}
    absent |= {type(pandas.NA), type(pandas.NaT)} if pandas else set()
    real = (numbers.Real, decimal.Decimal, np.bool_)
    kinds = set(map(type, items)) - absent
    for kind in kinds:
        if not issubclass(kind, (str, *real)):
            raise _unusable(name, kind.__name__)
    try:
        bad = bad | np.array(
            [type(x) in absent or not (isinstance(x, str) or math.isfinite(x)) for x in items],
            dtype=bool,
        )
    except (OverflowError, ValueError):
        raise _unusable(name, "numbers beyond float64") from None
    present = [item for item, gone in zip(items, bad.tolist(), strict=True) if not gone]
    # As floats, long identifiers would run together.
    long = as_labels and any(isinstance(item, int) and abs(item) > 2**53 for item in present)
    if long or any(issubclass(kind, str) for kind in kinds):
        good = np.array([as_label(item) for item in present], dtype=object)
    else:
        good = np.array(present)
        good = good.astype(np.float64) if good.dtype == object else good
    values = np.zeros(len(items), dtype=good.dtype)
    values[~bad] = good
    return Column(values, bad)


def _unusable(name: str, kind: str) -> InputError:
    return InputError(f"column {name!r} holds {kind}; convert it to numbers or text first")
