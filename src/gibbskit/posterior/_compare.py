"""Ranking models of the same data."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gibbskit._extras import require
from gibbskit._inputs.arrays import frozen
from gibbskit._typing import Floats
from gibbskit.errors import InputError
from gibbskit.posterior._criteria import Criterion, standard_error
from gibbskit.posterior._observed import model_of
from gibbskit.posterior._posterior import Posterior
from gibbskit.posterior._prediction import is_discrete

CRITERIA = ("waic", "loo", "dic")


class Comparison(Mapping[str, Floats]):
    """A row for each model, best first, in the order of `names`.

    `comparison["elpd"]` is a read-only array. The columns are value, elpd, se and p, as in each
    model's criterion; difference, the elpd less the best model's; and difference_se, which pairs
    the rows and so is usually far below se.
    """

    def __init__(self, results: dict[Any, Criterion], notes: list[str]) -> None:
        self.names = tuple(sorted(results, key=lambda name: results[name].value))
        ranked = [results[name] for name in self.names]
        gaps = [result.pointwise - ranked[0].pointwise for result in ranked]
        columns = {key: [getattr(r, key) for r in ranked] for key in ("value", "elpd", "se", "p")}
        columns["difference"] = [gap.sum() for gap in gaps]
        columns["difference_se"] = [standard_error(gap) for gap in gaps]
        self._columns = {key: frozen(np.array(values)) for key, values in columns.items()}
        self._notes = [
            f"by {ranked[0].name.upper()}, best first; value is -2 elpd",
            *notes,
            *(f"{name}: {note}" for name in self.names for note in results[name].notes),
        ]

    def __getitem__(self, column: str) -> Floats:
        return self._columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Comparison):
            return NotImplemented
        same = (np.array_equal(self[key], other[key], equal_nan=True) for key in self)
        return self.names == other.names and all(same)

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame` indexed by model."""
        pandas = require("pandas", "formula")
        index = pandas.Index(self.names, name="model", tupleize_cols=False)
        return pandas.DataFrame(self._columns, index=index, copy=True)

    def __repr__(self) -> str:
        rows = [["", *self]]
        for i, name in enumerate(self.names):
            rows.append([str(name), *(f"{values[i]:z.2f}" for values in self.values())])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in rows
        ]
        return "\n".join([*lines, "", *self._notes])


def compare(posteriors: Mapping[str, Posterior], *, criterion: str = "waic") -> Comparison:
    """Rank posteriors of the same response by how well they are expected to predict new rows.

    `criterion` is "waic", "loo" (which needs ArviZ) or "dic".
    """
    if not isinstance(criterion, str) or criterion not in CRITERIA:
        raise InputError(f"criterion must be 'waic', 'loo' or 'dic', not {criterion!r}")
    fits = isinstance(posteriors, Mapping) and all(
        isinstance(posterior, Posterior) for posterior in posteriors.values()
    )
    if not fits or not posteriors:
        raise InputError("compare takes posteriors by name, as in {'probit': a, 'logistic': b}")
    responses = {name: model_of(post, "compare")._y for name, post in posteriors.items()}
    first, expected = next(iter(responses.items()))
    for name, y in responses.items():
        if len(y) != len(expected):
            raise InputError(
                f"{first!r} was fitted to {len(expected):,} rows and {name!r} to {len(y):,}; fit "
                "both to the same rows, dropping those with missing values beforehand"
            )
        if not np.array_equal(y.reshape(len(y), -1), expected.reshape(len(y), -1)):
            raise InputError(
                f"{first!r} and {name!r} have different responses, so their likelihoods cannot be "
                "compared; fit both to the same values, in the same order"
            )
    mixed = len({is_discrete(posterior) for posterior in posteriors.values()}) > 1
    caveat = "some models give probabilities and others densities, which compare only roughly"
    results = {name: getattr(posterior, criterion)() for name, posterior in posteriors.items()}
    return Comparison(results, [caveat] * mixed)
