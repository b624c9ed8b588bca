from gibbskit._samplers.base import Density
from gibbskit._samplers.glm_rows import Rows
from gibbskit._typing import Floats

FAMILIES: tuple[str, ...]

class GlmDensity(Density):
    def __init__(self, family: str, rows: Rows, mean: Floats, root: Floats) -> None: ...
    def derivatives(self, beta: Floats) -> tuple[Floats, Floats]: ...
