from libc.stdint cimport uint64_t

# Declared here, because a cimport from numpy.random would tie the wheel to one NumPy.
cdef extern from "numpy/random/bitgen.h" nogil:
    ctypedef struct bitgen_t:
        pass

cdef extern from "gk_variates.h" nogil:
    void gk_step_inline(bitgen_t *rng, const uint64_t *words) noexcept
    uint64_t gk_word(bitgen_t *rng) noexcept
    double gk_uniform(bitgen_t *rng) noexcept
    double gk_normal(bitgen_t *rng) noexcept
    double gk_exponential(bitgen_t *rng) noexcept
    double gk_gamma(bitgen_t *rng, double shape) noexcept
    double gk_log_gamma(bitgen_t *rng, double shape) noexcept
    double gk_beta(bitgen_t *rng, double a, double b) noexcept
    double gk_truncated_normal(
        bitgen_t *rng, double mean, double sd, double low, double high
    ) noexcept
    void gk_fill_uniform(bitgen_t *rng, Py_ssize_t count, double *out) noexcept
    void gk_fill_normal(bitgen_t *rng, Py_ssize_t count, double *out) noexcept
    void gk_fill_exponential(bitgen_t *rng, Py_ssize_t count, double *out) noexcept
    void gk_fill_gamma(bitgen_t *rng, double shape, Py_ssize_t count, double *out) noexcept
    void gk_fill_gammas(bitgen_t *rng, const double *shapes, Py_ssize_t count, double *out) noexcept

cdef extern from "gk_wishart.h" nogil:
    void gk_wishart_root(
        bitgen_t *rng, Py_ssize_t d, double df, const double *scale_root, double *out
    ) noexcept
    void gk_inverse_wishart_root(
        bitgen_t *rng, Py_ssize_t d, double df, const double *scale_root, double *work, double *out
    ) noexcept

cdef extern from "Python.h":
    void *PyCapsule_GetPointer(object capsule, const char *name) except NULL


cdef inline bitgen_t *bitgen_of(object bit_generator) except NULL:
    """The C view of a BitGenerator. The caller keeps it alive, and locks it if it is shared."""
    return <bitgen_t *> PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
