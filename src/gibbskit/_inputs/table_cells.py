"""What the text of a cell means: a number, a missing value or a word."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gibbskit._typing import Floats

# "None" and "Na" are good labels, so text has a shorter list, and there case counts.
_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL"})
_MISSING_NUMBER = frozenset({"", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "."})

_SIGNS = r"[-+−–$€£¥('\s]"
_NUMERIC = re.compile(
    rf"{_SIGNS}*+[.,]?\d[\d.,'’\s]*+(?:[eE][-+−]?\d+)?[-%‰$€£¥)\s]*+|[-+]?(?:Inf|inf)"
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[-+−]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
_FORTRAN = re.compile(r"(?<=\d)[dD](?=[-+]\d+\Z)")


def looks_numeric(cell: str) -> bool:
    """Whether a person would take the cell for a number, as with 1,234.5 or 12%."""
    return _NUMERIC.fullmatch(cell) is not None


def tidy(cell: str) -> str:
    """The cell without padding or invisible marks, and with accents in one spelling."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u200b", "").strip()


def decimal_mark(cells: Iterable[str], sep: str) -> str | None:
    """The decimal mark that these cells show, or None if 1.234 or 1,234 leaves it open."""
    votes, unclear = {".": 0, ",": 0}, False
    for cell in cells:
        if _GROUPED.fullmatch(cell):
            unclear = True
        elif match := _FRACTION.fullmatch(cell):
            votes[match[1]] += 1
    if votes["."] or votes[","]:
        return "," if votes[","] > votes["."] else "."
    if sep == ";":
        return None if unclear else ","
    return "."


@dataclass(frozen=True)
class Spelling:
    """How one file writes numbers and missing values."""

    decimal: str | None
    thousands: str | None = None
    na: frozenset[str] | None = None

    @property
    def plain(self) -> bool:
        """Whether a standard parser reads these numbers rightly, given the decimal mark."""
        return self.decimal is not None and self.thousands is None and self.na is None

    def is_missing_text(self, cell: str) -> bool:
        return not cell or cell in (_MISSING_TEXT if self.na is None else self.na)

    def number(self, cell: str) -> float | None:
        """The cell's value: NaN if it is missing, None if it is no number."""
        cell = tidy(cell)
        if not cell or (cell.lower() in _MISSING_NUMBER if self.na is None else cell in self.na):
            return math.nan
        cell = cell.replace("−", "-").replace("\u202f", " ")
        if self.thousands and self.thousands in cell:
            groups = rf"[-+]?\d{{1,3}}(?:{re.escape(self.thousands)}\d{{3}})+(?:[.,]\d*)?"
            if not re.fullmatch(groups, cell):
                return None
            cell = cell.replace(self.thousands, "")
        if "_" in cell or ("." in cell and self.decimal != "."):
            return None
        if self.decimal == ",":
            cell = cell.replace(",", ".")
        try:
            return float(_FORTRAN.sub("e", cell))
        except ValueError:
            return None

    def numbers(self, cells: Sequence[str]) -> Floats | None:
        """The values of all the cells, or None if any is no number."""
        if self.decimal and self.plain:
            text = "\0".join(cells)
            if "_" not in text and (self.decimal == "." or "." not in text):
                pointed = text.replace(self.decimal, ".").split("\0")
                try:
                    return np.array([float(c) if c and c != "NA" else math.nan for c in pointed])
                except ValueError:
                    pass
        values = [self.number(cell) for cell in cells]
        return None if None in values else np.array(values, dtype=np.float64)

    def mend(self, cell: str) -> str:
        """What to do about a cell that should be a number and is not."""
        if _GROUPED.fullmatch(cell):
            mark = cell[-4]
            return f"its {mark!r} has two readings, so set decimal={mark!r} or thousands={mark!r}"
        if match := _FRACTION.fullmatch(cell):
            return f"correct it, or set decimal={match[1]!r} if that is the file's decimal mark"
        if looks_numeric(cell):
            return "write it without signs or units, or set thousands= to its grouping mark"
        return "correct it, list it in na= if it means missing, or list the column in text="
