"""Poisson log-normal regression: its conditionals, and the two textbook samplers.

All work in the coordinates of `lognormal_fit.Problem`. A position is theta, then log sigma2. A
row's log rate is a + d, where a = base + design theta and d = eta - X beta.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_accumulate, gk_multiply
from gibbskit._native.linalg cimport gk_add_scaled, gk_dot
from gibbskit._native.variates cimport (
    bitgen_of,
    gk_exponential,
    gk_log_gamma,
    gk_normal,
    gk_truncated_normal,
)
from gibbskit._samplers.base cimport scratch
from gibbskit._samplers.tuning cimport Steps


def log_marginals(const double[::1] y, const double[:, ::1] a, const double[:] variance):
    """log P(y) - log Poisson(y; rate y), (m, n), for counts (n), a (m, n) and variances (m)."""
    result = np.empty((a.shape[0], y.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t i, j
    for i in range(a.shape[0]):
        for j in range(y.shape[0]):
            out[i, j] = gk_lognormal_marginal(y[j], a[i, j], variance[i])
            if j % 1024 == 0:
                PyErr_CheckSignals()
    return result


def draw_deviations(rng, const double[::1] y, const double[:, ::1] a, const double[:] variance):
    """Exact draws (m, n) of d, with arguments as for `log_marginals`."""
    result = np.empty((a.shape[0], y.shape[0]))
    cdef double[:, ::1] out = result
    cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
    cdef Py_ssize_t i, j
    with rng.bit_generator.lock:
        for i in range(a.shape[0]):
            for j in range(y.shape[0]):
                out[i, j] = gk_lognormal_draw(bits, y[j], a[i, j], variance[i])
                if j % 1024 == 0:
                    PyErr_CheckSignals()
    return result


def sites(const double[::1] y, const double[::1] a, double variance):
    """The deviations and log rates (2, n) of gk_lognormal_site."""
    result = np.empty((2, y.shape[0]))
    cdef double[:, ::1] out = result
    cdef gk_peak peak
    cdef Py_ssize_t j
    for j in range(y.shape[0]):
        peak = gk_lognormal_site(y[j], a[j], variance)
        out[0, j], out[1, j] = peak.deviation, peak.log_rate
        if j % 1024 == 0:
            PyErr_CheckSignals()
    return result


cdef class LogNormalSampler(Sampler):
    """`due[0]` is 0 when the latents must be drawn afresh, as they must at a new position."""

    def __init__(self, problem):
        self.n, self.k = problem.rows, len(problem.centre)
        Sampler.__init__(self, self.k + 1, self.k + 1)
        self.y, self.base, self.design = problem.y, problem.base, problem.design
        self.centre, self.basis = problem.centre, problem.basis
        self.c, self.s, self.h = problem.c, problem.s, problem.h
        self.shape, self.scale, self.conjugate = problem.shape, problem.scale, problem.conjugate
        self.d, self.a = scratch((2, self.y.shape[0]))
        self.move, self.due = scratch(self.k), self.carry("due", [0.0])

    def restore(self, state):
        self.due[0] = self.redrawn = 0
        Sampler.restore(self, state)

    cdef void record(self, double *row) noexcept nogil:
        gk_multiply(self.simd, self.k, self.k, &self.basis[0, 0], &self.position[0], row)
        gk_add_scaled(self.k, 1, &self.centre[0], row)
        row[self.k] = exp(self.position[self.k])

    cdef void predict(self, const double *theta) noexcept nogil:
        cdef Py_ssize_t block
        memcpy(&self.a[0], &self.base[0], self.a.shape[0] * sizeof(double))
        for block in range(self.design.shape[0]):
            gk_accumulate(
                self.simd, self.k, GK_BATCH, &self.design[block, 0, 0], theta,
                &self.a[block * GK_BATCH],
            )

    cdef bint redraw_latents(self, bitgen_t *rng) noexcept nogil:
        """Draw the next piece of d from its conditional. Returns whether all of it is done."""
        cdef double variance = exp(self.position[self.k])
        cdef Py_ssize_t i, stop = min(self.redrawn + PIECE, self.n)
        if not self.redrawn:
            self.predict(&self.position[0])
        for i in range(self.redrawn, stop):
            self.d[i] = gk_lognormal_draw(rng, self.y[i], self.a[i], variance)
        self.redrawn = stop % self.n
        return stop == self.n

    cdef void draw_theta(self, bitgen_t *rng) noexcept nogil:
        # beta ~ N(V (X'eta / sigma2 + P m), V) with V = (X'X / sigma2 + P)^-1, which is diagonal
        # in theta. It is drawn as a move from the present value, which d gives up to keep eta.
        cdef double tau = exp(-self.position[self.k]), tightness = tau if self.conjugate else 1
        cdef double precision, pull, projection
        cdef Py_ssize_t j, block, blocks = self.design.shape[0], lanes = self.design.shape[2]
        for j in range(self.k):
            projection = 0
            for block in range(blocks):
                projection += gk_dot(lanes, &self.design[block, j, 0], &self.d[block * lanes])
            pull = tightness * self.s[j] * (self.h[j] - self.s[j] * self.position[j])
            precision = tau * self.c[j] ** 2 + tightness * self.s[j] ** 2
            self.move[j] = -(tau * projection + pull + sqrt(precision) * gk_normal(rng)) / precision
        gk_add_scaled(self.k, -1, &self.move[0], &self.position[0])
        for block in range(blocks):
            gk_accumulate(
                self.simd, self.k, GK_BATCH, &self.design[block, 0, 0], &self.move[0],
                &self.d[block * GK_BATCH],
            )

    cdef void draw_variance(self, bitgen_t *rng) noexcept nogil:
        # sigma2 ~ InverseGamma(shape + n / 2, scale + |eta - X beta|² / 2), and a conjugate prior
        # adds k / 2 (already in `shape`) and its own misfit
        cdef double scale = self.scale + gk_dot(self.n, &self.d[0], &self.d[0]) / 2
        if self.conjugate:
            scale += self.prior_misfit(&self.position[0])
        self.position[self.k] = log(scale) - gk_log_gamma(rng, self.shape + self.n / 2.0)

    cdef double prior_misfit(self, const double *theta) noexcept nogil:
        """(beta - m)' P (beta - m) / 2"""
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.k):
            total += (self.h[j] - self.s[j] * theta[j]) ** 2
        return total / 2


cdef class Textbook(LogNormalSampler):
    """Gibbs sampling, in which a subclass supplies the update of each eta."""

    cdef Py_ssize_t updated

    def __init__(self, problem):
        LogNormalSampler.__init__(self, problem)
        self.d = self.carry("deviation", self.d)

    cdef int refresh(self) except -1:
        self.updated = 0
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        if not self.due[0]:
            self.due[0] = self.redraw_latents(rng)
            return 0
        cdef double variance = exp(self.position[self.k])
        cdef Py_ssize_t i, stop = min(self.updated + PIECE, self.n)
        if not self.updated:
            self.predict(&self.position[0])
        for i in range(self.updated, stop):
            self.update_latent(rng, i, variance)
        self.updated = stop % self.n
        if self.updated:
            return 0
        self.draw_theta(rng)
        self.draw_variance(rng)
        self.record(rows)
        return 1

    cdef void update_latent(self, bitgen_t *rng, Py_ssize_t i, double variance) noexcept nogil:
        pass


cdef class LogNormalWalk(Textbook):
    cdef Steps steps

    def __init__(self, problem, sd, bint fixed):
        Textbook.__init__(self, problem)
        self.steps = Steps(self, np.broadcast_to(sd, self.n), 0.44, fixed)

    cdef void update_latent(self, bitgen_t *rng, Py_ssize_t i, double variance) noexcept nogil:
        # a normal step, aimed at exp(y d - exp(a + d) - d² / (2 sigma2))
        cdef double step = self.steps.size[i] * gk_normal(rng), t = self.a[i] + self.d[i]
        cdef double growth = exp(t) * expm1(step) if fabs(step) < 1 else exp(t + step) - exp(t)
        cdef double log_ratio = step * (self.y[i] - (self.d[i] + step / 2) / variance) - growth
        if self.warmup_left:
            self.steps.tune(i, log_ratio)
        if self.accept(rng, log_ratio):
            self.d[i] += step


cdef class LogNormalSlice(Textbook):
    """Damien, Wakefield and Walker (1999)."""

    cdef void update_latent(self, bitgen_t *rng, Py_ssize_t i, double variance) noexcept nogil:
        # u ~ U(0, exp(-rate)), so -log u = rate + Exp(1); then d ~ N(sigma2 y, sigma2), below the
        # point where the rate reaches -log u
        cdef double t = self.a[i] + self.d[i], excess = gk_exponential(rng)
        cdef double room = log1p(excess * exp(-t)) if t > -600 else log(excess) - t
        self.d[i] = gk_truncated_normal(
            rng, variance * self.y[i], sqrt(variance), -INFINITY, self.d[i] + room
        )
