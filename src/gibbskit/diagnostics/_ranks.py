"""The rank-based diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

"Rank-normalization, folding, and localization", Bayesian Analysis 16, 667-718.
"""

import numpy as np

from gibbskit._typing import Floats
from gibbskit.diagnostics._autocovariance import geyer_ess
from gibbskit.diagnostics._blocks import pooled, split
from gibbskit.diagnostics._loops import normal_scores
from gibbskit.diagnostics._normal import score_table


class Ranked:
    """A block, split and sorted once for R-hat and both ESS. Each method returns (element,)."""

    def __init__(self, block: Floats) -> None:
        self._block = block
        self._halves = split(block)
        values = pooled(self._halves)
        self._order = values.argsort(axis=1)
        self._sorted = np.take_along_axis(values, self._order, axis=1)
        self._table = score_table(values.shape[1])
        self._scores = self._normal_scores(folded=False)

    def rhat(self) -> Floats:
        """The larger of the split R-hats of the scores and of the folded scores."""
        return np.fmax(_rhat(self._scores), _rhat(self._normal_scores(folded=True)))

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

    def _normal_scores(self, *, folded: bool) -> Floats:
        scores = normal_scores(self._sorted, self._order, self._table, folded)
        return scores.reshape(self._halves.shape)


def _rhat(scores: Floats) -> Floats:
    """Gelman and Rubin's ratio for a block: infinite if no chain moves, NaN if they also agree."""
    length = scores.shape[2]
    # Measured from its first draw, a frozen chain has a variance of exactly zero.
    moves = scores - scores[:, :, :1]
    drift = moves.mean(axis=2)
    within = (np.vecdot(moves, moves) - length * drift**2).mean(axis=1) / (length - 1)
    between = (scores[:, :, 0] - scores[:, :1, 0] + drift).var(axis=1, ddof=1)
    return np.asarray(np.sqrt(between / within + (length - 1) / length))
