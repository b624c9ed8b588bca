"""Running chains in short turns on a few threads, so that Ctrl-C is heard and all keep abreast."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from gibbskit._engine.chain import Chain

TURN = 0.02  # seconds that a chain aims to run before it yields
WORTH_THREADS = 0.001  # seconds of work done alone before threads are started


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Schedule:
    def __init__(self, chains: Sequence[Chain]) -> None:
        self.waiting = deque((chain, 1) for chain in chains)
        self.stopped = False
        self.errors: list[BaseException] = []

    def take_turn(self) -> bool:
        """Run the next waiting chain for a while. Returns False when this thread is not needed."""
        try:
            chain, budget = self.waiting.popleft()
        except IndexError:
            return False
        began = time.perf_counter()
        if not chain.run(budget):
            pace = TURN / max(time.perf_counter() - began, 1e-7)
            self.waiting.append((chain, max(1, int(budget * min(pace, 16)))))
        if chain.failed:
            self.stopped = True
        return not self.stopped

    def work(self, finished: threading.Event) -> None:
        try:
            while self.take_turn():
                pass
        except BaseException as error:
            self.errors.append(error)
            self.stopped = True
        finally:
            finished.set()


def run_chains(chains: Sequence[Chain], threads: int, tick: Callable[[], None]) -> None:
    """Run every chain to its end, calling `tick` now and then on this thread, which works too.

    Whatever is raised, on any thread, is raised from here once all the threads have stopped.
    """
    schedule, began = _Schedule(chains), time.perf_counter()
    workers: list[tuple[threading.Thread, threading.Event]] = []
    spare = min(threads, len(chains)) - 1
    try:
        while schedule.take_turn():
            tick()
            while spare and time.perf_counter() - began > WORTH_THREADS:
                finished = threading.Event()
                worker = threading.Thread(target=schedule.work, args=(finished,), name="gibbskit")
                workers.append((worker, finished))
                spare -= 1
                try:
                    worker.start()
                except RuntimeError:  # the system will give no more threads
                    spare = 0
                    finished.set()
        # An interrupted Thread.join can mark a running thread as stopped, hence the events.
        for _, finished in workers:
            while not finished.wait(TURN):
                tick()
    finally:
        schedule.stopped = True
        for worker, _ in workers:
            if worker.is_alive():
                worker.join()
    if schedule.errors:
        raise schedule.errors[0]
