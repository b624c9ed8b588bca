"""A tabulated pmf as a SciPy distribution.

SciPy's own `rv_discrete(values=...)` compares every argument with every value, which a table of a
million entries cannot afford.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from gibbskit._typing import Array, Floats


class _Tabulated(stats.rv_discrete):  # type: ignore[misc]
    """A distribution on 0, 1, ..., with the given probabilities."""

    def __new__(cls, *args: Any, **options: Any) -> Any:
        return super().__new__(cls)

    def __init__(self, probabilities: Floats, **options: Any) -> None:
        self.probabilities, self.below = probabilities, np.minimum(probabilities.cumsum(), 1)
        super().__init__(**{**options, "b": len(probabilities) - 1, "name": "tabulated"})

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "probabilities": self.probabilities}

    def _pmf(self, k: Array) -> Floats:
        return np.asarray(self.probabilities[np.asarray(k, np.intp)])

    def _cdf(self, k: Array) -> Floats:
        return np.asarray(self.below[np.asarray(k, np.intp)])

    def _ppf(self, q: Floats) -> Array:
        return np.asarray(self.below.searchsorted(q * self.below[-1]))

    def _munp(self, order: int) -> float:
        return float(self.probabilities @ np.arange(len(self.below), dtype=float) ** order)

    def _stats(self) -> tuple[Any, ...]:
        centred = np.arange(len(self.below)) - (mean := self._munp(1))
        variance, third, fourth = (self.probabilities @ centred**power for power in (2, 3, 4))
        with np.errstate(all="ignore"):
            return mean, variance, third / variance**1.5, fourth / variance**2 - 3

    def _entropy(self) -> float:
        return float(special.entr(self.probabilities).sum())


def frozen_pmf(weights: Floats, first: int) -> Any:
    """The distribution on first, first + 1, ... whose probabilities are proportional to weights."""
    return _Tabulated(weights / weights.sum())(loc=first)
