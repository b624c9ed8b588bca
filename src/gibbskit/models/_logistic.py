"""Logistic regression."""

from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_counts, frozen, per_row
from gibbskit._inputs.levels import Levels, as_binary
from gibbskit._samplers.glm_rows import binary_rows
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Array, Draws, Floats, MatrixLike
from gibbskit.errors import InputError
from gibbskit.models._glm import WIDTH, plan_glm, smooth_glm, success_note
from gibbskit.models._regression import CoefficientPrior, LevelRegression
from gibbskit.models._separation import require_overlap


class LogisticRegression(LevelRegression):
    """y ~ Binomial(trials, logit⁻¹(X beta)).

    Parameters
    ----------
    y : (n) counts of successes. With one trial a row, any two levels; the later is the success.
    X : (n, k), used as given: no intercept is added.
    trials : a number, or (n).
    beta : Normal or Flat, or a mapping of them by column name. The default is scaled to X.

    Draws: `beta` (k). Methods: "auto", "metropolis" and "laplace".
    """

    def __init__(
        self, y: ArrayLike, X: MatrixLike, trials: ArrayLike = 1, *, beta: CoefficientPrior = None
    ) -> None:
        self._read_design(y, X, trials=trials)
        self._trials = per_row("trials", trials, len(self._x.values), counts=True)
        self._observe(y)
        self._bind_beta(beta, 0.0, WIDTH)
        self._declare(self._beta)
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "metropolis", "laplace"

    def _observe(self, y: Any) -> None:
        if (self._trials == 1).all():
            codes, self._labels, _ = as_binary(y, self._labels)
            self._y = self._check_rows(frozen(codes.astype(float)))
            return
        self._y = self._check_rows(as_counts("y", y))
        for row in np.flatnonzero(self._y > self._trials):
            raise InputError(
                f"y has {self._y[row]:.0f} successes in row {row} (counting from 0), out of only "
                f"{self._trials[row]:.0f} trials; trials counts successes and failures together"
            )

    def _check_proper(self) -> None:
        if not self._beta.proper:
            flat, cause = self._beta.flat_directions, "separate the successes from the failures"
            require_overlap(self._x, flat, self._y > 0, self._y < self._trials, cause)

    def _data(self) -> dict[str, Any]:
        y = Levels(self._y.astype(int), self._labels, True) if self._labels else self._y
        return {"y": y, "X": self._x, "trials": self._trials}

    def _notes(self) -> list[str]:
        return success_note(self._labels) + super()._notes()

    def _plan(self, request: Request) -> Plan:
        rows = binary_rows(self._x.values, self._y, self._trials)
        return plan_glm(smooth_glm("logistic", rows, self._beta.mean, self._beta.root), request)

    def _at(self, X: Any, trials: ArrayLike | None = None) -> Self:
        model = super()._at(X)
        if trials is None and np.ptp(self._trials):
            raise InputError("the model's rows have different trials, so give trials= for new ones")
        trials = self._trials[0] if trials is None else trials
        model._trials = per_row("trials", trials, len(model._x.values), counts=True)
        return model

    def _log_likelihood(self, params: Draws) -> Floats:
        eta, failures = self._predictor(params), self._trials - self._y
        result = self._y * np.minimum(eta, 0) - failures * np.maximum(eta, 0)
        result -= self._trials * np.log1p(np.exp(-abs(eta)))
        if not self._labels:
            from scipy.special import betaln

            result -= np.log1p(self._trials) + betaln(self._y + 1, failures + 1)
        return np.asarray(result)

    def _probability(self, params: Draws) -> Floats:
        return np.asarray(1 / (1 + np.exp(-self._predictor(params))))

    def _mean(self, params: Draws) -> Floats:
        return self._trials * self._probability(params)

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        return rng.binomial(self._trials.astype(np.int64), self._probability(params))
