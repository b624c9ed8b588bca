"""How a column was rounded, so that the reference can be rounded in the same way."""

from typing import NamedTuple

import numpy as np

from gibbskit._typing import Array, Floats

MOST_DIGITS = 12
NEGLIGIBLE = 1e-3  # a step of this many posterior sds changes nothing that is tested


class Rounding(NamedTuple):
    """To so many decimal places, significant digits or binary digits; None is no limit."""

    decimals: int | None = None
    digits: int | None = None
    bits: int | None = None

    def step(self, x: Floats) -> Floats:
        """The spacing of the values that can be written, near each x; 0 if it is unlimited."""
        if self.decimals is not None:
            return np.full(np.shape(x), 10.0**-self.decimals)
        if self.digits is not None:
            return np.asarray(10.0 ** (_exponent(x) + 1 - self.digits))
        if self.bits is not None:
            return np.asarray(np.ldexp(1.0, np.frexp(x)[1] - self.bits))
        return np.zeros(np.shape(x))

    def apply(self, x: Floats) -> Floats:
        if self == EXACT:
            return x
        step = self.step(x)
        return np.asarray(np.rint(x / step) * step)


EXACT = Rounding()


def _exponent(x: Floats) -> Floats:
    return np.asarray(np.floor(np.log10(np.maximum(abs(x), 1e-290))))


def detect(column: Floats) -> Rounding:
    """The coarsest rounding that leaves a sample of the column as it is."""
    x = np.unique(column[:: max(1, len(column) // 256)])
    if not len(x := x[x != 0]):
        return Rounding(decimals=0)
    exponent = _exponent(x)
    scaled = x / 10.0**exponent * 10.0 ** np.arange(MOST_DIGITS)[:, None]
    whole = abs(scaled - np.rint(scaled)) < 1e-14 * abs(scaled)
    if not whole[-1].all():
        return Rounding(bits=24) if (x.astype(np.float32) == x).all() else EXACT
    digits = whole.argmax(axis=0) + 1
    places = Rounding(decimals=int((digits - 1 - exponent).max()))
    figures = Rounding(digits=int(digits.max()))
    # Both fit. Where they differ over these values, the coarser fits for a reason.
    return figures if np.log(figures.step(x) / places.step(x)).mean() > 1e-9 else places


def roundings(
    values: Floats, whole: Array, centres: Floats, widths: Floats
) -> tuple[Rounding, ...]:
    """For columns (slot, draw), each one's rounding if it matters on the reference's scale."""
    found = [detect(column) for column in values]
    # A constant such as 3.0 says little about rounding, so it goes by the columns that vary.
    varies = values.min(axis=1) < values.max(axis=1)
    others = {rounding for rounding, moved in zip(found, varies & ~whole, strict=True) if moved}
    found = [EXACT if integer else r for r, integer in zip(found, whole, strict=True)]
    result = []
    for rounding, moved, centre, width in zip(found, varies, centres, widths, strict=True):
        if not moved:
            finest = min(
                sorted(others or {EXACT}, key=str), key=lambda other: float(other.step(centre))
            )
            rounding = finest if finest.step(centre) < rounding.step(centre) else rounding
        result.append(rounding if rounding.step(centre) > NEGLIGIBLE * width else EXACT)
    return tuple(result)
