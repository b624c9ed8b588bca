"""Poisson counts whose rate changes once."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import as_counts
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.counts import ChangeExact, ChangeGibbs, Table
from gibbskit._samplers.factor import row_blocks
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.saddle import deviance, log_poisson, stirling_rest
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import ImproperPosteriorError, InputError
from gibbskit.models._glm import draw_counts
from gibbskit.models._laws import Law
from gibbskit.models._model import Model
from gibbskit.models._rates import bind_rate, from_logs
from gibbskit.priors import Gamma

# Log weights up to this size keep ten decimals.
SMALL_ENOUGH = 1e5


class _ChangeLaw(Law):
    """Uniform on 1..last."""

    def __init__(self, last: int) -> None:
        self.parameter, self.prior, self.proper = Parameter("change", (), "integer"), None, True
        self.last = last

    def log_density(self, params: Draws) -> Floats:
        inside = (params["change"] >= 1) & (params["change"] <= self.last)
        return np.where(inside, -math.log(self.last), -np.inf)

    def draw(self, count: int, earlier: Draws, rng: Generator) -> Array:
        return rng.integers(1, self.last + 1, count)


def _against(shapes: Floats, rates: Floats, reference: Floats | float) -> Floats:
    """The sum over both segments of log Gamma(shape) − shape log(rate r) + rate r, for reference
    rates r. It is small wherever shape / rate is near r."""
    pieces = [(shapes[:, c], rates[:, c]) for c in row_blocks(shapes.shape[1], 2)]
    terms = [deviance(shape, rate * reference) + stirling_rest(shape) for shape, rate in pieces]
    return np.concatenate([before + after for before, after in terms])


def _log_marginal(y: Floats, shapes: Floats, rates: Floats) -> Floats:
    """log P(change = c + 1 | y), up to a constant: the log of Gamma(shape) / rate^shape, summed
    over the two segments' posteriors (2, changes)."""
    # One reference for both segments adds the same to every change.
    rough = _against(shapes, rates, (shapes[0, 0] + shapes[1, 0]) / (rates[0, 0] + rates[1, 0]))
    mode = rough.argmax()
    if rough[mode] < SMALL_ENOUGH:
        return rough
    # Each segment's rate at the mode is a closer reference, and what it adds is summed from there.
    before, after = reference = shapes[:, mode, None] / rates[:, mode, None]
    gap = before - after
    slope = np.log1p(gap / after) if abs(gap) < after / 2 else np.log(before) - np.log(after)
    gain = y[1 : len(rough)] * slope - gap
    added = np.concatenate([-gain[:mode][::-1].cumsum()[::-1], [0], gain[mode:].cumsum()])
    return np.asarray(_against(shapes, rates, reference) + added)


class PoissonChangePoint(Model):
    """The first `change` counts are Poisson(rate[0]), and the rest Poisson(rate[1]).

    Parameters
    ----------
    y : (n) counts, in order.
    allow_no_change : `change` is uniform on 1..n if True, and otherwise on 1..n − 1.
    rate : Gamma, for both rates or for each. The default is scaled to the data.

    Draws: `rate` (2) and the integer `change`. Methods: "auto", "exact" and "gibbs".
    `marginal("change")` is the exact pmf.
    """

    _series = True

    def __init__(
        self, y: ArrayLike, allow_no_change: bool = False, *, rate: Gamma | None = None
    ) -> None:
        if not isinstance(allow_no_change, bool | np.bool_):
            raise InputError(f"allow_no_change must be True or False, not {allow_no_change!r}")
        self._allow_no_change = bool(allow_no_change)
        self._observe(y)
        self._last = len(self._y) - (not allow_no_change)
        if not self._last:
            raise InputError(
                "y has one count, which leaves no place for a change; give at least two, or pass "
                "allow_no_change=True"
            )
        self._rate = bind_rate(rate, self._y, (2,))
        self._declare(self._rate, _ChangeLaw(self._last))
        self._check_proper()

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "exact", "gibbs"

    def _observe(self, y: Any) -> None:
        self._y = as_counts("y", y)

    def _check_proper(self) -> None:
        if self._rate.proper:
            return
        shape, mend = self._rate.shape, "give rate a proper prior, such as the default"
        if self._allow_no_change and not (shape[1] and self._rate.rate[1]):
            raise ImproperPosteriorError(
                "the posterior is improper: with no change, no count bears on rate[1], and its "
                f"prior is improper; {mend}"
            )
        for j, end in enumerate(("first", "last")):
            if not shape[j] and not self._y[-j]:
                raise ImproperPosteriorError(
                    f"the posterior is improper: the {end} count is 0 and the prior of rate[{j}] "
                    f"has shape 0, so nothing keeps that rate from zero; {mend}"
                )

    def _data(self) -> dict[str, Any]:
        return {"y": self._y, "allow_no_change": self._allow_no_change}

    def _segments(self) -> tuple[Floats, Floats]:
        """The shapes and rates (2, changes) of the two rates' posteriors, given each change."""
        y, last = self._y, self._last
        totals, lengths = np.zeros((2, 2, last))
        totals[0], totals[1, : len(y) - 1] = y[:last].cumsum(), y[:0:-1].cumsum()[::-1]
        lengths[0] = np.arange(1, last + 1)
        lengths[1] = len(y) - lengths[0]
        return totals + self._rate.shape[:, None], lengths + self._rate.rate[:, None]

    def _locate(self, params: Draws) -> Floats:
        if not 1 <= params["change"] <= self._last:
            raise InputError(f"init['change'] must be from 1 to {self._last}")
        return np.append(params["rate"], params["change"])

    def _plan(self, request: Request) -> Plan:
        shapes, rates = self._segments()
        weights = from_logs(_log_marginal(self._y, shapes, rates))
        if request.method != "gibbs":
            table = Table(weights)
            return Plan(
                "independent draws",
                lambda: ChangeExact(shapes, rates, table),
                lambda rng: np.ones(3),
                self._locate,
                warmup=0,
            )
        flattened = (weights**0.25).cumsum()

        def start(rng: Generator) -> Floats:
            c = flattened.searchsorted(rng.random() * flattened[-1])
            return np.append(shapes[:, c] / rates[:, c], c + 1)

        return Plan(
            "Gibbs", lambda: ChangeGibbs(shapes, rates, self._y), start, self._locate, warmup=200
        )

    def _marginal(self, name: str, element: int | None) -> Any:
        if name != "change":
            return None
        from gibbskit.models._pmf import frozen_pmf

        with numerical_failures():
            return frozen_pmf(from_logs(_log_marginal(self._y, *self._segments())), first=1)

    def _rates_of(self, params: Draws, rows: slice) -> Floats:
        early = np.arange(*rows.indices(len(self._y))) < params["change"][:, None]
        return np.where(early, params["rate"][:, :1], params["rate"][:, 1:])

    def _mean(self, params: Draws) -> Floats:
        return self._rates_of(params, slice(None))

    def _log_likelihood_rows(self, params: Draws, rows: slice) -> Floats:
        return log_poisson(self._y[rows], self._rates_of(params, rows))

    def _log_likelihood(self, params: Draws) -> Floats:
        return self._log_likelihood_rows(params, slice(None))

    def _simulate(self, params: Draws, rng: Generator) -> Array:
        return draw_counts(self._mean(params), rng)
