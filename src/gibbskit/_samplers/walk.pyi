from numpy.typing import ArrayLike

from gibbskit._samplers.base import Density, Sampler
from gibbskit._typing import Floats

class Walk(Sampler): ...

class Componentwise(Walk):
    def __init__(self, density: Density, sd: ArrayLike, fixed: bool) -> None: ...

class Joint(Walk):
    def __init__(self, density: Density, mean: Floats, root: Floats, fixed: bool) -> None: ...
