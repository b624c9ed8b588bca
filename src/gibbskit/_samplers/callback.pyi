from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from gibbskit._samplers.base import Density
from gibbskit._samplers.box import Box
from gibbskit._typing import Floats

def show(x: ArrayLike) -> str: ...
def capsule_addresses(capsule: object) -> tuple[int, int]: ...

class Callback(Density):
    lenient: bool
    latest: float

class PythonDensity(Callback):
    def __init__(self, function: Callable[[Floats], Any], box: Box, name: str) -> None: ...

class VectorisedDensity(PythonDensity): ...

class CompiledDensity(Callback):
    def __init__(self, owner: object, function: int, data: int, box: Box, name: str) -> None: ...
