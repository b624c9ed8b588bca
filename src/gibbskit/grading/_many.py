"""`grade_many`: judge a whole class against one reference."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from gibbskit._typing import Seed
from gibbskit.errors import InputError
from gibbskit.grading._copies import Fingerprint, find_copies, fingerprint
from gibbskit.grading._grade import Terms, conclude, prepare, read_terms
from gibbskit.grading._judge import judge
from gibbskit.grading._layout import Layout
from gibbskit.grading._parallel import check_executor, run_all
from gibbskit.grading._reference import Reference, reference_for
from gibbskit.grading._report import Report
from gibbskit.grading._submission import Submission, read_submission

BATCH = 32  # submissions in memory at a time


def grade_many(
    submissions: Mapping[Any, Any] | Iterable[Any],
    reference: Any,
    executor: Executor | None = None,
    *,
    alpha: float = 0.001,
    min_ess: float = 100,
    names: Sequence[str | None] | Mapping[str, str | None] | None = None,
    warmup: int = 0,
    rng: Seed = 0,
) -> dict[Any, Report]:
    """Grade each submission as `grade` does, and flag those that hold the same draws.

    `submissions` maps names to draws, or lists them. The reports come in the same order, under
    those names; in a list, a file's name is its path as a string, and anything else has its
    position. One that cannot be read is "inconclusive" with a score of 0, and its finding says why.

    `executor` is any `concurrent.futures.Executor`. The reports do not depend on it.
    """
    terms = read_terms(alpha, min_ess, names, warmup)
    check_executor(executor)
    named = _named(submissions)
    return grade_all(named, reference_for(reference, rng), terms, executor, {})


def _named(submissions: Any) -> dict[Any, Any]:
    if isinstance(submissions, Mapping):
        return dict(submissions)
    if isinstance(submissions, str | bytes) or not isinstance(submissions, Iterable):
        raise InputError(
            "submissions must be a mapping from names to draws, or a list such as "
            "sorted(Path('submissions').glob('*.csv'))"
        )
    return {
        os.fspath(draws) if isinstance(draws, str | os.PathLike) else place: draws
        for place, draws in enumerate(submissions)
    }


def _read(draws: Any, layout: Layout, terms: Terms, options: dict[str, Any]) -> Submission | str:
    try:
        return read_submission(draws, layout, terms.names, terms.warmup, options)
    except InputError as error:
        return str(error)
    except Exception as error:  # whatever one submission holds, the others are still graded
        return f"reading it raised {type(error).__name__}: {error}"


def _read_files(
    named: dict[Any, Any],
    layout: Layout,
    terms: Terms,
    executor: Executor | None,
    options: dict[str, Any],
) -> dict[Any, Submission]:
    """Those that workers can read. A worker may have another working directory, or another disk,
    so it is given whole paths, and what it fails on is left for this process to try."""
    files = [key for key in named if executor and isinstance(named[key], str | os.PathLike)]
    tasks = [(os.path.abspath(named[key]), layout, terms, options) for key in files]
    outcomes = zip(files, run_all(executor, _read, tasks), strict=True)
    return {key: outcome for key, outcome in outcomes if isinstance(outcome, Submission)}


def _unread(reason: str) -> Report:
    return Report("inconclusive", 0.0, [reason], _basis="the draws could not be read")


def grade_all(
    named: dict[Any, Any],
    reference: Reference,
    terms: Terms,
    executor: Executor | None,
    options: dict[str, Any],
) -> dict[Any, Report]:
    """Workers read files and judge arrays. Whatever needs the reference stays here, so that it is
    built once and is never pickled."""
    keys, layout = list(named), reference.layout
    reports: dict[Any, Report] = {}
    prints: dict[Any, Fingerprint] = {}
    for first in range(0, len(keys), BATCH):
        batch = keys[first : first + BATCH]
        read = _read_files({key: named[key] for key in batch}, layout, terms, executor, options)
        good: dict[Any, Submission] = {}
        for key in batch:
            outcome = read.get(key) or _read(named[key], layout, terms, options)
            if isinstance(outcome, str):
                reports[key] = _unread(outcome)
            else:
                good[key], prints[key] = outcome, fingerprint(outcome, layout)
        ready = {key: prepare(submission, reference) for key, submission in good.items()}
        tasks = [(x, good[k].lengths, s, terms.alpha, terms.min_ess) for k, (x, s) in ready.items()]
        for key, judgement in zip(good, run_all(executor, judge, tasks), strict=True):
            try:
                reports[key] = conclude(good[key], *ready[key], judgement, reference, terms)
            except InputError as error:
                reports[key] = _unread(str(error))
    readable = list(prints)
    for key, others in zip(readable, find_copies(list(prints.values())), strict=True):
        reports[key] = dataclasses.replace(
            reports[key], copies=[readable[j] for j in sorted(others)]
        )
    return {key: reports[key] for key in keys}
