"""Linear regression whose coefficients vary by group."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.levels import Levels
from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Draws, Floats, MatrixLike
from gibbskit.errors import InputError
from gibbskit.models._grouped import EffectsLaw, Grouped
from gibbskit.models._noise import centre_and_spread, default_width
from gibbskit.models._regression import CoefficientPrior, Regression, require_identified
from gibbskit.priors import InverseGamma

MOST_COEFFICIENTS = 200


class HierarchicalRegression(Grouped, Regression):
    """y ~ N(x·coef[group], sigma2), with coef[g] ~ N(beta, diag(group_var)).

    Parameters
    ----------
    y : (n).
    X : (n, k), used as given: no intercept is added.
    group : (n) labels, taken in sorted order or in the declared order of a categorical.
    beta : Normal or Flat, or a mapping of them by column name.
    sigma2, group_var : InverseGamma. All three defaults are scaled to the data.

    Draws: `beta` (k), `sigma2`, `group_var` (k) and `coef` (groups, k). Methods: "auto", "gibbs"
    (one coefficient at a time) and "blocked" (a group's coefficients together).
    """

    _deviations = False

    def __init__(
        self,
        y: ArrayLike,
        X: MatrixLike,
        group: ArrayLike,
        *,
        beta: CoefficientPrior = None,
        sigma2: InverseGamma | None = None,
        group_var: InverseGamma | None = None,
    ) -> None:
        self._read_design(y, X, group=group)
        if (k := self._x.values.shape[1]) > MOST_COEFFICIENTS:
            raise InputError(
                f"X has {k:,} columns, and the limit is {MOST_COEFFICIENTS}, since every group has "
                "a coefficient for each; leave the groups' indicators out of X"
            )
        self._read_groups(group)
        self._observe(y)
        centre, spread = centre_and_spread(self._y)
        mean = Parameter("beta", (k,), axes=(self._x.names,))
        least = self._bind_variances(sigma2, group_var, mean, spread)
        self._bind_beta(beta, centre, default_width(centre, max(spread, least)))
        if not self._beta.proper:
            require_identified(self._x, self._beta.flat_directions)
        names = self._group_names
        effects = Parameter("coef", (len(names), k), axes=(names, self._x.names))
        self._bind_effects(EffectsLaw(effects, "beta"))

    @property
    def methods(self) -> tuple[str, ...]:
        return ("auto", "gibbs", "blocked")

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "X": self._x, "group": self._group}

    def _mean(self, params: Draws) -> Floats:
        coef, codes = params["coef"], self._group.codes
        mean = np.zeros((len(coef), len(codes)))
        for j, column in enumerate(self._x.values.T):
            mean += coef[:, codes, j] * column
        return mean

    def _on_rows(self, X: Any, group: Levels | None) -> "HierarchicalRegression":
        return self._at(X)
