"""How well a run mixed, and the warning when it did not."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._blocks import MIN_DRAWS, pooled, shared_blocks
from gibbskit.diagnostics._normal import normal_quantile
from gibbskit.diagnostics._ranks import Ranked
from gibbskit.errors import ConvergenceWarning

# The limits of Vehtari et al. (2021).
ESS_PER_CHAIN = 100
RHAT_LIMIT = 1.01
# The R-hat limit rises, as far as the ceiling, to hold a sound run's false alarms to this rate.
FALSE_ALARMS = 1e-3
RHAT_CEILING = 1.05
# An integer is settled when every chain spends this share of its draws on one common value.
SETTLED_SHARE = 0.95
MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Mixing:
    """Read-only diagnostics, each (element,), in the mapping's order and then C order.

    `settled` marks elements of integer or boolean dtype that are constant or nearly so. Their
    figures rest on a handful of draws and are no evidence of poor mixing.
    """

    ess_bulk: Floats
    ess_tail: Floats
    rhat: Floats
    constant: Array
    settled: Array


def mixing(draws: Mapping[str, Array]) -> Mixing:
    """Diagnose every element of `draws`, whose arrays are shaped (chain, draw, ...)."""
    sizes = [math.prod(values.shape[2:]) for values in draws.values()]
    integer = np.repeat([values.dtype.kind in "biu" for values in draws.values()], sizes)
    figures = np.full((3, len(integer)), np.nan)
    constant, settled = np.zeros((2, len(integer)), dtype=bool)
    for rows, block in shared_blocks(draws):
        if block[0].size > 1:
            constant[rows] = (block == block[:, :1, :1]).all(axis=(1, 2))
        if integer[rows].any():
            settled[rows] = integer[rows] & _is_settled(block)
        if block.shape[2] >= MIN_DRAWS:
            figures[:, rows] = _diagnose(block)
    figures.flags.writeable = constant.flags.writeable = settled.flags.writeable = False
    return Mixing(figures[0], figures[1], figures[2], constant, settled)


def _diagnose(block: Floats) -> tuple[Floats, Floats, Floats]:
    with np.errstate(all="ignore"):
        ranked = Ranked(block)
        return ranked.ess_bulk(), ranked.ess_tail(), ranked.rhat()


def _is_settled(block: Floats) -> Array:
    # A value that holds most of the draws is their median.
    values = pooled(block)
    median = np.sort(values, axis=1)[:, values.shape[1] // 2]
    return np.asarray((block == median[:, None, None]).mean(axis=2).min(axis=1) >= SETTLED_SHARE)


def warn_if_poor(mixing: Mixing, labels: Sequence[str], chains: int, stacklevel: int) -> None:
    """Give one `ConvergenceWarning` if any element mixed poorly.

    `stacklevel` is what the caller would pass to `warnings.warn` itself.
    """
    if mixing.settled.all():
        return
    wanted = ESS_PER_CHAIN * chains
    ess = np.minimum(mixing.ess_bulk, mixing.ess_tail)
    # NaN, from a frozen or very short run, fails both comparisons.
    sound = (ess >= wanted) & (mixing.rhat <= _rhat_limit(ess, chains))
    poor = np.flatnonzero(~sound & ~mixing.settled)
    if not len(poor):
        return

    worst = poor[np.lexsort((np.nan_to_num(ess[poor]), ~mixing.constant[poor]))][:MOST_NAMED]
    named = "; ".join(f"{labels[i]} ({_describe(mixing, i)})" for i in worst)
    if len(poor) > len(worst):
        named += f"; and {len(poor) - len(worst):,} more"
    if (mixing.constant[poor] | np.isinf(mixing.rhat[poor])).any():
        advice = (
            "More draws will not free a stuck chain: try another method, init or step_size, "
            "and check the priors and the scale of the data"
        )
    else:
        advice = (
            "Run longer, with more draws or extend(); if R-hat stays high, raise warmup "
            "or try another method"
        )
    warnings.warn(
        f"these draws are not yet reliable: {named}. R-hat should be at most about {RHAT_LIMIT}, "
        f"and bulk and tail ESS at least {wanted:,}. {advice}.",
        ConvergenceWarning,
        stacklevel=stacklevel + 1,
    )


def _rhat_limit(ess: Floats, chains: int) -> Floats:
    """The R-hat that no element of a converged run with these ESS is likely to pass: (element,).

    For m converged half-chains, R-hat² − 1 is about (m / ESS) χ²(m − 1) / (m − 1) or less. The χ²
    quantile is Wilson and Hilferty's, shared out over two R-hats (plain, folded) per element.
    """
    halves = 2 * chains
    z = -normal_quantile(np.array([FALSE_ALARMS / (2 * len(ess))]))[0]
    variance = 2 / (9 * (halves - 1))
    ratio = (1 - variance + z * math.sqrt(variance)) ** 3
    return np.asarray(np.sqrt(1 + ratio * halves / ess).clip(RHAT_LIMIT, RHAT_CEILING))


def _describe(mixing: Mixing, index: int) -> str:
    if mixing.constant[index]:
        return "never moved"
    if np.isnan(mixing.rhat[index]):
        return "too few draws to judge"
    return (
        f"R-hat {mixing.rhat[index]:.3f}, bulk ESS {math.floor(mixing.ess_bulk[index])}, "
        f"tail ESS {math.floor(mixing.ess_tail[index])}"
    )
