"""Random-walk Metropolis, on one coordinate at a time or on all together."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fmax, sqrt

from gibbskit._native.linalg cimport gk_dot
from gibbskit._native.variates cimport bitgen_t, gk_normal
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

    @cython.final
    cdef inline int try_trial(self, bitgen_t *rng, Py_ssize_t step) except -1 nogil:
        cdef double value = self.density.value(&self.trial[0])
        cdef Py_ssize_t j
        if self.warmup_left:
            self.steps.tune(step, value - self.current)
        # The outcome is a coin toss, so it is used as an index, which cannot be mispredicted.
        cdef bint taken = self.accept(rng, value - self.current)
        cdef double[2] values = [self.current, value]
        cdef double *points[2]
        points[0], points[1] = &self.position[0], &self.trial[0]
        for j in range(self.density.dim):
            self.position[j] = points[taken][j]
        self.current = values[taken]
        return 0


cdef class Componentwise(Walk):
    """A sweep proposes a normal step in each coordinate in turn, each with its own sd."""

    cdef Py_ssize_t turn

    def __init__(self, Density density, sd, bint fixed):
        Walk.__init__(self, density)
        self.steps = Steps(self, np.broadcast_to(sd, density.dim), 0.44, fixed)

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef double move = self.steps.size[self.turn] * gk_normal(rng)
        cdef Py_ssize_t j
        for j in range(self.density.dim):
            self.trial[j] = self.position[j] + (move if j == self.turn else 0)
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
    cdef double[::1] z

    def __init__(self, Density density, mean, root, bint fixed):
        Walk.__init__(self, density)
        size = 1 if fixed else 2.38 / sqrt(density.dim)
        self.steps = Steps(self, size, 0.234 + 0.206 / density.dim, fixed)
        self.frame, self.z = Frame(self, mean, root), scratch(density.dim)

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef Py_ssize_t j, dim = self.density.dim
        for j in range(dim):
            self.z[j] = self.steps.size[0] * gk_normal(rng)
            self.trial[j] = self.position[j] + gk_dot(j + 1, &self.frame.root[j, 0], &self.z[0])
        self.try_trial(rng, 0)
        cdef bint tuning = self.warmup_left > 0 and not self.steps.fixed
        if tuning and self.frame.observe(&self.position[0], self.warmup_left):
            self.steps.size[0], self.steps.updates[0] = 2.38 / sqrt(dim), 10
        self.density.report(rng, &self.position[0], 1, rows)
        return 1
