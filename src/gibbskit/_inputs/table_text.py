"""From the bytes of a file to numbered lines, and from lines to cells."""

import codecs
import functools
import io
import os
import re
import stat
from collections.abc import Iterator
from typing import BinaryIO

from gibbskit.errors import InputError

MAX_BYTES = 2**30
MAX_LINE = 2**22  # characters
MAX_CELL_LINES = 100  # lines that one quoted cell may span
CHUNK = 2**20  # characters handled at a time

SPACES = " "  # as a separator: any run of spaces and tabs

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed (gzip, or R's .rds or .RData)",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
    b"<!DOCTYPE": "a web page",
    b"<?xml": "XML",
}


class Fault(InputError):
    """What is wrong at a line, before the file's name is put in front."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def show(text: str) -> str:
    """A cell as messages quote it: short, and on one line."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def open_bytes(path: str) -> BinaryIO:
    """The file as a stream that can be read twice, even if it is a pipe."""
    status = os.stat(path)
    size = status.st_size
    if size <= MAX_BYTES and stat.S_ISREG(status.st_mode):
        return open(path, "rb")
    copy = io.BytesIO()
    if size <= MAX_BYTES:
        with open(path, "rb") as pipe:
            while copy.tell() <= MAX_BYTES and (block := pipe.read(CHUNK)):
                copy.write(block)
                if b"\0" * 8 in block:  # no encoding of text, so the rest is not needed
                    break
    if max(size, copy.tell()) > MAX_BYTES:
        raise Fault(None, f"the file is over the limit of {MAX_BYTES:,} bytes; thin or split it")
    return copy


def encodings(file: BinaryIO) -> list[str]:
    """The encodings to try in turn, going by the first bytes."""
    file.seek(0)
    head = file.read(2**16)
    for start, kind in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise Fault(None, f"the file is {kind}, not a text table; save it as CSV")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    return ["utf-8", "cp1252"]


def seems_western(file: BinaryIO) -> bool:
    """Whether bytes beyond ASCII come as cp1252's accents do: at most two together.

    Other scripts give longer runs, and a file that is partly UTF-8 gives its typical pairs.
    """
    file.seek(0)
    while block := file.read(CHUNK):
        if not block.isascii() and re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", block):
            return False
    return True


def undecodable_line(file: BinaryIO, encoding: str) -> int | None:
    """The number of the first line that is not valid in `encoding`."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    line = 1
    try:
        while block := file.read(CHUNK):
            before, bad, _ = decoder.decode(block).partition("\ufffd")
            line += before.count("\n")
            if bad:
                break
    except UnicodeError:
        return None
    return line


def chunks(file: BinaryIO, encoding: str) -> Iterator[tuple[int, list[str]]]:
    """Runs of whole lines, each with the number of its first line."""
    file.seek(0)
    stream = io.TextIOWrapper(file, encoding=encoding, newline=None)
    first = 1
    try:
        while text := stream.read(CHUNK):
            parts, quotes = [text], text.count('"')
            for _ in range(MAX_CELL_LINES):  # finish the line, and a quoted cell that it opens
                parts.append(stream.readline(MAX_LINE + 1))
                quotes += parts[-1].count('"')
                if quotes % 2 == 0 or not parts[-1].endswith("\n"):
                    break
            text = "".join(parts).replace("\ufeff", "").removesuffix("\x1a")
            if "\x1b" in text:  # a terminal's colour codes
                text = re.sub(r"\x1b\[[0-9;]{0,20}m", "", text)
            if "\0" in text:
                line = first + text.count("\n", 0, text.index("\0"))
                raise Fault(line, "this is binary data, not a text table; save it as CSV")
            lines = text.removesuffix("\n").split("\n")
            if len(parts[-1]) > MAX_LINE or (
                len(text) > MAX_LINE and max(map(len, lines)) > MAX_LINE
            ):
                line = first + lines.index(max(lines, key=len))
                raise Fault(line, f"the line is over the limit of {MAX_LINE:,} characters")
            yield first, lines
            first += len(lines)
    finally:
        if not file.closed:
            stream.detach()


@functools.lru_cache(maxsize=16)
def _cell_pattern(sep: str) -> re.Pattern[str]:
    """One cell and what ends it: groups are quoted text, bare text and the separator."""
    if sep == SPACES:  # R's write.table escapes a quote with a backslash
        return re.compile(r'\s*+(?:"((?:\\"(?!\s|\Z)|[^"]|"")*+)"|([^\s"]\S*+))(?:\s*+\Z|(\s))')
    mark = re.escape(sep)
    pad = rf"[^\S{mark}]*+"
    return re.compile(rf'{pad}(?:"((?:[^"]|"")*+)"{pad}|(?!")([^{mark}]*+))(?:\Z|({mark}))')


def split(line: str, sep: str) -> list[str] | None:
    """The cells of a line, unquoted but not trimmed, or None if its quotes do not pair up."""
    if '"' not in line:
        return line.split() if sep == SPACES else line.split(sep)
    cells, position, pattern = [], 0, _cell_pattern(sep)
    while match := pattern.match(line, position):
        quoted, bare, more = match.groups()
        if quoted and sep == SPACES:
            quoted = quoted.replace('\\"', '"')
        cells.append(bare if quoted is None else quoted.replace('""', '"'))
        if not more:
            return cells
        position = match.end()
    return None


def is_comment(line: str) -> bool:
    """Whether the line starts with a `#` that does not begin a spreadsheet's error value."""
    errors = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
    line = line.lstrip(" ")
    return line.startswith("#") and not line.startswith(errors)


def records(
    first: int, lines: list[str], sep: str, comments: bool
) -> Iterator[tuple[int, str, list[str] | None]]:
    """Each record's first line number, its text, and its cells (None for a comment)."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if comments and "#" in line and is_comment(line):
            yield number, line, None
            continue
        cells = split(line, sep)
        while cells is None:
            last, more = next(numbered, (None, ""))
            if last is None or last - number >= MAX_CELL_LINES:
                raise Fault(number, "a quotation mark does not pair up; close it or remove it")
            line += "\n" + more
            cells = split(line, sep) if '"' in more else None
        yield number, line, cells
