"""Categorical data: groups, ordered levels and binary responses."""

from typing import Any, NamedTuple

import numpy as np

from gibbskit._inputs.arrays import as_column, frozen, is_missing, missing_error
from gibbskit._typing import Array
from gibbskit.errors import InputError


class Levels(NamedTuple):
    """Each row's position among `labels`, which are in sorted order unless `declared`."""

    codes: Array
    labels: tuple[Any, ...]
    declared: bool = False


def _declared_labels(data: Any) -> list[Any] | None:
    """The categories of a pandas categorical or a polars Enum."""
    dtypes = list(getattr(data, "dtypes", None) if hasattr(data, "columns") else ())  # type: ignore[arg-type]
    categories = getattr(dtypes[0] if dtypes else getattr(data, "dtype", None), "categories", None)
    if hasattr(categories, "tolist"):
        return list(categories.tolist())  # type: ignore[union-attr]
    return list(categories.to_list()) if hasattr(categories, "to_list") else None  # type: ignore[union-attr]


def _tidy(label: Any) -> Any:
    """Plain Python values, with 2.0 as 2."""
    label = label.item() if isinstance(label, np.generic) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label


def as_levels(name: str, data: Any) -> Levels:
    """Declared levels are kept in their order, even those with no rows."""
    if isinstance(data, Levels):
        return data
    values = as_column(name, data)
    if values.dtype.kind in "US" and isinstance(data, list | tuple):
        values = as_column(name, np.array(data, dtype=object))  # or NaN would become "nan"
    if values.dtype.kind == "O":
        missing = np.array([is_missing(value) for value in values])
    else:
        missing = ~np.isfinite(values) if values.dtype.kind in "fMm" else np.zeros(1, bool)
    if missing.any():
        raise missing_error(name, int(missing.argmax()), "a missing or infinite value")
    try:
        if (declared := _declared_labels(data)) is not None or values.dtype.kind == "O":
            labels = sorted(set(values)) if declared is None else declared
            position = {label: i for i, label in enumerate(labels)}
            if values.dtype.kind in "Mm":
                values = np.array(list(data), dtype=object)
            codes = np.array([position[value] for value in values], np.intp)
        else:
            unique, codes = np.unique(values, return_inverse=True)
            labels = list(unique.astype(str) if unique.dtype.kind in "MmS" else unique)
    except TypeError:
        raise InputError(
            f"{name} mixes values that cannot be put in order, such as text and numbers; "
            "convert them to one type"
        ) from None
    return Levels(frozen(codes), tuple(map(_tidy, labels)), declared is not None)


def shown(labels: tuple[Any, ...]) -> str:
    return ", ".join(map(repr, labels[:6])) + ", ..." * (len(labels) > 6)


def as_binary(y: Any, known: tuple[Any, ...] = ()) -> Levels:
    """Code a response as 0 and 1. The labels are the failure, then the success.

    Zeros and ones are taken as they are. Otherwise there must be two levels, and the later one is
    the success. A new response must keep to the `known` labels.
    """
    codes, labels, declared = as_levels("y", y)
    if declared and len(labels) > 2:
        present = np.unique(codes)
        codes, labels = np.searchsorted(present, codes), tuple(labels[i] for i in present)
        y = Levels(codes, labels, True)
    if known:
        return among(y, known)
    if not (declared and len(labels) == 2) and set(labels) <= {0, 1}:
        return among(y, (False, True) if isinstance(labels[0], bool) else (0, 1))
    if len(labels) == 1:
        raise InputError(
            f"y is always {labels[0]!r}, which could be either outcome; code it 0 or 1"
        )
    if len(labels) > 2 or (not declared and any(isinstance(label, float) for label in labels)):
        raise InputError(
            f"y must be binary, but its {len(labels)} values are {shown(labels)}; code it as 0 and "
            "1 (LogisticRegression takes counts of successes with trials=)"
        )
    return Levels(codes, labels, True)


class Codes(np.ndarray[Any, np.dtype[np.int64]]):
    """Simulated codes that could be mistaken for labels. Rows, copies and pickles keep the type,
    and the results of arithmetic do not."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)


def could_be_codes(labels: tuple[Any, ...]) -> bool:
    """Whether some label is also the code of another level."""
    return any(label != code and label in range(len(labels)) for code, label in enumerate(labels))


def among(y: Any, known: tuple[Any, ...]) -> Levels:
    """A new response on known levels, of which some may be absent: labels, or codes from 0.

    If it could be either, a categorical holds labels and `Codes` or booleans hold codes.
    Others are refused.
    """
    codes, labels, declared = as_levels("y", y)
    numbering = range(len(known))
    readings = [
        [names.index(label) for label in labels]
        for names in (
            [numbering] if isinstance(labels[0], bool) and not declared else [known, numbering]
        )
        if all(label in names for label in labels)
    ]
    if readings:
        if readings[0] != readings[-1] and not (declared or isinstance(y, Codes)):
            raise InputError(
                f"y could be in the model's levels ({shown(known)}) or in their codes from 0, and "
                "the two readings differ; pass pandas.Categorical(y) for levels, or "
                "pandas.Categorical.from_codes(y, levels) for codes"
            )
        recode = np.array(readings[0 if declared else -1], np.intp)
        return Levels(frozen(recode[codes]), known, True)
    raise InputError(
        f"y has the values {shown(labels)}, but the model's levels are {shown(known)}; give "
        f"those, or their codes from 0 to {len(known) - 1}"
    )
