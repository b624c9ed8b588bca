from gibbskit._native.variates cimport bitgen_t
from gibbskit._samplers.base cimport Sampler


cdef extern from "gk_lognormal.h" nogil:
    ctypedef struct gk_peak:
        double deviation, log_rate
    gk_peak gk_lognormal_site(double y, double a, double variance) noexcept
    double gk_lognormal_draw(bitgen_t *rng, double y, double a, double variance) noexcept
    double gk_lognormal_marginal(double y, double a, double variance) noexcept

cdef enum:
    PIECE = 32768  # rows of slow work between returns to the driver


cdef class LogNormalSampler(Sampler):
    cdef Py_ssize_t n, k, redrawn
    cdef const double[:, :, ::1] design
    cdef const double[:, ::1] basis
    cdef const double[::1] y, base, centre, c, s, h
    cdef double shape, scale
    cdef bint conjugate
    cdef double[::1] d, a, due, move

    cdef void predict(self, const double *theta) noexcept nogil
    cdef bint redraw_latents(self, bitgen_t *rng) noexcept nogil
    cdef void draw_theta(self, bitgen_t *rng) noexcept nogil
    cdef void draw_variance(self, bitgen_t *rng) noexcept nogil
    cdef double prior_misfit(self, const double *theta) noexcept nogil
