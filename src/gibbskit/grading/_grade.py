"""`grade`: judge one set of draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gibbskit._inputs.arrays import as_integer
from gibbskit._typing import Floats, Seed
from gibbskit.errors import InputError
from gibbskit.grading._causes import Cause, diagnose
from gibbskit.grading._judge import Judgement, judge
from gibbskit.grading._names import listing
from gibbskit.grading._reference import SKETCH, Reference, Standard, layout_of, reference_for
from gibbskit.grading._report import Panel, Report
from gibbskit.grading._rules import Finding
from gibbskit.grading._submission import ColumnNames, Submission, read_submission

MOST_FINDINGS, MOST_PANELS = 10, 6


class Terms(NamedTuple):
    alpha: float
    min_ess: float
    names: ColumnNames
    warmup: int


def read_alpha(alpha: Any) -> float:
    if not isinstance(alpha, float | np.floating) or not 1e-12 <= alpha <= 0.5:
        raise InputError(f"alpha must be a probability from 1e-12 to 0.5, not {alpha!r}")
    return float(alpha)


def read_terms(alpha: Any, min_ess: Any, names: Any, warmup: Any) -> Terms:
    number = isinstance(min_ess, int | float | np.integer | np.floating)
    if not number or not 0 <= min_ess < 1e18:
        raise InputError(f"min_ess must be a number from 0 up, not {min_ess!r}")
    if names is not None:
        if isinstance(names, Mapping):
            names = {str(key): name for key, name in names.items()}
        elif np.iterable(names) and not isinstance(names, str | bytes):
            names = list(names)
        given = list(names.values()) if isinstance(names, dict) else names
        if not isinstance(given, list) or not all(isinstance(x, str | None) for x in given):
            raise InputError(
                "names must be a list with a name or None for each column, or a mapping from the "
                f"columns' names to the reference's, not {names!r}"
            )
    return Terms(read_alpha(alpha), float(min_ess), names, as_integer("warmup", warmup, 0))


def grade(
    draws: Any,
    reference: Any,
    *,
    alpha: float = 0.001,
    min_ess: float = 100,
    names: Sequence[str | None] | Mapping[str, str | None] | None = None,
    warmup: int = 0,
    rng: Seed = 0,
) -> Report:
    """Judge whether draws follow a posterior and, if they do not, name the likely mistake.

    Parameters
    ----------
    draws : a mapping of arrays (chain, draw, ...) or (draw, ...), a data frame, a matrix
        (draw, column), or the path of a text, `.npy` or `.npz` file.
    reference : a model, a Target or a posterior.
    alpha : the most that the probability of failing a correct sampler may be.
    min_ess : with fewer effective draws than this, only a gross error gets a verdict.
    names : a name for each column, None to skip one; or a mapping that renames some.
    warmup : draws to drop from the start of each chain.
    rng : seeds the reference run.

    Draws that cannot be read, or that have two readings, raise InputError.
    """
    terms = read_terms(alpha, min_ess, names, warmup)
    submission = read_submission(draws, layout_of(reference), terms.names, terms.warmup)
    drawn = reference_for(reference, rng)
    values, standard = prepare(submission, drawn)
    judgement = judge(values, submission.lengths, standard, terms.alpha, terms.min_ess)
    return conclude(submission, values, standard, judgement, drawn, terms)


def prepare(submission: Submission, reference: Reference) -> tuple[Floats, Standard]:
    """The draws with a mixture's components in order, and what they are to be held against."""
    with np.errstate(all="ignore"):
        values = reference.layout.relabelled(submission.values, submission.slots)
        return values, reference.standard(submission.slots, values)


def conclude(
    submission: Submission,
    values: Floats,
    standard: Standard,
    judgement: Judgement,
    reference: Reference,
    terms: Terms,
) -> Report:
    """Add the causes to a judgement, and write the report."""
    causes, notes = [Cause(name) for name in judgement.causes], judgement.notes
    absent, unsure = listing(submission.absent), False
    if judgement.rejected:
        with np.errstate(all="ignore"), reference.lock:
            found = diagnose(submission, standard, judgement, reference)
        if unsure := bool(absent) and len({cause.evidence for cause in found}) > 1:
            notes, found = [*notes, f"several mistakes fit; give {absent} to tell them apart"], []
        causes = found + causes
    if judgement.verdict == "pass" and absent and submission.unknown:
        text = (
            f"{absent}: not given, and may be among {listing(submission.unknown)}; rename those "
            "columns, or set names=, with None for any to skip"
        )
        judgement = replace(
            judgement, verdict="inconclusive", findings=[Finding((), text)], detectable={}
        )
    if not submission.named and causes and causes[0].name in ("swapped-columns", "wrong-scale"):
        raise InputError(
            "the columns have no names, and they fit the reference only on another reading than "
            f"the model's order and scales. {causes[0].advice} Add a header, or set names="
        )

    count, chains = values.shape[1], len(submission.lengths)
    basis = f"{count:,} draw{'s' * (count > 1)}" + f" in {chains:,} chains" * (chains > 1)
    if judgement.tests is not None:
        basis += f", ESS {judgement.least_ess:,.0f}"
    if limits := judgement.detectable:
        basis += (
            f", no difference from the reference. A mean off by {limits['shift']:.2g} sd, or an sd "
            f"off by {limits['spread']:.0%}, would have shown"
        )
    texts = [finding.text for finding in judgement.findings]
    if len(texts) > MOST_FINDINGS:
        texts[MOST_FINDINGS - 1 :] = [f"and {len(texts) - MOST_FINDINGS + 1:,} more such findings"]
    faulty = dict.fromkeys(j for finding in judgement.findings for j in finding.columns)
    score = {"pass": 1.0, "inconclusive": 0.5}.get(judgement.verdict)
    labels, stride = [slot.label for slot in submission.slots], max(1, count // SKETCH)
    shown = list(faulty | dict.fromkeys(range(len(labels))))[:MOST_PANELS]
    return Report(
        judgement.verdict,
        score or round((1 - len(faulty) / len(labels)) / 2, 4),
        texts,
        [cause.name for cause in causes],
        _basis=basis,
        _advice=tuple(cause.advice for cause in causes),
        _notes=(*submission.notes, *notes),
        _sought=not unsure,
        _figures={
            "alpha": terms.alpha,
            "draws": count,
            "ess": None if judgement.tests is None else round(judgement.least_ess, 1),
            "graded": labels,
            "detectable": {key: round(size, 4) for key, size in limits.items()} or None,
        },
        _panels=tuple(
            Panel(labels[j], values[j, ::stride].copy(), standard.sketch[j], stride) for j in shown
        ),
    )
