"""Samplers for the change point and the zero-inflated Poisson.

Each model is conjugate given one whole number: the change, or how many of the zeros are Poisson
counts. Drawing that number from its marginal posterior gives independent draws.
"""

import numpy as np

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport exp, fabs, log, log1p

from gibbskit._native.kernels cimport GK_BATCH, gk_exp
from gibbskit._native.variates cimport (
    bitgen_t,
    gk_beta,
    gk_fill_gammas,
    gk_fill_uniform,
    gk_gamma,
    gk_uniform,
)
from gibbskit._samplers.base cimport Sampler, scratch


cdef inline double positive(double value) noexcept nogil:
    """A draw too small for float64 is rounded up."""
    return DBL_MIN if value < DBL_MIN else value


cdef inline double share(double value) noexcept nogil:
    """A draw of p is rounded away from 0 and 1."""
    return 1 - DBL_EPSILON / 2 if value >= 1 else positive(value)


cdef class Table:
    """A distribution on 0, 1, ..., inverted with a guide table (Chen and Asau, 1974)."""

    cdef double[::1] cdf
    cdef Py_ssize_t[::1] guide
    cdef Py_ssize_t guides

    def __init__(self, weights):
        """`weights` are not negative, and have a finite, positive sum."""
        cdf = weights.cumsum()
        if not 0 < cdf[len(cdf) - 1] < np.inf:
            raise ValueError("the weights must have a finite, positive sum")
        self.cdf = cdf / cdf[len(cdf) - 1]
        self.guides = 1024 << (len(cdf) // 512).bit_length()  # a power of two: no rounding
        self.guide = np.empty(self.guides, np.intp)
        cdef Py_ssize_t i, cell = 0
        for i in range(self.guides):
            while self.cdf[cell] * self.guides <= i:
                cell += 1
            self.guide[i] = cell

    cdef void fill(self, bitgen_t *rng, Py_ssize_t *out) noexcept nogil:
        """Draw GK_BATCH values."""
        cdef Py_ssize_t i, cell
        cdef double[GK_BATCH] u
        gk_fill_uniform(rng, GK_BATCH, u)
        for i in range(GK_BATCH):
            cell = self.guide[<Py_ssize_t> (u[i] * self.guides)]
            while self.cdf[cell] <= u[i]:
                cell += 1
            out[i] = cell


cdef class ChangeSampler(Sampler):
    """A draw is the two rates, then the change. Given change = c + 1, rate[j] has the posterior
    Gamma(shapes[j, c], rates[j, c])."""

    cdef const double[:, ::1] shapes, rates

    def __init__(self, shapes, rates, Py_ssize_t block):
        Sampler.__init__(self, 3, 3, block)
        self.shapes, self.rates = shapes, rates


cdef class ChangeExact(ChangeSampler):
    cdef Table table

    def __init__(self, shapes, rates, Table table):
        ChangeSampler.__init__(self, shapes, rates, GK_BATCH)
        self.table = table

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        # change ~ its marginal, then each rate given the change
        cdef Py_ssize_t[GK_BATCH] c
        cdef double[GK_BATCH] shape, rate, gamma
        cdef Py_ssize_t i, j
        self.table.fill(rng, c)
        for j in range(2):
            for i in range(GK_BATCH):
                shape[i], rate[i] = self.shapes[j, c[i]], self.rates[j, c[i]]
            gk_fill_gammas(rng, shape, GK_BATCH, gamma)
            for i in range(GK_BATCH):
                rows[j * GK_BATCH + i] = positive(gamma[i] / rate[i])
        for i in range(GK_BATCH):
            rows[2 * GK_BATCH + i] = c[i] + 1
        return 1


cdef class ChangeGibbs(ChangeSampler):
    """Carlin, Gelfand and Smith (1992). The position is a draw."""

    cdef const double[::1] y
    cdef double[::1] weight

    def __init__(self, shapes, rates, y):
        ChangeSampler.__init__(self, shapes, rates, 1)
        self.y, self.weight = y, scratch(self.shapes.shape[1])

    cdef int refresh(self) except -1:
        if not 1 <= self.position[2] <= self.weight.shape[0]:
            raise ValueError("the change is out of range")
        return 0

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        self.draw_rates(rng)
        self.draw_change(rng)
        return 0

    cdef void draw_rates(self, bitgen_t *rng) noexcept nogil:
        # rate[j] ~ Gamma(shape + the segment's total, rate + the segment's length)
        cdef Py_ssize_t j, c = <Py_ssize_t> self.position[2] - 1
        for j in range(2):
            self.position[j] = positive(gk_gamma(rng, self.shapes[j, c]) / self.rates[j, c])

    cdef void draw_change(self, bitgen_t *rng) noexcept nogil:
        # P(change = c) ∝ the product over i < c of (rate[0] / rate[1])^y[i] exp(rate[1] - rate[0])
        cdef Py_ssize_t c, last = self.weight.shape[0] - 1
        cdef double *weight = &self.weight[0]
        self.set_log_weights(self.position[0], self.position[1])
        gk_exp(self.simd, last + 1, weight, weight)
        for c in range(last):
            weight[c + 1] += weight[c]
        cdef double u = weight[last] * gk_uniform(rng)
        c = 0
        while c < last and weight[c] <= u:
            c += 1
        self.position[2] = c + 1

    cdef void set_log_weights(self, double before, double after) noexcept nogil:
        """The sums run outward from the largest weight, so that they are small where it matters."""
        cdef double gap = before - after, slope = log(before) - log(after), behind = 0
        cdef Py_ssize_t c, mode = 0, count = self.weight.shape[0]
        if fabs(gap) < after / 2:
            slope = log1p(gap / after)
        for c in range(1, count):
            behind += self.y[c] * slope - gap
            if behind > 0:
                mode, behind = c, 0
        self.weight[mode] = 0
        for c in range(mode + 1, count):
            self.weight[c] = self.weight[c - 1] + (self.y[c] * slope - gap)
        for c in range(mode, 0, -1):
            self.weight[c - 1] = self.weight[c] - (self.y[c] * slope - gap)


cdef class InflatedSampler(Sampler):
    """A draw is p, then the rate. `a`, `b`, `shape` and `rate` are those of the posterior given
    the positive counts alone."""

    cdef double a, b, shape, rate
    cdef Py_ssize_t zeros

    def __init__(self, tally, Py_ssize_t block):
        Sampler.__init__(self, 2, 2, block)
        self.a, self.b, self.shape, self.rate, self.zeros = tally

    cdef double draw_p(self, bitgen_t *rng, Py_ssize_t poisson_zeros) noexcept nogil:
        # p ~ Beta(a + Poisson rows, b + other rows)
        return share(gk_beta(rng, self.a + poisson_zeros, self.b + (self.zeros - poisson_zeros)))

    cdef double draw_rate(self, bitgen_t *rng, Py_ssize_t poisson_zeros) noexcept nogil:
        # rate ~ Gamma(shape + the total, rate + Poisson rows)
        return positive(gk_gamma(rng, self.shape) / (self.rate + poisson_zeros))


cdef class InflatedExact(InflatedSampler):
    cdef Table table

    def __init__(self, tally, Table table):
        InflatedSampler.__init__(self, tally, GK_BATCH)
        self.table = table

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        # The same conditionals a batch at a time, with the beta as a ratio of gammas
        cdef Py_ssize_t[GK_BATCH] poisson_zeros
        cdef double[3][GK_BATCH] shape, gamma
        cdef Py_ssize_t i
        self.table.fill(rng, poisson_zeros)
        for i in range(GK_BATCH):
            shape[0][i] = self.a + poisson_zeros[i]
            shape[1][i] = self.b + (self.zeros - poisson_zeros[i])
            shape[2][i] = self.shape
        for i in range(3):
            gk_fill_gammas(rng, shape[i], GK_BATCH, gamma[i])
        for i in range(GK_BATCH):
            if shape[0][i] < 1 and shape[1][i] < 1:  # both gammas may have underflowed
                rows[i] = self.draw_p(rng, poisson_zeros[i])
            else:
                rows[i] = share(gamma[0][i] / (gamma[0][i] + gamma[1][i]))
            rows[GK_BATCH + i] = positive(gamma[2][i] / (self.rate + poisson_zeros[i]))
        return 1


cdef class InflatedGibbs(InflatedSampler):
    """The position is a draw."""

    def __init__(self, tally):
        InflatedSampler.__init__(self, tally, 1)

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        cdef Py_ssize_t poisson_zeros = self.draw_labels(rng)
        self.position[0] = self.draw_p(rng, poisson_zeros)
        self.position[1] = self.draw_rate(rng, poisson_zeros)
        return 0

    cdef Py_ssize_t draw_labels(self, bitgen_t *rng) noexcept nogil:
        # each zero is a Poisson count with odds p exp(-rate) / (1 - p); returns how many are
        cdef double p = self.position[0], poisson = p * exp(-self.position[1])
        cdef double chance = poisson / (poisson + (1 - p)) if p < 1 else 1
        cdef Py_ssize_t count = 0
        for _ in range(self.zeros):
            count += gk_uniform(rng) < chance
        return count
