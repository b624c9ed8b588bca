from gibbskit._samplers.base import Density, Sampler
from gibbskit._typing import Floats

class Proposal: ...

class Elliptical(Proposal):
    def __init__(self, mean: Floats, root: Floats, share: float) -> None: ...

class Independence(Sampler):
    def __init__(self, density: Density, proposal: Proposal, stride: int = ...) -> None: ...
