from gibbskit._native.variates cimport bitgen_t
from gibbskit._samplers.base cimport Density, Sampler


cdef double binomial(bitgen_t *rng, double trials, double chance) noexcept nogil


cdef class Mixture(Density):
    cdef readonly Py_ssize_t size, rows
    cdef double[:, ::1] padded

    cdef void open_score(self, const double *states, double *out) noexcept nogil
    cdef void add_rows(self, Py_ssize_t first, Py_ssize_t count, double *out) noexcept nogil
    cdef void open_sweep(self, const double *state) noexcept nogil
    cdef void draw_labels(self, bitgen_t *rng, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef int draw_parameters(self, bitgen_t *rng, double *state, Sampler owner) except -1 nogil
    cdef void arrange(self, double *state, bint as_point) noexcept nogil
    cdef void relabel(self, bitgen_t *rng, double *state) noexcept nogil
    cdef void describe(self, const double *states, int lanes, double *draws) noexcept nogil
