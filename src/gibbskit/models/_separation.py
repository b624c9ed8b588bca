"""Separation: a direction in which the likelihood never falls, so a flat prior has no posterior.

For log-concave likelihoods with exponential tails this is the whole condition (Chen and Shao,
2001). It is a linear program (Konis, 2007).
"""

import numpy as np

from gibbskit._inputs.arrays import Columns
from gibbskit._samplers.factor import EPSILON, column_norms, triangle
from gibbskit._typing import Array, Floats
from gibbskit.errors import ImproperPosteriorError, SamplingError
from gibbskit.models._regression import involved, require_identified


def along(rows: Floats, directions: Floats) -> Floats:
    """rows @ directions, with exact zeros for a row that has cancelled to rounding error. The test
    for separation goes by signs, and would take that error for a constraint."""
    moves = rows @ directions
    size = np.minimum(abs(rows) @ abs(directions), abs(moves).max(axis=0, initial=0))
    moves[(abs(moves) <= 1e-9 * size).all(axis=1)] = 0
    return moves


def escape_direction(a: Floats) -> Floats | None:
    """Some d ≠ 0 with a d ≥ 0 in every row, if there is one. `a` has full column rank.

    The program starts with a sample of the rows and takes in those that its answer violates.
    """
    from scipy.optimize import linprog

    r = triangle(a)
    slack = max(1e-9, min(1e-6, 10 * EPSILON * float(np.linalg.cond(r / column_norms(r)))))
    basis = np.linalg.inv(r)
    a = a @ basis
    a /= column_norms(a.T)[:, None]
    batch, gain = 10 * a.shape[1] + 100, a.sum(axis=0)
    active = np.arange(0, len(a), max(1, len(a) // batch))
    while True:
        found = linprog(
            -gain,
            A_ub=-a[active],
            b_ub=np.full(len(active), slack),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": 1e-10, "time_limit": 600},
        )
        if found.x is None:
            raise SamplingError("could not tell whether the data are separated; use a proper prior")
        # Any true escape can be stretched to the bounds; otherwise only the slack moves d.
        if abs(found.x).max() < 0.5:
            return None
        margin = a @ found.x
        margin[active] = 0
        violated = np.flatnonzero(margin < -2 * slack)
        if not len(violated):
            return np.asarray(basis @ np.where(abs(found.x) > 1e3 * slack, found.x, 0))
        active = np.concatenate([active, violated[np.argsort(margin[violated])[:batch]]])


def require_overlap(columns: Columns, flat: Floats, rises: Array, falls: Array, cause: str) -> None:
    """Refuse unless the likelihood vanishes along every flat direction (k, m) of the prior.

    A row's likelihood vanishes as its predictor goes to −∞ if it is in the mask `rises`, and as
    its predictor goes to +∞ if it is in `falls`.
    """
    if not flat.size:
        return
    informative = columns.values if (rises | falls).all() else columns.values[rises | falls]
    if not len(informative):
        informative = np.zeros((1, len(flat)))
    require_identified(Columns(informative, columns.names), flat)
    x = along(columns.values, flat)
    direction = escape_direction(np.concatenate([x[rises], -x[falls]]))
    if direction is not None:
        raise ImproperPosteriorError(
            f"the posterior is improper: {involved(columns, (flat @ direction)[:, None])} of X "
            f"can {cause}, so the likelihood never falls as beta grows that way, and the prior is "
            "flat; give beta a proper prior, such as the default"
        )
