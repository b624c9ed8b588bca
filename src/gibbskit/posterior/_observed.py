"""What a posterior needs to know of a model that has rows of data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, runtime_checkable

from numpy.random import Generator

from gibbskit._typing import Array, Draws, Floats
from gibbskit.errors import InputError
from gibbskit.posterior._subject import Subject

if TYPE_CHECKING:
    from gibbskit._inputs.recipes import Recipe
    from gibbskit.posterior._posterior import Posterior


class Blueprint(NamedTuple):
    """All that a model is made from."""

    name: str  # of a public class
    data: dict[str, Any]
    priors: Mapping[str, Any]
    recipe: "Recipe | None"


@runtime_checkable
class Observed(Subject, Protocol):
    """`models._model.Model` describes each member."""

    _y: Floats
    _recipe: "Recipe | None"
    _series: ClassVar[bool]

    @property
    def methods(self) -> tuple[str, ...]: ...

    def _blueprint(self) -> Blueprint | None: ...

    def _data(self) -> dict[str, Any]: ...

    def _log_likelihood_rows(self, params: Draws, rows: slice) -> Floats: ...

    def _predict(
        self, params: Draws, rng: Generator, X: Any, columns: dict[str, Any], *, mean: bool
    ) -> Array: ...


def model_of(posterior: "Posterior", what: str) -> Observed:
    if not isinstance(model := posterior.model, Observed):
        raise InputError(
            f"{what} needs one of gibbskit's models, with its rows of data; these draws are of "
            "your own target, so compute it from the draws yourself"
        )
    return model


def flat_params(posterior: "Posterior") -> Draws:
    """Each parameter's draws (m, ...), with the chains joined."""
    return {name: posterior.flat(name) for name in posterior._record.draws}


def take(params: Draws, which: slice | Array) -> Draws:
    return {name: values[which] for name, values in params.items()}
