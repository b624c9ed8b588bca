"""The rows of a table, read a chunk at a time into one float64 block."""

import contextlib
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from gibbskit._inputs.table_floats import plain_floats
from gibbskit._inputs.table_layout import Layout, Options
from gibbskit._inputs.table_text import SPACES, Fault, is_comment, records, show, split
from gibbskit._typing import Array, Floats

Codes: TypeAlias = dict[str, int]

MAX_CELLS = 50_000_000
MAX_LINES = 20_000_000


def _new_codes() -> Codes:
    """A mapping that numbers each distinct text as it is first looked up."""
    return defaultdict(itertools.count().__next__)


class Body:
    """The values, shaped (column, row). A column in `codes` holds the codes of its texts."""

    def __init__(self, layout: Layout, options: Options) -> None:
        self.layout, self.options = layout, options
        self.codes = {j: _new_codes() for j in layout.wordy}
        self._blanks: list[int] = []
        self.gaps: Array = np.empty(0, np.intp)  # the lines of blank rows that were skipped unasked

    def read(self, chunks: Iterable[tuple[int, list[str]]]) -> tuple[Floats, Array]:
        """The values and each row's line. Wrong in any column that this adds to `codes`."""
        blocks, numbers, rows = [], [], 0
        for first, lines in chunks:
            above = max(self.layout.start - first, 0)
            first, lines = first + above, lines[above:]
            block, where = self._quickly(first, lines) or self._carefully(first, lines)
            blocks.append(block)
            numbers.append(where)
            rows += len(where)
            if rows * self.layout.width > MAX_CELLS or first + len(lines) - 1 > MAX_LINES:
                limits = f"{MAX_CELLS:,} cells and {MAX_LINES:,} lines"
                raise Fault(first + len(lines) - 1, f"the limits are {limits}; thin the table")
        values = np.empty((self.layout.width, rows))
        while blocks:  # each block is freed once it is copied
            block = blocks.pop()
            values[:, rows - len(block) : rows] = block.T
            rows -= len(block)
        return self._with_blank_rows(values, np.concatenate(numbers))

    def _quickly(self, first: int, lines: list[str]) -> tuple[Floats, Array] | None:
        """Read the chunk with NumPy's parser, if it is one full row of plain values a line."""
        layout, text = self.layout, "\n".join(lines)
        if not layout.spelling.plain or len(self.codes) >= layout.width:
            return None
        if '"' in text and (
            text.count('"') % 2 or '\\"' in text or (layout.sep != SPACES and ' "' in text)
        ):
            return None
        where, blanks = np.arange(first, first + len(lines)), []
        if "#" in text or "" in lines:
            blanks = [first + i for i, line in enumerate(lines) if not line]
            kept = [i for i, x in enumerate(lines) if x and not self._is_remark(first + i, x)]
            where, lines = where[kept], [lines[i] for i in kept]
        if not lines or not lines[0].strip():
            return None
        block = self._long_numbers(lines) if len(text) > 12 * len(lines) * layout.width else None
        if block is None and layout.spelling.decimal == ".":
            with contextlib.suppress(ValueError, TypeError):
                block = np.loadtxt(
                    lines,
                    delimiter=None if layout.sep == SPACES else layout.sep,
                    comments=None,
                    quotechar='"',
                    converters={j: codes.__getitem__ for j, codes in self.codes.items()},
                    ndmin=2,
                )
        if block is None or block.shape != (len(lines), layout.width):
            return None
        self._blanks += blanks
        return block, where

    def _long_numbers(self, lines: list[str]) -> Floats | None:
        """The rows, if they are bare numbers after at most a simple label."""
        sep, width, decimal = (
            self.layout.sep,
            self.layout.width,
            self.layout.spelling.decimal or ".",
        )
        if not self.codes:
            return plain_floats(lines, sep, decimal, width)
        if set(self.codes) != {0}:
            return None
        labels, _, rests = zip(*[line.partition(sep) for line in lines], strict=True)
        if not re.fullmatch(r'(?:(?:"[^"\s]*+"|[^"\s]++)\n)*+', "\n".join(labels) + "\n"):
            return None
        block = plain_floats(rests, sep, decimal, width - 1)
        if block is None:
            return None
        codes = self.codes[0]
        return np.column_stack([[codes[label.strip('"')] for label in labels], block])

    def _carefully(self, first: int, lines: list[str]) -> tuple[Floats, Array]:
        """Read any chunk, cell by cell."""
        layout, width = self.layout, self.layout.width
        rows, where = [], []
        comments = self.options.comments is not False
        for number, text, cells in records(first, lines, layout.sep, comments):
            if cells is None:
                self._is_remark(number, text)
            elif not any(map(str.strip, cells)) and (width > 1 or '"' not in text):
                self._blanks.append(number)
            elif len(cells) < width or (len(cells) > width and any(map(str.strip, cells[width:]))):
                raise Fault(number, self._ragged(text, len(cells)))
            else:
                rows.append(cells)
                where.append(number)
        block = np.empty((len(rows), width))
        for j, column in zip(range(width), zip(*rows, strict=False), strict=False):
            values = None if j in self.codes else layout.spelling.numbers(column)
            if values is None:
                codes = self.codes.setdefault(j, _new_codes())
                values = np.array([codes[cell] for cell in column], dtype=np.float64)
            block[:, j] = values
        return block, np.array(where, dtype=np.intp)

    def _ragged(self, text: str, cells: int) -> str:
        sep = "spaces" if self.layout.sep == SPACES else repr(self.layout.sep)
        return (
            f"{show(text)} has {cells} cell{'s' * (cells != 1)} where the table has "
            f"{self.layout.width}, separated by {sep}; correct or delete the line, or set sep="
        )

    def _is_remark(self, number: int, line: str) -> bool:
        """Whether the line is a comment. One that could as well be a row is refused."""
        if self.options.comments is False or "#" not in line or not is_comment(line):
            return False
        if self.options.comments is None and line.lstrip(" ")[1:2] not in ("", " ", "#"):
            cells = split(line, self.layout.sep) or []
            if len(cells) == self.layout.width:
                mend = "set comments=True or comments=False"
                raise Fault(number, f"{show(line)} may be a comment or a row; {mend}")
        return True

    def _with_blank_rows(self, values: Floats, lines: Array) -> tuple[Floats, Array]:
        """Deal with blank rows between the first row and the last."""
        if not len(lines):
            raise Fault(None, "there are no rows of data")
        blanks = np.array(self._blanks, dtype=np.intp)
        blanks = blanks[(blanks > lines[0]) & (blanks < lines[-1])]
        if not len(blanks) or self.options.blank_rows == "skip":
            return values, lines
        if self.options.blank_rows == "missing":
            if (len(lines) + len(blanks)) * len(values) > MAX_CELLS:
                raise Fault(None, f"with its blank rows the table is over {MAX_CELLS:,} cells")
            empty = [self.codes[j][""] if j in self.codes else np.nan for j in range(len(values))]
            places = np.searchsorted(lines, blanks)
            values = np.insert(values, places, np.array(empty)[:, None], axis=1)
            return values, np.insert(lines, places, blanks)
        if len(lines) > 2 and np.all(np.diff(lines) == 2):  # double-spaced
            return values, lines
        if len(values) == 1:
            raise Fault(
                int(blanks[0]),
                "in a table of one column a blank line may be a missing value; "
                "set blank_rows='missing' or blank_rows='skip'",
            )
        self.gaps = blanks
        return values, lines
