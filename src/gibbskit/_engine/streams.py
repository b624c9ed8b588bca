"""The stream policy: from the user's `rng` to one independent stream for each purpose."""

import os
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, BitGenerator, Generator, SeedSequence

from gibbskit._inputs.seeds import as_generator
from gibbskit._typing import Array, Seed

PILOT, CHAIN, LATENT = range(3)


class Streams(NamedTuple):
    """`words` seed every stream of a run. `entropy` is the integer seed behind them, if any."""

    words: Array
    entropy: int | None

    @classmethod
    def from_rng(cls, rng: Seed) -> "Streams":
        """Words are drawn from a generator, so it moves on, and its position matters."""
        if rng is None:
            rng = int.from_bytes(os.urandom(16), "little")
        words = as_generator(rng).bit_generator.random_raw(4)
        return cls(words, int(rng) if isinstance(rng, int | np.integer) else None)

    def open(self, purpose: int, chain: int = 0) -> Generator:
        halves = self.words.astype("<u8").view("<u4").astype(np.uint32)
        return Generator(SFC64(SeedSequence(halves, spawn_key=(purpose, chain))))


def stream_state(bits: BitGenerator) -> Array:
    """The four words of an SFC64, then its buffered half word."""
    state = bits.state
    return np.array([*state["state"]["state"], state["has_uint32"], state["uinteger"]], np.uint64)


def reopen(words: Array) -> Generator:
    bits = SFC64(0)
    bits.state = {
        "bit_generator": "SFC64",
        "state": {"state": words[:4]},
        "has_uint32": int(words[4]) & 1,
        "uinteger": int(words[5]) & 0xFFFFFFFF,
    }
    return Generator(bits)
