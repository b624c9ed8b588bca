"""Checking draws and cutting them into blocks.

A block is a C-contiguous float64 array shaped (element, chain, draw). Working a block at a time
keeps the temporaries in cache, and their size independent of the number of elements.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gibbskit._typing import Array, Floats, Shape
from gibbskit.errors import InputError

BLOCK_SIZE = 1 << 16  # values in a block, unless one element alone has more
MIN_DRAWS = 4  # per chain: each half of a split chain needs two for a variance

# glibc returns freed memory to the system until it has seen a larger array freed. Without this one,
# never touched, every block's temporaries fault their pages in afresh: a third of the run time.
np.empty(8 * BLOCK_SIZE)


def as_draws(x: ArrayLike) -> Array:
    """`x` as a real array shaped (chain, draw, ...), or (draw,) if it was 1-D."""
    if isinstance(x, np.ma.MaskedArray) and x.mask.any():
        raise InputError("x has masked values: diagnostics need every draw of every chain")
    try:
        draws = np.asarray(x)
    except ValueError as error:
        raise InputError("x is ragged: cut the chains to one length") from error
    if draws.dtype.kind not in "biuf":
        raise InputError(f"x must be an array of real numbers, but its dtype is {draws.dtype}")
    if draws.ndim == 0:
        raise InputError("x is a single number: pass draws shaped (chain, draw, ...) or (draw,)")
    return draws


def blocks(draws: Array, name: str = "x") -> Iterator[Floats]:
    """Cut (chain, draw, ...) into blocks, elements in C order. Refuses non-finite values."""
    chains, length, *shape = draws.shape
    columns = draws.reshape(chains, length, math.prod(shape))
    width = max(1, BLOCK_SIZE // max(1, chains * length))
    for start in range(0, columns.shape[2], width):
        part = columns[:, :, start : start + width].transpose(2, 0, 1)
        block = np.ascontiguousarray(part, dtype=np.float64)
        if not np.isfinite(block).all():
            element, chain, draw = np.argwhere(~np.isfinite(block))[0]
            index = ", ".join(map(str, np.unravel_index(start + element, shape))) if shape else ""
            raise InputError(
                f"{name} has {block[element, chain, draw]} at chain {chain}, draw {draw}"
                f"{index and f', element [{index}]'}: diagnostics need finite draws"
            )
        yield block


def shared_blocks(draws: Mapping[str, Array]) -> Iterator[tuple[slice, Floats]]:
    """The non-empty blocks of several parameters, each with its place among all their elements.

    Small parameters share a block, as each block has a fixed cost.
    """
    start, held = 0, np.empty((0, 0, 0))
    for name, values in draws.items():
        for block in blocks(values, name):
            if held.shape[1:] == block.shape[1:] and held.size + block.size <= BLOCK_SIZE:
                held = np.concatenate([held, block])
                continue
            ready, held = held, block
            if ready.size:
                yield slice(start, start + len(ready)), ready
            start += len(ready)
    if held.size:
        yield slice(start, start + len(held)), held


def apply(
    function: Callable[[Floats], Floats], draws: Array, each: Shape = (), min_draws: int = MIN_DRAWS
) -> Floats:
    """Run `function`, from a block to (element, *each), over `draws`. Returns (..., *each)."""
    draws = np.atleast_2d(draws)
    result = np.full((math.prod(draws.shape[2:]), *each), np.nan)
    done = 0
    for block in blocks(draws):
        if block.size and block.shape[2] >= min_draws:
            with np.errstate(all="ignore"):
                result[done : done + len(block)] = function(block)
        done += len(block)
    return result.reshape(draws.shape[2:] + each)


def pooled(block: Array) -> Array:
    """The chains joined: (element, chain × draw)."""
    return block.reshape(len(block), -1)


def split(block: Array) -> Array:
    """Each chain as two, (element, 2 × chain, draw // 2). An odd chain loses its middle draw."""
    elements, chains, length = block.shape
    if length % 2:
        block = np.delete(block, length // 2, axis=2)
    return block.reshape(elements, 2 * chains, length // 2)


def rescaled(block: Floats) -> tuple[Floats, Array]:
    """Differences from each element's first draw, in a unit that keeps their squares in range.

    Returns the new block and exponents (element,): the unit is 2 ** exponent, so the change of unit
    is exact. A constant element becomes exactly zero.
    """
    values = pooled(block)
    exponent = np.frexp(np.maximum(values.max(axis=1), -values.min(axis=1)))[1].clip(-1022, None)
    scaled = block * np.ldexp(1.0, -exponent)[:, None, None]
    scaled -= scaled[:, :1, :1].copy()
    return scaled, exponent
