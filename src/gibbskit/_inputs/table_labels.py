"""Columns of text, and the slips that would silently give a factor false levels."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from gibbskit._inputs.table_body import Codes
from gibbskit._inputs.table_cells import Spelling, looks_numeric, tidy
from gibbskit._inputs.table_text import Fault, show
from gibbskit._typing import Array


def text_column(
    codes: Array, met: Codes, spelling: Spelling, lines: Array, declared: bool
) -> Array:
    """A column's labels, unless it seems to be numbers or to spell one label in two ways."""
    cells = list(met)
    used, first, inverse, counts = np.unique(
        codes, return_index=True, return_inverse=True, return_counts=True
    )
    texts = [tidy(cells[code]) for code in used.tolist()]
    labels = [None if spelling.is_missing_text(text) else text for text in texts]
    if not declared:
        _refuse_stray_text(texts, counts, lines[first], spelling)
        _refuse_mixed_case(labels, counts, lines[first])
    column: Array = np.array(labels, dtype=object)[inverse]
    column.flags.writeable = False
    return column


def _refuse_stray_text(texts: list[str], counts: Array, lines: Array, spelling: Spelling) -> None:
    """Refuse if half of the cells, or half of the distinct ones, are numbers."""
    values = [spelling.number(text) for text in texts]
    stray = np.array([value is None for value in values])
    number = np.array([value is not None and value == value for value in values])
    numeric = number | (stray & np.array([looks_numeric(text) for text in texts]))
    words = stray & ~numeric
    if stray.any() and (
        numeric.sum() >= words.sum() or counts[numeric].sum() >= counts[words].sum()
    ):
        k = int(np.flatnonzero(stray)[lines[stray].argmin()])
        raise Fault(int(lines[k]), f"{show(texts[k])} is not a number; {spelling.mend(texts[k])}")


def _refuse_mixed_case(labels: Sequence[str | None], counts: Array, lines: Array) -> None:
    usual: dict[str, str] = {}
    for k in np.argsort(-counts, kind="stable").tolist():
        label = labels[k]
        if label and (other := usual.setdefault(_plain(label), label)) != label:
            raise Fault(
                int(lines[k]),
                f"{show(label)} and {show(other)} differ only in case, spacing or a full stop; "
                "spell them alike, or list the column in text= to keep both",
            )


def _plain(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")
