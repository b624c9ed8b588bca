from gibbskit._samplers.laplace import Fit
from gibbskit._samplers.lognormal import LogNormalSampler
from gibbskit._samplers.lognormal_fit import Problem
from gibbskit._typing import Floats

class Interweave(LogNormalSampler):
    def __init__(self, problem: Problem, fit: Fit, bend: Floats) -> None: ...
    def expand(self) -> tuple[float, Floats, Floats]: ...
