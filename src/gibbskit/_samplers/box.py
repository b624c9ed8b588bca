"""Bounds on each coordinate, and the free coordinates that samplers use in their place."""

from typing import NamedTuple

import numpy as np

from gibbskit._typing import Floats


class Box(NamedTuple):
    """low < x < high, each (dim).

    A bounded coordinate is freed by a log or a logit, shifted to be 0 at the `anchor`. Unless
    `transformed`, the free coordinates are x itself. callback.pyx has the inverse map.
    """

    low: Floats
    high: Floats
    anchor: Floats
    transformed: bool = True

    def free(self, x: Floats) -> Floats:
        """The free coordinates of points (..., dim) inside the box."""
        bounded = (np.isfinite(self.low) | np.isfinite(self.high)) & self.transformed
        with np.errstate(all="ignore"):
            return np.where(bounded, self._log_gap(x, self.low) - self._log_gap(x, self.high), x)

    def _log_gap(self, x: Floats, bound: Floats) -> Floats:
        """log ((x − bound) / (anchor − bound)), which is 0 for an infinite bound."""
        change = (x - self.anchor) / (self.anchor - bound)
        far = np.log(abs(x - bound)) - np.log(abs(self.anchor - bound))
        return np.where(abs(change) < 0.5, np.log1p(change), far)
