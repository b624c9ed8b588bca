from gibbskit._samplers.base import Sampler
from gibbskit._typing import Floats

class ProbitGibbs(Sampler):
    def __init__(
        self, y: Floats, x: Floats, centre: Floats, root: Floats, threshold: tuple[float, float]
    ) -> None: ...
