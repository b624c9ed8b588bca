"""The choice of a sampler for a t regression."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.pilot import pilot
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.smooth import Smooth
from gibbskit._samplers.student import StudentDensity, StudentGibbs
from gibbskit._samplers.student_modes import MOST_PROPOSED, Mode, Search, rough_fit
from gibbskit._samplers.student_moves import StudentHybrid
from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Draws, Floats

# Beyond these, independent proposals are accepted too seldom to beat Gibbs sweeps.
MOST_DIMENSIONS = 60
MOST_CROWDING = 6


def plan_student(problem: Problem, prior_mean: Floats, request: Request) -> Plan:
    """The plan for "auto", "gibbs", "blocked" or "metropolis"."""
    search, rng = Search(problem, prior_mean), request.rng()
    search.widen(rng, thorough=request.method == "auto")
    problem, best = search.problem, search.modes[0]
    locate, start = partial(_locate, problem), _starter(search)
    if request.method in ("gibbs", "blocked"):
        blocked, nu_sd = request.method == "blocked", problem.rough_sds(best.position)[1]
        label = "blocked " * blocked + "Gibbs with latent weights"
        return Plan(label, lambda: StudentGibbs(problem, blocked, nu_sd), start, locate, 500)

    fits = []
    if problem.dim <= MOST_DIMENSIONS:
        fits = [_polished(search, mode) for mode in search.modes[:MOST_PROPOSED]]
        smooth = Smooth(partial(StudentDensity, problem), fits[0], locate)
        if request.method == "metropolis":
            return smooth.componentwise(request)._replace(start=start)
        if not search.awkward:
            verdict = pilot(search.density, fits[0], rng)
            if verdict.crowding < MOST_CROWDING:
                return smooth.independence(verdict)
    modes, blocked = search.summary(fits), not problem.root.any()
    label = "Gibbs with latent weights, and moves without them"
    if len(search.modes) > 1:
        label += f" among {len(search.modes)} modes"
    return Plan(label, lambda: StudentHybrid(problem, blocked, modes), start, locate, 300)


def _locate(problem: Problem, params: Draws) -> Floats:
    b = params["beta" if "beta" in params else "mu"]
    sigma = params["Sigma" if "Sigma" in params else "sigma2"]
    return problem.position(b, sigma, problem.nu or float(params["nu"]))


def _starter(search: Search) -> Callable[[Generator], Floats]:
    """Chains start around a mode taken at random, so that R-hat sees a failure to mix."""
    problem, modes, p = search.problem, search.modes, search.problem.p

    def start(rng: Generator) -> Floats:
        mode = modes[int(np.searchsorted(search.shares().cumsum()[:-1], fill.uniform(rng, 1)[0]))]
        position, (scale_sd, nu_sd) = mode.position.copy(), problem.rough_sds(mode.position)
        position[:p] += 2 * mode.root @ fill.normal(rng, p)
        position[p : p + problem.d] += min(2 * scale_sd, 1) * fill.normal(rng, problem.d)
        if not problem.nu:
            position[-1] += min(2 * nu_sd, 1) * fill.normal(rng, 1)[0]
        return position

    return start


def _polished(search: Search, mode: Mode) -> Fit:
    """The Laplace fit, unless it runs off down a spike of high density and little mass."""
    rough = rough_fit(search.problem, mode)
    if not search.awkward and search.problem.nu and search.problem.d == 1 and len(rough.mean) < 5:
        return rough  # it is as close as a pilot needs
    fit = laplace(search.density, rough)
    stretch = np.log(fit.root.diagonal() / rough.root.diagonal())
    rest = slice(search.problem.p, None)
    moved = abs(fit.mean - rough.mean)[rest] / rough.root.diagonal()[rest]
    return fit if stretch.max() < 3 and moved.max() < 10 and stretch.min() > -30 else rough
