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

from gibbskit._samplers.factor import null_space, triangle
from gibbskit._typing import Array, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._laws import GammaLaw
from gibbskit.models._noise import LEAST_TAIL_POWER
from gibbskit.models._normal_law import NormalLaw
from gibbskit.models._resistant import median_and_spread, medians_and_spreads

# The density of log sigma must fall at least this fast toward a collapse, or visible mass would
# lie at scales finer than the rounding of the data. With nu estimated it falls only as a power
# of log sigma, which the rows outside the fit must make steep enough.
LEAST_POWER = 0.5
LEAST_MISSES = 5
# The subsets that are examined may hold this many numbers, and so many more for each in the data.
MOST_WORK, MOST_WORK_EACH = 1e6, 30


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
        _require_nu_posterior(y, flat, df, float(nu.shape))
    least_nu = 0.0 if isinstance(nu, GammaLaw) else nu
    if not scaled and not _collapse_is_ruled_out(y, x, location, df, least_nu):
        cause = f"nu = {least_nu:g}" if least_nu else "nu free to be near zero"
        raise ImproperPosteriorError(
            f"the posterior is improper, or cannot be shown proper: the prior of {name} has no "
            f"positive scale, and with {cause}, {name} can collapse around rows that are tied or "
            f"fitted exactly while the rest count as outliers; {mend}"
        )


def _require_nu_posterior(y: Floats, flat: int, df: float, shape: float) -> None:
    """As nu falls to zero, only nu Sigma matters to the likelihood, and its prior scale falls too.
    So q of its d directions can shrink to a size e = sqrt(nu) around a subspace that misses m
    rows. The mass there goes as e to the power 2 (n + shape) + (d − q) df + d m − q (n − 1)."""
    n, d = y.shape
    if n <= flat:
        raise ImproperPosteriorError(
            "a flat prior on the mean uses up every row, so nothing keeps nu from zero, where the "
            "posterior is improper or passes the range of float64; fix nu at a number, or give "
            "the mean a proper prior"
        )
    q = np.arange(d + 1)
    needed = (q * (n - 1) + LEAST_POWER - 2 * (n + shape) - (d - q) * df) / d
    if needed.max() > 0 and (_subspace_misses(y) < needed).any():
        raise ImproperPosteriorError(
            "the posterior is improper, or cannot be shown proper: so many rows are identical, or "
            "lie on one line or plane, that the likelihood may grow without bound as nu falls to "
            "zero; fix nu at a number, or drop columns that depend on the others"
        )


def _subspace_misses(y: Floats) -> Array:
    """For q = 0 to d, how many rows any subspace of d − q dimensions is sure to miss.

    It holds at most d − q + 1 of any affinely independent rows, and these are counted in groups.
    """
    n, d = y.shape
    if d == 1:
        return np.array([0, n - _most_tied(y)])
    (centre, spread), shuffled, ranks = medians_and_spreads(y), _shuffled(y), []
    step = (d + 1) * (1 + 2**15 // (d + 1) ** 2)  # whole groups, few enough to hear Ctrl-C
    for first in range(0, n, step):
        part = (shuffled[first : first + step] - centre) / np.maximum(spread, 1e-150)
        rows = np.column_stack([np.ones(len(part)), part])
        rows /= abs(rows).max(axis=1, keepdims=True)
        rows = np.pad(rows, ((0, -len(rows) % (d + 1)), (0, 0)))
        ranks.append(_ranks(rows.reshape(-1, d + 1, d + 1), scaled=True))
    misses = np.maximum(np.concatenate(ranks)[:, None] + np.arange(-d - 1, 0), 0).sum(axis=0)
    misses[d] = n - _most_tied(y)
    return np.asarray(misses)


def _shuffled(rows: Floats) -> Floats:
    """In a fixed order that parts neighbours, which are often alike."""
    n = len(rows)
    step = next(i for i in itertools.count(int(0.618 * n)) if math.gcd(i, n) == 1)
    return rows[np.arange(n) * step % n]


def _most_tied(y: Floats) -> int:
    """The size of the largest set of identical rows. Rows are told apart by one combination of
    their columns, which can only overstate it."""
    key = np.zeros(len(y))
    for j, column in enumerate(y.T):
        centre, spread = median_and_spread(column)
        key += (column - centre) / max(spread, 1e-150) * math.cos(j)
    changes = np.flatnonzero(np.diff(np.sort(key)))
    return int(np.diff(changes, prepend=-1, append=len(y) - 1).max())


def _collapse_is_ruled_out(y: Floats, x: Floats, location: NormalLaw, df: float, nu: float) -> bool:
    """Let q of the d directions shrink to a size e around a fit that misses m rows. The posterior
    mass there goes as e to the power (nu + d) m − q (n + df − free), where `free` counts the
    coefficients that must be pinned down. nu is 0 if it is estimated."""
    (n, d), k = y.shape, x.shape[1]
    rank = k - null_space(triangle(x), n).shape[1]
    free = 0 if location.conjugate else rank
    location_only = k == 1 and x[0, 0] and (x == x[0, 0]).all()
    sure = _subspace_misses(y) if location_only else np.zeros(d + 1)
    for q in range(d, 0, -1):
        if nu or q < d:
            needed = math.ceil((q * (n + df - free) + LEAST_POWER) / (nu + d))
        else:
            needed = max(math.ceil(n + df - free), LEAST_MISSES)
        if q == d and location.conjugate and location.proper:
            # The prior shrinks too, so the fit can only be its mean.
            fitted = x @ location.mean.reshape(k, d)
            shown = (abs(y - fitted) > 1e-14 * abs(y)).any(axis=1).sum() >= needed
        elif sure[q] >= needed or (location_only and q == d):
            shown = sure[q] >= needed
        else:
            rows = np.column_stack([x, y])
            shown = _always_misses(rows, partial(_fits, k, d - q), rank + d - q, needed)
        if not shown:
            return False
    return True


def _ranks(matrices: Floats, *, scaled: bool = False) -> Array:
    """Of a stack (..., rows, columns). What is within rounding of a lower rank has that rank."""
    if not scaled:
        sizes = abs(matrices).max(axis=-2, keepdims=True)
        matrices = matrices / np.where(sizes > 0, sizes, 1)
    values = np.linalg.svd(matrices, compute_uv=False)
    return np.asarray((values > 2e-15 * math.sqrt(math.prod(matrices.shape[-2:]))).sum(axis=-1))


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
    rows = _shuffled(rows)
    size = min(n, max(base + 1, math.ceil(base * n / (n - needed))))
    allowance = MOST_WORK + MOST_WORK_EACH * rows.size
    while True:
        groups, misses = rows[: n - n % size].reshape(-1, size, width), 0
        for kept in range(size, base, -1):
            if not len(groups) or misses + len(groups) * (kept - base) < needed:
                break
            each = math.comb(size, kept) * kept * width
            if each > MOST_WORK or (allowance := allowance - each * len(groups)) < 0:
                return False
            subsets = np.array(list(itertools.combinations(range(size), kept)))
            parts = np.array_split(groups, min(len(groups), 1 + each * len(groups) // 50_000))
            groups = np.concatenate([part[~fits(part[:, subsets]).any(axis=1)] for part in parts])
            if (misses := misses + len(groups)) >= needed:
                return True
        if size == n:
            return False
        size = min(n, size + 1 + size // 8)
