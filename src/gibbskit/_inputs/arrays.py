"""Numeric data, from anything array-like to private, finite, read-only float64."""

from collections.abc import Mapping
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

# Squares of data, and variances on their scale, must stay within float64.
LARGEST, SMALLEST = 1e152, 1e-152
# Beyond this, rounding in a log likelihood would begin to show in the posterior.
LARGEST_COUNT = 1e13
MOST_COLUMNS = 5000


class Columns(NamedTuple):
    """A matrix (rows, columns), with the columns' names if it came with any."""

    values: Floats
    names: tuple[str, ...] | None = None

    def name(self, j: SupportsIndex) -> str:
        return str(j) if self.names is None else repr(self.names[j])


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def missing_error(name: str, row: int, what: object, column: str | None = None) -> InputError:
    place = f"row {row} (counting from 0)" + (f", column {column}" if column else "")
    return InputError(
        f"{name} has {what} in {place}; remove or fill that row, or use from_formula with "
        "missing='drop'"
    )


def as_array(name: str, data: Any) -> Array:
    """`data` as an array of any type, with masked values refused."""
    if isinstance(data, np.ma.MaskedArray) and data.ndim and data.mask.any():
        raise missing_error(name, np.argwhere(data.mask)[0][0], "a masked value")
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError(f"the rows of {name} have unequal lengths") from None


def as_column(name: str, data: Any) -> Array:
    """`data` as a non-empty vector of any type; one column of a table will do."""
    array = as_array(name, data)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        found = f"shape {array.shape}" if array.ndim else f"a single {type(data).__name__}"
        raise InputError(f"{name} must have one value per row, but it is {found}")
    if not len(array):
        raise InputError(f"{name} has no rows")
    return array


def is_missing(value: object) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA
        return True


def _aligned(shape: tuple[int, ...]) -> Floats:
    """An empty matrix. A large one starts on a cache line, so that fewer vector loads span two."""
    if (size := shape[0] * shape[1]) < 10_000:
        return np.empty(shape)
    padded = np.empty(size + 8)
    return padded[-padded.ctypes.data % 64 // 8 :][:size].reshape(shape)


def _to_floats(name: str, array: Array, names: tuple[str, ...] | None) -> Floats:
    """Convert a matrix, naming the first cell that is not a usable number."""

    def column(j: int) -> str | None:
        return Columns(array, names).name(j) if names or array.shape[1] > 1 else None

    if array.dtype.kind not in "biuf":
        cells, array = array, np.empty(array.shape)
        for (i, j), value in np.ndenumerate(cells):
            if cells.dtype.kind == "O" and is_missing(value):
                raise missing_error(name, i, "a missing value", column(j))
            try:
                if isinstance(value, str | bytes | np.complexfloating | np.datetime64):
                    raise TypeError
                array[i, j] = float(value)
            except (TypeError, ValueError, OverflowError):
                place = f"row {i}" + (f", column {column(j)}" if column(j) else "")
                raise InputError(
                    f"{name} must be numeric, but {place} holds {str(value)[:40]!r}; convert it "
                    "to numbers, or let from_formula code the categories"
                ) from None
    values = _aligned(array.shape)
    with np.errstate(over="ignore"):
        values[...] = array
    if not -LARGEST <= values.min() <= values.max() <= LARGEST:
        i, j = np.argwhere(~(abs(values) <= LARGEST))[0]
        if np.isfinite(values[i, j]):
            raise InputError(
                f"{name} has {values[i, j]:.3g} in row {i}, and values beyond {LARGEST:g} would "
                "overflow; change the units"
            )
        raise missing_error(name, i, "NaN" if np.isnan(values[i, j]) else values[i, j], column(j))
    return frozen(values)


def as_vector(name: str, data: Any) -> Floats:
    return _to_floats(name, as_column(name, data)[:, None], None)[:, 0]


def as_matrix(name: str, data: Any) -> Columns:
    """A vector is one column. Data frames and mappings of columns keep their names."""
    names = None
    if isinstance(data, Columns):
        data, names = data
    elif isinstance(data, Mapping) and data:
        columns = {f"{name}[{key!r}]": as_vector(f"{name}[{key!r}]", data[key]) for key in data}
        check_rows(**columns)
        check_indexes(**dict(zip(columns, data.values(), strict=True)))
        data, names = np.column_stack(list(columns.values())), tuple(map(str, data))
    elif hasattr(data, "columns"):
        names = tuple(map(str, data.columns))
    elif isinstance(getattr(data, "name", None), str) and data.name:
        names = (data.name,)
    elif hasattr(data, "toarray"):
        raise InputError(f"{name} is sparse; pass {name}.toarray()")
    array = as_array(name, data)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise InputError(f"{name} must be a matrix (rows, columns), but has shape {array.shape}")
    if not array.size:
        raise InputError(f"{name} has no {'columns' if len(array) else 'rows'}")
    if array.shape[1] > MOST_COLUMNS:
        raise InputError(
            f"{name} has {array.shape[1]:,} columns, and the limit is {MOST_COLUMNS:,}; "
            "each row should be one observation"
        )
    if names is not None and len(set(names)) < len(names):
        repeated = next(label for label in names if names.count(label) > 1)
        raise InputError(f"{name} has two columns named {repeated!r}; rename one")
    return Columns(_to_floats(name, array, names), names)


def as_counts(name: str, data: Any) -> Floats:
    values = as_vector(name, data)
    bad = (values < 0) | (values != np.floor(values)) | (values > LARGEST_COUNT)
    if bad.any():
        row = bad.argmax()
        raise InputError(
            f"{name} must hold counts (whole numbers from 0 to {LARGEST_COUNT:g}), but row {row} "
            f"(counting from 0) is {values[row]:.15g}"
        )
    return values


def per_row(name: str, data: Any, rows: int, *, counts: bool = False) -> Floats:
    """One number for each row; a single number stands for all of them."""
    read = as_counts if counts else as_vector
    if as_array(name, data).ndim == 0:
        return frozen(np.full(rows, read(name, [data])[0]))
    values = read(name, data)
    if len(values) != rows:
        raise InputError(f"{name} has {len(values)} rows, but the data have {rows}")
    return values


def check_rows(**arrays: Array) -> None:
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise InputError(f"the numbers of rows differ: {lengths}")


def check_indexes(**arguments: Any) -> Any:
    """Refuse pandas objects whose rows would be paired by position against their labels.

    Returns their index, or None if there are none.
    """
    indexes = [(k, v.index) for k, v in arguments.items() if hasattr(v, "iloc")]
    for name, index in indexes[1:]:
        first, expected = indexes[0]
        if len(index) == len(expected) and not index.equals(expected):
            raise InputError(
                f"the pandas indexes of {first} and {name} disagree; align them with "
                f"{name}.loc[{first}.index], or pass .to_numpy() to pair rows by position"
            )
    return indexes[0][1] if indexes else None


def as_integer(name: str, value: Any, least: int, most: int = 2**62) -> int:
    """A whole number such as `draws`; 1e4 will do."""
    number = isinstance(value, int | float | np.integer | np.floating)
    if not number or isinstance(value, bool) or not least <= value <= most or value % 1:
        limit = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limit}, not {value!r}")
    return int(value)
