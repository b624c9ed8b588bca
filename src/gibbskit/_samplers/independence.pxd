from gibbskit._native.kernels cimport gk_level
from gibbskit._native.variates cimport bitgen_t


cdef class Proposal:
    cdef gk_level simd

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil
    cdef double log_density(self, const double *point, double *work) except? -1 nogil
