"""What the two models with random group effects share."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import LARGEST, Columns, as_vector, check_rows
from gibbskit._inputs.levels import Levels, as_levels
from gibbskit._inputs.parameters import Parameter
from gibbskit._native import fill
from gibbskit._samplers.grouped_data import Problem, pose, summarise
from gibbskit._samplers.grouped_plans import plan_grouped
from gibbskit._samplers.least_squares import least_squares
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.reduction import group_moments
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError
from gibbskit.models._grouped_propriety import require_grouped_posterior
from gibbskit.models._laws import InverseGammaLaw, Law, total
from gibbskit.models._noise import (
    SIGMA2,
    default_variance_prior,
    implied_sd,
    require_representable,
    require_resolvable,
)
from gibbskit.models._normal_errors import NormalErrors
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import InverseGamma


class EffectsLaw(Law):
    """The groups' effects: N(`mean`, group_var), where `mean` names a parameter; None is 0."""

    depth, prior, proper = 2, None, True

    def __init__(self, parameter: Parameter, mean: str | None) -> None:
        self.parameter, self.mean = parameter, mean

    def _moments(self, params: Draws) -> tuple[Array | float, Array]:
        centre = 0.0 if self.mean is None else params[self.mean][:, None]
        return centre, np.sqrt(params["group_var"])[:, None]

    def log_density(self, params: Draws) -> Floats:
        centre, sd = self._moments(params)
        z = (params[self.parameter.name] - centre) / sd
        return total(-(z**2) / 2 - (np.log(sd) + math.log(2 * math.pi) / 2))

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        return self.population(self.parameter.shape[0], earlier, rng)

    def population(self, groups: int, params: Draws, rng: Generator) -> Array:
        """The effects (m, groups, ...) of new groups."""
        centre, sd = self._moments(params)
        return centre + sd * fill.normal(rng, (len(sd), groups, *self.parameter.shape[1:]))


class Grouped(NormalErrors):
    """y ~ N(x·coef[group], sigma2), with coef[g] ~ N(beta, diag(group_var))."""

    _deviations: ClassVar[bool]  # whether the effects are coef − beta
    _x: Columns
    _beta: NormalLaw
    _group: Levels

    @abstractmethod
    def _on_rows(self, X: Any, group: Levels | None) -> "Grouped":
        """A copy with the design of new rows, whose groups are given or are the model's own."""

    def _read_groups(self, group: Any) -> None:
        self._group = as_levels("group", group)
        self._group_names = tuple(map(str, self._group.labels))

    def _observe(self, y: Any) -> None:
        self._y, x, codes = as_vector("y", y), self._x.values, self._group.codes
        check_rows(y=self._y, group=codes, **({} if self._deviations else {"X": x}))
        count, k = len(self._group.labels), x.shape[1]
        require_memory(
            48 * count * (k + 1) ** 2,
            f"the statistics of {count:,} groups with {k:,} coefficients each",
            "use fewer groups or columns",
        )
        with numerical_failures():
            self._statistics = summarise(self._y, x, codes, count)

    def _bind_variances(
        self, sigma2: object, group_var: object, mean: Parameter, spread: float
    ) -> float:
        """Return the sd of y that the priors imply. group_var is shaped like `mean`, and `spread`
        is the sd that y has."""
        data = self._statistics
        groups = int(np.count_nonzero(data.groups.any(axis=(1, 2)))) or 1
        noise = self._noise_sd(groups) if sigma2 is None or group_var is None else 0.0
        if sigma2 is None:
            sigma2 = default_variance_prior(noise or spread)
        if group_var is None:
            # The prior has almost no mass below its scale, so that is put at the least variance
            # that the data can tell from zero: an effect's sampling variance times √(2 / groups).
            error = (noise or spread) * math.sqrt(groups / data.rows) / data.sizes
            error = error * (2 / max(groups, 2)) ** 0.25
            _require_square(error, 1e-3)
            group_var = InverseGamma(0.5, scale=(error**2 / 2).reshape(mean.shape))
        self._sigma2 = InverseGammaLaw(SIGMA2, sigma2)
        variances = Parameter("group_var", mean.shape, "positive", mean.axes)
        self._group_var = InverseGammaLaw(variances, group_var)
        self._shape = np.append(self._sigma2.shape, self._group_var.shape)
        self._rate = np.append(self._sigma2.rate, self._group_var.rate)
        require_resolvable("sigma2", self._shape[0])
        require_resolvable("group_var", self._shape[1:].max())
        between = implied_sd(self._shape[1:], self._rate[1:], groups) * data.sizes
        return float(max(between.max(), implied_sd(self._shape[0], self._rate[0], data.rows)))

    def _noise_sd(self, groups: int) -> float:
        """The residual sd within the `groups` that have data, or 0 if there is none.

        If their own coefficients use up every row, they keep their own levels but share slopes.
        """
        data, (codes, labels, _) = self._statistics, self._group
        if data.spare:
            return data.unit * math.sqrt(data.residual / data.spare)
        codes = codes.astype(np.intp, copy=False)
        columns = (*self._x.values.T, self._y)
        *x, y = (v - group_moments(v, codes, len(labels))[1][codes] for v in columns)
        with numerical_failures():
            fit = least_squares(np.column_stack(x), y)
        spare = data.rows - groups - len(fit.design)
        return fit.residual / math.sqrt(spare) if spare > 0 else 0.0

    def _bind_effects(self, effects: EffectsLaw) -> None:
        """Declare the parameters and check the posterior."""
        self._effects = effects
        self._declare(self._beta, self._sigma2, self._group_var, effects)
        self._check_proper()

    def _check_proper(self) -> None:
        data, names = self._statistics, self._group_var.parameter.labels
        with numerical_failures():
            flat = self._beta.flat_directions
            require_grouped_posterior(data, flat, self._shape, self._rate, names)
            self._problem: Problem = pose(
                data,
                self._beta.rows,
                self._beta.mean,
                self._shape,
                self._rate,
                deviations=self._deviations,
            )
            units = np.sqrt(self._problem.variance_units)
        require_representable(float(units[0]))
        _require_square(units[1:], 1.0)

    def _plan(self, request: Request) -> Plan:
        def flatten(params: Draws) -> Floats:
            return np.concatenate([np.ravel(params[name]) for name in self._laws])

        return plan_grouped(self._problem, request, flatten)

    def _predict(
        self, params: Draws, rng: Generator, X: Any, columns: dict[str, Any], *, mean: bool
    ) -> Array:
        """Known groups go by label. An unseen one is drawn from the population, once a draw."""
        if (group := columns.get("group")) is None:
            if X is not None and not self._deviations:
                raise InputError("new rows need their groups; pass group=, with old or new labels")
            model = self._on_rows(X, None)
        else:
            single = not isinstance(group, Levels | list | tuple) and np.ndim(group) == 0
            given = as_levels("group", [group] if single else group)
            model = self._on_rows(X, given)
            codes, unseen = self._match(given)
            if single:
                codes = np.repeat(codes, len(model._x.values))
            check_rows(X=model._x.values, group=codes)
            model._group, name = Levels(codes, ()), self._effects.parameter.name
            if unseen:
                new = self._effects.population(unseen, params, rng)
                params = {**params, name: np.concatenate([params[name], new], axis=1)}
        return model._mean(params) if mean else model._simulate(params, rng)

    def _match(self, given: Levels) -> tuple[Array, int]:
        """Each row's group, with unseen ones numbered after the known, and how many those are."""
        known = {label: i for i, label in enumerate(self._group.labels)}
        positions, count = np.zeros(len(given.labels), np.intp), len(known)
        for i in np.unique(given.codes):
            positions[i] = known.setdefault(given.labels[i], len(known))
        return positions[given.codes], len(known) - count


def _require_square(sds: Floats, least: float) -> None:
    """Refuse group sds that are too large to square, or below `least` times the usual limit."""
    if not (sds.min() >= least / LARGEST and sds.max() <= 10 * LARGEST):
        raise InputError(
            "the variance between groups would be too large or too small for float64; "
            "change the units of the data"
        )
