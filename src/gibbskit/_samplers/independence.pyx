"""Independence Metropolis (Tierney, 1994), with a batch of proposals scored at once."""

from math import lgamma

import numpy as np

from gibbskit._native import simd

from libc.math cimport INFINITY, log, log1p, sqrt
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_predict
from gibbskit._native.linalg cimport gk_dot, gk_solve_lower
from gibbskit._native.variates cimport (
    gk_exponential,
    gk_fill_exponential,
    gk_fill_normal,
    gk_uniform,
)
from gibbskit._samplers.base cimport Density, Sampler, scratch


cdef extern from "gk_elliptical.h" nogil:
    ctypedef struct gk_elliptical:
        double light, heavy
    void gk_elliptical_score(
        gk_level level, const gk_elliptical *peaks, Py_ssize_t dim, const double *scale, double *z,
        double *out
    ) noexcept


cdef class Proposal:
    """A distribution to propose from. Chains share it, so its methods write only to their
    arguments; `work` has room for (dim, GK_BATCH) numbers."""

    def __cinit__(self):
        self.simd = <gk_level> <int> simd.LEVEL

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil:
        """Fill points (dim, GK_BATCH), and log_q with their log densities up to a constant."""
        with gil:
            raise NotImplementedError

    cdef double log_density(self, const double *point, double *work) except? -1 nogil:
        with gil:
            raise NotImplementedError


cdef class Elliptical(Proposal):
    """mean + root z, where z is t on 4 degrees of freedom with probability `share`, else normal.

    `root` is lower triangular. The t part bounds the importance weights of a posterior with
    exponential tails, which makes the chain uniformly ergodic (Mengersen and Tweedie, 1996).
    """

    cdef Py_ssize_t dim
    cdef const double[::1] mean
    cdef const double[:, ::1] root
    cdef double share
    cdef gk_elliptical peaks

    def __init__(self, mean, root, double share):
        self.dim, self.share = len(mean), share
        self.mean, self.root = np.ascontiguousarray(mean), np.ascontiguousarray(root)
        self.peaks.light = log1p(-share)
        self.peaks.heavy = log(share) + lgamma(2 + self.dim / 2.0) - self.dim / 2.0 * log(2)

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil:
        cdef double[GK_BATCH] scale
        cdef double first
        cdef Py_ssize_t i
        for i in range(GK_BATCH):
            scale[i] = 1
            if gk_uniform(rng) < self.share:  # a chi-square on 4 is twice two exponentials
                first = gk_exponential(rng)
                scale[i] = sqrt(2 / (first + gk_exponential(rng)))
        gk_fill_normal(rng, self.dim * GK_BATCH, work)
        gk_elliptical_score(self.simd, &self.peaks, self.dim, scale, work, log_q)
        gk_predict(self.simd, self.dim, self.dim, &self.root[0, 0], &self.mean[0], work, points)
        return 0

    cdef double log_density(self, const double *point, double *work) except? -1 nogil:
        cdef double[GK_BATCH] ones, out
        cdef Py_ssize_t i
        for i in range(self.dim):
            work[i] = point[i] - self.mean[i]
        gk_solve_lower(self.dim, &self.root[0, 0], work)
        cdef double radius = sqrt(gk_dot(self.dim, work, work))
        # The density depends on the radius alone, so score a point on the first axis.
        for i in range(self.dim * GK_BATCH):
            work[i] = radius * (i == 0)
            ones[i % GK_BATCH] = 1
        gk_elliptical_score(self.simd, &self.peaks, self.dim, ones, work, out)
        return out[0]


cdef class Independence(Sampler):
    """Each draw follows `stride` Metropolis steps; the stride is a power of two up to GK_BATCH."""

    def __init__(self, Density density, Proposal proposal, Py_ssize_t stride=1):
        if stride < 1 or GK_BATCH % stride:
            raise ValueError(f"the stride must divide {GK_BATCH}")
        Sampler.__init__(self, density.dim, density.width, GK_BATCH)
        self.density, self.proposal, self.stride = density, proposal, stride
        self.offered = scratch((density.dim, GK_BATCH))
        self.visited = scratch((2 * density.dim, GK_BATCH))  # the second half is work space

    cdef int refresh(self) except -1:
        self.filled = 0
        return self.weigh()

    cdef int weigh(self) except -1 nogil:
        cdef double *x = &self.position[0]
        self.weight = self.density.value(x) - self.proposal.log_density(x, &self.offered[0, 0])
        if not self.weight < INFINITY:  # the chain could never leave, so take the first offer
            self.weight = -INFINITY
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef double[GK_BATCH] log_p, log_q, slack
        cdef double[GK_BATCH + 1] choices
        cdef int[GK_BATCH] chosen
        cdef Py_ssize_t i, j, dim = self.density.dim, count = GK_BATCH // self.stride
        self.proposal.draw(rng, &self.offered[0, 0], log_q, &self.visited[dim, 0])
        self.density.score(&self.offered[0, 0], log_p)
        gk_fill_exponential(rng, GK_BATCH, slack)

        # Walk through the offers in order. Choice GK_BATCH is the position before this batch.
        cdef int current = GK_BATCH, taken = 0
        cdef double weight = self.weight
        for i in range(GK_BATCH):
            if log_p[i] - log_q[i] + slack[i] > weight:
                weight, current, taken = log_p[i] - log_q[i], <int> i, taken + 1
            chosen[i] = current
        self.weight = weight
        self.accepted += taken
        self.proposed += GK_BATCH

        cdef double *visited
        for j in range(dim):
            memcpy(choices, &self.offered[j, 0], GK_BATCH * sizeof(double))
            choices[<int> GK_BATCH] = self.position[j]
            visited = &self.visited[j, self.filled]
            for i in range(count):
                visited[i] = choices[chosen[(i + 1) * self.stride - 1]]
            self.position[j] = choices[current]
        self.filled = (self.filled + count) % GK_BATCH
        if self.filled:
            return 0
        self.density.report(rng, &self.visited[0, 0], GK_BATCH, rows)
        return 1
