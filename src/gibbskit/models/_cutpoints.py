"""An ordinal response, and the prior of the cutpoints between its levels."""

from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._inputs.arrays import frozen
from gibbskit._inputs.levels import Levels, as_levels, shown
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._typing import Array, Draws
from gibbskit.errors import InputError
from gibbskit.models._normal_law import NormalLaw

MOST_LEVELS = 500
# Drawing from the prior by rejection gives up if fewer than this share of its tries are in order.
LEAST_SHARE = 1e-3
TRIES = 20_000
DECLARE = "pandas.Categorical(y, categories=[...], ordered=True)"


def as_ordinal(y: Any) -> Levels:
    """Numbers come in sorted order. Text must be declared in an order."""
    codes, labels, declared = as_levels("y", y)
    if any(isinstance(label, str | bytes) for label in labels):
        # An unordered categorical in alphabetical order has most likely never been given one.
        dtypes = y.dtypes if hasattr(y, "columns") else [getattr(y, "dtype", None)]
        unordered = any(getattr(dtype, "ordered", None) is False for dtype in dtypes)
        if not declared or (unordered and list(labels) == sorted(labels, key=str)):
            raise InputError(
                f"y is text ({shown(labels)}), and alphabetical order may not be the order of "
                f"its levels; code them as numbers, or declare an order with {DECLARE}"
            )
    if len(labels) == 1:
        raise InputError(
            f"y is always {shown(labels)}, so its other levels are unknown; declare them with "
            f"{DECLARE}"
        )
    if len(labels) > MOST_LEVELS:
        raise InputError(
            f"y has {len(labels):,} levels, and the limit is {MOST_LEVELS}; merge levels, or use "
            "LinearRegression for a continuous response"
        )
    return Levels(frozen(np.array(codes, np.intp)), labels, True)


class CutpointLaw(NormalLaw):
    """A normal or flat law, restricted to positive and increasing values.

    The log density is not divided by the probability of that region.
    """

    def __init__(self, count: int, prior: object) -> None:
        super().__init__(Parameter("cutpoints", (count,), "increasing"), prior)

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        if self.root.ndim == 1 and not np.ptp(self.root) and not np.ptp(self.mean):
            size = count, len(self.mean)  # exchangeable, so every order is as likely
            return np.sort(fill.truncated_normal(rng, size, self.mean, 1 / self.root, 0, np.inf))
        kept, found = [], 0
        while found < count:
            if self.root.ndim == 1:
                size = TRIES, len(self.mean)
                tries = fill.truncated_normal(rng, size, self.mean, 1 / self.root, 0, np.inf)
            else:
                tries = super().draw(TRIES, earlier, rng)
            kept.append(tries[self.parameter.allows(tries)])
            found += len(kept[-1])
            if found < min(count, LEAST_SHARE * TRIES * len(kept)):
                raise InputError(
                    "the prior of cutpoints is so seldom positive and increasing that it cannot "
                    "be drawn from; give it increasing means, or one mean and one sd for all"
                )
        return np.concatenate(kept)[:count]
