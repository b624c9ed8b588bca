# The C variates of gibbskit, for other Cython modules. There is nothing to link: the functions are
# found when the module is imported. Compile with numpy.get_include() among the include folders.
#
# An invalid parameter gives NaN, and never loops. Hold the BitGenerator's lock while drawing.

cimport cpython.pycapsule


cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        pass


cdef inline bitgen_t *bitgen_of(object bit_generator) except NULL:
    """The C view of a NumPy BitGenerator, which the caller must keep alive."""
    return <bitgen_t *> cpython.pycapsule.PyCapsule_GetPointer(
        bit_generator.capsule, "BitGenerator"
    )


# Strictly between 0 and 1.
cdef double draw_uniform(bitgen_t *rng) noexcept nogil
# Mean 0 and sd 1.
cdef double draw_normal(bitgen_t *rng) noexcept nogil
# Rate 1.
cdef double draw_exponential(bitgen_t *rng) noexcept nogil
# Rate 1. A tiny shape underflows to 0, which the logarithm of the variate does not.
cdef double draw_gamma(bitgen_t *rng, double shape) noexcept nogil
cdef double draw_log_gamma(bitgen_t *rng, double shape) noexcept nogil
# N(mean, sd^2) on [low, high]. Either bound may be infinite.
cdef double draw_truncated_normal(
    bitgen_t *rng, double mean, double sd, double low, double high
) noexcept nogil
