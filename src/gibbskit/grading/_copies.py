"""Finding submissions that hold the same draws, even if thinned, shuffled, cut or rounded.

A row of a copy is far nearer to one row of its original than to any other row. For an independent
run that happens by chance to fewer than half of the rows, and a copy needs five in six.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from gibbskit._typing import Floats
from gibbskit.grading._layout import Layout
from gibbskit.grading._submission import Submission

# Some columns on the scales of their parameters, by their rows in the layout.
Fingerprint: TypeAlias = dict[int, Floats]
WIDTH = 4  # numbers in a row that is looked for
PROBES, FIRST_LOOK = 48, 6
NEARER = 0.25
MOST_ROWS = 200_000


def fingerprint(submission: Submission, layout: Layout) -> Fingerprint:
    found: Fingerprint = {}
    for slot, column in zip(submission.slots, submission.values, strict=True):
        support = slot.parameter.support
        usable = support != "integer" and (support != "covariance" or slot.power > 0)
        if usable and len(found) < WIDTH:
            with np.errstate(all="ignore"):
                found[layout.row(slot)] = column[:MOST_ROWS] ** (1 / slot.power)
    return found


def _rows(columns: Fingerprint, wanted: tuple[int, ...], lags: int) -> Floats:
    """The chain's moves (move, column × lag), each beside the next `lags` − 1."""
    rows = np.column_stack([columns[key] for key in wanted])
    rows = rows[(abs(rows) < 1e200).all(axis=1)]
    rows = np.concatenate([rows[:1], rows[1:][(rows[1:] != rows[:-1]).any(axis=1)]])
    count = max(len(rows) - lags + 1, 0)
    return np.hstack([rows[lag : lag + count] for lag in range(lags)])


def _hits(tree: Any, probes: Floats) -> int:
    """How many different rows of the tree the probes single out."""
    distance, row = tree.query(probes, 2, p=np.inf, distance_upper_bound=2.0)
    return len(set(row[distance[:, 0] < NEARER * np.minimum(distance[:, 1], 2.0), 0]))


def find_copies(prints: Sequence[Fingerprint]) -> list[set[int]]:
    """For each submission, the others that hold its draws or whose draws it holds."""
    from scipy.spatial import KDTree

    copies: list[set[int]] = [set() for _ in prints]
    for wanted in sorted({tuple(columns) for columns in prints if columns}):
        having = [j for j, columns in enumerate(prints) if set(wanted) <= set(columns)]
        # Rounded rows of one or two numbers recur by chance, but runs of them do not.
        for lags in (1,) if len(wanted) > 2 else (1, WIDTH // len(wanted)):
            rows = {j: r for j in having if len(r := _rows(prints[j], wanted, lags)) >= PROBES}
            if len(rows) < 2:
                continue
            probes = np.array(
                [r[np.linspace(0, len(r) - 1, PROBES).astype(int)] for r in rows.values()]
            )
            members = list(rows)
            for j, own in rows.items():
                low, middle, high = np.quantile(
                    own[:: len(own) // 500 + 1], [0.16, 0.5, 0.84], axis=0
                )
                unit = np.where(high > low, (high - low) / 2, 1)
                with np.errstate(over="ignore"):
                    own, scaled = (
                        np.clip((x - middle) / unit, -1e100, 1e100) for x in (own, probes)
                    )
                tree = KDTree(own, balanced_tree=False, compact_nodes=False)
                glimpse = scaled[:, PROBES // FIRST_LOOK // 2 :: PROBES // FIRST_LOOK]
                distance = tree.query(glimpse, 2, p=np.inf, distance_upper_bound=2.0)[0]
                near = distance[..., 0] < NEARER * np.minimum(distance[..., 1], 2.0)
                for place in np.flatnonzero(near.mean(axis=1) >= 0.5):
                    if (other := members[place]) != j and _hits(
                        tree, scaled[place]
                    ) >= PROBES * 5 / 6:
                        copies[j].add(other)
                        copies[other].add(j)
    return copies
