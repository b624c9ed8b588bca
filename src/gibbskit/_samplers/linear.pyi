from gibbskit._samplers.base import Sampler
from gibbskit._samplers.envelope import Envelope
from gibbskit._samplers.spectrum import Spectrum

class LinearSampler(Sampler):
    def __init__(self, spectrum: Spectrum) -> None: ...

class LinearExact(LinearSampler):
    def __init__(self, spectrum: Spectrum, envelope: Envelope | None = ...) -> None: ...

class LinearGibbs(LinearSampler): ...

class LinearMetropolis(LinearGibbs):
    def __init__(self, spectrum: Spectrum, step: float, fixed: bool) -> None: ...
