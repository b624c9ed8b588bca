"""Slice sampling (Neal, 2003) on any Density. It asks for neither smoothness nor a single mode."""

import numpy as np

from libc.math cimport INFINITY, fmax
from libc.string cimport memcpy, memset

from gibbskit._native.kernels cimport GK_BATCH
from gibbskit._native.linalg cimport gk_add_scaled
from gibbskit._native.variates cimport bitgen_t, gk_exponential, gk_uniform
from gibbskit._samplers.base cimport Density, Sampler, scratch
from gibbskit._samplers.independence cimport Independence, Proposal
from gibbskit._samplers.tuning cimport Frame, Steps

# Both caps treat a move and its reverse alike, so the target is unchanged when they are reached.
cdef enum:
    MOST_STEPS = 256
    MOST_SHRINKS = 200

cdef double COVERAGE = 0.35  # tuning makes the slice about this share of the first interval
cdef double FRAME_WIDTH = 7  # which is this many sds of a normal


cdef class Slice(Sampler):
    """A sweep updates each coordinate in turn, by stepping out and shrinkage (Neal's figures 3, 5).

    Doubling would be quicker on a poor width, but now and then it lands so far beyond the slice
    that a user's density overflows.

    Within an update, a number t stands for the point position + t direction.
    """

    cdef Density density
    cdef Steps steps
    cdef Py_ssize_t dim, turn
    cdef double current, latest  # the log density at the position, and at the last point tried
    cdef double depth  # of the slice, below `current`
    cdef double left, right
    cdef double[::1] direction, trial

    def __init__(self, Density density, widths, bint fixed):
        Sampler.__init__(self, density.dim, density.width)
        self.density, self.dim = density, density.dim
        self.direction, self.trial = scratch(self.dim), scratch(self.dim)
        self.steps = Steps(self, widths, COVERAGE, fixed)
        if self.steps.size.shape[0] < self.dim:
            raise ValueError("each coordinate needs a width")

    cdef int refresh(self) except -1:
        self.current, self.turn = fmax(self.density.value(&self.position[0]), -INFINITY), 0
        return 0

    cdef int inside(self, double t) except -1 nogil:
        memcpy(&self.trial[0], &self.position[0], self.dim * sizeof(double))
        gk_add_scaled(self.dim, t, &self.direction[0], &self.trial[0])
        self.latest = self.density.value(&self.trial[0])
        return self.latest - self.current > -self.depth

    cdef int step_out(self, bitgen_t *rng, double width) except -1 nogil:
        """Widen the interval until both ends are outside the slice. Returns the steps taken."""
        cdef int lefts = 0, rights = 0
        cdef int allowed = <int> (<double> MOST_STEPS * gk_uniform(rng))
        while lefts < allowed and self.inside(self.left):
            self.left, lefts = self.left - width, lefts + 1
        while rights < MOST_STEPS - 1 - allowed and self.inside(self.right):
            self.right, rights = self.right + width, rights + 1
        return lefts + rights

    cdef int shrink(self, bitgen_t *rng) except -1 nogil:
        """Move to a uniform point of the slice within the interval. Returns the misses."""
        cdef double t
        cdef int misses
        for misses in range(MOST_SHRINKS):
            t = self.left + (self.right - self.left) * gk_uniform(rng)
            if self.inside(t):
                memcpy(&self.position[0], &self.trial[0], self.dim * sizeof(double))
                self.current = self.latest
                return misses
            if t < 0:
                self.left = t
            else:
                self.right = t
        return MOST_SHRINKS

    cdef int update(self, bitgen_t *rng, double width, bint stepping) except -1 nogil:
        """One move along `direction`. Returns 1 about as often as slice / width, for tuning."""
        self.depth = gk_exponential(rng)
        self.left = -width * gk_uniform(rng)
        self.right = self.left + width
        cdef int steps = self.step_out(rng, width) if stepping else 0
        cdef int misses = self.shrink(rng)
        return steps > 0 if stepping else misses == 0

    cdef int update_line(self, bitgen_t *rng, Py_ssize_t line, bint stepping) except -1 nogil:
        cdef bint narrow = self.update(rng, self.steps.size[line], stepping)
        if self.warmup_left:
            self.steps.tune(line, 0 if narrow else -INFINITY)
        return 0

    cdef void face_axis(self, Py_ssize_t j) noexcept nogil:
        memset(&self.direction[0], 0, self.dim * sizeof(double))
        self.direction[j] = 1

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        self.face_axis(self.turn)
        self.update_line(rng, self.turn, True)
        self.turn = (self.turn + 1) % self.dim
        if self.turn:
            return 0
        self.density.report(rng, &self.position[0], 1, rows)
        return 1


cdef class FramedSlice(Slice):
    """Each draw follows `sweeps` sweeps along the coordinates and along the axes of a Frame.

    The frame's axes cross correlations. The coordinates go where a tilted line cannot, as down
    the neck of a funnel. Most moves save the cost of stepping out, and a few start wide enough
    to reach a neighbouring mode.
    """

    cdef Frame frame
    cdef Py_ssize_t lines, sweeps

    def __init__(self, Density density, widths, mean, root, Py_ssize_t sweeps=1):
        # The last axis of a triangular frame is the last coordinate again.
        self.lines, self.sweeps = 2 * density.dim - 1, sweeps
        Slice.__init__(self, density, np.append(widths, [FRAME_WIDTH] * (density.dim - 1)), False)
        self.frame = Frame(self, mean, root)

    cdef int visit(self, bitgen_t *rng, Py_ssize_t line) except -1 nogil:
        cdef Py_ssize_t j
        if line < self.dim:
            self.face_axis(line)
        else:
            for j in range(self.dim):
                self.direction[j] = self.frame.root[j, line - self.dim]
        cdef double u = gk_uniform(rng)
        if u < 0.15:
            return self.update(rng, 6 * self.steps.size[line], False)
        return self.update_line(rng, line, u < 0.4)

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef Py_ssize_t line
        self.visit(rng, self.turn % self.lines)
        self.turn = (self.turn + 1) % (self.lines * self.sweeps)
        if self.turn:
            return 0
        if self.frame.observe(&self.position[0], self.warmup_left):
            for line in range(self.dim, self.lines):
                self.steps.size[line], self.steps.updates[line] = FRAME_WIDTH, 10
        self.density.report(rng, &self.position[0], 1, rows)
        return 1


cdef class Escorted(Independence):
    """Independence Metropolis, with a slice move before a share `chance` of its batches.

    The slice moves explore, and lead back from, whatever the proposal covers too thinly.
    """

    cdef FramedSlice escort
    cdef double chance

    def __init__(self, FramedSlice escort, double chance, Proposal proposal, Py_ssize_t stride):
        Independence.__init__(self, escort.density, proposal, stride)
        self.escort, self.chance = escort, chance
        escort.position = self.position

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        if not self.filled and gk_uniform(rng) < self.chance:
            self.escort.current = self.density.value(&self.position[0])
            self.escort.visit(rng, <Py_ssize_t> (gk_uniform(rng) * self.escort.lines))
            self.weigh()
        return Independence.advance(self, rng, rows)


cdef class Tempered(Density):
    """A density raised to a power below 1, and cut off where its log is below `floor`.

    Its draws show the tails of the original, and cross the valleys between its modes.
    """

    cdef Density density
    cdef double power, floor

    def __init__(self, Density density, double power, double floor):
        Density.__init__(self, density.dim, density.dim, density.cost)
        self.density, self.power, self.floor = density, power, floor

    cdef double value(self, const double *point) except? -1 nogil:
        cdef double value = self.density.value(point)
        return self.power * value if value >= self.floor else -INFINITY


def log_proposal(Proposal proposal, const double[:, ::1] points):
    """The log density of a proposal at each row of points (n, dim)."""
    cdef double[:, ::1] work = scratch((points.shape[1], GK_BATCH))
    return np.array([proposal.log_density(&points[i, 0], &work[0, 0]) for i in range(len(points))])
