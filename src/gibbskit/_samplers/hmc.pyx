"""Hamiltonian Monte Carlo in a frame where the posterior is roughly standard normal.

The normal part of the motion is a rotation and is solved exactly; only the departure from it is
applied as kicks (Shahbaba, Lan, Johnson and Neal, 2014, "Split Hamiltonian Monte Carlo"). A nearly
normal posterior therefore needs two or three gradients a draw, even in hundreds of dimensions.

A posterior with steep walls, as separated data give, forces short steps. Each trajectory is then
followed by slice updates along the frame's axes (Neal, 2003), which walls do not slow.
"""

from libc.math cimport INFINITY, ceil, cos, exp, fmax, fmin, sin
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_accumulate, gk_multiply
from gibbskit._native.linalg cimport gk_add_scaled, gk_dot
from gibbskit._native.variates cimport bitgen_t, gk_exponential, gk_fill_normal, gk_uniform
from gibbskit._samplers.base cimport Density, Sampler, scratch
from gibbskit._samplers.tuning cimport Frame, Steps

cdef double QUARTER_TURN = 1.5707963267948966  # after which a normal has forgotten its start
cdef double MOST_STEPS = 128
cdef Py_ssize_t STEPS_PER_SLICE = 6  # so that the two moves take about the same time
cdef double NUDGE = 1e-4  # for differences, in the frame's units


cdef class Hamiltonian(Sampler):
    """The position is carried in the density's coordinates, and z in the frame's."""

    cdef Density density
    cdef Frame frame
    cdef Steps steps
    cdef Py_ssize_t dim, steps_left, slices_left
    cdef double current, energy, step
    cdef double[::1] z, force, trial, trial_z, trial_force, momentum, slope
    cdef double[:, ::1] probes

    def __init__(self, Density density, mean, root):
        Sampler.__init__(self, density.dim, density.width)
        self.density, self.dim = density, density.dim
        self.frame, self.steps = Frame(self, mean, root), Steps(self, 0.5, 0.8)
        self.z = self.carry("z", scratch(self.dim))
        self.force, self.trial, self.trial_z, self.trial_force, self.momentum, self.slope = [
            scratch(self.dim) for _ in range(6)
        ]
        self.probes = scratch((self.dim, GK_BATCH))

    def restore(self, state):
        Sampler.restore(self, state)
        if "z" not in state:
            self.enter_frame()

    cdef int refresh(self) except -1:
        self.current = fmax(self.evaluate(&self.position[0], &self.z[0], &self.force[0]), -INFINITY)
        self.steps_left = self.slices_left = 0
        return 0

    cdef int enter_frame(self) except -1 nogil:
        self.frame.whiten(&self.position[0], &self.z[0])
        self.current = fmax(self.evaluate(&self.position[0], &self.z[0], &self.force[0]), -INFINITY)
        return 0

    cdef double evaluate(self, const double *x, const double *z, double *force) except? -1 nogil:
        """Return the log density, and write its gradient in z less the standard normal's."""
        memcpy(force, z, self.dim * sizeof(double))
        if not self.density.differentiable:
            self.add_differences(x, force)
            return self.density.value(x)
        cdef double value = self.density.gradient(x, &self.slope[0])
        gk_accumulate(self.simd, self.dim, self.dim, &self.frame.root[0, 0], &self.slope[0], force)
        return value

    cdef int add_differences(self, const double *x, double *force) except -1 nogil:
        """Central differences. Any force that depends on x alone leaves the sampler exact."""
        cdef double[GK_BATCH] scores
        cdef double nudge, slope
        cdef Py_ssize_t i, j, first = 0
        while first < self.dim:
            for j in range(self.dim):
                for i in range(GK_BATCH // 2):
                    nudge = NUDGE * self.frame.root[j, min(first + i, self.dim - 1)]
                    self.probes[j, 2 * i], self.probes[j, 2 * i + 1] = x[j] + nudge, x[j] - nudge
            self.density.score(&self.probes[0, 0], scores)
            for i in range(min(GK_BATCH // 2, self.dim - first)):
                slope = (scores[2 * i] - scores[2 * i + 1]) / (2 * NUDGE)
                force[first + i] += slope if -INFINITY < slope < INFINITY else 0
            first += GK_BATCH // 2
        return 0

    cdef double kinetic(self) noexcept nogil:
        return gk_dot(self.dim, &self.momentum[0], &self.momentum[0]) / 2

    cdef void launch(self, bitgen_t *rng) noexcept nogil:
        """Start a trajectory. Its length and its step vary, so that neither can resonate.

        It runs a little past a quarter turn, which offsets the correlation that rejections add.
        """
        cdef double duration = QUARTER_TURN * (0.95 + 0.35 * gk_uniform(rng))
        cdef double longest = self.steps.size[0] * (0.7 + 0.6 * gk_uniform(rng))
        cdef double count = fmax(1, fmin(ceil(duration / longest), MOST_STEPS))
        self.steps_left, self.step = <Py_ssize_t> count, fmin(duration / count, longest)
        self.slices_left = min(self.steps_left // STEPS_PER_SLICE, 4 * self.dim)
        gk_fill_normal(rng, self.dim, &self.momentum[0])
        self.energy = self.kinetic() - self.current
        memcpy(&self.trial_z[0], &self.z[0], self.dim * sizeof(double))
        memcpy(&self.trial_force[0], &self.force[0], self.dim * sizeof(double))

    cdef double leap(self) except? -1 nogil:
        """Half a kick, a rotation, half a kick. Returns the log density at the end."""
        cdef double along = cos(self.step), across = sin(self.step)
        cdef double *z = &self.trial_z[0]
        cdef double *p = &self.momentum[0]
        cdef Py_ssize_t j
        gk_add_scaled(self.dim, self.step / 2, &self.trial_force[0], p)
        for j in range(self.dim):
            z[j], p[j] = along * z[j] + across * p[j], along * p[j] - across * z[j]
        gk_multiply(self.simd, self.dim, self.dim, &self.frame.root[0, 0], z, &self.trial[0])
        gk_add_scaled(self.dim, 1, &self.frame.mean[0], &self.trial[0])
        cdef double value = self.evaluate(&self.trial[0], z, &self.trial_force[0])
        gk_add_scaled(self.dim, self.step / 2, &self.trial_force[0], p)
        return value

    cdef void land(self, bitgen_t *rng, double value) noexcept nogil:
        cdef double log_ratio = self.energy - (self.kinetic() - value)
        if self.accept(rng, log_ratio):
            self.current = value
            memcpy(&self.position[0], &self.trial[0], self.dim * sizeof(double))
            memcpy(&self.z[0], &self.trial_z[0], self.dim * sizeof(double))
            memcpy(&self.force[0], &self.trial_force[0], self.dim * sizeof(double))
        if self.warmup_left:
            self.steps.tune(0, log_ratio)
            self.steps.size[0] = fmin(fmax(self.steps.size[0], 1e-4), 2 * QUARTER_TURN)

    cdef int slide(self, bitgen_t *rng) except -1 nogil:
        """A slice update along a random axis, from a bracket of 4 to 200 sds.

        The points tried while the bracket shrinks are known in advance, so they make one batch.
        If none is in the slice, the position stays.
        """
        cdef double[GK_BATCH] moves, scores
        cdef Py_ssize_t i, j, axis = min(<Py_ssize_t> (gk_uniform(rng) * self.dim), self.dim - 1)
        cdef double level = self.current - gk_exponential(rng)
        cdef double width = 4 * exp(4 * gk_uniform(rng))
        cdef double low = -width * gk_uniform(rng), high = low + width
        for i in range(GK_BATCH):
            moves[i] = low + (high - low) * gk_uniform(rng)
            low, high = (moves[i], high) if moves[i] < 0 else (low, moves[i])
        for j in range(self.dim):
            for i in range(GK_BATCH):
                self.probes[j, i] = self.position[j] + moves[i] * self.frame.root[j, axis]
        self.density.score(&self.probes[0, 0], scores)
        for i in range(GK_BATCH):
            if scores[i] > level:
                self.current = scores[i]
                self.z[axis] += moves[i]
                for j in range(self.dim):
                    self.position[j] = self.probes[j, i]
                break
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        """One step of a trajectory, or one slice update."""
        cdef double value
        if not self.steps_left and not self.slices_left:
            self.launch(rng)
        if self.steps_left:
            value = self.leap()
            self.steps_left = self.steps_left - 1 if value > -INFINITY else 0
            if not self.steps_left:
                self.land(rng, value)
        else:
            self.slide(rng)
            self.slices_left -= 1
            if not self.slices_left:
                self.enter_frame()
        if self.steps_left or self.slices_left:
            return 0
        if self.frame.observe(&self.position[0], self.warmup_left):
            self.steps.updates[0] = 10
            self.enter_frame()
        self.density.report(rng, &self.position[0], 1, rows)
        return 1
