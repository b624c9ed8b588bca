"""Samplers for the normal linear model, in the diagonal form of csrc/gk_linear.h.

A position is log tau, where tau = unit² / sigma2. A draw is beta, then sigma2 unless it is fixed.
No sweep touches the rows of the data.
"""

from libc.math cimport exp, expm1, log, sqrt
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_exp, gk_level, gk_predict
from gibbskit._native.variates cimport bitgen_t, gk_fill_gamma, gk_fill_normal, gk_gamma, gk_normal
from gibbskit._samplers.base cimport Sampler, scratch
from gibbskit._samplers.envelope cimport Envelope
from gibbskit._samplers.tuning cimport Steps


cdef extern from "gk_linear.h" nogil:
    ctypedef struct gk_linear:
        Py_ssize_t k
        const double *c
        const double *e
        const double *s
        const double *h
    void gk_linear_draw(
        gk_level level, const gk_linear *model, const double *tau, double *z
    ) noexcept


cdef class LinearSampler(Sampler):
    """Makes a batch of draws at a time."""

    cdef gk_linear model
    cdef const double[:, ::1] terms
    cdef const double[::1] centre, basis
    cdef double shape, rate, variance
    cdef bint fixed, diagonal
    cdef double[:, ::1] theta

    def __init__(self, spectrum):
        cdef Py_ssize_t k = len(spectrum.centre)
        self.fixed, self.variance = spectrum.fixed, spectrum.unit * spectrum.unit
        Sampler.__init__(self, 1, k + (not self.fixed), GK_BATCH)
        self.terms, self.centre = spectrum.terms, spectrum.centre
        self.basis, self.diagonal = spectrum.basis.ravel(), spectrum.basis.ndim == 1
        self.model.k, self.shape, self.rate = k, spectrum.shape, spectrum.rate
        if k:
            self.model.c, self.model.e = &self.terms[0, 0], &self.terms[1, 0]
            self.model.s, self.model.h = &self.terms[2, 0], &self.terms[3, 0]
        self.theta = scratch((max(k, 1), GK_BATCH))

    cdef void write(self, const double *tau, double *rows) noexcept nogil:
        # beta = centre + basis theta, sigma2 = unit² / tau
        cdef Py_ssize_t i, j, k = self.model.k
        cdef double variance = self.variance
        cdef double[GK_BATCH] sigma2
        if self.diagonal:
            for j in range(k):
                gk_predict(
                    self.simd, 1, 1, &self.basis[j], &self.centre[j], &self.theta[j, 0],
                    rows + j * GK_BATCH,
                )
        else:
            gk_predict(self.simd, k, k, &self.basis[0], &self.centre[0], &self.theta[0, 0], rows)
        if not self.fixed:
            for i in range(GK_BATCH):
                sigma2[i] = variance / tau[i]
            memcpy(rows + k * GK_BATCH, sigma2, sizeof(sigma2))


cdef class LinearExact(LinearSampler):
    """Independent draws: tau from its marginal posterior, then theta given tau.

    `envelope` is needed unless sigma2 is fixed or the prior on beta is conjugate or flat.
    """

    cdef Envelope envelope

    def __init__(self, spectrum, Envelope envelope=None):
        LinearSampler.__init__(self, spectrum)
        self.envelope = envelope

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef double[GK_BATCH] tau
        self.draw_tau(rng, tau)
        gk_fill_normal(rng, self.model.k * GK_BATCH, &self.theta[0, 0])
        gk_linear_draw(self.simd, &self.model, tau, &self.theta[0, 0])
        self.write(tau, rows)
        return 1

    cdef void draw_tau(self, bitgen_t *rng, double *tau) noexcept nogil:
        cdef double scale = 1 / self.rate
        cdef Py_ssize_t i
        if self.fixed:
            for i in range(GK_BATCH):
                tau[i] = 1
        elif self.envelope is None:  # tau ~ Gamma(shape - k/2, rate)
            gk_fill_gamma(rng, self.shape - self.model.k / 2.0, GK_BATCH, tau)
            for i in range(GK_BATCH):
                tau[i] *= scale
        else:
            self.envelope.draw(rng, GK_BATCH, tau)
            gk_exp(self.simd, GK_BATCH, tau, tau)


cdef class LinearGibbs(LinearSampler):
    """Alternates between beta given sigma2 and sigma2 given beta."""

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef double[GK_BATCH] taus
        cdef double misfit, tau = exp(self.position[0])
        cdef Py_ssize_t i
        for i in range(GK_BATCH):
            misfit = self.draw_theta(rng, tau, i)
            if not self.fixed:
                tau = self.draw_tau(rng, tau, misfit, i)
            taus[i] = tau
        self.position[0] = log(tau)
        self.write(taus, rows)
        return 1

    cdef double draw_theta(self, bitgen_t *rng, double tau, Py_ssize_t i) noexcept nogil:
        # theta[j] ~ N((tau c e + s h) / p, 1 / p) with p = tau c² + s²; returns |e - c theta|²
        cdef gk_linear *m = &self.model
        cdef double p, theta, misfit = 0
        cdef Py_ssize_t j
        for j in range(m.k):
            p = tau * m.c[j] * m.c[j] + m.s[j] * m.s[j]
            theta = (tau * m.c[j] * m.e[j] + m.s[j] * m.h[j] + sqrt(p) * gk_normal(rng)) / p
            misfit += (m.e[j] - m.c[j] * theta) ** 2
            self.theta[j, i] = theta
        return misfit

    cdef double draw_tau(
        self, bitgen_t *rng, double tau, double misfit, Py_ssize_t i
    ) noexcept nogil:
        # tau ~ Gamma(shape, rate + |e - c theta|² / 2)
        return gk_gamma(rng, self.shape) / (self.rate + misfit / 2)


cdef class LinearMetropolis(LinearGibbs):
    """Gibbs, with a log-normal walk on sigma2 in place of its exact draw."""

    cdef Steps steps

    def __init__(self, spectrum, double step, bint fixed):
        LinearGibbs.__init__(self, spectrum)
        self.steps = Steps(self, step, 0.44, fixed)

    cdef double draw_tau(
        self, bitgen_t *rng, double tau, double misfit, Py_ssize_t i
    ) noexcept nogil:
        # With its Jacobian, log tau has the density tau^shape exp(-(rate + misfit / 2) tau).
        cdef double step = self.steps.size[0] * gk_normal(rng)
        cdef double log_ratio = self.shape * step - (self.rate + misfit / 2) * tau * expm1(step)
        if i < self.warmup_left:
            self.steps.tune(0, log_ratio)
        return tau * exp(step) if self.accept(rng, log_ratio) else tau
