"""Rows of full-precision numbers, read exactly and faster than by `numpy.loadtxt`.

Python's parser is slow beyond 15 digits, and the C library's for long double is not. Rounding
twice, to long double and then to double, errs only when the first lands exactly halfway between
two doubles. Those few rows are read again with `float`.
"""

from collections.abc import Sequence

import numpy as np

from gibbskit._typing import Floats

_IEEE = np.finfo(np.longdouble).nmant in (52, 63, 112)  # not PowerPC's pair of doubles


def plain_floats(lines: Sequence[str], sep: str, decimal: str, width: int) -> Floats | None:
    """Values shaped (len(lines), width), or None unless every cell is a bare, finite number."""
    if not _IEEE or not sep.isascii() or sep in ("+", "-", ".", decimal):
        return None
    spelling = bytearray(b"?" * 256)
    for old, new in zip(f"0123456789+-eE\n{decimal}{sep}", b"0123456789+-eE\n.,", strict=True):
        spelling[ord(old)] = new
    text = "\n".join([*lines, ""]).encode().translate(spelling)
    if b"?" in text:
        return None
    try:  # NaN marks the end of each row, since no cell can now spell it
        marked = text.replace(b"\n", b",nan,")[:-1]
        parsed = np.fromstring(marked, dtype=np.longdouble, sep=",").reshape(len(lines), width + 1)
    except (ValueError, Warning):
        return None
    with np.errstate(all="ignore"):
        wide = parsed[:, :-1]
        values = wide.astype(np.float64)
        if not np.isfinite(values).all():
            return None
        mirror = wide + (wide - values)  # the next double, if `wide` is halfway to it
        halfway = (wide != values) & (mirror.astype(np.float64) == mirror)
    for row in np.flatnonzero(halfway.any(axis=1)).tolist():
        values[row] = [float(cell) for cell in lines[row].replace(decimal, ".").split(sep)]
    return values
