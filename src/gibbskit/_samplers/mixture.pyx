"""The chain that every mixture runs: Gibbs sweeps, with independence Metropolis between them."""

from math import lgamma

import numpy as np

from gibbskit._native import simd

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport floor, log, log1p, sqrt
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH, gk_level, gk_predict
from gibbskit._native.linalg cimport gk_dot
from gibbskit._native.variates cimport (
    bitgen_of,
    bitgen_t,
    gk_beta,
    gk_exponential,
    gk_fill_exponential,
    gk_fill_normal,
    gk_uniform,
)
from gibbskit._samplers.base cimport Density, Sampler, scratch


cdef extern from "gk_mixture.h" nogil:
    void gk_blend_score(
        gk_level level, Py_ssize_t parts, Py_ssize_t dim, const double *means,
        const double *whiteners, const double *peaks, const double *points, double *work,
        double *out
    ) noexcept

cdef double PIECE = 1e6  # multiplications a point between looks at the driver


cdef inline int invert_binomial(double u, int trials, double chance) noexcept nogil:
    """The count with upper tail probability u, for a few trials and a chance up to a half."""
    if u >= trials * chance:
        return 0
    cdef double mass = 1, odds = chance / (1 - chance)
    cdef int count, _trial
    for _trial in range(trials):
        mass *= 1 - chance
    for count in range(trials):
        u += mass
        if u >= 1:
            return count
        mass *= odds * (trials - count) / (count + 1)
    return trials


cdef double binomial(bitgen_t *rng, double trials, double chance) noexcept nogil:
    """Halve the trials at the median of their uniforms, a beta variate, until few are left."""
    cdef double half, median, count = 0
    if not (0 < chance < 1 and trials):
        return trials if chance >= 1 else 0
    while trials > 40:
        half = floor((trials + 1) / 2)
        median = gk_beta(rng, half, trials + 1 - half)
        if median < chance:
            count, trials, chance = count + half, trials - half, (chance - median) / (1 - median)
        else:
            trials, chance = half - 1, chance / median
    cdef int rarer = invert_binomial(gk_uniform(rng), <int> trials, min(chance, 1 - chance))
    return count + (rarer if chance < 0.5 else trials - rarer)


cdef inline Py_ssize_t piece_from(Mixture mixture, Py_ssize_t first) noexcept nogil:
    return min(mixture.rows - first, 1 + <Py_ssize_t> (PIECE * mixture.rows / mixture.cost))


cdef class Mixture(Density):
    """A mixture's posterior with its labels summed out, and its Gibbs conditionals.

    A state has `size` numbers. An arranged state is a point of the density, followed by zeros.
    Both a score and a sweep go through the distinct rows in pieces.
    """

    def __init__(self, Py_ssize_t size, Py_ssize_t dim, Py_ssize_t width, rows, row_cost):
        Density.__init__(self, dim, width, float(rows) * row_cost)
        self.size, self.rows, self.padded = size, rows, scratch((size, GK_BATCH))

    cdef void open_score(self, const double *states, double *out) noexcept nogil:
        """Write the log priors of a batch of arranged states, and get ready for `add_rows`."""

    cdef void add_rows(self, Py_ssize_t first, Py_ssize_t count, double *out) noexcept nogil:
        """Add these rows' log likelihood for the batch."""

    cdef void open_sweep(self, const double *state) noexcept nogil:
        """Get ready to draw labels given this state."""

    cdef void draw_labels(self, bitgen_t *rng, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """Draw these rows' labels, and keep what the other conditionals need of them."""

    cdef int draw_parameters(self, bitgen_t *rng, double *state, Sampler owner) except -1 nogil:
        """Update the state given the labels."""
        return 0

    cdef void arrange(self, double *state, bint as_point) noexcept nogil:
        """Put the components in the order that is reported, and perhaps make the state a point."""

    cdef void relabel(self, bitgen_t *rng, double *state) noexcept nogil:
        """Draw which prior each component has, which `arrange` forgets."""

    cdef void describe(self, const double *states, int lanes, double *draws) noexcept nogil:
        """Turn the first `lanes` of a batch of ordered states into a batch of draws."""

    cdef int score(self, const double *points, double *out) except -1 nogil:
        cdef Py_ssize_t count, first = 0
        memcpy(&self.padded[0, 0], points, self.dim * GK_BATCH * sizeof(double))
        self.open_score(&self.padded[0, 0], out)
        while first < self.rows:
            if first:
                with gil:
                    PyErr_CheckSignals()
            count = piece_from(self, first)
            self.add_rows(first, count, out)
            first += count
        return 0


cdef class Blend:
    """A proposal with several parts: part m has probability shares[m], and is means[m] + roots[m] z
    for z that is t on 4 degrees of freedom with probability `heavy`, and otherwise normal.

    The roots are lower triangular. Chains share a Blend, so it writes only to its arguments.
    """

    cdef gk_level simd
    cdef Py_ssize_t parts, dim
    cdef double heavy
    cdef const double[::1] edges
    cdef const double[:, ::1] means, peaks
    cdef const double[:, :, ::1] roots, whiteners

    def __init__(self, shares, means, roots, whiteners, double heavy):
        self.simd, self.heavy = <gk_level> <int> simd.LEVEL, heavy
        self.parts, self.dim = means.shape
        self.means, self.roots, self.whiteners = means, roots, whiteners
        self.edges = shares.cumsum()
        tail = log(heavy) + lgamma(2 + self.dim / 2.0) - self.dim / 2.0 * log(2)
        height = np.log(shares) - np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
        self.peaks = height[:, None] + (log1p(-heavy), tail)

    cdef void draw(self, bitgen_t *rng, double *points, double *work) noexcept nogil:
        """Fill points (dim, GK_BATCH); `work` is as large."""
        cdef Py_ssize_t i, j, m, part, dim = self.dim
        cdef Py_ssize_t along = GK_BATCH if self.parts == 1 else 1
        cdef double u, scale
        cdef double *z
        gk_fill_normal(rng, dim * GK_BATCH, work)
        for i in range(GK_BATCH):
            z = work + i * (1 if self.parts == 1 else dim)
            if gk_uniform(rng) < self.heavy:  # a chi-square on 4 is twice two exponentials
                u = gk_exponential(rng)
                scale = sqrt(2 / (u + gk_exponential(rng)))
                for j in range(dim):
                    z[j * along] *= scale
            if self.parts > 1:
                u, part = gk_uniform(rng), 0
                for m in range(self.parts - 1):
                    part += u > self.edges[m]
                for j in range(dim):
                    points[j * GK_BATCH + i] = (
                        self.means[part, j] + gk_dot(j + 1, &self.roots[part, j, 0], z)
                    )
        if self.parts == 1:
            gk_predict(self.simd, dim, dim, &self.roots[0, 0, 0], &self.means[0, 0], work, points)

    cdef void score(self, const double *points, double *work, double *out) noexcept nogil:
        gk_blend_score(
            self.simd, self.parts, self.dim, &self.means[0, 0], &self.whiteners[0, 0, 0],
            &self.peaks[0, 0], points, work, out,
        )

    def sample(self, generator, Py_ssize_t batches):
        """Points (dim, batches × GK_BATCH)."""
        cdef bitgen_t *rng = bitgen_of(generator.bit_generator)
        points = np.empty((batches + 1, self.dim, GK_BATCH))
        cdef double[:, :, ::1] view = points
        cdef Py_ssize_t b
        for b in range(batches):
            self.draw(rng, &view[b, 0, 0], &view[batches, 0, 0])
        return np.ascontiguousarray(points[:batches].transpose(1, 0, 2)).reshape(self.dim, -1)

    def at_each(self, const double[:, ::1] points):
        """The log density at each column of points (dim, n), less dim log(2 pi) / 2."""
        cdef Py_ssize_t i, j, first, n = points.shape[1]
        result = np.empty(n + GK_BATCH)
        cdef double[::1] out = result
        cdef double[:, ::1] batch = np.empty((2 * self.dim, GK_BATCH))
        for first in range(0, n, GK_BATCH):
            for j in range(self.dim):
                for i in range(GK_BATCH):
                    batch[j, i] = points[j, min(first + i, n - 1)]
            self.score(&batch[0, 0], &batch[self.dim, 0], &out[first])
        return result[:n]


cdef class MixtureChain(Sampler):
    """Rounds of Gibbs sweeps and then a batch of independence steps, as a Pace sets out.

    Without a blend there are only sweeps. With `relabels`, each round's sweeps begin by drawing
    which prior each component has. The textbook sampler does that only once, since it may be
    started from reported values, whose order says nothing about it.
    """

    cdef Mixture mixture
    cdef Blend blend
    cdef bint relabels
    cdef Py_ssize_t stride, sweeps, sweep_every, batch_every
    cdef Py_ssize_t swept, cursor  # how far this round has got
    cdef readonly double batches, moves, stays  # `stays` counts batches without a move
    cdef double[::1] clock, labelled, copy
    cdef double[:, ::1] offered, visited, work, draws
    cdef double[GK_BATCH] log_p

    def __init__(self, Mixture mixture, bint relabels=False, Blend blend=None, pace=(32, 1, 1, 1)):
        self.stride, self.sweeps, self.sweep_every, self.batch_every = pace
        Sampler.__init__(self, mixture.size, mixture.width, max(1, (GK_BATCH - 1) // self.stride))
        if self.block > 1 and (blend is None or self.batch_every > 1):
            raise ValueError("a round without a batch makes only one draw")
        if blend is not None and blend.dim != mixture.dim:
            raise ValueError("the blend does not fit the mixture")
        self.mixture, self.blend, self.relabels = mixture, blend, relabels or blend is not None
        self.clock, self.labelled = self.carry("clock", [0]), self.carry("labelled", [0])
        self.copy = scratch(mixture.size)
        self.offered, self.visited, self.work = scratch((3, mixture.size, GK_BATCH))
        self.draws = scratch((mixture.width, GK_BATCH))

    cdef int refresh(self) except -1:
        self.swept = self.cursor = 0
        if not 0 <= self.clock[0] < self.sweep_every * self.batch_every:
            self.clock[0] = 0
        return 0

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        cdef Py_ssize_t j
        if not self.go_on(rng):
            return 0
        self.mixture.describe(&self.visited[0, 0], <int> self.block, &self.draws[0, 0])
        for j in range(self.width):
            memcpy(rows + j * self.block, &self.draws[j, 0], self.block * sizeof(double))
        return 1

    cdef int go_on(self, bitgen_t *rng) except -1 nogil:
        """Do a piece of the round. Return 1 at its end, when `visited` has a block of states."""
        cdef Py_ssize_t j, now = <Py_ssize_t> self.clock[0]
        if now % self.sweep_every == 0 and self.swept < self.sweeps:
            self.sweep_piece(rng)
            return 0
        if self.blend is not None and now % self.batch_every == 0:
            if not self.batch_piece(rng):
                return 0
        else:
            memcpy(&self.copy[0], &self.position[0], self.mixture.size * sizeof(double))
            self.mixture.arrange(&self.copy[0], False)
            for j in range(self.mixture.size):
                self.visited[j, 0] = self.copy[j]
        self.swept, self.clock[0] = 0, (now + 1) % (self.sweep_every * self.batch_every)
        return 1

    cdef int sweep_piece(self, bitgen_t *rng) except -1 nogil:
        cdef Py_ssize_t count = piece_from(self.mixture, self.cursor)
        if self.cursor == 0:
            if self.swept == 0 and (self.relabels or not self.labelled[0]):
                self.mixture.relabel(rng, &self.position[0])
                self.labelled[0] = 1
            self.mixture.open_sweep(&self.position[0])
        self.mixture.draw_labels(rng, self.cursor, count)
        self.cursor = (self.cursor + count) % self.mixture.rows
        if self.cursor == 0:
            self.mixture.draw_parameters(rng, &self.position[0], self)
            self.swept += 1
        return 0

    cdef bint batch_piece(self, bitgen_t *rng) noexcept nogil:
        """The position is scored as the first of the batch, and the others are the offers."""
        cdef Py_ssize_t j, count = piece_from(self.mixture, self.cursor)
        if self.cursor == 0:
            self.blend.draw(rng, &self.offered[0, 0], &self.work[0, 0])
            self.mixture.arrange(&self.position[0], True)
            for j in range(self.mixture.dim):
                self.offered[j, 0] = self.position[j]
            self.mixture.open_score(&self.offered[0, 0], self.log_p)
        self.mixture.add_rows(self.cursor, count, self.log_p)
        self.cursor = (self.cursor + count) % self.mixture.rows
        if self.cursor == 0:
            self.walk_through(rng)
        return self.cursor == 0

    cdef void walk_through(self, bitgen_t *rng) noexcept nogil:
        """Put each offer to the Metropolis test in turn. A weight of NaN is never moved to or
        from, so such a state is left to the sweeps."""
        cdef double[GK_BATCH] log_q, slack
        cdef int[GK_BATCH] chosen
        cdef Py_ssize_t i, j, skipped = GK_BATCH - 1 - (self.block - 1) * self.stride
        cdef int current = 0, taken = 0, better
        self.blend.score(&self.offered[0, 0], &self.work[0, 0], log_q)
        gk_fill_exponential(rng, GK_BATCH - 1, &slack[1])
        for i in range(GK_BATCH):
            self.log_p[i] -= log_q[i]
        for i in range(1, GK_BATCH):
            better = self.log_p[i] + slack[i] > self.log_p[current]
            current += better * (<int> i - current)
            chosen[i], taken = current, taken + better
        for i in range(self.block):
            chosen[i] = chosen[skipped + i * self.stride]
        cdef double *source
        cdef double *target
        for j in range(self.mixture.size):
            source, target = &self.offered[j, 0], &self.visited[j, 0]
            for i in range(self.block):
                target[i] = source[chosen[i]]
            self.position[j] = source[current]
        self.accepted, self.proposed = self.accepted + taken, self.proposed + GK_BATCH - 1
        self.batches, self.moves = self.batches + 1, self.moves + taken
        self.stays += taken == 0

    def visit(self, generator, double[:, ::1] states, Py_ssize_t skip, Py_ssize_t keep):
        """Move each of states (runs, size) in place through `skip` rounds and `keep` more, and
        return the points (dim, runs, keep) after each of the latter."""
        cdef bitgen_t *rng = bitgen_of(generator.bit_generator)
        cdef Py_ssize_t run, turn, j, size = self.mixture.size
        if states.shape[1] != size:
            raise ValueError(f"a state has {size} numbers")
        points = np.empty((self.mixture.dim, states.shape[0], keep))
        cdef double[:, :, ::1] view = points
        self.warmup_left = 1
        for run in range(states.shape[0]):
            memcpy(&self.position[0], &states[run, 0], size * sizeof(double))
            for turn in range(-skip, keep):
                while not self.go_on(rng):
                    PyErr_CheckSignals()
                self.mixture.arrange(&self.position[0], True)
                for j in range(self.mixture.dim if turn >= 0 else 0):
                    view[j, run, turn] = self.position[j]
            memcpy(&states[run, 0], &self.position[0], size * sizeof(double))
        return points
