from numpy.typing import ArrayLike

from gibbskit._samplers.base import Sampler
from gibbskit._typing import Floats

class Steps:
    def __init__(
        self, owner: Sampler, size: ArrayLike, target: float = ..., fixed: bool = ...
    ) -> None: ...

class Frame:
    def __init__(self, owner: Sampler, mean: Floats, root: Floats) -> None: ...
