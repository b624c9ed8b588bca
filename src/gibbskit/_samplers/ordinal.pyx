"""Ordinal probit regression: its posterior with the latents integrated out, and Gibbs sampling."""

import numpy as np

from gibbskit._native import simd

from libc.math cimport INFINITY, expm1, nextafter, sqrt
from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport (
    GK_BATCH,
    gk_accumulate,
    gk_add_normal_score,
    gk_level,
    gk_multiply,
)
from gibbskit._native.linalg cimport (
    gk_add_scaled,
    gk_dot,
    gk_multiply_lower,
    gk_multiply_transposed,
)
from gibbskit._native.variates cimport bitgen_t, gk_normal, gk_truncated_normal, gk_uniform
from gibbskit._samplers.base cimport Density, Sampler, scratch


cdef extern from "gk_ordinal.h" nogil:
    ctypedef struct gk_ordinal:
        Py_ssize_t n, k, levels
        const double *x
        const ptrdiff_t *level
        const double *weight
    void gk_ordinal_score(
        gk_level level, const gk_ordinal *model, const double *beta, const double *gaps,
        double *cuts, double *out
    ) noexcept
    void gk_softplus(gk_level level, Py_ssize_t count, const double *u, double *gaps) noexcept
    void gk_normal_interval(
        gk_level level, Py_ssize_t count, const double *low, const double *high, const double *gap,
        double *log_p, double *at_low, double *at_high
    ) noexcept

cdef enum:
    CHUNK = 256  # rows that `gradient` handles at a time


def normal_interval(low, high, gap):
    """log P, phi(low) / P and phi(high) / P along a new first axis, where P is the standard normal
    probability between low and high = low + gap. The arguments broadcast."""
    given = np.array(np.broadcast_arrays(low, high, gap), dtype=float, order="C")
    result = np.empty(given.shape)
    cdef double[:, ::1] a = given.reshape(3, -1), out = result.reshape(3, -1)
    if a.shape[1]:
        gk_normal_interval(
            <gk_level> <int> simd.LEVEL, a.shape[1], &a[0, 0], &a[1, 0], &a[2, 0], &out[0, 0],
            &out[1, 0], &out[2, 0],
        )
    return result


cdef class OrdinalDensity(Density):
    """A point is beta, then a number u for each gap between cutpoints: gap = log(1 + exp(u)), with
    log Jacobian u - gap. Unlike a log, u keeps straight the ridges along which wide gaps grow.

    A draw is beta, then the cutpoints. Its prior is N(mean, (root' root)^-1), and a one-dimensional
    root is a diagonal.
    """

    cdef gk_ordinal model
    cdef const double[:, ::1] x
    cdef const Py_ssize_t[::1] level
    cdef const double[::1] weight, mean, root
    cdef bint diagonal
    cdef double[:, ::1] cuts, natural
    cdef double[::1] edge, gap, pull, centred, z

    def __init__(self, cells, mean, root):
        self.x, self.level, self.weight = cells
        cdef Py_ssize_t n = self.x.shape[0], k = self.x.shape[1], dim = len(mean)
        Density.__init__(self, dim, dim, n * (k + 35.0))
        self.differentiable = True
        self.model.n, self.model.k, self.model.levels = n, k, dim - k + 2
        self.model.x, self.model.weight = &self.x[0, 0], &self.weight[0]
        self.model.level = <const ptrdiff_t *> &self.level[0]
        self.mean, self.root, self.diagonal = mean, root.ravel(), root.ndim == 1
        self.cuts, self.natural = scratch((dim - k + 1, GK_BATCH)), scratch((dim, GK_BATCH))
        self.edge, self.gap, self.pull, self.centred, self.z = scratch((5, dim + 2))

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef Py_ssize_t i, j, k = self.model.k
        cdef double *natural = &self.natural[0, 0]
        cdef double *gaps = natural + k * GK_BATCH  # until the cutpoints take their place
        gk_softplus(self.simd, (self.dim - k) * GK_BATCH, points + k * GK_BATCH, gaps)
        gk_ordinal_score(self.simd, &self.model, points, gaps, &self.cuts[0, 0], out)
        memcpy(natural, points, k * GK_BATCH * sizeof(double))
        for j in range(k, self.dim):
            for i in range(GK_BATCH):
                out[i] += points[j * GK_BATCH + i] - natural[j * GK_BATCH + i]  # the Jacobian
                natural[j * GK_BATCH + i] = self.cuts[j - k + 1, i]
        gk_add_normal_score(
            self.simd, self.dim, &self.mean[0], &self.root[0], self.diagonal, natural, out
        )
        return 0

    cdef double value(self, const double *point) except? -1 nogil:
        return self.gradient(point, &self.natural[0, 0])

    cdef double gradient(self, const double *point, double *out) except? -1 nogil:
        # Level j lies between edge[j] and edge[j + 1], and pull[j] is the derivative in edge[j].
        cdef Py_ssize_t j, k = self.model.k, top = self.model.levels - 1
        cdef double value = 0, above = 0
        self.edge[0], self.edge[1], self.edge[top + 1] = -INFINITY, 0, INFINITY
        self.gap[0] = self.gap[top] = INFINITY
        gk_softplus(self.simd, top - 1, point + k, &self.gap[1])
        for j in range(1, top):
            self.edge[j + 1] = self.edge[j] + self.gap[j]
            value += point[k + j - 1] - self.gap[j]  # the Jacobian
        value += self.start_with_prior(point, out)
        memset(&self.pull[0], 0, (top + 2) * sizeof(double))
        for j in range((self.model.n + CHUNK - 1) // CHUNK):
            value += self.add_rows(j * CHUNK, point, out)
        for j in range(top - 1, 0, -1):  # a gap moves every cutpoint above it
            above += out[k + j - 1] + self.pull[j + 1]
            out[k + j - 1] = 1 - expm1(-self.gap[j]) * (above - 1)
        return value

    cdef double start_with_prior(self, const double *beta, double *slope) noexcept nogil:
        """Return the log prior, and write its gradient in beta and the cutpoints."""
        cdef Py_ssize_t j, k = self.model.k, dim = self.dim
        cdef double *z = &self.z[0]
        for j in range(dim):
            self.centred[j] = self.mean[j] - (beta[j] if j < k else self.edge[j - k + 2])
        if self.diagonal:
            for j in range(dim):
                z[j] = self.root[j] * self.centred[j]
                slope[j] = self.root[j] * z[j]
        else:
            memset(slope, 0, dim * sizeof(double))
            gk_multiply(self.simd, dim, dim, &self.root[0], &self.centred[0], z)
            gk_accumulate(self.simd, dim, dim, &self.root[0], z, slope)
        return -gk_dot(dim, z, z) / 2

    cdef double add_rows(self, Py_ssize_t first, const double *beta, double *slope) noexcept nogil:
        """Return the log likelihood of one chunk, and add its derivatives to slope and pull."""
        cdef double[CHUNK] eta, low, high, gap, log_p, at_low, at_high
        cdef Py_ssize_t i, j, rows = min(<Py_ssize_t> CHUNK, self.model.n - first)
        cdef const double *weight = &self.weight[first]
        gk_multiply(self.simd, rows, self.model.k, &self.x[first, 0], beta, eta)
        for i in range(rows):
            j = self.level[first + i]
            low[i], high[i], gap[i] = self.edge[j] - eta[i], self.edge[j + 1] - eta[i], self.gap[j]
        gk_normal_interval(self.simd, rows, low, high, gap, log_p, at_low, at_high)
        for i in range(rows):
            j = self.level[first + i]
            self.pull[j] -= weight[i] * at_low[i]
            self.pull[j + 1] += weight[i] * at_high[i]
            eta[i] = weight[i] * (at_low[i] - at_high[i])
        gk_accumulate(self.simd, rows, self.model.k, &self.x[first, 0], eta, slope)
        return gk_dot(rows, weight, log_p)

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        cdef Py_ssize_t i, first = self.model.k * count, size = self.dim * count
        cdef double below
        memcpy(rows, points, first * sizeof(double))
        gk_softplus(self.simd, size - first, points + first, rows + first)
        for i in range(first, size):
            below = rows[i - count] if i >= first + count else 0
            rows[i] += below
            if rows[i] == below:  # a gap lost to rounding
                rows[i] = nextafter(below, INFINITY)
        return 0

    def slope(self, const double[::1] point):
        """The gradient at one point."""
        result = np.empty(self.dim)
        cdef double[::1] out = result
        self.gradient(&point[0], &out[0])
        return result


cdef class OrdinalGibbs(Sampler):
    """Albert and Chib (1993). The position is beta, then the free cutpoints.

    `beta` holds V P m and the lower Cholesky factor of V = (X'X + P)^-1, for the prior N(m, P^-1).
    `cutpoints` holds the mean and the precision matrix of their prior.
    """

    cdef const double[:, ::1] x, root, precision
    cdef const double[::1] centre, mean
    cdef const Py_ssize_t[::1] level
    cdef Py_ssize_t n, k, free
    cdef double[::1] z, edge, least, greatest

    def __init__(self, level, x, beta, cutpoints):
        self.level, self.x = level, x
        self.centre, self.root = beta
        self.mean, self.precision = cutpoints
        self.n, self.k, self.free = self.x.shape[0], self.x.shape[1], self.mean.shape[0]
        Sampler.__init__(self, self.k + self.free, self.k + self.free)
        self.z = scratch(self.n)
        self.edge, self.least, self.greatest = scratch((3, self.free + 3))

    cdef int refresh(self) except -1:
        """Level j lies between edge[j] and edge[j + 1]."""
        cuts = self.state["position"][self.k:]
        self.edge = np.concatenate([[-INFINITY, 0], cuts, [INFINITY]])
        return 0

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        cdef Py_ssize_t j
        self.draw_latents(rng)
        self.draw_beta(rng)
        for j in range(self.free):
            self.draw_cutpoint(rng, j)
        return 0

    cdef void draw_latents(self, bitgen_t *rng) noexcept nogil:
        # z[i] ~ N(x[i] beta, 1), between the two edges of its level
        cdef Py_ssize_t i, j
        cdef double z
        for j in range(self.free + 2):
            self.least[j], self.greatest[j] = INFINITY, -INFINITY
        gk_multiply(self.simd, self.n, self.k, &self.x[0, 0], &self.position[0], &self.z[0])
        for i in range(self.n):
            j = self.level[i]
            z = self.z[i] = gk_truncated_normal(rng, self.z[i], 1, self.edge[j], self.edge[j + 1])
            self.least[j], self.greatest[j] = min(self.least[j], z), max(self.greatest[j], z)

    cdef void draw_beta(self, bitgen_t *rng) noexcept nogil:
        # beta ~ N(V (X'z + P m), V)
        cdef double *beta = &self.position[0]
        cdef const double *root = &self.root[0, 0]
        cdef Py_ssize_t j
        memset(beta, 0, self.k * sizeof(double))
        gk_accumulate(self.simd, self.n, self.k, &self.x[0, 0], &self.z[0], beta)
        gk_multiply_transposed(self.k, root, beta)
        for j in range(self.k):
            beta[j] += gk_normal(rng)
        gk_multiply_lower(self.k, root, beta)
        gk_add_scaled(self.k, 1, &self.centre[0], beta)

    cdef void draw_cutpoint(self, bitgen_t *rng, Py_ssize_t j) noexcept nogil:
        # cutpoint j ~ its prior given the others, between the largest z of the level below and the
        # smallest z of the level above, and between its neighbours if those levels are empty
        cdef double low = max(self.greatest[j + 1], nextafter(self.edge[j + 1], INFINITY))
        cdef double high = min(self.least[j + 2], nextafter(self.edge[j + 3], 0))
        cdef double cut, mean = self.mean[j], precision = self.precision[j, j]
        cdef Py_ssize_t i
        if not low < high:
            return
        if precision > 0:
            for i in range(self.free):
                if i != j:
                    mean -= self.precision[j, i] / precision * (self.edge[i + 2] - self.mean[i])
            cut = gk_truncated_normal(rng, mean, 1 / sqrt(precision), low, high)
        else:
            cut = low + (high - low) * gk_uniform(rng)
        self.position[self.k + j] = self.edge[j + 2] = cut
