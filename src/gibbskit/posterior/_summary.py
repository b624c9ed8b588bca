"""The table of estimates and diagnostics, and how it prints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gibbskit._extras import require
from gibbskit._typing import Array, Floats
from gibbskit.diagnostics._blocks import pooled, shared_blocks
from gibbskit.diagnostics._estimates import check_fraction, moments, quantile, shortest_interval
from gibbskit.errors import InputError
from gibbskit.posterior._convergence import Mixing

COLUMNS = ("mean", "sd", "median", "lower", "upper", "mcse", "ess_bulk", "ess_tail", "rhat")
INTERVALS = {
    "central": "central interval",
    "hdi": "highest-density interval",
    "upper": "one-sided interval",
}
MOST_ROWS = 60  # a longer table shows only this many, half from each end


class Summary(Mapping[str, Floats]):
    """Estimates and diagnostics, with a row for each element of each parameter.

    `summary["mean"]` is a read-only array shaped (element,). The columns are mean, sd, median,
    lower, upper, mcse, ess_bulk, ess_tail and rhat.
    """

    _most_rows = MOST_ROWS

    def __init__(
        self, table: Floats, labels: Sequence[str], constant: Array, notes: Sequence[str]
    ) -> None:
        self._table = table  # (column, element)
        self._labels = tuple(labels)
        self._constant = constant
        self._notes = tuple(notes)

    def __getitem__(self, column: str) -> Floats:
        if column not in COLUMNS:
            raise KeyError(f"no column {column!r}: the summary has {', '.join(COLUMNS)}")
        values: Floats = self._table[COLUMNS.index(column)]
        values.flags.writeable = False
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(COLUMNS)

    def __len__(self) -> int:
        return len(COLUMNS)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Summary):
            return NotImplemented
        same_rows = self._labels == other._labels
        return same_rows and np.array_equal(self._table, other._table, equal_nan=True)

    def to_pandas(self) -> Any:
        """Every row at full precision, as a `pandas.DataFrame` indexed by label."""
        pandas = require("pandas", "formula")
        index = pandas.Index(self._labels, name="parameter")
        return pandas.DataFrame(dict(self), index=index, copy=True)

    def __repr__(self) -> str:
        rows = [["", *COLUMNS], *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
            for label, *cells in rows
        ]
        return "\n".join([*lines, "", *self._footer()])

    def _repr_html_(self) -> str:
        from html import escape

        head = "".join(f"<th>{column}</th>" for column in COLUMNS)
        body = "".join(
            f'<tr><th style="text-align: left">{escape(label)}</th>'
            + "".join(f"<td>{cell}</td>" for cell in cells)
            + "</tr>"
            for label, *cells in self._rows()
        )
        return (
            f'<table style="text-align: right"><thead><tr><th></th>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table><p>{'<br>'.join(map(escape, self._footer()))}</p>"
        )

    def _rows(self) -> list[list[str]]:
        """The label and cells of each row that is shown."""
        count, end = len(self._labels), self._most_rows // 2
        if count <= self._most_rows:
            return [self._row(index) for index in range(count)]
        gap = ["..."] * (1 + len(COLUMNS))
        return [*map(self._row, range(end)), gap, *map(self._row, range(count - end, count))]

    def _row(self, index: int) -> list[str]:
        mean, sd, median, lower, upper, mcse, bulk, tail, rhat = self._table[:, index].tolist()
        if self._constant[index]:
            estimates = [f"{value:.15g}" for value in (mean, sd, median, lower, upper)]
            return [self._labels[index], *estimates, "-", "-", "-", "constant"]
        # A heavy tail inflates the sd, so the interval has a say in the row's scale.
        spreads = [s for s in (sd, upper - median, median - lower) if 0 < s < math.inf]
        scale = min(spreads, default=abs(mean) or 1.0)
        return [
            self._labels[index],
            _estimate(mean, median, scale),
            _estimate(sd, 0.0, scale),
            *(_estimate(value, median, scale) for value in (median, lower, upper)),
            _figure(mcse, "#.2g").removesuffix("."),
            _figure(bulk, ".0f"),
            _figure(tail, ".0f"),
            _figure(rhat, ".3f"),
        ]

    def _footer(self) -> list[str]:
        hidden = len(self._labels) - self._most_rows
        elided = f"{hidden:,} of {len(self._labels):,} rows not shown; to_pandas() has them all"
        return [elided, *self._notes] if hidden > 0 else list(self._notes)


def _figure(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def _estimate(value: float, centre: float, scale: float) -> str:
    """`value` down to the third significant digit of `scale`, the spread about `centre`."""
    if not math.isfinite(value) or abs(value - centre) > 1e6 * scale:
        return _figure(value, ".2e")
    place = math.floor(math.log10(scale)) - 2
    if (-7 <= place <= 3 and abs(value) < 1e15) or (place < 0 and 1e-3 <= abs(value) < 1e15):
        return format(value, f"z.{max(0, -place)}f")
    if value == 0:
        return "0"
    digits = math.floor(math.log10(abs(value))) - place
    return format(value, f".{min(max(digits, 1), 16)}e")


def summarise(
    draws: Mapping[str, Array],
    labels: Sequence[str],
    mixing: Mixing,
    prob: float = 0.95,
    interval: str = "central",
    notes: Sequence[str] = (),
) -> Summary:
    """Summarise arrays shaped (chain, draw, ...). `labels` and `mixing` have one entry per element.

    `notes` are lines to print under the table.
    """
    prob = check_fraction("prob", prob)
    if not isinstance(interval, str) or interval not in INTERVALS:
        choices = ", ".join(map(repr, INTERVALS))
        raise InputError(f"interval must be one of {choices}, not {interval!r}")
    if len(labels) != len(mixing.rhat):
        raise InputError(f"there are {len(labels)} labels for {len(mixing.rhat)} elements")

    table = np.full((len(COLUMNS), len(labels)), np.nan)
    table[6:] = mixing.ess_bulk, mixing.ess_tail, mixing.rhat
    with np.errstate(all="ignore"):
        for rows, block in shared_blocks(draws):
            table[:6, rows] = _estimates(block, prob, interval)
    meaning = f"lower, upper: {100 * prob:.10g}% {INTERVALS[interval]}"
    return Summary(table, labels, mixing.constant, [meaning, *notes])


def _estimates(block: Floats, prob: float, interval: str) -> tuple[Floats, ...]:
    """The first six columns for a block, each (element,)."""
    mean, sd, mcse = moments(block)
    ordered = np.sort(pooled(block), axis=1)
    if interval == "central":
        lower, upper = quantile(ordered, (1 - prob) / 2), quantile(ordered, (1 + prob) / 2)
    elif interval == "hdi":
        lower, upper = shortest_interval(ordered, prob).T
    else:
        lower, upper = np.full(len(block), -np.inf), quantile(ordered, prob)
    return mean, sd, quantile(ordered, 0.5), lower, upper, mcse
