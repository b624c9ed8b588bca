"""Random-walk Metropolis, on one coordinate at a time or on all together."""

import numpy as np

from libc.math cimport INFINITY, fmax, sqrt
from libc.string cimport memcpy

from gibbskit._native.linalg cimport gk_multiply_lower
from gibbskit._native.variates cimport bitgen_t, gk_fill_normal, gk_normal
from gibbskit._samplers.base cimport Density, Sampler, scratch
from gibbskit._samplers.tuning cimport Frame, Steps


cdef class Walk(Sampler):
    cdef Density density
    cdef Steps steps
    cdef double current  # the log density at the position
    cdef double[::1] trial

    def __init__(self, Density density):
        Sampler.__init__(self, density.dim, density.width)
        self.density, self.trial = density, scratch(density.dim)

    cdef int refresh(self) except -1:
        self.current = fmax(self.density.value(&self.position[0]), -INFINITY)
        return 0

    cdef int try_trial(self, bitgen_t *rng, Py_ssize_t step) except -1 nogil:
        cdef double value = self.density.value(&self.trial[0])
        if self.warmup_left:
            self.steps.tune(step, value - self.current)
        if self.accept(rng, value - self.current):
            memcpy(&self.position[0], &self.trial[0], self.density.dim * sizeof(double))
            self.current = value
        return 0


cdef class Componentwise(Walk):
    """A sweep proposes a normal step in each coordinate in turn, each with its own sd."""

    cdef Py_ssize_t turn

    def __init__(self, Density density, sd, bint fixed):
        Walk.__init__(self, density)
        self.steps = Steps(self, np.broadcast_to(sd, density.dim), 0.44, fixed)

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        memcpy(&self.trial[0], &self.position[0], self.density.dim * sizeof(double))
        self.trial[self.turn] += self.steps.size[self.turn] * gk_normal(rng)
        self.try_trial(rng, self.turn)
        self.turn += 1
        if self.turn < self.density.dim:
            return 0
        self.turn = 0
        self.density.report(rng, &self.position[0], 1, rows)
        return 1


cdef class Joint(Walk):
    """Steps are size × root z. Warm-up fits `root` to the posterior, unless `fixed`.

    The starting size and the target rate follow Gelman, Roberts and Gilks (1996).
    """

    cdef Frame frame

    def __init__(self, Density density, mean, root, bint fixed):
        Walk.__init__(self, density)
        size = 1 if fixed else 2.38 / sqrt(density.dim)
        self.steps = Steps(self, size, 0.234 + 0.206 / density.dim, fixed)
        self.frame = Frame(self, mean, root)

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef Py_ssize_t j, dim = self.density.dim
        gk_fill_normal(rng, dim, &self.trial[0])
        gk_multiply_lower(dim, &self.frame.root[0, 0], &self.trial[0])
        for j in range(dim):
            self.trial[j] = self.position[j] + self.steps.size[0] * self.trial[j]
        self.try_trial(rng, 0)
        if not self.steps.fixed and self.frame.observe(&self.position[0], self.warmup_left):
            self.steps.size[0], self.steps.updates[0] = 2.38 / sqrt(dim), 10
        self.density.report(rng, &self.position[0], 1, rows)
        return 1
