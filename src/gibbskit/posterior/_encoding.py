"""A model's arguments as entries of the manifest: numbers, arrays, Columns, Levels and priors."""

import datetime
import math
from typing import Any

import numpy as np

from gibbskit import priors
from gibbskit._inputs.arrays import Columns, frozen
from gibbskit._inputs.levels import Levels
from gibbskit.posterior._archive import Reader, Writer, entry, need


def encode(value: Any, folder: str, name: str, writer: Writer) -> Any:
    if isinstance(value, priors._Prior):
        kind = next(c.__name__ for c in type(value).__mro__ if c.__module__ == priors.__name__)
        given = value._arguments.items()
        arguments = {key: encode(v, folder, f"{name}.{key}", writer) for key, v in given}
        return {"prior": kind, "arguments": arguments}
    if isinstance(value, Columns):
        names = None if value.names is None else list(value.names)
        return {"columns": writer.add(folder, name, value.values), "names": names}
    if isinstance(value, Levels):
        return {
            "codes": writer.add(folder, name, value.codes.astype(np.int64)),
            "labels": [_encode_label(label) for label in value.labels],
            "declared": bool(value.declared),
        }
    array = np.asarray(value)
    if array.ndim == 0 and math.isfinite(array.item()):
        return array.item()
    return writer.add(folder, name, array)


def decode_data(stored: object, reader: Reader) -> Any:
    match stored:
        case bool() | int() | float():
            return stored
        case {"array": _}:
            return reader.array(stored, "fib")
        case {"columns": reference, "names": names}:
            values = reader.array(reference)
            need(values.ndim == 2, "a matrix does not have two axes")
            return Columns(values, decode_names(names, values.shape[1]))
        case {"codes": reference, "labels": list(listed), "declared": bool(declared)}:
            codes, labels = reader.array(reference, "i"), tuple(map(_decode_label, listed))
            need(codes.ndim == 1 and codes.size, "levels have no rows")
            need(0 <= codes.min() <= codes.max() < len(labels), "a level's code has no label")
            need(len(set(labels)) == len(labels), "two levels have one label")
            return Levels(frozen(codes.astype(np.intp)), labels, declared)
    raise ValueError("an argument of the model is of no known kind")


def decode_prior(stored: object, reader: Reader) -> Any:
    """A prior, built and checked by its public constructor, or a fixed value."""
    if type(stored) in (int, float):
        return stored
    need((kind := entry(stored, "prior", str)) in priors.__all__, "a prior is of no known kind")
    arguments = {
        key: value if type(value) in (int, float) else reader.array(value, finite=False)
        for key, value in entry(stored, "arguments", dict).items()
    }
    return getattr(priors, kind)(**arguments)


def decode_names(stored: object, count: int | None = None) -> tuple[str, ...] | None:
    if stored is None:
        return None
    if not isinstance(stored, list) or not all(isinstance(name, str) for name in stored):
        raise ValueError("a list of names holds something other than text")
    need(count in (None, len(stored)), "a list of names has the wrong length")
    return tuple(stored)


def _encode_label(label: Any) -> Any:
    """A label of another type is kept as the text that the summary shows for it."""
    if isinstance(label, str | bool | int) and type(label).__module__ == "builtins":
        return label
    if isinstance(label, float):
        return label if math.isfinite(label) else {"float": str(label)}
    if isinstance(label, datetime.datetime) and not getattr(label, "nanosecond", 0):
        return {"datetime": label.isoformat()}
    if type(label) is datetime.date:
        return {"date": label.isoformat()}
    return str(label)


def _decode_label(stored: object) -> Any:
    match stored:
        case str() | bool() | int() | float():
            return stored
        case {"float": "inf" | "-inf" as text}:
            return float(text)
        case {"datetime": str(text)}:
            return datetime.datetime.fromisoformat(text)
        case {"date": str(text)}:
            return datetime.date.fromisoformat(text)
    raise ValueError("a label is of no known kind")
