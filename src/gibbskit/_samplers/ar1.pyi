from gibbskit._samplers.ar1_plan import Series
from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.independence import Proposal
from gibbskit._typing import Floats

def accumulate(phi: Floats, x: Floats) -> None: ...

class SeriesDensity(Density):
    def __init__(self, series: Series) -> None: ...

class MeanProfile(Density):
    def __init__(self, series: Series) -> None: ...

class SeriesProposal(Proposal):
    def __init__(self, series: Series, marginal: Proposal) -> None: ...

class SeriesGibbs(Sampler):
    def __init__(self, series: Series) -> None: ...
