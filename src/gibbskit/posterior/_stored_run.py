"""A run's settings and chain states as entries of the manifest."""

import math
from typing import Any

import numpy as np

from gibbskit._engine.run import ChainState, Checkpoint, Settings
from gibbskit._engine.streams import Streams
from gibbskit._typing import Draws
from gibbskit.posterior._archive import Reader, Writer, entry, need
from gibbskit.posterior._session import Record

LARGEST = 2**62


def encode_run(record: Record, writer: Writer) -> dict[str, Any]:
    settings, build, chains = record.checkpoint
    steps = settings.step_size
    carried = {name: np.stack([c.carried[name] for c in chains]) for name in chains[0].carried}
    if not all(np.isfinite(values).all() for values in carried.values()):
        carried = {}  # such chains warm up again from their last draws
    pending = np.concatenate([chain.pending for chain in chains], axis=1)
    return {
        "method": settings.method,
        "warmup_asked": settings.warmup,
        "thin": settings.thin,
        "step_size": None if steps is None else writer.add("run", "step_size", steps),
        "entropy": settings.streams.entropy,
        "seed_words": writer.add("run", "seed_words", settings.streams.words.astype(np.uint64)),
        "sampler": record.sampler,
        "simd": record.simd,
        "warmup": int(record.warmup),
        "seconds": float(record.seconds),
        "build": build,
        "streams": writer.add("run", "streams", np.stack([chain.stream for chain in chains])),
        "tallies": writer.add("run", "tallies", np.array([c.tally for c in chains], float)),
        "pending": writer.add("run", "pending", pending),
        "pending_counts": [chain.pending.shape[1] for chain in chains],
        "carried": {name: writer.add("carried", name, array) for name, array in carried.items()},
    }


def decode_run(stored: dict[str, Any], draws: Draws, keep_latent: bool, reader: Reader) -> Record:
    chains = len(next(iter(draws.values())))
    width = sum(math.prod(values.shape[2:]) for values in draws.values())
    states = _states(stored, chains, width, reader)
    seconds = entry(stored, "seconds", float)
    need(0 <= seconds < math.inf, "its running time is not a duration")
    return Record(
        draws,
        Checkpoint(_settings(stored, reader), entry(stored, "build", str), states),
        keep_latent,
        entry(stored, "sampler", str),
        entry(stored, "simd", str),
        _whole(stored, "warmup", 0),
        seconds,
    )


def _whole(stored: dict[str, Any], key: str, least: int) -> int:
    need(least <= (value := entry(stored, key, int)) <= LARGEST, f"its {key} is out of range")
    return value


def _settings(stored: dict[str, Any], reader: Reader) -> Settings:
    words = reader.array(stored["seed_words"], "u")
    need(words.shape == (4,), "its seed has the wrong length")
    entropy = None if stored["entropy"] is None else entry(stored, "entropy", int)
    steps = None if stored["step_size"] is None else reader.array(stored["step_size"]).copy()
    need(steps is None or (steps.ndim < 2 and (steps > 0).all()), "its step_size is not positive")
    return Settings(
        entry(stored, "method", str),
        None if stored["warmup_asked"] is None else _whole(stored, "warmup_asked", 0),
        _whole(stored, "thin", 1),
        steps,
        Streams(words, entropy),
    )


def _states(
    stored: dict[str, Any], chains: int, width: int, reader: Reader
) -> tuple[ChainState, ...]:
    """The engine checks the carried arrays' shapes against the sampler when it resumes them."""
    streams, tallies = reader.array(stored["streams"], "u"), reader.array(stored["tallies"])
    pending, counts = reader.array(stored["pending"]), entry(stored, "pending_counts", list)
    carried = {name: reader.array(v) for name, v in entry(stored, "carried", dict).items()}
    need(all(type(count) is int and count >= 0 for count in counts), "a count is not whole")
    need(
        streams.shape == (chains, 6)
        and tallies.shape == (chains, 2)
        and len(counts) == chains
        and pending.shape == (width, sum(counts))
        and all(values.shape[:1] == (chains,) for values in carried.values())
        and chains * len(carried) <= reader.size // 8,
        "the chains' states do not match the draws",
    )
    need((tallies >= 0).all(), "a chain's count of proposals is negative")
    held = np.split(pending, np.cumsum(counts[:-1], dtype=int), axis=1)
    return tuple(
        ChainState(streams[c], held[c], tallies[c], {k: v[c] for k, v in carried.items()})
        for c in range(chains)
    )
