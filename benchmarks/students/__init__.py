"""Samplers as students write them, right or with one mistake, for the study of the grader.

They use NumPy and SciPy alone, and share no code with the grader or with gibbskit's samplers.
"""

from students.metropolis import PROBLEMS as METROPOLIS
from students.regressions import PROBLEMS as REGRESSIONS
from students.vectors_and_counts import PROBLEMS as VECTORS_AND_COUNTS

PROBLEMS = {problem.name: problem for problem in (*REGRESSIONS, *VECTORS_AND_COUNTS, *METROPOLIS)}
