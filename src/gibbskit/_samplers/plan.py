"""How a model tells the driver what to run."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from gibbskit._samplers.base import Sampler
from gibbskit._typing import Draws, Floats
from gibbskit.errors import InputError


class Request(NamedTuple):
    """What the user asked for. `rng()` opens the stream for pilot runs, which is no chain's."""

    method: str
    step_size: Floats | None
    rng: Callable[[], Generator]

    def steps(self, tuned_from: Floats) -> Floats:
        """The proposal sds of a walk: the user's if given, else those that tuning starts from."""
        if self.step_size is None:
            return tuned_from
        if self.step_size.shape not in ((), tuned_from.shape):
            raise InputError(f"step_size must be one number, or {len(tuned_from)} of them")
        return np.broadcast_to(self.step_size, tuned_from.shape)


class Plan(NamedTuple):
    """A sampler chosen for one posterior.

    A plan depends on the request, the data and the priors, and never on the length of the run, so
    a run can be resumed by planning it again.
    """

    label: str  # the algorithm, in a few words
    make: Callable[[], Sampler]  # a new sampler for one chain
    start: Callable[[Generator], Floats]  # a dispersed position
    locate: Callable[[Draws], Floats]  # the position of given parameter values
    warmup: int  # the sweeps that it needs
    walks: bool = False  # whether it obeys step_size
    parallel: bool = True  # False if its sweeps hold the GIL
    calls: int = 1  # of the user's density, roughly, for each draw
