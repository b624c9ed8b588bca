"""The rank-based diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

"Rank-normalization, folding, and localization", Bayesian Analysis 16, 667-718.
"""

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._autocovariance import geyer_ess
from gibbskit.diagnostics._blocks import pooled, split
from gibbskit.diagnostics._normal import score_table


class Ranked:
    """A block, split and sorted once for R-hat and both ESS. Each method returns (element,)."""

    def __init__(self, block: Floats) -> None:
        self._block = block
        self._halves = split(block)
        values = pooled(self._halves)
        # Positions in the flattened halves, (element, draw): flat indexing is the quickest kind.
        self._order = _flat(values.argsort(axis=1))
        self._sorted = values.take(self._order)
        self._table = score_table(values.shape[1])
        self._scores = self._unsort(_scores(self._sorted, self._table), self._order)

    def rhat(self) -> Floats:
        """The larger of the split R-hats of the scores and of the folded scores."""
        return np.fmax(_rhat(self._scores), _rhat(self._folded_scores()))

    def ess_bulk(self) -> Floats:
        """The ESS of the normal scores."""
        return geyer_ess(self._scores)

    def ess_tail(self) -> Floats:
        """The smaller ESS of the indicators of lying at or below the 5% and 95% quantiles."""
        whole = self._halves.size == self._block.size
        ordered = self._sorted if whole else np.sort(pooled(self._block), axis=1)
        last = ordered.shape[1] - 1
        low, high = (
            geyer_ess(self._halves <= ordered[:, last * percent // 100, None, None])
            for percent in (5, 95)
        )
        # Discrete draws may never pass a quantile, which is then known as well as it can be.
        count = self._sorted.shape[1]
        least = np.minimum(*(np.where(np.isnan(side), count, side) for side in (low, high)))
        return np.where(self._sorted[:, 0] == self._sorted[:, -1], np.nan, least)

    def _folded_scores(self) -> Floats:
        """The normal scores of the distances from the median, shaped like the halves."""
        half = self._sorted.shape[1] // 2
        distances = _outwards(self._sorted)
        distances[np.abs(self._sorted[:, [0, -1]]).max(axis=1) > 1e307] /= 2  # against overflow
        distances -= (distances[:, :1] + distances[:, half : half + 1]) / 2
        np.abs(distances, out=distances)
        # Each row is two ascending runs, which a stable sort merges in linear time.
        merge = _flat(distances.argsort(axis=1, kind="stable"))
        distances = distances.take(merge)
        order = _outwards(self._order).take(merge)
        del merge
        return self._unsort(_scores(distances, self._table), order)

    def _unsort(self, values: Floats, order: Array) -> Floats:
        result = np.empty(values.size)
        result[order.ravel()] = values.ravel()
        return result.reshape(self._halves.shape)


def _flat(order: Array) -> Array:
    """Turn positions within rows into positions in the flattened array, in place."""
    order += np.arange(0, order.size, order.shape[1])[:, None]
    return order


def _outwards(rows: Array) -> Array:
    """A copy with the first half of each row reversed, so that both halves start at the middle."""
    half = rows.shape[1] // 2
    return np.concatenate([rows[:, half - 1 :: -1], rows[:, half:]], axis=1)


def _scores(ordered: Floats, table: Floats) -> Floats:
    """Normal scores for sorted rows, (element, draw). Equal values share their mean rank."""
    elements, count = ordered.shape
    scores = np.tile(table[::2], elements)
    equals_next = np.zeros(ordered.shape, dtype=bool)
    np.equal(ordered[:, :-1], ordered[:, 1:], out=equals_next[:, :-1])
    tied = equals_next.ravel()
    # A run of equal values starts where `tied` turns on and ends where it turns off.
    edges = np.flatnonzero(np.diff(tied, prepend=False))
    first, last = edges[::2], edges[1::2]
    shared = table[first + last - 2 * count * (first // count)]
    scores[tied] = np.repeat(shared, last - first)
    scores[last] = shared
    return scores.reshape(ordered.shape)


def _rhat(scores: Floats) -> Floats:
    """Gelman and Rubin's ratio for a block: infinite if no chain moves, NaN if they also agree."""
    length = scores.shape[2]
    # Measured from its first draw, a frozen chain has a variance of exactly zero.
    moves = scores - scores[:, :, :1]
    drift = moves.mean(axis=2)
    within = (np.vecdot(moves, moves) - length * drift**2).mean(axis=1) / (length - 1)
    between = (scores[:, :, 0] - scores[:, :1, 0] + drift).var(axis=1, ddof=1)
    return np.asarray(np.sqrt(between / within + (length - 1) / length))
