from gibbskit._samplers.base cimport Sampler


cdef class Steps:
    cdef double[::1] size, updates
    cdef double target
    cdef bint fixed

    cdef void tune(self, Py_ssize_t j, double log_ratio) noexcept nogil


cdef class Frame:
    cdef Py_ssize_t dim
    cdef double[::1] mean, window, average, z
    cdef double[:, ::1] root, scatter

    cdef void whiten(self, const double *x, double *z) noexcept nogil
    cdef void colour(self, const double *z, double *x) noexcept nogil
    cdef bint observe(self, const double *x, Py_ssize_t warmup_left) noexcept nogil
    cdef bint refit(self) noexcept nogil
