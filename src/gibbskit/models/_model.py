"""What all models share: the protocol's public face, over a few private hooks."""

import copy
from abc import abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import Columns, as_integer, check_indexes
from gibbskit._inputs.levels import Levels
from gibbskit._inputs.parameters import read_params
from gibbskit._inputs.seeds import as_generator
from gibbskit._typing import Array, Draws, Floats, Params, Seed, Shape
from gibbskit.errors import InputError, SamplingError
from gibbskit.models._embedding import Embeddable
from gibbskit.models._laws import Law
from gibbskit.priors import _Prior

if TYPE_CHECKING:
    from gibbskit._inputs.recipes import Recipe
    from gibbskit.posterior._observed import Blueprint


class Model(Embeddable):
    """A subclass's constructor reads the data with `_observe`, declares its parameters with
    `_declare`, and ends with `_check_proper`. The hooks take params with one leading axis, m."""

    _y: Floats  # the response as numbers, (n, ...)
    _laws: dict[str, Law]
    _fixed: dict[str, float]
    _recipe: "Recipe | None" = None  # set if the model came from a formula
    _index: Any = None  # the pandas index of the predictors' rows, if they had one
    _series: ClassVar[bool] = False  # whether the order of the rows matters
    # The attributes with an entry for each row that `_log_likelihood` may read.
    _rowwise: ClassVar[tuple[str, ...]] = ("_y", "_x", "_offset", "_trials", "_group")

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, missing: str = "raise", **keywords: Any
    ) -> Self:
        """The model for a formula such as "y ~ age + C(race)", which includes an intercept.

        Parameters
        ----------
        formula : "y ~ 1" where there are no predictors, and "a + b ~ 1" for several responses.
        data : a pandas or polars DataFrame, or a dict of columns.
        missing : "raise", or "drop" to leave out incomplete rows; the summary counts them.
        keywords : the constructor's. `group`, `trials` and `offset` may name columns, and `beta`
            may be a dict of priors by coefficient name.
        """
        from gibbskit.models._formula import from_formula

        return from_formula(cls, formula, data, missing, keywords)

    @abstractmethod
    def _observe(self, y: Any) -> None:
        """Check a response and set `_y`, with whatever else is computed from it."""

    def _check_proper(self) -> None:
        """Raise ImproperPosteriorError unless the priors and `_y` give a proper posterior."""

    @abstractmethod
    def _data(self) -> dict[str, Any]:
        """The constructor's arguments other than priors: arrays, numbers, Columns and Levels."""

    @abstractmethod
    def _log_likelihood(self, params: Draws) -> Floats:
        """Normalised, with per-row latents integrated out: (m, n)."""

    def _log_likelihood_rows(self, params: Draws, rows: slice) -> Floats:
        """The columns `rows` of `_log_likelihood`, without the cost of the others."""
        if self._series:
            return self._log_likelihood(params)[:, rows]
        part = copy.copy(self)
        for name in self._rowwise:
            match value := getattr(self, name, None):
                case Columns():
                    setattr(part, name, value._replace(values=value.values[rows]))
                case Levels():
                    setattr(part, name, value._replace(codes=value.codes[rows]))
                case np.ndarray():
                    setattr(part, name, value[rows])
        return part._log_likelihood(params)

    @abstractmethod
    def _mean(self, params: Draws) -> Floats:
        """Each row's expected response: (m, n, ...)."""

    @abstractmethod
    def _simulate(self, params: Draws, rng: Generator) -> Array:
        """Responses (m, n, ...)."""

    def _at(self, X: Any) -> Self:
        """A copy on new rows, good for `_mean` and `_simulate` only.

        A model with other per-row arguments takes them as keywords.
        """
        raise InputError(f"{type(self).__name__} has no predictors, so it takes no new rows")

    def _predict(
        self, params: Draws, rng: Generator, X: Any, columns: dict[str, Any], *, mean: bool
    ) -> Array:
        """Expected or simulated responses (m, rows, ...), on the model's own rows by default."""
        model = self if X is None and not columns else self._at(X, **columns)
        return model._mean(params) if mean else model._simulate(params, rng)

    def _canonical(self, params: Draws) -> Draws:
        """Params (m, ...) as a posterior reports them: a mixture orders its components."""
        return params

    def _with_priors(self, **priors: object) -> Self:
        """The same data under some other priors."""
        model = type(self)(**{**self._data(), **self.priors, **priors})
        model._recipe = self._recipe
        return model

    def _blueprint(self) -> "Blueprint | None":
        """What a file must hold to make the model again. A user's subclass cannot be made so."""
        from gibbskit.posterior._observed import Blueprint

        if not type(self).__module__.startswith(f"{__package__}."):
            return None
        return Blueprint(type(self).__name__, self._data(), self.priors, self._recipe)

    def _declare(self, *laws: Law | None, **fixed: float | None) -> None:
        """Set the parameters, in the order of the sampler's draws, and the fixed values.

        None stands for a parameter that is fixed, or a value that is not.
        """
        self._laws = {law.parameter.name: law for law in laws if law is not None}
        self._parameters = tuple(law.parameter for law in self._laws.values())
        self._fixed = {name: value for name, value in fixed.items() if value is not None}
        if not self._laws:
            raise InputError("every parameter is fixed, so there is nothing to sample")

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError("models are immutable; make a new one")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        priors = ", ".join(f"{name}={prior!r}" for name, prior in self.priors.items())
        dropped = self._recipe.dropped if self._recipe else 0
        rows = f"{len(self._y):,} rows" + f" after {dropped:,} dropped" * (dropped > 0)
        return f"{type(self).__name__}({rows}, {priors})"

    def _notes(self) -> list[str]:
        return (self._recipe.notes() if self._recipe else []) + [
            f"{name} = {prior:g}" if isinstance(prior, float) else f"{name} ~ {prior!r}"
            for name, prior in self.priors.items()
        ]

    @property
    def priors(self) -> Mapping[str, _Prior | float]:
        """Each parameter's prior, defaults included, or its fixed value."""
        laws = {name: law.prior for name, law in self._laws.items() if law.prior is not None}
        return MappingProxyType({**laws, **self._fixed})

    def with_response(self, y: ArrayLike) -> Self:
        """The same model, with the same priors, for another response on the same rows."""
        index = None if self._index is None else check_indexes(y=y)
        if index is not None and len(index) == len(self._index) and not index.equals(self._index):
            raise InputError(
                "the pandas index of y is not that of the model's rows; put y in their order with "
                ".loc, or pass y.to_numpy() to pair rows by position"
            )
        model = copy.copy(self)
        model._observe(y)
        if model._y.shape != self._y.shape:
            raise InputError(f"the new response has shape {model._y.shape}, not {self._y.shape}")
        model._check_proper()
        return model

    def _read(self, params: Params, what: str) -> tuple[Draws, Shape]:
        flat, lead = read_params(self._parameters, params)
        for parameter in self._parameters:
            parameter.check(flat[parameter.name], "params")
        count = len(flat[self._parameters[0].name])
        require_memory(
            24 * count * self._y.size,
            f"{what} for {count:,} draws of {len(self._y):,} rows",
            "pass fewer draws at a time",
        )
        return flat, lead

    def log_likelihood(self, params: Params) -> Floats:
        """Each row's log likelihood (..., n), with latent variables integrated out.

        `params` maps names to values, as a posterior does. Their leading axes broadcast.
        """
        flat, lead = self._read(params, "the log likelihood")
        with numerical_failures():
            return self._log_likelihood(flat).reshape(*lead, len(self._y))

    def log_prior(self, params: Params) -> Floats:
        """The log prior density (...), which is minus infinity outside the support.

        An improper prior has no normalising constant, and contributes its kernel alone.
        """
        flat, lead = read_params(self._parameters, params)
        inside = np.all([p.allows(flat[p.name]) for p in self._parameters], axis=0)
        flat = {name: values[inside] for name, values in flat.items()}
        result = np.full(len(inside), -np.inf)
        with numerical_failures():
            result[inside] = sum(law.log_density(flat) for law in self._laws.values())
        return result.reshape(lead)[()]

    def sample_prior(self, draws: int, *, rng: Seed = None) -> dict[str, Array]:
        """Independent draws from the prior, each (draws, ...)."""
        draws, generator = as_integer("draws", draws, 1), as_generator(rng)
        if improper := [name for name, law in self._laws.items() if not law.proper]:
            raise InputError(
                f"the prior of {', '.join(improper)} is improper, so it has no draws; "
                "give a proper one"
            )
        width = sum(parameter.size for parameter in self._parameters)
        require_memory(24 * draws * width, f"{draws:,} draws of the prior", "ask for fewer")
        drawn: Draws = {}
        with numerical_failures():
            for name in sorted(self._laws, key=lambda name: self._laws[name].depth):
                drawn[name] = self._laws[name].draw(draws, drawn, generator)
                if not self._laws[name].parameter.allows(drawn[name]).all():
                    raise SamplingError(
                        f"the prior of {name} has mass beyond the range of float64; "
                        "use a less diffuse one to draw from it"
                    )
        return {name: drawn[name] for name in self._laws}

    def simulate(self, params: Params, *, rng: Seed = None) -> Array:
        """Responses (..., n) for these rows. Categories come as their codes, from 0."""
        flat, lead = self._read(params, "simulated data")
        with numerical_failures():
            y = self._simulate(flat, as_generator(rng))
        if not np.isfinite(y).all():
            raise InputError("params are so extreme that the simulated data overflow")
        return y.reshape(lead + y.shape[1:])

    def marginal(self, name: str) -> Any:
        """A closed-form marginal posterior, as a frozen SciPy distribution.

        `name` is a parameter, or the label of one element such as "beta[age]".
        """
        for parameter in self._parameters:
            if name == parameter.name or name in parameter.labels:
                element = None if name == parameter.name else parameter.labels.index(name)
                if (found := self._marginal(parameter.name, element)) is None:
                    raise InputError(
                        f"{name} has no closed-form marginal under these priors; sample instead"
                    )
                return found
        raise InputError(f"{name!r} is not a parameter; they are {', '.join(self._laws)}")

    def _marginal(self, name: str, element: int | None) -> Any:
        """The distribution of a parameter, or of one element in C order; None if there is none."""
        return None
