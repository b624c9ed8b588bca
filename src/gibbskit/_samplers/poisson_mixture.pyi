from gibbskit._samplers.base import Sampler
from gibbskit._samplers.mixture import Mixture
from gibbskit._typing import Floats

class PoissonMixtureDensity(Mixture):
    power: float
    def __init__(
        self, table: Floats, ties: Floats, priors: tuple[float, ...], step: float = 0
    ) -> None: ...

class PoissonMixtureMetropolis(Sampler):
    def __init__(self, model: PoissonMixtureDensity, step: Floats, fixed: bool) -> None: ...
