from collections.abc import Callable, Sequence
from typing import Any, Protocol

from numpy.random import Generator

from gibbskit._inputs.parameters import Parameter
from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.box import Box
from gibbskit._samplers.independence import Proposal
from gibbskit._typing import Floats

KINDS: str

class _Source(Protocol):
    def draw(self, count: int, rng: Generator) -> tuple[Floats, Floats]: ...
    def log_density(self, points: Floats) -> Floats: ...

class PythonProposal(Proposal):
    def __init__(self, source: _Source, dim: int) -> None: ...
    def serve(self, owner: Sampler) -> Sampler: ...

class Variable:
    def __init__(self, parameter: Parameter, function: Callable[..., Any]) -> None: ...

class MovedVariable(Variable):
    def __init__(
        self,
        parameter: Parameter,
        function: Callable[..., Any],
        box: Box,
        make: Callable[[Density], Sampler],
    ) -> None: ...

class UserGibbs(Sampler):
    def __init__(
        self, variables: list[Variable], kinds: Sequence[int], fixed: dict[str, Any]
    ) -> None: ...
