"""The separator, title, header and row names of a table, from its first lines."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from gibbskit._inputs.table_cells import Spelling, decimal_mark, looks_numeric, tidy
from gibbskit._inputs.table_text import SPACES, Fault, is_comment, records, show, split

MAX_COLUMNS = 100_000
_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 200_000
_WORDS = Spelling(".")


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table`; None leaves the matter to the file."""

    sep: str | None
    decimal: str | None
    thousands: str | None
    header: bool | None
    row_names: bool | None
    skip: int
    comments: bool | None
    blank_rows: str | None
    na: frozenset[str] | None
    text: tuple[str, ...]


@dataclass
class Layout:
    sep: str
    spelling: Spelling
    start: int  # the number of the first line of data
    width: int  # cells in a row, row names included
    header: list[str] | None  # `width` names, some perhaps empty
    row_names: bool
    wordy: set[int]  # columns in which text has been seen
    notes: list[str] = field(default_factory=list)
    doubtful_points: bool = False  # every point in the first rows might group thousands


class _Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    @property
    def filled(self) -> int:
        """The number of cells up to the last that is not empty."""
        return max((j + 1 for j, cell in enumerate(self.cells) if cell), default=0)


def find_layout(lines: list[str], options: Options) -> Layout:
    """Work out the layout from `lines`, the start of the file."""
    first, sep = options.skip + 1, options.sep
    lines = lines[options.skip :]
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0], re.I)):
        first, lines, sep = first + 1, lines[1:], sep or declared[1]
    sep = sep or _separator(lines, options)
    rows, remarks = _sample(first, lines, sep, options)
    width = _commonest([len(row.cells) for row in rows])
    if max(width, len(rows[0].cells)) > MAX_COLUMNS:
        raise Fault(rows[0].line, f"the table is over the limit of {MAX_COLUMNS:,} columns")
    width = min(width, max(row.filled for row in rows))  # separators at the ends of the lines
    titles = _count_titles(rows, width) if options.header is not False else 0
    notes = [f"line {row.line} was skipped as a title: {show(row.text)}" for row in rows[:titles]]
    top, *body = rows = rows[titles:]

    header, start = None, top.line
    if _is_header(top, body, width) if options.header is None else options.header:
        header, rows = top.cells[: max(width, top.filled)], body
        start += top.text.count("\n") + 1
    if not rows:
        raise Fault(top.line, "there is a header but no rows of data")
    if header is None and options.header is None:
        header = _commented_header([r for r in remarks if r.line < top.line], sep, width)
        if header is None and top.cells == [str(j) for j in range(width)]:
            mend = "if it holds pandas' default names, set header=True"
            notes.append(f"line {top.line} ({show(top.text)}) was read as data; {mend}")

    row_names = bool(options.row_names)
    if header is not None:
        if len(header) == width - 1 and (row_names or _are_row_names(rows, options)):
            header = ["", *header]
        if len(header) < width:
            raise Fault(top.line, _short_header(header, width, sep))
        width = len(header)
        if options.row_names is None:
            row_names = width > 1 and not header[0] and any(row.cells[0] for row in rows)
    elif sep == "," and not options.sep and not options.decimal and _one_or_two(rows):
        raise Fault(
            top.line,
            f"{show(top.text)} may be two columns or one number; set sep=',' or decimal=','",
        )

    cells = [cell for row in rows for cell in row.cells[row_names:50]]
    implied = {",": ".", ".": ","}.get(options.thousands or "")
    decimal = options.decimal or implied or decimal_mark(cells, sep)
    spelling = Spelling(decimal, options.thousands, options.na)
    columns = zip(*(row.cells[:width] for row in rows[:10]), strict=False)
    wordy = {j for j, column in enumerate(columns) if spelling.numbers(column) is None}
    # A spreadsheet that groups digits with points does not separate its cells with commas.
    assumed = decimal == "." and (sep != "," or width == 1) and not (options.decimal or implied)
    doubtful = assumed and decimal_mark(cells, ";") is None
    return Layout(sep, spelling, start, width, header, row_names, wordy, notes, doubtful)


def _commonest(widths: list[int]) -> int:
    """The usual width of the later lines, which are past any title."""
    return Counter(widths[len(widths) // 2 :]).most_common(1)[0][0]


def _separator(lines: list[str], options: Options) -> str:
    """The separator that gives the most lines one width, and then the most numbers."""
    content = (x for x in lines if x.strip() and (options.comments is False or not is_comment(x)))
    sample = list(itertools.islice(content, _SAMPLE_ROWS))
    in_numbers = "," in (options.decimal, options.thousands)
    scores: dict[str, tuple[int, float]] = {}
    for sep in ("\t", ";", "|", ",", SPACES) if sample else ():
        if sep == SPACES and set(scores) - {","}:
            continue
        if sep == "," and in_numbers and not any(re.search('",|,"', line) for line in sample):
            continue
        rows = [cells for line in sample if (cells := split(line, sep))]
        widths = [len(cells) for cells in rows]
        if not rows or (width := _commonest(widths)) == 1:
            continue
        cells = [cell.strip() for row in rows[-5:] for cell in row[:20] if cell.strip()]
        if sep == SPACES and any(cell.endswith(",") for cell in cells) and "," in scores:
            continue
        numbers = sum(looks_numeric(cell) and " " not in cell for cell in cells)
        scores[sep] = widths.count(width), numbers / max(len(cells), 1)
    return max(scores, key=scores.__getitem__, default=";" if in_numbers else ",")


def _sample(
    first: int, lines: list[str], sep: str, options: Options
) -> tuple[list[_Row], list[_Row]]:
    """The first rows that are not blank, and the comments among them."""
    rows: list[_Row] = []
    remarks, size = [], 0
    for number, text, cells in records(first, lines, sep, options.comments is not False):
        if cells is None:
            remarks.append(_Row(number, text, []))
        elif any(trimmed := [tidy(cell) for cell in cells]):
            rows.append(_Row(number, text, trimmed))
            size += len(text)
            if len(rows) == _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(rows) > 4):
                break
    if not rows:
        raise Fault(None, "the file holds no table")
    return rows, remarks


def _is_number(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and not _is_word(cell)


def _is_word(cell: str) -> bool:
    return _WORDS.number(cell) is None and not looks_numeric(cell)


def _all_words(row: _Row) -> bool:
    return any(map(_is_word, row.cells)) and not any(map(_is_number, row.cells))


def _count_titles(rows: list[_Row], width: int) -> int:
    """How many rows stand above the header. Nothing is a title unless a header follows it."""
    count = 0
    for i, (row, below, after) in enumerate(zip(rows[:20], rows[1:], rows[2:], strict=False)):
        cells = sum(map(bool, row.cells))
        misfit = len(row.cells) < width - 1 or row.filled > width
        if len(row.cells) < width == sum(map(_is_word, below.cells)) and not _all_words(after):
            misfit = True  # not R's short header, since the full one follows
        sparse = row.cells[0] != "" and cells == 1 < width
        # In a narrow table a title has a header's shape, and only a blank line sets it apart.
        apart = below.line > row.line + 1 and after.line == below.line + 1
        apart = apart and not _all_words(after)
        if not any(map(_is_word, row.cells)) or not (misfit or sparse or apart):
            break
        names = sum(map(bool, below.cells))
        if _all_words(below) and width - 1 <= names <= width:
            # Row names and one column of text look like a title and a header, but are quoted.
            if misfit or apart or not below.text.startswith('"') or not _all_words(after):
                count = i + 1
            if names > 1:
                break
    return count


def _is_header(top: _Row, body: list[_Row], width: int) -> bool:
    """Whether the first row holds names, judged against the columns under it."""
    unclear = Fault(
        top.line, f"{show(top.text)} may be a header or data; set header=True or header=False"
    )
    columns = list(
        zip(*(row.cells[:width] for row in body if len(row.cells) >= width), strict=True)
    )
    pairs = list(zip(top.cells, columns, strict=False))
    numbers = [cell for cell in top.cells if _is_number(cell)]
    words = [(cell, column) for cell, column in pairs if _is_word(cell)]
    recurs = bool(words) and all(cell in column for cell, column in words)
    over_numbers = any(2 * sum(map(_is_number, column)) > len(column) for _, column in words)
    if not numbers:
        if recurs and not over_numbers:
            raise unclear
        return any(map(_is_word, top.cells))
    if body and top.text.count('"') == 2 * len(top.cells) > body[0].text.count('"'):
        return True  # quoted, above numbers that are not
    if over_numbers:
        raise unclear
    counting = [str(j) for j in range(len(numbers))]
    if top.cells == ["", *counting] and all(row.cells[0] for row in body):
        return True  # pandas, with its default names and its index
    if all(cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in numbers):
        fractional = any(
            cell in numbers[:50] and not any(c.lstrip("-").isdigit() for c in column)
            for cell, column in pairs
        )
        run = len(numbers) > 1 and all(int(b) == int(a) + 1 for a, b in itertools.pairwise(numbers))
        if (top.cells == counting and fractional) or (run and words and not recurs):
            raise unclear
    return False


def _commented_header(remarks: list[_Row], sep: str, width: int) -> list[str] | None:
    """The names in the last comment above the data, where `numpy.savetxt` puts them."""
    text = remarks[-1].text.lstrip("# ") if remarks else ""
    for mark in (sep, ",", SPACES):
        cells = [tidy(cell) for cell in split(text, mark) or []]
        if len(cells) == width and _all_words(_Row(0, text, cells)):
            return cells
    return None


def _are_row_names(rows: list[_Row], options: Options) -> bool:
    """Whether the rows begin as R begins them: with distinct quoted names, or 1, 2, 3."""
    names = [row.cells[0] for row in rows]
    quoted = all(row.text.startswith('"') for row in rows) and len(set(names)) == len(names)
    counting = names == [str(i + 1) for i in range(len(rows))] and not _one_or_two(rows)
    return options.row_names is None and (quoted or counting)


def _short_header(header: list[str], width: int, sep: str) -> str:
    mends = ["add the missing names", "set skip= to pass over a title"]
    if len(header) == width - 1:
        mends.append("set row_names=True if the first column names the rows")
    if sep == ",":
        mends.append("set decimal=',' if the commas are decimal marks")
    return f"the header has {len(header)} of the rows' {width} cells; {', or '.join(mends)}"


def _one_or_two(rows: list[_Row]) -> bool:
    """Whether every row reads as one number with a decimal comma, and as two whole numbers."""
    return all(re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", row.text) for row in rows)
