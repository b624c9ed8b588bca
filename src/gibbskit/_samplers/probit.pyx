"""Gibbs sampling for probit regression with latent normals (Albert and Chib, 1993)."""

from libc.math cimport INFINITY
from libc.string cimport memset

from gibbskit._native.kernels cimport gk_accumulate, gk_multiply
from gibbskit._native.linalg cimport gk_add_scaled, gk_multiply_lower, gk_multiply_transposed
from gibbskit._native.variates cimport bitgen_t, gk_normal, gk_truncated_normal, gk_uniform
from gibbskit._samplers.base cimport Sampler, scratch


cdef class ProbitGibbs(Sampler):
    """The position is beta, then the threshold if it is free.

    With prior N(m, P^-1) on beta, `root` is the lower Cholesky factor of V = (X'X + P)^-1 and
    `centre` is V P m. `threshold` is the mean and sd of its prior; an sd of 0 fixes it.
    """

    cdef const double[:, ::1] x, root
    cdef const double[::1] y, centre
    cdef double threshold_mean, threshold_sd
    cdef Py_ssize_t n, k
    cdef double[::1] z

    def __init__(self, y, x, centre, root, threshold):
        self.y, self.x, self.centre, self.root = y, x, centre, root
        self.n, self.k = x.shape
        self.threshold_mean, self.threshold_sd = threshold
        size = self.k + (self.threshold_sd > 0)
        Sampler.__init__(self, size, size)
        self.z = scratch(self.n)

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        self.draw_latents(rng)
        self.draw_beta(rng)
        if self.threshold_sd > 0:
            self.draw_threshold(rng)
        return 0

    cdef void draw_latents(self, bitgen_t *rng) noexcept nogil:
        # z[i] ~ N(x[i] beta, 1), above the threshold for a success and below it for a failure
        cdef double cut = self.position[self.k] if self.threshold_sd > 0 else self.threshold_mean
        cdef Py_ssize_t i
        gk_multiply(self.simd, self.n, self.k, &self.x[0, 0], &self.position[0], &self.z[0])
        for i in range(self.n):
            if self.y[i]:
                self.z[i] = gk_truncated_normal(rng, self.z[i], 1, cut, INFINITY)
            else:
                self.z[i] = gk_truncated_normal(rng, self.z[i], 1, -INFINITY, cut)

    cdef void draw_beta(self, bitgen_t *rng) noexcept nogil:
        # beta ~ N(V (X'z + P m), V)
        cdef double *beta = &self.position[0]
        cdef Py_ssize_t j
        memset(beta, 0, self.k * sizeof(double))
        gk_accumulate(self.simd, self.n, self.k, &self.x[0, 0], &self.z[0], beta)
        gk_multiply_transposed(self.k, &self.root[0, 0], beta)
        for j in range(self.k):
            beta[j] += gk_normal(rng)
        gk_multiply_lower(self.k, &self.root[0, 0], beta)
        gk_add_scaled(self.k, 1, &self.centre[0], beta)

    cdef void draw_threshold(self, bitgen_t *rng) noexcept nogil:
        # threshold ~ its prior, between the failures' largest z and the successes' smallest
        cdef double low = -INFINITY, high = INFINITY
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.y[i]:
                high = min(high, self.z[i])
            else:
                low = max(low, self.z[i])
        if self.threshold_sd < INFINITY:
            self.position[self.k] = gk_truncated_normal(
                rng, self.threshold_mean, self.threshold_sd, low, high
            )
        else:
            self.position[self.k] = low + (high - low) * gk_uniform(rng)
