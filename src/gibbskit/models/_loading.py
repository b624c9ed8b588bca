"""Opening a saved posterior."""

import os

from gibbskit._inputs.arrays import Columns
from gibbskit.models._model import Model
from gibbskit.models._registry import model_class
from gibbskit.posterior._archive import need
from gibbskit.posterior._file import open_posterior
from gibbskit.posterior._observed import Blueprint
from gibbskit.posterior._posterior import Posterior


def load(path: str | os.PathLike[str]) -> Posterior:
    """Open a file that `Posterior.save` wrote, in this release or any earlier one.

    The result summarises, predicts and extends as the original did. No code in the file is run.
    A file that is damaged, foreign or from a newer release raises InputError.
    """
    return open_posterior(path, _build)


def _build(blueprint: Blueprint) -> Model:
    name, data, priors, recipe = blueprint
    model = model_class(name)(**data, **priors)
    need(priors.keys() == model.priors.keys(), "its priors are not those of the model")
    if recipe is not None:
        design = data.get("X")
        fits = not isinstance(design, Columns) or design.names == recipe.coding.names
        need(fits and recipe.roles.keys() <= data.keys(), "its formula does not match the model")
    model._recipe = recipe
    return model
