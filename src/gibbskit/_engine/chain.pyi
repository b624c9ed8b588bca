from numpy.random import BitGenerator

from gibbskit._samplers.base import Sampler
from gibbskit._typing import Floats

class Chain:
    sampler: Sampler
    bit_generator: BitGenerator
    rows: Floats
    warmup: int
    kept: int
    wanted: int
    used: int
    failed: bool
    def __init__(
        self,
        sampler: Sampler,
        bit_generator: BitGenerator,
        warmup: int,
        thin: int,
        release: bool = ...,
    ) -> None: ...
    def hold(self, rows: Floats) -> None: ...
    def aim(self, outputs: list[Floats]) -> None: ...
    def run(self, budget: int) -> bool: ...
