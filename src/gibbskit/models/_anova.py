"""One-way analysis of variance."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.arrays import as_vector, check_indexes, check_rows
from gibbskit._inputs.levels import as_levels
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.factor import null_space
from gibbskit._typing import Draws, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._means import Means
from gibbskit.priors import ConjugateNormal, Flat, InverseGamma, Normal


class OneWayAnova(Means):
    """y ~ N(mu[group], sigma2).

    Parameters
    ----------
    y : (n).
    group : (n) labels. Groups come in sorted order, or in the declared order of a categorical.
    mu : Normal, ConjugateNormal or Flat, or a mapping of Normal and Flat by group.
    sigma2 : InverseGamma, or a number to fix it. Both defaults are scaled to the data.

    Draws: `mu` (groups) and `sigma2`. Methods: "auto", "gibbs", and "exact" under a conjugate or
    flat prior on mu.
    """

    def __init__(
        self,
        y: ArrayLike,
        group: ArrayLike,
        *,
        mu: Normal | ConjugateNormal | Flat | Mapping[Any, Normal | Flat] | None = None,
        sigma2: InverseGamma | float | None = None,
    ) -> None:
        self._index = check_indexes(y=y, group=group)
        self._group = as_levels("group", group)
        self._observe(y)
        labels = tuple(map(str, self._group.labels))
        self._bind(Parameter("mu", (len(labels),), axes=(labels,)), mu, sigma2)
        self._check_proper()

    def _observe(self, y: Any) -> None:
        self._y = as_vector("y", y)
        check_rows(y=self._y, group=self._group.codes)
        self._summarise(self._group.codes.astype(np.intp, copy=False), len(self._group.labels))

    def _check_proper(self) -> None:
        if not self._mu.proper and len(lost := np.flatnonzero(self._groups.weights == 0)):
            if self._mu.root.ndim == 1:
                lost = lost[self._mu.root[lost] == 0]
            else:
                lost = lost[null_space(self._mu.rows[:, lost], 1).any(axis=1)]
            if len(lost):
                raise ImproperPosteriorError(
                    f"the posterior is improper: group {self._group.labels[lost[0]]!r} has no "
                    "rows, and the prior of its mean is flat; drop the unused category, or give "
                    "mu a proper prior"
                )
        super()._check_proper()

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "group": self._group}

    def _mean(self, params: Draws) -> Floats:
        return params["mu"].take(self._group.codes, axis=1)

    def _at(self, X: Any, group: Any = None) -> Self:
        if (X is None) == (group is None):
            raise InputError("OneWayAnova predicts from groups alone; pass them as group=")
        given = X if group is None else group
        codes, labels, _ = as_levels("group", [given] if np.isscalar(given) else given)
        known = {label: i for i, label in enumerate(self._group.labels)}
        found = np.array([known.get(label, -1) for label in labels])[codes]
        if found.min() < 0:
            raise InputError(
                f"group {labels[codes[found.argmin()]]!r} was not in the data, and OneWayAnova "
                "has no population to draw it from; use RandomEffects for new groups"
            )
        model = copy.copy(self)
        model._group = self._group._replace(codes=found)
        return model
