"""A frozen SciPy distribution as a source of proposals."""

import contextlib
from typing import Any

import numpy as np
from numpy.random import Generator

from gibbskit._samplers.callback import Callback, show
from gibbskit._typing import Floats
from gibbskit.errors import InputError, SamplingError

NEGLIGIBLE = 20  # a fall in log density


class Frozen:
    """Anything with `rvs(size=, random_state=)` and `logpdf`.

    A univariate distribution with array parameters has independent coordinates. So has one with
    scalar parameters when `dim` asks for several.
    """

    def __init__(self, distribution: Any, dim: int | None = None) -> None:
        if not (hasattr(distribution, "rvs") and hasattr(distribution, "logpdf")):
            raise InputError(
                "proposal must be a frozen continuous SciPy distribution, such as "
                f"scipy.stats.gamma(1, scale=1), not {distribution!r:.60}"
            )
        self._distribution = distribution
        self._elementwise = hasattr(distribution, "ppf")
        try:
            self.shape = np.shape(distribution.rvs(random_state=np.random.default_rng(0)))
        except (TypeError, ValueError) as error:
            raise InputError(f"the proposal cannot be drawn from; check it ({error})") from error
        own = int(np.prod(self.shape))
        self.dim = dim or own
        if len(self.shape) > 1 or not (own == self.dim or (self._elementwise and own == 1)):
            wanted = f"{dim} coordinates" if dim else "a number or a vector"
            raise InputError(f"a draw of the proposal has shape {self.shape}, not {wanted}")

    def draw(self, count: int, rng: Generator) -> tuple[Floats, Floats]:
        """Points (count, dim), and their log densities (count)."""
        size = (count, self.dim) if self._elementwise else count
        points = np.asarray(self._distribution.rvs(size=size, random_state=rng), dtype=float)
        points = points.reshape(count, self.dim)
        values = self.log_density(points)
        if not values.min() > -np.inf:
            i = values.argmin()
            raise SamplingError(
                f"the proposal drew {show(points[i])}, where its own logpdf is {values[i]}; "
                "choose one with less extreme parameters"
            )
        return points, values

    def log_density(self, points: Floats) -> Floats:
        values = np.asarray(self._distribution.logpdf(points.copy()), dtype=float)
        return np.asarray(np.einsum("ij->i", values.reshape(len(points), -1)))

    def require_cover(self, density: Callback, inside: Floats) -> None:
        """Refuse if the target goes on past an end of the support, seen from a point inside it."""
        ends = getattr(self._distribution, "support", lambda: ())()
        floor, density.lenient = density.at(inside) - NEGLIGIBLE, True
        for end in (np.broadcast_to(end, self.dim) for end in ends):
            for j in np.flatnonzero(np.isfinite(end)):
                point, value = inside.copy(), -np.inf
                point[j] = end[j] + 1e-3 * (end[j] - inside[j])
                # Many a function is written for its own support only, and fails beyond it.
                with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                    value = density.at(point)
                if value > floor and point[j] != end[j]:
                    raise InputError(
                        f"the proposal never reaches {show(point)}, where log_density is finite; "
                        "widen the proposal, or end the target there with bounds="
                    )
