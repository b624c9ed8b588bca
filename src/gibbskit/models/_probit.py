"""Probit regression."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import Columns, frozen
from gibbskit._inputs.levels import Levels, as_binary
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill, simd
from gibbskit._samplers.factor import covariance_root, triangle
from gibbskit._samplers.glm_rows import binary_rows
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.smooth import Smooth
from gibbskit._typing import Array, Draws, Floats, MatrixLike, Shape
from gibbskit.errors import ImproperPosteriorError
from gibbskit.models._glm import WIDTH, smooth_glm, success_note
from gibbskit.models._laws import expect, fixed_number
from gibbskit.models._normal_law import NormalLaw
from gibbskit.models._regression import CoefficientPrior, LevelRegression
from gibbskit.models._separation import require_overlap
from gibbskit.priors import Normal


class ProbitRegression(LevelRegression):
    """y = 1 where X beta + N(0, 1) > threshold.

    Parameters
    ----------
    y : (n), any two levels; the later is the success.
    X : (n, k), used as given: no intercept is added.
    beta : Normal or Flat, or a mapping of them by column name. The default is scaled to X.
    threshold : a number, or a Normal prior to estimate it.

    Draws: `beta` (k), and `threshold` if it has a prior. The latents (n) are X beta + noise.
    Methods: "auto" and "gibbs".
    """

    def __init__(
        self,
        y: ArrayLike,
        X: MatrixLike,
        *,
        beta: CoefficientPrior = None,
        threshold: Normal | float = 0.0,
    ) -> None:
        self._read_design(y, X)
        self._observe(y)
        fixed, self._threshold = fixed_number("threshold", threshold, positive=False), None
        if fixed is None:
            prior = expect("threshold", threshold, Normal)
            self._threshold = NormalLaw(Parameter("threshold"), prior)
        self._bind_beta(beta, fixed or 0.0, WIDTH)
        self._declare(self._beta, self._threshold, threshold=fixed)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs"

    def _observe(self, y: Any) -> None:
        codes, self._labels, _ = as_binary(y, self._labels)
        self._y = self._check_rows(frozen(codes.astype(float)))

    def _check_proper(self) -> None:
        columns, flat = self._x, np.empty((0, 0))
        if not self._beta.proper:
            flat = self._beta.flat_directions
        if self._threshold and not self._threshold.proper:
            if self._y.all() or not self._y.any():
                raise ImproperPosteriorError(
                    "the posterior is improper: y is constant and the threshold's prior is flat; "
                    "give it a proper one"
                )
            names = [*(columns.names or map(str, range(len(self._beta.mean)))), "threshold"]
            columns = Columns(self._with_threshold_column(), tuple(names))
            flat = np.pad(self._beta.flat_directions, ((0, 1), (0, 1)))
            flat[-1, -1] = 1
        cause = "separate the successes from the failures"
        require_overlap(columns, flat, self._y == 1, self._y == 0, cause)

    def _data(self) -> dict[str, Any]:
        return {"y": Levels(self._y.astype(int), self._labels, True), "X": self._x}

    def _notes(self) -> list[str]:
        return success_note(self._labels) + super()._notes()

    def _with_threshold_column(self) -> Floats:
        """A free threshold is one more coefficient, on a column of −1."""
        return np.column_stack([self._x.values, np.full(len(self._y), -1.0)])

    def _smooth(self) -> Smooth:
        beta, cut, ones = self._beta, self._threshold, np.ones(len(self._y))
        if cut is None:
            rows = binary_rows(self._x.values, self._y, ones, -self._fixed["threshold"])
            return smooth_glm("probit", rows, beta.mean, beta.root)
        root = np.pad(beta.root, (0, 1))
        root.flat[-1] = cut.root.item()
        return smooth_glm(
            "probit",
            binary_rows(self._with_threshold_column(), self._y, ones),
            np.append(beta.mean, cut.mean),
            root,
            lambda params: np.append(params["beta"], params["threshold"]),
        )

    def _plan(self, request: Request) -> Plan:
        smooth = self._smooth()
        if request.method == "auto":
            return smooth.auto(request)
        from gibbskit._samplers.probit import ProbitGibbs

        x, prior, cut = self._x.values, self._beta.matrix, self._threshold
        root = covariance_root(np.concatenate([triangle(x), prior]))
        centre = root @ ((prior @ self._beta.mean) @ (prior @ root))
        if cut is None:
            threshold = self._fixed["threshold"], 0.0
        else:
            threshold = cut.mean.item(), 1 / cut.root.item() if cut.proper else math.inf
        return Plan(
            "Gibbs with latent normals",
            lambda: ProbitGibbs(self._y, x, centre, root, threshold),
            smooth.dispersed(smooth.fit),
            smooth.locate,
            warmup=1000,
        )

    def _cut(self, params: Draws) -> Floats | float:
        return params["threshold"][:, None] if self._threshold else self._fixed["threshold"]

    def _log_likelihood(self, params: Draws) -> Floats:
        return simd.log_ndtr((2 * self._y - 1) * (self._predictor(params) - self._cut(params)))

    def _mean(self, params: Draws) -> Floats:
        return simd.exp(simd.log_ndtr(self._predictor(params) - self._cut(params)))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        eta = self._predictor(params)
        return (eta + fill.normal(rng, eta.shape) > self._cut(params)).astype(np.int64)

    @property
    def _latent_shape(self) -> Shape:
        return self._y.shape

    def _draw_latent(self, params: Draws, rng: Generator) -> Array:
        eta, cut = self._repeatable_predictor(params), self._cut(params)
        low, high = np.where(self._y, cut, -np.inf), np.where(self._y, np.inf, cut)
        return fill.truncated_normal(rng, eta.shape, eta, 1.0, low, high)
