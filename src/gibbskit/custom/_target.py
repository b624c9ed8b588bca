"""A distribution given by the user's own log density."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.box import Box
from gibbskit._samplers.callback import Callback, CompiledDensity, show
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Draws, Floats, Params, Seed
from gibbskit.custom._arguments import (
    Bounds,
    density_maker,
    read_bounds,
    read_numbers,
    require_inside,
)
from gibbskit.custom._frozen import Frozen
from gibbskit.custom._methods import Surveyed, plan_independence
from gibbskit.custom._survey import survey
from gibbskit.errors import InputError, SamplingError
from gibbskit.posterior._posterior import Posterior
from gibbskit.posterior._sampling import Sampleable

MOST_COORDINATES = 1000


class Target(Sampleable):
    """A distribution on dim coordinates, known by its log density up to a constant.

    Parameters
    ----------
    log_density : takes a point (dim) and returns a number, or -inf where the density is zero.
        Or compiled code that runs without the GIL: a `scipy.LowLevelCallable` or a numba `cfunc`
        of type `int (int n, double *x, double *out, void *data)`, which returns 0 on success.
    init : a point (dim) where the density is positive. The search for the mass begins there.
    bounds : a (low, high) pair for each coordinate, with None for no bound. Samplers then move on
        the log or logit scale and add the Jacobian; `log_density` and the draws stay in x.
    names : a label for each coordinate.
    vectorized : `log_density` takes points (m, dim) and returns (m).

    Draws: `x` (dim). Methods: "auto", "random_walk", "componentwise", "independence", "laplace"
    and "slice".
    """

    _wrappers = 1

    def __init__(
        self,
        log_density: Any,
        init: ArrayLike,
        *,
        bounds: Bounds = None,
        names: Sequence[str] | None = None,
        vectorized: bool = False,
    ) -> None:
        self._function, self._vectorized = log_density, bool(vectorized)
        density_maker(log_density, self._vectorized)
        point = np.atleast_1d(read_numbers("init", init))
        if point.ndim > 1 or len(point) > MOST_COORDINATES:
            raise InputError(
                f"init must be one point of at most {MOST_COORDINATES:,} coordinates, but has "
                f"shape {point.shape}; for a start per chain, use sample(init=)"
            )
        self._box = Box(*read_bounds(bounds, len(point)), point)
        require_inside("init", point, self._box)
        self._parameters = (Parameter("x", point.shape, axes=(_read_names(names, len(point)),)),)
        self._proposal: Frozen | None = None

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", type(self._function).__name__)
        return f"Target({name}, dim={len(self._box.anchor)})"

    @property
    def methods(self) -> tuple[str, ...]:
        return "auto", "random_walk", "componentwise", "independence", "laplace", "slice"

    def sample(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        warmup: int | None = None,
        thin: int = 1,
        method: str = "auto",
        rng: Seed = None,
        init: Params | Sequence[Params] | ArrayLike | None = None,
        step_size: ArrayLike | None = None,
        threads: int | None = None,
        min_ess: float | None = None,
        keep_latent: bool = False,
        check: bool = True,
        progress: bool | None = None,
        proposal: Any = None,
    ) -> Posterior:
        """Draw from the target. The arguments are those of a model's `sample`, and:

        proposal : for "independence", a frozen SciPy distribution of x.
        init : may also be a bare point (dim), or one for each chain (chains, dim).
        step_size : a walk's proposal sd, or the first width of a slice. For a bounded coordinate
            it is on the log or logit scale.
        """
        target = self
        if proposal is not None:
            if method != "independence":
                raise InputError("proposal is for method='independence'; name that method")
            target = copy.copy(self)
            target._proposal = Frozen(proposal, len(self._box.anchor))
        return Sampleable.sample(
            target,
            draws,
            chains=chains,
            warmup=warmup,
            thin=thin,
            method=method,
            rng=rng,
            init=_by_name(init),
            step_size=step_size,
            threads=threads,
            min_ess=min_ess,
            keep_latent=keep_latent,
            check=check,
            progress=progress,
        )

    def _density(self, box: Box) -> Callback:
        return density_maker(self._function, self._vectorized)(box)

    def _log_density(self, x: Floats) -> Floats:
        """The user's values at points (m, dim), with minus infinity outside the bounds."""
        density = self._density(self._box._replace(transformed=False))
        return density.at_each(np.ascontiguousarray(x.T, dtype=float))

    def _locate(self, box: Box, params: Draws) -> Floats:
        require_inside("init", params["x"], box)
        point = box.free(params["x"])
        try:
            value = self._density(box).at(point)
        except SamplingError as error:
            raise InputError(f"at the start, {error}") from error
        if value == -np.inf:
            raise InputError(
                f"log_density is -inf at the start, {show(params['x'])}; give an init where the "
                "density is positive"
            )
        return point

    def _plan(self, request: Request) -> Plan:
        box = self._box._replace(transformed=request.method != "independence")
        make, locate = partial(self._density, box), partial(self._locate, box)
        locate({"x": box.anchor})
        if box.transformed:
            methods = Surveyed(make, survey(make, box, request.rng()), locate)
            plan: Plan = getattr(methods, request.method)(request)
        elif self._proposal is None:
            raise InputError(
                "method 'independence' needs proposal=, a frozen SciPy distribution such as "
                "scipy.stats.gamma(1, scale=1)"
            )
        else:
            plan = plan_independence(make, self._proposal, box.anchor, locate)
        return plan._replace(parallel=isinstance(make(), CompiledDensity))


def _read_names(names: Any, dim: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    labels = tuple(
        map(str, names if np.iterable(names) and not isinstance(names, str) else [names])
    )
    if not len(labels) == len(set(labels)) == dim:
        raise InputError(f"names must be {dim} different labels, one a coordinate, not {names!r}")
    return labels


def _by_name(init: Any) -> Any:
    """Bare points as the mappings that `sample` takes."""
    first = init[0] if isinstance(init, Sequence) and init else init
    if init is None or isinstance(first, Mapping):
        return init
    points = read_numbers("init", init)
    return {"x": points} if points.ndim < 2 else [{"x": point} for point in points]
