"""One chain: a sampler, its random stream, and the loop that stores what it draws."""

import numpy as np

cimport cython
from libc.math cimport isfinite
from libc.stdint cimport uint64_t, uintptr_t

from gibbskit._native.linalg cimport gk_all_finite
from gibbskit._native.variates cimport bitgen_of, bitgen_t, gk_step_inline
from gibbskit._samplers.base cimport Sampler, scratch


@cython.final
cdef class Chain:
    """A sampler may make a block of draws at a time. Those not yet used stay in `rows` and are
    part of the chain's state, so where a run is split makes no difference to its draws."""

    cdef readonly Sampler sampler
    cdef readonly object bit_generator, rows
    cdef readonly Py_ssize_t warmup, kept, wanted, used
    cdef readonly bint failed
    cdef bint release
    cdef bitgen_t rng
    cdef double *block
    cdef Py_ssize_t thin, skip
    cdef list outputs
    cdef uintptr_t[:, ::1] targets  # for each output, its address and its numbers per draw

    def __init__(
        self, Sampler sampler, bit_generator, Py_ssize_t warmup, Py_ssize_t thin, bint release=True
    ):
        """The chain must be the only user of `bit_generator`, since it takes no lock.

        It runs without the GIL if `release`. A sampler that calls Python would have to wait to
        get the GIL back at every call.
        """
        self.sampler, self.bit_generator, self.release = sampler, bit_generator, release
        self.rng = bitgen_of(bit_generator)[0]
        cdef const uint64_t[::1] words
        if release and type(bit_generator) is np.random.SFC64:
            words = bit_generator.state["state"]["state"]
            gk_step_inline(&self.rng, &words[0])
        self.warmup, self.thin, self.skip = warmup, thin, thin - 1
        self.rows, self.used = scratch((sampler.width, sampler.block)), sampler.block
        cdef double[:, ::1] view = self.rows
        self.block = &view[0, 0]

    def hold(self, rows):
        """Set the draws (width, count) that are made but not yet used."""
        count = rows.shape[1]
        if count > self.sampler.block:
            raise ValueError("more draws are pending than a block holds")
        self.used = self.sampler.block - count
        self.rows[:, self.used:] = rows

    def aim(self, list outputs):
        """Send the next draws to C-contiguous arrays (draws, ...) that share out a draw's width."""
        cdef double[::1] view
        cdef Py_ssize_t i, wanted = len(outputs[0]), width = 0
        self.outputs = [output for output in outputs if output.size]
        self.targets = np.empty((len(self.outputs), 2), np.uintp)
        for i, output in enumerate(self.outputs):
            if len(output) != wanted or not output.flags.c_contiguous:
                raise ValueError("outputs must be contiguous and equally long")
            view = output.reshape(-1)
            self.targets[i, 0], self.targets[i, 1] = <uintptr_t> &view[0], view.shape[0] // wanted
            width += view.shape[0] // wanted
        if width != self.sampler.width:
            raise ValueError(f"the sampler makes {self.sampler.width} numbers a draw, not {width}")
        self.kept, self.wanted = 0, wanted

    def run(self, Py_ssize_t budget):
        """Advance the sampler at most `budget` times, and return whether nothing is left to do.

        A draw that is not finite sets `failed` and ends the run.
        """
        if self.release:
            with nogil:
                self.loop(budget)
        else:
            self.loop(budget)
        return self.kept == self.wanted or self.failed

    cdef int loop(self, Py_ssize_t budget) except -1 nogil:
        cdef Py_ssize_t count, left
        while self.kept < self.wanted and not self.failed:
            left = self.sampler.block - self.used
            if left == 0:
                if budget == 0:
                    break
                budget -= 1
                self.sampler.warmup_left = self.warmup
                if self.warmup:
                    self.sampler.accepted = self.sampler.proposed = 0
                if self.sampler.advance(&self.rng, self.block):
                    self.used = 0
            elif self.warmup:
                count = min(self.warmup, left)
                self.warmup, self.used = self.warmup - count, self.used + count
            elif self.skip:
                count = min(self.skip, left)
                self.skip, self.used = self.skip - count, self.used + count
            else:
                count = min(self.wanted - self.kept, left) if self.thin == 1 else 1
                self.failed = not (self.store_one() if count == 1 else self.store(count))
                self.kept, self.used = self.kept + count, self.used + count
                self.skip = self.thin - 1
        return 0

    cdef inline bint store_one(self) noexcept nogil:
        """`store(1)`, without the loops that would cost more than a cheap sweep."""
        cdef const double *source = self.block + self.used
        cdef Py_ssize_t output, element, size
        cdef bint finite = True
        for output in range(self.targets.shape[0]):
            size = <Py_ssize_t> self.targets[output, 1]
            for element in range(self.kept * size, (self.kept + 1) * size):
                (<double *> self.targets[output, 0])[element] = source[0]
                finite &= isfinite(source[0]) != 0
                source += self.sampler.block
        return finite

    cdef bint store(self, Py_ssize_t count) noexcept nogil:
        """Copy the next draws to the outputs, and return whether they are all finite."""
        cdef const double *source = self.block + self.used
        cdef double *target
        cdef Py_ssize_t output, element, i, size, block = self.sampler.block
        cdef bint finite = True
        for output in range(self.targets.shape[0]):
            size = <Py_ssize_t> self.targets[output, 1]
            target = <double *> self.targets[output, 0] + self.kept * size
            for element in range(size):
                for i in range(count):
                    target[i * size + element] = source[i]
                source += block
            finite &= gk_all_finite(size * count, target)
        return finite
