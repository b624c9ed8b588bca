"""Growing a set of draws: a first run, an extension, or as many as reach an ESS."""

import math
import time
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import Checkpoint, Run, Settings
from gibbskit._native import simd
from gibbskit._typing import Draws

if TYPE_CHECKING:
    from gibbskit.posterior._subject import Subject

# Besides its draws, a chain needs about this much, and a block or two of the widest sampler.
BYTES_PER_CHAIN = 50_000
DRAWS_OF_SCRATCH = 100


class Record(NamedTuple):
    """What a run has produced so far."""

    draws: Draws  # each (chain, draw, ...)
    checkpoint: Checkpoint
    keep_latent: bool
    sampler: str
    simd: str
    warmup: int
    seconds: float

    @property
    def shape(self) -> tuple[int, int]:
        chains, draws = next(iter(self.draws.values())).shape[:2]
        return chains, draws


def check_memory(subject: "Subject", chains: int, draws: int, keep_latent: bool) -> None:
    width = sum(parameter.size for parameter in subject._parameters)
    latent = math.prod(subject._latent_shape or ()) if keep_latent else 0
    needed = 8 * (draws * (width + latent) + DRAWS_OF_SCRATCH * width) + BYTES_PER_CHAIN
    require_memory(
        chains * needed,
        f"{chains:,} chains of {draws:,} draws of {width + latent:,} numbers",
        "ask for fewer draws, with thin= to cover as many sweeps"
        + ", or leave keep_latent off" * keep_latent,
    )


class Session:
    """A live run. `record` is always a whole result, even after an interrupt."""

    def __init__(self, subject: "Subject", settings: Settings, keep_latent: bool) -> None:
        self._clock = time.perf_counter()
        self._subject, self._keep_latent = subject, keep_latent
        self.run = Run(subject._plan, subject._parameters, settings)
        self.record: Record | None = None

    @classmethod
    def resume(cls, subject: "Subject", record: Record) -> "Session":
        session = cls(subject, record.checkpoint.settings, record.keep_latent)
        last = [{k: v[c, -1] for k, v in record.draws.items()} for c in range(record.shape[0])]
        session.run.resume(record.checkpoint, last)
        session.record = record
        return session

    def grow(self, draws: int, threads: int | None, progress: bool | None) -> Record:
        if self.record is not None:
            # The new draws exist twice while they are joined to a copy of the old.
            chains, old = self.record.shape
            check_memory(self._subject, chains, old + 2 * draws, self._keep_latent)
        try:
            self.run.advance(draws, threads, progress)
        except KeyboardInterrupt:
            self._absorb()
            raise
        self._absorb()
        assert self.record is not None
        return self.record

    def _absorb(self) -> None:
        if (draws := self.run.collect()) is None:
            return
        warmup, seconds = self.run.warmup, 0.0
        if (old := self.record) is not None:
            draws = {k: np.concatenate([old.draws[k], v], axis=1) for k, v in draws.items()}
            warmup, seconds = old.warmup, old.seconds
        began, self._clock = self._clock, time.perf_counter()
        self.record = Record(
            draws,
            self.run.checkpoint(),
            self._keep_latent,
            self.run.plan.label,
            simd.NAMES[simd.LEVEL],
            warmup,
            seconds + self._clock - began,
        )
