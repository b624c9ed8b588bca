"""What the logistic, probit and Poisson regressions share."""

from collections.abc import Callable

from numpy.random import Generator

from gibbskit._samplers.glm import GlmDensity
from gibbskit._samplers.glm_rows import Rows, fit_glm
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.smooth import Smooth
from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError

# Under the default prior, one sd of a column moves the linear predictor by about this much.
WIDTH = 2.5


def _coefficients(params: Draws) -> Floats:
    return params["beta"]


def smooth_glm(
    family: str,
    rows: Rows,
    mean: Floats,
    root: Floats,
    locate: Callable[[Draws], Floats] = _coefficients,
) -> Smooth:
    fit = fit_glm(family, rows, mean, root)
    return Smooth(lambda: GlmDensity(family, rows, mean, root), fit, locate)


def plan_glm(smooth: Smooth, request: Request) -> Plan:
    if request.method == "metropolis":
        return smooth.componentwise(request)
    return smooth.laplace() if request.method == "laplace" else smooth.auto(request)


def success_note(labels: tuple[object, ...]) -> list[str]:
    if not labels or (labels == (0, 1) and not isinstance(labels[0], bool)):
        return []
    return [f"y = {labels[1]!r} is the success, and {labels[0]!r} the failure"]


def draw_counts(rate: Floats, rng: Generator) -> Array:
    if not rate.max(initial=0) < 1e18:
        raise InputError("params give a Poisson rate above 1e18, which is too large to simulate")
    return rng.poisson(rate)
