"""Ordinal probit regression."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._engine.memory import require_memory
from gibbskit._inputs.arrays import frozen
from gibbskit._inputs.levels import Levels, among
from gibbskit._native import fill, simd
from gibbskit._samplers.factor import covariance_root, triangle
from gibbskit._samplers.ordinal import OrdinalDensity, OrdinalGibbs, normal_interval
from gibbskit._samplers.ordinal_cells import coordinates, edges, fit_ordinal, gaps_at, merged_cells
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.smooth import Smooth
from gibbskit._typing import Array, Draws, Floats, MatrixLike, Shape
from gibbskit.errors import ImproperPosteriorError
from gibbskit.models._cutpoints import CutpointLaw, as_ordinal
from gibbskit.models._glm import WIDTH
from gibbskit.models._laws import expect
from gibbskit.models._regression import (
    CoefficientPrior,
    LevelRegression,
    involved,
    require_identified,
)
from gibbskit.models._separation import along, escape_direction
from gibbskit.priors import Flat, Normal


def _joined(params: Draws) -> Floats:
    return np.append(params["beta"], params.get("cutpoints", ()))


def _with_gaps(params: Draws) -> Floats:
    return np.append(params["beta"], coordinates(np.diff(params.get("cutpoints", ()), prepend=0)))


def _log_between(low: Floats, high: Floats, eta: Floats) -> Floats:
    return np.asarray(normal_interval(low - eta, high - eta, high - low)[0])


class OrdinalProbitRegression(LevelRegression):
    """y is the level in which X beta + N(0, 1) falls, when cut at 0 and at the cutpoints above it.

    Parameters
    ----------
    y : (n), with K ordered levels: numbers, or a categorical that declares their order.
    X : (n, k), used as given: no intercept is added.
    beta : Normal or Flat, or a mapping of them by column name. The default is scaled to X.
    cutpoints : Flat, the default, or Normal; restricted to positive, increasing values.

    Draws: `beta` (k), and `cutpoints` (K − 2) if K > 2. The latents (n) are X beta + noise.
    Methods: "auto" and "gibbs".
    """

    def __init__(
        self,
        y: ArrayLike,
        X: MatrixLike,
        *,
        beta: CoefficientPrior = None,
        cutpoints: Normal | Flat | None = None,
    ) -> None:
        self._read_design(y, X)
        self._observe(y)
        prior = Flat() if cutpoints is None else expect("cutpoints", cutpoints, Normal, Flat)
        free = len(self._labels) - 2
        self._cutpoints = CutpointLaw(free, prior) if free else None
        self._bind_beta(beta, 0.0, WIDTH)
        self._declare(self._beta, self._cutpoints)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs"

    def _observe(self, y: Any) -> None:
        codes, self._labels, _ = among(y, self._labels) if self._labels else as_ordinal(y)
        self._y = self._check_rows(frozen(codes.astype(float)))

    @property
    def _level(self) -> Array:
        return self._y.astype(np.intp)

    def _check_proper(self) -> None:
        """The posterior is log-concave, so it is proper unless it never falls in some direction."""
        cuts, top = self._cutpoints, len(self._labels) - 1
        if self._beta.proper and (cuts is None or cuts.proper or self._level.max() == top):
            return
        flat = self._beta.flat_directions
        require_identified(self._x, flat)
        free = cuts.flat_directions if cuts else np.empty((0, 0))
        width = flat.shape[1] + free.shape[1]
        x, level, _ = merged_cells(self._x.values, self._level, top + 1)
        require_memory(64 * len(x) * width, "checking for separation", "give beta a proper prior")
        # How each flat direction moves the predictors, and the edge below each level.
        eta, edge = np.zeros((len(x), width)), np.zeros((top + 2, width))
        eta[:, : flat.shape[1]], edge[2:-1, flat.shape[1] :] = along(x, flat), free
        room_below, room_above = eta - edge[level], edge[level + 1] - eta
        gaps = along(np.diff(np.eye(top), axis=0), edge[1:-1])
        margins = [room_below[level > 0], room_above[level < top], gaps]
        direction = escape_direction(np.concatenate(margins))
        if direction is None:
            return
        if self._level.max() < top and cuts and not cuts.proper:
            raise ImproperPosteriorError(
                f"the posterior is improper: no row has the top level, {self._labels[top]!r}, so "
                "nothing bounds the last cutpoint; give cutpoints a Normal prior, or drop the level"
            )
        moved = (flat @ direction[: flat.shape[1]])[:, None]
        raise ImproperPosteriorError(
            f"the posterior is improper: {involved(self._x, moved)} of X can separate the levels "
            "of y, so the likelihood never falls as beta grows that way, and the prior is flat; "
            "give beta a proper prior, such as the default"
        )

    def _data(self) -> dict[str, Any]:
        return {"y": Levels(self._level, self._labels, True), "X": self._x}

    def _notes(self) -> list[str]:
        return ["levels of y: " + " < ".join(map(repr, self._labels)), *super()._notes()]

    def _joint_prior(self) -> tuple[Floats, Floats]:
        """The mean and the root of the precision of beta and the cutpoints together."""
        beta, cuts, k = self._beta, self._cutpoints, len(self._beta.mean)
        if cuts is None:
            return beta.mean, beta.root
        mean = np.concatenate([beta.mean, cuts.mean])
        if beta.root.ndim == cuts.root.ndim == 1:
            return mean, np.concatenate([beta.root, cuts.root])
        root = np.zeros((len(mean), len(mean)))
        root[:k, :k], root[k:, k:] = beta.matrix, cuts.matrix
        return mean, root

    def _plan(self, request: Request) -> Plan:
        cells = merged_cells(self._x.values, self._level, len(self._labels))
        mean, root = self._joint_prior()
        fit = fit_ordinal(cells, mean, root)
        smooth = Smooth(lambda: OrdinalDensity(cells, mean, root), fit, _with_gaps)
        return smooth.auto(request) if request.method == "auto" else self._plan_gibbs(smooth)

    def _plan_gibbs(self, smooth: Smooth) -> Plan:
        x, prior, cuts = self._x.values, self._beta.matrix, self._cutpoints
        root = covariance_root(np.concatenate([triangle(x), prior]))
        beta = root @ ((prior @ self._beta.mean) @ (prior @ root)), root
        cut = (cuts.mean, cuts.matrix.T @ cuts.matrix) if cuts else (np.empty(0), np.empty((0, 0)))
        dispersed, k = smooth.dispersed(smooth.fit), len(root)

        def start(rng: Generator) -> Floats:
            point = dispersed(rng)
            return np.append(point[:k], gaps_at(point[k:]).cumsum())

        return Plan(
            "Gibbs with latent normals",
            lambda: OrdinalGibbs(self._level, x, beta, cut),
            start,
            _joined,
            warmup=2000,
        )

    def _edges(self, params: Draws) -> Floats:
        """The bounds of the levels, (m, K + 1)."""
        return edges(params["cutpoints"] if self._cutpoints else params["beta"][:, :0])

    def _bounds(self, params: Draws) -> tuple[Floats, Floats]:
        """The bounds of each row's own level, each (m, n)."""
        bounds = self._edges(params)
        return bounds[:, self._level], bounds[:, self._level + 1]

    def _log_likelihood(self, params: Draws) -> Floats:
        return _log_between(*self._bounds(params), self._predictor(params))

    def _mean(self, params: Draws) -> Floats:
        """The probability of each level, (m, n, K)."""
        bounds, eta = self._edges(params), self._predictor(params)
        result = np.empty((*eta.shape, len(self._labels)))
        for j in range(len(self._labels)):
            result[..., j] = simd.exp(_log_between(bounds[:, j, None], bounds[:, j + 1, None], eta))
        return result

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        z = self._predictor(params)
        z += fill.normal(rng, z.shape)
        codes = np.zeros(z.shape, np.int64)
        for cut in self._edges(params).T[1:-1]:
            codes += z > cut[:, None]
        return codes

    @property
    def _latent_shape(self) -> Shape:
        return self._y.shape

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        eta = self._repeatable_predictor(params)
        return fill.truncated_normal(rng, eta.shape, eta, 1.0, *self._bounds(params))
