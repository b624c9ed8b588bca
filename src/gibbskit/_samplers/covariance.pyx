"""Samplers for a multivariate normal sample. A draw is mu (d), then Sigma (d, d).

The likelihood and Sigma's prior come to |Sigma|^(-(df + d + 1)/2) exp(-tr(S Sigma⁻¹)/2), where
S = lower lower' + x x' and x = weight (mu - centre).
"""

import numpy as np

from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport GK_BATCH, gk_level
from gibbskit._native.linalg cimport gk_multiply_lower, gk_solve_transposed, gk_square_lower
from gibbskit._native.variates cimport (
    bitgen_t,
    gk_fill_gamma,
    gk_fill_normal,
    gk_inverse_wishart_root,
    gk_normal,
)
from gibbskit._samplers.base cimport Sampler, scratch


cdef extern from "gk_triangle.h" nogil:
    void gk_absorb(Py_ssize_t k, double *lower, Py_ssize_t n, double *a) noexcept

cdef extern from "gk_covariance.h" nogil:
    ctypedef struct gk_covariance:
        Py_ssize_t d
        double weight
        const double *centre
        const double *size
        const double *lower
    void gk_covariance_draw(
        gk_level level, const gk_covariance *model, const double *mu, double *bartlett,
        double *work, double *out
    ) noexcept


cdef class WithCovariance(Sampler):
    """Independent draws: mu from its marginal posterior, then Sigma given mu.

    `marginal` makes a batch of independent draws of mu and one more number, which is dropped.
    """

    cdef Sampler marginal
    cdef gk_covariance model
    cdef double df
    cdef const double[::1] centre, size
    cdef const double[:, ::1] lower
    cdef double[:, ::1] bartlett, work

    def __init__(self, Sampler marginal, scatter):
        cdef Py_ssize_t d = len(scatter.centre)
        if marginal.width != d + 1 or marginal.block != GK_BATCH:
            raise ValueError("the marginal sampler must make batches of d + 1 numbers")
        Sampler.__init__(self, 1, d + d * d, GK_BATCH)
        self.marginal, self.df = marginal, scatter.df
        size = abs(scatter.lower).max(axis=1)
        self.centre, self.size, self.lower = scatter.centre, size, scatter.lower / size[:, None]
        self.model = gk_covariance(
            d, scatter.weight, &self.centre[0], &self.size[0], &self.lower[0, 0]
        )
        self.bartlett = scratch((d * (d + 1) // 2, GK_BATCH))
        self.work = scratch((d * (d + 3) // 2, GK_BATCH))

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        self.marginal.advance(rng, rows)
        self.draw_sigma(rng, rows, rows + self.model.d * GK_BATCH)
        return 1

    cdef void draw_sigma(self, bitgen_t *rng, const double *mu, double *out) noexcept nogil:
        # Sigma ~ InverseWishart(df, S)
        cdef Py_ssize_t i, d = self.model.d
        cdef double *row = &self.bartlett[0, 0]
        for i in range(d):
            gk_fill_normal(rng, i * GK_BATCH, row)
            gk_fill_gamma(rng, (self.df - (d - 1 - i)) / 2, GK_BATCH, row + i * GK_BATCH)
            row += (i + 1) * GK_BATCH
        gk_covariance_draw(self.simd, &self.model, mu, &self.bartlett[0, 0], &self.work[0, 0], out)


cdef class CovarianceGibbs(Sampler):
    """Alternates between Sigma given mu and mu given Sigma. A position is mu.

    The prior on mu is exp(-|rows (mu - mean)|² / 2).
    """

    cdef Py_ssize_t d, rank
    cdef double df, weight
    cdef const double[::1] centre, target
    cdef const double[:, ::1] lower, rows
    cdef double[::1] x, columns
    cdef double[:, ::1] root, factor, work  # root is Sigma's Cholesky factor

    def __init__(self, scatter, rows, mean):
        self.rank, self.d = rows.shape
        Sampler.__init__(self, self.d, self.d + self.d * self.d)
        self.df, self.weight = scatter.df, scatter.weight
        self.centre, self.lower = scatter.centre, scatter.lower
        self.rows, self.target = np.ascontiguousarray(rows), rows @ (mean - scatter.centre)
        self.x, self.columns = scratch(self.d), scratch((self.d + 1) * self.rank + 1)
        self.root, self.factor = scratch((self.d, self.d)), scratch((self.d, self.d))
        self.work = scratch((self.d + 1, self.d + 1))

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        self.draw_sigma(rng)
        self.weigh_prior()
        self.draw_mu(rng)
        return 0

    cdef void draw_sigma(self, bitgen_t *rng) noexcept nogil:
        # Sigma ~ InverseWishart(df, S)
        cdef Py_ssize_t j, d = self.d
        for j in range(d):
            self.x[j] = self.weight * (self.position[j] - self.centre[j])
        memcpy(&self.factor[0, 0], &self.lower[0, 0], d * d * sizeof(double))
        gk_absorb(d, &self.factor[0, 0], 1, &self.x[0])
        gk_inverse_wishart_root(
            rng, d, self.df, &self.factor[0, 0], &self.work[0, 0], &self.root[0, 0]
        )

    cdef void weigh_prior(self) noexcept nogil:
        """Write mu = centre + root z / weight. The data say z ~ N(0, I), and the prior adds rows.

        `work` becomes the triangle of that least-squares problem, with the target as its last row.
        """
        cdef Py_ssize_t i, j, k, d = self.d, rank = self.rank
        cdef double entry
        memset(&self.work[0, 0], 0, (d + 1) * (d + 1) * sizeof(double))
        for j in range(d):
            self.work[j, j] = 1
            for i in range(rank):
                entry = 0
                for k in range(j, d):
                    entry += self.rows[i, k] * self.root[k, j]
                self.columns[j * rank + i] = entry / self.weight
        for i in range(rank):
            self.columns[d * rank + i] = self.target[i]
        gk_absorb(d + 1, &self.work[0, 0], rank, &self.columns[0])

    cdef void draw_mu(self, bitgen_t *rng) noexcept nogil:
        # mu ~ N(P⁻¹ (n Sigma⁻¹ centre + rows' rows mean), P⁻¹), with P = n Sigma⁻¹ + rows' rows
        cdef Py_ssize_t j, d = self.d
        for j in range(d):
            memcpy(&self.factor[j, 0], &self.work[j, 0], d * sizeof(double))
            self.x[j] = self.work[d, j] + gk_normal(rng)
        gk_solve_transposed(d, &self.factor[0, 0], &self.x[0])
        gk_multiply_lower(d, &self.root[0, 0], &self.x[0])
        for j in range(d):
            self.position[j] = self.centre[j] + self.x[j] / self.weight

    cdef void record(self, double *row) noexcept nogil:
        memcpy(row, &self.position[0], self.d * sizeof(double))
        gk_square_lower(self.d, &self.root[0, 0], row + self.d)
