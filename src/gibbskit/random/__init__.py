"""Variates that Gibbs samplers need and NumPy lacks, or gives only in another form.

Parameters broadcast against each other and to `size`. The shape of one draw is added after `size`.
`rng` is a seed, or any NumPy SeedSequence, BitGenerator or Generator.

Cython code reaches the C variates by `cimport gibbskit.random`; __init__.pxd lists them.
"""

from gibbskit.random._exports import __pyx_capi__ as __pyx_capi__
from gibbskit.random._scalars import categorical, inverse_gamma, log_gamma, truncated_normal
from gibbskit.random._vectors import (
    dirichlet,
    inverse_wishart,
    multivariate_normal,
    multivariate_t,
    wishart,
)

__all__ = [
    "categorical",
    "dirichlet",
    "inverse_gamma",
    "inverse_wishart",
    "log_gamma",
    "multivariate_normal",
    "multivariate_t",
    "truncated_normal",
    "wishart",
]
