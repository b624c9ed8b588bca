"""Which rows of a table belong to which chain."""

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._autocovariance import autocovariance
from gibbskit.grading._sources import Source

_CHAIN = {"chain", "chains", "chain_id", "chain_num", "walker"}
_ITERATION = {"iter", "iteration", "iterations", "draw", "step", "sample", "sweep", "index"}
MOST_IN_TURN = 512


def counter(column: Floats) -> str | None:
    """Whether a column without a name counts iterations or chains."""
    if column.ndim > 1 or len(column) < 4 or (column % 1).any():
        return None
    steps = np.diff(column)
    if steps[0] > 0 and np.mean(steps == steps[0]) > 0.9:
        return "iteration"
    return "chain" if np.mean(steps == 0) > 0.9 and (steps >= 0).all() else None


def role(key: str) -> str | None:
    key = key.casefold().strip("._ ")
    return "chain" if key in _CHAIN else "iteration" if key in _ITERATION else None


def rows_by_chain(source: Source, used: set[str], count: int, length: int) -> list[Array]:
    """The rows of each chain, in order."""
    rows = np.arange(count * length)
    if count != 1 or not length:
        return list(rows.reshape(count, length))
    roles: dict[str | None, Array] = {}
    for j, key in enumerate(source.keys):
        if role(key) and key not in used and np.size(column := source.fetch(j)) == length:
            roles.setdefault(role(key), np.ravel(column))
    if not roles:
        return [rows]
    iteration = roles.get("iteration", rows)
    iteration = iteration if iteration.dtype.kind in "iuf" else rows
    if "chain" in roles:
        chain = np.unique(roles["chain"].astype(str), return_inverse=True)[1]
    elif (steps := np.diff(iteration)).min(initial=0) >= 0 and 2 * np.count_nonzero(steps) < length:
        chain = rows - np.searchsorted(iteration, iteration)  # a row for each chain in turn
    else:
        chain = np.cumsum(iteration == iteration[0]) - 1  # the count starts again
    order = np.lexsort((iteration, chain))
    return np.split(order, np.flatnonzero(np.diff(chain[order])) + 1)


def stored_in_turn(values: Floats) -> int:
    """How many chains take turns in draws (slot, draw), as in an ensemble's flattened output.

    With m of them, a draw is correlated with the one m before it and with none in between. Taken
    for one chain, they would seem to have far more effective draws than they do.
    """
    recent = values[:: len(values) // 4 + 1, -(2**14) :]
    if (count := recent.shape[1]) < 200:
        return 1
    above = (recent > np.median(recent[:, :: count // 200], axis=1, keepdims=True)).astype(float)
    above -= above.mean(axis=1, keepdims=True)
    covariance = autocovariance(above, min(MOST_IN_TURN + 1, count // 10)).sum(axis=0)
    lag = 1 + int(covariance[1:].argmax())
    clear = covariance[lag] > covariance[0] * max(0.1, 6 / count**0.5)
    return lag if clear and abs(covariance[1:lag]).max(initial=0) < covariance[lag] / 2 else 1
