from gibbskit._samplers.student import StudentGibbs
from gibbskit._samplers.student_modes import Modes
from gibbskit._samplers.student_problem import Problem
from gibbskit._typing import Floats

class StudentHybrid(StudentGibbs):
    def __init__(self, problem: Problem, blocked: bool, modes: Modes) -> None: ...

class StudentClimber(StudentGibbs):
    def __init__(self, problem: Problem) -> None: ...
    def climb_from(self, starts: Floats, near: float = ...) -> list[tuple[Floats, Floats]]: ...
