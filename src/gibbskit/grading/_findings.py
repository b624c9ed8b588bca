"""Failed tests, put into words and the parameter's own units."""

import numpy as np

from gibbskit._typing import Array, Floats
from gibbskit.grading._reference import Moments, Standard, moments
from gibbskit.grading._rules import Finding
from gibbskit.grading._scores import (
    HIGH_TAIL,
    LOCATION,
    LOW_TAIL,
    OUTLIERS,
    PAIR,
    PER_COLUMN,
    RADIUS,
    RESIDUAL,
    SPREAD,
    Summary,
    Tests,
)


def describe(
    values: Floats, standard: Standard, found: Summary, tests: Tests, excess: Floats
) -> list[Finding]:
    """The worst first. A fault that follows from another one is not listed again."""
    ruler, own = standard.ruler, excess[: PER_COLUMN * len(values)].reshape(-1, PER_COLUMN)
    worst = np.argsort(-own.max(axis=1), kind="stable")
    faulty = [int(j) for j in worst if own[j].max() > 1]
    findings = []
    for j in faulty:
        text = _marginal(values[j], standard, j, own[j] > 1, found)
        findings.append(Finding((j,), f"{standard.view.slots[j].label}: {text}"))
    for test in sorted(np.flatnonzero(excess > 1), key=lambda t: (ruler.kinds[t], -excess[t])):
        columns, kind = ruler.columns_of(test), ruler.kinds[test]
        follows = set(columns) & set(faulty) and excess[test] < 2 * own.max()
        if (
            kind < PAIR
            or follows
            or (len(findings) > len(faulty) * (kind != RADIUS) and kind != PAIR)
        ):
            continue
        labels = " and ".join(standard.view.slots[j].label for j in columns)
        higher = tests.effect[test] > 0
        if kind == PAIR:
            seen = np.nan_to_num(np.corrcoef(ruler.normal(values, np.array(columns)))).flat[1]
            due = ruler.correlation(*columns)
            digits = 2 if abs(seen - due) > 0.02 else 4
            text = (
                f"{labels}: correlation {seen:.{digits}f} where the reference has {due:.{digits}f}"
            )
        elif kind == RESIDUAL and (test - np.argmax(ruler.kinds == kind)) % 2 == 0:
            way = "high" if higher else "low"
            text = f"{labels}: {abs(tests.effect[test]):.2f} sd too {way}, given the others"
        else:
            size = abs(tests.effect[test]) * (0.7 if columns else (2 * len(ruler.joint)) ** -0.5)
            way = f"about {size:.0%} too {'widely' if higher else 'narrowly'} spread"
            text = f"{labels}: {way}, given the others" if columns else f"jointly, {way}"
        findings.append(Finding(tuple(columns or map(int, ruler.joint)), text))
    return findings


def _marginal(column: Floats, standard: Standard, j: int, failed: Array, found: Summary) -> str:
    due = Moments(*(part[..., j] for part in standard.moments))
    seen = Moments(*(part[..., 0] for part in moments(column[None])))
    # Quantiles stand in for moments that a few draws would decide.
    heavy = not standard.whole[j] and any(0 < 2 * m.width < m.sd for m in (due, seen))
    centre, spread = ("median", "sd (from quantiles)") if heavy else ("mean", "sd")
    (at, wide), (due_at, due_wide) = (
        (m.quantiles[2], m.width) if heavy else (m.mean, m.sd) for m in (seen, due)
    )
    shift, ratio, parts = (at - due_at) / due_wide, wide / due_wide, []
    if failed[LOCATION]:
        digits = int(np.clip(np.nan_to_num(3 + np.log10(abs(due_at / (at - due_at)))), 4, 16))
        size = f"{abs(shift):.3g} sd " if np.isfinite(shift) else ""
        parts.append(
            f"{centre} {at:.{digits}g} where the reference has {due_at:.{digits}g}, "
            f"{size}too {'high' if at > due_at else 'low'}"
        )
    if failed[SPREAD] and (not parts or abs(ratio - 1) > 0.15):
        size = f"{ratio:.3g} times as wide" if np.isfinite(ratio) else "too wide"
        parts.append(f"{spread} {wide:.3g} where the reference has {due_wide:.3g}, {size}")
    for kind, where in (
        (LOW_TAIL, f"below {due.quantiles[0]:.4g}"),
        (HIGH_TAIL, f"above {due.quantiles[4]:.4g}"),
        (OUTLIERS, "far out in the tails"),
    ):
        if failed[kind] and not (failed[LOCATION] or failed[SPREAD]):
            share, due_share = (
                s.mean[PER_COLUMN * j + kind] for s in (found, standard.ruler.summary)
            )
            parts.append(
                f"{share:.1%} of draws are {where}, where the reference has {due_share:.1%}"
            )
    return "; ".join(parts)
