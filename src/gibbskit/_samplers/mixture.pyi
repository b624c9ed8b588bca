from numpy.random import Generator

from gibbskit._samplers.base import Density, Sampler
from gibbskit._typing import Floats

class Mixture(Density):
    size: int
    rows: int

class Blend:
    def __init__(
        self, shares: Floats, means: Floats, roots: Floats, whiteners: Floats, heavy: float
    ) -> None: ...
    def sample(self, generator: Generator, batches: int) -> Floats: ...
    def at_each(self, points: Floats) -> Floats: ...

class MixtureChain(Sampler):
    batches: float
    moves: float
    stays: float
    def __init__(
        self,
        mixture: Mixture,
        relabels: bool = False,
        blend: Blend | None = None,
        pace: tuple[int, int, int, int] = ...,
    ) -> None: ...
    def visit(self, generator: Generator, states: Floats, skip: int, keep: int) -> Floats: ...
