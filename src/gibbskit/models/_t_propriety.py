"""When a t model's posterior is proper (after Fernández and Steel, 1999).

Large scales behave as they do under normal errors. Small ones do not: the scale can shrink around
any set of rows that is fitted exactly, and each other row then costs only a power of it. A prior
whose scale is positive definite rules that out; under any other, such sets must be shown small.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import GammaLaw
from gibbskit.models._noise import LEAST_TAIL_POWER
from gibbskit.models._normal_law import NormalLaw

# The density of log sigma must fall at least this fast toward a collapse, or visible mass would
# lie at scales finer than the rounding of the data. With nu estimated it falls only as a power
# of log sigma, which the rows outside the fit must make steep enough.
LEAST_POWER = 0.5
LEAST_MISSES = 5
MOST_WORK = 1e7  # numbers in the subsets that are examined


def require_scale_posterior(
    name: str,
    y: Floats,
    x: Floats,
    location: NormalLaw,
    df: float,
    scaled: bool,
    nu: float | GammaLaw,
) -> None:
    """For y (n, d) on x (n, k). The prior of the scale `name` is inverse Wishart on `df` degrees
    of freedom (twice an inverse gamma's shape), and `scaled` if its scale is definite."""
    (n, d), k = y.shape, x.shape[1]
    mend = f"give {name} a proper prior, such as the default"
    flat = -(-(k * d - location.rank) // d)  # rows that a flat prior uses up
    upper = (df + n - flat * (not location.conjugate) - (d - 1)) / 2
    if upper <= 0:
        raise ImproperPosteriorError(
            "the posterior is improper: there are too few rows, beyond those that a flat prior "
            f"on the mean uses up, to bound {name} under this prior; {mend}"
        )
    if upper < LEAST_TAIL_POWER:
        raise InputError(
            f"the data say almost nothing about {name}, and its prior is so diffuse that draws "
            f"would pass the range of float64; {mend}"
        )
    if isinstance(nu, GammaLaw):
        _require_nu_posterior(y, flat, float(nu.shape))
    least_nu = 0.0 if isinstance(nu, GammaLaw) else nu
    if not scaled and not _collapse_is_ruled_out(y, x, location, df, least_nu):
        cause = f"nu = {least_nu:g}" if least_nu else "nu free to be near zero"
        raise ImproperPosteriorError(
            f"the posterior is improper, or cannot be shown proper: the prior of {name} has no "
            f"positive scale, and with {cause}, {name} can collapse around rows that are tied or "
            f"fitted exactly while the rest count as outliers; {mend}"
        )


def _require_nu_posterior(y: Floats, flat: int, shape: float) -> None:
    """As nu falls to zero, a row's density falls as nu, but within sqrt(nu) of the centre it
    grows as nu^(1 − d/2)."""
    n, d = y.shape
    mend = "fix nu at a number, or give its prior a larger shape"
    if n <= flat:
        raise ImproperPosteriorError(
            "a flat prior on the mean uses up every row, so nothing keeps nu from zero, where the "
            "posterior is improper or passes the range of float64; fix nu at a number, or give "
            "the mean a proper prior"
        )
    if d > 2 and shape + n - ((tied := _most_tied(y)) - 1) * d / 2 < LEAST_POWER:
        raise ImproperPosteriorError(
            f"the posterior is improper, or nearly so: {tied} rows are identical, so the "
            f"likelihood grows without bound as nu falls to zero; {mend}"
        )


def _most_tied(y: Floats) -> int:
    """The size of the largest set of identical rows."""
    ordered = y[np.lexsort(y.T)]
    changes = np.flatnonzero((ordered[1:] != ordered[:-1]).any(axis=1))
    return int(np.diff(changes, prepend=-1, append=len(y) - 1).max())


def _collapse_is_ruled_out(y: Floats, x: Floats, location: NormalLaw, df: float, nu: float) -> bool:
    """Let q of the d directions shrink to a size e around a fit that misses m rows. The posterior
    mass there goes as e to the power (nu + d) m − q (n + df − free), where `free` counts the
    coefficients that must be pinned down. nu is 0 if it is estimated."""
    (n, d), k = y.shape, x.shape[1]
    rank = int(_ranks(x[None])[0])
    free = 0 if location.conjugate else rank
    for q in range(d, 0, -1):
        if nu or q < d:
            needed = math.ceil((q * (n + df - free) + LEAST_POWER) / (nu + d))
        else:
            needed = max(math.ceil(n + df - free), LEAST_MISSES)
        if q == d and location.conjugate and location.proper:
            # The prior shrinks too, so the fit can only be its mean.
            fitted = x @ location.mean.reshape(k, d)
            shown = (abs(y - fitted) > 1e-14 * abs(y)).any(axis=1).sum() >= needed
        elif q == d and k == 1 and x[0, 0] and (x == x[0, 0]).all():
            shown = n - _most_tied(y) >= needed
        else:
            rows = np.column_stack([x, y])
            shown = _always_misses(rows, partial(_fits, k, d - q), rank + d - q, needed)
        if not shown:
            return False
    return True


def _ranks(matrices: Floats) -> Array:
    """Of a stack (count, rows, columns). What is within rounding of a lower rank has that rank."""
    sizes = abs(matrices).max(axis=1, keepdims=True)
    values = np.linalg.svd(matrices / np.where(sizes > 0, sizes, 1), compute_uv=False)
    return np.asarray((values > 2e-15 * math.sqrt(matrices[0].size)).sum(axis=1))


def _fits(k: int, spare: int, subsets: Floats) -> Array:
    """Whether each set of rows (x, y) has residuals that span at most `spare` directions."""
    return np.asarray(_ranks(subsets) <= _ranks(subsets[..., :k]) + spare)


def _always_misses(rows: Floats, fits: Callable[[Floats], Array], base: int, needed: int) -> bool:
    """Whether every fit can be shown to miss `needed` rows, when any `base` rows can be fitted.

    The rows are dealt into groups. If no subset that leaves out t rows of a group can be fitted,
    every fit misses more than t there. Larger groups prove more, and cost more.
    """
    n, width = rows.shape
    if needed <= 0 or needed > n - base:
        return needed <= 0
    rows = rows[np.argsort(np.arange(n) * 0.6180339887498949 % 1)]  # neighbours are often alike
    size, work = min(n, max(base + 1, math.ceil(base * n / (n - needed)))), 0
    while True:
        groups, misses = rows[: n - n % size].reshape(-1, size, width), 0
        for kept in range(size, base, -1):
            if not len(groups) or misses + len(groups) * (kept - base) < needed:
                break
            if (work := work + math.comb(size, kept) * len(groups) * kept * width) > MOST_WORK:
                return False
            subsets = groups[:, list(itertools.combinations(range(size), kept))]
            fitted = fits(subsets.reshape(-1, kept, width)).reshape(len(groups), -1)
            groups = groups[~fitted.any(axis=1)]
            if (misses := misses + len(groups)) >= needed:
                return True
        if size == n:
            return False
        size = min(n, size + 1 + size // 8)
