"""The C variates one at a time, unchecked: an invalid parameter gives NaN.

The `draw_` functions are those that __init__.pxd declares, which Cython looks up in `__pyx_capi__`.
The `lone_` functions spare a Gibbs update in Python the cost of arrays.
"""

from gibbskit._native cimport variates as c
from gibbskit._native.variates cimport bitgen_of, bitgen_t


cdef api double draw_uniform(bitgen_t *rng) noexcept nogil:
    return c.gk_uniform(rng)


cdef api double draw_normal(bitgen_t *rng) noexcept nogil:
    return c.gk_normal(rng)


cdef api double draw_exponential(bitgen_t *rng) noexcept nogil:
    return c.gk_exponential(rng)


cdef api double draw_gamma(bitgen_t *rng, double shape) noexcept nogil:
    return c.gk_gamma(rng, shape)


cdef api double draw_log_gamma(bitgen_t *rng, double shape) noexcept nogil:
    return c.gk_log_gamma(rng, shape)


cdef api double draw_truncated_normal(
    bitgen_t *rng, double mean, double sd, double low, double high
) noexcept nogil:
    return c.gk_truncated_normal(rng, mean, sd, low, high)


def lone_truncated_normal(rng, double mean, double sd, double low, double high):
    bits = rng.bit_generator
    with bits.lock:
        return c.gk_truncated_normal(bitgen_of(bits), mean, sd, low, high)


def lone_gamma(rng, double shape):
    bits = rng.bit_generator
    with bits.lock:
        return c.gk_gamma(bitgen_of(bits), shape)
