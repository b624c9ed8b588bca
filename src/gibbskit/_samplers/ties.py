"""Merging repeated rows."""

import numpy as np

from gibbskit._typing import Floats


def merge_ties(rows: Floats) -> tuple[Floats, Floats]:
    """The distinct rows of (n, d) and how often each occurs, with equal counts adjacent."""
    if rows.shape[1] == 1:
        rows = np.sort(rows, axis=0)
    else:  # Equal rows have equal keys, and one sort is quicker than d. A clash costs only speed.
        size = np.maximum(abs(rows).max(axis=0), 1e-300)
        rows = rows[(rows * (np.sqrt(np.arange(2, 2 + len(size))) / size)).sum(axis=1).argsort()]
    edges = np.flatnonzero(np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1), [True]]))
    ties = edges[1:] - edges[:-1]
    order = ties.argsort(kind="stable")
    return rows[edges[order]], ties[order].astype(float)
