"""The one-way model with random group effects."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import Columns, check_indexes
from gibbskit._inputs.levels import Levels
from gibbskit._inputs.parameters import Parameter
from gibbskit._typing import Draws, Floats
from gibbskit.errors import InputError
from gibbskit.models._grouped import EffectsLaw, Grouped
from gibbskit.models._noise import centre_and_spread, default_location_prior
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import Flat, InverseGamma, Normal


class RandomEffects(Grouped):
    """y ~ N(mu + u[group], sigma2), with u ~ N(0, group_var).

    Parameters
    ----------
    y : (n).
    group : (n) labels, taken in sorted order or in the declared order of a categorical.
    mu : Normal or Flat.
    sigma2, group_var : InverseGamma. All three defaults are scaled to the data.

    Draws: `mu`, `sigma2`, `group_var` and `u` (groups). Methods: "auto" and "gibbs".
    """

    _deviations = True

    def __init__(
        self,
        y: ArrayLike,
        group: ArrayLike,
        *,
        mu: Normal | Flat | None = None,
        sigma2: InverseGamma | None = None,
        group_var: InverseGamma | None = None,
    ) -> None:
        self._index = check_indexes(y=y, group=group)
        self._read_groups(group)
        self._x = _ones(self._group)
        self._observe(y)
        mean = Parameter("mu")
        least = self._bind_variances(sigma2, group_var, mean, centre_and_spread(self._y)[1])
        self._beta = NormalLaw(mean, default_location_prior(self._y, least) if mu is None else mu)
        effects = Parameter("u", (len(self._group_names),), axes=(self._group_names,))
        self._bind_effects(EffectsLaw(effects, None))

    @property
    def methods(self) -> tuple[str, ...]:
        return ("auto", "gibbs")

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "group": self._group}

    def _mean(self, params: Draws) -> Floats:
        return np.asarray(params["mu"][:, None] + params["u"][:, self._group.codes])

    def _on_rows(self, X: Any, group: Levels | None) -> "RandomEffects":
        if X is not None:
            raise InputError("RandomEffects has no predictors; give the new rows as group=")
        model = copy.copy(self)
        model._x = self._x if group is None else _ones(group)
        return model


def _ones(group: Levels) -> Columns:
    return Columns(np.ones((len(group.codes), 1)))
