"""Faults that are plain whatever the effective sample size is."""

from typing import NamedTuple, SupportsIndex

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.grading._layout import HUGE
from gibbskit.grading._reference import Standard, moments

LEAST_FROZEN = 100  # draws
LEAST_TRANSIENT = 10


class Finding(NamedTuple):
    columns: tuple[int, ...]
    text: str


def _labelled(standard: Standard, column: SupportsIndex, text: str) -> Finding:
    return Finding((int(column),), f"{standard.view.slots[column].label}: {text}")


def outside(values: Floats, limits: Floats) -> Array:
    return np.asarray((values < limits[0][:, None]) | (values > limits[1][:, None]))


def frozen(values: Floats, lengths: Array, standard: Standard, ess: Floats) -> list[Finding]:
    """Columns that never move, all but never move, or stop for good."""
    findings, count, ends = [], values.shape[1], np.cumsum(lengths)
    for j, column in enumerate(values):
        moved = np.diff(column, prepend=column[0]) != 0
        moved[ends - lengths] = False
        moves, text = np.flatnonzero(moved), ""
        width, chance = standard.moments.width[j], 1 - standard.usual[j]
        if standard.ruler.steps[j] > width / 20:  # it repeats when it is right, too
            if not len(moves) and count * chance**2 >= LEAST_FROZEN and not standard.coarse[j]:
                text = f"stays at {column[-1]:.4g}"
        elif len(moves) < 10 and count >= LEAST_FROZEN * (len(moves) + 1) ** 2:
            how_often = f"moves only {len(moves)} time{'s' * (len(moves) > 1)}"
            text = f"{how_often if len(moves) else 'never moves'} in {count:,} draws"
        elif count >= LEAST_FROZEN and ess[j] < 20 and np.ptp(column) < width / 100:
            text = f"creeps over only {np.ptp(column) / width:.1g} posterior sds"
        elif len(moves):
            last = np.r_[0, moves][np.searchsorted(moves, ends)]
            still = np.minimum(ends - last, lengths)
            rate = len(moves) / np.maximum(count - still, 1)
            stopped = (still >= np.maximum(LEAST_FROZEN, lengths / 2)) & (still * rate > 50)
            if stopped.any():
                chain = stopped.argmax()
                text = f"stays at {column[ends[chain] - 1]:.4g} for the last {still[chain]:,} draws"
                text += " of a chain" * (len(lengths) > 1)
        # An overflow repeats as well, but it is a different fault.
        if text and abs(column[-1]) < HUGE:
            findings.append(_labelled(standard, j, text))
    return findings


def transients(
    values: Floats, lengths: Array, standard: Standard, alpha: float
) -> tuple[Array, list[Finding]]:
    """How many draws each chain takes to come in from a remote start, and where that matters.

    A stationary chain starts beyond all of the reference's draws about as seldom as one of those
    does, however slowly it mixes. If that is not seldom enough, the wider fences serve.
    """
    chance = 2 * len(values) * len(lengths) / standard.ruler.summary.count
    limits = standard.extremes if chance <= alpha / 5 else standard.ruler.fences
    middle, taken, findings = standard.moments.quantiles[2], np.zeros_like(lengths), {}
    for number, chain in enumerate(np.split(values, np.cumsum(lengths)[:-1], axis=1)):
        if (count := chain.shape[1]) < 3 * LEAST_TRANSIENT:
            continue
        far = outside(chain[:, :LEAST_TRANSIENT], limits).mean(axis=1) >= 0.5
        for j in np.flatnonzero(far):
            gap = chain[j] - middle[j]
            start = float(np.median(gap[:LEAST_TRANSIENT]))
            arrived = gap * np.sign(start) <= 0
            arrived[:2] = False
            if arrived.any():
                end = max(int(arrived.argmax()), LEAST_TRANSIENT)
                if outside(chain[j : j + 1, end:], limits[:, j : j + 1]).sum() > count / 50:
                    continue  # it goes out there later, too
            elif _approaches(abs(gap)):
                end = count
            else:
                continue
            taken[number] = max(taken[number], end)
            if end == count or _matters(chain[j], end, standard.moments.width[j]):
                arrival = f"takes {end:,} draws to reach" if end < count else "is still far from"
                text = f"starts near {middle[j] + start:.4g} and {arrival} the posterior"
                findings[j] = _labelled(standard, j, f"{text}, which is around {middle[j]:.4g}")
    return taken, list(findings.values())


def _approaches(distance: Floats) -> bool:
    """Whether a distance falls steadily from each fifth of the chain to the next."""
    fifths = np.array([np.median(part) for part in np.array_split(distance, 5)])
    return bool((np.diff(fifths) < 0).all() and fifths[-1] < fifths[0] / 2)


def _matters(column: Floats, end: int, width: float) -> bool:
    """Whether the first draws move the mean by a tenth of an sd, or the sd by a tenth."""
    whole, rest = moments(column[None]), moments(column[None, end:])
    unit = max(width, rest.sd[0])
    return bool(max(abs(whole.mean - rest.mean), abs(whole.sd - rest.sd))[0] > unit / 10)


def impossible(values: Floats, lengths: Array, standard: Standard) -> list[Finding]:
    """Values that the parameter cannot take. A chain's first row may be a placeholder."""
    steps = np.where(standard.whole, 0, standard.ruler.steps)
    margin = steps + 1e-3 * standard.moments.width * (standard.bounds != 0)
    bad = outside(values, standard.bounds + margin * [[-1], [1]]) | (abs(values) >= HUGE)
    bad[standard.whole] |= values[standard.whole] % 1 != 0
    bad[:, np.cumsum(lengths) - lengths] = False
    findings = []
    for j in np.flatnonzero(bad.any(axis=1)):
        value = values[j, bad[j].argmax()]
        what = "overflow" if abs(value) >= HUGE else f"are impossible, such as {value:.4g}"
        findings.append(_labelled(standard, j, f"{bad[j].sum():,} of the draws {what}"))
    return findings


def remote(values: Floats, standard: Standard) -> Array:
    """Which columns lie mostly beyond the fences. By Markov's inequality, a stationary chain does
    that at most twice as often as a single draw."""
    return np.asarray(outside(values, standard.ruler.fences).mean(axis=1) > 0.5)
