"""Samplers for AR(1), in the terms of csrc/gk_ar1.h. A draw is mu, sigma2 and phi.

A position is (mu, x), with mu measured from the series' origin and in its unit.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport asinh, exp, fabs, log, sinh, sqrt

from gibbskit._native.kernels cimport GK_BATCH, gk_level, gk_log
from gibbskit._native.variates cimport (
    bitgen_t,
    gk_fill_gamma,
    gk_fill_normal,
    gk_gamma,
    gk_normal,
    gk_truncated_normal,
    gk_uniform,
)
from gibbskit._samplers.base cimport Density, Sampler
from gibbskit._samplers.independence cimport Proposal


cdef extern from "gk_ar1.h" nogil:
    ctypedef struct gk_ar1:
        double shape, root, pull, pairs, steps, least_ends, ends_centre, least_sums, sums_centre
    void gk_ar1_score(
        gk_level level, const gk_ar1 *model, const double *points, double *out
    ) noexcept
    void gk_ar1_terms(
        gk_level level, const gk_ar1 *model, const double *points, double *out
    ) noexcept
    ctypedef struct gk_ar1_cubic:
        double[GK_BATCH] mode, sd, skew, bend
    void gk_ar1_fit(
        gk_level level, const gk_ar1 *model, const double *mu, gk_ar1_cubic *out
    ) noexcept
    void gk_ar1_propose(gk_level level, const gk_ar1_cubic *fit, double *z, double *log_q) noexcept


def accumulate(const double[:] phi, double[:, ::1] x):
    """Turn each row of innovations x (m, n) into a series: x[t] += phi x[t - 1]."""
    cdef Py_ssize_t i, t
    for i in range(min(phi.shape[0], x.shape[0])):
        for t in range(1, x.shape[1]):
            x[i, t] += phi[i] * x[i, t - 1]


cdef class SeriesDensity(Density):
    """The posterior of (mu, x). It reports whole batches only."""

    cdef gk_ar1 model
    cdef double origin, unit

    def __init__(self, series):
        Density.__init__(self, 2, 3, 80)
        self.model, self.origin, self.unit = series.terms, series.origin, series.unit

    cdef int score(self, const double *points, double *out) except -1 nogil:
        gk_ar1_score(self.simd, &self.model, points, out)
        return 0

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        # sigma2 ~ InverseGamma(shape, Q / 2)
        cdef double[GK_BATCH] variates
        cdef Py_ssize_t i
        gk_ar1_terms(self.simd, &self.model, points, rows + GK_BATCH)
        gk_fill_gamma(rng, self.model.shape, GK_BATCH, variates)
        for i in range(GK_BATCH):
            rows[i] = self.origin + self.unit * points[i]
            rows[GK_BATCH + i] = rows[GK_BATCH + i] / (2 * variates[i]) * self.unit * self.unit
        return 0


cdef class MeanProfile(Density):
    """Laplace's approximation to the marginal posterior of mu. It only steers proposals."""

    cdef gk_ar1 model

    def __init__(self, series):
        Density.__init__(self, 1, 1, 200)
        self.model = series.terms

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef double[2 * GK_BATCH] peaks
        cdef gk_ar1_cubic fit
        cdef Py_ssize_t i
        gk_ar1_fit(self.simd, &self.model, points, &fit)
        for i in range(GK_BATCH):
            peaks[i], peaks[GK_BATCH + i] = points[i], fit.mode[i]
        gk_ar1_score(self.simd, &self.model, peaks, out)
        gk_log(self.simd, GK_BATCH, fit.sd, fit.sd)
        for i in range(GK_BATCH):
            out[i] += fit.sd[i]
        return 0


cdef class SeriesProposal(Proposal):
    """mu from `marginal`, then x from a heavy-tailed fit to its conditional."""

    cdef gk_ar1 model
    cdef Proposal marginal

    def __init__(self, series, Proposal marginal):
        self.model, self.marginal = series.terms, marginal

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil:
        cdef gk_ar1_cubic fit
        self.marginal.draw(rng, points, log_q, work)
        gk_fill_normal(rng, GK_BATCH, points + GK_BATCH)
        gk_ar1_fit(self.simd, &self.model, points, &fit)
        gk_ar1_propose(self.simd, &fit, points + GK_BATCH, log_q)
        return 0

    cdef double log_density(self, const double *point, double *work) except? -1 nogil:
        cdef gk_ar1_cubic fit
        cdef Py_ssize_t i
        for i in range(GK_BATCH):
            work[i] = point[0]
        gk_ar1_fit(self.simd, &self.model, work, &fit)
        # Solve z + a z² + b z³ = (x - mode) / sd, measuring z from the point of inflection.
        cdef double a = fit.skew[0], b = fit.bend[0], turn = -a / (3 * b), slope = 1 + a * turn
        cdef double rise = (point[1] - fit.mode[0]) / fit.sd[0] - turn * (1 + turn * (a + turn * b))
        cdef double scale = sqrt(3 * b / slope)
        cdef double z = turn + 2 / scale * sinh(asinh(1.5 * scale * rise / slope) / 3)
        cdef double log_slope = log(fit.sd[0] * (1 + z * (2 * a + 3 * b * z)))
        return self.marginal.log_density(point, work) - z * z / 2 - log_slope


cdef class SeriesGibbs(Sampler):
    """sigma2 and mu from their conditionals, and phi by independence Metropolis."""

    cdef gk_ar1 model
    cdef double origin, unit, first, last, own_steps, lag_squares, lag_centre
    cdef double mu, tau, p, q  # tau = 1 / sigma2

    def __init__(self, series):
        Sampler.__init__(self, 2, 3)
        self.model, self.origin, self.unit = series.terms, series.origin, series.unit
        self.first, self.last, self.own_steps, self.lag_squares, self.lag_centre = series.lags

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        cdef double odds = exp(self.position[1])
        self.mu, self.p, self.q = self.position[0], odds / (1 + odds), 1 / (1 + odds)
        self.draw_tau(rng)
        self.draw_mu(rng)
        self.draw_phi(rng)
        self.position[0], self.position[1] = self.mu, log(self.p / self.q)
        return 0

    cdef void draw_tau(self, bitgen_t *rng) noexcept nogil:
        # tau ~ Gamma(shape, Q / 2)
        cdef gk_ar1 *m = &self.model
        cdef double ends = m.least_ends + 2 * (self.mu - m.ends_centre) ** 2
        cdef double sums = m.least_sums + 4 * m.pairs * (self.mu - m.sums_centre) ** 2
        cdef double squares = self.p ** 2 * m.steps + self.q * (2 * self.p * ends + self.q * sums)
        self.tau = 2 * gk_gamma(rng, m.shape) / squares

    cdef void draw_mu(self, bitgen_t *rng) noexcept nogil:
        # mu is normal, with the precision tau (1 - phi² + (n - 1)(1 - phi)²) plus the prior's
        cdef gk_ar1 *m = &self.model
        cdef double ends = 4 * self.tau * self.p * self.q
        cdef double sums = 4 * self.tau * m.pairs * self.q * self.q
        cdef double precision = ends + sums + m.root * m.root
        cdef double weighted = ends * m.ends_centre + sums * m.sums_centre + m.root * m.pull
        self.mu = weighted / precision + gk_normal(rng) / sqrt(precision)

    cdef void draw_phi(self, bitgen_t *rng) noexcept nogil:
        # With u = y - mu and S the sum of u[t - 1]², propose phi ~ N(sum of u[t] u[t - 1] / S,
        # sigma2 / S) on (-1, 1), and accept by the ratio of the stationary start's densities.
        cdef double first = self.first - self.mu, last = self.last - self.mu, q
        cdef double lagged = self.lag_squares + self.model.pairs * (self.lag_centre - self.mu) ** 2
        cdef double moved = self.own_steps + (self.first - self.last) * (first + last)
        if lagged > 0:  # the same proposal, for q = (1 - phi) / 2
            q = gk_truncated_normal(rng, moved / (4 * lagged), 0.5 / sqrt(self.tau * lagged), 0, 1)
        else:
            q = gk_uniform(rng)
        if self.accept(rng, self.start(first, 1 - q, q) - self.start(first, self.p, self.q)):
            self.p, self.q = 1 - q, q

    cdef double start(self, double first, double p, double q) noexcept nogil:
        # The log of sqrt(1 - phi²) exp(-(1 - phi²) u[0]² / (2 sigma2)), where 1 - phi² = 4 p q
        return log(4 * p * q) / 2 - 2 * p * q * self.tau * first * first

    cdef void record(self, double *row) noexcept nogil:
        cdef double phi = self.p - self.q
        row[0], row[1] = self.origin + self.unit * self.mu, self.unit / self.tau * self.unit
        row[2] = phi if fabs(phi) < 1 else phi / fabs(phi) * (1 - DBL_EPSILON / 2)
