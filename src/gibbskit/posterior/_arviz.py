"""All that depends on ArviZ, whose 0.x and 1.x differ."""

from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from gibbskit import __version__
from gibbskit._extras import require
from gibbskit._typing import Floats
from gibbskit.posterior._observed import Observed

if TYPE_CHECKING:
    from gibbskit.posterior._posterior import Posterior


def _arviz() -> tuple[ModuleType, bool]:
    """The package, and whether it is from before 1.0."""
    arviz = require("arviz", "arviz")
    return arviz, arviz.__version__.startswith("0.")


def smooth_weights(log_likelihood: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """Normalised log PSIS weights (m, rows) that leave each row out, and Pareto k (rows)."""
    arviz, old = _arviz()
    by_row = np.ascontiguousarray(log_likelihood.T)
    if old:
        weights, tail = arviz.psislw(-by_row, efficiency)
    else:
        # This one takes the log likelihood, and changes the sign itself.
        weights, tail = require("arviz_stats.base", "arviz").array_stats.psislw(by_row, efficiency)
    return weights.T, tail


def to_arviz(posterior: "Posterior", log_likelihood: bool) -> Any:
    arviz, old = _arviz()
    model = posterior.model
    groups = {"posterior": {name: np.array(values) for name, values in posterior.items()}}
    dims: dict[str, list[str]] = {}
    coords: dict[str, Any] = {}
    for name, shape, _, axes in model._parameters:
        dims[name] = [f"{name}_dim_{j}" for j in range(len(shape))]
        coords |= {dim: list(axis) for dim, axis in zip(dims[name], axes, strict=False) if axis}
    if isinstance(model, Observed):
        groups["observed_data"] = {"y": np.array(model._y)}
        dims["y"] = ["row", "column"][: model._y.ndim]
        if model._y.ndim > 1 and (names := getattr(model._data().get("Y"), "names", None)):
            coords["column"] = list(names)
        if "latent" in posterior:
            dims["latent"] = ["row"]
    attrs = {"inference_library": "gibbskit", "inference_library_version": __version__}
    if old:
        result = arviz.from_dict(**groups, coords=coords, dims=dims, posterior_attrs=attrs)
    else:
        result = arviz.from_dict(groups, coords=coords, dims=dims, attrs={"posterior": attrs})
    if log_likelihood:
        # Added apart, since its y has no column axis and the observed y may have one.
        by_row, axes_by_row = {"y": posterior.log_likelihood()}, {"y": ["row"]}
        dataset = arviz.dict_to_dataset(by_row, dims=axes_by_row)
        if old:
            result.add_groups(log_likelihood=dataset)
        else:
            result["log_likelihood"] = dataset
    return result
