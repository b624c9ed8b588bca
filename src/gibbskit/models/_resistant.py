"""Centres and spreads that outliers do not move, to scale the default priors of the t models."""

import numpy as np

from gibbskit._samplers.factor import column_norms, triangle
from gibbskit._typing import Floats

NORMAL_QUARTILE = 0.6744897501960817
MOST_STEPS = 30


def _spread(sizes: Floats, fitted: int = 0) -> float:
    """A normal sd from the median of absolute deviations, leaving out the `fitted` smallest.

    Where most are zero it goes by the others, and it is 0 only if all are.
    """
    ordered = np.sort(sizes)[fitted:]
    if len(ordered) and not ordered[(len(ordered) - 1) // 2]:
        ordered = ordered[ordered > 0]
    return float(ordered[(len(ordered) - 1) // 2]) / NORMAL_QUARTILE if len(ordered) else 0.0


def _tie_width(y: Floats, median: float) -> float:
    """Values closer than this are tied. Differences of rounded data, such as 70.3 − 70.2, err in
    their last few digits; the width is far below both their size and their range."""
    return min(1e-11 * abs(median), 1e-8 * float(np.ptp(y)))


def median_and_spread(y: Floats) -> tuple[float, float]:
    """The lower median of y (n) and its spread, with a stand-in for the spread of a constant."""
    middle = (len(y) - 1) // 2
    median = float(np.partition(y, middle)[middle])
    sizes = abs(y - median)
    sizes[sizes < _tie_width(y, median)] = 0
    return median, _spread(sizes, 1) or abs(median) or 1.0


def medians_and_spreads(y: Floats) -> tuple[Floats, Floats]:
    """Those of each column of y (n, d)."""
    medians, spreads = np.transpose([median_and_spread(column) for column in y.T])
    return medians, spreads


def resistant_fit(x: Floats, y: Floats, median: float, spread: float) -> tuple[Floats, float]:
    """Fitted values (n) and the residuals' spread, which is 0 for an exact fit.

    This is least squares, reweighted as for Cauchy errors until the spread settles. If most rows
    lie on one fit, as rounded responses may, it only creeps toward that fit while its spread
    shrinks without end. So the closest half of the rows is then tried for an exact fit.
    """
    residuals = y - median
    rounding = np.maximum(1e-14 * (abs(y) + abs(median) + spread), _tie_width(y, median))
    for _ in range(MOST_STEPS):
        fitted, rank = _weighted_fit(x, y, 1 / np.hypot(1, residuals / (2 * spread)))
        residuals = np.where(abs(y - fitted) > rounding, y - fitted, 0)
        previous, spread = spread, _spread(abs(residuals), rank)
        if not spread or 0.95 < spread / previous < 1.05:
            break
    middle = (len(y) + rank - 1) // 2
    closest = abs(residuals) <= np.partition(abs(residuals), middle)[middle]
    exact = fitted + _weighted_fit(x, y - fitted, closest.astype(float))[0]
    misses = np.where(abs(y - exact) > rounding, abs(y - exact), 0)
    return (fitted, spread) if misses[closest].any() else (exact, _spread(misses, rank))


def _weighted_fit(x: Floats, y: Floats, root_weights: Floats) -> tuple[Floats, int]:
    """Least squares' fitted values (n), and the rank of the weighted design."""
    k, r = x.shape[1], triangle(x, y, root_weights)
    norms = column_norms(r[:, :k])
    solution, _, rank, _ = np.linalg.lstsq(r[:, :k] / norms, r[:, k], rcond=1e-13)
    return x @ (solution / norms), int(rank)
