from gibbskit._samplers.base import Sampler
from gibbskit._samplers.covariance_plan import Scatter
from gibbskit._typing import Floats

class WithCovariance(Sampler):
    def __init__(self, marginal: Sampler, scatter: Scatter) -> None: ...

class CovarianceGibbs(Sampler):
    def __init__(self, scatter: Scatter, rows: Floats, mean: Floats) -> None: ...
