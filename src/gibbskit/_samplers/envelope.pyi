from gibbskit._samplers.spectrum import Spectrum
from gibbskit._typing import Floats

LOG_RANGE: float

class Envelope:
    mode: float
    def __init__(self, spectrum: Spectrum) -> None: ...
    def bounds(self) -> Floats: ...
