"""The public models, by name."""

from typing import TYPE_CHECKING

import gibbskit

if TYPE_CHECKING:
    from gibbskit.models._model import Model

NAMES = tuple(
    name
    for name, home in gibbskit._HOME_OF.items()
    if home.startswith("models.") and name[0].isupper()
)


def model_class(name: str) -> type["Model"]:
    if name not in NAMES:
        raise ValueError(f"there is no model called {name[:60]!r}")
    kind: type[Model] = getattr(gibbskit, name)
    return kind
