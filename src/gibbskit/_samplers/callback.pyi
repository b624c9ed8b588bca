from collections.abc import Callable
from typing import Any, Protocol

from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.box import Box
from gibbskit._samplers.independence import Proposal
from gibbskit._typing import Floats

def show(x: ArrayLike) -> str: ...
def capsule_addresses(capsule: object) -> tuple[int, int]: ...

class Callback(Density):
    lenient: bool
    latest: float

class PythonDensity(Callback):
    def __init__(self, function: Callable[[Floats], Any], box: Box, name: str) -> None: ...

class VectorisedDensity(PythonDensity): ...

class CompiledDensity(Callback):
    def __init__(self, owner: object, function: int, data: int, box: Box, name: str) -> None: ...

class _Source(Protocol):
    def draw(self, count: int, rng: Generator) -> tuple[Floats, Floats]: ...
    def log_density(self, points: Floats) -> Floats: ...

class PythonProposal(Proposal):
    def __init__(self, source: _Source, dim: int) -> None: ...
    def serve(self, owner: Sampler) -> Sampler: ...
