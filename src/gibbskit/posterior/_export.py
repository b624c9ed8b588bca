"""Draws as a table, with a row for each draw and a column for each element."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbskit._extras import require
from gibbskit._typing import Array
from gibbskit.posterior._atomic import Path, replacing

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior

CELLS = 2**16  # turned into text at a time


def _table(posterior: "Posterior") -> tuple[list[str], list[Array]]:
    """The columns' names, and their values in blocks (chain × draw, k) of one dtype each."""
    shape, labels = posterior._record.shape, posterior.labels
    counters = [f".{name}" if name in labels else name for name in ("chain", "draw")]
    blocks = [
        values.reshape(math.prod(shape), math.prod(values.shape[2:]))
        for values in posterior._record.draws.values()
    ]
    return [*counters, *labels], [np.indices(shape).reshape(2, -1).T, *blocks]


def to_pandas(posterior: "Posterior") -> Any:
    pandas, (names, blocks) = require("pandas", "formula"), _table(posterior)
    frame = pandas.concat([pandas.DataFrame(block, copy=True) for block in blocks], axis=1)
    return frame.set_axis(names, axis=1)


def to_csv(posterior: "Posterior", path: Path) -> None:
    names, blocks = _table(posterior)
    step = max(1, CELLS // len(names))
    with replacing(path) as file:
        file.write(",".join(map(_text_cell, names)).encode(errors="replace") + b"\n")
        for start in range(0, len(blocks[0]), step):
            cells = np.hstack([block[start : start + step].astype(object) for block in blocks])
            file.write("".join(",".join(map(repr, row)) + "\n" for row in cells.tolist()).encode())


def _text_cell(text: str) -> str:
    """Quoted, and behind an apostrophe if a spreadsheet would take it for a formula."""
    guard = "'" * text.lstrip().startswith(("=", "+", "-", "@"))
    return '"' + guard + text.replace('"', '""') + '"'
