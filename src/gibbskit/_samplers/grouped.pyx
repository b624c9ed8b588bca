"""Each group's sufficient statistics, and the textbook Gibbs samplers that run on them.

csrc/gk_grouped.h describes the model and its triangles. A position, like a draw, is beta, sigma2,
the group variances, and the groups' effects. No sweep touches the rows of the data.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from gibbskit._native.linalg cimport gk_dot
from gibbskit._native.variates cimport bitgen_t, gk_gamma, gk_normal
from gibbskit._samplers.base cimport Sampler, scratch

cdef double NEGLIGIBLE = 1e-290  # a sum of squares whose reciprocal might overflow


cdef inline void absorb(
    double *triangle, Py_ssize_t k, Py_ssize_t width, double *row, double weight
) noexcept nogil:
    """Add weight · (row's residual)² to a triangle (k, width), and use the row up."""
    cdef double x, total, keep, take, old
    cdef double *pivot
    cdef Py_ssize_t j, c
    for j in range(k):
        pivot, x = triangle + j * width, row[j]
        total = pivot[j] + weight * x * x
        if x == 0 or total < NEGLIGIBLE:
            continue
        keep, take = pivot[j] / total, weight * x / total
        pivot[j], weight = total, weight * keep
        for c in range(j + 1, width):
            old = pivot[c]
            pivot[c] = keep * old + take * row[c]
            row[c] -= x * old
        if weight == 0:
            return


cdef inline void draw_normal(
    bitgen_t *rng, const double *triangle, Py_ssize_t k, double *x
) noexcept nogil:
    """Draw x (k) with density ∝ exp(−triangle / 2)."""
    cdef const double *row
    cdef Py_ssize_t j
    for j in range(k - 1, -1, -1):
        row = triangle + j * (k + 1)
        x[j] = row[k] - gk_dot(k - 1 - j, row + j + 1, x + j + 1) + gk_normal(rng) / sqrt(row[j])


def group_roots(const double[:, ::1] rows, const Py_ssize_t[::1] codes, Py_ssize_t groups):
    """For each group, the R (width, width) of the QR factorisation of its rows (n, width)."""
    cdef Py_ssize_t i, j, c, width = rows.shape[1]
    result = np.zeros((groups, width, width))
    cdef double[:, :, ::1] roots = result
    cdef double[::1] row = np.empty(width)
    if codes.shape[0] != rows.shape[0]:
        raise ValueError("each row needs a group")
    for i in range(rows.shape[0]):
        if not 0 <= codes[i] < groups:
            raise ValueError(f"there is no group {codes[i]}")
        memcpy(&row[0], &rows[i, 0], width * sizeof(double))
        absorb(&roots[codes[i], 0, 0], width, width, &row[0], 1)
        if i % 1024 == 0:
            PyErr_CheckSignals()
    for i in range(groups):
        for j in range(width):
            roots[i, j, j] = sqrt(roots[i, j, j])
            for c in range(j + 1, width):
                roots[i, j, c] *= roots[i, j, j]
    return result


cdef class GroupedGibbs(Sampler):
    """The conditionals of the variances, which all three samplers share."""

    cdef Py_ssize_t k, count
    cdef bint deviations
    cdef double rows, residual
    cdef const double[:, :, ::1] data
    cdef const double[:, ::1] prior
    cdef const double[::1] shape, rate, offset, factor
    cdef double[::1] row
    cdef double[:, ::1] triangle
    cdef double *beta
    cdef double *sigma2
    cdef double *group_var
    cdef double *effects

    def __init__(self, problem):
        self.offset, self.factor = problem.units()
        Sampler.__init__(self, len(self.offset), len(self.offset))
        self.data, self.prior, self.deviations = problem.groups, problem.prior, problem.deviations
        self.count, self.k = self.data.shape[0], self.data.shape[1]
        self.shape, self.rate = problem.shape, problem.rate
        self.rows, self.residual = problem.rows, problem.residual
        self.row, self.triangle = scratch(self.k + 1), scratch((self.k, self.k + 1))
        self.beta = &self.position[0]
        self.sigma2 = self.beta + self.k
        self.group_var = self.sigma2 + 1
        self.effects = self.group_var + self.k

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        self.draw_effects(rng)
        self.draw_beta(rng)
        self.draw_group_var(rng)
        self.draw_sigma2(rng)
        return 0

    cdef void draw_effects(self, bitgen_t *rng) noexcept nogil:
        pass

    cdef void draw_beta(self, bitgen_t *rng) noexcept nogil:
        # beta ~ its prior × the product over j of N(mean of coef[:, j], group_var[j] / groups)
        cdef Py_ssize_t g, j, k = self.k
        self.start_from_prior()
        for j in range(k):
            memset(&self.row[0], 0, (k + 1) * sizeof(double))
            for g in range(self.count):
                self.row[k] += self.effects[g * k + j]
            self.row[j], self.row[k] = 1, self.row[k] / self.count
            absorb(&self.triangle[0, 0], k, k + 1, &self.row[0], self.count / self.group_var[j])
        draw_normal(rng, &self.triangle[0, 0], k, self.beta)

    cdef void start_from_prior(self) noexcept nogil:
        memcpy(&self.triangle[0, 0], &self.prior[0, 0], self.k * (self.k + 1) * sizeof(double))

    cdef void draw_group_var(self, bitgen_t *rng) noexcept nogil:
        # group_var[j] ~ InverseGamma(shape + groups / 2, scale + Σ (coef[g, j] − beta[j])² / 2)
        cdef double centre, squares
        cdef Py_ssize_t g, j
        for j in range(self.k):
            centre, squares = 0 if self.deviations else self.beta[j], 0
            for g in range(self.count):
                squares += (self.effects[g * self.k + j] - centre) ** 2
            self.group_var[j] = self.variance(rng, 1 + j, self.count, squares)

    cdef void draw_sigma2(self, bitgen_t *rng) noexcept nogil:
        # sigma2 ~ InverseGamma(shape + rows / 2, scale + Σ (y − x·coef[group])² / 2)
        cdef double squares = self.residual
        cdef Py_ssize_t g, i
        for g in range(self.count):
            for i in range(self.k):
                squares += self.misfit(g, i) ** 2
        self.sigma2[0] = self.variance(rng, 0, self.rows, squares)

    cdef double variance(
        self, bitgen_t *rng, Py_ssize_t j, double terms, double squares
    ) noexcept nogil:
        return (self.rate[j] + squares / 2) / gk_gamma(rng, self.shape[j] + terms / 2)

    cdef double misfit(self, Py_ssize_t g, Py_ssize_t i) noexcept nogil:
        """The residual of row i of group g's statistics."""
        cdef const double *row = &self.data[g, i, 0]
        cdef double left = row[self.k] - gk_dot(self.k, row, self.effects + g * self.k)
        return left - gk_dot(self.k, row, self.beta) if self.deviations else left

    cdef void record(self, double *row) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.width):
            row[i] = self.offset[i] + self.factor[i] * self.position[i]


cdef class RandomEffectsGibbs(GroupedGibbs):
    """Runs on u. A group's statistics are √n and √n times its mean."""

    cdef void draw_effects(self, bitgen_t *rng) noexcept nogil:
        # u[g] ~ N(n (mean − mu) / sigma2 / p, 1 / p) with p = n / sigma2 + 1 / group_var
        cdef double root, p, pull
        cdef Py_ssize_t g
        for g in range(self.count):
            root = self.data[g, 0, 0]
            p = root * root / self.sigma2[0] + 1 / self.group_var[0]
            pull = root * (self.data[g, 0, 1] - root * self.beta[0]) / self.sigma2[0]
            self.effects[g] = pull / p + gk_normal(rng) / sqrt(p)

    cdef void draw_beta(self, bitgen_t *rng) noexcept nogil:
        # mu ~ its prior × N(mean of y − u[group], sigma2 / rows)
        cdef double root, total = 0
        cdef Py_ssize_t g
        for g in range(self.count):
            root = self.data[g, 0, 0]
            total += root * (self.data[g, 0, 1] - root * self.effects[g])
        self.start_from_prior()
        self.row[0], self.row[1] = 1, total / self.rows
        absorb(&self.triangle[0, 0], 1, 2, &self.row[0], self.rows / self.sigma2[0])
        draw_normal(rng, &self.triangle[0, 0], 1, self.beta)


cdef class SingleSiteGibbs(GroupedGibbs):
    cdef void draw_effects(self, bitgen_t *rng) noexcept nogil:
        # coef[g, j] ~ N((x'r / sigma2 + beta[j] / group_var[j]) / p, 1 / p), where x is column j,
        # r is the residual without it, and p = x'x / sigma2 + 1 / group_var[j]
        cdef double x, xx, xr, p, pull
        cdef double *coef
        cdef Py_ssize_t g, i, j
        for g in range(self.count):
            coef = self.effects + g * self.k
            for i in range(self.k):
                self.row[i] = self.misfit(g, i)
            for j in range(self.k):
                xx = xr = 0
                for i in range(j + 1):
                    x = self.data[g, i, j]
                    self.row[i] += x * coef[j]
                    xx, xr = xx + x * x, xr + x * self.row[i]
                p = xx / self.sigma2[0] + 1 / self.group_var[j]
                pull = xr / self.sigma2[0] + self.beta[j] / self.group_var[j]
                coef[j] = pull / p + gk_normal(rng) / sqrt(p)
                for i in range(j + 1):
                    self.row[i] -= self.data[g, i, j] * coef[j]


cdef class BlockedGibbs(GroupedGibbs):
    cdef void draw_effects(self, bitgen_t *rng) noexcept nogil:
        # coef[g] ~ N(P⁻¹ (X'y / sigma2 + beta / group_var), P⁻¹), P = X'X / sigma2 + 1 / group_var
        cdef Py_ssize_t g, j, k = self.k
        for g in range(self.count):
            memset(&self.triangle[0, 0], 0, k * (k + 1) * sizeof(double))
            for j in range(k):
                self.triangle[j, j], self.triangle[j, k] = 1 / self.group_var[j], self.beta[j]
            for j in range(k):
                memcpy(&self.row[0], &self.data[g, j, 0], (k + 1) * sizeof(double))
                absorb(&self.triangle[0, 0], k, k + 1, &self.row[0], 1 / self.sigma2[0])
            draw_normal(rng, &self.triangle[0, 0], k, self.effects + g * k)
