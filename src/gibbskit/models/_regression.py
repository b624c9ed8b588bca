"""What regressions share: a design matrix, coefficients, and their default prior."""

import copy
from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import numpy as np

from gibbskit._inputs.arrays import SMALLEST, Columns, as_matrix, check_indexes, check_rows
from gibbskit._inputs.levels import Codes, could_be_codes
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.factor import column_norms, null_space, rank_tolerance, row_blocks, triangle
from gibbskit._typing import Array, Draws, Floats, Params, Seed
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._model import Model
from gibbskit.models._normal_law import NormalLaw, by_name
from gibbskit.priors import Flat, Normal

# One prior for all coefficients, priors for some by name, or None for the default.
CoefficientPrior: TypeAlias = Normal | Flat | Mapping[str, Normal | Flat] | None


def moments(x: Floats) -> tuple[Floats, Floats]:
    """The mean and sd of each column. The sd of a constant column is exactly 0."""
    parts = row_blocks(*x.shape)
    shift = sum((x[rows] - x[0]).sum(axis=0) for rows in parts) / len(x)
    norms = [np.hypot.reduce(x[rows] - x[0] - shift, axis=0, initial=0.0) for rows in parts]
    return x[0] + shift, np.hypot.reduce(norms, axis=0) / len(x) ** 0.5


def _reach(x: Floats) -> Floats:
    """How far each coefficient (k) can go while X beta moves by 1 in root mean square.

    Combinations of columns that are zero in every row are left out, as no data bound them.
    """
    r = triangle(x)
    norms = column_norms(r)
    _, values, vt = np.linalg.svd(r / norms, full_matrices=False)
    seen = values > 100 * rank_tolerance(*x.shape)
    return np.asarray(np.linalg.norm(vt[seen].T / values[seen], axis=1) * len(x) ** 0.5 / norms)


def scaled_normal(x: Floats, centre: float, width: float) -> Normal:
    """The default prior: a column's sd moves the predictor by about `width`, around `centre`.

    An intercept must be able to cancel what the other columns add at their means, so it is wider.
    Without an intercept, any column may have to stand in for one. Columns that nearly cancel, as
    a year and its square do, need large coefficients to move the predictor, so theirs are wider.
    """
    mean, sd = moments(x)
    varies, size = sd > 0, np.hypot(mean, sd)
    level = width * np.hypot.reduce(mean[varies] / sd[varies], initial=1.0)
    intercept = np.flatnonzero(~varies & (mean != 0))
    prior_mean, size = np.zeros(len(mean)), np.where(size > 0, size, 1)
    reach = _reach(x) if len(x) > len(mean) else 0.0
    if not len(intercept):
        plain = np.hypot(centre, level) / size
        return Normal(0, sd=np.maximum(plain, np.hypot(centre, width) * reach))
    prior_mean[intercept[0]] = centre / mean[intercept[0]]
    plain = np.where(varies, width / np.where(varies, sd, 1), level / size)
    return Normal(prior_mean, sd=np.maximum(plain, width * reach))


def involved(columns: Columns, directions: Floats) -> str:
    """The names of the columns that have a part in any of the directions (k, m)."""
    parts = abs(directions) * column_norms(columns.values[:4096])[:, None]
    found = np.flatnonzero((parts > 1e-6 * parts.max(axis=0)).any(axis=1))
    names = ", ".join(columns.name(j) for j in found[:8]) + ", ..." * (len(found) > 8)
    return f"column{'s' * (len(found) > 1)} {names}"


def require_identified(columns: Columns, flat: Floats) -> None:
    """Refuse if the likelihood is constant along some direction (k, m) where the prior is flat."""
    if not flat.size:
        return
    r = triangle(columns.values)
    # Judge rank against the columns' own sizes, since their combinations may cancel to noise.
    norms = column_norms(r)
    basis = np.linalg.qr(flat * norms[:, None])[0]
    lost = null_space(r / norms @ basis, len(columns.values), scaled=True)
    if lost.size:
        n, k = columns.values.shape
        cause = f"X has {k} columns and only {n} rows, so" if k > n else "in X,"
        raise ImproperPosteriorError(
            f"the posterior is improper: {cause} a combination of "
            f"{involved(columns, basis @ lost / norms[:, None])} is zero in every row, and the "
            "prior is flat along it; drop a column, or give beta a proper prior"
        )


def _is_named_row(X: Any, names: tuple[str, ...]) -> bool:
    """Whether X is one row of a pandas frame, which has the columns' names as its index."""
    series = hasattr(X, "iloc") and X.ndim == 1
    return series and any(isinstance(label, str) or str(label) in names for label in X.index)


class Regression(Model):
    """A model whose rows depend on X beta. `X` is used as given: no intercept is added."""

    _x: Columns
    _beta: NormalLaw

    def _read_design(self, y: Any, X: Any, **per_row: Any) -> None:
        self._index = check_indexes(y=y, X=X, **per_row)
        self._x = as_matrix("X", X)
        if abs(self._x.values[0]).min() < SMALLEST:
            largest = np.maximum(self._x.values.max(axis=0), -self._x.values.min(axis=0))
            for j in np.flatnonzero((largest > 0) & (largest < SMALLEST)):
                raise InputError(
                    f"column {self._x.name(j)} of X is all below {SMALLEST:g}, so its "
                    "coefficient would overflow; change the units"
                )

    def _check_rows(self, y: Floats) -> Floats:
        check_rows(y=y, X=self._x.values)
        return y

    def _bind_beta(
        self, prior: object, centre: float, width: float, variance: str | float | None = None
    ) -> None:
        """`centre` and `width` scale the default prior; `variance` is as for NormalLaw."""
        parameter = Parameter("beta", self._x.values.shape[1:], axes=(self._x.names,))
        prior = by_name(parameter, prior, lambda: scaled_normal(self._x.values, centre, width))
        self._beta = NormalLaw(parameter, prior, variance)

    def _predictor(self, params: Draws) -> Floats:
        """X beta, (m, n)."""
        return np.asarray(params["beta"] @ self._x.values.T)

    def _repeatable_predictor(self, params: Draws) -> Floats:
        """X beta, rounded the same way whatever m is, which BLAS does not promise."""
        return np.asarray(np.einsum("mk,nk->mn", params["beta"], self._x.values))

    def _at(self, X: Any) -> Self:
        names, k = self._x.names, self._x.values.shape[1]
        if names and k > 1 and _is_named_row(X, names):
            X = X.to_frame().T
        model, new = copy.copy(self), self._x if X is None else as_matrix("X", X)
        if names and new.names:
            if absent := [name for name in names if name not in new.names]:
                raise InputError(f"X lacks the columns {', '.join(map(repr, absent))}")
            new = Columns(new.values[:, [new.names.index(name) for name in names]], names)
        elif np.ndim(X) == 1 and len(new.values) == k:
            new = Columns(new.values.T)
        if new.values.shape[1] != k:
            raise InputError(f"X has {new.values.shape[1]} columns, but the model has {k}")
        model._x = new
        return model


class LevelRegression(Regression):
    """A regression whose response may be one of a few labelled levels."""

    _labels: tuple[Any, ...] = ()  # in the order of their codes; none for counts

    def simulate(self, params: Params, *, rng: Seed = None) -> Array:
        """Responses (..., n) for these rows, as codes from 0, which `with_response` recognises."""
        y = super().simulate(params, rng=rng)
        return y.view(Codes) if could_be_codes(self._labels) else y
