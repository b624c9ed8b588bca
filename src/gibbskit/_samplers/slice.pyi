from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.independence import Independence, Proposal
from gibbskit._typing import Floats

class Slice(Sampler):
    def __init__(self, density: Density, widths: Floats, fixed: bool) -> None: ...

class FramedSlice(Slice):
    def __init__(
        self, density: Density, widths: Floats, mean: Floats, root: Floats, sweeps: int = ...
    ) -> None: ...

class Escorted(Independence):
    def __init__(
        self, escort: FramedSlice, chance: float, proposal: Proposal, stride: int
    ) -> None: ...

class Tempered(Density):
    def __init__(self, density: Density, power: float, floor: float) -> None: ...

def log_proposal(proposal: Proposal, points: Floats) -> Floats: ...
