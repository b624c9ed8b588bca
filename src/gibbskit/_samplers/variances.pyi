from collections.abc import Sequence

from numpy.random import Generator

from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.grouped_data import Kinds, Problem
from gibbskit._samplers.independence import Proposal
from gibbskit._typing import Array, Floats

LOG_RANGE: float

class VarianceDensity(Density):
    def __init__(self, problem: Problem, kinds: Kinds) -> None: ...
    def draw(self, point: Floats, rng: Generator) -> Floats: ...
    def climb(self, starts: Floats, held: Sequence[int]) -> tuple[Floats, Floats, Floats]: ...

class Axis(Density):
    def __init__(self, knots: Floats, falls: Floats) -> None: ...

class Product(Proposal):
    def __init__(self, parts: Sequence[Proposal]) -> None: ...
    def at(self, point: Floats) -> float: ...
    def log_weights(self, density: Density, batches: int, rng: Generator) -> Floats: ...

class Slices(Sampler):
    def __init__(
        self, density: VarianceDensity, lines: Floats, ridges: Floats, leaders: Array, jumps: Floats
    ) -> None: ...
