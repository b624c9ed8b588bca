"""Plans for any Density: the automatic choice, and the textbook Metropolis samplers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._native import fill
from gibbskit._samplers.base import Density
from gibbskit._samplers.factor import column_norms, whiten
from gibbskit._samplers.independence import Elliptical, Independence
from gibbskit._samplers.laplace import Fit
from gibbskit._samplers.pilot import Verdict, pilot
from gibbskit._samplers.plan import Plan, Request
from gibbskit._typing import Draws, Floats

# Past this crowding (see pilot.Verdict), gradients pay for themselves.
MOST_CROWDING = 10


class Smooth(NamedTuple):
    """A posterior on R^dim with one mode, ready for the general-purpose samplers."""

    density: Callable[[], Density]  # makes one for each chain
    fit: Fit  # the Laplace approximation
    locate: Callable[[Draws], Floats]

    def dispersed(self, fit: Fit, spread: float = 2.0) -> Callable[[Generator], Floats]:
        """Starts from a widened fit, drawn in where they would land far down a steep side."""
        density = self.density()

        def start(rng: Generator) -> Floats:
            move = fit.root @ (spread * fill.normal(rng, density.dim))
            floor = density.at(self.fit.mean) - 5 * spread**2 * (density.dim + 4)
            for _ in range(30):
                if density.at(fit.mean + move) > floor:
                    return fit.mean + move
                move /= 2
            return self.fit.mean

        return start

    def auto(self, request: Request) -> Plan:
        """Independence Metropolis if a pilot run vouches for it, and otherwise HMC."""
        verdict = pilot(self.density(), self.fit, request.rng())
        trusted = verdict.crowding < MOST_CROWDING
        return self.independence(verdict) if trusted else self.hamiltonian(verdict.fit)

    def independence(self, verdict: Verdict) -> Plan:
        fit, share, crowding = verdict
        # Enough steps between draws to keep their autocorrelation time near 3 or less.
        stride = 1 << max(0, int(np.ceil(np.log2(crowding / 1.5))))
        proposal = Elliptical(fit.mean, fit.root, share)
        return Plan(
            "independence Metropolis" + f", {stride} steps a draw" * (stride > 1),
            lambda: Independence(self.density(), proposal, stride),
            self.dispersed(fit, 1.5),
            self.locate,
            warmup=32 if crowding < 1.2 else 128,
        )

    def hamiltonian(self, fit: Fit) -> Plan:
        from gibbskit._samplers.hmc import Hamiltonian

        # Along each axis, a normal falls by 2 at two sds out. Others have more to learn.
        density = self.density()
        falls = density.at(fit.mean) - density.at_each(
            fit.mean[:, None] + 2 * np.concatenate([fit.root, -fit.root], axis=1)
        )
        nearly_normal = abs(falls.reshape(2, -1).mean(axis=0) - 2).max() < 0.1
        return Plan(
            "Hamiltonian Monte Carlo",
            lambda: Hamiltonian(self.density(), fit.mean, fit.root),
            self.dispersed(fit, 1.5),
            self.locate,
            warmup=250 if nearly_normal else 1000,
        )

    def laplace(self) -> Plan:
        """Independence proposals from the Laplace fit as it is."""
        proposal = Elliptical(self.fit.mean, self.fit.root, 0.0)
        return Plan(
            "independence Metropolis from the Laplace fit",
            lambda: Independence(self.density(), proposal),
            self.dispersed(self.fit, 1.0),  # its tails are too light to return from further out
            self.locate,
            warmup=500,
        )

    def componentwise(self, request: Request) -> Plan:
        from gibbskit._samplers.walk import Componentwise

        conditional_sd = 1 / column_norms(whiten(self.fit.root, np.eye(len(self.fit.mean))))
        sd, fixed = request.steps(2.4 * conditional_sd), request.step_size is not None
        return Plan(
            "random-walk Metropolis, one coordinate at a time",
            lambda: Componentwise(self.density(), sd, fixed),
            self.dispersed(self.fit),
            self.locate,
            warmup=1000,
            walks=True,
        )

    def joint(self, request: Request) -> Plan:
        from gibbskit._samplers.walk import Joint

        fixed = request.step_size is not None
        root = np.diag(request.steps(self.fit.root.diagonal())) if fixed else self.fit.root
        return Plan(
            "random-walk Metropolis",
            lambda: Joint(self.density(), self.fit.mean, root, fixed),
            self.dispersed(self.fit),
            self.locate,
            warmup=1000,
            walks=True,
        )
