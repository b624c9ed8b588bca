"""Samplers for the regression y ~ t_nu(B'x, Sigma), with B (k, d).

Robust regression has d = 1, and the location models have x = 1. csrc/gk_student.h gives the
coordinates of a position. A row is N(B'x, Sigma / w) given its weight w ~ Gamma(nu/2, rate nu/2).
"""

import numpy as np

from gibbskit._native import simd

from libc.math cimport INFINITY, exp, log, sqrt
from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport GK_BATCH, gk_add_normal_score, gk_exp, gk_level
from gibbskit._native.linalg cimport gk_add_scaled, gk_dot, gk_solve_transposed
from gibbskit._native.variates cimport bitgen_t, gk_fill_gamma, gk_fill_normal, gk_gamma, gk_uniform
from gibbskit._samplers.base cimport Density, Sampler, scratch

cdef double WORK_PER_TURN = 2e7  # multiplications, after which a sweep lets Ctrl-C be heard


def log_peak(const double[::1] nu, Py_ssize_t d):
    """The log density at its centre of a standard t in d dimensions, for each nu."""
    result = np.empty(nu.shape[0] + 1)
    cdef double[::1] out = result
    if nu.shape[0]:
        gk_student_peak(<gk_level> <int> simd.LEVEL, nu.shape[0], d, &nu[0], &out[0])
    return result[:nu.shape[0]]


cdef gk_student_rows view_rows(const double[:, ::1] columns, Py_ssize_t k, bint intercept):
    cdef gk_student_rows rows
    rows.n, rows.k, rows.d, rows.intercept = columns.shape[1], k, columns.shape[0] - k, intercept
    rows.columns = &columns[0, 0]
    return rows


cdef class StudentDensity(Density):
    """The posterior of a student_problem.Problem, with the weights integrated out."""

    def __init__(self, problem):
        self.problem, self.k, self.d = problem, problem.k, problem.d
        self.p, self.diagonal = self.k * self.d, problem.root.ndim == 1
        self.centre, self.mean, self.root = problem.centre, problem.mean, problem.root.ravel()
        self.model.data = view_rows(problem.data, self.k, problem.intercept)
        self.model.prior = view_rows(problem.prior_rows, self.k, False)
        self.model.df, self.model.nu = problem.df, problem.nu
        self.model.nu_shape, self.model.nu_rate = problem.nu_prior
        width = self.p + self.d * self.d + (not problem.nu)
        Density.__init__(self, problem.dim, width, self.model.data.n * (problem.dim + 2.0) / 2)
        self.work = scratch(self.d * (self.k + self.d) * GK_BATCH)
        self.sigma = scratch(self.d * self.d * GK_BATCH)

    cdef int score(self, const double *points, double *out) except -1 nogil:
        gk_student_score(self.simd, &self.model, points, &self.work[0], out)
        gk_add_normal_score(
            self.simd, self.p, &self.mean[0], &self.root[0], self.diagonal, points, out
        )
        return 0

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        cdef Py_ssize_t i, j
        for j in range(self.p):
            for i in range(count):
                rows[j * count + i] = self.centre[j] + points[j * count + i]
        if not self.model.nu:
            gk_exp(
                self.simd, count, points + (self.dim - 1) * count, rows + (self.width - 1) * count
            )
        if self.d == 1:
            gk_exp(self.simd, count, points + self.p * count, rows + self.p * count)
        elif count == GK_BATCH:
            gk_student_sigma(
                self.simd, self.k, self.d, points, &self.work[0], rows + self.p * count
            )
        else:
            self.repeat(points)
            gk_student_sigma(
                self.simd, self.k, self.d, &self.copies[0, 0], &self.work[0], &self.sigma[0]
            )
            for j in range(self.d * self.d):
                rows[self.p + j] = self.sigma[j * GK_BATCH]
        return 0

    cdef void repeat(self, const double *point) noexcept nogil:
        """Fill `copies` with one point."""
        cdef Py_ssize_t i, j
        for j in range(self.dim):
            for i in range(GK_BATCH):
                self.copies[j, i] = point[j]


cdef class StudentGibbs(Sampler):
    """Gibbs sampling with latent weights (Geweke, 1993).

    The other conditionals see the weights only through `sums`, the lower triangular root of the
    weighted cross products of (x, y - B'x), in which the prior's rows have weight 1. Its transpose
    is [R C; 0 S]. With a NULL stream, the mean of w, B or Sigma^-1 takes a draw's place.
    """

    def __init__(self, problem, bint blocked=False, double nu_sd=1):
        """`nu_sd` is a rough conditional sd of log nu."""
        self.density, self.blocked, self.nu_sd = StudentDensity(problem), blocked, nu_sd
        self.model, self.k, self.d = &self.density.model, problem.k, problem.d
        self.p, self.dim, m = self.density.p, self.density.dim, self.k + self.d
        Sampler.__init__(self, self.dim, self.density.width)
        self.prior_root = np.diag(problem.root) if problem.root.ndim == 1 else problem.root
        self.u, self.scatter = scratch((self.d, self.d)), scratch((self.d, self.d))
        self.sums, self.system = scratch((m, m)), scratch((self.p + 1, self.p + 1))
        self.rows = scratch((m, GK_STUDENT_ROWS))
        self.shift, self.row, self.line = scratch(self.p + 1), scratch(m), scratch(self.dim)

    cdef int refresh(self) except -1:
        self.next_row = 0
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        if not self.next_row:
            self.move_without_weights(rng)
        if not self.draw_weights(rng):
            return 0
        if self.blocked:  # Sigma with B integrated out, then B
            self.draw_sigma(rng, self.model.df - self.k, False)
            self.draw_coefficients(rng)
        else:
            self.draw_coefficients(rng)
            self.draw_sigma(rng, self.model.df, True)
        self.density.report(rng, &self.position[0], 1, rows)
        return 1

    cdef int move_without_weights(self, bitgen_t *rng) except -1 nogil:
        # nu given B and Sigma. The weights come next, so the two are drawn as one block.
        if not self.model.nu:
            self.slide_along(rng, self.dim - 1, self.dim, self.nu_sd)
        return 0

    cdef bint draw_weights(self, bitgen_t *rng) noexcept nogil:
        # w[i] ~ Gamma((nu + d) / 2, rate (nu + |U (y[i] - B'x[i])|²) / 2); True once all are drawn
        cdef double nu = self.model.nu if self.model.nu else exp(self.position[self.dim - 1])
        cdef double shape = (nu + self.d) / 2, work = 0, m = self.k + self.d
        cdef double[GK_STUDENT_ROWS] gammas
        cdef Py_ssize_t i, count
        if not self.next_row:
            self.begin_sums()
        while self.next_row < self.model.data.n and work < WORK_PER_TURN:
            count = min(GK_STUDENT_ROWS, self.model.data.n - self.next_row)
            if rng:
                gk_fill_gamma(rng, shape, count, gammas)
            else:
                for i in range(count):
                    gammas[i] = shape
            self.add_to_sums(&self.model.data, self.next_row, count, nu, gammas)
            self.next_row, work = self.next_row + count, work + count * (m * m + 50)
        self.next_row %= self.model.data.n
        return not self.next_row

    cdef void draw_coefficients(self, bitgen_t *rng) noexcept nogil:
        # B moves by a shift D with density exp(-|(R D - C) U'|² / 2) times the normal prior
        cdef Py_ssize_t a, b, j, c, k = self.k, d = self.d, p = self.p
        memset(&self.system[0, 0], 0, (p + 1) * (p + 1) * sizeof(double))
        for a in range(k):
            for j in range(d):
                self.row[p] = 0
                for c in range(d):
                    self.row[p] += self.u[j, c] * self.sums[k + c, a]
                    for b in range(k):
                        self.row[b * d + c] = self.u[j, c] * self.sums[b, a]
                self.add_row(p + 1, &self.system[0, 0], False)
        for a in range(p):
            self.shift[a] = self.density.mean[a] - self.position[a]
        for a in range(p):
            memcpy(&self.row[0], &self.prior_root[a, 0], p * sizeof(double))
            self.row[p] = gk_dot(p, &self.row[0], &self.shift[0])
            self.add_row(p + 1, &self.system[0, 0], a == p - 1)
        # The system's last row is its right-hand side, which a -1 adds to the standard normals.
        standard_normals(rng, p, &self.shift[0])
        self.system[p, p], self.shift[p] = 1, -1
        gk_solve_transposed(p + 1, &self.system[0, 0], &self.shift[0])
        gk_add_scaled(p, 1, &self.shift[0], &self.position[0])

    cdef void draw_sigma(self, bitgen_t *rng, double df, bint given_shift) noexcept nogil:
        # Sigma ~ InverseWishart(df, S'S + (R D - C)'(R D - C)), or S'S alone if not given D
        cdef Py_ssize_t a, b, j, c, k = self.k, d = self.d
        for j in range(d):
            memcpy(&self.scatter[j, 0], &self.sums[k + j, k], d * sizeof(double))
        for a in range(k if given_shift else 0):
            for c in range(d):
                self.row[c] = self.sums[k + c, a]
                for b in range(a, k):
                    self.row[c] -= self.sums[b, a] * self.shift[b * d + c]
            self.add_row(d, &self.scatter[0, 0], a == k - 1)
        # U = A scatter^-1, where A'A ~ Wishart(df, I) by Bartlett's decomposition.
        cdef double *below = &self.position[self.p] + d
        for j in range(d):
            standard_normals(rng, j, &self.u[j, 0])
            self.u[j, j] = sqrt(2 * gk_gamma(rng, (df + (j + 1 - d)) / 2) if rng else df)
            gk_solve_transposed(d, &self.scatter[0, 0], &self.u[j, 0])
            self.position[self.p + j] = -2 * log(self.u[j, j])
            for c in range(j):
                below[j * (j - 1) // 2 + c] = self.u[j, c] / self.u[j, j]

    cdef void begin_sums(self) noexcept nogil:
        """Read U from the position, and start the sums with the prior's rows."""
        cdef Py_ssize_t j, c, first = 0, m = self.k + self.d
        for j in range(self.d):
            self.u[j, j] = exp(-self.position[self.p + j] / 2)
            for c in range(j):
                self.u[j, c] = self.u[j, j] * self.position[self.p + self.d + j * (j - 1) // 2 + c]
        memset(&self.sums[0, 0], 0, m * m * sizeof(double))
        while first < self.model.prior.n:
            c = min(GK_STUDENT_ROWS, self.model.prior.n - first)
            self.add_to_sums(&self.model.prior, first, c, 0, NULL)
            first += c

    cdef void add_to_sums(
        self, gk_student_rows *source, Py_ssize_t first, Py_ssize_t count, double nu, double *g
    ) noexcept nogil:
        cdef double *b = &self.position[0]
        cdef double *rows = &self.rows[0, 0]
        gk_student_weigh(self.simd, source, first, count, b, &self.u[0, 0], nu, g, rows)
        gk_absorb_rows(self.simd, self.k + self.d, count, rows, &self.sums[0, 0])

    cdef void add_row(self, Py_ssize_t m, double *root, bint last) noexcept nogil:
        """Add `row` (m) to the cross products whose root is given, a block of rows at a time."""
        cdef Py_ssize_t c
        for c in range(m):
            self.rows[c, self.pending] = self.row[c]
        self.pending += 1
        if last or self.pending == GK_STUDENT_ROWS:
            gk_absorb_rows(self.simd, m, self.pending, &self.rows[0, 0], root)
            self.pending = 0

    cdef int slide_along(
        self, bitgen_t *rng, Py_ssize_t first, Py_ssize_t stop, double sd
    ) except -1 nogil:
        """Slide some coordinates together, in steps of 0.3 to 3.7 times their rough sd."""
        cdef double step = 0.3 * sd * exp(2.5 * gk_uniform(rng))
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.line[j] = step if first <= j < stop else 0
        return self.slide(rng, &self.line[0])

    cdef int slide(self, bitgen_t *rng, const double *step) except -1 nogil:
        """Draw from the posterior on a batch of evenly spaced points. The position takes a
        uniformly random place among them, so this is a Gibbs step given the batch."""
        cdef Py_ssize_t i, j, here = <Py_ssize_t> (gk_uniform(rng) * <double> GK_BATCH)
        for j in range(self.dim):
            for i in range(GK_BATCH):
                self.density.copies[j, i] = self.position[j] + (i - here) * step[j]
        return self.draw_from_batch(rng, here, 0)

    cdef int draw_from_batch(self, bitgen_t *rng, Py_ssize_t here, double growth) except -1 nogil:
        """Move to one of `copies`, each of which has `growth` more log volume than the last."""
        cdef double[GK_BATCH] mass
        cdef double top = -INFINITY
        cdef Py_ssize_t i
        self.density.score(&self.density.copies[0, 0], mass)
        for i in range(GK_BATCH):
            mass[i] += i * growth
            top = mass[i] if mass[i] > top else top
        for i in range(GK_BATCH):
            mass[i] = mass[i] - top if mass[i] - top > -700 else -INFINITY
        gk_exp(self.simd, GK_BATCH, mass, mass)
        self.move_to(choose(rng, GK_BATCH, mass) if -INFINITY < top < INFINITY else here)
        return 0

    cdef void move_to(self, Py_ssize_t lane) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.position[j] = self.density.copies[j, lane]


cdef void standard_normals(bitgen_t *rng, Py_ssize_t count, double *out) noexcept nogil:
    if rng:
        gk_fill_normal(rng, count, out)
    else:
        memset(out, 0, count * sizeof(double))


cdef Py_ssize_t choose(bitgen_t *rng, Py_ssize_t count, const double *mass) noexcept nogil:
    """An index with probability in proportion to its mass."""
    cdef Py_ssize_t i
    cdef double left = 0
    for i in range(count):
        left += mass[i]
    left *= gk_uniform(rng)
    while count > 1 and not mass[count - 1] > 0:
        count -= 1
    for i in range(count - 1):
        left -= mass[i]
        if left < 0:
            return i
    return count - 1
