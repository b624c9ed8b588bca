"""What samplers learn during warm-up: step sizes, and the posterior's location and shape."""

import numpy as np

from libc.math cimport exp, fmax, fmin
from libc.string cimport memcpy, memset

from gibbskit._native.linalg cimport (
    gk_add_scaled,
    gk_cholesky,
    gk_dot,
    gk_multiply_lower,
    gk_solve_lower,
)
from gibbskit._samplers.base cimport scratch

cdef enum:
    FIRST_WINDOW = 40  # sweeps; each later window is twice as long
    LAST_STRETCH = 50  # sweeps left for the step size to settle after the last window
    SEEN = 0  # the two entries of Frame.window
    LENGTH = 1


cdef class Steps:
    """Step sizes that seek an acceptance rate by Robbins-Monro (Andrieu and Thoms, 2008)."""

    def __init__(self, Sampler owner, size, double target=0.44, bint fixed=False):
        self.size = owner.carry("step_size", np.atleast_1d(size))
        self.updates = owner.carry("step_updates", np.zeros(self.size.shape[0]))
        self.target, self.fixed = target, fixed

    cdef void tune(self, Py_ssize_t j, double log_ratio) noexcept nogil:
        """Learn from one proposal made with step j. Call it during warm-up only."""
        if self.fixed:
            return
        cdef double chance = exp(fmin(log_ratio, 0)) if log_ratio == log_ratio else 0
        self.updates[j] += 1
        cdef double factor = exp(1.5 * (chance - self.target) * (self.updates[j] + 1) ** -0.6)
        self.size[j] = fmin(fmax(self.size[j] * factor, 1e-300), 1e300)


cdef class Frame:
    """Coordinates z, with x = mean + root z, in which the posterior is roughly N(0, I).

    `root` is lower triangular. It is refitted to the draws at the end of each warm-up window.
    """

    def __init__(self, Sampler owner, mean, root):
        self.dim = len(mean)
        self.mean = owner.carry("frame_mean", mean)
        self.root = owner.carry("frame_root", root)
        # A run is only ever resumed after warm-up, so the running moments are not carried.
        self.window = np.array([0.0, FIRST_WINDOW])
        self.average, self.z = scratch(self.dim), scratch(self.dim)
        self.scatter = scratch((self.dim, self.dim))

    cdef void whiten(self, const double *x, double *z) noexcept nogil:
        memcpy(z, x, self.dim * sizeof(double))
        gk_add_scaled(self.dim, -1, &self.mean[0], z)
        gk_solve_lower(self.dim, &self.root[0, 0], z)

    cdef void colour(self, const double *z, double *x) noexcept nogil:
        memcpy(x, z, self.dim * sizeof(double))
        gk_multiply_lower(self.dim, &self.root[0, 0], x)
        gk_add_scaled(self.dim, 1, &self.mean[0], x)

    cdef bint observe(self, const double *x, Py_ssize_t warmup_left) noexcept nogil:
        """Learn from one warm-up draw, and return whether the frame has changed."""
        if warmup_left < LAST_STRETCH:
            return False
        cdef Py_ssize_t i
        cdef double *z = &self.z[0]
        self.window[SEEN] += 1
        cdef double n = self.window[SEEN]
        # Welford's running mean and scatter, in the present frame.
        self.whiten(x, z)
        gk_add_scaled(self.dim, -1, &self.average[0], z)
        gk_add_scaled(self.dim, 1 / n, z, &self.average[0])
        for i in range(self.dim):
            gk_add_scaled(i + 1, z[i] * (n - 1) / n, z, &self.scatter[i, 0])
        # A window runs on to the last stretch when there is no room for another.
        if n < self.window[LENGTH] or LAST_STRETCH < warmup_left < LAST_STRETCH + 2 * n:
            return False
        # The first window holds the journey from the start, so it is thrown away.
        cdef bint changed = self.window[LENGTH] > FIRST_WINDOW and self.refit()
        self.window[SEEN], self.window[LENGTH] = 0, 2 * self.window[LENGTH]
        memset(&self.average[0], 0, self.dim * sizeof(double))
        memset(&self.scatter[0, 0], 0, self.dim * self.dim * sizeof(double))
        return changed

    cdef bint refit(self) noexcept nogil:
        """Move to the window's moments, shrunk toward the present frame by their noise.

        The covariance is shrunk toward a multiple of I (Ledoit and Wolf, 2004), and the mean
        toward zero, counting half of the draws as effective.
        """
        cdef Py_ssize_t i, j, d = self.dim
        cdef double n = self.window[SEEN], level = 0, departure = 0, entry
        for i in range(d):
            level += self.scatter[i, i] / (n * d)
        if not level > 0:
            return False
        for i in range(d):
            for j in range(i + 1):
                entry = self.scatter[i, j] / (n * level) - (i == j)
                departure += (2 - (i == j)) * entry * entry
        cdef double noise = 2 * d / n
        cdef double trust = fmax(0, 1 - fmax(noise * (d + 1) / departure, 1 / n))
        for i in range(d):
            for j in range(i + 1):
                self.scatter[i, j] *= trust / n
            self.scatter[i, i] += (1 - trust) * level
        if gk_cholesky(d, &self.scatter[0, 0]):
            return False
        cdef double *shift = &self.average[0]
        trust = fmax(0, 1 - noise * level / gk_dot(d, shift, shift))
        gk_multiply_lower(d, &self.root[0, 0], shift)
        gk_add_scaled(d, trust, shift, &self.mean[0])
        for i in range(d):  # root <- root chol(covariance), a row at a time
            memset(&self.z[0], 0, d * sizeof(double))
            for j in range(i + 1):
                gk_add_scaled(j + 1, self.root[i, j], &self.scatter[j, 0], &self.z[0])
            memcpy(&self.root[i, 0], &self.z[0], d * sizeof(double))
        return True
