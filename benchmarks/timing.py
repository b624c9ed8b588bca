"""Timing on a machine whose speed drifts."""

import statistics
import time
from collections.abc import Callable


def side_by_side(*jobs: Callable[[], object], rounds: int) -> list[float]:
    """Each job's median seconds. The jobs take turns, so that drift touches them alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, times in zip(jobs, seconds, strict=True):
            began = time.perf_counter()
            job()
            times.append(time.perf_counter() - began)
    return [statistics.median(times[1:]) for times in seconds]
