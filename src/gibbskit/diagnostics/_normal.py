"""The inverse normal CDF, and the normal scores of ranks."""

from functools import lru_cache

import numpy as np

from gibbskit._typing import Floats
from gibbskit.diagnostics._blocks import BLOCK_SIZE

# Numerators and denominators, highest power first, of the rational approximations in Wichura
# (1988), Algorithm AS 241, Applied Statistics 37, 477-484.
# fmt: off
_CENTRE = (
    (2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4,
     4.5921953931549871457e4, 1.3731693765509461125e4, 1.9715909503065514427e3,
     1.3314166789178437745e2, 3.3871328727963666080),
    (5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4,
     2.1213794301586595867e4, 5.3941960214247511077e3, 6.8718700749205790830e2,
     4.2313330701600911252e1, 1.0),
)
_TAIL = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
     1.27045825245236838258, 3.64784832476320460504, 5.76949722146069140550,
     4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940,
     2.05319162663775882187, 1.0),
)
# fmt: on


def normal_quantile(p: Floats) -> Floats:
    """Φ⁻¹(p) for a 1-D `p`, to rounding while p and 1 − p exceed 1e-11 (any rank's do)."""
    offset = p - 0.5
    r = 0.180625 - offset**2
    z = offset * np.polyval(_CENTRE[0], r) / np.polyval(_CENTRE[1], r)
    tail = np.abs(offset) > 0.425
    r = np.sqrt(-np.log(np.minimum(p[tail], 1 - p[tail]))) - 1.6
    z[tail] = np.copysign(np.polyval(_TAIL[0], r) / np.polyval(_TAIL[1], r), offset[tail])
    return np.asarray(z, dtype=np.float64)


def score_table(count: int) -> Floats:
    """Blom's normal scores for the ranks 1, 1.5, 2, ..., `count`: read-only, (2 × count − 1,)."""
    return _cached_table(count) if count <= BLOCK_SIZE else _table(count)


def _table(count: int) -> Floats:
    table = np.empty(2 * count - 1)
    for start in range(0, count, BLOCK_SIZE):
        stop = min(start + BLOCK_SIZE, count)
        ranks = 1 + np.arange(start, stop) / 2
        table[start:stop] = normal_quantile((ranks - 3 / 8) / (count + 1 / 4))
    np.negative(table[: count - 1][::-1], out=table[count:])
    table.flags.writeable = False
    return table


_cached_table = lru_cache(maxsize=4)(_table)
