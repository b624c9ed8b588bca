"""The plans of a Target's methods."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from gibbskit._engine.memory import require_memory
from gibbskit._native import fill
from gibbskit._samplers.base import Sampler
from gibbskit._samplers.callback import Callback, VectorisedDensity, show
from gibbskit._samplers.independence import Elliptical, Independence
from gibbskit._samplers.laplace import Fit, laplace
from gibbskit._samplers.pilot import pilot
from gibbskit._samplers.plan import Plan, Request
from gibbskit._samplers.scripted import PythonProposal
from gibbskit._samplers.slice import Escorted, FramedSlice, Slice, log_proposal
from gibbskit._samplers.smooth import Smooth
from gibbskit._typing import Draws, Floats
from gibbskit.custom._frozen import Frozen
from gibbskit.custom._survey import Survey, Tour, lenient
from gibbskit.diagnostics import ess
from gibbskit.errors import InputError

MOST_CROWDING = 4  # see pilot.Verdict
MOST_EXCESS, OFFERS = 2, 128  # see Surveyed._covers
LEAST_SHARE = 0.1  # of proposals from the heavy-tailed component
LEAST_SWEEPS, MOST_SWEEPS = 3, 8  # to a draw
CALLS_PER_SLICE = 4
SWEEP_BUDGET = 40  # sweeps × coordinates to a draw, unless one sweep is more


class Surveyed:
    """The methods that start from a survey, each under its public name."""

    def __init__(
        self, make: Callable[[], Callback], found: Survey, locate: Callable[[Draws], Floats]
    ) -> None:
        self._make, self._found, self._locate = make, found, locate
        self._smooth = Smooth(make, found.core.frame, locate)

    def _start(self, rng: Generator) -> Floats:
        """A draw of the tempered target, which is dispersed whatever shape the target has."""
        draws = self._found.outskirts.draws
        return np.asarray(draws[rng.integers(len(draws))])

    def _plan(self, label: str, make: Callable[[], Sampler], warmup: int) -> Plan:
        return Plan(label, make, self._start, self._locate, warmup)

    def _slices(self, sweeps: int = 1) -> FramedSlice:
        core = self._found.core
        return FramedSlice(self._make(), core.widths, *core.frame, sweeps)

    def auto(self, request: Request) -> Plan:
        """Independence Metropolis if both importance sampling and the survey vouch for it."""
        probe, rng, (core, outskirts, mode) = lenient(self._make()), request.rng(), self._found
        for guess in filter(None, [mode, core.frame, outskirts.frame]):
            try:
                fit, share, crowding = pilot(probe, guess, rng)
            except np.linalg.LinAlgError:
                continue
            proposal = Elliptical(fit.mean, fit.root, max(share, LEAST_SHARE))
            if crowding < MOST_CROWDING and self._covers(proposal, fit, rng):
                return self._escorted(proposal, 1 + (crowding > 1.5))
        # Enough sweeps between draws to bring their autocorrelation time near 2. A short tour
        # that never changed modes underrates that time, hence the floor.
        wanted = max(math.ceil(max(_memory(core), _memory(outskirts)) / 2), LEAST_SWEEPS)
        sweeps = max(1, min(wanted, MOST_SWEEPS, SWEEP_BUDGET // len(core.widths)))
        label = "slice sampling along the coordinates and fitted axes"
        label += f", {sweeps} sweeps a draw" * (sweeps > 1)
        calls = CALLS_PER_SLICE * sweeps * (2 * len(core.widths) - 1)
        return self._plan(label, partial(self._slices, sweeps), 400)._replace(calls=calls)

    def _covers(self, proposal: Elliptical, fit: Fit, rng: Generator) -> bool:
        """Whether no surveyed point would hold a chain for long. A rarer place may do so longer.

        A chain stays for about the ratio of a point's weight to the mean weight of the offers.
        """
        core, outskirts, _ = self._found
        offers = fit.mean[:, None] + fit.root @ fill.normal(rng, (len(fit.mean), OFFERS))
        logs = lenient(self._make()).at_each(offers) - log_proposal(proposal, offers.T.copy())
        usual = np.logaddexp.reduce(logs) - math.log(OFFERS)
        values = np.concatenate([core.values, outskirts.values])
        weights = values - log_proposal(proposal, np.concatenate([core.draws, outskirts.draws]))
        rarity = np.maximum(np.median(core.values) - values, 0)
        return bool((weights - usual < MOST_EXCESS + rarity / 10).all())

    def _escorted(self, proposal: Elliptical, stride: int) -> Plan:
        # A slice move takes several calls, each as dear as a vectorised batch.
        chance = 0.1 if isinstance(self._make(), VectorisedDensity) else 0.5
        label = "independence Metropolis with slice moves"
        label += f", {stride} steps a draw" * (stride > 1)
        return self._plan(label, lambda: Escorted(self._slices(), chance, proposal, stride), 128)

    def random_walk(self, request: Request) -> Plan:
        return self._smooth.joint(request)._replace(start=self._start)

    def componentwise(self, request: Request) -> Plan:
        return self._smooth.componentwise(request)._replace(start=self._start)

    def laplace(self, request: Request) -> Plan:
        """The target's tails are unknown, so half of the proposals have heavy ones."""
        dim = len(self._found.core.widths)
        require_memory(64 * dim**3, f"the Hessian in {dim} coordinates", "use another method")
        core = self._found.core
        guess = Fit(core.draws[core.values.argmax()], core.frame.root)
        fit = self._found.mode or laplace(lenient(self._make()), guess)
        proposal = Elliptical(fit.mean, fit.root, 0.5)
        label = "independence Metropolis from the Laplace fit"
        return self._plan(label, lambda: Independence(self._make(), proposal), 500)

    def slice(self, request: Request) -> Plan:
        widths, fixed = request.steps(self._found.core.widths), request.step_size is not None
        label = "slice sampling, one coordinate at a time"
        plan = self._plan(label, lambda: Slice(self._make(), widths, fixed), 200)
        return plan._replace(walks=True)


def _memory(tour: Tour) -> float:
    """The longest autocorrelation time of a coordinate or of the log density, in sweeps."""
    series = np.nan_to_num(np.column_stack([tour.draws, tour.values]))
    return len(series) / float(np.nan_to_num(ess(series[None]), nan=len(series)).min())


def plan_independence(
    make: Callable[[], Callback], source: Frozen, init: Floats, locate: Callable[[Draws], Floats]
) -> Plan:
    """Independence Metropolis from the user's proposal, on x itself."""

    def covered(params: Draws) -> Floats:
        point = locate(params)
        if not source.log_density(point[None])[0] > -np.inf:
            raise InputError(
                f"the proposal never reaches {show(point)}, where log_density is finite; it must "
                "cover the whole target"
            )
        return point

    def start(rng: Generator) -> Floats:
        density = make()
        return next((x for x in source.draw(32, rng)[0] if density.at(x) > -np.inf), init)

    def sampler() -> Sampler:
        proposal = PythonProposal(source, len(init))
        return proposal.serve(Independence(make(), proposal))

    source.require_cover(make(), covered({"x": init}))
    return Plan("independence Metropolis from the given proposal", sampler, start, covered, 500)
