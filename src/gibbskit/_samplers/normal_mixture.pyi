from gibbskit._samplers.mixture import Mixture
from gibbskit._samplers.normal_mixture_plan import Normals

MOST_UNEQUAL_PRIORS: int

class NormalMixtureDensity(Mixture):
    def __init__(self, problem: Normals) -> None: ...
