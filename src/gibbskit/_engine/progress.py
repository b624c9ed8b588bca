"""The progress bar. tqdm is imported only when a bar is shown."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from gibbskit._engine.chain import Chain

PATIENCE = 1.0  # seconds before a bar appears unasked


def _watched() -> bool:
    """Whether someone is likely to be looking: a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Counts sweeps, warm-up included, over all chains."""

    def __init__(self, chains: Sequence[Chain], thin: int, show: bool | None) -> None:
        self._chains, self._thin, self._show = chains, thin, show
        self._total, self._began = self._left(), time.perf_counter()
        self._bar: Any = None

    def _left(self) -> int:
        return sum(c.warmup + (c.wanted - c.kept) * self._thin for c in self._chains)

    def update(self) -> None:
        if self._show is None and time.perf_counter() - self._began > PATIENCE:
            self._show = _watched()
        if not self._show:
            return
        done = self._total - self._left()
        if self._bar is None:
            from tqdm import tqdm

            # A subclass, so that tqdm starts no monitoring thread that would outlive the run.
            bar = type("Bar", (tqdm,), {"monitor_interval": 0})
            self._bar = bar(total=self._total, initial=done, desc="sampling", unit=" sweeps")
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self.update()
            self._bar.close()
