"""Finding the modes of a t regression's posterior, and moving between them."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, fmax, sqrt
from libc.string cimport memset

from gibbskit._native.kernels cimport GK_BATCH, gk_add_normal_score, gk_exp, gk_log1p
from gibbskit._native.linalg cimport (
    gk_add_scaled,
    gk_dot,
    gk_multiply_lower,
    gk_multiply_transposed,
)
from gibbskit._native.variates cimport bitgen_t, gk_exponential, gk_fill_normal, gk_uniform
from gibbskit._samplers.student cimport StudentGibbs, choose

cdef int MOST_CLIMBS = 600
cdef double SETTLED = 1e-3  # a squared step, in posterior sds


cdef class StudentHybrid(StudentGibbs):
    """A Gibbs sweep, after moves that integrate the weights out and can pass between modes.

    `modes` is a student_modes.Modes. If it has `roots`, it is also a mixture of t distributions
    on 4 degrees of freedom to make independent proposals from.
    """

    cdef const double[:, ::1] means
    cdef const double[:, :, ::1] roots, inverses
    cdef const double[::1] shares, heights
    cdef double scale_sd
    cdef bint proposes

    def __init__(self, problem, bint blocked, modes):
        StudentGibbs.__init__(self, problem, blocked, modes.nu_sd)
        self.means, self.shares, self.scale_sd = modes.means, modes.shares, modes.scale_sd
        self.proposes = modes.roots is not None
        if self.proposes:
            self.roots, self.inverses, self.heights = modes.roots, modes.inverses, modes.heights

    cdef int move_without_weights(self, bitgen_t *rng) except -1 nogil:
        if self.proposes:
            self.propose(rng)
        if self.means.shape[0] > 1:
            self.hop(rng)
        self.slide_along(rng, self.p, self.p + self.d, self.scale_sd)
        return StudentGibbs.move_without_weights(self, rng)

    cdef int hop(self, bitgen_t *rng) except -1 nogil:
        """Slide by the gap between two modes, which also reaches modes that combine such gaps."""
        cdef Py_ssize_t j, other = 1 + <Py_ssize_t> (gk_uniform(rng) * (self.means.shape[0] - 1))
        other = min(other, self.means.shape[0] - 1)
        for j in range(self.dim):
            self.line[j] = self.means[other, j] - self.means[0, j]
        return self.slide(rng, &self.line[0])

    cdef int propose(self, bitgen_t *rng) except -1 nogil:
        """Independence Metropolis steps. Lane 0 holds the position, and the others the offers."""
        cdef double[GK_BATCH] log_p, log_q
        cdef Py_ssize_t i, j, mode, current = 0
        cdef double scale
        self.density.repeat(&self.position[0])
        for i in range(1, GK_BATCH):
            mode = choose(rng, self.shares.shape[0], &self.shares[0])
            scale = gk_exponential(rng)  # a chi-square on 4 is twice two exponentials
            scale = sqrt(2 / (scale + gk_exponential(rng)))
            gk_fill_normal(rng, self.dim, &self.line[0])
            gk_multiply_lower(self.dim, &self.roots[mode, 0, 0], &self.line[0])
            for j in range(self.dim):
                self.density.copies[j, i] = self.means[mode, j] + scale * self.line[j]
        self.density.score(&self.density.copies[0, 0], log_p)
        self.score_offers(log_q)
        for i in range(1, GK_BATCH):
            if self.accept(rng, (log_p[i] - log_q[i]) - (log_p[current] - log_q[current])):
                current = i
        self.move_to(current)
        return 0

    cdef void score_offers(self, double *log_q) noexcept nogil:
        cdef double[GK_BATCH] part, gap
        cdef Py_ssize_t i, mode
        for mode in range(self.means.shape[0]):
            memset(part, 0, sizeof(part))
            gk_add_normal_score(
                self.simd, self.dim, &self.means[mode, 0], &self.inverses[mode, 0, 0], False,
                &self.density.copies[0, 0], part
            )
            for i in range(GK_BATCH):
                part[i] = -part[i] / 2 if part[i] > -1e300 else 1e300  # |z|² / 4
            gk_log1p(self.simd, GK_BATCH, part, part)
            for i in range(GK_BATCH):
                part[i] = self.heights[mode] - (2 + self.dim / 2.0) * part[i]
                gap[i] = -fabs(part[i] - log_q[i]) if mode else -INFINITY
                log_q[i] = max(part[i], log_q[i]) if mode else part[i]
            if mode:  # log(a + b) = log(larger) + log1p(smaller / larger)
                gk_exp(self.simd, GK_BATCH, gap, gap)
                gk_log1p(self.simd, GK_BATCH, gap, gap)
                gk_add_scaled(GK_BATCH, 1, gap, log_q)


cdef class StudentClimber(StudentGibbs):
    """The ECME algorithm (Liu and Rubin, 1995): Gibbs with central values in place of draws."""

    def climb(self, const double[::1] start, const double[:, ::1] known):
        """The mode above `start` and the root (p, p) of B's precision there given the weights, or
        None if the climb overflows or comes within one sd of a `known` mode (count, dim)."""
        cdef double[::1] before = np.empty(self.dim)
        cdef double df = fmax(self.model.df - self.k, self.d - 0.5)
        cdef Py_ssize_t i
        self.position[:] = start
        for _ in range(MOST_CLIMBS):
            before[:] = self.position
            PyErr_CheckSignals()
            while not self.draw_weights(NULL):
                PyErr_CheckSignals()
            self.draw_coefficients(NULL)
            self.draw_sigma(NULL, df, True)
            if not self.model.nu:
                self.improve_nu()
            if not all_finite(self.dim, &self.position[0]):
                return None
            for i in range(known.shape[0]):
                if self.squared_distance(&known[i, 0]) < 1:
                    return None
            if self.squared_distance(&before[0]) < SETTLED:
                break
        return np.array(self.position), np.array(self.system[:self.p, :self.p])

    cdef int improve_nu(self) except -1:
        """Take the best of a batch of steps in log nu, which shrink from 1 to 0."""
        cdef double[GK_BATCH] values
        cdef Py_ssize_t i, best = 0
        cdef double step = 1
        self.density.repeat(&self.position[0])
        for i in range(1, GK_BATCH):
            self.density.copies[self.dim - 1, i] += step
            step *= -0.78
        self.density.score(&self.density.copies[0, 0], values)
        for i in range(1, GK_BATCH):
            best = i if values[i] > values[best] else best
        self.move_to(best)
        return 0

    cdef double squared_distance(self, const double *other) noexcept:
        """Roughly in posterior sds. T is left out, since B and nu leave it only one mode."""
        cdef Py_ssize_t j, p = self.p
        for j in range(p):
            self.shift[j] = other[j] - self.position[j]
        self.shift[p] = 0
        gk_multiply_transposed(p + 1, &self.system[0, 0], &self.shift[0])
        cdef double total = gk_dot(p, &self.shift[0], &self.shift[0])
        for j in range(p, p + self.d):
            total += fmax(self.model.df / 2, 1) * (other[j] - self.position[j]) ** 2
        if not self.model.nu:
            total += 4 * (other[self.dim - 1] - self.position[self.dim - 1]) ** 2
        return total


cdef bint all_finite(Py_ssize_t count, const double *x) noexcept:
    cdef Py_ssize_t i
    for i in range(count):
        if not -INFINITY < x[i] < INFINITY:
            return False
    return True
