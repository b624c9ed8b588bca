"""Draws of what has not been observed: new responses, forecasts and densities."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from gibbskit._engine.memory import require_memory
from gibbskit._engine.run import numerical_failures
from gibbskit._inputs.arrays import as_array, as_integer, check_indexes, frozen, is_missing
from gibbskit._inputs.frames import as_label, column_keys
from gibbskit._inputs.levels import Levels, as_levels
from gibbskit._inputs.recipes import role_values
from gibbskit._inputs.seeds import as_generator
from gibbskit._typing import Array, Draws, Seed
from gibbskit.errors import InputError
from gibbskit.posterior._observed import Observed, flat_params, model_of, take

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior

BLOCK = 2**21  # numbers made at a time
PER_ROW = ("x", "group", "trials", "offset")


def predict(posterior: "Posterior", X: Any, kind: str, rng: Seed, columns: dict[str, Any]) -> Array:
    model = model_of(posterior, "predict")
    if not isinstance(kind, str) or kind not in ("observation", "mean"):
        raise InputError(f"kind must be 'observation' or 'mean', not {kind!r}")
    X, columns = _new_rows(model, X, {k: v for k, v in columns.items() if v is not None})

    def make(params: Draws, generator: Generator) -> Array:
        return model._predict(params, generator, X, columns, mean=kind == "mean")

    return _for_each_draw(posterior, make, rng, "the predictions", "predict fewer rows at a time")


def forecast(posterior: "Posterior", steps: int, rng: Seed) -> Array:
    hook = _hook(posterior, "_forecast", "forecast continues an AR1 series")
    count = as_integer("steps", steps, 1)
    what, mend = "the forecasts", "ask for fewer steps"
    require_memory(8 * count * math.prod(posterior._record.shape), what, mend)
    return _for_each_draw(posterior, lambda p, g: hook(p, count, g), rng, what, mend)


def density(posterior: "Posterior", grid: ArrayLike) -> Array:
    hook = _hook(posterior, "_density", "density is for the mixtures of normals")
    return _for_each_draw(
        posterior, lambda p, _: hook(p, grid), 0, "the densities", "use a coarser grid"
    )


def is_discrete(posterior: "Posterior") -> bool:
    """Whether the model's responses are counts or levels."""
    model, params = model_of(posterior, "predict"), take(flat_params(posterior), slice(1))
    with numerical_failures():
        return model._predict(params, as_generator(0), None, {}, mean=False).dtype.kind != "f"


def _hook(posterior: "Posterior", name: str, purpose: str) -> Any:
    if not hasattr(posterior.model, name):
        raise InputError(f"{purpose}, and this is a {type(posterior.model).__name__}; use predict")
    return getattr(posterior.model, name)


def _for_each_draw(
    posterior: "Posterior",
    make: Callable[[Draws, Generator], Array],
    rng: Seed,
    what: str,
    mend: str,
) -> Array:
    """`make` takes params (m, ...) to (m, ...). The result is (chain, draw, ...)."""
    params, generator = flat_params(posterior), as_generator(rng)
    chains, draws = posterior._record.shape
    with numerical_failures():
        first = make(take(params, slice(1)), generator)
        require_memory(chains * draws * first.nbytes, what, mend)
        result = np.empty((chains * draws, *first.shape[1:]), first.dtype)
        result[:1], step = first, max(1, BLOCK // first.size)
        for start in range(1, len(result), step):
            result[start : start + step] = make(take(params, slice(start, start + step)), generator)
    if not (np.isfinite(result.min()) and np.isfinite(result.max())):
        raise InputError(
            f"{what} overflow for some draws; check that new rows are in the units of the data, "
            "or use a more informative prior"
        )
    return result.reshape(chains, draws, *first.shape[1:])


def _new_rows(model: Observed, X: Any, columns: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """What the model's hook takes: a design matrix or None, and the other per-row arguments."""
    data, recipe = model._data(), model._recipe
    allowed = [name for name in PER_ROW if name in data]
    for name in columns.keys() - set(allowed):
        takes = "".join(f", {known}=" for known in allowed)
        hint = "; put new predictors in a data frame or a dict" * ("X" in data)
        raise InputError(
            f"predict takes X, kind=, rng={takes} for {type(model).__name__}, not {name}={hint}"
        )
    check_indexes(X=X, **columns)
    if "x" in columns:
        if X is not None:
            raise InputError("give the new predictor once, as X or as x=")
        return columns.pop("x"), columns
    if recipe is not None and X is not None and (allowed or "X" in data):
        X = X.to_dict() if hasattr(X, "iloc") and X.ndim == 1 else X  # one row of a pandas frame
        names = column_keys(X)
        for key, value in columns.items():
            if isinstance(value, str) and (key != "group" or value in names):
                columns[key] = role_values(key, ["column", value], X)
        columns |= recipe.columns(X, columns)
        if "group" in data and "group" not in columns:
            raise InputError("the formula names no column of groups, so give group= for new rows")
        if "X" in data or "x" in data:
            X = recipe.coding.matrix(X)
            X = X if "X" in data else X[:, -1]
        else:
            X = None
    if "group" in columns:
        columns["group"] = _known_spellings(columns["group"], data["group"])
    return X, columns


def _known_spellings(group: Any, known: Levels) -> Any:
    """New rows' groups, where a label that reads the same as an old one is that one.

    Otherwise a date in another unit, or a label that a file kept as text, would be a new group.
    """
    single = as_array("group", group).ndim == 0
    items = [group] if single else group
    texts = {isinstance(item, str) for item in items} if np.ndim(items) == 1 else ()
    if mixed := len(texts) > 1:  # such as [1, 2, "new"], which has no order
        items = [item if is_missing(item) else _spelling(item) for item in items]
    codes, labels, _ = as_levels("group", items)
    old, spelt = set(known.labels), {_spelling(label): label for label in known.labels}
    mapped = [label if label in old else spelt.get(_spelling(label), label) for label in labels]
    if mapped == list(labels) and not mixed:
        return group
    position = {label: j for j, label in enumerate(dict.fromkeys(mapped))}
    recoded = np.array([position[label] for label in mapped])[codes]
    return mapped[0] if single else Levels(frozen(recoded), tuple(position))


def _spelling(label: Any) -> str:
    text = str(as_label(label))
    if found := re.fullmatch(r"(\d{4}-\d\d-\d\d)[T ]([\d:.]+)", text):
        time = re.sub(r"[:.]", "", found[2]).rstrip("0")
        return f"{found[1]} {time}".strip()
    return text
