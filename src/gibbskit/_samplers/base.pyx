"""The two interfaces that every algorithm is written against: Sampler and Density."""

import numpy as np

from gibbskit._native import simd
from gibbskit.errors import SamplingError

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from gibbskit._native.kernels cimport GK_BATCH
from gibbskit._native.variates cimport gk_exponential


cdef extern from *:
    bint GK_CHECKED


cdef object scratch(shape):
    """Zeros on cache lines of their own: aligned for vectors, and shared with no other thread."""
    if GK_CHECKED:
        return np.zeros(shape)
    cdef Py_ssize_t size = 1
    for length in shape if isinstance(shape, tuple) else (shape,):
        size *= length
    padded = np.zeros(size + 16)
    cdef double[::1] view = padded
    cdef Py_ssize_t first = (64 - <size_t> &view[0] % 64) // 8
    return padded[first:first + size].reshape(shape)


cdef class Sampler:
    """One chain's Markov kernel and its state.

    A subclass defines `sweep`, and `record` unless the draw is the position itself. One that makes
    `block` draws at a time, or must pause within a long sweep, defines `advance` instead.

    Whatever outlives a sweep is either registered with `carry`, so that a run can be resumed, or
    rebuilt from the carried arrays by `refresh`. Tuning happens only while `warmup_left` > 0.
    """

    def __init__(self, Py_ssize_t size, Py_ssize_t width, Py_ssize_t block=1):
        """`size` numbers make a position, and `width` numbers a draw."""
        self.width, self.block, self.state = width, block, {}
        self.simd = <gk_level> <int> simd.LEVEL
        self.position = self.carry("position", np.zeros(size))

    cdef object carry(self, str name, value):
        """Return a copy of the array `value` that is saved and restored with the chain."""
        array = self.state[name] = scratch(np.shape(value))
        array[...] = value
        return array

    cdef int advance(self, bitgen_t *rng, double *rows) except -1 nogil:
        """Fill rows (width, block) and return 1, or return 0 to be called again."""
        self.sweep(rng)
        self.record(rows)
        return 1

    cdef int sweep(self, bitgen_t *rng) except -1 nogil:
        return 0

    cdef void record(self, double *row) noexcept nogil:
        memcpy(row, &self.position[0], self.width * sizeof(double))

    cdef int refresh(self) except -1:
        """Rebuild what is cached, after the carried state has been overwritten.

        The state may come from a file, so check anything that will serve as an index.
        """
        return 0

    cdef bint accept(self, bitgen_t *rng, double log_ratio) noexcept nogil:
        """The Metropolis test, counted. A ratio of NaN is a rejection."""
        cdef bint taken = log_ratio + gk_exponential(rng) > 0
        self.proposed += 1
        self.accepted += taken
        return taken

    def restore(self, state):
        """Overwrite the carried arrays that `state` names; "position" is always one of them."""
        for name, value in state.items():
            self.state[name][...] = value
        self.refresh()


cdef class Density:
    """A log posterior on R^dim, up to a constant, for the general-purpose samplers.

    A subclass defines `score`. It defines `report` unless a draw is the point itself, and `value`
    and `gradient` if it has a quicker way than a whole batch. Each chain has its own instance.
    """

    def __init__(self, Py_ssize_t dim, Py_ssize_t width, double cost):
        """A draw has `width` numbers. Scoring one point takes roughly `cost` multiplications."""
        self.dim, self.width, self.cost = dim, width, cost
        self.simd = <gk_level> <int> simd.LEVEL
        self.copies = scratch((dim, GK_BATCH))

    cdef int score(self, const double *points, double *out) except -1 nogil:
        """The log density at points (dim, GK_BATCH). Samplers treat NaN as minus infinity."""
        with gil:
            raise NotImplementedError

    cdef double value(self, const double *point) except? -1 nogil:
        cdef double[GK_BATCH] out
        cdef Py_ssize_t i, j
        for j in range(self.dim):
            for i in range(GK_BATCH):
                self.copies[j, i] = point[j]
        self.score(&self.copies[0, 0], out)
        return out[0]

    cdef double gradient(self, const double *point, double *out) except? -1 nogil:
        """Write the gradient and return the value. Called only if `differentiable` is set."""
        return NAN

    cdef int report(
        self, bitgen_t *rng, const double *points, Py_ssize_t count, double *rows
    ) except -1 nogil:
        """Turn points (dim, count) into draws (width, count), where count is 1 or GK_BATCH.

        Parameters that were integrated out are drawn here, from their conditionals.
        """
        memcpy(rows, points, self.dim * count * sizeof(double))
        return 0

    def at(self, const double[::1] point):
        """The log density at one point, with NaN as minus infinity."""
        if point.shape[0] != self.dim:
            raise SamplingError(f"a point has {self.dim} coordinates, not {point.shape[0]}")
        cdef double value = self.value(&point[0])
        return value if value == value else -INFINITY

    def at_each(self, const double[:, ::1] points):
        """The log density at each column of points (dim, n), with NaN as minus infinity."""
        if points.shape[0] != self.dim:
            raise SamplingError(f"a point has {self.dim} coordinates, not {points.shape[0]}")
        cdef Py_ssize_t i, j, first, n = points.shape[1]
        result = np.empty(n + GK_BATCH)
        cdef double[::1] out = result
        cdef double[:, ::1] batch = scratch((self.dim, GK_BATCH))
        for first in range(0, n, GK_BATCH):
            for j in range(self.dim):
                for i in range(GK_BATCH):
                    batch[j, i] = points[j, min(first + i, n - 1)]
            self.score(&batch[0, 0], &out[first])
            PyErr_CheckSignals()
        return np.fmax(result[:n], -INFINITY)
