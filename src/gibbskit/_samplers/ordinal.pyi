from numpy.typing import ArrayLike

from gibbskit._samplers.base import Density, Sampler
from gibbskit._typing import Array, Floats

def normal_interval(low: ArrayLike, high: ArrayLike, gap: ArrayLike) -> Floats: ...

class OrdinalDensity(Density):
    def __init__(self, cells: tuple[Floats, Array, Floats], mean: Floats, root: Floats) -> None: ...
    def slope(self, point: Floats) -> Floats: ...

class OrdinalGibbs(Sampler):
    def __init__(
        self, level: Array, x: Floats, beta: tuple[Floats, Floats], cutpoints: tuple[Floats, Floats]
    ) -> None: ...
