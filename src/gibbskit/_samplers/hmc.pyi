from gibbskit._samplers.base import Density, Sampler
from gibbskit._typing import Floats

class Hamiltonian(Sampler):
    def __init__(self, density: Density, mean: Floats, root: Floats) -> None: ...
