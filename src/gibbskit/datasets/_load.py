"""Reading the bundled CSV files."""

import os
from collections.abc import Sequence

import numpy as np

from gibbskit._typing import Array
from gibbskit.errors import InputError

NAMES = ("birthwt", "coal", "faithful", "housing", "iris", "pima", "treering")


def load(name: str) -> dict[str, Array]:
    """Return a bundled data set as a new dict of column arrays, each shaped (row,).

    `name` is "birthwt", "coal", "faithful", "housing", "iris", "pima" or "treering".
    Columns are int64, float64 or text.
    """
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"there is no data set named {name!r}: choose from {', '.join(NAMES)}")
    with open(os.path.join(os.path.dirname(__file__), f"{name}.csv"), encoding="utf-8") as file:
        rows = [line.split(",") for line in file.read().splitlines()]
    return {column[0]: _parse(column[1:]) for column in zip(*rows, strict=True)}


def _parse(cells: Sequence[str]) -> Array:
    """The cells as integers if they all are, failing that as floats, failing that as text."""
    for dtype in (np.int64, np.float64):
        try:
            return np.array(cells, dtype=dtype)
        except ValueError:
            continue
    return np.array(cells)
