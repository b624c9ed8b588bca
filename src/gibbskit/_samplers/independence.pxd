from gibbskit._native.kernels cimport gk_level
from gibbskit._native.variates cimport bitgen_t
from gibbskit._samplers.base cimport Density, Sampler


cdef class Proposal:
    cdef gk_level simd

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil
    cdef double log_density(self, const double *point, double *work) except? -1 nogil


cdef class Independence(Sampler):
    cdef Density density
    cdef Proposal proposal
    cdef Py_ssize_t stride, filled
    cdef double weight  # log (posterior / proposal) at the position
    cdef double[:, ::1] offered, visited

    cdef int weigh(self) except -1 nogil
