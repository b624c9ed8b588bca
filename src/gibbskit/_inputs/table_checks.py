"""Numbers that read without a fault, and yet are not the data."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gibbskit._inputs.table_body import Codes
from gibbskit._inputs.table_cells import tidy
from gibbskit._inputs.table_text import Fault
from gibbskit._typing import Array, Floats

_SUMMARIES: dict[str, Callable[[Floats], Any]] = {
    **dict.fromkeys(("total", "grand total", "sum"), np.sum),
    **dict.fromkeys(("mean", "average"), np.mean),
}
_FOOT = 8  # rows at the end that may be a block of summaries


def refuse_summary_rows(values: Floats, codes: dict[int, Codes], lines: Array) -> None:
    """Refuse a total or mean of the rows above it. `values` is (column, row), text as codes."""
    numeric = [column for j, column in enumerate(values) if j not in codes]
    texts, rows = {j: list(met) for j, met in codes.items()}, values.shape[1]
    with np.errstate(all="ignore"):
        for row in range(max(rows - _FOOT, 3), rows):
            labels = {tidy(met[int(values[j, row])]).casefold() for j, met in texts.items()}
            for label in sorted({text.rstrip(":s") for text in labels} & set(_SUMMARIES)):
                if any(_summarises(column[: row + 1], label) for column in numeric):
                    raise _fault(int(lines[row]), label)
        if rows > 10 and _is_total(numeric):
            raise _fault(int(lines[-1]), "total")


def _fault(line: int, label: str) -> Fault:
    return Fault(line, f"this row is the {label} of the rows above it; delete it")


def _summarises(column: Floats, label: str) -> bool:
    above = column[:-1][np.isfinite(column[:-1])]
    varies = len(above) > 1 and above.min() < above.max()
    return bool(varies and np.isclose(column[-1], _SUMMARIES[label](above), rtol=1e-3, atol=0))


def _is_total(columns: list[Floats]) -> bool:
    """Whether each number of the last row is its column's sum, and one is too large for chance."""
    stands_out = False
    for column in columns:
        if not math.isnan(last := column[-1]):
            if not math.isclose(last, np.nansum(column[:-1]), rel_tol=1e-9, abs_tol=1e-9):
                return False
            stands_out |= bool(abs(last) > 5 * np.nanmax(abs(column[:-1]), initial=0) > 0)
    return stands_out


def refuse_grouped_points(column: Floats, lines: Array) -> None:
    """For a file whose points all look like 2.523: refuse if, say, 709 stands among them."""
    size = abs(column)
    pointed = size[(size != np.floor(size)) & np.isfinite(size)]
    if len(pointed) > len(size) / 4 and pointed.min() > 1:
        plain = (size > 30 * pointed.max()) & (size < 1000)
        if plain.any():
            raise Fault(
                int(lines[row := plain.argmax()]),
                f"{column[row]:g} stands among numbers like {pointed[0]:.3f}, whose '.' has two "
                "readings, so set decimal='.' or thousands='.'",
            )
