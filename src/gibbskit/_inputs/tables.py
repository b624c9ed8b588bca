"""The one reader of delimited text files."""

import contextlib
import io
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Literal

import numpy as np

from gibbskit._inputs import table_text
from gibbskit._inputs.table_body import Body
from gibbskit._inputs.table_cells import tidy
from gibbskit._inputs.table_checks import refuse_grouped_points, refuse_summary_rows
from gibbskit._inputs.table_labels import text_column
from gibbskit._inputs.table_layout import Layout, Options, find_layout
from gibbskit._inputs.table_text import Fault, show
from gibbskit._typing import Array, Floats
from gibbskit.errors import InputError

_ASSUMED_ENCODING = (
    "the file is not UTF-8 and was read as cp1252; if labels look wrong, set encoding="
)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of a file, each float64 with NaN for missing, or objects: str, with None.

    A column that cannot be trusted raises its `InputError` only when it is asked for.
    """

    source: str  # the file, as messages name it
    names: tuple[str, ...]  # "V1", "V2", ... where the file gives none
    has_header: bool
    row_names: tuple[str, ...] | None
    lines: Array  # (rows,): the line of the file on which each row starts, from 1
    gaps: Array  # the lines of blank rows between those, unless `blank_rows` settled them
    notes: tuple[str, ...]  # what was assumed or skipped, for showing to the user
    _columns: tuple[Array | str, ...] = field(repr=False)  # values, or why there are none
    _positions: dict[str, list[int]] = field(repr=False)  # by case-folded name
    _as_text: Callable[[str], "Table"] = field(repr=False)  # reads again, keeping a column's text

    @property
    def rows(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.source}, line {self.lines[row]}"

    def keys(self) -> tuple[str, ...]:
        return self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and tidy(name).casefold() in self._positions

    def index(self, name: str) -> int:
        """The position of the column so named or, failing that, so named in another case."""
        alike = self._positions.get(tidy(name).casefold(), [])
        found = [j for j in alike if self.names[j] == tidy(name)] or alike
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {len(found)} columns are called {show(name)}; rename one"
            )
        if not found:
            listed = ", ".join(map(show, self.names[:12])) + ", ..." * (len(self.names) > 12)
            kind = "its columns are" if self.has_header else "it has no header, so its columns are"
            raise InputError(f"{self.source}: there is no column {show(name)}; {kind} {listed}")
        return found[0]

    def __getitem__(self, column: str | int) -> Array:
        """A column by name or position, shaped (rows,) and read-only."""
        values = self._columns[self.index(column) if isinstance(column, str) else column]
        if isinstance(values, str):
            raise InputError(values)
        return values

    def is_text(self, column: str | int) -> bool:
        """Whether the column holds labels. One of numbers with a stray word does not."""
        values = self._columns[self.index(column) if isinstance(column, str) else column]
        return not isinstance(values, str) and values.dtype == object

    def numbers(self, column: str | int) -> Floats:
        """A column that must be numbers, all of them finite."""
        values = self[column]
        name = show(column if isinstance(column, str) else self.names[column])
        if values.dtype == object:
            row = next((i for i, cell in enumerate(values) if cell is not None), 0)
            cell = show(values[row] or "")
            raise InputError(f"{self.where(row)}: column {name} holds text ({cell}), not numbers")
        if not (finite := np.isfinite(values)).all():
            row = int(finite.argmin())
            state = "missing" if np.isnan(values[row]) else "infinite"
            raise InputError(f"{self.where(row)}: column {name} is {state}; correct the row")
        return values

    def labels(self, column: str) -> Array:
        """A column of groups or levels, unless reading it as numbers has changed or merged some."""
        values = self[column]
        if values.dtype == object:
            return values
        mend = "list the column in text= to keep its labels as they are written"
        finite = np.isfinite(values)
        if (long := finite & (abs(values) >= 2**53)).any():
            place = self.where(int(long.argmax()))
            raise InputError(f"{place}: a label in {show(column)} is too long for a number; {mend}")
        if (values[finite] % 1).any() and os.path.isfile(self.source):
            texts, usual = self._as_text(column)[column], dict[float, str]()
            for row in np.flatnonzero(finite).tolist():
                if (other := usual.setdefault(values[row], texts[row])) != texts[row]:
                    raise InputError(
                        f"{self.where(row)}: in column {show(column)}, {show(texts[row])} and "
                        f"{show(other)} are one number; spell them alike, or {mend}"
                    )
        return values


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
    skip: int = 0,
    comments: bool | None = None,
    blank_rows: Literal["skip", "missing"] | None = None,
    na: Iterable[str] | None = None,
    text: Iterable[str] = (),
) -> Table:
    """Read a CSV file or one of its kin. Keywords settle what the file leaves ambiguous.

    `sep=" "` is any run of spaces and tabs, `skip` counts lines, `na` replaces the usual
    spellings of a missing value, and `text` names columns to keep as labels.
    """
    name = os.fspath(path)
    source = name if name.isprintable() else repr(name)
    missing = None if na is None else frozenset([na] if isinstance(na, str) else na)
    labels = (text,) if isinstance(text, str) else tuple(text)
    options = Options(
        sep, decimal, thousands, header, row_names, skip, comments, blank_rows, missing, labels
    )
    try:
        _check(options, name, encoding)
        with table_text.open_bytes(name) as file:
            tried = [encoding] if encoding else table_text.encodings(file)
            for attempt in tried:
                notes = [] if attempt == tried[0] else [_ASSUMED_ENCODING]
                if notes and not table_text.seems_western(file):
                    break
                with contextlib.suppress(UnicodeError):
                    return _read(file, attempt, options, source, notes)
            line = table_text.undecodable_line(file, tried[0])
            raise Fault(line, f"the text is not {tried[0]}; save it as UTF-8, or set encoding=")
    except Fault as fault:
        place = source if fault.line is None else f"{source}, line {fault.line}"
        raise InputError(f"{place}: {fault}") from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror or error})") from None


def _check(options: Options, name: str, encoding: str | None) -> None:
    sep = options.sep
    if "\0" in name:
        raise Fault(None, "this is not a file's name")
    if sep is not None and (len(sep) != 1 or sep.isalnum() or sep in '"\r\n\0'):
        raise Fault(None, f"sep must be one punctuation mark, a tab or a space, not {sep!r}")
    if options.decimal not in (None, ".", ","):
        raise Fault(None, f"decimal must be '.' or ',', not {options.decimal!r}")
    if options.thousands not in {None, ".", ",", " ", "'", "’"} - {options.decimal or ""}:
        raise Fault(None, "thousands must be a point, comma, space or apostrophe, unlike decimal")
    if options.blank_rows not in (None, "skip", "missing"):
        raise Fault(None, f"blank_rows must be 'skip' or 'missing', not {options.blank_rows!r}")
    if not isinstance(options.skip, int) or options.skip < 0:
        raise Fault(None, f"skip must be a number of lines, not {options.skip!r}")
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=encoding or "utf-8")
    except (LookupError, ValueError):
        raise Fault(None, f"there is no text encoding called {encoding!r}") from None


def _read(file: BinaryIO, encoding: str, options: Options, source: str, notes: list[str]) -> Table:
    def as_text(column: str) -> Table:
        with table_text.open_bytes(source) as again:
            return _read(again, encoding, replace(options, text=(column,)), source, notes)

    chunks = table_text.chunks(file, encoding)
    head: list[str] = []
    for _, lines in itertools.islice(chunks, 8):
        head += lines
        if len(head) > options.skip + 100:
            break
    layout = find_layout(head, options)
    given = layout.header or [""] * layout.width
    names = [" ".join(x.split()) or f"V{j + 1 - layout.row_names}" for j, x in enumerate(given)]
    folded = [name.casefold() for name in names]
    for name in options.text:
        if tidy(name).casefold() not in folded:
            raise Fault(None, f"text= names {show(name)}, but there is no such column")
    wanted = {tidy(name).casefold() for name in options.text}
    labels = {j for j, name in enumerate(folded) if name in wanted}
    layout.wordy |= labels | ({0} if layout.row_names else set())

    body = Body(layout, options)
    values, where = body.read(itertools.chain([(1, head)], chunks))
    if set(body.codes) != layout.wordy:  # text turned up late, so earlier cells are needed as text
        del values
        layout.wordy = set(body.codes)
        body = Body(layout, options)
        values, where = body.read(table_text.chunks(file, encoding))
    values.flags.writeable = where.flags.writeable = False

    refuse_summary_rows(values, body.codes, where)

    row_names = None
    if layout.row_names:
        texts = np.array(list(map(str.strip, body.codes[0])), dtype=object)
        row_names = tuple(texts[values[0].astype(np.intp)].tolist())
    kept = [j for j in range(layout.row_names, layout.width) if _is_column(j, values, layout)]
    if not kept:
        raise Fault(None, "there are no columns of data")
    columns: list[Array | str] = []
    positions: dict[str, list[int]] = {}
    for j in kept:
        positions.setdefault(folded[j], []).append(len(columns))
        try:
            if j in body.codes:
                codes, spelling = values[j].astype(np.intp), layout.spelling
                columns.append(text_column(codes, body.codes[j], spelling, where, j in labels))
            else:
                if layout.doubtful_points:
                    refuse_grouped_points(values[j], where)
                columns.append(values[j])
        except Fault as fault:
            columns.append(f"{source}, line {fault.line}: in column {show(names[j])}, {fault}")
    return Table(
        source,
        tuple(names[j] for j in kept),
        layout.header is not None,
        row_names,
        where,
        body.gaps,
        (*notes, *layout.notes),
        tuple(columns),
        positions,
        as_text,
    )


def _is_column(j: int, values: Floats, layout: Layout) -> bool:
    """False for a spreadsheet's margin, which has no name and no values."""
    return layout.header is None or bool(layout.header[j]) or not np.isnan(values[j]).all()
