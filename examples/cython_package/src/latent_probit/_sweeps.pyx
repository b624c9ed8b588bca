import numpy as np

from libc.math cimport INFINITY, sqrt

cimport gibbskit.random as gkr


def probit_intercept(int successes, int failures, Py_ssize_t draws, rng=None):
    """Draws of mu, where a success has probability Phi(mu) and mu ~ N(0, 1), by Albert and Chib."""
    bit_generator = np.random.default_rng(rng).bit_generator
    cdef gkr.bitgen_t *bits = gkr.bitgen_of(bit_generator)
    result = np.empty(draws)
    cdef double[::1] out = result
    cdef double total, mu = 0, precision = successes + failures + 1
    cdef Py_ssize_t i
    with bit_generator.lock, nogil:
        for i in range(draws):
            # each latent ~ N(mu, 1), on the side of zero that its outcome says
            total = 0
            for _ in range(successes):
                total += gkr.draw_truncated_normal(bits, mu, 1, 0, INFINITY)
            for _ in range(failures):
                total += gkr.draw_truncated_normal(bits, mu, 1, -INFINITY, 0)
            # mu ~ N(total / precision, 1 / precision)
            mu = total / precision + gkr.draw_normal(bits) / sqrt(precision)
            out[i] = mu
    return result


def variates(double shape, Py_ssize_t draws, rng=None):
    """The other variates, as the columns uniform, exponential, gamma and log gamma."""
    bit_generator = np.random.default_rng(rng).bit_generator
    cdef gkr.bitgen_t *bits = gkr.bitgen_of(bit_generator)
    result = np.empty((draws, 4))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i
    with bit_generator.lock, nogil:
        for i in range(draws):
            out[i, 0] = gkr.draw_uniform(bits)
            out[i, 1] = gkr.draw_exponential(bits)
            out[i, 2] = gkr.draw_gamma(bits, shape)
            out[i, 3] = gkr.draw_log_gamma(bits, shape)
    return result
