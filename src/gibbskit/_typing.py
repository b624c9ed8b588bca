"""Type aliases shared by the whole package."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Shape: TypeAlias = tuple[int, ...]
Draws: TypeAlias = dict[str, Array]
# A matrix, a data frame, or a mapping of named columns.
MatrixLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
Params: TypeAlias = Mapping[str, ArrayLike]
# Quoted, so that importing the package does not import numpy.random.
Seed: TypeAlias = Union[
    int,
    Sequence[int],
    "np.random.SeedSequence",
    "np.random.BitGenerator",
    "np.random.Generator",
    None,
]
