from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.gamma_plan import GammaSample
from gibbskit._typing import Floats

def stirling_remainder(x: Floats) -> Floats: ...

class ShapeDensity(Density):
    def __init__(self, sample: GammaSample) -> None: ...

class JointDensity(Density):
    def __init__(self, sample: GammaSample) -> None: ...

class GammaGibbs(Sampler):
    def __init__(self, sample: GammaSample, step: float, fixed: bool) -> None: ...
