"""The posterior of a gamma sample. A draw is the shape a, then the rate b.

The priors are Gamma(a0, b0) on a and Gamma(c0, d0) on b. The data enter through n, their mean,
and their gap: the log of the mean less the mean of the logs.
"""

import numpy as np

from gibbskit._native import simd

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, exp, expm1, fabs, log

from gibbskit._native.kernels cimport GK_BATCH, gk_exp, gk_level
from gibbskit._native.variates cimport bitgen_t, gk_gamma, gk_log_gamma, gk_normal
from gibbskit._samplers.base cimport Density, Sampler
from gibbskit._samplers.tuning cimport Steps


cdef extern from "gk_gamma_model.h" nogil:
    ctypedef struct gk_gamma_model:
        double n, power, decay, prior_shape
    void gk_gamma_model_score(
        gk_level level, const gk_gamma_model *model, const double *log_shape, double *out
    ) noexcept
    void gk_stirling_remainder(
        gk_level level, Py_ssize_t count, const double *x, double *out
    ) noexcept


def stirling_remainder(x):
    """log Gamma(x) less Stirling's formula, for a vector."""
    result = np.maximum(x, 1e-300)
    cdef double[::1] view = result
    if view.shape[0]:
        gk_stirling_remainder(<gk_level> <int> simd.LEVEL, view.shape[0], &view[0], &view[0])
    return result


cdef class ShapeDensity(Density):
    """The marginal posterior of log a, as in csrc/gk_gamma_model.h."""

    cdef gk_gamma_model model
    cdef double scale

    def __init__(self, sample):
        Density.__init__(self, 1, 2, 150)
        self.model.n, self.model.prior_shape = sample.n, sample.c0
        self.model.power, self.model.decay = sample.power, sample.decay
        self.scale = 1 / sample.total

    cdef int score(self, const double *points, double *out) except -1 nogil:
        gk_gamma_model_score(self.simd, &self.model, points, out)
        return 0

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        # b ~ Gamma(c0 + n a, d0 + sum of y)
        cdef Py_ssize_t i
        cdef double variate
        gk_exp(self.simd, count, points, rows)
        for i in range(count):
            variate = gk_gamma(rng, self.model.prior_shape + self.model.n * rows[i])
            rows[count + i] = max(variate * self.scale, DBL_MIN)
        return 0


cdef class JointDensity(Density):
    """The posterior of (log a, log b), with both Jacobians."""

    cdef double n, power, decay, c0, d0, log_mean

    def __init__(self, sample):
        Density.__init__(self, 2, 2, 400)
        self.n, self.power, self.c0, self.d0 = sample.n, sample.power, sample.c0, sample.d0
        self.decay, self.log_mean = sample.b0 + sample.n * sample.gap, log(sample.mean)

    cdef double value(self, const double *point) except? -1 nogil:
        # The log likelihood is n (log(a) / 2 - r(a) - a gap - a (e^t - 1 - t)), e^t = mean b / a.
        if not fabs(point[0]) < 690:
            return -INFINITY
        cdef double remainder, a = exp(point[0]), t = point[1] + self.log_mean - point[0]
        gk_stirling_remainder(self.simd, 1, &a, &remainder)
        return (
            self.power * point[0] - self.decay * a - self.n * (remainder + a * (expm1(t) - t))
            + self.c0 * point[1] - self.d0 * exp(point[1])
        )

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef double[2] point
        cdef Py_ssize_t i
        for i in range(GK_BATCH):
            point[0], point[1] = points[i], points[GK_BATCH + i]
            out[i] = self.value(point)
        return 0

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(2 * count):
            rows[i] = max(exp(points[i]), DBL_MIN)
        return 0


cdef class GammaGibbs(Sampler):
    """A position is (log a, log b)."""

    cdef JointDensity density
    cdef Steps steps
    cdef double log_total

    def __init__(self, sample, double step, bint fixed):
        Sampler.__init__(self, 2, 2)
        self.density, self.log_total = JointDensity(sample), log(sample.total)
        self.steps = Steps(self, step, 0.44, fixed)

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        self.draw_rate(rng)
        return self.walk_shape(rng)

    cdef void draw_rate(self, bitgen_t *rng) noexcept nogil:
        # b ~ Gamma(c0 + n a, d0 + sum of y)
        cdef double shape = self.density.c0 + self.density.n * exp(self.position[0])
        self.position[1] = gk_log_gamma(rng, shape) - self.log_total

    cdef int walk_shape(self, bitgen_t *rng) except -1 nogil:
        # log a has a density proportional to a^a0 e^(-b0 a) (b^a / Gamma(a))^n (product of y)^a
        cdef double[2] trial
        trial[0] = self.position[0] + self.steps.size[0] * gk_normal(rng)
        trial[1] = self.position[1]
        cdef double log_ratio = self.density.value(trial) - self.density.value(&self.position[0])
        if self.warmup_left:
            self.steps.tune(0, log_ratio)
        if self.accept(rng, log_ratio):
            self.position[0] = trial[0]
        return 0

    cdef void record(self, double *row) noexcept nogil:
        row[0], row[1] = exp(self.position[0]), max(exp(self.position[1]), DBL_MIN)
