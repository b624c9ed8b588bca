"""The `rng` argument, as Scientific Python's SPEC 7 defines it."""

import numpy as np

from gibbskit._typing import Seed
from gibbskit.errors import InputError


def as_generator(rng: Seed) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            "rng must be None, a non-negative integer, or a NumPy SeedSequence, BitGenerator or "
            f"Generator, not {rng!r}"
        ) from None
