"""Arrays of the C variates, drawn from a NumPy Generator.

Parameters are not checked here: an invalid one gives NaN. Draws are made in C order.
"""

import numpy as np

from gibbskit._native cimport variates as c
from gibbskit._native.linalg cimport gk_square_lower
from gibbskit._native.variates cimport bitgen_of, bitgen_t

ctypedef void (*Filler)(bitgen_t *, Py_ssize_t, double *) noexcept nogil
ctypedef double (*Variate)(bitgen_t *, const double *) noexcept nogil


cdef object filled(Filler filler, rng, size):
    result = np.empty(size)
    cdef double[::1] out = result.reshape(-1)
    cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
    if out.shape[0]:
        with rng.bit_generator.lock, nogil:
            filler(bits, out.shape[0], &out[0])
    return result


cdef object broadcast(Variate variate, rng, size, tuple parameters):
    """Draw with up to four parameters, each a scalar or an array that broadcasts to `size`."""
    result = np.empty(size)
    if not result.size:
        return result
    cdef double[::1] out = result.reshape(-1)
    cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
    cdef const double[::1] column
    cdef const double *source[4]
    cdef double values[4]
    cdef Py_ssize_t step[4]
    cdef Py_ssize_t i, j, count = len(parameters)
    columns = [
        np.ascontiguousarray(p if np.ndim(p) == 0 else np.broadcast_to(p, size), float).reshape(-1)
        for p in parameters
    ]
    for j in range(count):
        column = columns[j]
        source[j], step[j] = &column[0], column.shape[0] > 1
    with rng.bit_generator.lock, nogil:
        for i in range(out.shape[0]):
            for j in range(count):
                values[j] = source[j][i * step[j]]
            out[i] = variate(bits, values)
    return result


cdef double one_gamma(bitgen_t *rng, const double *p) noexcept nogil:
    return c.gk_gamma(rng, p[0])


cdef double one_log_gamma(bitgen_t *rng, const double *p) noexcept nogil:
    return c.gk_log_gamma(rng, p[0])


cdef double one_beta(bitgen_t *rng, const double *p) noexcept nogil:
    return c.gk_beta(rng, p[0], p[1])


cdef double one_truncated_normal(bitgen_t *rng, const double *p) noexcept nogil:
    return c.gk_truncated_normal(rng, p[0], p[1], p[2], p[3])


def uniform(rng, size):
    return filled(<Filler> c.gk_fill_uniform, rng, size)


def normal(rng, size):
    return filled(<Filler> c.gk_fill_normal, rng, size)


def exponential(rng, size):
    return filled(<Filler> c.gk_fill_exponential, rng, size)


def gamma(rng, size, shape):
    if np.ndim(shape):
        return broadcast(one_gamma, rng, size, (shape,))
    result = np.empty(size)
    cdef double[::1] out = result.reshape(-1)
    cdef double common = shape
    cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
    if out.shape[0]:
        with rng.bit_generator.lock, nogil:
            c.gk_fill_gamma(bits, common, out.shape[0], &out[0])
    return result


def log_gamma(rng, size, shape):
    return broadcast(one_log_gamma, rng, size, (shape,))


def beta(rng, size, a, b):
    return broadcast(one_beta, rng, size, (a, b))


def truncated_normal(rng, size, mean, sd, low, high):
    return broadcast(one_truncated_normal, rng, size, (mean, sd, low, high))


def wishart(rng, Py_ssize_t count, double df, const double[:, ::1] scale_root, bint inverse):
    """Matrices (count, d, d), given the lower Cholesky factor (d, d) of the scale."""
    cdef Py_ssize_t i, d = scale_root.shape[0]
    result = np.empty((count, d, d))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] root = np.empty((d, d))
    cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
    with rng.bit_generator.lock, nogil:
        for i in range(count):
            if inverse:
                c.gk_inverse_wishart_root(
                    bits, d, df, &scale_root[0, 0], &out[i, 0, 0], &root[0, 0]
                )
            else:
                c.gk_wishart_root(bits, d, df, &scale_root[0, 0], &root[0, 0])
            gk_square_lower(d, &root[0, 0], &out[i, 0, 0])
    return result


def dirichlet(rng, size, alpha):
    """Weights shaped `size`, summing to 1 along its last axis. Logs keep tiny alphas exact."""
    logs = log_gamma(rng, size, alpha)
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
