from gibbskit._samplers.base import Density, Sampler
from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Floats

def log_peak(nu: Floats, d: int) -> Floats: ...

class StudentDensity(Density):
    def __init__(self, problem: Problem) -> None: ...

class StudentGibbs(Sampler):
    def __init__(self, problem: Problem, blocked: bool = ..., nu_sd: float = ...) -> None: ...
