from collections.abc import Mapping

from gibbskit._typing import Floats

class Sampler:
    width: int
    block: int
    state: dict[str, Floats]
    accepted: float
    proposed: float
    def restore(self, state: Mapping[str, Floats]) -> None: ...

class Density:
    dim: int
    width: int
    cost: float
    differentiable: bool
    def at(self, point: Floats) -> float: ...
    def at_each(self, points: Floats) -> Floats: ...
