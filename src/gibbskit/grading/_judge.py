"""The verdict on one submission. It needs only arrays, so it can run in any process."""

from dataclasses import dataclass, field

import numpy as np

from gibbskit import diagnostics
from gibbskit._typing import Array, Floats
from gibbskit.grading import _rules
from gibbskit.grading._findings import describe
from gibbskit.grading._names import listing
from gibbskit.grading._reference import Standard
from gibbskit.grading._report import Verdict
from gibbskit.grading._rules import Finding
from gibbskit.grading._scores import LOCATION, PER_COLUMN, SPREAD, Summary, Tests, compare

LEAST_DRAWS = 8
TRUSTED_ESS = 50  # whatever `min_ess` is, only gross errors fail below this
SPREAD_SLOPE = 1.35  # how many of its sds the spread score moves as the log of the sd moves by 1


@dataclass
class Judgement:
    verdict: Verdict
    findings: list[Finding]
    causes: list[str]  # those that need no further evidence
    notes: list[str]
    kept: Array  # which draws were tested: those after any transient
    ess: Floats  # (slot)
    least_ess: float = 0.0
    tests: Tests | None = None
    rejected: bool = False  # whether the kept draws follow some other distribution
    detectable: dict[str, float] = field(default_factory=dict)


def bulk_ess(values: Floats) -> Floats:
    """Of chains laid end to end, (slot). NaN for a constant column."""
    if values.shape[1] < LEAST_DRAWS:
        return np.full(len(values), np.nan)
    return np.minimum(diagnostics.ess(values.T[None]), values.shape[1])


def judge(
    values: Floats, chain_lengths: tuple[int, ...], standard: Standard, alpha: float, min_ess: float
) -> Judgement:
    """`values` (slot, draw) have a mixture's components in order."""
    with np.errstate(all="ignore"):
        lengths = np.array(chain_lengths)
        taken, late = _rules.transients(values, lengths, standard, alpha)
        position = np.arange(values.shape[1]) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        kept = position >= np.repeat(taken, lengths)
        values, lengths = (values[:, kept] if taken.any() else values), lengths - taken
        result = Judgement("fail", late, ["warmup-kept"] * bool(late), [], kept, bulk_ess(values))
        if taken.any() and not late:
            result.notes.append(f"{taken.sum():,} draws of warm-up were left out; drop them too")
        if values.shape[1]:
            _examine(result, values, lengths[lengths > 0], standard, alpha, min_ess)
    if not result.findings:
        _settle(result, standard, alpha, min_ess)
    return result


def _examine(
    result: Judgement,
    values: Floats,
    lengths: Array,
    standard: Standard,
    alpha: float,
    min_ess: float,
) -> None:
    if stuck := _rules.frozen(values, lengths, standard, result.ess):
        result.findings += stuck
        result.causes.insert(0, "stuck")
        return
    found = standard.ruler.measure(values)
    result.tests = tests = compare(found, standard.ruler, result.ess)
    # A constant column has one effective draw, unless it is all but constant in the reference.
    ess = np.where(np.isnan(result.ess), 1 + (standard.usual > 0.7) * found.count, result.ess)
    hidden = 3 * found.count / found.time(32)[tests.kinds == LOCATION].max()
    result.least_ess = float(min(ess.min(), hidden, found.count))
    excess = tests.excess(alpha)
    if result.least_ess < max(min_ess, TRUSTED_ESS):
        excess *= _gross(found, standard, tests)
    remote = PER_COLUMN * np.flatnonzero(_rules.remote(values, standard)) + LOCATION
    excess[remote] = np.maximum(excess[remote], 2)
    faults = _rules.impossible(values, lengths, standard)
    faults += describe(values, standard, found, tests, excess)
    result.findings += faults
    result.rejected = bool(faults)


def _gross(found: Summary, standard: Standard, tests: Tests) -> Array:
    """Which tests show a shift of a whole sd, or an sd that is off by a factor of about two."""
    ratio = found.mean / standard.ruler.summary.mean
    shifted = (tests.kinds == LOCATION) & (abs(tests.effect) > 1)
    return np.asarray(shifted | ((tests.kinds == SPREAD) & ((ratio < 0.25) | (ratio > 2.5))))


def _settle(result: Judgement, standard: Standard, alpha: float, min_ess: float) -> None:
    """Nothing is wrong; decide whether that is because nothing could have shown."""
    labels, result.verdict = [slot.label for slot in standard.view.slots], "inconclusive"
    if standard.coarse.any():
        columns = tuple(map(int, np.flatnonzero(standard.coarse)))
        text = "rounded too coarsely to judge; save more digits"
        result.findings.append(Finding(columns, f"{listing([labels[j] for j in columns])}: {text}"))
    elif result.tests is None or result.least_ess < max(min_ess, 2):
        j = int(np.nan_to_num(result.ess, nan=np.inf).argmin())
        text = (
            f"{labels[j]}: about {result.least_ess:,.0f} effective draws, and {min_ess:,.0f} are "
            "needed to judge; run the chain for longer, tune its step size, or drop its warm-up"
        )
        result.findings.append(Finding((j,), text))
    else:
        result.verdict, tests = "pass", result.tests
        # The effect that fails 19 times in 20.
        effect = (tests.critical(alpha) + 1.645) * tests.error + tests.tolerance
        varied = np.repeat(standard.usual <= 0.7, PER_COLUMN)
        telling = np.flatnonzero(varied if varied.any() else ~varied)
        shift, spread = (effect[telling[kind::PER_COLUMN]].max() for kind in (LOCATION, SPREAD))
        if result.least_ess < TRUSTED_ESS:
            shift, spread = max(shift, 1), max(spread, 1)
        result.detectable = {
            "shift": float(shift),
            "spread": float(np.expm1(spread / SPREAD_SLOPE)),
        }
