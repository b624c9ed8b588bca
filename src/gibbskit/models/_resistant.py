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


def median_and_spread(y: Floats) -> tuple[float, float]:
    """The lower median of y (n) and its spread, with a stand-in for the spread of a constant."""
    middle = (len(y) - 1) // 2
    median = float(np.partition(y, middle)[middle])
    return median, _spread(abs(y - median), 1) or abs(median) or 1.0


def medians_and_spreads(y: Floats) -> tuple[Floats, Floats]:
    """Those of each column of y (n, d)."""
    medians, spreads = np.transpose([median_and_spread(column) for column in y.T])
    return medians, spreads


def resistant_fit(x: Floats, y: Floats, median: float, spread: float) -> tuple[Floats, float]:
    """Fitted values (n) and the residuals' spread, which is 0 for an exact fit.

    This is least squares, reweighted as for Cauchy errors until the spread settles.
    """
    k, residuals = x.shape[1], y - median
    for _ in range(MOST_STEPS):
        r = triangle(x, y, 1 / np.hypot(1, residuals / (2 * spread)))
        norms = column_norms(r[:, :k])
        solution, _, rank, _ = np.linalg.lstsq(r[:, :k] / norms, r[:, k], rcond=1e-13)
        fitted = x @ (solution / norms)
        residuals = np.where(abs(y - fitted) > 1e-14 * (abs(y) + abs(median)), y - fitted, 0)
        previous, spread = spread, _spread(abs(residuals), int(rank))
        if not spread or 0.95 < spread / previous < 1.05:
            break
    return fitted, spread
