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


def as_binary(name: str, data: Any, known: tuple[Any, ...] = (0, 1)) -> Levels:
    """Code a response as 0 and 1. The labels are the failure, then the success.

    Zeros and ones are taken as they are, and so are the two `known` labels. Otherwise there must
    be two levels, and the later one is the success.
    """
    codes, labels, declared = as_levels(name, data)
    if declared and len(labels) > 2:
        present = np.unique(codes)
        codes, labels = np.searchsorted(present, codes), tuple(labels[i] for i in present)
    if not (declared and len(labels) == 2):
        boolean = isinstance(labels[0], bool)
        pairs = [(0, 1)] if boolean else [(0, 1), known]
        readings = {tuple(map(pair.index, labels)) for pair in pairs if set(labels) <= set(pair)}
        if len(readings) > 1:
            raise InputError(
                f"{name} could be in the model's levels {known} or in 0 and 1, and the two "
                "readings differ; pass booleans"
            )
        if readings:
            known = (False, True) if boolean and known == (0, 1) else known
            return Levels(frozen(np.array(readings.pop())[codes]), known, True)
    shown = ", ".join(map(repr, labels[:5])) + ", ..." * (len(labels) > 5)
    if len(labels) == 1:
        raise InputError(f"{name} is always {shown}, which could be either outcome; code it 0 or 1")
    if len(labels) > 2 or (not declared and any(isinstance(label, float) for label in labels)):
        raise InputError(
            f"{name} must be binary, but its {len(labels)} values are {shown}; code it as 0 and 1 "
            "(LogisticRegression takes counts of successes with trials=)"
        )
    return Levels(codes, labels, True)
