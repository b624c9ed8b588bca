"""The marginal posterior of a grouped model's log variances, and two ways to sample it.

A point is log sigma2 and then the log group variances. Everything else is integrated out, and
drawn afresh for each point that is reported.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, copysign, exp, fabs, fmax, fmin, log, log1p, sqrt
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_exp, gk_level
from gibbskit._native.variates cimport (
    bitgen_of,
    bitgen_t,
    gk_exponential,
    gk_fill_normal,
    gk_uniform,
)
from gibbskit._samplers.base cimport Density, Sampler, scratch
from gibbskit._samplers.independence cimport Proposal


cdef extern from "gk_grouped.h" nogil:
    enum: GK_GROUPED_RANGE
    Py_ssize_t GK_GROUPED_WORK(Py_ssize_t k)
    ctypedef struct gk_grouped:
        Py_ssize_t k, kinds
        const double *counts
        const double *pooled
        const double *scatter
        const double *groups
        const double *prior
        const double *shape
        const double *rate
        const double *centre
        const double *scale
        double *work
    void gk_grouped_score(
        gk_level level, const gk_grouped *model, int lanes, const double *log_v, double *out
    ) noexcept
    void gk_grouped_beta(
        gk_level level, const gk_grouped *model, const double *precision, double *z
    ) noexcept
    void gk_grouped_effects(
        gk_level level, const gk_grouped *model, Py_ssize_t first, Py_ssize_t count,
        bint deviations, const double *precision, const double *beta, double *z
    ) noexcept

cdef enum:
    CHUNK = 16  # groups whose normals are drawn and used while they are in the cache
    MOST_SWEEPS = 60
    TRIES = 8  # points of a slice step that are scored at once
    MOST_TRIES = 80

LOG_RANGE = float(GK_GROUPED_RANGE)
cdef double WINDOW = 48  # of a slice step: wide enough to cross a plateau in log variance


cdef const double *address(array) except NULL:
    """The first element of an array, which the caller keeps alive."""
    if not array.flags.c_contiguous:
        raise ValueError("the array must be contiguous")
    cdef const double[::1] view = array.reshape(-1)
    return &view[0]


cdef class VarianceDensity(Density):
    cdef gk_grouped model
    cdef object held
    cdef Py_ssize_t count
    cdef bint deviations
    cdef const double[::1] variance_units
    cdef double[:, ::1] precision

    def __init__(self, problem, kinds):
        self.count, k = problem.groups.shape[:2]
        Density.__init__(self, k + 1, (self.count + 2) * k + 1, len(kinds.counts) * (k + 2.0) ** 3)
        work = scratch(GK_GROUPED_WORK(k))
        self.held, self.deviations = (problem, kinds, work), problem.deviations
        self.model = gk_grouped(
            k, len(kinds.counts), address(kinds.counts), address(kinds.pooled),
            address(kinds.scatter), address(problem.groups), address(problem.prior),
            address(kinds.shape), address(kinds.rate), address(problem.centre),
            address(problem.scale), <double *> address(work),
        )
        self.variance_units, self.precision = problem.variance_units, scratch((k + 1, GK_BATCH))

    cdef void some(self, int lanes, const double *points, double *out) noexcept nogil:
        """Score the first points of a batch, with NaN as minus infinity."""
        cdef int i
        gk_grouped_score(self.simd, &self.model, lanes, points, out)
        for i in range(lanes):
            out[i] = out[i] if out[i] == out[i] else -INFINITY

    cdef int score(self, const double *points, double *out) except -1 nogil:
        gk_grouped_score(self.simd, &self.model, GK_BATCH, points, out)
        return 0

    cdef double value(self, const double *point) except? -1 nogil:
        cdef double[GK_BATCH] out
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.copies[j, 0] = point[j]
        self.some(1, &self.copies[0, 0], out)
        return out[0]

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        """Whole batches only: beta given the variances, then each group given both."""
        cdef Py_ssize_t i, j, groups, first = 0, k = self.model.k
        cdef double *precision = &self.precision[0, 0]
        cdef double *variance = rows + k * GK_BATCH
        cdef double *z
        gk_exp(self.simd, self.dim * GK_BATCH, points, variance)
        for j in range(self.dim):
            for i in range(j * GK_BATCH, (j + 1) * GK_BATCH):
                precision[i] = 1 / variance[i]
                variance[i] = max(variance[i] * self.variance_units[j], 5e-324)
        gk_fill_normal(rng, k * GK_BATCH, rows)
        gk_grouped_beta(self.simd, &self.model, precision, rows)
        while first < self.count:
            groups = min(<Py_ssize_t> CHUNK, self.count - first)
            z = variance + (self.dim + first * k) * GK_BATCH
            gk_fill_normal(rng, groups * k * GK_BATCH, z)
            gk_grouped_effects(
                self.simd, &self.model, first, groups, self.deviations, precision, rows, z
            )
            first += groups
        for j in range(k):
            for i in range(j * GK_BATCH, (j + 1) * GK_BATCH):
                rows[i] = self.model.centre[j] + self.model.scale[j] * rows[i]
        return 0

    def draw(self, point, rng):
        """One whole draw (width), given the log variances."""
        rows = np.empty((self.width, GK_BATCH))
        points = np.repeat(np.reshape(point, (self.dim, 1)), GK_BATCH, axis=1)
        cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
        self.report(bits, address(points), GK_BATCH, <double *> address(rows))
        return rows[:, 0]

    def climb(self, starts, held):
        """From each start (n, dim), climb by parabolic steps in one coordinate at a time.

        A start keeps the coordinate that `held` names, if it is not −1. Returns the summits, the
        log densities there, and rough conditional sds (n, dim).
        """
        cdef Py_ssize_t first, n = len(starts)
        points, values, sds = np.empty((n, self.dim)), np.empty(n), np.empty((n, self.dim))
        for first in range(0, n, GK_BATCH):
            part = slice(first, first + GK_BATCH)
            ascent = Ascent(self, starts[part], held[part])
            ascent.run()
            points[part], values[part], sds[part] = ascent.result()
        return points, values, sds


cdef class Ascent:
    """Coordinate ascent from up to GK_BATCH starts at once."""

    cdef VarianceDensity density
    cdef object table
    cdef double[:, ::1] x, step, sd
    cdef double[GK_BATCH] height
    cdef Py_ssize_t[GK_BATCH] held
    cdef int lanes

    def __init__(self, VarianceDensity density, starts, held):
        self.density, self.lanes = density, len(starts)
        self.table = np.ones((3, density.dim, GK_BATCH))
        self.table[0, :, :self.lanes] = starts.T
        self.x, self.step, self.sd = self.table
        for i in range(self.lanes):
            self.held[i] = held[i]
        density.some(self.lanes, &self.x[0, 0], self.height)

    def run(self):
        cdef Py_ssize_t j
        cdef bint settled
        for _ in range(MOST_SWEEPS):
            settled = True
            for j in range(self.density.dim):
                settled &= self.improve(j)
                PyErr_CheckSignals()
            if settled:
                break

    def result(self):
        lanes, heights = self.lanes, [self.height[i] for i in range(self.lanes)]
        return self.table[0, :, :lanes].T, heights, self.table[2, :, :lanes].T

    cdef void probe(
        self, Py_ssize_t j, const double *start, const double *move, double sign, double *out
    ) noexcept:
        """Score a move along coordinate j. The best point so far stays in x."""
        cdef double[GK_BATCH] best
        cdef int i
        for i in range(self.lanes):
            best[i], self.x[j, i] = self.x[j, i], start[i] + sign * move[i]
        self.density.some(self.lanes, &self.x[0, 0], out)
        for i in range(self.lanes):
            if out[i] > self.height[i] and self.held[i] != j:
                self.height[i] = out[i]
            else:
                self.x[j, i] = best[i]

    cdef bint improve(self, Py_ssize_t j) noexcept:
        """One step along coordinate j; returns whether every start was already at its top."""
        cdef double[GK_BATCH] start, before, ahead, behind, move, bend
        cdef double *h = &self.step[j, 0]
        cdef double slope
        cdef bint settled = True
        cdef int i
        memcpy(start, &self.x[j, 0], sizeof(start))
        memcpy(before, self.height, sizeof(before))
        self.probe(j, start, h, 1, ahead)
        self.probe(j, start, h, -1, behind)
        for i in range(self.lanes):
            slope, bend[i] = (ahead[i] - behind[i]) / 2, 2 * before[i] - ahead[i] - behind[i]
            move[i] = h[i] * (slope / bend[i] if 4 * bend[i] > fabs(slope) else copysign(4, slope))
        self.probe(j, start, move, 1, ahead)
        for i in range(self.lanes):
            self.sd[j, i] = h[i] / sqrt(fmax(fmin(bend[i], 1e6), h[i] * h[i] / 9))
            if self.held[i] != j and self.height[i] > -INFINITY:
                settled &= self.height[i] - before[i] < 0.05 and bend[i] < 2
            h[i] = fmax(fabs(self.x[j, i] - start[i]), h[i] / 8 if bend[i] > 1 else h[i])
            h[i] = fmin(h[i], 32)
        return settled


cdef class Axis(Density):
    """A stand-in for one log variance's marginal, from how far the log density falls below its
    mode at some points, in order. The square root of the fall is interpolated, which is exact for
    a normal. A tail that is only polynomial in the fall reaches for what lies off the axis, and
    lets a chain leave a far start.
    """

    cdef const double[::1] knots, roots

    def __init__(self, knots, falls):
        Density.__init__(self, 1, 1, 20)
        self.knots, self.roots = knots, np.sqrt(falls.clip(0, 1e200))

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef double share, fall
        cdef Py_ssize_t i, cell = 0, last = self.knots.shape[0] - 2
        for i in range(GK_BATCH):
            cell = cell if points[i] >= self.knots[cell] else 0
            while cell < last and points[i] > self.knots[cell + 1]:
                cell += 1
            share = (points[i] - self.knots[cell]) / fmax(
                self.knots[cell + 1] - self.knots[cell], 1e-300
            )
            fall = ((1 - share) * self.roots[cell] + share * self.roots[cell + 1]) ** 2
            out[i] = -fall if fall < 3 else fmax(-fall, log(0.25) - 3 * log1p(fall / 3))
        return 0


cdef class Product(Proposal):
    """Independent coordinates, each from its own proposal of one variable."""

    cdef Proposal head
    cdef Product rest
    cdef Py_ssize_t dim

    def __init__(self, parts):
        self.dim, self.head = len(parts), parts[0]
        self.rest = Product(parts[1:]) if self.dim > 1 else None

    cdef int draw(self, bitgen_t *rng, double *points, double *log_q, double *work) except -1 nogil:
        cdef double[GK_BATCH] others
        cdef Py_ssize_t i
        self.head.draw(rng, points, log_q, work)
        if self.dim > 1:
            self.rest.draw(rng, points + GK_BATCH, others, work)
            for i in range(GK_BATCH):
                log_q[i] += others[i]
        return 0

    cdef double log_density(self, const double *point, double *work) except? -1 nogil:
        cdef double value = self.head.log_density(point, work)
        return value + self.rest.log_density(point + 1, work) if self.dim > 1 else value

    def at(self, point):
        """The log density at one point (dim), up to the constant that `draw` leaves out."""
        work = np.empty((self.dim, GK_BATCH))
        return self.log_density(address(point), <double *> address(work))

    def log_weights(self, Density density, Py_ssize_t batches, rng):
        """log (density / proposal) at `batches` × GK_BATCH proposed points."""
        cdef double[:, ::1] points = np.empty((2 * self.dim, GK_BATCH))
        logs = np.empty((2, batches, GK_BATCH))
        cdef double[:, :, ::1] out = logs
        cdef bitgen_t *bits = bitgen_of(rng.bit_generator)
        cdef Py_ssize_t i
        for i in range(batches):
            self.draw(bits, &points[0, 0], &out[1, i, 0], &points[self.dim, 0])
            density.score(&points[0, 0], &out[0, i, 0])
            PyErr_CheckSignals()
        return np.fmax(logs[0] - logs[1], -INFINITY).ravel()


cdef class Slices(Sampler):
    """Slice steps (Neal, 2003) along each of some paths in turn, then a jump between modes.

    `lines` (a, dim) are directions in the log variances. `ridges` (b, dim) are directions in the
    variances themselves, each with 1 at its `leaders` entry, whose log is the path's parameter.
    `jumps` (c, dim) are shifts, and hold the opposite of each.
    """

    cdef VarianceDensity density
    cdef const double[:, ::1] lines, ridges, jumps
    cdef const Py_ssize_t[::1] leaders
    cdef Py_ssize_t dim, turn, filled
    cdef double height
    cdef double[:, ::1] offered, visited

    def __init__(self, VarianceDensity density, lines, ridges, leaders, jumps):
        Sampler.__init__(self, density.dim, density.width, GK_BATCH)
        self.density, self.dim = density, density.dim
        self.lines, self.ridges, self.leaders, self.jumps = lines, ridges, leaders, jumps
        self.offered, self.visited = scratch((self.dim, GK_BATCH)), scratch((self.dim, GK_BATCH))

    cdef int refresh(self) except -1:
        self.height, self.turn, self.filled = self.density.value(&self.position[0]), 0, 0
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef Py_ssize_t j
        self.slice_step(rng, self.turn)
        self.turn = (self.turn + 1) % (self.lines.shape[0] + self.ridges.shape[0])
        if self.turn:
            return 0
        if self.jumps.shape[0]:
            self.jump(rng)
        for j in range(self.dim):
            self.visited[j, self.filled] = self.position[j]
        self.filled = (self.filled + 1) % GK_BATCH
        if self.filled:
            return 0
        self.density.report(rng, &self.visited[0, 0], GK_BATCH, rows)
        return 1

    cdef double offer(self, Py_ssize_t path, double t, Py_ssize_t lane) noexcept nogil:
        """Put the point at t along a path in a lane, and return the log Jacobian of the move."""
        cdef double start, change, growth, jacobian = 0
        cdef Py_ssize_t j, leader, ridge = path - self.lines.shape[0]
        if ridge < 0:
            for j in range(self.dim):
                self.offered[j, lane] = self.position[j] + t * self.lines[path, j]
            return 0
        leader = self.leaders[ridge]
        start = self.position[leader]
        change = exp(start + t) - exp(start)
        for j in range(self.dim):
            growth = t if j == leader else 0
            if j != leader and self.ridges[ridge, j] != 0:
                growth = self.ridges[ridge, j] * change * exp(-self.position[j])
                if not growth > -1:
                    return -INFINITY
                growth = log1p(growth)
                jacobian -= growth  # the density of a variance is that of its log, over itself
            self.offered[j, lane] = self.position[j] + growth
        return jacobian

    cdef void slice_step(self, bitgen_t *rng, Py_ssize_t path) noexcept nogil:
        """The window shrinks toward the present point after each miss, so the next few tries are
        known beforehand and can be scored together."""
        cdef double[GK_BATCH] scores, jacobians
        cdef double t, level = self.height - gk_exponential(rng)
        cdef double low = -WINDOW * gk_uniform(rng)
        cdef double high = low + WINDOW
        cdef Py_ssize_t i
        for _ in range(MOST_TRIES // TRIES):
            for i in range(TRIES):
                t = low + (high - low) * gk_uniform(rng)
                jacobians[i] = self.offer(path, t, i)
                low, high = t if t < 0 else low, high if t < 0 else t
            self.density.some(TRIES, &self.offered[0, 0], scores)
            for i in range(TRIES):
                if scores[i] + jacobians[i] > level:
                    self.take(i, scores[i])
                    return

    cdef void jump(self, bitgen_t *rng) noexcept nogil:
        cdef double[GK_BATCH] scores
        cdef Py_ssize_t j, count = self.jumps.shape[0]
        cdef Py_ssize_t which = min(<Py_ssize_t> (count * gk_uniform(rng)), count - 1)
        for j in range(self.dim):
            self.offered[j, 0] = self.position[j] + self.jumps[which, j]
        self.density.some(1, &self.offered[0, 0], scores)
        if scores[0] > self.height - gk_exponential(rng):
            self.take(0, scores[0])

    cdef void take(self, Py_ssize_t lane, double height) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.position[j] = self.offered[j, lane]
        self.height = height
