"""What the two mixtures of normals share: weights, default priors, and the order of components."""

from abc import abstractmethod
from typing import Any

import numpy as np

from gibbskit._inputs.arrays import as_integer
from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.normal_mixture import MOST_UNEQUAL_PRIORS
from gibbskit._samplers.normal_mixture_plan import Priors, plan_normal_mixture, standardise
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Draws, Floats
from gibbskit.errors import InputError
from gibbskit.models._laws import DirichletLaw, Law
from gibbskit.models._mixture import Mixture, require_proper
from gibbskit.models._noise import require_representable
from gibbskit.models._normal_law import NormalLaw
from gibbskit.priors import Dirichlet

MOST_COMPONENTS = 1000
MOST_NUMBERS = 100_000  # in all the covariance matrices together
MOST_SORTED = 20_000  # rows that a default prior is worked out from
LEAST_DISTINCT = 10  # values between a cluster's outer deciles, for its own sd to be trusted
NORMAL_DECILE_RANGE = 2.5631031310892007


def middle_and_range(y: Floats) -> tuple[Floats, Floats]:
    """Of each column of y (n, d), with a stand-in for the range of a constant."""
    low, high = y.min(axis=0), y.max(axis=0)
    size = np.where(high > low, high - low, np.where(low != 0, abs(low), 1.0))
    return (low + high) / 2, np.maximum(size, 1e-13 * abs(low))


def _cluster_sds(x: Floats, cuts: Floats) -> tuple[float, float]:
    """The pooled sd within clusters of sorted x, after some steps of k-means from cuts at these
    values; and the least of it and the sds of the clusters with enough distinct values."""
    for _ in range(5):
        firsts = np.unique(np.append(0, x[:-1].searchsorted(cuts)))
        sizes = np.diff(firsts, append=len(x))
        means = np.add.reduceat(x, firsts) / sizes
        cuts = (means[1:] + means[:-1]) / 2
    pooled = float((x - means.repeat(sizes)).std())
    # A narrow cluster takes in strays from a wide neighbour, so it is measured between deciles.
    low, high = firsts + sizes // 10, firsts + sizes - 1 - sizes // 10
    rank = np.append(0, x[1:] > x[:-1]).cumsum()
    trusted = rank[high] - rank[low] + 1 >= LEAST_DISTINCT
    sds = (x[high] - x[low]) / NORMAL_DECILE_RANGE
    return pooled, float(sds.min(where=trusted, initial=pooled))


def component_spreads(y: Floats, components: int) -> Floats:
    """How narrow a component may be along each column of y (n, d): the least sd of K clusters.

    A prior's scale is added to a component's sum of squares, so a wider one would swamp it.
    Where there are too few distinct values to tell, it is a share of the range.
    """
    size = middle_and_range(y)[1]
    spreads = size / (2 * components)
    for j, column in enumerate(np.sort(y[:: 1 + len(y) // MOST_SORTED], axis=0).T):
        x = (column - column[len(column) // 2]) / size[j]
        if np.count_nonzero(gaps := np.diff(x)) >= 2 * components:
            evenly = x[np.arange(1, components) * len(x) // components]
            at_gaps = x[1:][gaps.argsort()[len(gaps) + 1 - components :]]
            _, sd = min(_cluster_sds(x, evenly), _cluster_sds(x, at_gaps))
            spreads[j] = size[j] * max(sd, 1e-90)
    require_representable(float(spreads.min()))
    return spreads


class NormalComponents(Mixture):
    """A subclass reads its data, calls `_count`, and binds `_mu` before `_declare_with`."""

    _mu: NormalLaw

    def _count(self, components: Any) -> int:
        self._components = as_integer("components", components, 1, MOST_COMPONENTS)
        if (numbers := self._components * self._y[0].size ** 2) > MOST_NUMBERS:
            raise InputError(
                f"the components' covariance matrices have {numbers:,} elements, and the limit is "
                f"{MOST_NUMBERS:,}; use fewer components or columns"
            )
        return self._components

    def _declare_with(self, variance: Law, weights: object) -> None:
        parameter = Parameter("weights", (self._components,), "simplex")
        self._weights = DirichletLaw(parameter, Dirichlet(1) if weights is None else weights)
        self._declare(self._mu, variance, self._weights)
        require_proper(*self._laws.values())

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "gibbs"

    @abstractmethod
    def _component_priors(self) -> Priors: ...

    def _plan(self, request: Request) -> Plan:
        y, priors = self._y.reshape(len(self._y), -1), self._component_priors()
        # An empty component's sd is about this, whatever the data are.
        widths = priors.scale_root.diagonal(0, 1, 2) / np.sqrt(np.maximum(priors.df, 1))[:, None]
        require_representable(float(widths.min()))
        problem = standardise(y, priors, conjugate=self._mu.conjugate)
        return plan_normal_mixture(problem, request)

    def _mean(self, params: Draws) -> Floats:
        mean = np.einsum("mk,mk...->m...", params["weights"], params["mu"])
        return np.repeat(mean[:, None], len(self._y), axis=1)

    def _canonical(self, params: Draws) -> Draws:
        first = params["mu"] if self._y.ndim == 1 else params["mu"][..., 0]
        where = np.arange(len(first))[:, None], first.argsort(axis=1, kind="stable")
        return {name: v[where] if name in self._laws else v for name, v in params.items()}

    def _as_sampled(self, values: Draws, position: Floats) -> Draws:
        """Ordering forgets which prior each component has. For a few components a new sampler
        draws that afresh; for more, they must go back to the places that they had."""
        if self._components <= MOST_UNEQUAL_PRIORS:
            return values
        ordered = self._canonical({name: value[None] for name, value in values.items()})
        ranks = position.reshape(self._components, -1)[:, 0].argsort(kind="stable").argsort()
        return {name: value[0, ranks] for name, value in ordered.items()}
