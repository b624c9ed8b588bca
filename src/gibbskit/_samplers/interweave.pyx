"""The automatic sampler for Poisson log-normal regression.

The latents are held as z, scaled so that they are nearly standard normal whatever the parameters
are (csrc/gk_lognormal.h). This partial non-centring (Papaspiliopoulos, Roberts and Sköld, 2003) is
non-centred for a row that says little about its eta, and centred for one that pins it down.

A sweep offers each z a slightly skewed normal, and then moves the parameters by Hamiltonian Monte
Carlo at fixed z. Both have a Metropolis test. Now and then a centred Gibbs sweep, with exact draws
of eta, takes the place of the offers (Yu and Meng, 2011), and copes wherever the scaling is poor.
"""

import numpy as np

from libc.math cimport INFINITY, ceil, cos, exp, fabs, log1p, sin, sqrt
from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport GK_BATCH, gk_level
from gibbskit._native.linalg cimport gk_add_scaled, gk_dot, gk_multiply_transposed
from gibbskit._native.variates cimport bitgen_t, gk_exponential, gk_fill_normal, gk_uniform
from gibbskit._samplers.base cimport scratch
from gibbskit._samplers.lognormal cimport PIECE, LogNormalSampler, gk_lognormal_site, gk_peak
from gibbskit._samplers.tuning cimport Frame, Steps


cdef extern from "gk_lognormal.h" nogil:
    ctypedef struct gk_lognormal:
        Py_ssize_t blocks, k
        const double *design
        const double *base
        const double *y
        const double *size
        const double *weight
        const double *pull
    ctypedef struct gk_placing:
        double sd, log_jacobian
        double *mean
        double *centre
        double *shrink
    ctypedef struct gk_load:
        double *rate
        double *excess
    void gk_lognormal_place(
        gk_level level, const gk_lognormal *model, const double *coefficients, gk_placing *at
    ) noexcept
    void gk_lognormal_weigh(
        gk_level level, const gk_lognormal *model, const gk_placing *at, const double *z,
        const gk_load *load
    ) noexcept
    void gk_lognormal_lean(
        gk_level level, Py_ssize_t count, const double *skew, double *z, double *tilt
    ) noexcept
    void gk_lognormal_total(
        gk_level level, const gk_lognormal *model, const gk_placing *at, const double *z,
        const gk_load *load, double *work, double *out
    ) noexcept

cdef double QUARTER_TURN = 1.5707963267948966  # after which a normal has forgotten its start
cdef double MOST_LEAPS = 16
# The normal whose motion is solved exactly is this much wider than the frame, since a single leap
# returns from the tails only if they are no heavier than its own.
cdef double WIDER = 1.05
cdef double CAREFUL_SHARE = 0.04
cdef double LONGEST_PERIOD = 512
cdef enum:
    PERIOD = 0  # the two entries of `pace`: sweeps from one exact draw of eta to the next,
    REFUSED = 1  # and a running mean of the share of offers that were refused


cdef inline double lift(double variance) noexcept nogil:
    """How far sparse counts push their log rates' mean down as the variance grows: by half the
    variance at first, and in the end only in proportion to the sd."""
    return variance / (1 + sqrt(1 + variance / 8))


cdef inline double lift_slope(double variance) noexcept nogil:
    """The derivative of `lift` in log variance."""
    return variance / (2 * sqrt(1 + variance / 8))


cdef class Interweave(LogNormalSampler):
    """The frame is that of theta + bend lift(sigma2) and log sigma2, a shear with Jacobian 1 that
    straightens the posterior. The sites are fitted at its mean, so they change only in warm-up."""

    cdef gk_lognormal model
    cdef gk_placing here, there
    cdef gk_load load, trial_load
    cdef Frame frame
    cdef Steps steps
    cdef Py_ssize_t sited, leaps_left
    cdef double energy, angle
    cdef const double[::1] size, log_size, bend
    cdef double[::1] z, tilt, offer, offer_tilt, weight, pull, skew, shifted
    cdef double[::1] pace, work, trial, moved, u, momentum, force
    cdef double[:, ::1] rows

    def __init__(self, problem, fit, bend):
        LogNormalSampler.__init__(self, problem)
        variance, along = exp(fit.mean[self.k]), np.append(bend, 0)
        r = np.linalg.qr(fit.root.T + lift_slope(variance) * np.outer(fit.root[self.k], along))[1]
        self.frame = Frame(self, fit.mean + lift(variance) * along, r.T * np.sign(r.diagonal()))
        self.bend, self.steps = bend, Steps(self, QUARTER_TURN)
        self.z, self.tilt = self.carry("z", self.d), self.carry("tilt", self.d)
        self.pace = self.carry("pace", [4, 0.1])
        self.size, self.log_size = problem.size, np.log(np.maximum(problem.size, 1))
        self.shifted = problem.base - np.asarray(self.log_size)
        padded = self.d.shape[0]
        self.offer, self.offer_tilt, self.weight, self.pull, self.skew = scratch((5, padded))
        self.trial, self.moved, self.u, self.momentum, self.force = scratch((5, self.k + 2))
        self.work, self.rows = scratch(self.k * GK_BATCH), scratch((10, padded))
        self.model = gk_lognormal(
            self.design.shape[0], self.k, &self.design[0, 0, 0], &self.shifted[0], &self.y[0],
            &self.size[0], &self.weight[0], &self.pull[0],
        )
        self.here = gk_placing(0, 0, &self.rows[0, 0], &self.rows[1, 0], &self.rows[2, 0])
        self.there = gk_placing(0, 0, &self.rows[3, 0], &self.rows[4, 0], &self.rows[5, 0])
        self.load = gk_load(&self.rows[6, 0], &self.rows[7, 0])
        self.trial_load = gk_load(&self.rows[8, 0], &self.rows[9, 0])

    cdef int refresh(self) except -1:
        self.sited = self.leaps_left = 0
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        if self.sited < self.n:
            self.fit_sites()
            return 0
        if not self.leaps_left:
            if self.due[0] >= 1:
                self.offer_latents(rng)
            elif self.redraw_latents(rng):
                self.draw_theta(rng)
                self.draw_variance(rng)
                self.standardise()
                self.due[0] = self.pace[PERIOD]
            else:
                return 0
            self.launch(rng)
        cdef double value = self.leap()
        self.leaps_left = self.leaps_left - 1 if value > -INFINITY else 0
        if self.leaps_left:
            return 0
        cdef double log_ratio = self.energy - (self.kinetic() - value)
        if self.accept(rng, log_ratio if self.energy < INFINITY else -INFINITY):
            memcpy(&self.position[0], &self.trial[0], (self.k + 1) * sizeof(double))
            self.here, self.there = self.there, self.here
            self.load, self.trial_load = self.trial_load, self.load
        self.due[0] -= 1
        if self.warmup_left:
            self.tune(log_ratio)
        self.record(rows)
        return 1

    cdef void fit_sites(self) noexcept nogil:
        """Fit the next piece of the sites, and after the last, rebuild what depends on them."""
        cdef double spread, variance = exp(self.frame.mean[self.k])
        cdef Py_ssize_t i, stop = min(self.sited + PIECE, self.n)
        cdef gk_peak peak
        if not self.sited:
            self.predict(self.sheared(&self.frame.mean[0], -1))
        for i in range(self.sited, stop):
            peak = gk_lognormal_site(self.y[i], self.a[i], variance)
            self.weight[i] = exp(peak.log_rate)
            self.pull[i] = peak.deviation / variance + self.weight[i] * (
                self.a[i] - self.log_size[i] + peak.deviation
            )
            spread = 1 / (self.weight[i] + 1 / variance)  # a third of the skewness, within bounds
            self.skew[i] = min(max(self.weight[i] * spread * sqrt(spread) / 3, 1e-3), 0.25)
        self.sited = stop
        if stop == self.n:
            self.place(&self.position[0], &self.here)
            gk_lognormal_weigh(self.simd, &self.model, &self.here, &self.z[0], &self.load)

    cdef const double *sheared(self, const double *point, double sign) noexcept nogil:
        """A point with the shear applied (sign 1) or undone (-1). It lasts until the next call."""
        cdef double *moved = &self.moved[0]
        memcpy(moved, point, (self.k + 1) * sizeof(double))
        gk_add_scaled(self.k, sign * lift(exp(point[self.k])), &self.bend[0], moved)
        return moved

    cdef void place(self, const double *position, gk_placing *at) noexcept nogil:
        at.sd = exp(position[self.k] / 2)
        gk_lognormal_place(self.simd, &self.model, position, at)

    cdef void standardise(self) noexcept nogil:
        """Set z from d. Offers never reach past a bound, where z waits for the next exact draw."""
        cdef double z, skew, log_slope
        cdef Py_ssize_t i
        self.place(&self.position[0], &self.here)
        for i in range(self.n):
            z = self.z[i] = (self.d[i] / self.here.sd - self.here.centre[i]) / self.here.shrink[i]
            skew = self.skew[i]
            log_slope = log1p(skew * (skew / 2 - z))
            self.tilt[i] = 1e300
            if log_slope > -INFINITY:
                self.tilt[i] = ((log_slope / skew) ** 2 - z * z) / 2 + log_slope
        gk_lognormal_weigh(self.simd, &self.model, &self.here, &self.z[0], &self.load)

    cdef void offer_latents(self, bitgen_t *rng) noexcept nogil:
        """Independence Metropolis for each z. An offer passes if an exponential exceeds its loss,
        and what is left of an exponential is exponential, so one serves until an offer fails."""
        cdef double *offer = &self.offer[0]
        cdef double *offer_tilt = &self.offer_tilt[0]
        cdef double *tilt = &self.tilt[0]
        cdef gk_load old = self.load, new = self.trial_load
        cdef Py_ssize_t i, refused = 0, n = self.n, padded = self.offer.shape[0]
        gk_fill_normal(rng, n, offer)
        gk_lognormal_lean(self.simd, padded, &self.skew[0], offer, offer_tilt)
        memset(offer + n, 0, (padded - n) * sizeof(double))
        gk_lognormal_weigh(self.simd, &self.model, &self.here, offer, &new)
        cdef double loss, slack = gk_exponential(rng)
        for i in range(n):
            loss = (old.excess[i] + tilt[i]) - (new.excess[i] + offer_tilt[i])
            slack -= (loss + fabs(loss)) / 2
            if not slack > 0:
                offer[i], offer_tilt[i] = self.z[i], tilt[i]
                new.rate[i], new.excess[i] = old.rate[i], old.excess[i]
                slack, refused = gk_exponential(rng), refused + 1
        memcpy(&self.z[0], offer, n * sizeof(double))
        memcpy(tilt, offer_tilt, n * sizeof(double))
        self.load, self.trial_load = new, old
        if self.warmup_left:
            self.pace[REFUSED] += 0.02 * (<double> refused / self.n - self.pace[REFUSED])

    cdef double evaluate(self, const gk_placing *at, const gk_load *load) noexcept nogil:
        """Return the log density of `trial` given z, and set `force` to its gradient in the
        frame's coordinates u, less that of N(0, WIDER²)."""
        cdef Py_ssize_t j, k = self.k
        cdef double *theta = &self.trial[0]
        cdef double *force = &self.force[0]
        cdef double tau = 1 / (at.sd * at.sd), tightness = tau if self.conjugate else 1
        cdef double misfit = tightness * self.prior_misfit(theta)
        gk_lognormal_total(self.simd, &self.model, at, &self.z[0], load, &self.work[0], force)
        for j in range(k):
            force[j] += tightness * self.s[j] * (self.h[j] - self.s[j] * theta[j])
        force[k] += tau * self.scale - self.shape + (misfit if self.conjugate else 0)
        force[k] -= lift_slope(at.sd * at.sd) * gk_dot(k, &self.bend[0], force)
        gk_multiply_transposed(k + 1, &self.frame.root[0, 0], force)
        gk_add_scaled(k + 1, 1 / (WIDER * WIDER), &self.u[0], force)
        return force[k + 1] - misfit - tau * self.scale - self.shape * theta[k]

    def expand(self):
        """The log density of the position given z, its u, and the gradient in u."""
        while self.sited < self.n:
            self.fit_sites()
        self.leave()
        value = self.evaluate(&self.here, &self.load)
        u = np.array(self.u[:self.k + 1])
        return value, u, self.force[:self.k + 1] - u / WIDER ** 2

    cdef void leave(self) noexcept nogil:
        """Put `trial` and u at the position."""
        memcpy(&self.trial[0], &self.position[0], (self.k + 1) * sizeof(double))
        self.frame.whiten(self.sheared(&self.trial[0], 1), &self.u[0])

    cdef double kinetic(self) noexcept nogil:
        return gk_dot(self.k + 1, &self.momentum[0], &self.momentum[0]) / 2

    cdef void launch(self, bitgen_t *rng) noexcept nogil:
        """Start a trajectory of a quarter turn, in as few leaps as the tuned step allows.

        A few take much shorter leaps, which can leave a steep region that warm-up did not see.
        """
        cdef double longest = self.steps.size[0] * (0.7 + 0.6 * gk_uniform(rng))
        if gk_uniform(rng) < CAREFUL_SHARE:
            longest = min(longest, QUARTER_TURN) / 4
        cdef double count = max(1, min(ceil(QUARTER_TURN / longest), MOST_LEAPS))
        self.leaps_left, self.angle = <Py_ssize_t> count, min(QUARTER_TURN / count, longest)
        self.leave()
        gk_fill_normal(rng, self.k + 1, &self.momentum[0])
        self.energy = self.kinetic() - self.evaluate(&self.here, &self.load)

    cdef double leap(self) noexcept nogil:
        """A kick, a rotation and a kick, as in hmc.pyx. Kicks of tan(angle / 2) are exact for a
        normal that z has merely shifted. Returns the log density at the end."""
        cdef double along = cos(self.angle), across = sin(self.angle)
        cdef double kick = WIDER * across / (1 + along)
        cdef double *u = &self.u[0]
        cdef double *p = &self.momentum[0]
        cdef Py_ssize_t j
        gk_add_scaled(self.k + 1, kick, &self.force[0], p)
        for j in range(self.k + 1):
            u[j], p[j] = along * u[j] + across * WIDER * p[j], along * p[j] - across / WIDER * u[j]
        self.frame.colour(u, &self.trial[0])
        gk_add_scaled(self.k, -lift(exp(self.trial[self.k])), &self.bend[0], &self.trial[0])
        self.place(&self.trial[0], &self.there)
        gk_lognormal_weigh(self.simd, &self.model, &self.there, &self.z[0], &self.trial_load)
        cdef double value = self.evaluate(&self.there, &self.trial_load)
        gk_add_scaled(self.k + 1, kick, &self.force[0], p)
        return value

    cdef void tune(self, double log_ratio) noexcept nogil:
        """Exact draws of eta are slow for many rows, so they are rare while the rest does well."""
        # A single leap is worth keeping at an acceptance rate that would be low for several.
        self.steps.target = 0.5 if self.steps.size[0] > QUARTER_TURN else 0.7
        self.steps.tune(0, log_ratio)
        self.steps.size[0] = min(self.steps.size[0], 2 * QUARTER_TURN)
        cdef double ease = min(1, self.steps.size[0] / QUARTER_TURN)
        ease *= min(1, 0.04 / (self.pace[REFUSED] + 1e-9))
        self.pace[PERIOD] = max(1, ceil(min(LONGEST_PERIOD, (self.n / 4.0) ** 2) * ease ** 3))
        self.due[0] = min(self.due[0], self.pace[PERIOD])
        # The frame expects nearly independent draws, so it sees every other one.
        cdef const double *point = self.sheared(&self.position[0], 1)
        if self.warmup_left % 2 and self.frame.observe(point, self.warmup_left // 2):
            self.steps.updates[0] = 10
            self.due[0] = self.sited = 0
