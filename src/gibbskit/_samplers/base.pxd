from gibbskit._native.kernels cimport gk_level
from gibbskit._native.variates cimport bitgen_t


cdef object scratch(shape)


cdef class Sampler:
    cdef readonly Py_ssize_t width, block
    cdef readonly dict state
    cdef public double accepted, proposed
    cdef gk_level simd
    cdef Py_ssize_t warmup_left
    cdef double[::1] position

    cdef object carry(self, str name, value)
    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil
    cdef int sweep(self, bitgen_t *rng) except -1 nogil
    cdef void record(self, double *row) noexcept nogil
    cdef int refresh(self) except -1
    cdef bint accept(self, bitgen_t *rng, double log_ratio) noexcept nogil


cdef class Density:
    cdef readonly Py_ssize_t dim, width
    cdef readonly double cost
    cdef readonly bint differentiable
    cdef gk_level simd
    cdef double[:, ::1] copies

    cdef int score(self, const double *points, double *out) except -1 nogil
    cdef double value(self, const double *point) except? -1 nogil
    cdef double gradient(self, const double *point, double *out) except? -1 nogil
    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil
