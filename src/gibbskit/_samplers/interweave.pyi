from gibbskit._samplers.laplace import Fit
from gibbskit._samplers.lognormal import LogNormalSampler
from gibbskit._samplers.lognormal_fit import Problem

class Interweave(LogNormalSampler):
    def __init__(self, problem: Problem, fit: Fit) -> None: ...
