"""weight Poisson(alpha) + (1 - weight) Poisson(alpha exp(beta x)).

A state is log alpha, beta and a share t in (0, 1), where the weight's odds are t's to a power. The
likelihood stays level as the weight nears 0 or 1, so the log odds would have long tails.
"""

import numpy as np

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, exp, fabs, fmax, log, log1p, sqrt
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_exp, gk_level, gk_log, gk_log1p
from gibbskit._native.variates cimport bitgen_t, gk_log_gamma, gk_normal, gk_uniform
from gibbskit._samplers.base cimport Sampler, scratch
from gibbskit._samplers.mixture cimport Mixture, binomial
from gibbskit._samplers.tuning cimport Steps


cdef extern from "gk_mixture.h" nogil:
    void gk_poisson_pair_rows(
        gk_level level, const double *forms, Py_ssize_t n, const double *rows, const double *ties,
        double *out
    ) noexcept

cdef enum:
    LOG_ALPHA = 0
    BETA = 1
    SHARE = 2
    CHUNK = 128


cdef inline double log_expit(double x) noexcept nogil:
    return -fmax(-x, 0) - log1p(exp(-fabs(x)))


cdef inline double chance_at(double odds_against) noexcept nogil:
    """Rounded away from 0 and 1, where a beta prior's density may be infinite."""
    return min(max(1 / (1 + odds_against), DBL_MIN), 1 - DBL_EPSILON / 2)


cdef inline double draw_log_odds(bitgen_t *rng, double a, double b) noexcept nogil:
    """Of a Beta(a, b) variate."""
    cdef double first = gk_log_gamma(rng, a)
    return first - gk_log_gamma(rng, b)


cdef class PoissonMixtureDensity(Mixture):
    """`table` and `ties` are laid out as csrc/gk_mixture.h describes. `priors` are alpha's shape
    and rate, beta's mean and sd, and the weight's a and b. A `step` of 0 has the walk on beta
    scaled to each sweep's labels."""

    cdef const double[:, ::1] table
    cdef const double[::1] ties
    cdef double shape, rate, mean, sd, a, b, step, sum_y
    cdef readonly double power  # large enough that t's density falls to zero at both ends
    cdef double log_alpha, beta, log_odds  # what the labels are drawn given
    cdef double[::1] sloped  # how many of each row's ties have the second label
    cdef double[:, ::1] forms

    def __init__(self, table, ties, priors, double step=0):
        Mixture.__init__(self, 3, 3, 3, len(table), 50)
        self.table, self.ties, self.step, self.sum_y = table, ties, step, table[:, 0] @ ties
        self.shape, self.rate, self.mean, self.sd, self.a, self.b = priors
        self.power = max(1, 1.5 / max(min(self.a, self.b), 1e-6))
        self.sloped, self.forms = np.zeros(len(table)), scratch((4, GK_BATCH))

    cdef inline double log_prior_of_beta(self, double beta) noexcept nogil:
        return -((beta - self.mean) / self.sd) ** 2 / 2

    cdef inline double log_odds_at(self, double share) noexcept nogil:
        return self.power * log(share / (1 - share))

    cdef void batch_log_odds(self, const double *states, int lanes, double *out) noexcept nogil:
        cdef const double *share = states + <int> SHARE * GK_BATCH
        cdef int i
        for i in range(lanes):
            out[i] = share[i] / (1 - share[i])
        gk_log(self.simd, lanes, out, out)
        for i in range(lanes):
            out[i] *= self.power

    cdef void open_score(self, const double *states, double *out) noexcept nogil:
        cdef double[GK_BATCH] alpha, odds, excess, slope
        cdef double log_first, log_second
        cdef const double *share = states + <int> SHARE * GK_BATCH
        cdef Py_ssize_t i
        self.batch_log_odds(states, GK_BATCH, odds)
        for i in range(GK_BATCH):
            excess[i], slope[i] = -fabs(odds[i]), share[i] * (1 - share[i])
        gk_exp(self.simd, GK_BATCH, excess, excess)
        gk_log1p(self.simd, GK_BATCH, excess, excess)
        gk_log(self.simd, GK_BATCH, slope, slope)  # t's against its log odds; NaN outside (0, 1)
        gk_exp(self.simd, GK_BATCH, states, alpha)
        memcpy(&self.forms[0, 0], states, 2 * GK_BATCH * sizeof(double))
        for i in range(GK_BATCH):
            log_first, log_second = min(odds[i], 0) - excess[i], min(-odds[i], 0) - excess[i]
            self.forms[2, i], self.forms[3, i] = log_first - alpha[i], log_second
            out[i] = self.shape * states[i] - self.rate * alpha[i]
            out[i] += self.log_prior_of_beta(states[GK_BATCH + i])
            out[i] += self.a * log_first + self.b * log_second - slope[i]

    cdef void add_rows(self, Py_ssize_t first, Py_ssize_t count, double *out) noexcept nogil:
        gk_poisson_pair_rows(
            self.simd, &self.forms[0, 0], count, &self.table[first, 0], &self.ties[first], out
        )

    cdef void describe(self, const double *states, int lanes, double *draws) noexcept nogil:
        cdef double *weight = draws + <int> SHARE * GK_BATCH
        cdef int i
        self.batch_log_odds(states, lanes, weight)
        for i in range(lanes):
            draws[GK_BATCH + i], weight[i] = states[GK_BATCH + i], -weight[i]
        gk_exp(self.simd, lanes, states, draws)
        gk_exp(self.simd, lanes, weight, weight)
        for i in range(lanes):
            draws[i], weight[i] = max(draws[i], DBL_MIN), chance_at(weight[i])

    cdef void second_rates(
        self, double log_alpha, double beta, Py_ssize_t first, Py_ssize_t count, double *out
    ) noexcept nogil:
        cdef Py_ssize_t r
        for r in range(count):
            out[r] = min(log_alpha + beta * self.table[first + r, 1], 700)
        gk_exp(self.simd, count, out, out)

    cdef double log_likelihood(self, const double *state) noexcept nogil:
        """At log alpha, beta and the weight's log odds, with the labels summed out."""
        cdef double[CHUNK] top, gap
        cdef double log_alpha = state[LOG_ALPHA], beta = state[BETA], y, one, two, total = 0
        cdef double plain = log_expit(state[SHARE]) - exp(log_alpha)
        cdef double other = log_expit(-state[SHARE])
        cdef Py_ssize_t r, chunk, first, count
        for chunk in range((self.rows + CHUNK - 1) // CHUNK):
            first = chunk * CHUNK
            count = min(<Py_ssize_t> CHUNK, self.rows - first)
            self.second_rates(log_alpha, beta, first, count, gap)
            for r in range(count):
                y = self.table[first + r, 0]
                one, two = plain, other + y * beta * self.table[first + r, 1] - gap[r]
                top[r] = max(one, two) + y * log_alpha + self.table[first + r, 2]
                gap[r] = -fabs(one - two)
            gk_exp(self.simd, count, gap, gap)
            gk_log1p(self.simd, count, gap, gap)
            for r in range(count):
                total += self.ties[first + r] * (top[r] + gap[r])
        return total if total == total else -INFINITY

    cdef void open_sweep(self, const double *state) noexcept nogil:
        self.log_alpha, self.beta = state[LOG_ALPHA], state[BETA]
        self.log_odds = self.log_odds_at(state[SHARE])

    cdef void draw_labels(self, bitgen_t *rng, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        # The odds of the first label are weight Poisson(y; alpha) : (1 - weight) Poisson(y; rate)
        cdef double[CHUNK] odds
        cdef double alpha = exp(self.log_alpha), beta = self.beta, ties
        cdef Py_ssize_t r, i, rows, end = first + count
        while first < end:
            rows = min(<Py_ssize_t> CHUNK, end - first)
            self.second_rates(self.log_alpha, beta, first, rows, odds)
            for r in range(rows):
                i = first + r
                odds[r] += self.log_odds - alpha - self.table[i, 0] * beta * self.table[i, 1]
            gk_exp(self.simd, rows, odds, odds)
            for r in range(rows):
                ties = self.ties[first + r]
                if ties == 1:
                    self.sloped[first + r] = gk_uniform(rng) * (1 + odds[r]) < 1
                else:
                    self.sloped[first + r] = binomial(rng, ties, 1 / (1 + odds[r]))
            first += rows

    cdef double sloped_total(self, double log_alpha, double beta) noexcept nogil:
        """The sum of the rates of the rows with the second label."""
        cdef double[CHUNK] rates
        cdef double total = 0
        cdef Py_ssize_t r, chunk, first, count
        for chunk in range((self.rows + CHUNK - 1) // CHUNK):
            first = chunk * CHUNK
            count = min(<Py_ssize_t> CHUNK, self.rows - first)
            self.second_rates(log_alpha, beta, first, count, rates)
            for r in range(count):
                total += self.sloped[first + r] * rates[r]
        return total

    cdef int draw_parameters(self, bitgen_t *rng, double *state, Sampler owner) except -1 nogil:
        cdef double plain = 0, sloped = 0, exposure
        cdef Py_ssize_t i
        for i in range(self.rows):
            plain, sloped = plain + (self.ties[i] - self.sloped[i]), sloped + self.sloped[i]
        # weight ~ Beta(a + the rows with the first label, b + those with the second)
        cdef double log_odds = draw_log_odds(rng, self.a + plain, self.b + sloped)
        state[SHARE] = chance_at(exp(-log_odds / self.power))
        # alpha ~ Gamma(shape + sum y, rate + the first label's rows + the second's sum exp(beta x))
        exposure = self.sloped_total(0, state[BETA])
        state[LOG_ALPHA] = gk_log_gamma(rng, self.shape + self.sum_y)
        state[LOG_ALPHA] -= log(self.rate + plain + exposure)
        self.walk_beta(rng, state, exp(state[LOG_ALPHA]) * exposure, owner)
        return 0

    cdef void walk_beta(
        self, bitgen_t *rng, double *state, double total_rate, Sampler owner
    ) noexcept nogil:
        # beta ∝ its prior, times exp(y beta x - alpha exp(beta x)) over the second label's rows
        cdef double log_alpha = state[LOG_ALPHA], beta = state[BETA], pull = 0, information = 0
        cdef double x, y, usual = exp(min(log_alpha, 0))
        cdef Py_ssize_t i
        for i in range(self.rows):
            y, x = self.table[i, 0], self.table[i, 1]
            pull += self.sloped[i] * y * x
            information += self.sloped[i] * (y + usual) / 2 * (x * self.sd) * (x * self.sd)
        # The step does not depend on beta, so the walk is symmetric.
        cdef double move = gk_normal(rng) * (self.step or 2 * self.sd / sqrt(1 + information))
        cdef double gain = pull * move + total_rate - self.sloped_total(log_alpha, beta + move)
        gain += self.log_prior_of_beta(beta + move) - self.log_prior_of_beta(beta)
        if owner.accept(rng, gain):
            state[BETA] += move


cdef class PoissonMixtureMetropolis(Sampler):
    """Metropolis steps on the posterior with the labels summed out.

    The position has the weight's log odds in place of its share.
    """

    cdef PoissonMixtureDensity model
    cdef Steps steps
    cdef double current  # the log likelihood at the position

    def __init__(self, PoissonMixtureDensity model, step, bint fixed):
        Sampler.__init__(self, 3, 3)
        self.model, self.steps = model, Steps(self, step, fixed=fixed)

    cdef int refresh(self) except -1:
        self.current = self.model.log_likelihood(&self.position[0])
        return 0

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        # A proposal from the prior is judged by the likelihood ratio alone.
        self.offer(rng, LOG_ALPHA, gk_log_gamma(rng, self.model.shape) - log(self.model.rate), 0)
        self.offer(rng, SHARE, draw_log_odds(rng, self.model.a, self.model.b), 0)
        cdef double beta = self.position[<int> BETA]
        cdef double moved = beta + self.steps.size[0] * gk_normal(rng)
        cdef double prior = self.model.log_prior_of_beta(moved) - self.model.log_prior_of_beta(beta)
        cdef double log_ratio = self.offer(rng, BETA, moved, prior)
        if self.warmup_left:
            self.steps.tune(0, log_ratio)
        return 0

    cdef double offer(self, bitgen_t *rng, Py_ssize_t j, double value, double prior) noexcept nogil:
        """Propose a value for coordinate j, and return the log of the acceptance ratio."""
        cdef double[3] state
        memcpy(state, &self.position[0], sizeof(state))
        state[j] = value
        cdef double reached = self.model.log_likelihood(state)
        cdef double log_ratio = reached - self.current + prior
        if self.accept(rng, log_ratio):
            self.position[j], self.current = value, reached
        return log_ratio

    cdef void record(self, double *row) noexcept nogil:
        cdef const double *state = &self.position[0]
        row[LOG_ALPHA], row[BETA] = max(exp(state[LOG_ALPHA]), DBL_MIN), state[BETA]
        row[SHARE] = chance_at(exp(-state[SHARE]))
