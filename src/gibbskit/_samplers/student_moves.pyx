"""Finding the modes of a t regression's posterior, and moving between them."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, expm1, fabs, fmax, sqrt
from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport GK_BATCH, gk_add_normal_score, gk_exp, gk_log1p
from gibbskit._native.linalg cimport (
    gk_add_scaled,
    gk_dot,
    gk_multiply_lower,
    gk_multiply_transposed,
)
from gibbskit._native.variates cimport bitgen_t, gk_exponential, gk_fill_normal, gk_uniform
from gibbskit._samplers.student cimport StudentGibbs, choose

cdef int MOST_HOPS = 6  # in a sweep
cdef int MOST_CLIMBS = 600
cdef double SETTLED = 1e-3  # a squared step, in posterior sds


cdef class StudentHybrid(StudentGibbs):
    """A Gibbs sweep, after moves that integrate the weights out and can pass between modes.

    `modes` is a student_modes.Modes.
    """

    cdef const double[:, ::1] gaps, means
    cdef const double[:, :, ::1] roots, inverses
    cdef const double[::1] shares, heights, funnel
    cdef double scale_sd
    cdef bint proposes, stretches

    def __init__(self, problem, bint blocked, modes):
        StudentGibbs.__init__(self, problem, blocked, modes.nu_sd)
        self.gaps, self.scale_sd = modes.gaps, modes.scale_sd
        self.proposes, self.stretches = modes.mixture is not None, modes.funnel is not None
        if self.stretches:
            self.funnel = modes.funnel
        if self.proposes:
            self.shares, self.means, self.roots, self.inverses, self.heights = modes.mixture

    cdef int move_without_weights(self, bitgen_t *rng) except -1 nogil:
        cdef Py_ssize_t _, gap, count = self.gaps.shape[0]
        if self.proposes:
            self.propose(rng)
        # Sliding by the gap between two modes also reaches the modes that combine such gaps.
        for _ in range(min((count + 3) // 4, MOST_HOPS)):
            gap = min(<Py_ssize_t> (gk_uniform(rng) * count), count - 1)
            self.slide(rng, &self.gaps[gap, 0])
        if self.stretches:
            self.stretch(rng)
        self.slide_along(rng, self.p, self.p + self.d, self.scale_sd)
        return StudentGibbs.move_without_weights(self, rng)

    cdef int stretch(self, bitgen_t *rng) except -1 nogil:
        """As `slide`, but scale the noise together with B's distance from the funnel's neck."""
        cdef Py_ssize_t i, j, here = <Py_ssize_t> (gk_uniform(rng) * <double> GK_BATCH)
        cdef double gain, step = 0.15 * self.scale_sd * exp(4 * gk_uniform(rng))
        self.density.repeat(&self.position[0])
        for i in range(GK_BATCH):
            gain = expm1((i - here) * step)
            for j in range(self.p):
                self.density.copies[j, i] += gain * (self.position[j] - self.funnel[j])
            for j in range(self.p, self.p + self.d):
                self.density.copies[j, i] += 2 * (i - here) * step
        return self.draw_from_batch(rng, here, self.p * step)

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
    """The ECME algorithm (Liu and Rubin, 1995): Gibbs with means in place of draws."""

    cdef double[:, ::1] known

    def __init__(self, problem):
        StudentGibbs.__init__(self, problem)
        self.known = np.empty((0, self.dim))

    def climb_from(self, const double[:, ::1] starts, double near=1):
        """For each new mode above the starts (count, dim): its position, and the root (p, p) of
        B's precision there given the weights. A climb ends at a squared distance `near` from a
        mode that is known."""
        cdef Py_ssize_t i
        found = []
        for i in range(starts.shape[0]):
            memcpy(&self.position[0], &starts[i, 0], self.dim * sizeof(double))
            if self.climb(near):
                position = self.state["position"].copy()
                found.append((position, np.array(self.system)[:self.p, :self.p]))
                self.known = np.concatenate([self.known, position[None]])
        return found

    cdef bint climb(self, double near) except -1:
        """False if the climb overflows, or comes near a known mode."""
        cdef Py_ssize_t i
        for _ in range(MOST_CLIMBS):
            memcpy(&self.line[0], &self.position[0], self.dim * sizeof(double))
            PyErr_CheckSignals()
            while not self.draw_weights(NULL):
                PyErr_CheckSignals()
            self.draw_coefficients(NULL)
            self.draw_sigma(NULL, fmax(self.model.df - self.rows_used(), 0.5), True)
            if not self.model.nu:
                self.improve_nu()
            if not all_finite(self.dim, &self.position[0]):
                return False
            for i in range(self.known.shape[0]):
                if self.squared_distance(&self.known[i, 0]) < near:
                    return False
            if self.squared_distance(&self.line[0]) < SETTLED:
                break
        return True

    cdef double rows_used(self) noexcept:
        """Roughly how many rows it takes to fit B, given its prior. Allowing for them leads a
        climb to where Sigma has its mass, which the joint mode is far from when rows are few."""
        cdef Py_ssize_t a, j
        cdef double share, total = 0
        for a in range(self.k):
            for j in range(self.d):
                share = self.sums[a, a] * self.u[j, j] / self.system[a * self.d + j, a * self.d + j]
                total += min(share * share, 1)
        return total / self.d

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
            j = self.dim - 1
            total += (4 + self.model.df / 100) * (other[j] - self.position[j]) ** 2
        return total


cdef bint all_finite(Py_ssize_t count, const double *x) noexcept:
    cdef Py_ssize_t i
    for i in range(count):
        if not -INFINITY < x[i] < INFINITY:
            return False
    return True
