from gibbskit._samplers.base import Density
from gibbskit._samplers.independence import Proposal

class Histogram(Proposal):
    def __init__(
        self, density: Density, centre: float, scale: float, low: float, high: float
    ) -> None: ...
