"""The SIMD level in use, and the elementwise kernels on arrays."""

import os
import warnings

import numpy as np

from gibbskit._native cimport kernels as c
from gibbskit._native.kernels cimport gk_level

ctypedef void (*Kernel)(gk_level, Py_ssize_t, const double *, double *) noexcept nogil

NAMES = ("portable", "neon", "avx2", "avx512")  # in the order of gk_level
SUPPORTED = tuple([i for i in range(len(NAMES)) if c.gk_level_supported(<gk_level> <int> i)])


def choose(cap):
    """The best supported level that is no wider than the one named."""
    cap = cap.strip().lower() or "avx512"
    if cap not in NAMES:
        warnings.warn(f"GIBBSKIT_SIMD={cap} is ignored; use one of {', '.join(NAMES)}")
        return max(SUPPORTED)
    return max([level for level in SUPPORTED if level <= NAMES.index(cap)])


LEVEL = choose(os.environ.get("GIBBSKIT_SIMD", ""))


cdef object apply(Kernel kernel, x):
    result = np.array(x, dtype=float, order="C")
    cdef double[::1] values = result.reshape(-1)
    cdef int level = LEVEL
    if values.shape[0]:
        with nogil:
            kernel(<gk_level> level, values.shape[0], &values[0], &values[0])
    return result


def exp(x):
    return apply(<Kernel> c.gk_exp, x)


def log(x):
    return apply(<Kernel> c.gk_log, x)


def log1p(x):
    return apply(<Kernel> c.gk_log1p, x)


def lgamma(x):
    return apply(<Kernel> c.gk_lgamma, x)


def log_ndtr(x):
    return apply(<Kernel> c.gk_log_ndtr, x)
